// Package accounts finds the system's users and groups, wherever its name service keeps them.
package accounts

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"os/user"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// patience keeps a directory that does not answer from holding up a start or a reload.
const patience = 5 * time.Second

// errUnknown is an answer, as opposed to a failure to get one.
var errUnknown = errors.New("this system has no")

// notAName matches what getent would read as an option or an ID, or cannot be given.
// It wraps large IDs, so it would answer 4294967296 with root's group.
var notAName = regexp.MustCompile(`^-|^[[:space:]]*[+-]?[0-9]+$|\x00`)

// LookupUser returns the ID of a user, and that of the user's own group.
func LookupUser(name string) (id, group uint32, _ error) {
	known, err := user.Lookup(name)
	if err != nil {
		fields, err := askGetent("passwd", name, patience)
		switch {
		case errors.Is(err, errUnknown):
			return 0, 0, fmt.Errorf("%w user %q", err, name)
		case err != nil:
			return 0, 0, fmt.Errorf("user %q is not in /etc/passwd, and the name service could not be asked: %w", name, err)
		}
		known = &user.User{Uid: fields[2], Gid: fields[3]}
	}
	id, idErr := parseID(known.Uid)
	group, groupErr := parseID(known.Gid)
	return id, group, cmp.Or(idErr, groupErr)
}

// LookupGroup returns the ID of a group that is given by name or by number. A number
// need not be that of a known group.
func LookupGroup(group string) (uint32, error) {
	if known, err := user.LookupGroup(group); err == nil {
		return parseID(known.Gid)
	}
	if id, err := parseID(group); err == nil {
		return id, nil
	}
	// Without cgo, os/user has read only /etc/group.
	fields, err := askGetent("group", group, patience)
	switch {
	case errors.Is(err, errUnknown):
		return 0, fmt.Errorf("%w group %q", err, group)
	case err != nil:
		return 0, fmt.Errorf("group %q is not in /etc/group, and the name service could not be asked: %w", group, err)
	}
	return parseID(fields[2])
}

// askGetent reaches the C library's Name Service Switch, which a static program cannot load.
func askGetent(database, name string, limit time.Duration) (fields []string, _ error) {
	const notFound = 2 // getent's exit status
	if notAName.MatchString(name) {
		return nil, errUnknown
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	cmd := exec.CommandContext(ctx, "getent", database, name)
	cmd.WaitDelay = time.Second // in case a child of getent keeps the output open
	entry, err := cmd.Output()
	exit, exited := errors.AsType[*exec.ExitError](err)
	switch {
	case err == nil:
		return fieldsOf(string(entry))
	case ctx.Err() != nil:
		return nil, fmt.Errorf("getent gave no answer in %v", limit)
	case exited && exit.ExitCode() == notFound:
		return nil, errUnknown
	case exited:
		return nil, fmt.Errorf("getent: %w: %.200q", err, strings.TrimSpace(string(exit.Stderr)))
	}
	return nil, err
}

// fieldsOf splits an entry that starts "name:password:ID:". The name may differ from the one
// asked for, since a directory can change its case or add a domain.
func fieldsOf(entry string) ([]string, error) {
	if fields := strings.Split(entry, ":"); len(fields) >= 4 {
		if _, err := parseID(fields[2]); err == nil {
			return fields, nil
		}
	}
	return nil, fmt.Errorf("getent answered %.200q, which is not an entry", entry)
}

func parseID(text string) (uint32, error) {
	id, err := strconv.ParseUint(text, 10, 32)
	return uint32(id), err
}
