package topology

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"maps"
	"strings"
)

// element is an open XML element.
type element struct {
	name string
	line int
	// own has its XML attributes, and data what its <data> children hold.
	own, data attributes
	text      []byte
}

type graphMLReader struct {
	*builder
	open     []element
	keyNames map[string]string
	defaults map[string]attributes // for "node" and "edge"
}

func readGraphML(b *builder, text []byte) {
	text = blankBefore(text, "<")
	decoder, lines := xml.NewDecoder(bytes.NewReader(text)), lineCounter{text: text}
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	r := &graphMLReader{builder: b, keyNames: map[string]string{}, defaults: map[string]attributes{"node": {}, "edge": {}}}
	for b.err == nil {
		token, err := decoder.Token()
		line := lines.at(int(decoder.InputOffset()))
		if errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			b.fail(line, "%v", err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			r.start(line, token)
		case xml.CharData:
			if last := len(r.open) - 1; last >= 0 {
				r.open[last].text = append(r.open[last].text, bytes.TrimSpace(token)...)
			}
		case xml.EndElement:
			r.end()
		}
	}
}

func (r *graphMLReader) start(line int, token xml.StartElement) {
	if len(r.open) == MaxNesting {
		r.fail(line, "elements are nested more than %d deep", MaxNesting)
	}
	e := element{name: strings.ToLower(token.Name.Local), line: line, own: attributes{}, data: attributes{}}
	for _, attribute := range token.Attr {
		e.own[strings.ToLower(attribute.Name.Local)] = attribute.Value
	}
	maps.Copy(e.data, r.defaults[e.name])
	r.open = append(r.open, e)
}

func (r *graphMLReader) end() {
	e := r.open[len(r.open)-1]
	if r.open = r.open[:len(r.open)-1]; len(r.open) == 0 {
		return
	}
	parent := &r.open[len(r.open)-1]
	switch e.name {
	case "default":
		parent.text = e.text
	case "key":
		name := strings.ToLower(cmp.Or(e.own["attr.name"], e.own["id"]))
		r.keyNames[e.own["id"]] = name
		if defaults := r.defaults[strings.ToLower(e.own["for"])]; defaults != nil && len(e.text) > 0 && len(defaults) < 64 {
			defaults[name] = string(e.text)
		}
	case "data":
		parent.data[cmp.Or(r.keyNames[e.own["key"]], strings.ToLower(e.own["key"]))] = string(e.text)
	case "node":
		r.node(e.line, e.own["id"], e.data)
	case "edge":
		r.link(e.line, e.own["source"], e.own["target"], e.data)
	}
}
