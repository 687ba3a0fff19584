package tracefile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// A file may unpack to freeBytes, and then to maxRatio times its own size. Real traces shrink 5 to 50 times.
const freeBytes, maxRatio = 256 << 20, 500

var errBomb = fmt.Errorf("it unpacks to more than %d MiB plus %d times its size; if that is right, unpack it first", freeBytes>>20, maxRatio)

var compressions = []struct {
	name, magic string
	open        func(io.Reader) (io.ReadCloser, error)
}{
	{"gzip", "\x1f\x8b\x08", func(r io.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) }},
	{"zstd", "\x28\xb5\x2f\xfd", openZstd},
	{"zstd", "\x50\x2a\x4d\x18", openZstd}, // a skippable frame, as pzstd writes first
	{"xz", "\xfd7zXZ\x00", openXZ},
	{"bzip2", "BZh91AY", nil},
	{"zip, or a spreadsheet's own format", "PK\x03\x04", nil},
	{"lz4", "\x04\x22\x4d\x18", nil},
}

func openZstd(r io.Reader) (io.ReadCloser, error) {
	const maxWindow = 256 << 20
	decoder, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	if err != nil {
		return nil, err
	}
	return decoder.IOReadCloser(), nil
}

func openXZ(r io.Reader) (io.ReadCloser, error) {
	decoder, err := xz.NewReader(r)
	return io.NopCloser(decoder), err
}

// unpack tells the compression by the first bytes. Its name is "" if there is none.
func unpack(packed io.Reader) (_ io.ReadCloser, compression string, _ error) {
	counted := &counter{Reader: packed}
	in := bufio.NewReader(counted)
	start, err := in.Peek(8)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, "", err
	}
	for _, c := range compressions {
		if !bytes.HasPrefix(start, []byte(c.magic)) {
			continue
		}
		if c.open == nil {
			return nil, "", fmt.Errorf("the file is %s; unpack it or save it as text, since only gzip, zstd and xz are read", c.name)
		}
		decoder, err := c.open(in)
		if err != nil {
			return nil, "", fmt.Errorf("the %s file is damaged: %w", c.name, err)
		}
		return &unpacker{ReadCloser: decoder, name: c.name, packed: counted}, c.name, nil
	}
	return io.NopCloser(in), "", nil
}

type counter struct {
	io.Reader
	bytes int64
}

func (c *counter) Read(b []byte) (int, error) {
	n, err := c.Reader.Read(b)
	c.bytes += int64(n)
	return n, err
}

type unpacker struct {
	io.ReadCloser
	name   string
	packed *counter
	bytes  int64
}

func (u *unpacker) Read(b []byte) (int, error) {
	n, err := u.ReadCloser.Read(b)
	u.bytes += int64(n)
	switch {
	case u.bytes > freeBytes+maxRatio*u.packed.bytes:
		return 0, errBomb
	case err != nil && err != io.EOF:
		return n, fmt.Errorf("the %s file is damaged or cut short: %s", u.name, err.Error())
	}
	return n, err
}
