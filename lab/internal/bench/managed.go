package bench

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/control"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

// managed is a load beside an operator's work. A turn lasts until that is done once.
type managed struct {
	generator
	manager *app.Conn
	routes  int
	metrics string
	// names has it list the cache in place of all that.
	names bool
}

func (m *managed) turn(ctx context.Context, exchanges uint64, until time.Time) (sum tally, _ error) {
	done := make(chan error, 1)
	go func() { done <- m.work(ctx) }()
	for {
		t, err := m.generator.turn(ctx, exchanges, until)
		sum = tally{answered: sum.answered + t.answered, lost: sum.lost + t.lost, longestPause: max(sum.longestPause, t.longestPause)}
		if err != nil {
			return sum, err
		}
		select {
		case err := <-done:
			return sum, err
		default:
			until = time.Now().Add(10 * time.Millisecond)
		}
	}
}

func (m *managed) work(ctx context.Context) error {
	if m.names {
		_, err := control.Inspect(m.manager, control.Names, inspect.Page{Limit: 1000})
		return err
	}
	return cmp.Or(m.changeRoutes(), m.list(), m.scrape(ctx))
}

// captureNothing reads a capture as the command does, until the connection ends.
func captureNothing(manager *app.Conn) {
	const pause = 50 * time.Millisecond
	for filter := (inspect.Filter{Prefix: prefix.Append(ndn.Text("other"))}); ; time.Sleep(pause) {
		if _, err := control.Inspect(manager, control.Capture, filter); err != nil {
			return
		}
	}
}

func (m *managed) changeRoutes() (err error) {
	for n := 0; n < 100 && err == nil; n++ {
		route := control.Parameters{Name: new(routeOf(m.routes + n))}
		_, err = control.Command(m.manager, "rib/register", route)
		if err == nil {
			_, err = control.Command(m.manager, "rib/unregister", route)
		}
	}
	return err
}

func (m *managed) list() error {
	_, fibErr := control.FIB.Fetch(m.manager)
	_, ribErr := control.RIB.Fetch(m.manager)
	_, facesErr := control.Faces.Fetch(m.manager)
	return cmp.Or(fibErr, ribErr, facesErr)
}

func (m *managed) scrape(ctx context.Context) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+m.metrics+"/metrics", nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("a scrape gave %s", response.Status)
	}
	return err
}
