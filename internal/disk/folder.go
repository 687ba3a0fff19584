package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// File is one that a folder holds.
type File struct {
	Name string
	Size int64
}

const (
	blockSize = 4096
	// ReadSlack is what a buffer needs beyond the bytes wanted, to be read in whole blocks.
	ReadSlack = 3 * blockSize
)

// Folder is the files of a tier. Read may be called at any time, and the others one after another.
type Folder interface {
	// Append makes the file if the offset is 0.
	Append(file string, offset int64, b []byte) error
	// Sync makes all that has been appended outlast a power cut.
	Sync() error
	Remove(file string) error
	// Read returns a part of a buffer, which is short at the end of the file or after an error.
	Read(file string, offset int64, size int, buffer []byte) ([]byte, error)
}

// Owner is the user and group that the router is about to become.
type Owner struct{ User, Group int }

// OSFolder is a Folder in the file system, which one router holds.
type OSFolder struct {
	root *os.Root
	// dir holds the lock.
	dir   *os.File
	owner Owner
	// appending is the file that was written last. dirChanged is true if the folder itself needs a sync.
	appending     *os.File
	appendingName string
	dirChanged    bool
	// buffered is set once the file system has refused to bypass the page cache.
	buffered atomic.Bool
}

// Append implements Folder.
func (f *OSFolder) Append(file string, offset int64, b []byte) error {
	if file != f.appendingName {
		if err := f.switchTo(file, offset == 0); err != nil {
			return err
		}
	}
	if _, err := f.appending.WriteAt(b, offset); err != nil {
		return err
	}
	// Starting the write now leaves Sync little to wait for.
	_ = unix.SyncFileRange(int(f.appending.Fd()), offset, int64(len(b)), unix.SYNC_FILE_RANGE_WRITE)
	return nil
}

func (f *OSFolder) switchTo(name string, create bool) error {
	if err := f.finishAppending(); err != nil {
		return err
	}
	flags := os.O_WRONLY
	if create {
		flags, f.dirChanged = flags|os.O_CREATE|os.O_TRUNC, true
	}
	file, err := f.root.OpenFile(name, flags, 0o600)
	if err != nil {
		return err
	}
	f.appending, f.appendingName = file, name
	return f.giveAway(file)
}

// giveAway is for what is made before the router has stopped being root.
func (f *OSFolder) giveAway(file *os.File) error {
	if os.Geteuid() != 0 || f.owner.User == 0 {
		return nil
	}
	return file.Chown(f.owner.User, f.owner.Group)
}

func (f *OSFolder) finishAppending() error {
	file := f.appending
	if file == nil {
		return nil
	}
	f.appending, f.appendingName = nil, ""
	err := unix.Fdatasync(int(file.Fd()))
	if err != nil {
		err = &fs.PathError{Op: "sync", Path: file.Name(), Err: err}
	}
	// The router has its own cache in memory.
	_ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED)
	return errors.Join(err, file.Close())
}

// Sync implements Folder.
func (f *OSFolder) Sync() error {
	if err := f.finishAppending(); err != nil || !f.dirChanged {
		return err
	}
	f.dirChanged = false
	return f.dir.Sync()
}

// Remove implements Folder. A removal reaches the disk before any that follows it.
func (f *OSFolder) Remove(file string) error {
	if file == f.appendingName {
		_ = f.finishAppending() // what it holds is not wanted
	}
	if name, _ := parseFileName(file); name.kind != regionFile {
		if err := f.dir.Sync(); err != nil {
			return err
		}
	}
	if err := f.root.Remove(file); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Read implements Folder. It bypasses the page cache where the file system allows that.
func (f *OSFolder) Read(file string, offset int64, size int, buffer []byte) ([]byte, error) {
	direct := !f.buffered.Load()
	b, err := f.read(file, offset, size, buffer[:cap(buffer)], direct)
	if direct && errors.Is(err, unix.EINVAL) {
		f.buffered.Store(true)
		b, err = f.read(file, offset, size, buffer[:cap(buffer)], false)
	}
	if err != nil {
		err = &fs.PathError{Op: "read", Path: file, Err: err}
	}
	return b, err
}

func (f *OSFolder) read(file string, offset int64, size int, buffer []byte, direct bool) ([]byte, error) {
	flags := unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NOFOLLOW
	if direct {
		flags |= unix.O_DIRECT
	}
	fd, err := unix.Openat(int(f.dir.Fd()), file, flags, 0)
	if err != nil {
		return nil, err
	}
	defer func() { _ = unix.Close(fd) }()
	before := int(offset % blockSize)
	aligned := buffer[-uintptr(unsafe.Pointer(unsafe.SliceData(buffer)))%blockSize:][:(before+size+blockSize-1)/blockSize*blockSize]
	got, err := unix.Pread(fd, aligned, offset-int64(before))
	for errors.Is(err, unix.EINTR) {
		got, err = unix.Pread(fd, aligned, offset-int64(before))
	}
	if err == nil && got < before+size {
		err = io.ErrUnexpectedEOF
	}
	return aligned[before:max(min(got, before+size), before)], err
}

// Close lets another router have the folder. No other call may be under way.
func (f *OSFolder) Close() error {
	if err := errors.Join(f.finishAppending(), f.dir.Close(), f.root.Close()); err != nil {
		return fmt.Errorf("closing the disk cache: %w", err)
	}
	return nil
}
