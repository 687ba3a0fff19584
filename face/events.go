package face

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
