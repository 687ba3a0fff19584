package transfer

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"forwarderd/internal/testkit"
)

func TestNamesThatStartWithADotAreHidden(t *testing.T) {
	folder := filepath.Join(t.TempDir(), ".site") // its own name hides nothing
	for _, path := range []string{".env", ".git/config", "a/.key", "a/b/c.txt", "..data/x"} {
		testkit.Check(t, os.MkdirAll(filepath.Dir(filepath.Join(folder, path)), 0o700))
		testkit.Check(t, os.WriteFile(filepath.Join(folder, path), nil, 0o600))
	}
	for link, target := range map[string]string{
		"env": ".env", "git": ".git", "twice": "env", "a/up": "../.env", "deep": "./a/b/", "key": "deep/../.key",
		"a/b/same": "../b/./c.txt", ".alias": "a/b/c.txt", "loop": "loop", "absolute": folder + "/a/b/c.txt",
	} {
		testkit.Check(t, os.Symlink(target, filepath.Join(folder, link)))
	}
	p, err := NewPublisher(prefix, folder, 100, time.Second)
	testkit.Check(t, err)
	defer p.Close()
	check := func(want bool, paths ...string) {
		t.Helper()
		for _, path := range paths {
			testkit.Equal(t, path, p.answer(testkit.Interest(testkit.Ask("/file"+path).Encode())) != nil, want)
		}
	}
	for _, p.ServeHidden = range []bool{false, true} {
		check(true, "/a/b/c.txt", "/deep/c.txt", "/deep/same")
		check(p.ServeHidden, "/.env", "/%2Eenv", "/8=.env", "/.env/32=metadata", "/.git/config", "/a/.key", "/..data/x",
			"/env", "/git/config", "/twice", "/a/up", "/key", "/.alias")
		check(false, "", "/loop", "/absolute", "/a%2F.key", "/32=.env", "/%00.env", "/a/...../.env")
	}

	p, err = NewPublisher(prefix, filepath.Join(folder, ".env"), 100, time.Second)
	testkit.Check(t, err)
	check(true, "")
}
