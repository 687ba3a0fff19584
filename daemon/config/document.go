package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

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

func parseDocument(file string, raw []byte) (*document, error) {
	text, err := textfile.Decode(file, raw)
	if err != nil {
		return nil, err
	}
	d := &document{file: file, text: text}
	if err := toml.Unmarshal(text, &d.values); err != nil {
		return nil, d.syntaxError(err)
	}
	return d, nil
}

func (d *document) syntaxError(err error) error {
	fault := &textfile.Error{File: d.file, Problem: strings.TrimPrefix(err.Error(), "toml: ")}
	if located, ok := errors.AsType[*toml.DecodeError](err); ok {
		fault.Line, _ = located.Position()
		lines := bytes.SplitN(d.text, []byte("\n"), fault.Line+1)
		line := string(bytes.TrimSpace(lines[min(fault.Line, len(lines))-1]))
		fault.Problem += fmt.Sprintf(", in %.80q", line)
		switch {
		case strings.ContainsAny(line, "“”‘’"):
			fault.Problem += "; use straight quotes"
		case strings.ContainsAny(line, "\u00a0\u200b\ufeff"):
			fault.Problem += "; the line holds an invisible character"
		case strings.Contains(line, "=") && !strings.ContainsAny(line, `"'`):
			fault.Problem += "; text needs quotes"
		}
	}
	return fault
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
	offsets := locateKeys(d.text)
	var located []*textfile.Error
	for _, f := range d.faults {
		// A key that is missing is reported at its table.
		path := f.path
		offset, found := offsets[path]
		for !found && path != "" {
			path = path[:max(strings.LastIndexAny(path, ".["), 0)]
			offset, found = offsets[path]
		}
		line := 1 + bytes.Count(d.text[:offset], []byte("\n"))
		located = append(located, &textfile.Error{File: d.file, Line: line, Problem: withoutIndexes(f.path) + ": " + f.problem})
	}
	slices.SortStableFunc(located, func(a, b *textfile.Error) int { return cmp.Compare(a.Line, b.Line) })
	errs := make([]error, len(located))
	for i, e := range located {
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

func elementPath(parent string, index int) string { return fmt.Sprintf("%s[%d]", parent, index) }

// keyOffsets maps each path to the place where it first appears.
type keyOffsets map[string]int

// locateKeys reads valid TOML a second time, since decoding keeps no positions.
func locateKeys(text []byte) keyOffsets {
	offsets, elements := keyOffsets{}, map[string]int{}
	var parser unstable.Parser
	parser.Reset(text)
	for table := ""; parser.NextExpression(); {
		expression := parser.Expression()
		if expression.Kind == unstable.KeyValue {
			offsets.addKeyValue(table, expression)
			continue
		}
		table = ""
		for keys := expression.Key(); keys.Next(); {
			table = offsets.add(childPath(table, string(keys.Node().Data)), keys.Node())
			if keys.IsLast() && expression.Kind == unstable.ArrayTable {
				elements[table]++
			}
			if count := elements[table]; count > 0 {
				table = offsets.add(elementPath(table, count-1), keys.Node())
			}
		}
	}
	return offsets
}

func (o keyOffsets) add(path string, at *unstable.Node) string {
	if _, seen := o[path]; !seen && at.Raw.Length > 0 {
		o[path] = int(at.Raw.Offset)
	}
	return path
}

func (o keyOffsets) addKeyValue(path string, pair *unstable.Node) {
	for keys := pair.Key(); keys.Next(); {
		path = o.add(childPath(path, string(keys.Node().Data)), keys.Node())
	}
	o.addValue(path, pair.Value())
}

func (o keyOffsets) addValue(path string, value *unstable.Node) {
	const deepest = 8 // no key of ours is deeper
	if strings.Count(path, ".")+strings.Count(path, "[") > deepest {
		return
	}
	children := value.Children()
	for i := 0; children.Next(); i++ {
		if child := children.Node(); value.Kind == unstable.InlineTable {
			o.addKeyValue(path, child)
		} else {
			o.addValue(o.add(elementPath(path, i), child), child)
		}
	}
}
