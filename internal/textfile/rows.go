package textfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var spreadsheetError = regexp.MustCompile(`(?m)^#(N/A|[A-Z/0]+[!?])`)

// EachRow reads a table whose cells are separated by commas, semicolons, tabs,
// bars or spaces, whichever its rows agree on. It trims the cells, and skips
// blank rows and those that start with #. The cells are valid only in the call.
func EachRow(path string, text []byte, visit func(line int, cells []string) error) error {
	// It would pass for a comment.
	if at := spreadsheetError.FindIndex(text); at != nil {
		return &Error{path, 1 + bytes.Count(text[:at[0]], []byte("\n")), "the row starts with a spreadsheet's error value"}
	}
	reader := newReader(text, separatorOf(text))
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if fault, ok := errors.AsType[*csv.ParseError](err); ok {
			return &Error{path, fault.StartLine, fault.Err.Error()}
		}
		line, _ := reader.FieldPos(0)
		if cells = trim(cells); len(cells) == 0 || len(cells) <= 2 && strings.HasPrefix(strings.ToLower(cells[0]), "sep=") {
			continue
		}
		if err := visit(line, cells); err != nil {
			return &Error{path, line, err.Error()}
		}
	}
}

func newReader(text []byte, separator rune) *csv.Reader {
	reader := csv.NewReader(bytes.NewReader(text))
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

// separatorOf picks the separator that cuts the most of the first rows into one
// number of cells. Among equals a comma, which may also mark a fraction, comes late.
func separatorOf(text []byte) rune {
	const sampledRows = 200
	best, mostAgreeing := ',', 0
	for _, separator := range "\t;|, " {
		var rowsByWidth [64]int
		reader, rows := newReader(text[:min(len(text), 1<<20)], separator), 0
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
	return best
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
