package face

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"forwarderd/face/internal/link"
	"forwarderd/face/internal/transport"
	"forwarderd/table"
)

// infoLocked describes a face, with the MTU in force.
func (t *faceTable) infoLocked(e *entry) Info {
	info := Info{
		ID: e.id, Settings: e.Settings, RemoteURI: e.RemoteURI, LocalURI: e.LocalURI,
		Local: e.Local, Privileged: e.Privileged, User: e.User, LinkType: e.LinkType, Down: e.Down(), Fault: Fault(e.Fault), IO: e.IO,
	}
	info.MTU = t.mtuOf(e)
	info.CostInForce, info.SourceInForce = e.costInForce()
	if e.expires() {
		info.ExpiresIn = max(t.silenceLeft(e, t.env.Now()), time.Millisecond)
	}
	return info
}

// find describes the face that pick, with the mutex held, returns. The face is nil if there is none.
func (t *faceTable) find(pick func() *entry) (*link.Face, Info) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := pick()
	if e == nil {
		return nil, Info{}
	}
	return e.face, t.infoLocked(e)
}

func (t *faceTable) withID(id table.FaceID) (*link.Face, Info) {
	return t.find(func() *entry { return t.byID[id] })
}

// leadingTo describes a face to one of some far ends that can stand for remote, or is spare.
func (t *faceTable) leadingTo(ends []farEnd, remote *transport.Remote, spare []table.FaceID) (_ Info, exists bool) {
	f, info := t.find(func() *entry {
		for _, end := range ends {
			for _, e := range t.byFarEnd[end] {
				if e.standsFor(remote) || slices.Contains(spare, e.id) {
					return e
				}
			}
		}
		return nil
	})
	return info, f != nil
}

func (t *faceTable) RemoteOf(f *link.Face) *transport.Remote {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e := t.entryOfLocked(f); e != nil {
		return e.Remote
	}
	return nil
}

func (t *faceTable) describe(f *link.Face) Info {
	_, info := t.find(func() *entry { return t.entryOfLocked(f) })
	return info
}

// list returns the faces in order of ID, with their descriptions.
func (t *faceTable) list() ([]*link.Face, []Status) {
	t.mu.Lock()
	defer t.mu.Unlock()
	faces, statuses := make([]*link.Face, len(t.byID)), make([]Status, len(t.byID))
	for i, id := range slices.Sorted(maps.Keys(t.byID)) {
		faces[i], statuses[i].Info = t.byID[id].face, t.infoLocked(t.byID[id])
	}
	return faces, statuses
}

// Info describes a face.
func (s *System) Info(id table.FaceID) (Info, bool) {
	f, info := s.table.withID(id)
	return info, f != nil
}

// Named returns the ID of the face with a name, or 0.
func (s *System) Named(name string) table.FaceID {
	_, info := s.table.find(func() *entry { return s.table.byName[name] })
	return info.ID
}

// Lasting describes the faces that an operator has made, in order of ID, with
// their MTUs as chosen.
func (s *System) Lasting() (infos []Info) {
	t := s.table
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(t.byID)) {
		if e := t.byID[id]; !id.Reserved() && e.Persistency != OnDemand {
			info := t.infoLocked(e)
			info.MTU = e.MTU
			infos = append(infos, info)
		}
	}
	return infos
}

// logRefusal names both faces, since the cause is as a rule that they lead to one peer.
func (s *System) logRefusal(from, asked table.FaceID) {
	sender, _ := s.Info(from)
	upstream, _ := s.Info(asked)
	s.env.Log.Warn("refused Data from a face that its Interest did not go to",
		"from_face", from, "from", cmp.Or(sender.RemoteURI, "a peer without a face"), "asked_face", asked, "asked", upstream.RemoteURI)
}
