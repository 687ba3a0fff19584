package transfer

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// mostLinks is as many symbolic links as os.Root follows in one path.
const mostLinks = 8

var (
	errHidden  = errors.New("the name starts with a dot")
	errOutside = errors.New("a link leads out of the folder")
)

// resolveVisible follows the symbolic links in a path within a folder. It fails
// if the path, or any link's target, has an element that starts with a dot.
func resolveVisible(folder *os.Root, path []string) (string, error) {
	resolved := "."
	for links := 0; len(path) > 0; {
		element := path[0]
		path = path[1:]
		if strings.HasPrefix(element, ".") && element != "." && element != ".." {
			return "", errHidden
		}
		// Join may drop an element for "..", because resolved has no links.
		next := filepath.Join(resolved, element)
		info, err := folder.Lstat(next)
		if err != nil {
			return "", err
		}
		if info.Mode()&fs.ModeSymlink == 0 {
			resolved = next
			continue
		}
		links++
		target, err := folder.Readlink(next)
		switch {
		case err != nil:
			return "", err
		case links > mostLinks:
			return "", syscall.ELOOP
		case filepath.IsAbs(target):
			return "", errOutside
		}
		path = append(strings.Split(target, "/"), path...)
	}
	return resolved, nil
}
