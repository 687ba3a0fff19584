package table

import (
	"fmt"
	"testing"

	"forwarderd/internal/testkit"
)

func TestFloodingFacesLeaveRoomForAnother(t *testing.T) {
	for name, limits := range map[string]PITLimits{"entries": NewPITLimits(4000, 1<<30, 1), "bytes": NewPITLimits(1<<20, 600_000, 1)} {
		p, serial := NewPIT(1, limits), 0
		admitted := func(face FaceID, tries int) (count int) {
			for range tries {
				serial++
				interest := testkit.Interest(testkit.Ask(fmt.Sprint("/", 1e5+serial)).Encode())
				if p.Insert(0, nil, &Arrival{Interest: interest, Hash: p.key.Hash(interest.Name()), Face: face}) != nil {
					count++
				}
			}
			return count
		}
		first := admitted(300, 10_000)
		if second := admitted(301, 10_000); first < 2500 || first > 3000 || second < first/5 || admitted(302, 100) < 100 {
			t.Errorf("by %s, two floods got %d and %d entries, or a third face was refused", name, first, second)
		}
		p.Advance(MaxLifetime, p.Remove)
		testkit.Equal(t, "the share, once the entries have expired", admitted(300, 10_000), first)
	}
}
