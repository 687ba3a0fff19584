package cli

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/internal/coop/trace"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

type traceReport struct {
	Name ndn.Name      `json:"name"`
	Hops []inspect.Hop `json:"hops"`
	// AnsweredBy is the router whose cache or producer would answer, or nil if the trace has met none.
	AnsweredBy *ndn.Name `json:"answered_by"`
	// End is a fixed word for why the trace goes no further.
	End string `json:"end"`
}

// Ends of a trace, besides the failures of a hop.
const (
	endProducer = "producer"
	endNoRoute  = "no_route"
	endLoop     = "loop"
	endTooFar   = "too_far"
)

func traceCommand() *cobra.Command {
	var query func(*session) inspect.Query
	cmd := cliutil.Reporting(clientCommand("trace NAME", "Follow a name's route through a domain, and say which router would answer", func(s *session) error {
		report, err := followRoute(s, query(s))
		if err != nil {
			return err
		}
		lines := []string{"HOP\tROUTER\tROUND TRIP\tCACHED\tROUTE\tNEXT HOP"}
		for i, hop := range report.Hops {
			next := "-"
			if hop.Via != nil {
				next = faceOf(hop.Via)
			}
			roundTrip := either(i == 0, "-", fmt.Sprintf("%.2f ms", hop.RoundTripMs))
			lines = append(lines, fmt.Sprintf("%d\t%s\t%s\t%s\t%s\t%s", i, hop.Router, roundTrip, either(hop.Cached, either(hop.Tier == "disk", "on disk", "yes"), "no: "+plain(hop.Reason)), routeOf(hop.Explanation), next))
		}
		return cliutil.Report(s.Command, report, append(lines, "", report.ending(), report.verdict())...)
	}))
	cmd.Long = cmd.Short + ". It takes each router's cheapest next hop that is up, sends no Interest for the name, and changes nothing."
	query = addQueryFlags(cmd)
	return cmd
}

func followRoute(s *session, q inspect.Query) (*traceReport, error) {
	r := &traceReport{Name: q.Name}
	for r.End == "" {
		hop, err := askRouter(s, control.TraceQuestion{Query: q, Links: len(r.Hops)})
		switch {
		case err != nil:
			return nil, err
		case hop.Explanation == nil:
			r.End = hop.Failure
		case slices.ContainsFunc(r.Hops, func(earlier inspect.Hop) bool { return earlier.Router.Equal(hop.Router) }):
			r.End = endLoop
		default:
			r.add(hop)
		}
	}
	return r, nil
}

// askRouter tries twice, so that one lost frame does not end a trace.
func askRouter(s *session, q control.TraceQuestion) (inspect.Hop, error) {
	hop, err := control.InspectJSON[inspect.Hop](s.conn, control.Trace, q)
	if err == nil && hop.Failure == inspect.Silence {
		hop, err = control.InspectJSON[inspect.Hop](s.conn, control.Trace, q)
	}
	if hop.Explanation == nil && hop.Failure == "" {
		hop.Failure = inspect.Silence
	}
	return hop, err
}

func (r *traceReport) add(hop inspect.Hop) {
	r.Hops = append(r.Hops, hop)
	switch {
	case hop.Via == nil:
		r.End = endNoRoute
	case hop.Via.Local:
		r.End = endProducer
	case len(r.Hops) > trace.MaxDepth:
		r.End = endTooFar
	}
	switch {
	case r.AnsweredBy != nil:
	case hop.Neighbor != nil:
		r.AnsweredBy = &hop.Neighbor
	case hop.Cached || r.End == endProducer:
		r.AnsweredBy = &hop.Router
	}
}

func (r *traceReport) ending() string {
	last := r.Hops[len(r.Hops)-1]
	switch r.End {
	case endProducer:
		return fmt.Sprintf("The route ends at an application on %s.", last.Router)
	case endNoRoute:
		return fmt.Sprintf("The route ends at %s, which has %s.", last.Router, lackOf(last.Explanation))
	case endLoop:
		return fmt.Sprintf("The route loops: %s leads back to a router above.", last.Router)
	case endTooFar:
		return fmt.Sprintf("The route goes on past the %d links that a trace may cross.", trace.MaxDepth)
	}
	link := fmt.Sprintf("%s of %s leads to %s", faceOf(last.Via), last.Router, plain(last.Via.Remote))
	switch r.End {
	case inspect.NoDomain:
		return "The trace stops here, since this router is in no domain: " + link + "."
	case inspect.Outside:
		return "The route leaves the domain: " + link + ", which is outside it."
	}
	return "The trace gets no further: " + link + ", which does not answer. It is down, has another key, or is outside the domain and sends no Nacks."
}

func lackOf(e *inspect.Explanation) string {
	switch {
	case e.Route == nil:
		return "no route for the name"
	case slices.ContainsFunc(e.NextHops, func(hop inspect.NextHop) bool { return hop.State == "up" }):
		return "no next hop but the way back"
	}
	return "no next hop that is up"
}

func (r *traceReport) verdict() string {
	for _, hop := range r.Hops {
		switch {
		case hop.Cached:
			return fmt.Sprintf("%s would answer from its cache.", hop.Router)
		case hop.Neighbor != nil:
			return fmt.Sprintf("%s would ask its neighbor %s, and follow the route if that fails.", hop.Router, hop.Neighbor)
		}
	}
	switch r.End {
	case endProducer:
		return "No cache has it, so that application would be asked."
	case endNoRoute, endLoop:
		return "Nobody would answer."
	}
	return "None of these routers would answer."
}
