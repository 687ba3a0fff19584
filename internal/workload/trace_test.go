package workload

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/internal/tracefile"
)

func parseTrace(text string) (*Trace, error) {
	return buildTrace("t.csv", func(visit func(tracefile.Record) error) (tracefile.Info, error) {
		return tracefile.ReadFrom("t.csv", strings.NewReader(text), tracefile.Options{}, visit)
	})
}

func generatorOf(trace *Trace) *Generator {
	spec := Default()
	spec.Trace = trace
	return New(spec, 1, Weights{1}, Weights{1, 1, 1})
}

func TestALargeObjectIsFetchedAsItsSegments(t *testing.T) {
	trace, err := parseTrace("time,name,size,consumer\n5.0015,/small,,y\n5,/large,20000,x\n6,/large,,Y\n")
	testkit.Check(t, err)
	var got []string
	for g := generatorOf(trace); len(got) < trace.Len(); {
		r := g.Next()
		got = append(got, fmt.Sprint(r.At, " ", trace.Consumers[r.Consumer], " ", r.Content, g.File(r.Content), g.Size(r.Content)))
		testkit.Equal(t, "its producer", g.Producer(r.Content), g.Producer(cmp.Or(g.File(r.Content), r.Content)))
	}
	testkit.Equal(t, "time, consumer, content, file and size", strings.Join(got, ", "),
		"0s x 2 2 8192, 1ms x 3 2 8192, 1.5ms y 1 0 1024, 2ms x 4 2 3616, 1s Y 2 2 8192, 1.001s Y 3 2 8192, 1.002s Y 4 2 3616")
	testkit.Equal(t, "notes on the order, the segments and the spelling", len(trace.Notes), 3)
}

func TestALongTraceIsReplayedInOrderFromItsSpool(t *testing.T) {
	for _, rows := range []int{2 * chunkRows, 3*chunkRows + 17} {
		random, want := rand.New(rand.NewPCG(1, 1)), []Request{}
		trace, err := buildTrace("t", func(visit func(tracefile.Record) error) (info tracefile.Info, err error) {
			for i := 0; i < rows && err == nil; i++ {
				want = append(want, Request{At: time.Duration(i/100 + random.IntN(1000)*min(i, 1)), Content: uint64(1 + i%1000)})
				err = visit(tracefile.Record{At: want[i].At, Name: fmt.Sprint(i % 1000), Size: tracefile.NoSize})
			}
			return tracefile.Info{Timed: true}, err
		})
		testkit.Check(t, err)
		testkit.Equal(t, "rows in memory", len(trace.rows.last), rows%chunkRows)
		slices.SortStableFunc(want, func(a, b Request) int { return cmp.Compare(a.At, b.At) })
		first, second := generatorOf(trace), generatorOf(trace)
		for _, r := range want {
			testkit.Equal(t, "the requests of two runs", [2]Request{first.Next(), second.Next()}, [2]Request{r, r})
		}
	}
}

func FuzzTrace(f *testing.F) {
	f.Add("time,name,size,consumer\n10.5,/a,20000,x\n9,/b/seg=0,,y\n")
	f.Fuzz(func(t *testing.T, text string) {
		trace, err := parseTrace(text)
		if err != nil {
			return
		}
		g, last := generatorOf(trace), time.Duration(0)
		for range min(trace.Len(), 10_000) {
			r := g.Next()
			testkit.Equal(t, "in order and in range", r.At >= last && r.Content <= trace.Contents() && g.Size(r.Content) >= 0 && g.Size(r.Content) <= MaxSize, true)
			last = r.At
		}
	})
}
