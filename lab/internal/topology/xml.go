package topology

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"
)

// element is an XML element, whose name is in lower case.
type element struct {
	name string
	line int
	// own has its XML attributes, and data what its children have left for it.
	own, data attributes
	text      []byte
}

// eachElement visits all but the root, each at its end.
func (b *builder) eachElement(text []byte, visit func(e, parent *element)) {
	text = blankBefore(text, "<")
	decoder, lines := xml.NewDecoder(bytes.NewReader(text)), lineCounter{text: text}
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	var open []element
	for b.err == nil {
		token, err := decoder.Token()
		line, last := lines.at(int(decoder.InputOffset())), len(open)-1
		if errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			b.fail(line, "%v", err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if len(open) == MaxNesting {
				b.fail(line, "elements are nested more than %d deep", MaxNesting)
			}
			open = append(open, elementOf(line, token))
		case xml.CharData:
			if last >= 0 {
				open[last].text = append(open[last].text, bytes.TrimSpace(token)...)
			}
		case xml.EndElement:
			if last > 0 {
				visit(&open[last], &open[last-1])
			}
			open = open[:last]
		}
	}
}

func elementOf(line int, token xml.StartElement) element {
	e := element{name: strings.ToLower(token.Name.Local), line: line, own: attributes{}, data: attributes{}}
	for _, attribute := range token.Attr {
		e.own[strings.ToLower(attribute.Name.Local)] = attribute.Value
	}
	return e
}
