package face

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"forwarderd/table"
)

// Errors from making and changing faces.
var (
	ErrExists       = errors.New("a face to that address exists")
	ErrNoFace       = errors.New("no such face")
	ErrTooManyFaces = errors.New("the limit on faces is reached")
	// ErrUnsupported marks a request that is well formed but not for this kind of face.
	ErrUnsupported = errors.New("not supported")
)

func (f *face) isStranger() bool { return f.idles && f.info.Persistency == OnDemand }

func (s *System) roomForLocked(stranger bool) bool {
	most := s.limits.Load().MaxFaces
	return len(s.faces)-s.reserved < most && (!stranger || s.strangers < most/2)
}

// addLocked gives a face, whose transport and info are set, its ID and its
// place in the tables.
func (s *System) addLocked(f *face) error {
	switch {
	case s.closing.Err() != nil:
		return ErrClosed
	case !s.roomForLocked(f.isStranger()):
		return ErrTooManyFaces
	}
	if err := s.checkLocked(f, f.info.Settings); err != nil {
		return err
	}
	if f.id == 0 {
		f.id = s.router.Faces.NewID()
	}
	f.info.ID, f.counters = f.id, make([]paddedCounters, len(s.loops))
	f.heardAt.Store(int64(s.Now()))
	f.sequence.Store(uint64(time.Now().UnixNano())) // a restarted router must not repeat itself
	s.faces[f.id] = f
	s.indexLocked(f, +1)
	s.publishLocked(f)
	s.announceLocked(Created, f)
	return nil
}

// indexLocked enters a face in the indexes that depend on its settings, or with
// change -1 takes it out.
func (s *System) indexLocked(f *face, change int) {
	if f.isStranger() {
		s.strangers += change
	}
	if change > 0 && f.info.Name != "" {
		s.byName[f.info.Name] = f
	} else {
		delete(s.byName, f.info.Name)
	}
}

// publishLocked shows the packet path a face's current settings.
func (s *System) publishLocked(f *face) {
	s.setReliabilityLocked(f)
	snapshot := &link{face: f, mtu: f.mtu(), stranger: f.isStranger(), owner: f.owner, reliable: f.reliable, marking: f.info.Marking, Face: table.Face{
		ID: f.id, LinkType: f.info.LinkType, Local: f.info.Local, Privileged: f.info.Privileged, Down: f.info.Down,
		LocalFields: f.info.LocalFields, Link: f.info.Link,
	}}
	if f.reliable != nil && f.owner == nil {
		snapshot.owner = s.loops[int(f.id)%len(s.loops)]
	}
	snapshot.Transport = snapshot
	s.router.Faces.Put(&snapshot.Face)
	f.current.Store(snapshot)
}

func (s *System) removeLocked(f *face) {
	if f.current.Swap(nil) == nil {
		return
	}
	s.router.Faces.Remove(f.id)
	delete(s.faces, f.id)
	if s.byRemote[f.info.RemoteURI] == f {
		delete(s.byRemote, f.info.RemoteURI)
	}
	s.indexLocked(f, -1)
	f.transport.release()
	s.keepCountsLocked(f)
	s.announceLocked(Destroyed, f)
}

func (s *System) setDownLocked(f *face, down bool) {
	if f.info.Down == down || f.current.Load() == nil {
		return
	}
	f.info.Down = down
	s.publishLocked(f)
	if down {
		s.options.Log.Warn("face is down", "face", f.id, "remote", f.info.RemoteURI, "local", f.info.LocalURI)
		s.announceLocked(Down, f)
	} else {
		s.options.Log.Info("face is up", "face", f.id, "remote", f.info.RemoteURI, "local", f.info.LocalURI)
		s.announceLocked(Up, f)
	}
}

// Destroy closes a face, if it exists and is not a reserved one.
func (s *System) Destroy(id table.FaceID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.faces[id]; f != nil && !id.Reserved() {
		s.removeLocked(f)
	}
}

func (s *System) infoLocked(f *face) Info {
	info := f.info
	info.MTU = f.mtu()
	if p, ok := f.transport.(*etherPeer); ok {
		info.IO = p.port.ioLocked()
	}
	if f.isStranger() {
		info.ExpiresIn = max(s.silenceLeft(f, s.Now()), time.Millisecond)
	}
	return info
}

// Info describes a face.
func (s *System) Info(id table.FaceID) (Info, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.faces[id]
	if f == nil {
		return Info{}, false
	}
	return s.infoLocked(f), true
}

// Named returns the ID of the face with a name, or 0.
func (s *System) Named(name string) table.FaceID {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.byName[name]; f != nil {
		return f.id
	}
	return 0
}

// Lasting describes the faces that an operator has made, in order of ID, with
// their MTUs as chosen.
func (s *System) Lasting() (infos []Info) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(s.faces)) {
		if info := s.faces[id].info; !id.Reserved() && info.Persistency != OnDemand {
			infos = append(infos, info)
		}
	}
	return infos
}

// list returns the faces in order of ID, with their descriptions.
func (s *System) list() ([]*face, []Status) {
	s.mu.Lock()
	defer s.mu.Unlock()
	faces := slices.SortedFunc(maps.Values(s.faces), func(a, b *face) int { return cmp.Compare(a.id, b.id) })
	statuses := make([]Status, len(faces))
	for i, f := range faces {
		statuses[i].Info = s.infoLocked(f)
	}
	return faces, statuses
}

func (s *System) silenceLeft(f *face, now time.Duration) time.Duration {
	return time.Duration(f.heardAt.Load()) + s.options.IdleTimeout - now
}

func (s *System) expireIdleFaces() {
	ticker := time.NewTicker(min(s.options.IdleTimeout/4, 10*time.Second))
	defer ticker.Stop()
	for {
		select {
		case <-s.closing.Done():
			return
		case <-ticker.C:
			s.expireIdle(s.Now())
		}
	}
}

func (s *System) expireIdle(now time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.faces {
		if f.isStranger() && s.silenceLeft(f, now) <= 0 {
			s.removeLocked(f)
		}
	}
}
