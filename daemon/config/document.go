package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	"forwarderd/internal/textfile"
)

// maxFaults bounds the faults that one error lists.
const maxFaults = 20

// fault is something wrong at a path such as face[1].cost.
type fault struct{ path, problem string }

// document is a TOML file and the faults found in it so far.
type document struct {
	file   string
	text   []byte
	values map[string]any
	faults []fault
}

func parseDocument(file string, text []byte) (*document, error) {
	d := &document{file: file, text: text}
	repeated, tooDeepAt := findRepeatedKey(text)
	if tooDeepAt >= 0 {
		return nil, &textfile.Error{File: file, Line: d.lineAt(tooDeepAt), Problem: fmt.Sprintf("lists and tables nest more than %d deep", maxNesting)}
	}
	if err := toml.Unmarshal(text, &d.values); err != nil {
		return nil, d.syntaxError(err)
	}
	if repeated.assigned {
		return nil, &textfile.Error{File: file, Line: d.lineAt(repeated.offset), Problem: withoutIndexes(repeated.path) + ": is given twice"}
	}
	return d, nil
}

// findRepeatedKey returns the first key that is given a second value. The library
// would drop "a = 2" in silence after "a.b = 1".
func findRepeatedKey(text []byte) (repeated place, tooDeepAt int) {
	// The keys in a list's element are forgotten at the next, as there may be a million.
	outside, inside, element := map[string]bool{}, map[string]bool{}, ""
	tooDeepAt = scan(text, func(p place) {
		if repeated.assigned {
			return
		}
		seen := outside
		if own, _, inList := strings.Cut(p.path, "]"); inList {
			if own != element {
				clear(inside)
			}
			seen, element = inside, own
		}
		if seen[p.path] && p.assigned {
			repeated = p
		}
		seen[p.path] = true
	})
	return repeated, tooDeepAt
}

func (d *document) lineAt(offset int) int { return 1 + bytes.Count(d.text[:offset], []byte("\n")) }

func (d *document) syntaxError(err error) error {
	located, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		return &textfile.Error{File: d.file, Problem: err.Error()}
	}
	// The library's own line is the next one if the fault is the end of a line.
	number := d.lineAt(min(max(located.Position.Start, 0), len(d.text)))
	line := string(bytes.TrimSpace(bytes.SplitN(d.text, []byte("\n"), number+1)[number-1]))
	problem := fmt.Sprintf("%.200s, in %.80q", located.Message, line)
	switch {
	case strings.ContainsAny(line, "“”‘’"):
		problem += "; use straight quotes"
	case strings.ContainsAny(line, "\u00a0\u200b\ufeff"):
		problem += "; the line holds an invisible character"
	case strings.Contains(line, "=") && !strings.ContainsAny(line, `"'`):
		problem += "; text needs quotes"
	}
	return &textfile.Error{File: d.file, Line: number, Problem: problem}
}

func (d *document) fail(path, format string, args ...any) {
	if len(d.faults) < maxFaults {
		d.faults = append(d.faults, fault{path, fmt.Sprintf(format, args...)})
	}
}

// err lists the faults in order of their lines.
func (d *document) err() error {
	if len(d.faults) == 0 {
		return nil
	}
	// A key that is missing is reported at its table, so the nearest place wins.
	nearest := make([]place, len(d.faults))
	scan(d.text, func(p place) {
		for i, f := range d.faults {
			rest, under := strings.CutPrefix(f.path, p.path)
			if under && (rest == "" || rest[0] == '.' || rest[0] == '[') && len(p.path) > len(nearest[i].path) {
				nearest[i] = p
			}
		}
	})
	var located []*textfile.Error
	for i, f := range d.faults {
		located = append(located, &textfile.Error{File: d.file, Line: d.lineAt(nearest[i].offset), Problem: withoutIndexes(f.path) + ": " + f.problem})
	}
	return joinByLine(located)
}

func joinByLine(faults []*textfile.Error) error {
	slices.SortStableFunc(faults, func(a, b *textfile.Error) int { return cmp.Compare(a.Line, b.Line) })
	errs := make([]error, len(faults))
	for i, e := range faults {
		errs[i] = e
	}
	return errors.Join(errs...)
}

// withoutIndexes turns face[1].cost into face.cost; the line tells which face.
func withoutIndexes(path string) string {
	before, rest, found := strings.Cut(path, "[")
	if _, after, closed := strings.Cut(rest, "]"); found && closed {
		return before + withoutIndexes(after)
	}
	return path
}

// childPath quotes a key that is not bare, so that it stays text in a message.
func childPath(parent, key string) string {
	if key == "" || strings.ContainsFunc(key, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`.[]"`, r) }) {
		key = fmt.Sprintf("%+q", key)
	}
	if parent == "" {
		return key
	}
	return parent + "." + key
}

func elementPath(parent string, index int) string { return parent + "[" + strconv.Itoa(index) + "]" }
