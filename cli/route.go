package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/ndn"
)

type routeReport struct {
	Prefix       ndn.Name `json:"prefix"`
	Face         uint64   `json:"face"`
	FaceName     string   `json:"face_name"`
	Origin       uint64   `json:"origin"`
	Cost         uint64   `json:"cost"`
	ChildInherit bool     `json:"child_inherit"`
	Capture      bool     `json:"capture"`
	ExpiresMs    *uint64  `json:"expires_ms"`
}

var originNames = map[uint64]string{0: "app", 64: "autoreg", 65: "client", 66: "autoconf", 128: "nlsr", 129: "prefixann", 255: "static"}

func originName(origin uint64) string {
	return cmp.Or(originNames[origin], strconv.FormatUint(origin, 10))
}

func parseOrigin(text string) (uint64, error) {
	for origin, name := range originNames {
		if name == text {
			return origin, nil
		}
	}
	origin, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0, fmt.Errorf("origin %q is neither a number nor a name such as static, app or nlsr", text)
	}
	return origin, nil
}

func routeCommand() *cobra.Command {
	return cliutil.Group("route", "List, add and remove routes", routeListCommand(), routeAddCommand(), routeRemoveCommand())
}

func fetchRoutes(s *session) ([]routeReport, error) {
	entries, err := control.RIB.Fetch(s.conn)
	if err != nil {
		return nil, err
	}
	links, err := control.Links.Fetch(s.conn)
	faceNames := map[uint64]string{}
	for _, link := range links {
		faceNames[link.FaceID] = link.Name
	}
	var routes []routeReport
	for _, entry := range entries {
		for _, r := range entry.Routes {
			routes = append(routes, routeReport{
				Prefix: entry.Prefix, Face: r.FaceID, FaceName: faceNames[r.FaceID], Origin: r.Origin, Cost: r.Cost,
				ChildInherit: r.Flags&control.RouteChildInherit != 0, Capture: r.Flags&control.RouteCapture != 0, ExpiresMs: r.Expiration,
			})
		}
	}
	return routes, err
}

func routeListCommand() *cobra.Command {
	return cliutil.Reporting(clientCommand("list", "List the routes", func(s *session) error {
		routes, err := fetchRoutes(s)
		if err != nil {
			return err
		}
		return cliutil.ReportList(s.Command, routes, "PREFIX\tFACE\tCOST\tORIGIN\tFLAGS\tEXPIRES", func(r routeReport) []any {
			to, expires := strconv.FormatUint(r.Face, 10), "never"
			if r.FaceName != "" {
				to += " (" + r.FaceName + ")"
			}
			if r.ExpiresMs != nil {
				expires = (time.Duration(*r.ExpiresMs) * time.Millisecond).Round(time.Second).String()
			}
			flags := strings.Trim(either(r.ChildInherit, "child-inherit", "")+","+either(r.Capture, "capture", ""), ",")
			return []any{r.Prefix, to, r.Cost, originName(r.Origin), cmp.Or(flags, "-"), expires}
		})
	}))
}

func routeAddCommand() *cobra.Command {
	var (
		cost               uint64
		origin             string
		expires            time.Duration
		noInherit, capture bool
	)
	cmd := clientCommand("add PREFIX FACE", "Route a prefix to a face, given its name, ID or URI", func(s *session) error {
		originNumber, err := parseOrigin(origin)
		if err != nil {
			return err
		}
		if s.Flags().Changed("expires") && expires < time.Millisecond {
			return errors.New("--expires must be at least 1ms")
		}
		f, err := findFace(s, s.args[1])
		if errors.Is(err, errNoSuchFace) && strings.Contains(s.args[1], "://") {
			f.ID, err = ensureFace(s, s.args[1], control.Parameters{})
		}
		if err != nil {
			return err
		}
		_, err = control.Command(s.conn, "rib/register", control.Parameters{
			Name: &s.name, FaceID: &f.ID, Origin: &originNumber, Cost: &cost, Expiration: ifSet(s, "expires", uint64(expires.Milliseconds())),
			Flags: new(control.Flag(!noInherit, control.RouteChildInherit) | control.Flag(capture, control.RouteCapture)),
		})
		return err
	})
	cmd.Long = cmd.Short + ". A URI that has no face gets one."
	cmd.Example = "  forwarderd route add /video udp://192.0.2.1 --cost 10"
	flags := cmd.Flags()
	flags.Uint64Var(&cost, "cost", 0, "the route's cost; best-route uses the lowest")
	flags.StringVar(&origin, "origin", "static", "who the route is from, by name or number")
	flags.DurationVar(&expires, "expires", 0, "remove the route after this long (default: never)")
	flags.BoolVar(&noInherit, "no-inherit", false, "do not lend the route to longer prefixes")
	flags.BoolVar(&capture, "capture", false, "inherit no routes from shorter prefixes")
	return cmd
}

func routeRemoveCommand() *cobra.Command {
	var origin string
	cmd := clientCommand("remove PREFIX FACE", "Remove a route", func(s *session) error {
		originNumber, err := parseOrigin(origin)
		if err != nil {
			return err
		}
		f, err := findFace(s, s.args[1])
		if err != nil {
			return err
		}
		// The protocol reports success either way, which would hide a typing error.
		routes, err := fetchRoutes(s)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(routes, func(r routeReport) bool { return r.Prefix.Equal(s.name) && r.Face == f.ID && r.Origin == originNumber }) {
			return fmt.Errorf("%s has no route to face %d with origin %s", s.name, f.ID, originName(originNumber))
		}
		_, err = control.Command(s.conn, "rib/unregister", control.Parameters{Name: &s.name, FaceID: &f.ID, Origin: &originNumber})
		return err
	})
	cmd.Flags().StringVar(&origin, "origin", "static", "who the route is from, by name or number")
	return cmd
}
