package ulcheader

import (
	"math"
	"testing"

	"forwarderd/internal/testkit"
)

func TestWireFormat(t *testing.T) {
	hints := Hints{ULC: CostOf(2.5), TSB: 3, Present: FieldULC | FieldTSB}
	const wire = "\x01\x01\x02\x09\xc4\x02\x01\x03"
	testkit.Equal(t, "encoding", string(hints.Append(nil)), wire)
	testkit.Equal(t, "hints that are not present", len(Hints{ULC: 1}.Append(nil)), 0)
	for value, want := range map[string]Hints{
		wire:                          hints,
		"\x01\x63\x03abc\x02\x01\x07": {TSB: 7, Present: FieldTSB},
		"\x02\x01\x01\x05":            {},
		"\x01\x01\x08\xff\xff\xff\xff\xff\xff\xff\xff\x02\x02\xff\xff": {ULC: MaxCost, TSB: MaxHops, Present: FieldULC | FieldTSB},
	} {
		got, err := Parse([]byte(value))
		testkit.Check(t, err)
		testkit.Equal(t, "hints", got, want)
	}
	for _, value := range []string{"", "\x01\x01", "\x01\x02\x01\x01\x01\x03abc"} {
		if got, err := Parse([]byte(value)); err == nil || got != (Hints{}) {
			t.Errorf("%x gave %v, %v", value, got, err)
		}
	}
}

func TestCrossingALink(t *testing.T) {
	link := Link{Cost: 10, Hops: 2, CostBeyond: 500}
	testkit.Equal(t, "with no hint", Hints{}.Across(link), Hints{ULC: 510, TSB: 2})
	testkit.Equal(t, "from a cache hit", Hints{Present: FieldULC}.Across(link).ULC, 10)
	full := Hints{ULC: MaxCost, TSB: MaxHops, Present: FieldULC}
	testkit.Equal(t, "at the limits", full.Across(link), full)
}

func TestCostOfClamps(t *testing.T) {
	testkit.Equal(t, "costs", [4]Cost{CostOf(-1), CostOf(math.NaN()), CostOf(0.1), CostOf(math.Inf(1))}, [4]Cost{0, 0, 100, MaxCost})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("\x01\x01\x02\x09\xc4\x02\x01\x03"))
	f.Fuzz(func(t *testing.T, value []byte) {
		hints, _ := Parse(value)
		again, _ := Parse(hints.Append(nil))
		if again != hints || hints.ULC > MaxCost {
			t.Fatalf("%x gave %v and then %v", value, hints, again)
		}
	})
}
