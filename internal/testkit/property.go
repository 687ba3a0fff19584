// Package testkit holds what the project's tests share.
package testkit

import (
	"flag"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// Property checks a property with a fixed seed, so that a run repeats. Pass
// -rapid.seed and -rapid.checks to explore further.
func Property(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		Check(t, flag.Set("rapid.seed", "1"))
	}
	Check(t, flag.Set("rapid.nofailfile", "true"))
	rapid.Check(t, property)
}

// Failer is the part of testing.T that rapid.T has too.
type Failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Check ends the test on an error.
func Check(t Failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

// Equal ends the test unless two values are equal.
func Equal[T comparable](t Failer, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// Contains ends the test unless there is an error with this in its message.
func Contains(t Failer, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got error %v, want one with %q", err, want)
	}
}
