package accounts

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"forwarderd/internal/testkit"
)

// useGetent puts a shell script first on PATH, in place of getent.
func useGetent(t *testing.T, script string) {
	folder := t.TempDir()
	testkit.Check(t, os.WriteFile(filepath.Join(folder, "getent"), []byte("#!/bin/sh\n"+script), 0o755))
	t.Setenv("PATH", folder+":"+os.Getenv("PATH"))
}

func wantID(t *testing.T, group string, want uint32) {
	t.Helper()
	id, err := LookupGroup(group)
	testkit.Check(t, err)
	testkit.Equal(t, group, id, want)
}

func TestANameReachesGetentAsOneArgument(t *testing.T) {
	useGetent(t, `[ $# = 2 ] && [ "$1" = group ] && [ "$2" = "$WANT" ] && echo 'canonical@example:*:4000000000:ann,bob'`)
	for _, name := range []string{"ndn-operators", `EXAMPLE\NDN Operators`, "a; exit 2", "$(echo a) *", "7up"} {
		t.Setenv("WANT", name)
		wantID(t, name, 4_000_000_000)
	}
}

func TestNumbersAndLocalGroupsNeedNoGetent(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	wantID(t, "root", 0)
	wantID(t, "4242", 4242)
	_, err := LookupGroup("ndn-operators")
	testkit.Contains(t, err, `could not be asked: exec: "getent"`)
}

func TestWhatGetentWouldMisreadIsNoGroup(t *testing.T) {
	useGetent(t, "echo root:x:0:")
	for _, name := range []string{"--help", "-sfiles", "-0", "+0", " 0", "\v0", "4294967296", "ndn\x00operators"} {
		_, err := LookupGroup(name)
		testkit.Contains(t, err, "this system has no group")
	}
}

func TestAnUnknownGroupIsToldFromAFailure(t *testing.T) {
	for script, want := range map[string]string{
		"exit 2":                  `this system has no group "ndn-operators"`,
		"echo broken >&2; exit 1": `could not be asked: getent: exit status 1: "broken"`,
		"kill -KILL $$":           "could not be asked: getent: signal: killed",
		"true":                    "could not be asked: getent answered",
		"echo name:x:-1:":         "could not be asked: getent answered",
	} {
		useGetent(t, script)
		_, err := LookupGroup("ndn-operators")
		testkit.Contains(t, err, want)
		testkit.Equal(t, script+" means unknown", errors.Is(err, errUnknown), script == "exit 2")
	}
}

func TestASilentDirectoryIsNotWaitedFor(t *testing.T) {
	useGetent(t, "exec sleep 60")
	start := time.Now()
	_, err := askGetent("group", "ndn-operators", 50*time.Millisecond)
	testkit.Contains(t, err, "no answer in 50ms")
	testkit.Equal(t, "returned early", time.Since(start) < 30*time.Second, true)
}
