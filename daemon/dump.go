package daemon

import (
	"fmt"
	"math"
	"time"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/ndn"
	"forwarderd/table"
)

// dump returns the running state as a file. It runs on management's goroutine.
func (d *Daemon) dump() []byte {
	c, running := *d.config, d.server.Running()
	c.Strategies, c.Caching, c.Capacity, c.Switches, c.Faces = running.Strategies, running.Caching, running.Capacity, running.Switches, nil
	asWritten := map[table.FaceID]face.URI{} // which may be a host name
	for remote, id := range d.configured {
		asWritten[id] = remote
	}
	names := map[table.FaceID]string{}
	for _, info := range d.faces.Lasting() {
		for serial := info.ID; info.Name == ""; serial += 1e6 {
			if name := fmt.Sprint("face", serial); d.faces.Named(name) == 0 {
				info.Name = name
			}
		}
		if info.LinkType != table.PointToPoint {
			names[info.ID] = info.Name // [listen] makes it
		} else if remote, err := remoteOf(&info, asWritten); err == nil {
			names[info.ID], c.Faces = info.Name, append(c.Faces, config.Face{Remote: remote, Settings: withinFileLimits(info.Settings)})
		}
	}
	for _, r := range running.Routes {
		if name, ok := names[r.Face]; ok {
			c.Routes = append(c.Routes, config.Route{Prefix: r.Prefix, Face: name, Cost: min(r.Cost, math.MaxInt64), NoInherit: !r.ChildInherit, Capture: r.Capture})
		}
	}
	return c.Encode()
}

func remoteOf(info *face.Info, asWritten map[table.FaceID]face.URI) (face.URI, error) {
	if remote, ok := asWritten[info.ID]; ok {
		return remote, nil
	}
	remote, err := face.ParseURI(info.RemoteURI)
	if onDevice, notEthernet := remote.From(info.LocalURI); notEthernet == nil {
		return onDevice, err
	}
	return remote, err
}

// withinFileLimits narrows what NFD's protocol allows to what a file does.
func withinFileLimits(s face.Settings) face.Settings {
	s.MTU, s.Marking.Interval = min(s.MTU, ndn.MaxFrameSize), min(max(s.Marking.Interval, time.Millisecond), time.Hour)
	return s
}
