package tracefile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

type field int

const (
	timeField field = iota
	nameField
	sizeField
	consumerField
	fields
)

var fieldNames = [fields]string{"time", "name", "size", "consumer"}

// columns has each field's place in a row, or -1.
type columns [fields]int

var noColumns = columns{-1, -1, -1, -1}

// headings come in ranks. One of a later rank counts only if the row has none of an earlier.
var headings = [fields][]string{
	timeField: {"time timestamp t ts seconds", "datetime date clocktime realtime reqtime requesttime arrivaltime epoch unixtime eventtime"},
	nameField: {
		"name content contentid contentname object objectid url uri key",
		"objid obj oid objectname objectkey cachekey item itemid path requesturi requesturl file fileid filename hash lbn lba movieid videoid interest", "id",
	},
	sizeField:     {"size bytes sizebytes length", "objsize objectsize contentsize contentlength filesize valuesize responsesize bytessent len"},
	consumerField: {"consumer client node user receiver", "clientid clientip userid consumerid remoteaddr"},
}

// plainHeading drops case, spaces and punctuation.
func plainHeading(cell string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, cell)
}

// rankOf returns -1 if a cell is no heading of a field. That of a time may end in its unit.
func rankOf(f field, cell string) (rank int, unit timeUnit) {
	// Names are often short words with punctuation around them.
	if strings.HasPrefix(cell, "/") || len(cell) > 40 {
		return -1, unit
	}
	heading := plainHeading(cell)
	for rank, words := range headings[f] {
		for word := range strings.FieldsSeq(words) {
			suffix, starts := strings.CutPrefix(heading, word)
			if starts && suffix == "" {
				return rank, unit
			}
			if unit, named := unitNamed(strings.TrimPrefix(suffix, "in")); starts && named && f == timeField && len(word) > 1 {
				return rank, unit
			}
		}
	}
	return -1, unit
}

// columnsOfHeader returns the leftmost column of the best rank for each field.
func columnsOfHeader(cells []string) columns {
	found := noColumns
	for f := range fields {
		best := len(headings[f])
		for place, cell := range cells {
			if rank, _ := rankOf(f, cell); rank >= 0 && rank < best {
				found[f], best = place, rank
			}
		}
	}
	return found
}

// columnFlag is --trace-columns: for each field a number from 1, a heading, or nothing.
type columnFlag [fields]string

func parseColumnFlag(text string) (flag columnFlag, _ error) {
	for pair := range strings.SplitSeq(text, ",") {
		key, column, _ := strings.Cut(pair, "=")
		f := slices.Index(fieldNames[:], strings.ToLower(strings.TrimSpace(key)))
		if n, err := strconv.Atoi(strings.TrimSpace(column)); f < 0 || strings.TrimSpace(column) == "" || err == nil && n < 1 {
			return flag, fmt.Errorf("--trace-columns gives time, name, size and consumer each a heading or a number from 1, as in time=1,name=obj_id, not %.40q", pair)
		}
		flag[f] = strings.TrimSpace(column)
	}
	if flag[nameField] == "" {
		return flag, errors.New("--trace-columns must say which column has the name, as in name=2")
	}
	return flag, nil
}

// find looks for the flag's headings in a row. named is false if it has only numbers.
func (flag *columnFlag) find(cells []string) (found columns, named, ok bool) {
	found = noColumns
	for f, column := range flag {
		n, err := strconv.Atoi(column)
		if column != "" && err != nil {
			named = true
			n = 1 + slices.IndexFunc(cells, func(cell string) bool { return plainHeading(cell) == plainHeading(column) })
		}
		if column != "" && (n < 1 || n > len(cells)) {
			return found, named, false
		}
		found[f] = n - 1
	}
	return found, named, true
}

// pick returns a row's cells by field.
func (c *columns) pick(cells []string) (row [fields]string) {
	for f, place := range c {
		if place >= 0 && place < len(cells) {
			row[f] = cells[place]
		}
	}
	return row
}
