package face

import (
	"cmp"
	"errors"
	"fmt"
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

// EventKind is what happened to a face. The values are NFD's.
type EventKind uint8

// Kinds of event.
const (
	Created EventKind = iota + 1
	Destroyed
	Up
	Down
)

// Event is a change in the life of a face.
type Event struct {
	Kind EventKind
	Face Info
}

// News is signalled when TakeEvents has something to return.
func (s *System) News() <-chan struct{} { return s.news }

// TakeEvents returns the events since the last call, in order. Somebody must
// keep calling it: none is ever dropped.
func (s *System) TakeEvents() []Event {
	s.mu.Lock()
	defer s.mu.Unlock()
	events := s.events
	s.events = nil
	return events
}

func (s *System) announceLocked(kind EventKind, f *face) {
	s.events = append(s.events, Event{kind, s.infoLocked(f)})
	select {
	case s.news <- struct{}{}:
	default:
	}
}

func (f *face) isStranger() bool { return f.idles && f.info.Persistency == OnDemand }

func (s *System) roomForLocked(stranger bool) bool {
	return len(s.faces) < s.options.MaxFaces && (!stranger || s.strangers < s.options.MaxFaces/2)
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
	f.heardAt.Store(int64(s.clock()))
	f.sequence.Store(uint64(time.Now().UnixNano())) // a restarted router must not repeat itself
	s.faces[f.id] = f
	s.indexLocked(f, +1)
	s.publishLocked(f)
	s.announceLocked(Created, f)
	return nil
}

func (s *System) checkLocked(f *face, settings Settings) error {
	switch other := s.byName[settings.Name]; {
	case other != nil && other != f:
		return fmt.Errorf("%w: face %d is named %q already", ErrUnsupported, other.id, settings.Name)
	case settings.Persistency > Permanent:
		return fmt.Errorf("%w: persistency %s", ErrUnsupported, settings.Persistency)
	case settings.LocalFields && !f.info.Local:
		return fmt.Errorf("%w: local fields on a face to another host", ErrUnsupported)
	case settings.MTU != 0 && f.transport.linkMTU() == 0:
		return fmt.Errorf("%w: an MTU on a stream face", ErrUnsupported)
	case settings.MTU != 0 && settings.MTU < MinMTU:
		return fmt.Errorf("%w: an MTU below %d", ErrUnsupported, MinMTU)
	}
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
	snapshot := &link{face: f, mtu: f.mtu(), Face: table.Face{
		ID: f.id, LinkType: f.info.LinkType, Local: f.info.Local, Down: f.info.Down,
		LocalFields: f.info.LocalFields, Link: f.info.Link,
	}}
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
		s.announceLocked(Down, f)
	} else {
		s.announceLocked(Up, f)
	}
}

// Destroy closes a face, if it exists and is not the internal one.
func (s *System) Destroy(id table.FaceID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.faces[id]; f != nil && f != s.internal {
		s.removeLocked(f)
	}
}

// Update lets change edit a face's settings, and applies all of them or none.
func (s *System) Update(id table.FaceID, change func(*Settings)) (Info, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.faces[id]
	if f == nil || f == s.internal {
		return Info{}, ErrNoFace
	}
	settings := f.info.Settings
	change(&settings)
	if settings.Persistency != f.info.Persistency && !f.mayBecome(settings.Persistency) {
		return Info{}, fmt.Errorf("%w: this face cannot become %s", ErrUnsupported, settings.Persistency)
	}
	if err := s.checkLocked(f, settings); err != nil {
		return Info{}, err
	}
	s.indexLocked(f, -1)
	f.info.Settings = settings
	s.indexLocked(f, +1)
	s.publishLocked(f)
	return s.infoLocked(f), nil
}

// mayBecome reports whether a face can change to another persistency.
func (f *face) mayBecome(p Persistency) bool {
	if st, ok := f.transport.(*stream); ok {
		return st.redial != nil || p == OnDemand
	}
	return f.idles || p != OnDemand
}

func (s *System) infoLocked(f *face) Info {
	info := f.info
	info.MTU = f.mtu()
	if f.isStranger() {
		info.ExpiresIn = max(s.silenceLeft(f, s.clock()), time.Millisecond)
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
			s.expireIdle(s.clock())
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
