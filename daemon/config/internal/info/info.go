// Package info reads Boost's INFO syntax, in which NFD's configuration is written.
package info

import (
	"errors"
	"fmt"
	"strings"

	"forwarderd/internal/textfile"
)

// Limits on a file together with all that it includes.
const (
	MaxSize     = 4 << 20
	maxIncludes = 100
	maxNesting  = 32
)

// Node is a key, with a value and children. Either may be empty.
type Node struct {
	Key, Value string
	Children   []*Node
	Parent     *Node
	File       string
	Line       int
}

// Path names a node by its keys, as in face_system.udp.port.
func (n *Node) Path() string {
	key := n.Key
	if key == "" || len(key) > 80 || strings.ContainsFunc(key, func(r rune) bool { return r <= ' ' || r > '~' }) {
		key = fmt.Sprintf("%+.80q", key)
	}
	if n.Parent == nil || n.Parent.Parent == nil {
		return key
	}
	return n.Parent.Path() + "." + key
}

// Parse returns the root of a file whose text has LF line ends. An error is a *textfile.Error.
func Parse(file string, text []byte) (*Node, error) {
	root := &Node{File: file}
	return root, parseInto(root, file, string(text), &budget{bytes: MaxSize, includes: maxIncludes}, 0)
}

type budget struct{ bytes, includes int }

type parser struct {
	*budget
	file  string
	line  int
	depth int
	// rest is what is left of the line.
	rest string

	top, section *Node
	// last is the key that a value or a brace would belong to.
	last *Node
	// continued is the value so far, if a backslash has said that it goes on.
	continued *strings.Builder
}

func parseInto(top *Node, file, text string, b *budget, depth int) error {
	p := &parser{budget: b, file: file, top: top, section: top, depth: depth}
	b.bytes -= len(text)
	if b.bytes < 0 {
		return &textfile.Error{File: file, Problem: fmt.Sprintf("the configuration is larger than %d MiB", MaxSize>>20)}
	}
	for p.rest = range strings.SplitSeq(text, "\n") {
		p.line++
		err := p.parseLine()
		if _, located := errors.AsType[*textfile.Error](err); located {
			return err
		}
		if err != nil {
			return &textfile.Error{File: file, Line: p.line, Problem: err.Error()}
		}
	}
	switch {
	case p.continued != nil:
		return &textfile.Error{File: file, Line: p.last.Line, Problem: `the value ends in \, and nothing follows`}
	case p.section != top:
		return &textfile.Error{File: file, Line: p.section.Line, Problem: p.section.Path() + ": its { has no }"}
	}
	return nil
}

const spaces = " \t\v\f"

// more skips spaces, and reports whether the line has more than a comment.
func (p *parser) more() bool {
	p.rest = strings.TrimLeft(p.rest, spaces)
	return p.rest != "" && p.rest[0] != ';'
}

func (p *parser) parseLine() (err error) {
	if p.more() && p.rest[0] == '#' {
		return p.include()
	}
	// A value must be on its key's line.
	for hasKey := false; err == nil && p.more(); {
		switch {
		case p.continued != nil:
			err = p.value()
		case p.rest[0] == '{', p.rest[0] == '}':
			err, hasKey = p.brace(), false
		case hasKey:
			err, hasKey = p.value(), false
		default:
			err, hasKey = p.key(), true
		}
	}
	return err
}

func (p *parser) brace() error {
	opens := p.rest[0] == '{'
	switch {
	case opens && p.last == nil:
		return errors.New("this { follows no key")
	case opens && p.depth == maxNesting:
		return fmt.Errorf("sections nest more than %d deep", maxNesting)
	case opens:
		p.section, p.depth = p.last, p.depth+1
	case p.section == p.top:
		return errors.New("this } has no {")
	default:
		p.section, p.depth = p.section.Parent, p.depth-1
	}
	p.rest, p.last = p.rest[1:], nil
	return nil
}

func (p *parser) key() error {
	key, err := p.token()
	p.last = &Node{Key: key, Parent: p.section, File: p.file, Line: p.line}
	p.section.Children = append(p.section.Children, p.last)
	return err
}

func (p *parser) value() error {
	quoted, whole := p.rest[0] == '"', p.continued
	if whole == nil {
		whole = &strings.Builder{}
	} else if !quoted {
		return errors.New(`after a line that ends in \, the value must go on in quotes`)
	}
	text, err := p.token()
	whole.WriteString(text)
	p.last.Value, p.continued = whole.String(), nil
	if err == nil && quoted && p.more() && p.rest[0] == '\\' {
		p.rest, p.continued = p.rest[1:], whole
		if p.more() {
			return errors.New(`a \ after a value must end the line`)
		}
	}
	return err
}

// token reads a word, or a text in quotes.
func (p *parser) token() (string, error) {
	const escapes, escaped = `0abfnrtv"'\`, "\x00\a\b\f\n\r\t\v\"'\\"
	ends := spaces + ";"
	rest, quoted := strings.CutPrefix(p.rest, `"`)
	if quoted {
		ends = `"`
	}
	var text []byte
	for ; rest != "" && strings.IndexByte(ends, rest[0]) < 0; rest = rest[1:] {
		if rest[0] != '\\' {
			text = append(text, rest[0])
			continue
		}
		rest = rest[1:]
		if rest == "" || strings.IndexByte(escapes, rest[0]) < 0 {
			return "", fmt.Errorf(`unknown escape in %.80q; write a backslash as \\`, p.rest)
		}
		text = append(text, escaped[strings.IndexByte(escapes, rest[0])])
	}
	switch {
	case quoted && rest == "":
		return "", fmt.Errorf("the quote is not closed in %.80q", p.rest)
	case quoted:
		rest = rest[1:]
	case strings.ContainsAny(string(text), "“”‘’"):
		return "", fmt.Errorf("use straight quotes in %.80q", p.rest)
	case strings.ContainsAny(string(text), "\u00a0\u200b\ufeff\x00"):
		return "", fmt.Errorf("there is an invisible character in %+.80q", text)
	}
	p.rest = rest
	return string(text), nil
}

// include reads a file, whose path starts at the working folder as in Boost.
func (p *parser) include() error {
	var isInclude bool
	p.rest, isInclude = strings.CutPrefix(strings.TrimLeft(p.rest[1:], spaces), "include")
	if !isInclude || !p.more() || p.rest[0] != '"' || p.continued != nil {
		return errors.New(`a comment starts with ; here, and # only with #include "FILE"`)
	}
	path, err := p.token()
	switch {
	case err != nil:
		return err
	case p.more():
		return errors.New("#include takes one file")
	case p.includes == 0:
		return fmt.Errorf("more than %d files are included; does one include itself?", maxIncludes)
	}
	p.includes--
	text, err := textfile.ReadText(path, MaxSize)
	if err != nil {
		return err
	}
	return parseInto(p.section, path, string(text), p.budget, p.depth)
}
