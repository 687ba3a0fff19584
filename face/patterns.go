package face

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"forwarderd/face/internal/keeper"
	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"
	"forwarderd/internal/devices"
	"forwarderd/table"
)

// routeWait is how long an expected face waits for its route.
const routeWait = time.Minute

// interfaceRule keeps a channel, or one kind of multicast face, on each selected interface. It is a keeper.Want.
type interfaceRule struct {
	system *System
	// kind tells apart the rules that open different things.
	kind string
	// suffix follows the interface's name in the face's. It is "" for a channel.
	suffix string
	task   *keeper.Task
	suits  func(*netwatch.Link) bool
	open   func(device string) error
	close  func(device string)

	mu        sync.Mutex
	selection devices.Selection
	// taken has the interfaces that have a face, and until when each is kept regardless.
	taken map[string]time.Duration
}

// follow replaces the rules. One of a kind that is there already only changes its selection.
func (s *System) follow(wanted []*interfaceRule) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	wanted = slices.DeleteFunc(wanted, func(r *interfaceRule) bool { return len(r.selection) == 0 })
	s.interfaceRules = slices.DeleteFunc(slices.Clone(s.interfaceRules), func(old *interfaceRule) bool {
		unwanted := !slices.ContainsFunc(wanted, old.sameKind)
		if unwanted {
			old.task.Drop()
			_ = old.reselect(nil) // it opens nothing
		}
		return unwanted
	})
	for _, r := range wanted {
		selection := r.selection
		if i := slices.IndexFunc(s.interfaceRules, r.sameKind); i >= 0 {
			r = s.interfaceRules[i]
		} else {
			r.system, r.taken, r.selection = s, map[string]time.Duration{}, nil
			r.task = s.env.Keeper.Keep(r)
			s.interfaceRules = append(s.interfaceRules, r)
		}
		if err := r.reselect(selection); err != nil {
			return err
		}
		if err := transport.FirstTry(r.task, true); err != nil {
			return err
		}
	}
	return nil
}

func (r *interfaceRule) sameKind(other *interfaceRule) bool { return r.kind == other.kind }

// reselect closes what a new selection leaves out, and opens what it names.
func (r *interfaceRule) reselect(selection devices.Selection) error {
	host := r.system.env.Host.Current()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.selection = selection
	for device := range r.taken {
		r.taken[device] = 0
		if !r.hasLocked(host, device) {
			r.dropLocked(device)
		}
	}
	for _, device := range selection.Names() {
		if err := r.takeLocked(device, table.Never); err != nil {
			return err
		}
	}
	return nil
}

// hasLocked judges a missing interface by its name.
func (r *interfaceRule) hasLocked(host *netwatch.Picture, device string) bool {
	if l, err := host.Link(device); err == nil {
		return r.selection.Has(l.Device())
	}
	return r.selection.Has(devices.Device{Name: device})
}

// ExpectRoute returns the ID of the face with a name, or 0. If a pattern of ListenOn
// would make that face, it is made now, even though its interface is missing.
func (s *System) ExpectRoute(name string) table.FaceID {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.interfaceRules {
		if device, ok := strings.CutSuffix(name, r.suffix); ok && r.suffix != "" {
			if err := r.expect(device); err != nil {
				s.env.Log.Warn("cannot make a face", "name", name, "error", err)
			}
		}
	}
	return s.Named(name)
}

func (r *interfaceRule) expect(device string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.hasLocked(r.system.env.Host.Current(), device) {
		return nil
	}
	return r.takeLocked(device, r.system.Now()+routeWait)
}

func (r *interfaceRule) takeLocked(device string, keepUntil time.Duration) error {
	// A face that a command has removed comes back only when the configuration asks for it.
	if _, taken := r.taken[device]; !taken || keepUntil > 0 && r.system.Named(device+r.suffix) == 0 {
		if err := r.open(device); err != nil {
			return fmt.Errorf("interface %s: %w", device, err)
		}
	}
	r.taken[device] = max(r.taken[device], keepUntil)
	return nil
}

func (r *interfaceRule) dropLocked(device string) {
	r.close(device)
	delete(r.taken, device)
}

// selectsLocked leaves a port to its bridge or bond, if that is selected too: both would hear each frame.
func (r *interfaceRule) selectsLocked(host *netwatch.Picture, l *netwatch.Link) bool {
	if master := host.At(l.Master); master != nil && master.Multicast && r.selection.Has(master.Device()) {
		return false
	}
	return r.selection.Has(l.Device()) && r.suits(l)
}

func (r *interfaceRule) Reconcile(ctx context.Context, host *netwatch.Picture) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dropUnusedLocked(host)
	var errs []error
	for _, l := range host.Links {
		if l.Enabled && r.selectsLocked(host, l) {
			errs = append(errs, r.takeLocked(l.Name, 0))
		}
	}
	err := errors.Join(errs...)
	if err != nil && ctx.Err() == nil {
		r.system.env.Log.Warn("cannot take up an interface", "error", err)
	}
	return err
}

// dropUnusedLocked spares a face that has routes, unless its interface is there and is left out.
func (r *interfaceRule) dropUnusedLocked(host *netwatch.Picture) {
	routed := sync.OnceValue(r.system.routedFaces)
	for device, keepUntil := range r.taken {
		switch l, err := host.Link(device); {
		case err == nil && !r.selection.Has(l.Device()):
			r.dropLocked(device)
		case err == nil && r.selectsLocked(host, l), r.system.Now() < keepUntil:
		case r.suffix == "" || !routed()[r.system.Named(device+r.suffix)]:
			r.dropLocked(device)
		}
	}
}

func (*interfaceRule) Close() {}

func (s *System) routedFaces() map[table.FaceID]bool {
	routed := map[table.FaceID]bool{}
	for _, hops := range s.router.FIB.All() {
		for _, hop := range hops {
			routed[hop.Face] = true
		}
	}
	return routed
}
