package disk

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"forwarderd/internal/testkit"
)

// describeFolder has the names, modes and contents.
func describeFolder(t *testing.T, path string) (text string) {
	testkit.Check(t, filepath.Walk(path, func(path string, info os.FileInfo, err error) error {
		content, _ := os.ReadFile(path) // a folder has none
		text += fmt.Sprintln(path, info.Mode(), info.ModTime(), string(content))
		return err
	}))
	return text
}

func TestAFolderThatIsNotOursIsRefusedAndLeftUntouched(t *testing.T) {
	region := "0000000000000000-" + strings.Repeat("0", 32) + ".region"
	for want, files := range map[string]map[string]string{
		`holds "notes.txt"`:          {"notes.txt": "mine"},
		`holds ".hidden"`:            {markerName: fmt.Sprintf(markerText, 1), region + "1": "", ".hidden": ""},
		"in version 2 of the format": {markerName: fmt.Sprintf(markerText, 2), "of-another-kind": ""},
		"in version 3 of the format": {region + "3": ""},
	} {
		path := t.TempDir()
		for name, content := range files {
			testkit.Check(t, os.WriteFile(filepath.Join(path, name), []byte(content), 0o644))
		}
		before := describeFolder(t, path)
		_, _, err := Open(path, Owner{})
		testkit.Contains(t, err, want)
		testkit.Contains(t, err, path)
		testkit.Equal(t, "the folder", describeFolder(t, path), before)
	}
}

func TestAFolderIsPrivateAndHasOneHolder(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "cache")
	first, _, err := Open(path, Owner{})
	testkit.Check(t, err)
	for file, want := range map[string]os.FileMode{"": 0o700, markerName: 0o600} {
		info, err := os.Stat(filepath.Join(path, file))
		testkit.Check(t, err)
		testkit.Equal(t, "mode", info.Mode().Perm(), want)
	}
	_, _, err = Open(path, Owner{})
	testkit.Contains(t, err, "another router is using it")
	testkit.Check(t, first.Close())

	testkit.Check(t, os.WriteFile(filepath.Join(path, markerName), []byte("damaged"), 0o600))
	testkit.Check(t, os.Mkdir(filepath.Join(path, "lost+found"), 0o700))
	second, _, err := Open(path, Owner{})
	testkit.Check(t, err)
	testkit.Equal(t, "the marker's version", second.markedVersion(), version)
	testkit.Check(t, second.Close())
}
