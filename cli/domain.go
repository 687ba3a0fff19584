package cli

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

type neighborReport struct {
	Name       ndn.Name `json:"name"`
	State      string   `json:"state"`
	Hops       uint64   `json:"hops"`
	Cost       float64  `json:"cost"`
	CostSource string   `json:"cost_source"`
	// Via is the face of the path that discovery has found.
	Via         uint64                  `json:"via,omitempty"`
	Listed      bool                    `json:"listed"`
	RoundTripMs float64                 `json:"round_trip_ms"`
	Indexes     []control.NeighborIndex `json:"indexes"`
}

func cacheNeighborsCommand() *cobra.Command {
	return cliutil.Reporting(clientCommand("neighbors", "List the routers of the cooperation domain, and what is known of their caches", func(s *session) error {
		neighbors, err := control.Neighbors.Fetch(s.conn)
		if err != nil {
			return err
		}
		var rows []neighborReport
		for _, n := range neighbors {
			rows = append(rows, neighborReport{n.Name, n.State, n.Hops, ulcheader.Cost(n.Cost).Units(), n.CostSource, n.Via, n.Listed == 1, float64(n.RoundTrip) / 1000, append([]control.NeighborIndex{}, n.Indexes...)})
		}
		return cliutil.ReportList(s.Command, rows, "NAME\tSTATE\tHOPS\tCOST\tSOURCE\tVIA\tROUND TRIP\tINDEXES", func(n neighborReport) []any {
			var indexes []string
			for _, i := range n.Indexes {
				indexes = append(indexes, fmt.Sprintf("%s: %d names, %s old", i.Prefix, i.Names, (time.Duration(i.AgeMs)*time.Millisecond).Round(time.Second)))
			}
			return []any{n.Name, n.State, n.Hops, n.Cost, n.CostSource, either(n.Via == 0, "routes", fmt.Sprint("face ", n.Via)), fmt.Sprintf("%.2f ms", n.RoundTripMs), cmp.Or(strings.Join(indexes, "; "), "-")}
		})
	}))
}

func cachePartitionCommand() *cobra.Command {
	return cliutil.Reporting(clientCommand("partition", "Show the mcpc partitions that the router leads or has joined", func(s *session) error {
		members, err := control.Partitions.Fetch(s.conn)
		if err != nil {
			return err
		}
		return cliutil.ReportList(s.Command, members, "PREFIX\tCENTER\tEPOCH\tMEMBER\tPLACED\tHELD", func(m control.PartitionMember) []any {
			return []any{m.Prefix, m.Center, m.Epoch, m.Member, m.Placed, either(m.Held == nil, "-", fmt.Sprint(control.Or(m.Held, 0)))}
		})
	}))
}
