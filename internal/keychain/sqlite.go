package keychain

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// This file reads whole tables from an SQLite 3 database, as sqlite.org/fileformat.html
// describes it. SQLite itself would need cgo or a translation of all of it, for three small tables.

const (
	fileHeaderSize = 100
	interiorPage   = 5
	leafPage       = 13
)

var errDamaged = errors.New("the database is damaged, or is being written")

// row has a table's columns. A number is a big-endian value, and NULL is empty.
type row struct {
	id      uint64
	columns [][]byte
}

func (r row) bytes(column int) []byte {
	if column >= len(r.columns) {
		return nil
	}
	return r.columns[column]
}

func (r row) number(column int) uint64 { return bigEndian(r.bytes(column)) }

func bigEndian(value []byte) (n uint64) {
	for _, b := range value {
		n = n<<8 | uint64(b)
	}
	return n
}

type database struct {
	file             []byte
	pageSize, usable int
	// visited keeps a damaged file from leading round in circles.
	visited map[uint64]bool
}

func openDatabase(file []byte) (*database, error) {
	if len(file) < fileHeaderSize || !bytes.HasPrefix(file, []byte("SQLite format 3\x00")) {
		return nil, errors.New("it is not an SQLite database")
	}
	if file[18] != 1 {
		return nil, errors.New("the database has a write-ahead log, which ndn-cxx does not use")
	}
	d := &database{file: file, pageSize: int(binary.BigEndian.Uint16(file[16:]))}
	if d.pageSize == 1 {
		d.pageSize = 1 << 16
	}
	d.usable = d.pageSize - int(file[20])
	if d.usable < 480 {
		return nil, errDamaged
	}
	return d, nil
}

// table returns the rows of a table.
func (d *database) table(name string) ([]row, error) {
	const kindColumn, nameColumn, rootColumn = 0, 1, 3
	d.visited = map[uint64]bool{}
	schema, err := d.rowsUnder(1)
	if err != nil {
		return nil, err
	}
	for _, entry := range schema {
		if string(entry.bytes(kindColumn)) == "table" && string(entry.bytes(nameColumn)) == name {
			return d.rowsUnder(entry.number(rootColumn))
		}
	}
	return nil, fmt.Errorf("the database has no table of %s", name)
}

// page returns a reader that has failed if the page is missing, or has been read before.
func (d *database) page(number uint64) *reader {
	if number == 0 || number > uint64(len(d.file)/d.pageSize) || d.visited[number] {
		return &reader{failed: true}
	}
	d.visited[number] = true
	return &reader{rest: d.file[int(number-1)*d.pageSize:][:d.usable]}
}

func (d *database) rowsUnder(number uint64) (rows []row, _ error) {
	header := d.page(number)
	page := header.rest
	if number == 1 {
		header.take(fileHeaderSize)
	}
	kind := header.fixed(1)
	header.take(2)
	cells := header.fixed(2)
	header.take(3)
	var children []uint64
	if kind == interiorPage {
		children = append(children, header.fixed(4))
	}
	// Cells that overlap could hold far more than the page.
	for room := len(page); cells > 0; cells-- {
		cell := &reader{rest: page}
		cell.take(header.fixed(2))
		before := len(cell.rest)
		if kind == interiorPage {
			children = append(children, cell.fixed(4))
		} else {
			rows = append(rows, d.row(cell))
		}
		room -= before - len(cell.rest)
		if cell.failed || header.failed || room < 0 {
			return nil, errDamaged
		}
	}
	if header.failed || kind != interiorPage && kind != leafPage {
		return nil, errDamaged
	}
	for _, child := range children {
		below, err := d.rowsUnder(child)
		if err != nil {
			return nil, err
		}
		rows = append(rows, below...)
	}
	return rows, nil
}

func (d *database) row(cell *reader) row {
	size := cell.varint()
	r := row{id: cell.varint()}
	payload := d.payload(cell, size)
	types, values := &reader{rest: payload}, &reader{rest: payload}
	headerSize := types.varint()
	values.take(headerSize)
	for len(payload)-len(types.rest) < int(headerSize) && !types.failed && !values.failed {
		r.columns = append(r.columns, values.column(types.varint()))
	}
	cell.failed = cell.failed || types.failed || values.failed
	return r
}

// payload gathers a record from its cell and from its overflow pages.
func (d *database) payload(cell *reader, size uint64) []byte {
	usable := uint64(d.usable)
	most, least := usable-35, (usable-12)*32/255-23
	if size <= most {
		return cell.take(size)
	}
	inCell := least + (size-least)%(usable-4)
	if inCell > most {
		inCell = least
	}
	payload := bytes.Clone(cell.take(inCell))
	for next := cell.fixed(4); uint64(len(payload)) < size && !cell.failed; {
		overflow := d.page(next)
		next = overflow.fixed(4)
		payload = append(payload, overflow.take(min(size-uint64(len(payload)), usable-4))...)
		cell.failed = overflow.failed
	}
	return payload
}

// reader returns zeros once it has run out of bytes.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) take(size uint64) (taken []byte) {
	if size > uint64(len(r.rest)) {
		r.rest, r.failed = nil, true
		return nil
	}
	taken, r.rest = r.rest[:size], r.rest[size:]
	return taken
}

func (r *reader) fixed(size uint64) uint64 { return bigEndian(r.take(size)) }

func (r *reader) varint() (n uint64) {
	for range 8 {
		b := r.fixed(1)
		n = n<<7 | b&0x7f
		if b < 0x80 {
			return n
		}
	}
	return n<<8 | r.fixed(1)
}

func (r *reader) column(serialType uint64) []byte {
	const constantOne, firstSized = 9, 12
	switch {
	case serialType >= firstSized:
		return r.take((serialType - firstSized) / 2)
	case serialType == constantOne:
		return []byte{1}
	}
	return r.take([firstSized]uint64{0, 1, 2, 3, 4, 6, 8, 8}[serialType])
}
