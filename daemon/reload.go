package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/disk"
	"forwarderd/internal/trust"
	"forwarderd/mgmt"
	"forwarderd/table"
)

const peerPatience = 250 * time.Millisecond

// Reload reads the configuration again, and applies all of it or none.
func (d *Daemon) Reload(ctx context.Context) error {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	d.options.Notify(Reloading)
	defer d.options.Notify(Ready)
	if err := d.reload(ctx); err != nil {
		d.reloadFailed.Store(true)
		d.log.Error("not reloaded", "error", err)
		return fmt.Errorf("nothing was changed: %w", err)
	}
	d.reloadFailed.Store(false)
	d.log.Info("reloaded", "file", d.options.Path)
	return nil
}

func (d *Daemon) reload(ctx context.Context) error {
	if d.options.Path == "" {
		return errors.New("the router was started without --config")
	}
	if d.config.FromNFD {
		return d.reloadNFD(ctx)
	}
	next, err := config.Load(d.options.Path)
	if err != nil {
		return err
	}
	if keys := d.config.NeedRestart(next); len(keys) > 0 {
		return fmt.Errorf("a restart is needed to change %s", strings.Join(keys, ", "))
	}
	d.logNotes(next)
	return d.apply(ctx, next)
}

// change is a configuration whose faces are open, and of which nothing else is in force.
type change struct {
	*config.Config
	faces map[face.URI]table.FaceID
	// opened is what to close if the change is given up.
	opened         []table.FaceID
	authorizations []mgmt.Authorization
	domain         domain.Config
	// adopted are the remotes whose faces were there already.
	adopted []face.URI
}

// apply puts into force what can change while the router runs.
func (d *Daemon) apply(ctx context.Context, c *config.Config) error {
	next := &change{Config: c, faces: map[face.URI]table.FaceID{}}
	group, err := c.Management.GroupID()
	if err == nil {
		next.authorizations, err = loadAuthorizations(c.Management.Authorizations)
	}
	if err == nil {
		next.domain, err = describeDomain(c)
	}
	if err == nil {
		err = d.openFaces(ctx, next)
	}
	if err == nil {
		settings, before := d.settingsOf(next), d.configured
		stopped := d.server.Do(ctx, func() {
			err = d.server.Apply(ctx, settings, func() { d.commit(next, group) })
			if err == nil {
				d.closeFacesNotIn(before, next)
			}
		})
		err = cmp.Or(stopped, err)
	}
	if err != nil {
		for _, id := range next.opened {
			d.faces.Destroy(id)
		}
	}
	return err
}

func loadAuthorizations(list []config.Authorization) (loaded []mgmt.Authorization, _ error) {
	for _, a := range list {
		var keys trust.Keys
		if a.CertFile != "" {
			key, err := trust.Load(a.CertFile)
			if err != nil {
				return nil, err
			}
			keys = trust.Keys{key}
		}
		loaded = append(loaded, mgmt.Authorization{Keys: keys, Privileges: a.Privileges})
	}
	return loaded, nil
}

func (d *Daemon) openFaces(ctx context.Context, next *change) error {
	// All peers together get a moment to answer. The faces of the others come up by themselves.
	ctx, cancel := context.WithTimeout(ctx, peerPatience)
	defer cancel()
	taken := map[table.FaceID]face.URI{}
	// A peer may only be written differently now, as a name in place of an address.
	leaving := maps.Clone(d.configured)
	for _, f := range next.Faces {
		delete(leaving, f.Remote)
	}
	spare := slices.Collect(maps.Values(leaving))
	for _, f := range next.Faces {
		info, exists := d.faces.Info(d.configured[f.Remote])
		if !exists {
			settings := f.Settings
			if d.faces.Named(f.Name) != 0 {
				settings.Name = "" // another face has it until the change is made
			}
			var err error
			info, err = d.faces.Keep(ctx, f.Remote, settings, spare)
			switch {
			case err == nil:
				next.opened = append(next.opened, info.ID)
			case errors.Is(err, face.ErrExists):
				next.adopted, spare = append(next.adopted, f.Remote), slices.DeleteFunc(spare, func(id table.FaceID) bool { return id == info.ID })
			default:
				return fmt.Errorf("face to %s: %w", f.Remote, err)
			}
		}
		if other, twice := taken[info.ID]; twice {
			return fmt.Errorf("the faces to %s and %s lead to one address", other, f.Remote)
		}
		next.faces[f.Remote], taken[info.ID] = info.ID, f.Remote
	}
	for remote, id := range d.configured {
		taken[id] = remote
	}
	for _, f := range next.Faces {
		holder := d.faces.Named(f.Name)
		if _, ours := taken[holder]; holder != 0 && !ours {
			return fmt.Errorf("face %d, which is not from the file, is named %q already", holder, f.Name)
		}
	}
	return nil
}

func (d *Daemon) settingsOf(next *change) *mgmt.Settings {
	named := map[string]table.FaceID{}
	for _, f := range next.Faces {
		named[f.Name] = next.faces[f.Remote]
	}
	s := &mgmt.Settings{
		Strategies: next.Strategies, Caching: next.Caching, Capacity: next.Capacity, PacketsOnly: next.PacketsOnly, Switches: next.Switches,
		Rules:          fw.Rules{Regions: next.Regions, DefaultHopLimit: next.DefaultHopLimit, Unsolicited: next.Unsolicited},
		Authorizations: next.authorizations, RefusedSchemes: next.Management.RefusedSchemes,
		Limits: mgmt.Limits{RoutesPerFace: next.Limits.RoutesPerFace, RequestRate: next.Limits.ManagementRate},
	}
	for _, r := range next.Routes {
		if named[r.Face] == 0 {
			named[r.Face] = d.faces.ExpectRoute(r.Face) // a multicast face
		}
		s.Routes = append(s.Routes, mgmt.StaticRoute{Prefix: r.Prefix, Face: named[r.Face], Cost: r.Cost, ChildInherit: !r.NoInherit, Capture: r.Capture})
	}
	next.Routes = nil // the server has them now, and there may be millions
	return s
}

func limitsOf(c *config.Config, group *uint32) face.Limits {
	return face.Limits{
		MaxFaces: c.Limits.Faces, StreamQueue: c.Limits.StreamQueue, UDPAllow: c.OnDemand.Allow, UDPRate: c.OnDemand.Rate, OnDemandMTU: c.OnDemand.MTU,
		ManagementGroup: group, PrivilegedLoopbackTCP: c.Management.TrustLoopbackTCP, PrivilegedLocal: c.Management.Trust.Localhost != nil,
		LocalTCP: cmp.Or(c.Listen, &config.Listen{}).LocalTCP, UDPMTU: c.UDPMTU, NoMarking: c.NoMarking, MeasureCosts: c.Discovers() && !c.NeighborCostsSet,
	}
}

// commit can only fail for a face that has closed in the meantime, as if just after.
func (d *Daemon) commit(next *change, group *uint32) {
	names := map[table.FaceID]string{}
	for _, id := range d.configured {
		names[id] = ""
	}
	for _, f := range next.Faces {
		names[next.faces[f.Remote]] = f.Name
	}
	for id, name := range names {
		if info, _ := d.faces.Info(id); info.Name != name {
			_, _ = d.faces.Update(id, func(s *face.Settings) { s.Name = "" })
		}
	}
	for _, f := range next.Faces {
		if _, err := d.faces.Update(next.faces[f.Remote], func(s *face.Settings) { *s = f.Settings }); err != nil {
			d.log.Warn("cannot set up a face", "remote", f.Remote, "error", err)
		}
	}
	for _, remote := range next.adopted {
		d.faces.Adopt(next.faces[remote], remote)
	}
	if d.agent != nil {
		d.agent.SetDomain(next.domain)
	}
	if d.disk != nil && d.config != next.Config {
		_ = d.disk.Do(func(t *disk.Tier) { t.Configure(diskSettingsOf(next.Config)) }) // unless the router is stopping
	}
	d.level.Set(next.LogLevel)
	d.faces.SetLimits(limitsOf(next.Config, group))
	d.router.PITLimits().Set(next.Limits.PITEntries, next.Limits.PITBytes)
	d.config, d.configured = next.Config, next.faces
}

func (d *Daemon) closeFacesNotIn(before map[face.URI]table.FaceID, next *change) {
	kept := slices.Sorted(maps.Values(next.faces))
	for _, id := range before {
		if _, found := slices.BinarySearch(kept, id); !found {
			d.faces.Destroy(id)
		}
	}
}
