package mail

import (
	"bytes"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"forwarderd/internal/testkit"
)

type letter struct {
	from, number int
	text         []byte
}

func send(b *Box[letter], to int, l letter, size int) {
	pushed, text := b.Push(to, size)
	copy(text, bytes.Repeat([]byte{byte(l.number)}, size))
	l.text = text
	*pushed = l
}

func ignore(*letter) {}
func stayAsleep(int) {}

func TestEverythingArrivesWholeAndInOrder(t *testing.T) {
	const count, each = 4, 5000
	boxes := NewBoxes[letter](count, 2)
	var left atomic.Int64
	left.Store(count * count * each)
	var group sync.WaitGroup
	for me, b := range boxes {
		group.Go(func() {
			var wanted [count]int
			for sent := 0; left.Load() > 0; runtime.Gosched() {
				for end := min(sent+7, each); sent < end && !b.Crowded(); sent++ {
					for to := range count {
						send(b, to, letter{from: me, number: sent}, sent%5*sent%3000)
					}
				}
				b.Publish(stayAsleep)
				b.Drain(20, ignore, func(l *letter) {
					if l.number != wanted[l.from] || bytes.Count(l.text, []byte{byte(l.number)}) != l.number%5*l.number%3000 {
						t.Errorf("letter %d is damaged, or came in place of %d", l.number, wanted[l.from])
					}
					wanted[l.from]++
					left.Add(-1)
				})
			}
		})
	}
	group.Wait()
	testkit.Equal(t, "backlog", boxes[0].boxGroup.backlog.Load(), 0)
}

func TestCrowdingCountsBytesAndItems(t *testing.T) {
	for size, fit := range map[int]int{0: 3 * blockItems, MaxSize / 8: 3 * 8} {
		boxes, sent := NewBoxes[letter](4, 2), 0
		for ; !boxes[0].Crowded() && sent < 1000; sent++ {
			send(boxes[0], 1, letter{}, size)
		}
		testkit.Equal(t, "sent", sent, fit+1)
		boxes[0].Publish(stayAsleep)
		boxes[1].Drain(sent, ignore, ignore)
		testkit.Equal(t, "crowded afterwards", boxes[0].Crowded(), false)
	}
}

func TestALaterHopHoldsBackTheFirst(t *testing.T) {
	boxes, sent := NewBoxes[letter](3, 2), 0
	for ; !boxes[0].Crowded() && sent < 1000; sent++ {
		send(boxes[0], 1, letter{}, MaxSize)
		boxes[0].Publish(stayAsleep)
		boxes[1].Drain(1, ignore, func(l *letter) { send(boxes[1], 2, *l, MaxSize) })
		boxes[1].Publish(stayAsleep)
	}
	testkit.Equal(t, "sent", sent, 6)
}

func TestBlocksAreUsedAgain(t *testing.T) {
	boxes := NewBoxes[letter](2, 2)
	allocations := testing.AllocsPerRun(100, func() {
		for range 2 * blockItems {
			boxes[0].Push(1, 100)
		}
		boxes[0].Publish(stayAsleep)
		boxes[1].Drain(2*blockItems, ignore, ignore)
	})
	testkit.Equal(t, "allocations", allocations, 0)
}
