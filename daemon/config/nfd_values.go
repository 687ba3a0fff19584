package config

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"forwarderd/daemon/config/internal/info"
	"forwarderd/internal/textfile"
)

// nfdFile fills a Config from NFD's file, and gathers the faults.
type nfdFile struct {
	*Config
	path   string
	faults []*textfile.Error

	eviction string
	// choiceLines has the line of strategy_choice for each prefix.
	choiceLines map[string]*info.Node
}

func located(n *info.Node, format string, args ...any) *textfile.Error {
	problem := fmt.Sprintf(format, args...)
	if n.Parent != nil {
		problem = n.Path() + ": " + problem
	}
	return &textfile.Error{File: n.File, Line: n.Line, Problem: problem}
}

func (f *nfdFile) fail(n *info.Node, format string, args ...any) {
	if len(f.faults) < maxFaults {
		f.faults = append(f.faults, located(n, format, args...))
	}
}

func (f *nfdFile) check(n *info.Node, err error) {
	if err != nil {
		f.fail(n, "%v", err)
	}
}

// note names a setting that is not honoured.
func (f *nfdFile) note(n *info.Node, format string, args ...any) {
	f.addNote(located(n, format, args...).Error())
}

// repeats says what to make of a key that comes again in its section.
type repeats uint8

const (
	each repeats = iota
	// NFD uses the first, or the last. The others are named.
	first
	last
	// once is for what guards access, of which no part may be passed over.
	once
)

type nfdKey struct {
	read func(*info.Node)
	repeats
}

type nfdKeys map[string]nfdKey

// section reads a section's keys in order, and refuses any other.
func (f *nfdFile) section(n *info.Node, keys nfdKeys) { f.readKeys(n, keys, f.fail) }

// lenientSection is for those in which NFD passes over an unknown key.
func (f *nfdFile) lenientSection(n *info.Node, keys nfdKeys) { f.readKeys(n, keys, f.note) }

func (f *nfdFile) readKeys(n *info.Node, keys nfdKeys, unknown func(*info.Node, string, ...any)) {
	seen := map[string]*info.Node{}
	for _, child := range f.children(n) {
		key, known := keys[child.Key]
		earlier := seen[child.Key]
		switch {
		case !known && len(child.Children) > 0 && guardsAccess[child.Key]:
			f.fail(child, "does not belong in this section; is a } missing?")
		case !known:
			unknown(child, "unknown key; %s", suggest(child.Key, slices.Sorted(maps.Keys(keys))))
		case earlier != nil && key.repeats == once:
			f.fail(child, "is given twice; merge it with line %d", earlier.Line)
		case earlier != nil && key.repeats == first:
			f.note(child, "has no effect, since line %d comes first", earlier.Line)
		default:
			if earlier != nil && key.repeats == last {
				f.note(earlier, "has no effect, since line %d replaces it", child.Line)
			}
			seen[child.Key] = child
			key.read(child)
		}
	}
}

var guardsAccess = map[string]bool{
	"authorizations": true, "authorize": true, "rib": true, "localhost_security": true, "localhop_security": true,
	"prefix_announcement_validation": true, "whitelist": true, "blacklist": true, "local": true,
}

// children returns what is between a key's braces.
func (f *nfdFile) children(n *info.Node) []*info.Node {
	if n.Value != "" {
		f.fail(n, "takes a section in braces, not %.80q", n.Value)
	}
	return n.Children
}

// value returns a key's value, which must be there.
func (f *nfdFile) value(n *info.Node) string {
	switch {
	case len(n.Children) > 0:
		f.fail(n, "takes a value, not a section")
	case n.Value == "":
		f.fail(n, "needs a value on its line")
	case n.Value == "=":
		f.fail(n, "takes its value after a space, with no =")
	}
	return n.Value
}

// bare is for a key that stands alone.
func (f *nfdFile) bare(n *info.Node) {
	if n.Value != "" || len(n.Children) > 0 {
		f.note(n, "what follows it has no effect; give each entry a line of its own")
	}
}

func (f *nfdFile) text(to *string) func(*info.Node) {
	return func(n *info.Node) { *to = f.value(n) }
}

// filePath reads a path, which may be relative to the configuration's folder.
func (f *nfdFile) filePath(to *string) func(*info.Node) {
	return func(n *info.Node) {
		var err error
		*to, err = pathFrom(f.path, f.value(n))
		f.check(n, err)
	}
}

func pathFrom(file, path string) (string, error) {
	if filepath.IsAbs(path) {
		return path, nil
	}
	return filepath.Abs(filepath.Join(filepath.Dir(file), path))
}

func (f *nfdFile) yesNo(to *bool) nfdKey {
	return nfdKey{oneOf(f, to, map[string]bool{"yes": true, "no": false}), last}
}

// parsed reads a value with parse, and if that fails says what it should have been.
func parsed[T any](f *nfdFile, to *T, wanted string, parse func(string) (T, bool)) func(*info.Node) {
	return func(n *info.Node) {
		faults := len(f.faults)
		if value, ok := parse(f.value(n)); ok {
			*to = value
		} else if len(f.faults) == faults {
			f.fail(n, "must be %s, not %.80q", wanted, n.Value)
		}
	}
}

// oneOf reads one of a set of words, in any letter case.
func oneOf[T any](f *nfdFile, to *T, meanings map[string]T) func(*info.Node) {
	words := slices.Sorted(maps.Keys(meanings))
	return parsed(f, to, "one of "+strings.Join(words, ", "), func(text string) (meaning T, ok bool) {
		if i := slices.IndexFunc(words, func(word string) bool { return strings.EqualFold(word, text) }); i >= 0 {
			return meanings[words[i]], true
		}
		return meaning, false
	})
}

func wholeNumber[N uint8 | uint16 | int | int64](f *nfdFile, to *N, least, most int64) func(*info.Node) {
	return parsed(f, to, fmt.Sprintf("a whole number from %d to %d", least, most), func(text string) (N, bool) {
		n, err := strconv.ParseInt(text, 10, 64)
		return N(n), err == nil && n >= least && n <= most
	})
}

// count reads a time as a number of some unit.
func (f *nfdFile) count(to *time.Duration, unit time.Duration) func(*info.Node) {
	return func(n *info.Node) {
		units := int64(*to / unit)
		wholeNumber(f, &units, 1, int64(longestWait/unit))(n)
		*to = time.Duration(units) * unit
	}
}
