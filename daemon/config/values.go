package config

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"
	"github.com/dustin/go-humanize"

	"forwarderd/ndn"
)

// value is a place in a document. Its readers return their fallback if it is
// absent or wrong, having noted the fault, so that one pass finds every fault.
type value struct {
	doc  *document
	path string
	raw  any // nil if absent
}

func (d *document) root() value { return value{d, "", d.values} }

func (v value) present() bool { return v.raw != nil }

func (v value) fail(format string, args ...any) { v.doc.fail(v.path, format, args...) }

// check notes an error, and reports whether there was none.
func (v value) check(err error) bool {
	if err != nil {
		v.fail("%v", err)
	}
	return err == nil
}

func (v value) want(what string) {
	switch raw := v.raw.(type) {
	case nil:
	case string:
		v.fail("must be %s, not %.80q", what, raw)
	case map[string]any:
		v.fail("must be %s, not a table", what)
	case []any, []map[string]any:
		v.fail("must be %s, not a list", what)
	default:
		v.fail("must be %s, not %v", what, raw)
	}
}

func (v value) required() value {
	if !v.present() {
		v.fail("is missing")
	}
	return v
}

// entries returns a table's values by key.
func (v value) entries() map[string]value {
	raw, ok := v.raw.(map[string]any)
	if !ok {
		v.want("a table")
	}
	entries := make(map[string]value, len(raw))
	for key, child := range raw {
		entries[key] = value{v.doc, childPath(v.path, key), child}
	}
	return entries
}

// table lets read take the keys that it knows, and refuses the others.
func (v value) table(read func(key func(string) value)) {
	unread := v.entries()
	var known []string
	read(func(key string) value {
		child := unread[key]
		delete(unread, key)
		known = append(known, key)
		return value{v.doc, childPath(v.path, key), child.raw}
	})
	for _, key := range slices.Sorted(maps.Keys(unread)) {
		unread[key].fail("unknown key; %s", suggest(key, known))
	}
}

func suggest(key string, known []string) string {
	key = strings.ToLower(key[:min(len(key), 64)])
	distance := func(other string) int { return levenshtein.ComputeDistance(key, other) }
	if nearest := slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) }); distance(nearest) <= len(nearest)/2 {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return "the keys here are " + strings.Join(known, ", ")
}

// list returns the elements. A single value stands for a list of one.
func (v value) list() []value {
	switch raw := v.raw.(type) {
	case nil:
		return nil
	case []any:
		return elementsOf(v, raw)
	case []map[string]any:
		return elementsOf(v, raw)
	}
	return []value{v}
}

func elementsOf[T any](v value, raw []T) []value {
	elements := make([]value, len(raw))
	for i, element := range raw {
		elements[i] = value{v.doc, elementPath(v.path, i), element}
	}
	return elements
}

// text returns a string without the spaces round it.
func (v value) text() (text string, ok bool) {
	text, ok = v.raw.(string)
	if !ok {
		v.want("text in quotes")
	}
	return strings.TrimSpace(text), ok
}

// filePath reads a path, which may be relative to the configuration's folder.
func (v value) filePath() (path string, ok bool) {
	path, ok = v.text()
	if !ok {
		return "", false
	}
	path, err := pathFrom(v.doc.file, path)
	return path, v.check(err)
}

func (v value) boolean(fallback bool) bool {
	if b, ok := v.raw.(bool); ok {
		return b
	}
	v.want("true or false")
	return fallback
}

func (v value) name() (name ndn.Name, ok bool) {
	text, ok := v.text()
	if !ok {
		return nil, false
	}
	name, err := ndn.ParseName(text)
	return name, v.check(err)
}

func (v value) integer(least, most, fallback int64) int64 {
	if n, ok := v.raw.(int64); ok && n >= least && n <= most {
		return n
	}
	v.want(fmt.Sprintf("a whole number from %d to %d", least, most))
	return fallback
}

func (v value) number(least, most, fallback float64) float64 {
	n := math.NaN()
	switch raw := v.raw.(type) {
	case int64:
		n = float64(raw)
	case float64:
		n = raw
	}
	if n >= least && n <= most {
		return n
	}
	plain := func(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }
	v.want("a number from " + plain(least) + " to " + plain(most))
	return fallback
}

// size reads a number of bytes, with or without a unit.
func (v value) size(least, most uint64, fallback int64) int64 {
	// A comma could mark thousands or a fraction.
	if text := strings.TrimSpace(fmt.Sprint(v.raw)); v.present() && !strings.Contains(text, ",") {
		if n, err := humanize.ParseBytes(text); err == nil && n >= least && n <= most {
			return int64(n)
		}
	}
	v.want(fmt.Sprintf(`a size such as "512MiB" or "1.5GB", from %s to %s`, humanize.IBytes(least), humanize.IBytes(most)))
	return fallback
}

func (v value) duration(least, most, fallback time.Duration) time.Duration {
	text, _ := v.raw.(string)
	if d, err := time.ParseDuration(strings.ReplaceAll(text, " ", "")); err == nil && d >= least && d <= most {
		return d
	}
	v.want(fmt.Sprintf(`a time such as "90s" or "10m", from %s to %s`, least, most))
	return fallback
}

// word reads one of a set of words, in any letter case.
func word[T any](v value, meanings map[string]T, fallback T) T {
	text, _ := v.raw.(string)
	if meaning, ok := meanings[strings.ToLower(strings.TrimSpace(text))]; ok {
		return meaning
	}
	v.want("one of " + strings.Join(slices.Sorted(maps.Keys(meanings)), ", "))
	return fallback
}

// readWords reads a list of some known words.
func readWords(list value, known []string) (words []string) {
	meanings := map[string]string{}
	for _, text := range known {
		meanings[text] = text
	}
	for _, v := range list.list() {
		words = append(words, word(v, meanings, ""))
	}
	return words
}
