package config

import (
	"bytes"
	"strconv"
	"strings"
)

// maxNesting is far more than any key needs. The TOML library recurses without a limit.
const maxNesting = 32

// place is a key, a table heading or a list's element in a TOML file.
type place struct {
	path   string
	offset int
	// assigned is true for a key that is given a value there.
	assigned bool
}

// scanner finds the places in a TOML file, since the library reports none. It judges
// no syntax: in a file that is not TOML, it only has to end.
type scanner struct {
	text  []byte
	at    int
	visit func(place)
	// elements counts the tables of each array of tables.
	elements map[string]int
	// tooDeepAt is where maxNesting was passed, or -1.
	tooDeepAt int
}

// scan visits the places in order, and returns where the nesting became too deep, or -1.
func scan(text []byte, visit func(place)) (tooDeepAt int) {
	s := &scanner{text: text, visit: visit, elements: map[string]int{}, tooDeepAt: -1}
	for table := ""; s.skipBlanks(); {
		switch s.peek() {
		case '[':
			table = s.heading()
		case ']', '}', ',':
			s.at++
		default:
			s.keyValue(table, 0)
		}
	}
	return s.tooDeepAt
}

// peek returns 0 at the end.
func (s *scanner) peek() byte {
	if s.at < len(s.text) {
		return s.text[s.at]
	}
	return 0
}

func (s *scanner) take(token string) bool {
	found := bytes.HasPrefix(s.text[s.at:], []byte(token))
	if found {
		s.at += len(token)
	}
	return found
}

func (s *scanner) skipUntil(stops string) {
	for s.at < len(s.text) && strings.IndexByte(stops, s.text[s.at]) < 0 {
		s.at++
	}
}

// skipBlanks also passes comments, and reports whether there is more.
func (s *scanner) skipBlanks() bool {
	for s.at < len(s.text) {
		switch s.text[s.at] {
		case ' ', '\t', '\n':
			s.at++
		case '#':
			s.skipUntil("\n")
		default:
			return true
		}
	}
	return false
}

// stopIfDeep ends the scan if the depth is past the limit.
func (s *scanner) stopIfDeep(depth int) {
	if depth > maxNesting && s.tooDeepAt < 0 {
		s.tooDeepAt, s.at = s.at, len(s.text)
	}
}

// skipString passes a string of any of the four kinds.
func (s *scanner) skipString() {
	quote := s.peek()
	mark := strings.Repeat(string(quote), 3)
	if !bytes.HasPrefix(s.text[s.at:], []byte(mark)) {
		mark = mark[:1]
	}
	s.at += len(mark)
	for s.at < len(s.text) && !s.take(mark) {
		if quote == '"' && s.peek() == '\\' {
			s.at++
		}
		s.at = min(s.at+1, len(s.text))
	}
	// A long string may end in quotes of its own.
	for len(mark) > 1 && s.peek() == quote {
		s.at++
	}
}

// dottedKey returns the parts of a key.
func (s *scanner) dottedKey() (parts []string) {
	for more := true; more && s.skipBlanks(); more = s.skipBlanks() && s.take(".") {
		start := s.at
		if quote := s.peek(); quote == '"' || quote == '\'' {
			s.skipString()
		} else {
			s.skipUntil(" \t\n.=#[]{},\"'")
		}
		parts = append(parts, unquoted(string(s.text[start:s.at])))
		s.stopIfDeep(len(parts))
	}
	return parts
}

func unquoted(key string) string {
	if strings.HasPrefix(key, "'") {
		return strings.Trim(key, "'")
	}
	if strings.HasPrefix(key, `"`) {
		if plain, err := strconv.Unquote(key); err == nil {
			return plain
		}
	}
	return key
}

// heading returns the path of the table that a heading starts.
func (s *scanner) heading() (table string) {
	start := s.at
	s.at++
	isArray := s.take("[")
	parts := s.dottedKey()
	for i, part := range parts {
		table = childPath(table, part)
		s.visit(place{path: table, offset: start})
		if isArray && i == len(parts)-1 {
			s.elements[table]++
		}
		if count := s.elements[table]; count > 0 {
			table = elementPath(table, count-1)
			s.visit(place{path: table, offset: start})
		}
	}
	return table
}

func (s *scanner) keyValue(path string, depth int) {
	start := s.at
	parts := s.dottedKey()
	for i, part := range parts {
		path = childPath(path, part)
		s.visit(place{path: path, offset: start, assigned: i == len(parts)-1})
	}
	s.take("=")
	s.value(path, depth+len(parts))
}

func (s *scanner) value(path string, depth int) {
	s.stopIfDeep(depth)
	s.skipBlanks()
	switch s.peek() {
	case '"', '\'':
		s.skipString()
	case '[':
		s.members(func(i int) {
			s.visit(place{path: elementPath(path, i), offset: s.at})
			s.value(elementPath(path, i), depth+1)
		})
	case '{':
		s.members(func(int) { s.keyValue(path, depth) })
	default:
		s.skipUntil(",]}#\n")
	}
}

// members reads a list or an inline table.
func (s *scanner) members(read func(index int)) {
	s.at++
	for index := 0; s.skipBlanks(); {
		switch s.peek() {
		case ']', '}':
			s.at++
			return
		case ',':
			s.at++
		default:
			read(index)
			index++
		}
	}
}
