package auto_test

import (
	"fmt"
	"testing"
	"time"

	"forwarderd/cs"
	"forwarderd/cs/scheme/auto"
	"forwarderd/cs/schemetest"
	"forwarderd/internal/testkit"
	"forwarderd/ulcheader"
)

type exchange = schemetest.Exchange

func newRouter(t *testing.T, packets int64) *schemetest.Router {
	return schemetest.NewRouter(t, auto.Definition(), nil, cs.Usage{Bytes: 1 << 30, Packets: packets})
}

func repeat(r *schemetest.Router, times int, e exchange) {
	for range times {
		r.Do(e)
	}
}

func TestFreeSpaceIsAlwaysUsed(t *testing.T) {
	r := newRouter(t, 100)
	for _, wantHit := range []bool{false, true} {
		for i := range 100 {
			testkit.Equal(t, "a hit", r.Do(exchange{Name: fmt.Sprint("/", i)}).Hit, wantHit)
		}
	}
}

func TestAScanLeavesPopularDataAlone(t *testing.T) {
	r := newRouter(t, 2)
	repeat(r, 10, exchange{Name: "/popular"})
	for i := range 200 {
		r.Do(exchange{Name: fmt.Sprint("/once/", i)})
	}
	testkit.Equal(t, "a hit", r.Do(exchange{Name: "/popular"}).Hit, true)
}

func TestDearAndSmallDataOutweighMoreRequests(t *testing.T) {
	dear := ulcheader.Hints{Present: ulcheader.FieldULC, ULC: ulcheader.CostOf(9)}
	for _, better := range []exchange{{Name: "/dear", Came: dear}, {Name: "/small", Size: 100}} {
		r := schemetest.NewRouter(t, auto.Definition(), nil, cs.Usage{Bytes: 1050, Packets: 100})
		repeat(r, 5, exchange{Name: "/usual"})
		r.Do(better)
		testkit.Equal(t, better.Name+" is kept", r.Do(better).Hit, true)
	}
}

func TestSizeIsNoMeritWhenOnlyPacketsAreLimited(t *testing.T) {
	r := newRouter(t, 1)
	r.Do(exchange{Name: "/small", Size: 100})
	repeat(r, 2, exchange{Name: "/large", Size: 8000})
	testkit.Equal(t, "a hit", r.Do(exchange{Name: "/large", Size: 8000}).Hit, true)
}

func TestStaleDataIsWorthlessOnlyIfNobodyTakesIt(t *testing.T) {
	for _, mustBeFresh := range []bool{false, true} {
		r := newRouter(t, 1)
		repeat(r, 20, exchange{Name: "/news", MustBeFresh: mustBeFresh, Freshness: time.Second})
		r.Wait(2 * time.Second)
		r.Do(exchange{Name: "/other"})
		testkit.Equal(t, "a newcomer displaces it", r.Do(exchange{Name: "/other"}).Hit, mustBeFresh)
	}
}

func TestItFollowsMovingPopularity(t *testing.T) {
	r, hits := newRouter(t, 10), 0
	for period := range 40 {
		hits = 0
		for i := range 1000 {
			if r.Do(exchange{Name: fmt.Sprint("/", period, "/", i%10)}).Hit {
				hits++
			}
		}
	}
	// With counts that never aged, each period's names would only just draw level by its end.
	testkit.Equal(t, fmt.Sprint(hits, " hits in the last period are most"), hits > 700, true)
}
