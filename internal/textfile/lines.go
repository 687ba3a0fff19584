package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"golang.org/x/text/transform"
)

// MaxLine bounds a line of a stream, and a row whose quoted cells span lines.
const MaxLine = 1 << 20

// Lines reads a stream as Decode does a whole file, except that it lets any bytes through.
type Lines struct {
	// Number is that of the present line.
	Number  int
	path    string
	scanner *bufio.Scanner
	source  *firstFault
}

// firstFault remembers why a stream has ended.
type firstFault struct {
	io.Reader
	err error
}

func (f *firstFault) Read(b []byte) (int, error) {
	n, err := f.Reader.Read(b)
	if err != nil && !errors.Is(err, io.EOF) {
		f.err = err
	}
	return n, err
}

// NewLines takes a path only for its messages.
func NewLines(path string, r io.Reader) *Lines {
	buffered := bufio.NewReader(r)
	start, _ := buffered.Peek(4) // a fault comes again with the next read
	source := &firstFault{Reader: buffered}
	if wide := wideEncoding(start); wide != nil {
		source.Reader = transform.NewReader(buffered, wide.NewDecoder())
	}
	l := &Lines{path: path, scanner: bufio.NewScanner(source), source: source}
	l.scanner.Buffer(nil, MaxLine)
	l.scanner.Split(splitLines)
	return l
}

// splitLines knows the line ends LF, CR LF, CR CR LF and CR.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, _ error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && len(data) < end+3 && !atEOF:
		return 0, nil, nil
	}
	for _, mark := range [...]string{"\r\n", "\r\r\n"} {
		if bytes.HasPrefix(data[end:], []byte(mark)) {
			return end + len(mark), data[:end], nil
		}
	}
	return end + 1, data[:end], nil
}

// Next reports false at the end, or after a fault. A line that a fault may have cut is never shown.
func (l *Lines) Next() bool {
	l.Number++
	return l.scanner.Scan() && l.source.err == nil
}

// Bytes returns the present line, which is valid until Next.
func (l *Lines) Bytes() []byte {
	// Files that were joined have a byte-order mark each.
	line := bytes.TrimPrefix(l.scanner.Bytes(), []byte("\ufeff"))
	return bytes.TrimRight(bytes.TrimPrefix(line, []byte("\ufeff")), endMarks)
}

// Err returns the fault that has ended the lines, if any.
func (l *Lines) Err() error {
	switch {
	case l.source.err != nil:
		return &Error{l.path, 0, l.source.err.Error()}
	case l.scanner.Err() != nil:
		return &Error{l.path, l.Number, "the line is longer than 1 MiB"}
	}
	return nil
}

// Sample returns the start of a stream with LF line ends. If that is cut off, it drops a last line that is not the only one.
func Sample(start []byte, cut bool) (text []byte) {
	whole := 0
	for lines := NewLines("", bytes.NewReader(start)); lines.Next(); {
		whole, text = len(text), append(append(text, lines.Bytes()...), '\n')
	}
	if cut && whole > 0 {
		return text[:whole]
	}
	return text
}
