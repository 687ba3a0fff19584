package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

func cacheNamesCommand() *cobra.Command {
	var after string
	var limit int
	cmd := cliutil.Reporting(clientCommand("names PREFIX", "List what is cached under a prefix, with a file's segments on one line", func(s *session) error {
		if limit < 0 {
			return errors.New("--limit is a number of lines, or 0 for all")
		}
		page := inspect.Page{Prefix: s.name}
		if s.Flags().Changed("after") {
			name, err := ndn.ParseName(after)
			if err != nil {
				return fmt.Errorf("--after: %w", err)
			}
			page.After = &name
		}
		listing, err := fetchNames(s, page, limit)
		if err != nil {
			return err
		}
		onDisk := slices.ContainsFunc(listing.Lines, func(l inspect.Line) bool { return l.DiskPackets > 0 })
		heading := "NAME\tSEGMENTS\tPACKETS\tFRESH\tSIZE\tHITS" + either(onDisk, "\tON DISK\tDISK SIZE", "")
		err = cliutil.ReportList(s.Command, listing.Lines, heading, func(l inspect.Line) []any {
			cells := []any{l.Name, segmentsOf(&l), l.Packets, l.Fresh, humanize.IBytes(uint64(l.Bytes)), l.Hits}
			if onDisk {
				cells = append(cells, l.DiskPackets, humanize.IBytes(uint64(l.DiskBytes)))
			}
			return cells
		})
		if listing.More && err == nil {
			s.PrintErrf("note: there are more; go on with --after '%s', or list all with --limit 0\n", listing.Lines[len(listing.Lines)-1].Name)
		}
		return err
	}))
	cmd.Flags().IntVar(&limit, "limit", 1000, "the most `lines` to print, or 0 for all")
	cmd.Flags().StringVar(&after, "after", "", "start after this `name`, the last of an earlier page")
	return cmd
}

// fetchNames joins as many of the router's pages as it takes.
func fetchNames(s *session, page inspect.Page, limit int) (all inspect.Listing, _ error) {
	for {
		page.Limit = inspect.MaxPage
		if limit > 0 {
			page.Limit = min(limit-len(all.Lines), page.Limit)
		}
		next, err := control.InspectJSON[inspect.Listing](s.conn, control.Names, page)
		all.Lines, all.More = append(all.Lines, next.Lines...), next.More && len(next.Lines) > 0
		if err != nil || !all.More || len(all.Lines) == limit {
			return all, err
		}
		page.After = &all.Lines[len(all.Lines)-1].Name
	}
}

func segmentsOf(l *inspect.Line) string {
	switch {
	case l.Segments == nil:
		return "-"
	case l.Segments[0] == l.Segments[1]:
		return fmt.Sprint(l.Segments[0])
	}
	return fmt.Sprintf("%d-%d%s", l.Segments[0], l.Segments[1], either(uint64(max(l.Packets, l.DiskPackets)) <= l.Segments[1]-l.Segments[0], " with gaps", ""))
}
