package tracefile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"forwarderd/internal/textfile"
)

// sampledRow is one of a table's first rows.
type sampledRow struct {
	line  int
	cells []string
}

// layout is what the first rows show of a table.
type layout struct {
	columns
	// header is nil if there is none. data are the sampled rows after it and after any title.
	header []string
	data   []sampledRow
}

const (
	mostTitleRows = 10
	remedy        = "; say which column is which with --trace-columns, as in time=1,name=2,size=3"
)

func (r *reader) findLayout(rows []sampledRow, separator string) (l layout, err error) {
	var start int
	if r.Options.Columns != "" {
		l, start, err = r.layoutByFlag(rows)
	} else {
		l, start, err = r.layoutByEvidence(rows, separator)
	}
	if err != nil {
		return l, err
	}
	if start > 0 {
		r.note("the text before line %d is taken for a title", rows[start].line)
	}
	l.data = rows[start:]
	if l.header != nil {
		l.data = l.data[1:]
	}
	return l, nil
}

// layoutByFlag also returns the first row that is no title.
func (r *reader) layoutByFlag(rows []sampledRow) (l layout, start int, _ error) {
	flag, err := parseColumnFlag(r.Options.Columns)
	if err != nil {
		return l, 0, err
	}
	for i, row := range rows[:min(len(rows), mostTitleRows)] {
		found, named, ok := flag.find(row.cells)
		if !ok {
			continue
		}
		l.columns = found
		if named || isHeaderOver(row.cells, rows[i+1:]) {
			l.header = row.cells
		}
		return l, i, nil
	}
	return l, 0, r.fault(rows[0].line, "none of the first rows has the columns of --trace-columns; this one has %.40q", firstOf(rows[0].cells))
}

func firstOf(cells []string) []string { return cells[:min(len(cells), 12)] }

func isNumeric(cell string) bool {
	_, _, err := parseTime(cell)
	return err == nil
}

// isHeaderOver reports whether a row has no number, and has a known heading or stands over numbers.
func isHeaderOver(cells []string, below []sampledRow) bool {
	if slices.ContainsFunc(cells, isNumeric) {
		return false
	}
	return columnsOfHeader(cells) != noColumns || len(below) > 0 && len(below[0].cells) == len(cells) && slices.ContainsFunc(below[0].cells, isNumeric)
}

func (r *reader) layoutByEvidence(rows []sampledRow, separator string) (l layout, start int, _ error) {
	top := rows[:min(len(rows), mostTitleRows)]
	for i, row := range top {
		if found := columnsOfHeader(row.cells); found[nameField] >= 0 && !isNumeric(row.cells[0]) {
			return layout{columns: found, header: row.cells}, i, nil
		}
		if len(row.cells) > 1 && isNumeric(row.cells[0]) {
			return layout{columns: columns{0, 1, 2, 3}}, i, r.checkHeaderless(rows, i, separator)
		}
	}
	if i := slices.IndexFunc(top, func(row sampledRow) bool { return len(row.cells) > 1 }); i >= 0 {
		return l, 0, r.fault(top[i].line, `no column is headed "name" or the like, and the rows do not start with a time`+remedy)
	}
	start = slices.IndexFunc(top, func(row sampledRow) bool { return isPath(row.cells[0]) || !strings.Contains(row.cells[0], " ") })
	if start < 0 {
		return l, 0, r.fault(rows[0].line, "the lines are neither names nor the rows of a table"+remedy)
	}
	return layout{columns: columns{-1, 0, -1, -1}}, start, nil
}

func isPath(cell string) bool { return strings.HasPrefix(cell, "/") || strings.Contains(cell, "://") }

var operations = strings.Fields("get gets set put post head delete read write r w")

// checkHeaderless refuses rows that speak against being a time, a name, a size and a consumer.
func (r *reader) checkHeaderless(rows []sampledRow, start int, separator string) error {
	data := rows[start:]
	all := func(holds func(cells []string) bool) bool {
		return !slices.ContainsFunc(data, func(row sampledRow) bool { return !holds(row.cells) })
	}
	if start > 0 && len(rows[start-1].cells) > 1 && isHeaderOver(rows[start-1].cells, data) {
		return r.fault(rows[start-1].line, `none of the headings %.40q is "name" or the like`+remedy, firstOf(rows[start-1].cells))
	}
	var doubt string
	switch {
	case isPath(data[0].cells[1]):
		return nil
	case separator == " " && all(isARCRow):
		return r.fault(data[0].line, "this looks like a block trace in ARC's format, which is not read; to replay the first block of each request, give --trace-columns name=1")
	case separator == doubleColon:
		doubt = `are separated by "::"`
	case len(data[0].cells) > int(fields):
		doubt = fmt.Sprint("have ", len(data[0].cells), " columns")
	case all(func(cells []string) bool {
		return len(cells) > 1 && slices.Contains(operations, strings.ToLower(cells[1]))
	}):
		doubt = "have an operation where the name would be"
	case !isEpoch(data[0].cells[0]) && all(func(cells []string) bool { return slices.ContainsFunc(cells[1:], isEpoch) }):
		doubt = "seem to have their time in a later column"
	case all(func(cells []string) bool { return slices.ContainsFunc(cells[min(len(cells), 2):], isPath) }):
		doubt = "seem to have their name in a later column"
	case countFalls(data) > len(data)/4:
		doubt = "start with numbers that rise and fall, unlike times"
	default:
		r.note("there is no header, so the columns are taken for %s; --trace-columns says otherwise", strings.Join(fieldNames[:len(data[0].cells)], ", "))
		return nil
	}
	return r.fault(data[0].line, "the rows have no header, and %s"+remedy, doubt)
}

// isARCRow knows a first block, a count of blocks, a field that is always 0, and a request's number.
func isARCRow(cells []string) bool {
	return len(cells) == 4 && cells[2] == "0" && !slices.ContainsFunc(cells, func(cell string) bool { return strings.Trim(cell, "0123456789") != "" })
}

func isEpoch(cell string) bool {
	n, err := strconv.ParseFloat(cell, 64)
	return err == nil && (n >= earliestEpoch && n <= latestEpoch || n >= earliestEpoch*1e3 && n <= latestEpoch*1e3)
}

func countFalls(rows []sampledRow) (falls int) {
	for i := 1; i < len(rows); i++ {
		before, errBefore := textfile.Number(rows[i-1].cells[0])
		now, errNow := textfile.Number(rows[i].cells[0])
		if errBefore == nil && errNow == nil && now < before {
			falls++
		}
	}
	return falls
}

// describe says where each field comes from, and lists the other columns.
func (l *layout) describe() (used string, unused []string) {
	width := len(l.header)
	for _, row := range l.data {
		width = max(width, len(row.cells))
	}
	var parts []string
	for place := range width {
		label := strconv.Itoa(place + 1)
		if place < len(l.header) {
			label = fmt.Sprintf("%.40q", l.header[place])
		}
		if f := slices.Index(l.columns[:], place); f >= 0 {
			parts = append(parts, fieldNames[f]+" from column "+label)
		} else {
			unused = append(unused, label)
		}
	}
	return strings.Join(parts, ", "), unused
}
