package textfile

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

var spreadsheetError = regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])`)

// EachRow reads a table whose cells are separated by commas, semicolons, tabs,
// bars or spaces, whichever its rows agree on. It trims the cells, and skips
// blank rows and those that start with #. The cells are valid only in the call.
func EachRow(path string, text []byte, visit func(line int, cells []string) error) error {
	return NewLines(path, bytes.NewReader(text)).EachRow(SeparatorOf(text), visit)
}

// EachRow is the like for a stream, and a separator that is known.
func (l *Lines) EachRow(separator string, visit func(line int, cells []string) error) error {
	source := &rowSource{lines: l}
	if len(separator) > 1 {
		source.long, separator = []byte(separator), "\t"
	}
	reader := newReader(source, rune(separator[0]))
	for {
		source.rowSize = 0
		cells, err := reader.Read()
		if fault, ok := errors.AsType[*csv.ParseError](err); ok && source.err == nil {
			return &Error{l.path, fault.StartLine, fault.Err.Error()}
		}
		if err != nil {
			return source.err
		}
		line, _ := reader.FieldPos(0)
		cells = trim(cells)
		if len(cells) == 0 || len(cells) <= 2 && len(cells[0]) >= 4 && strings.EqualFold(cells[0][:4], "sep=") {
			continue
		}
		if err := visit(line, cells); err != nil {
			return &Error{l.path, line, err.Error()}
		}
	}
}

// rowSource gives a CSV reader one checked line at a time.
type rowSource struct {
	lines *Lines
	// long, unless nil, is a separator that is replaced by a tab.
	long         []byte
	line, unread []byte
	rowSize      int
	err          error
}

func (s *rowSource) Read(b []byte) (int, error) {
	if len(s.unread) == 0 {
		more := s.lines.Next()
		if !more {
			s.err = s.lines.Err()
			return 0, cmp.Or(s.err, io.EOF)
		}
		s.err = s.take(s.lines.Bytes())
		if s.err != nil {
			return 0, s.err
		}
	}
	n := copy(b, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

func (s *rowSource) take(line []byte) error {
	// The reader skips blank lines and comments by itself.
	if s.rowSize > 0 || len(line) > 0 && line[0] != '#' {
		s.rowSize += len(line) + 1
	}
	switch {
	case !utf8.Valid(line):
		return &Error{s.lines.path, s.lines.Number, notUnicode}
	case len(line) > 0 && line[0] == '#' && spreadsheetError.Match(line): // it would pass for a comment
		return &Error{s.lines.path, s.lines.Number, "the row starts with a spreadsheet's error value"}
	case s.rowSize > MaxLine:
		return &Error{s.lines.path, s.lines.Number, "a quote before this line has not been closed within 1 MiB"}
	case s.long != nil:
		line = bytes.ReplaceAll(line, s.long, []byte("\t"))
	}
	s.line = append(append(s.line[:0], line...), '\n')
	s.unread = s.line
	return nil
}

func newReader(text io.Reader, separator rune) *csv.Reader {
	reader := csv.NewReader(text)
	reader.Comma, reader.Comment, reader.FieldsPerRecord, reader.ReuseRecord = separator, '#', -1, true
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

// trim also drops the empty cells that end a row.
func trim(cells []string) []string {
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// SeparatorOf picks the separator that cuts the most of the first rows into one
// number of cells. Among equals a comma, which may also mark a fraction, comes late.
func SeparatorOf(text []byte) string {
	const sampledRows = 200
	best, mostAgreeing := ',', 0
	for _, separator := range "\t;|, " {
		var rowsByWidth [64]int
		reader, rows := newReader(bytes.NewReader(text[:min(len(text), 1<<20)]), separator), 0
		for ; rows < sampledRows; rows++ {
			cells, err := reader.Read()
			if errors.Is(err, io.EOF) {
				break
			}
			if err == nil {
				rowsByWidth[min(len(trim(cells)), len(rowsByWidth)-1)]++
			}
		}
		if agreeing := slices.Max(rowsByWidth[2:]); agreeing > mostAgreeing && agreeing >= rowsByWidth[1] {
			best, mostAgreeing = separator, agreeing
		}
	}
	return string(best)
}

// Number reads a finite number, whose fraction may follow a comma. It refuses
// one such as 1,234, where the comma could also mark thousands.
func Number(text string) (float64, error) {
	if whole, fraction, ok := strings.Cut(text, ","); ok && len(fraction) == 3 && len(whole) <= 3 && strings.Trim(whole, "-0") != "" {
		return 0, errors.New("could be read in two ways; write it with a decimal point and no thousands mark")
	}
	n, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(text), ",", ".", 1), 64)
	if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
		return 0, errors.New("is not a number")
	}
	return n, nil
}
