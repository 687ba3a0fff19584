package topology

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"forwarderd/internal/textfile"
)

type format struct {
	name string
	// extensions name the files whose faults its reader is to explain, if nothing shows their format.
	extensions string
	// sign is what shows the format near the start of a file.
	sign *regexp.Regexp
	read func(*builder, []byte)
}

var formats = []format{
	{"GraphML", "", regexp.MustCompile(`(?i)<(\w+:)?graphml`), readGraphML},
	{"SNDlib XML", "", regexp.MustCompile(`(?i)<networkStructure`), readSNDlibXML},
	{"JSON", ".json", regexp.MustCompile(`(?m)^\s*\{\s*"`), readJSON},
	{"GML", ".gml", regexp.MustCompile(`(?im)^\s*graph\s*\[`), readGML},
	{"Mini-NDN", "", regexp.MustCompile(`(?im)^\s*\[\s*(nodes|stations|accessPoints)\s*\]`), readMiniNDN},
	{"BRITE", ".brite", regexp.MustCompile(`(?im)^\s*nodes:\s*\(`), readBRITE},
	{"SNDlib native", "", regexp.MustCompile(`(?im)^\s*(\?SNDlib native|nodes\s*\(\s*$)`), readSNDlibNative},
	{"ndnSIM", "", regexp.MustCompile(`(?im)^\s*router[\s,;]*$`), readNDNSim},
	{"Rocketfuel .cch", ".cch", regexp.MustCompile(`(?m)^\s*\d+\s+@.*->`), readRocketfuelMap},
	{"Rocketfuel .intra or a list of links", ".intra .csv .tsv .txt .edges", regexp.MustCompile(`^\b\B`), readEdgeList},
}

// Load reads a file, or runs a generator such as tree:255 with a seed.
func Load(source string, seed uint64) (*Topology, error) {
	if path, random := strings.CutSuffix(source, RandomProducers); random {
		return loadWithRandomProducers(path, seed)
	}
	_, err := os.Stat(source)
	switch noFile := errors.Is(err, fs.ErrNotExist); {
	case noFile && source == OneCache:
		return oneCache(), nil
	case noFile && IsGenerator(source):
		return generate(source, seed)
	}
	raw, err := textfile.Read(source, MaxFileSize)
	if errors.Is(err, fs.ErrNotExist) && strings.Contains(source, ":") {
		return nil, fmt.Errorf("%q is neither a file nor a generator: %s", source, strings.Join(slices.Sorted(maps.Keys(generators)), ", "))
	} else if err != nil {
		return nil, err
	}
	return parse(source, raw)
}

func newBuilder(path string) *builder {
	return &builder{Topology: &Topology{Name: filepath.Base(path)}, path: path, index: map[string]int{}, unused: map[string]bool{}}
}

// parse trusts what a file holds over what it is called.
func parse(path string, raw []byte) (*Topology, error) {
	extension := strings.ToLower(filepath.Ext(path))
	text, err := textfile.Decode(path, fromDeclaredEncoding(raw, extension))
	if err != nil {
		return nil, err
	}
	text = bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" ")) // as pasting from a web page leaves
	b := newBuilder(path)
	for _, matches := range []func(format) bool{
		func(f format) bool { return f.sign.Match(text[:min(len(text), 64<<10)]) },
		func(f format) bool { return strings.Contains(f.extensions+" ", extension+" ") && extension != "" },
	} {
		for _, f := range formats {
			if matches(f) {
				b.Format = f.name
				f.read(b, text)
				return b.finish()
			}
		}
	}
	var names []string
	for _, f := range formats {
		names = append(names, f.name)
	}
	b.fail(0, "the file has the signs of none of these formats: %s", strings.Join(names, ", "))
	return nil, b.err
}

var xmlEncoding = regexp.MustCompile(`^<\?xml[^>]*encoding=["']([\w-]+)`)

// fromDeclaredEncoding converts XML that names an 8-bit encoding, and GML, whose
// standard does.
func fromDeclaredEncoding(raw []byte, extension string) []byte {
	name := map[string]string{".gml": "iso-8859-1"}[extension]
	if match := xmlEncoding.FindSubmatch(raw); match != nil {
		name = string(match[1])
	}
	encoding, err := htmlindex.Get(name)
	if err != nil || utf8.Valid(raw) || bytes.IndexByte(raw, 0) >= 0 || strings.HasPrefix(strings.ToLower(name), "utf") {
		return raw
	}
	converted, _ := encoding.NewDecoder().Bytes(raw) // an 8-bit decoder cannot fail
	return converted
}

// blankBefore replaces any title before the first line that starts with a
// mark, and keeps the numbers of the lines.
func blankBefore(text []byte, mark string) []byte {
	skipped, lines := 0, 0
	for line := range bytes.Lines(text) {
		if bytes.HasPrefix(bytes.TrimSpace(line), []byte(mark)) {
			return append(bytes.Repeat([]byte("\n"), lines), text[skipped:]...)
		}
		skipped, lines = skipped+len(line), lines+1
	}
	return text
}

// lineCounter turns offsets that never fall into line numbers.
type lineCounter struct {
	text             []byte
	offset, newlines int
}

func (c *lineCounter) at(offset int) int {
	offset = min(max(offset, c.offset), len(c.text))
	c.newlines += bytes.Count(c.text[c.offset:offset], []byte("\n"))
	c.offset = offset
	return c.newlines + 1
}
