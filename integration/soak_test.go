package integration

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"testing"
	"time"

	"forwarderd/cs"
	"forwarderd/internal/testkit"
)

var soakFor = flag.Duration("soak", 10*time.Second, "how long the soak test lasts")

// TestSoak kills only r1 and r2, so that the other routers' memory has a history.
func TestSoak(t *testing.T) {
	const capacityMiB, rate = 4, 100
	l := newLab(t)
	l.do(fmt.Sprintf("up tree:7:origin=5 --cooperate --shards 2 --capacity %dMiB", capacityMiB))
	bed := l.status("")
	var consumers []*process
	for i := 3; i < 7; i++ {
		cmd := exec.Command("env", slices.Concat(l.launcher[1:], words(fmt.Sprintf(
			"exec r%d-consumer -- forwarderd traffic consume /p0 --json --size 100-8000 --lifetime 1s --retries 30 --seed %d --rate %d --requests %d", i, i, rate, rate*int(soakFor.Seconds()))))...)
		consumers = append(consumers, spawn(t, cmd))
	}
	random, schemes := rand.New(rand.NewPCG(1, 1)), cs.Schemes()
	var resident, private []int
	for end := time.Now().Add(*soakFor); time.Now().Before(end); time.Sleep(200 * time.Millisecond) {
		at := fmt.Sprintf("exec r%d -- forwarderd ", random.IntN(7))
		switch link := bed.Links[random.IntN(len(bed.Links))]; random.IntN(8) {
		case 0:
			l.do("link " + link.A + " " + link.B + " down")
			time.Sleep(100 * time.Millisecond)
			l.do("link " + link.A + " " + link.B + " up")
		case 1:
			l.do(fmt.Sprint("restart r", 1+random.IntN(2)))
		case 2, 3, 4:
			l.do(at + "cache set /p0 " + schemes[random.IntN(len(schemes))].Name)
		case 5:
			l.do(at + "reload")
		default:
			prefix := fmt.Sprint("/p0/", 1+random.IntN(1000))
			l.do(at + "route add " + prefix + " 255")
			l.do(at + "route remove " + prefix + " 255")
		}
		resident, private = append(resident, 0), append(private, 0)
		for _, router := range []int{0, 3, 4, 5, 6} {
			resident[len(resident)-1] += residentMiB(t, bed.Nodes[router].PID)
			private[len(private)-1] += memoryKiB(t, bed.Nodes[router].PID, "RssAnon")
		}
	}
	for _, consumer := range consumers {
		var c struct{ Requests, Unanswered, Wrong int }
		<-consumer.exited
		testkit.Check(t, json.Unmarshal([]byte(consumer.output()), &c))
		t.Logf("%+v", c)
		if c.Unanswered+c.Wrong > 0 {
			t.Error("requests were unanswered, or answered wrongly")
		}
	}
	// This leaves out the program's own pages, which are read in as each scheme is first
	// used, and by the median, the garbage that waits for a collection.
	var usual []int
	for part := range slices.Chunk(private, (len(private)+7)/8) {
		usual = append(usual, slices.Sorted(slices.Values(part))[len(part)/2])
	}
	t.Logf("%d disturbances; KiB in five routers, at the median of each eighth: %v", len(resident), usual)
	testkit.Equal(t, "memory is within its bound", slices.Max(resident) <= 5*(capacityMiB*13/10+50), true)
	if *soakFor >= 10*time.Minute { // in the first half, the caches are still filling
		testkit.Equal(t, "memory is flat", usual[7] <= usual[4]*102/100, true)
	}
}
