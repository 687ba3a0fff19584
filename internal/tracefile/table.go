package tracefile

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"forwarderd/internal/textfile"
)

// doubleColon separates the cells of the MovieLens data sets, and of others that follow them.
const doubleColon = "::"

var (
	structured     = regexp.MustCompile(`^\s*(\{|\[\s*\{|<[?!\w])`)
	doubleColonRow = regexp.MustCompile(`(?m)^[\w.]+(::[\w.]+){2,}\s*$`)
)

// table reads rows of cells.
type table struct {
	*reader
	layout
	unit timeUnit
	// dated is true if the times are dates, and labelled if the rows name their consumers.
	dated, labelled bool
	rows            int
}

func readTable(r *reader) error {
	if structured.Match(r.text) {
		return r.fault(1, "this looks like JSON or XML, which is not read; convert it to CSV")
	}
	separator := textfile.SeparatorOf(r.text)
	if len(doubleColonRow.FindAllIndex(r.text, -1)) > bytes.Count(r.text, []byte("\n"))/2 {
		separator = doubleColon
	}
	t := &table{reader: r}
	if err := t.prepare(separator); err != nil {
		return err
	}
	return textfile.NewLines(r.path, r.in).EachRow(separator, func(line int, cells []string) error {
		// A header comes again where files were joined.
		if line < t.data[0].line || slices.Equal(cells, t.header) {
			return nil
		}
		return t.readRow(t.pick(cells))
	})
}

func (t *table) prepare(separator string) (err error) {
	const sampledRows = 1000
	var rows []sampledRow
	errSample := textfile.NewLines(t.path, bytes.NewReader(t.text)).EachRow(separator, func(line int, cells []string) error {
		if len(rows) < sampledRows {
			rows = append(rows, sampledRow{line, slices.Clone(cells)})
		}
		return nil
	})
	if len(rows) > 0 {
		t.layout, err = t.findLayout(rows, separator)
	}
	switch {
	case len(t.data) == 0 && errSample != nil:
		return errSample
	case err != nil:
		return err
	case len(t.data) == 0:
		return t.fault(0, "the trace has no requests")
	}
	used, unused := t.describe()
	if len(unused) > 0 {
		t.note("the columns %s are not used", strings.Join(firstOf(unused), ", "))
	}
	t.Info.Columns, t.Timed = used, t.columns[timeField] >= 0
	if t.Timed {
		return t.prepareTimes()
	}
	return nil
}

func (t *table) prepareTimes() (err error) {
	var headed timeUnit
	if t.header != nil {
		_, headed = rankOf(timeField, t.pick(t.header)[timeField])
	}
	var sample []string
	for _, row := range t.data {
		sample = append(sample, t.pick(row.cells)[timeField])
	}
	_, t.dated, _ = parseTime(sample[0]) // a fault is found when the row is read
	t.unit, err = t.chooseUnit(headed, sample)
	switch {
	case err != nil:
		return t.fault(t.data[0].line, "%v", err)
	case t.dated:
		t.unit = inSeconds
	default:
		t.Info.Columns += "; times in " + t.unit.words[0]
	}
	return nil
}

func (t *table) readRow(row [fields]string) (err error) {
	if row[nameField] == "" {
		return errors.New("the row has no name")
	}
	if t.rows == 0 {
		t.labelled = row[consumerField] != ""
	}
	t.rows++
	if t.labelled != (row[consumerField] != "") {
		return errors.New("either every row names its consumer, or none does")
	}
	record := Record{Name: row[nameField], Consumer: row[consumerField]}
	record.Size, err = parseSize(row[sizeField])
	if err != nil {
		return err
	}
	if t.Timed {
		if err := t.setTime(&record, row[timeField]); err != nil {
			return err
		}
	}
	return t.visit(record)
}

func (t *table) setTime(record *Record, text string) error {
	at, isDate, err := parseTime(text)
	if err != nil {
		return err
	}
	if isDate && t.unit.seconds != 1 {
		return &timeError{text, errors.New("is a date, and the first row's is a number")}
	}
	record.At, err = t.clock.since(at, t.unit.seconds)
	if err != nil {
		return &timeError{text, fmt.Errorf("%w, in %s; --trace-time-unit gives another unit", err, t.unit.words[0])}
	}
	return nil
}

// parseSize refuses 1.000, which has a thousands mark in much of the world.
func parseSize(text string) (int64, error) {
	if text == "" || text == "-" {
		return NoSize, nil
	}
	size, err := textfile.Number(text)
	if _, fraction, _ := strings.Cut(text, "."); err != nil || size < 0 || size > MaxObjectSize || size != math.Trunc(size) || fraction == "000" {
		return 0, fmt.Errorf("size %.40q is not a whole number of bytes from 0 to 1 TiB, with no thousands mark", text)
	}
	return int64(size), nil
}
