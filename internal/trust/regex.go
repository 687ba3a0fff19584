package trust

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	maxRegexText = 4096
	// maxProgram bounds a regex with its counted repeats written out.
	maxProgram = 1000
)

// Regex is a regular expression over the components of a name, in ndn-cxx's syntax.
type Regex struct {
	text    string
	program []instruction
	groups  int
}

func (r *Regex) String() string { return r.text }

type operation uint8

const (
	takeComponent operation = iota
	fork                    // go on, and failing that go to the offset
	jump
	openGroup
	closeGroup
)

// instruction has offsets that are relative, so that a piece of program can be repeated.
type instruction struct {
	operation
	offset, group int
	// A component must match one of the patterns, or if negated none.
	patterns []componentPattern
	negated  bool
}

type componentPattern struct {
	// Regexp is nil for any component. Its own groups are numbered from firstGroup.
	*regexp.Regexp
	firstGroup int
}

var anyComponents = star([]instruction{{patterns: []componentPattern{{}}}})

// ParseRegex reads an expression such as ^<localhop>[<a><b>](<>*)<KEY><>{1,3}$.
func ParseRegex(text string) (*Regex, error) {
	if text == "" || len(text) > maxRegexText {
		return nil, fmt.Errorf("a regex has from 1 to %d bytes", maxRegexText)
	}
	body, atStart := strings.CutPrefix(text, "^")
	body, atEnd := strings.CutSuffix(body, "$")
	p := &regexParser{rest: body}
	program, err := p.sequence()
	if err == nil && p.rest != "" {
		err = errors.New("a ) has no (")
	}
	if err != nil {
		return nil, fmt.Errorf("regex %.100q: %w", text, err)
	}
	if !atStart { // as in ndn-cxx, a match at the start is preferred, and then the last
		program = slices.Concat([]instruction{{operation: fork, offset: 2}, {operation: jump, offset: len(anyComponents) + 1}}, anyComponents, program)
	}
	if !atEnd {
		program = append(program, anyComponents...)
	}
	return &Regex{text: text, program: program, groups: p.groups}, nil
}

type regexParser struct {
	rest   string
	groups int
}

var errRegexSize = errors.New("it is too large")

func (p *regexParser) take(token string) (found bool) {
	p.rest, found = strings.CutPrefix(p.rest, token)
	return found
}

func (p *regexParser) sequence() (program []instruction, _ error) {
	for p.rest != "" && p.rest[0] != ')' {
		piece, err := p.atom()
		if err == nil {
			piece, err = p.repeat(piece)
		}
		if err != nil {
			return nil, err
		}
		program = append(program, piece...)
		if len(program) > maxProgram {
			return nil, errRegexSize
		}
	}
	return program, nil
}

func (p *regexParser) atom() ([]instruction, error) {
	switch p.rest[0] {
	case '(':
		return p.group()
	case '[':
		return p.set()
	}
	pattern, err := p.component()
	return []instruction{{patterns: []componentPattern{pattern}}}, err
}

func (p *regexParser) group() ([]instruction, error) {
	p.take("(")
	p.groups++
	number := p.groups
	inner, err := p.sequence()
	if closed := p.take(")"); err == nil && !closed {
		err = errors.New("a ( has no )")
	}
	return slices.Concat([]instruction{{operation: openGroup, group: number}}, inner, []instruction{{operation: closeGroup, group: number}}), err
}

func (p *regexParser) set() ([]instruction, error) {
	p.take("[")
	step := instruction{negated: p.take("^")}
	for !strings.HasPrefix(p.rest, "]") {
		pattern, err := p.component()
		if err != nil {
			return nil, err
		}
		step.patterns = append(step.patterns, pattern)
	}
	p.take("]")
	return []instruction{step}, nil
}

func (p *regexParser) component() (componentPattern, error) {
	text, rest, closed := strings.Cut(p.rest, ">")
	text, opened := strings.CutPrefix(text, "<")
	if !opened || !closed || strings.Contains(text, "<") {
		return componentPattern{}, fmt.Errorf("expected a component such as <KEY> or <>, at %.20q", p.rest)
	}
	p.rest = rest
	if text == "" {
		return componentPattern{}, nil
	}
	// It is compiled alone first, since a stray ) could pair with the wrapping.
	if _, err := regexp.Compile(text); err != nil {
		return componentPattern{}, err
	}
	whole, err := regexp.Compile("^(?:" + text + ")$")
	if err != nil {
		return componentPattern{}, err
	}
	pattern := componentPattern{whole, p.groups + 1}
	p.groups += whole.NumSubexp()
	return pattern, nil
}

const unbounded = -1

func (p *regexParser) repeat(piece []instruction) (program []instruction, _ error) {
	least, most, err := p.quantifier()
	if err != nil {
		return nil, err
	}
	if max(least, most)*len(piece) > maxProgram {
		return nil, errRegexSize
	}
	program = slices.Repeat(piece, least)
	if most == unbounded {
		return append(program, star(piece)...), nil
	}
	for left := most - least; left > 0; left-- {
		program = append(program, instruction{operation: fork, offset: left * (len(piece) + 1)})
		program = append(program, piece...)
	}
	return program, nil
}

func star(piece []instruction) []instruction {
	return slices.Concat([]instruction{{operation: fork, offset: len(piece) + 2}}, piece, []instruction{{operation: jump, offset: -len(piece) - 1}})
}

var counted = regexp.MustCompile(`^\{(\d{0,4})(,?)(\d{0,4})\}`)

func (p *regexParser) quantifier() (least, most int, _ error) {
	for sign, bounds := range map[string][2]int{"*": {0, unbounded}, "+": {1, unbounded}, "?": {0, 1}} {
		if strings.HasPrefix(p.rest, sign) {
			p.take(sign)
			return bounds[0], bounds[1], nil
		}
	}
	if !strings.HasPrefix(p.rest, "{") {
		return 1, 1, nil
	}
	parts := counted.FindStringSubmatch(p.rest)
	if parts == nil || parts[1]+parts[3] == "" || parts[2] == "" && parts[3] != "" {
		return 0, 0, fmt.Errorf("expected a count such as {2} or {1,3}, at %.20q", p.rest)
	}
	p.take(parts[0])
	least, _ = strconv.Atoi(parts[1])
	most, _ = strconv.Atoi(parts[3])
	switch {
	case parts[2] == "":
		return least, least, nil
	case parts[3] == "":
		return least, unbounded, nil
	case least > most:
		return 0, 0, fmt.Errorf("the count %s runs backwards", parts[0])
	}
	return least, most, nil
}
