package topology

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

type jsonReader struct {
	*builder
	decoder *json.Decoder
	lines   lineCounter
}

func readJSON(b *builder, text []byte) {
	text = blankBefore(text, "{")
	r := &jsonReader{b, json.NewDecoder(bytes.NewReader(text)), lineCounter{text: text}}
	r.decoder.UseNumber()
	r.expect('{', `an object with "nodes" and "links"`)
	for r.more() {
		switch key := strings.ToLower(strings.TrimSpace(fmt.Sprint(r.token()))); key {
		case "nodes":
			r.eachObject(func(line int, a attributes) { b.node(line, a.take("id"), a) })
		case "links", "edges":
			r.eachObject(func(line int, a attributes) { b.link(line, a.take("a", "source"), a.take("b", "target"), a) })
		default:
			b.noteUnused(attributes{key: r.value()})
		}
	}
	r.token()
	if r.more() {
		r.fail(r.line(), "text follows the topology")
	}
}

func (r *jsonReader) line() int  { return r.lines.at(int(r.decoder.InputOffset())) }
func (r *jsonReader) more() bool { return r.err == nil && r.decoder.More() }

func (r *jsonReader) token() json.Token {
	if r.err != nil {
		return nil
	}
	token, err := r.decoder.Token()
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		r.fail(r.lines.at(len(r.lines.text)), "the file ends too soon")
	} else if err != nil {
		r.fail(r.line(), "this is not JSON: %v", err)
	}
	return token
}

func (r *jsonReader) expect(delimiter json.Delim, what string) {
	if r.token() != delimiter {
		r.fail(r.line(), "expected %s", what)
	}
}

// value returns a plain value as text, and skips a list or an object.
func (r *jsonReader) value() string {
	for depth := 0; r.err == nil; {
		switch token := r.token(); token {
		case json.Delim('{'), json.Delim('['):
			depth++
			if depth > MaxNesting {
				r.fail(r.line(), "values are nested more than %d deep", MaxNesting)
			}
		case json.Delim('}'), json.Delim(']'):
			depth--
			if depth == 0 {
				return "a list or an object"
			}
		default:
			if depth == 0 && token == nil {
				return ""
			} else if depth == 0 {
				return fmt.Sprint(token)
			}
		}
	}
	return ""
}

func (r *jsonReader) eachObject(visit func(line int, a attributes)) {
	r.expect('[', "a list")
	for r.more() {
		r.expect('{', "an object")
		line, a := r.line(), attributes{}
		for r.more() {
			key := strings.ToLower(strings.TrimSpace(fmt.Sprint(r.token())))
			a[key] = r.value()
		}
		r.token()
		visit(line, a)
	}
	r.token()
}
