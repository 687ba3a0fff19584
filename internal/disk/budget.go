package disk

// hourlyBytes has the bytes written in each of the last hours of the wall clock, the present
// one first. With the part of an hour at each end, 24 hours touch 25 of them.
type hourlyBytes [25]int64

const msPerHour = 3_600_000

type budget struct {
	spent hourlyBytes
	hour  int64
}

// advance takes the time. If the clock is set back, what was spent stays so.
func (b *budget) advance(wall int64) {
	passed := min(max(wall/msPerHour-b.hour, 0), int64(len(b.spent)))
	copy(b.spent[passed:], b.spent[:])
	clear(b.spent[:passed])
	b.hour = wall / msPerHour
}

// restore adds what an earlier run of the router had spent at some time.
func (b *budget) restore(spent hourlyBytes, wall int64) {
	earlier := budget{spent, wall / msPerHour}
	earlier.advance(b.hour * msPerHour)
	for i, bytes := range earlier.spent {
		b.spent[i] += bytes
	}
}

func (b *budget) lastDay() (sum int64) {
	for _, bytes := range b.spent {
		sum += bytes
	}
	return sum
}
