package testbed

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"forwarderd/internal/socketpath"
)

// homeVariable names the folder that holds the testbeds' folders.
const homeVariable = "FWLAB_DIR"

const (
	folderSuffix = ".testbed"
	// processList has a line for each process that Down is to end.
	processList = "processes"
)

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,23}$`)

func home() (string, error) {
	if dir := os.Getenv(homeVariable); dir != "" {
		return filepath.Abs(dir)
	}
	dir := filepath.Join(os.TempDir(), fmt.Sprint("fwlab-", os.Geteuid()))
	return dir, socketpath.MakePrivate(dir)
}

// Folder holds all the files of one testbed. Its namespaces have no names and
// its routers die with their parent, so there is nothing else to leave behind.
type Folder struct{ Name, Path string }

// FolderOf returns the folder of a testbed, which need not exist.
func FolderOf(name string) (Folder, error) {
	if !validName.MatchString(name) {
		return Folder{}, fmt.Errorf("a testbed's name is up to 24 letters, digits, dots and dashes, not %q", name)
	}
	dir, err := home()
	return Folder{name, filepath.Join(dir, name+folderSuffix)}, err
}

// Folders lists this user's testbeds.
func Folders() (folders []Folder, _ error) {
	dir, err := home()
	entries, _ := os.ReadDir(dir) // there is none until the first testbed
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), folderSuffix); ok && entry.IsDir() {
			folders = append(folders, Folder{name, filepath.Join(dir, entry.Name())})
		}
	}
	return folders, err
}

func (f Folder) file(name ...string) string {
	return filepath.Join(append([]string{f.Path}, name...)...)
}

var errInUse = errors.New("in use")

// lock fails with errInUse while the testbed's process lives.
func (f Folder) lock() (*os.File, error) {
	dir, err := os.Open(f.Path)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return nil, cmp.Or(dir.Close(), errInUse)
	}
	return dir, nil
}

// Running reports whether the testbed's process lives.
func (f Folder) Running() bool {
	lock, err := f.lock()
	if err == nil {
		_ = lock.Close()
	}
	return errors.Is(err, errInUse)
}

// claim makes the folder this process's, and returns what gives it up.
func (f Folder) claim() (release func(keepFiles bool) error, _ error) {
	if f.Running() {
		return nil, fmt.Errorf("a testbed named %s is up; take it down, or give another --name", f.Name)
	}
	if err := cmp.Or(f.Down(), os.MkdirAll(f.Path, 0o700)); err != nil {
		return nil, err
	}
	lock, err := f.lock()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Path, err)
	}
	release = func(keepFiles bool) error {
		if keepFiles {
			return errors.Join(f.endProcesses(), lock.Close())
		}
		return errors.Join(f.Down(), lock.Close())
	}
	// The link also leads to a program that go run has since removed.
	program := fmt.Sprintf("/proc/%d/exe", os.Getpid())
	if err := cmp.Or(f.enrol(), os.Mkdir(f.file("bin"), 0o700), os.Symlink(program, f.file("bin", "forwarderd"))); err != nil {
		return nil, errors.Join(err, release(false))
	}
	return release, nil
}

// identity tells a process from a later one with its ID, also after a reboot.
func identity(pid int) string {
	const startTimeField = 19 // after the name
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	if len(fields) <= startTimeField {
		return ""
	}
	return fmt.Sprintf("%d %s %s", pid, fields[startTimeField], bytes.TrimSpace(boot))
}

// enrol has this process ended with the testbed.
func (f Folder) enrol() error {
	list, err := os.OpenFile(f.file(processList), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(list, identity(os.Getpid()))
	return errors.Join(err, list.Close())
}

func (f Folder) endProcesses() error {
	list, err := os.ReadFile(f.file(processList))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for line := range strings.Lines(string(list)) {
		var pid int
		if _, bad := fmt.Sscan(line, &pid); bad == nil && pid != os.Getpid() {
			end(pid, strings.TrimSpace(line))
		}
	}
	return err
}

// end asks a process to end and then makes it, if it is still the one that was enrolled.
func end(pid int, enrolled string) {
	const patience = 5 * time.Second
	fd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return
	}
	defer func() { _ = unix.Close(fd) }()
	if identity(pid) != enrolled {
		return
	}
	for _, signal := range []unix.Signal{unix.SIGTERM, unix.SIGKILL} {
		_ = unix.PidfdSendSignal(fd, signal, nil, 0)
		for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
			if ended, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 100); ended > 0 {
				return
			}
		}
	}
}

// Down ends the testbed's processes and removes its folder.
func (f Folder) Down() error { return errors.Join(f.endProcesses(), os.RemoveAll(f.Path)) }
