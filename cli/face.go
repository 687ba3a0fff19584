package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"forwarderd/face"
	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

type faceReport struct {
	ID          uint64           `json:"id"`
	Name        string           `json:"name"`
	Remote      string           `json:"remote"`
	Local       string           `json:"local"`
	Scope       string           `json:"scope"`
	Persistency face.Persistency `json:"persistency"`
	State       string           `json:"state"`
	control.Fault
	IO          string  `json:"io,omitempty"`
	Reliability bool    `json:"reliability"`
	Marking     bool    `json:"congestion_marking"`
	MTU         uint64  `json:"mtu"`
	Cost        float64 `json:"cost"`
	CostSource  string  `json:"cost_source"`
	CostBeyond  float64 `json:"cost_beyond"`
	Hops        uint64  `json:"hops"`
	control.Packets
	InBytes  uint64 `json:"in_bytes"`
	OutBytes uint64 `json:"out_bytes"`
}

func faceCommand() *cobra.Command {
	return cliutil.Group("face", "List, add and remove faces", faceListCommand(), faceChannelsCommand(), faceAddCommand(),
		clientCommand("remove FACE", "Close a face, given its name, ID or URI", func(s *session) error {
			f, err := findFace(s, s.args[0])
			if err != nil {
				return err
			}
			if table.FaceID(f.ID).Reserved() {
				return fmt.Errorf("face %d is part of the router, and cannot be removed", f.ID)
			}
			_, err = control.Command(s.conn, "faces/destroy", control.Parameters{FaceID: &f.ID})
			return err
		}))
}

func fetchFaces(s *session) ([]faceReport, error) {
	faces, err := control.Faces.Fetch(s.conn)
	if err != nil {
		return nil, err
	}
	linkList, err := control.Links.Fetch(s.conn)
	links := map[uint64]control.LinkStatus{}
	for _, link := range linkList {
		links[link.FaceID] = link
	}
	var reports []faceReport
	for _, f := range faces {
		link := links[f.ID]
		reports = append(reports, faceReport{
			ID: f.ID, Name: link.Name, IO: link.IO, Fault: link.Fault, Remote: f.URI, Local: f.LocalURI, Persistency: face.Persistency(f.Persistency),
			Scope: either(f.Scope == 1, "local", "non-local"), State: either(link.Down == 1, "down", "up"), MTU: control.Or(f.MTU, 0),
			Cost: ulcheader.Cost(link.Cost).Units(), CostSource: link.CostSource, CostBeyond: ulcheader.Cost(link.CostBeyond).Units(), Hops: link.Hops,
			Reliability: f.Flags&control.FaceReliability != 0, Marking: f.Flags&control.FaceCongestionMarking != 0,
			Packets: f.Packets, InBytes: f.InBytes, OutBytes: f.OutBytes,
		})
	}
	return reports, err
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

var errNoSuchFace = errors.New("no face has the name, ID or URI")

func findFace(s *session, wanted string) (faceReport, error) {
	faces, err := fetchFaces(s)
	if err != nil {
		return faceReport{}, err
	}
	remote := wanted
	if uri, err := face.ParseURI(wanted); err == nil {
		// A face whose name has never been resolved is listed under that name.
		remote = uri.String()
		if !slices.ContainsFunc(faces, func(f faceReport) bool { return f.Remote == remote }) {
			remote, err = uri.Canonical(s.Context())
			if err != nil {
				return faceReport{}, err
			}
		}
	}
	faces = slices.DeleteFunc(faces, func(f faceReport) bool {
		return (f.Name == "" || f.Name != wanted) && strconv.FormatUint(f.ID, 10) != wanted && f.Remote != remote
	})
	switch len(faces) {
	case 0:
		return faceReport{}, fmt.Errorf("%w %q", errNoSuchFace, wanted)
	case 1:
		return faces[0], nil
	}
	return faceReport{}, fmt.Errorf("%d faces lead to %s; give a name or an ID", len(faces), remote)
}

func reportFaces(s *session, faces []faceReport) error {
	const heading = "ID\tNAME\tREMOTE\tLOCAL\tPERSISTENCY\tSTATE\tMTU\tCOST\tSOURCE\tIN I/D/N\tOUT I/D/N\tWHY DOWN"
	return cliutil.ReportList(s.Command, faces, heading, func(f faceReport) []any {
		return []any{
			f.ID, cmp.Or(f.Name, "-"), f.Remote, strings.TrimSpace(f.Local + " " + f.IO), f.Persistency, f.State, f.MTU, ulcheader.CostOf(f.Cost), f.CostSource,
			fmt.Sprintf("%d/%d/%d", f.InInterests, f.InData, f.InNacks), fmt.Sprintf("%d/%d/%d", f.OutInterests, f.OutData, f.OutNacks),
			cmp.Or(f.Reason, "-"),
		}
	})
}

func faceListCommand() *cobra.Command {
	return cliutil.Reporting(clientCommand("list", "List the faces, with their Interests, Data and Nacks", func(s *session) error {
		faces, err := fetchFaces(s)
		if err != nil {
			return err
		}
		if err := reportFaces(s, faces); err != nil || cliutil.WantsJSON(s.Command) {
			return err
		}
		return reportDownChannels(s)
	}))
}

func faceAddCommand() *cobra.Command {
	var (
		name, persistency, local, costText string
		reliability, marking               bool
		costBeyond                         float64
		hops, mtu                          uint64
	)
	cmd := cliutil.Reporting(clientCommand("add URI", "Make a face, or change the one that leads to that URI", func(s *session) error {
		cost, err := strconv.ParseFloat(costText, 64)
		var measure *uint64
		if strings.EqualFold(costText, face.MeasuredCost.String()) {
			measure, err = new(uint64(1)), nil
		}
		if limit := ulcheader.MaxCost.Units(); err != nil || !(cost >= 0 && cost <= limit && costBeyond >= 0 && costBeyond <= limit) {
			return fmt.Errorf("a cost must be from 0 to %s, and --cost may also be measured", ulcheader.MaxCost)
		}
		if mtu > ndn.MaxFrameSize {
			return fmt.Errorf("--mtu must be from %d to %d", face.MinMTU, ndn.MaxFrameSize)
		}
		lasting, ok := map[string]face.Persistency{"persistent": face.Persistent, "permanent": face.Permanent}[strings.ToLower(persistency)]
		if !ok {
			return fmt.Errorf("--persistency must be persistent or permanent, not %q", persistency)
		}
		changed := s.Flags().Changed
		id, err := ensureFace(s, s.args[0], control.Parameters{
			LocalURI: ifSet(s, "local", local),
			Flags:    new(control.Flag(reliability, control.FaceReliability) | control.Flag(marking, control.FaceCongestionMarking)),
			Mask:     new(control.Flag(changed("reliability"), control.FaceReliability) | control.Flag(changed("congestion-marking"), control.FaceCongestionMarking)),
			FaceName: ifSet(s, "name", name), Persistency: ifSet(s, "persistency", uint64(lasting)), MTU: ifSet(s, "mtu", mtu),
			LinkCost: ifSet(s, "cost", uint64(ulcheader.CostOf(cost))), MeasureCost: measure, LinkHops: ifSet(s, "hops", hops),
			CostBeyond: ifSet(s, "cost-beyond", uint64(ulcheader.CostOf(costBeyond))),
		})
		if err != nil {
			return err
		}
		f, err := findFace(s, strconv.FormatUint(id, 10))
		if err != nil {
			return err
		}
		return cliutil.Report(s.Command, f, strings.TrimSuffix(fmt.Sprintf("face %d leads to %s and is %s: %s", f.ID, f.Remote, f.State, f.Reason), ": "))
	}))
	cmd.Example = "  forwarderd face add udp://192.0.2.1 --name upstream --cost 10\n  forwarderd face add ether://[02:00:00:00:00:01] --local dev://eth0"
	flags := cmd.Flags()
	flags.StringVar(&name, "name", "", "a name for commands and metrics")
	flags.StringVar(&persistency, "persistency", "persistent", "persistent, or permanent to reconnect after failures")
	flags.StringVar(&local, "local", "", "the interface of an Ethernet face, such as dev://eth0")
	flags.BoolVar(&reliability, "reliability", false, "repeat lost frames; the peer needs it too")
	flags.BoolVar(&marking, "congestion-marking", true, "mark packets while the face's queue is long")
	flags.StringVar(&costText, "cost", "1", "the link's cost for caching schemes, or measured for its delay in milliseconds")
	flags.Float64Var(&costBeyond, "cost-beyond", 0, "the cost assumed past the peer when its Data has no hint")
	flags.Uint64Var(&hops, "hops", 1, "IP hops that the link spans")
	flags.Uint64Var(&mtu, "mtu", 0, "the longest frame (default: what the link carries)")
	return cmd
}

// ifSet returns a flag's value as a parameter, or nil if the flag was not given.
func ifSet[T any](s *session, flag string, value T) *T {
	if s.Flags().Changed(flag) {
		return &value
	}
	return nil
}

// ensureFace makes a face with some settings, or applies them to the one that exists.
func ensureFace(s *session, uri string, settings control.Parameters) (id uint64, err error) {
	create := settings
	create.URI = &uri
	body, err := control.Command(s.conn, "faces/create", create)
	if refusal, ok := errors.AsType[*control.Response](err); ok && refusal.Code == control.StatusConflict && body.FaceID != nil {
		if settings.Persistency == nil && control.Or(body.Persistency, 0) == uint64(face.OnDemand) {
			settings.Persistency = new(uint64(face.Persistent))
		}
		settings.FaceID, settings.LocalURI = body.FaceID, nil
		body, err = control.Command(s.conn, "faces/update", settings)
	}
	return control.Or(body.FaceID, 0), err
}
