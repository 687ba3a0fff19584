package topology

import (
	"bytes"
	"html"
	"regexp"
	"strings"
)

var gmlGraph = regexp.MustCompile(`(?im)^[ \t]*graph\s*\[`)

type gmlReader struct {
	*builder
	lines lineCounter
	at    int
}

func readGML(b *builder, text []byte) {
	start := gmlGraph.FindIndex(text)
	if start == nil {
		b.fail(0, `the file has no "graph ["`)
		return
	}
	(&gmlReader{b, lineCounter{text: text}, start[1]}).list(1)
}

// token returns a word, a bracket or a string with its quotes.
func (r *gmlReader) token() string {
	text := r.lines.text
	for r.at < len(text) && r.err == nil {
		rest, size := text[r.at:], 1
		switch rest[0] {
		case ' ', '\t', '\n':
			r.at++
			continue
		case '#':
			comment, _, _ := bytes.Cut(rest, []byte("\n"))
			r.at += len(comment)
			continue
		case '[', ']':
		case '"':
			size = 2 + bytes.IndexByte(rest[1:], '"')
			if size == 1 {
				r.fail(r.lines.at(r.at), "a string is never closed")
			}
		default:
			size = bytes.IndexAny(rest, " \t\n[]")
			if size < 0 {
				size = len(rest)
			}
		}
		r.at += size
		return string(rest[:size])
	}
	r.fail(r.lines.at(r.at), "the file ends before its last ]")
	return "]"
}

// list reads pairs up to a closing bracket, and returns those with plain values.
func (r *gmlReader) list(depth int) attributes {
	if depth > MaxNesting {
		r.fail(r.lines.at(r.at), "lists are nested more than %d deep", MaxNesting)
	}
	pairs := attributes{}
	for key := strings.ToLower(r.token()); key != "]"; key = strings.ToLower(r.token()) {
		line := r.lines.at(r.at)
		switch value := r.token(); {
		case value == "]" || key == "[":
			r.fail(line, "%.40q is not a key with a value", key)
		case value != "[":
			pairs[key] = html.UnescapeString(strings.Trim(value, `"`))
		case depth == 1 && key == "node":
			a := r.list(depth + 1)
			r.node(line, a.take("id"), a)
		case depth == 1 && key == "edge":
			a := r.list(depth + 1)
			r.link(line, a.take("source"), a.take("target"), a)
		default:
			r.list(depth + 1)
		}
	}
	return pairs
}
