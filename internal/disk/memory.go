package disk

import (
	"io"
	"io/fs"
	"maps"
	"slices"
)

// MemoryFolder is a Folder for simulations and tests, of files by their names. It is not safe for concurrent use.
type MemoryFolder map[string][]byte

// Files lists them.
func (f MemoryFolder) Files() (files []File) {
	for _, name := range slices.Sorted(maps.Keys(f)) {
		files = append(files, File{name, int64(len(f[name]))})
	}
	return files
}

// Append implements Folder.
func (f MemoryFolder) Append(file string, offset int64, b []byte) error {
	content := f[file]
	content = append(content, make([]byte, max(int(offset)+len(b)-len(content), 0))...)
	copy(content[offset:], b)
	f[file] = content
	return nil
}

// Sync implements Folder.
func (MemoryFolder) Sync() error { return nil }

// Remove implements Folder.
func (f MemoryFolder) Remove(file string) error {
	delete(f, file)
	return nil
}

// Read implements Folder.
func (f MemoryFolder) Read(file string, offset int64, size int, buffer []byte) ([]byte, error) {
	content, exists := f[file]
	if !exists {
		return nil, fs.ErrNotExist
	}
	got := buffer[:copy(buffer[:size], content[min(int(offset), len(content)):])]
	if len(got) < size {
		return got, io.ErrUnexpectedEOF
	}
	return got, nil
}
