package ulcheader

import (
	"fmt"
	"math"
	"testing"

	"forwarderd/internal/testkit"
)

func TestWireFormat(t *testing.T) {
	hints := Hints{ULC: CostOf(2.5), TSB: 3, Present: FieldULC | FieldTSB}
	const wire = "\x01\x01\x02\x09\xc4\x02\x01\x03"
	testkit.Equal(t, "encoding", string(hints.Append(nil)), wire)
	testkit.Equal(t, "hints that are not present", len((&Hints{ULC: 1}).Append(nil)), 0)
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
	across := func(h Hints) Hints { h.Cross(link); return h }
	testkit.Equal(t, "with no hint", across(Hints{}), Hints{ULC: 510, TSB: 2, OriginCost: 510, OriginHops: 2})
	testkit.Equal(t, "from a cache hit", across(Hints{Present: FieldULC}).ULC, 10)
	full := Hints{ULC: MaxCost, TSB: MaxHops, OriginCost: MaxCost, OriginHops: MaxHops, Present: FieldULC | FieldOriginCost}
	testkit.Equal(t, "at the limits", across(full), full)
}

func TestEveryHintHasItsType(t *testing.T) {
	all := Hints{ULC: 1, TSB: 2, OriginCost: 3, OriginHops: 4, Bid: 1, Router: 6, Caches: 7, Passed: 8, Room: 9, Requests: 2, FreshShare: 12, Present: 1<<fieldCount - 1}
	wire := all.Append(nil)
	testkit.Equal(t, "encoding", fmt.Sprintf("%x", wire), "01"+"010101020102030103040104"+"05043f800000"+"060106070107080108090109"+"0a0440000000"+"0b0100"+"0c010c")
	again, err := Parse(wire)
	testkit.Check(t, err)
	testkit.Equal(t, "hints", again, all)
	absurd, _ := Parse([]byte("\x01\x05\x04\x7f\xc0\x00\x00"))
	testkit.Equal(t, "a bid that is not a number", absurd.Bid, 1e12)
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
