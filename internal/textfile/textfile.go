// Package textfile reads a text file however an editor saved it.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Error is a fault at a line of a file.
type Error struct {
	File    string
	Line    int // 0 for the whole file
	Problem string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %s", e.File, e.Problem)
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Problem)
}

// Read returns the bytes of a file, and refuses one of more than limit.
func Read(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err == nil && len(raw) > limit {
		err = &Error{File: path, Problem: "the file is larger than " + humanize.IBytes(uint64(limit))}
	}
	return raw, err
}

const (
	// endMarks are the end-of-file marks of DOS and of some editors.
	endMarks   = "\x1a\x00"
	notUnicode = "the text is not UTF-8 or UTF-16; save the file as UTF-8"
)

// Decode returns a file's text as UTF-8 with LF line ends and no byte-order mark.
func Decode(path string, raw []byte) ([]byte, error) {
	text := raw
	if wide := wideEncoding(raw); wide != nil {
		var err error
		text, err = wide.NewDecoder().Bytes(raw)
		if err != nil {
			return nil, &Error{File: path, Problem: err.Error()}
		}
	}
	text = bytes.TrimLeft(text, "\ufeff")
	text = bytes.TrimRight(text, endMarks)
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		text = bytes.ReplaceAll(text, []byte(end), []byte("\n"))
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if !utf8.Valid(line) {
			return nil, &Error{path, number, notUnicode}
		}
	}
	return text, nil
}

// ReadText is Read and then Decode.
func ReadText(path string, limit int) ([]byte, error) {
	raw, err := Read(path, limit)
	if err != nil {
		return nil, err
	}
	return Decode(path, raw)
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, and UTF-16
// also by the zero half of an ASCII first character.
func wideEncoding(raw []byte) encoding.Encoding {
	switch {
	case len(raw) < 2:
		return nil
	case bytes.HasPrefix(raw, []byte("\xff\xfe\x00\x00")):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(raw, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case raw[0] == 0xff && raw[1] == 0xfe, raw[0] != 0 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case raw[0] == 0xfe && raw[1] == 0xff, raw[0] == 0 && raw[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
