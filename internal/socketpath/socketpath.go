// Package socketpath is the rule by which a router that is told no socket path
// picks one, and by which commands find it.
package socketpath

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// System is NFD's socket, where every NDN library looks.
const System = "/run/nfd/nfd.sock"

// Private is the socket of a user who may not write System.
func Private() string {
	if runtime := os.Getenv("XDG_RUNTIME_DIR"); filepath.IsAbs(runtime) && writable(runtime) {
		return filepath.Join(runtime, "forwarderd", "nfd.sock")
	}
	return filepath.Join(os.TempDir(), fmt.Sprint("forwarderd-", os.Geteuid()), "nfd.sock")
}

// writable reports whether a folder can be written, or made.
func writable(dir string) bool {
	err := unix.Access(dir, unix.W_OK|unix.X_OK)
	if errors.Is(err, fs.ErrNotExist) && dir != "/" {
		return writable(filepath.Dir(dir))
	}
	return err == nil
}

// ForRouter returns the socket to listen on, having made its folder if private.
func ForRouter() (string, error) {
	if writable(filepath.Dir(System)) {
		return System, nil
	}
	path := Private()
	return path, MakePrivate(filepath.Dir(path))
}

// MakePrivate makes a folder that only this user can write, unless there is one.
func MakePrivate(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return checkOwned(dir)
}

// ForClient returns the sockets to try, in order.
func ForClient() []string {
	if path := Private(); checkOwned(filepath.Dir(path)) == nil {
		return []string{path, System}
	}
	return []string{System}
}

// checkOwned guards against a folder that another user has planted in /tmp.
func checkOwned(dir string) error {
	info, err := os.Lstat(dir)
	if err != nil {
		return err
	}
	if !info.IsDir() || int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() || info.Mode().Perm()&0o022 != 0 {
		return fmt.Errorf("%s is not a folder that only you can write; remove it", dir)
	}
	return nil
}
