package outfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"forwarderd/internal/testkit"
)

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	testkit.Check(t, errors.Join(os.WriteFile(path, []byte("old"), 0o600), os.Symlink(path, link)))
	for _, c := range []struct {
		failure error
		want    string
	}{{io.ErrUnexpectedEOF, "old"}, {nil, "new"}} {
		err := Write(link, func(w io.Writer) error {
			_, err := io.WriteString(w, "new")
			return errors.Join(err, c.failure)
		})
		testkit.Equal(t, "the error is passed on", errors.Is(err, c.failure), true)
		content, err := os.ReadFile(path)
		testkit.Check(t, err)
		testkit.Equal(t, "content", string(content), c.want)
		entries, err := os.ReadDir(dir)
		testkit.Check(t, err)
		testkit.Equal(t, "files", len(entries), 2)
	}
	info, err := os.Stat(path)
	testkit.Check(t, err)
	testkit.Equal(t, "mode", info.Mode(), 0o600)
}

func TestADeviceIsWrittenNotReplaced(t *testing.T) {
	testkit.Contains(t, Write("/dev/full", func(w io.Writer) error { _, err := w.Write([]byte{1}); return err }), "no space left")
}
