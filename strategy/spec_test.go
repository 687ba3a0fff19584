package strategy

import (
	"errors"
	"testing"

	"forwarderd/internal/testkit"
)

func TestNamesResolve(t *testing.T) {
	for text, want := range map[string]string{
		"multicast":                              "multicast/v=5",
		"/localhost/nfd/strategy/best-route":     "best-route/v=5",
		"/localhost/nfd/strategy/best-route/v=5": "best-route/v=5",
		"best-route/v=5/retx-suppression-max~20": "best-route/v=5/retx-suppression-max~20",
	} {
		spec, err := Parse(text)
		testkit.Check(t, err)
		testkit.Equal(t, text, spec.Name().String(), "/localhost/nfd/strategy/"+want)
	}
}

func TestBadNames(t *testing.T) {
	for text, unknown := range map[string]bool{
		"fastest": true, "/best-route": true, "/localhost/nfd/strategy": true, "best-route/v=6": true,
		"best-route/retx-suppression-max~20":            true,
		"best-route/v=4":                                false,
		"best-route/v=5/colour~red":                     false,
		"best-route/v=5/retx-suppression-max":           false,
		"best-route/v=5/retx-suppression-max~5":         false,
		"multicast/v=5/retx-suppression-initial~0":      false,
		"multicast/v=5/retx-suppression-initial~-1":     false,
		"multicast/v=5/retx-suppression-multiplier~0.5": false,
		"multicast/v=5/retx-suppression-multiplier~Inf": false,
	} {
		if _, err := Parse(text); err == nil || errors.Is(err, ErrUnknown) != unknown {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("multicast/v=5/retx-suppression-multiplier~1.5")
	f.Fuzz(func(t *testing.T, text string) {
		if spec, err := Parse(text); err == nil {
			again, err := Lookup(spec.Name())
			testkit.Check(t, err)
			testkit.Equal(t, "name", again.Name().String(), spec.Name().String())
		}
	})
}
