package socketpath

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"forwarderd/internal/testkit"
)

func TestClientsTrustOnlyAPrivateFolder(t *testing.T) {
	t.Setenv("XDG_RUNTIME_DIR", t.TempDir())
	trusted := func() bool { return slices.Contains(ForClient(), Private()) }
	testkit.Equal(t, "absent", trusted(), false)
	testkit.Check(t, os.Mkdir(filepath.Dir(Private()), 0o700))
	testkit.Equal(t, "private", trusted(), true)
	testkit.Check(t, os.Chmod(filepath.Dir(Private()), 0o777))
	testkit.Equal(t, "open to all", trusted(), false)
}
