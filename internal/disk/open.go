package disk

import (
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// Unwritable reports whether an error means that the file system is full or read-only. A
// router starts in spite of that, with its disk tier off.
func Unwritable(err error) bool {
	return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) || errors.Is(err, unix.EROFS) || errors.Is(err, unix.EIO)
}

// Open takes a folder for one router, and makes it if it is missing. It changes nothing
// in a folder that it refuses. If only writing fails, it returns the folder and the error.
func Open(path string, owner Owner) (*OSFolder, []File, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, nil, fmt.Errorf("cannot make the disk cache's folder: %w", err)
	}
	root, err := os.OpenRoot(path)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot open the disk cache's folder: %w", err)
	}
	dir, err := root.Open(".")
	if err != nil {
		return nil, nil, errors.Join(err, root.Close())
	}
	f := &OSFolder{root: root, dir: dir, owner: owner}
	files, marked, err := f.inspect()
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("%s cannot be the disk cache: %w", path, err), f.Close())
	}
	if err := f.claim(files, marked); err != nil {
		return f, files, fmt.Errorf("cannot write to the disk cache in %s: %w", path, err)
	}
	return f, files, nil
}

// inspect locks the folder, and lists it if all of it is ours. marked is true if the marker is sound.
func (f *OSFolder) inspect() (files []File, marked bool, err error) {
	if err := unix.Flock(int(f.dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return nil, false, errors.New("another router is using it")
	} else if err != nil {
		return nil, false, fmt.Errorf("it cannot be locked: %w", err)
	}
	newest := f.markedVersion()
	marked = newest == version
	var foreign error
	for newest <= version && foreign == nil {
		entries, err := f.dir.ReadDir(1024)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, false, err
		}
		for _, entry := range entries {
			name, ours := parseFileName(entry.Name())
			info, err := f.root.Lstat(entry.Name())
			switch {
			case err != nil:
				return nil, false, err
			case entry.Name() == "lost+found" && info.IsDir(), entry.Name() == markerName && info.Mode().IsRegular():
			case ours && info.Mode().IsRegular():
				files, newest = append(files, File{entry.Name(), info.Size()}), max(newest, name.version)
			default:
				foreign = fmt.Errorf("it holds %q, which is no part of a cache; choose an empty folder", entry.Name())
			}
		}
	}
	if newest > version {
		return nil, false, fmt.Errorf("a newer release has written it, in version %d of the format, and this one reads version %d", newest, version)
	}
	return files, marked, foreign
}

// markedVersion returns 0 if the marker is missing or damaged. The files' names then say the version.
func (f *OSFolder) markedVersion() (marked int) {
	const longest = 256
	file, err := f.root.OpenFile(markerName, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return 0
	}
	defer file.Close()
	if _, err := fmt.Fscanf(io.LimitReader(file, longest), markerText, &marked); err != nil {
		return 0
	}
	return marked
}

// claim makes the folder private, and marks it.
func (f *OSFolder) claim(files []File, marked bool) error {
	_ = f.dir.Chmod(0o700) // a folder that is another user's may still be writable, and the files are private anyway
	if err := f.giveAway(f.dir); err != nil {
		return err
	}
	if os.Geteuid() == 0 && f.owner.User != 0 {
		for _, file := range append(files, File{Name: markerName}) {
			_ = f.root.Lchown(file.Name, f.owner.User, f.owner.Group) // one that stays another's reads as damaged
		}
	}
	if marked {
		return unix.Faccessat(int(f.dir.Fd()), ".", unix.W_OK, unix.AT_EACCESS)
	}
	if err := f.Append(markerName, 0, fmt.Appendf(nil, markerText, version)); err != nil {
		return err
	}
	return f.Sync()
}
