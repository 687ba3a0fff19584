package strategy

import (
	"errors"
	"fmt"
	"testing"

	"forwarderd/internal/testkit"
)

func TestNamesResolve(t *testing.T) {
	for text, want := range map[string]string{
		"random":        "random/v=1",
		"self-learning": "self-learning/v=1",
		"asf/v=5/max-timeouts~2/probing-interval~1000": "asf/v=5/max-timeouts~2/probing-interval~1000",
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
		"asf/v=5/probing-interval~999":                  false,
		"asf/v=5/measurements-lifetime~60000":           false,
		"random/v=1/retx-suppression-max~20":            false,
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

func TestCachingParametersSplitOff(t *testing.T) {
	spec, err := Parse("asf/v=5/cache~utilcache/max-timeouts~2/cache-alpha~0.3")
	testkit.Check(t, err)
	forwarding, caching := spec.SplitCaching()
	testkit.Equal(t, "forwarding", forwarding.Name().String(), "/localhost/nfd/strategy/asf/v=5/max-timeouts~2")
	testkit.Equal(t, "caching", fmt.Sprint(caching), "map[cache:utilcache cache-alpha:0.3]")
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
