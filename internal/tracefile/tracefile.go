// Package tracefile reads recorded requests, in the formats that people have them in.
// docs/traces.md describes those. A format is taken only on evidence of it, or by name.
package tracefile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"forwarderd/internal/textfile"
)

// Limits on a record.
const (
	MaxObjectSize = 1 << 40
	maxSpan       = 10 * 365 * 24 * time.Hour
)

// NoSize is the Size of a record that gives none.
const NoSize = -1

// Record is one request. Its strings may be parts of a longer one, so clone what is kept.
type Record struct {
	// At counts from the first record, and is negative for an earlier one.
	At             time.Duration
	Name, Consumer string
	Size           int64
}

// Options settle what a file does not say. The zero value leaves all to the file.
type Options struct{ Format, Columns, TimeUnit string }

// AddFlags adds a flag for each option.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Format, "trace-format", "", "the trace's `format`, if it is not recognised: "+formatNames())
	flags.StringVar(&o.Columns, "trace-columns", "", "a CSV trace's `columns`, by number or heading, as in time=1,name=obj_id,size=4,consumer=5")
	flags.StringVar(&o.TimeUnit, "trace-time-unit", "", "the `unit` of a CSV trace's times: s, ms, us, ns, days, or a time such as 100ns")
}

// Info says how a file was read.
type Info struct {
	Format, Compression string
	// Columns says what each field was taken from.
	Columns string
	Timed   bool
	// Notes say what was left out or assumed.
	Notes []string
}

// reader is what the formats share.
type reader struct {
	Info
	Options
	path string
	in   *bufio.Reader
	// head is the start of the unpacked file, and text its whole lines as UTF-8.
	head, text []byte
	visit      func(Record) error
	clock      clock
}

func (r *reader) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

func (r *reader) fault(line int, format string, args ...any) error {
	return &textfile.Error{File: r.path, Line: line, Problem: fmt.Sprintf(format, args...)}
}

type format struct {
	name    string
	matches func(*reader) bool
	read    func(*reader) error
}

// The last takes any text, and looks for its own evidence.
var formats = []format{
	{"oracleGeneral", isOracleGeneral, readOracleGeneral},
	{"clf", commonLog.matches, commonLog.read},
	{"squid", squidLog.matches, squidLog.read},
	{"csv", isText, readTable},
}

func formatNames() string {
	var names []string
	for _, f := range formats {
		names = append(names, f.name)
	}
	return strings.Join(names, ", ")
}

func isText(r *reader) bool { return bytes.IndexByte(r.text, 0) < 0 }

// Read visits a file's records in the file's order. It holds only one at a time.
func Read(path string, o Options, visit func(Record) error) (Info, error) {
	file, err := os.Open(path)
	if err != nil {
		return Info{}, err
	}
	defer file.Close()
	return ReadFrom(path, file, o, visit)
}

// ReadFrom is Read for a stream, which the path names in messages.
func ReadFrom(path string, packed io.Reader, o Options, visit func(Record) error) (Info, error) {
	const headSize = 128 << 10
	r := &reader{Options: o, path: path, visit: visit}
	unpacked, compression, err := unpack(packed)
	if err != nil {
		return Info{}, r.fault(0, "%v", err)
	}
	defer unpacked.Close()
	r.Compression, r.in = compression, bufio.NewReaderSize(unpacked, headSize)
	head, err := r.in.Peek(headSize)
	if err != nil && err != io.EOF { //nolint:errorlint // the end of a stream is never wrapped
		return Info{}, r.fault(0, "%v", err)
	}
	r.head, r.text = bytes.Clone(head), textfile.Sample(head, err == nil)
	f, err := r.chooseFormat()
	if err != nil {
		return Info{}, err
	}
	r.Info.Format = f.name
	err = f.read(r)
	return r.Info, err
}

func (r *reader) chooseFormat() (format, error) {
	wanted := strings.ToLower(r.Options.Format)
	if wanted == "common" || wanted == "combined" {
		wanted = "clf"
	} else if wanted == "" && r.Options.Columns != "" {
		wanted = "csv"
	}
	i := slices.IndexFunc(formats, func(f format) bool { return wanted == "" && f.matches(r) || wanted == strings.ToLower(f.name) })
	switch {
	case i < 0 && wanted != "":
		return format{}, fmt.Errorf("--trace-format is one of %s, not %.40q", formatNames(), r.Options.Format)
	case i < 0:
		return format{}, r.fault(0, "the file has NUL bytes, so it is neither text nor in the format oracleGeneral; if it is in that format, say so with --trace-format")
	case formats[i].name != "csv" && r.Options.Columns+r.TimeUnit != "":
		return format{}, r.fault(0, "--trace-columns and --trace-time-unit are for CSV, and this is read as %s", formats[i].name)
	}
	return formats[i], nil
}

// clock counts from the first time that it is given.
type clock struct {
	first   float64
	started bool
}

// since takes a time in units of so many seconds.
func (c *clock) since(at, unit float64) (time.Duration, error) {
	if !c.started {
		c.first, c.started = at, true
	}
	seconds := (at - c.first) * unit
	if !(seconds >= -maxSpan.Seconds() && seconds <= maxSpan.Seconds()) {
		return 0, errFarApart
	}
	return time.Duration(seconds * float64(time.Second)).Round(time.Microsecond), nil
}

var errFarApart = fmt.Errorf("is more than %.0f years from the first", maxSpan.Hours()/24/365)
