package face

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"forwarderd/face/internal/link"
	"forwarderd/face/internal/transport"
	"forwarderd/internal/delay"
	"forwarderd/ndn"
	"forwarderd/table"
)

// Errors from making and changing faces.
var (
	ErrExists       = errors.New("a face to that address exists")
	ErrNoFace       = errors.New("no such face")
	ErrTooManyFaces = errors.New("the limit on faces is reached")
	// ErrUnsupported marks a request that is well formed but not for this kind of face.
	ErrUnsupported = transport.ErrUnsupported
)

// entry is a face in the table, whose mutex guards the Settings and the Spec.
type entry struct {
	id   table.FaceID
	face *link.Face
	Settings
	transport.Spec
	// meter is nil unless the cost is measured.
	meter *delay.Meter
}

// expires reports whether silence ends the face.
func (e *entry) expires() bool { return e.Kind == transport.Datagram && e.Persistency == OnDemand }

// farEnd tells apart the faces that Connect would duplicate.
type farEnd struct{ remoteURI, deviceURI string }

func (e *entry) farEnd() farEnd {
	if strings.HasPrefix(e.LocalURI, transport.DeviceURI("")) {
		return farEnd{e.RemoteURI, e.LocalURI}
	}
	return farEnd{remoteURI: e.RemoteURI}
}

// standsFor reports whether a face to the same far end makes one to remote needless.
// Two wanted peers that merely share an address today each need their own.
func (e *entry) standsFor(remote *transport.Remote) bool {
	return !remote.Wanted || e.Remote == nil || !e.Remote.Wanted || !remote.Named() && !e.Remote.Named()
}

// faceTable implements transport.Table.
type faceTable struct {
	env         *transport.Env
	forwarding  *table.Faces
	idleTimeout time.Duration
	news        chan struct{}
	// departed has, for each loop, the counts of closed on-demand faces by group.
	departed []map[string]Counters

	mu        sync.Mutex
	byID      map[table.FaceID]*entry
	byName    map[string]*entry
	byFarEnd  map[farEnd][]*entry
	reserved  int  // faces that are part of the router
	expiring  int  // on-demand datagram faces
	costsSet  int  // faces whose cost the operator has set
	measuring bool // whether the faces with a default cost have meters
	events    []Event
}

func newFaceTable(env *transport.Env, forwarding *table.Faces, idleTimeout time.Duration) *faceTable {
	t := &faceTable{
		env: env, forwarding: forwarding, idleTimeout: idleTimeout, news: make(chan struct{}, 1),
		byID: map[table.FaceID]*entry{}, byName: map[string]*entry{}, byFarEnd: map[farEnd][]*entry{},
	}
	for range env.Services {
		t.departed = append(t.departed, map[string]Counters{})
	}
	return t
}

func (t *faceTable) hasRoomLocked(expiring bool) bool {
	most := t.env.Limits.Load().MaxFaces
	return len(t.byID)-t.reserved < most && (!expiring || t.expiring < most/2)
}

func (t *faceTable) AdmitsOnDemand() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.hasRoomLocked(true)
}

func (t *faceTable) AddOnDemand(f *link.Face, spec transport.Spec) error {
	return t.add(f, spec, t.onDemandSettings(spec.Local))
}

func (t *faceTable) AddGroup(f *link.Face, name string, spec transport.Spec) error {
	return t.add(f, spec, t.groupSettings(name))
}

func (t *faceTable) add(f *link.Face, spec transport.Spec, settings Settings) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := &entry{face: f, Settings: settings, Spec: spec}
	e.Privileged = e.Privileged || e.Local && t.env.Limits.Load().PrivilegedLocal
	switch {
	case t.env.Closing.Err() != nil:
		return ErrClosed
	case e.Remote != nil && e.Persistency != OnDemand && slices.ContainsFunc(t.byFarEnd[e.farEnd()], func(other *entry) bool { return other.standsFor(e.Remote) }):
		return ErrExists
	case !t.hasRoomLocked(e.expires()):
		return ErrTooManyFaces
	}
	if err := t.checkLocked(e, e.Settings); err != nil {
		return err
	}
	e.id = t.forwarding.NewID()
	f.Heard(t.env.Now())
	t.enterLocked(e)
	t.followCostsLocked()
	t.announceLocked(Created, e)
	t.logFaultLocked(e, transport.Fault{})
	return nil
}

// addReserved opens a face that is part of the router, and so outside the limits.
func (t *faceTable) addReserved(id table.FaceID, uri string, through link.Transport) *link.Face {
	t.mu.Lock()
	defer t.mu.Unlock()
	speaks := id == table.InternalFace || id == table.AgentFace
	e := &entry{id: id, face: t.env.NewFace(through), Settings: Settings{Persistency: Permanent, LocalFields: speaks}, Spec: transport.Spec{
		Condition: transport.Condition{RemoteURI: uri, LocalURI: uri, Local: true}, Privileged: speaks,
	}}
	t.reserved++
	t.enterLocked(e)
	return e.face
}

// enterLocked puts a face in the indexes, and shows the packet path its present state.
func (t *faceTable) enterLocked(e *entry) {
	t.byID[e.id] = e
	t.byFarEnd[e.farEnd()] = append(t.byFarEnd[e.farEnd()], e)
	if e.Name != "" {
		t.byName[e.Name] = e
	}
	if e.expires() {
		t.expiring++
	}
	if e.setsCost() {
		t.costsSet++
	}
	t.fitMeterLocked(e)
	e.face.Publish(&link.State{
		Face: table.Face{
			ID: e.id, LinkType: e.LinkType, Local: e.Local, Privileged: e.Privileged, Down: e.Down(), LocalFields: e.LocalFields && e.Local,
			Link: e.Link, Meter: e.meter, OnDemand: e.Persistency == OnDemand, Connectionless: e.Kind == transport.Datagram, Segment: e.Segment,
		},
		MTU: t.mtuOf(e), Permanent: e.Persistency == Permanent, Reliable: e.Reliable, Marking: link.Marking(e.Marking),
	}, t.forwarding, t.env.Services)
}

// leaveLocked takes a face out of the indexes, as is needed before it changes.
func (t *faceTable) leaveLocked(e *entry) {
	delete(t.byID, e.id)
	delete(t.byName, e.Name)
	key := e.farEnd()
	t.byFarEnd[key] = slices.DeleteFunc(t.byFarEnd[key], func(other *entry) bool { return other == e })
	if len(t.byFarEnd[key]) == 0 {
		delete(t.byFarEnd, key)
	}
	if e.expires() {
		t.expiring--
	}
	if e.setsCost() {
		t.costsSet--
	}
}

// mtuOf returns the MTU in force.
func (t *faceTable) mtuOf(e *entry) int {
	chosen := e.MTU
	if chosen == 0 && e.expires() {
		chosen = t.env.Limits.Load().OnDemandMTU
	}
	if chosen == 0 && e.Kind == transport.Datagram && strings.HasPrefix(e.RemoteURI, "udp") {
		chosen = t.env.Limits.Load().UDPMTU
	}
	if e.LinkMTU == 0 || chosen == 0 || e.RigidMTU && chosen > e.LinkMTU {
		chosen = e.LinkMTU
	}
	return min(chosen, ndn.MaxFrameSize)
}

// followLimits changes the faces whose MTU or meter depends on the limits.
func (t *faceTable) followLimits() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.followLimitsLocked()
}

func (t *faceTable) followLimitsLocked() {
	t.measuring = t.measuresByDefaultLocked()
	for _, e := range slices.Collect(maps.Values(t.byID)) {
		if e.face.State().MTU != t.mtuOf(e) || t.measuresLocked(e) != (e.meter != nil) {
			t.leaveLocked(e)
			t.enterLocked(e)
		}
	}
}

// entryOfLocked returns nil for a face that is not open.
func (t *faceTable) entryOfLocked(f *link.Face) *entry {
	if state := f.State(); state != nil {
		return t.byID[state.ID]
	}
	return nil
}

func (t *faceTable) Change(f *link.Face, change func(*transport.Condition)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entryOfLocked(f)
	if e == nil {
		return
	}
	before, after := e.Condition, e.Condition
	change(&after)
	if after == before || t.env.Closing.Err() != nil {
		return
	}
	t.leaveLocked(e)
	e.Condition = after
	t.enterLocked(e)
	t.logFaultLocked(e, before.Fault)
	switch {
	case after.Down() && !before.Down():
		t.announceLocked(Down, e)
	case before.Down() && !after.Down():
		t.announceLocked(Up, e)
	case after.RemoteURI != before.RemoteURI && !after.Down():
		t.env.Log.Info("face has moved to another address", "face", e.id, "name", e.Name, "remote", after.RemoteURI)
	}
}

// logFaultLocked says nothing of a fault that has only changed its wording.
func (t *faceTable) logFaultLocked(e *entry, before transport.Fault) {
	switch {
	case e.Cause == before.Cause, e.Fault == transport.FaultOf(transport.ErrStarting):
	case e.Down():
		t.env.Log.Warn("face is down", "face", e.id, "name", e.Name, "remote", e.RemoteURI, "local", e.LocalURI, "reason", e.Reason)
	default:
		t.env.Log.Info("face is up", "face", e.id, "name", e.Name, "remote", e.RemoteURI, "local", e.LocalURI)
	}
}

func (t *faceTable) Remove(f *link.Face) {
	t.mu.Lock()
	e := t.entryOfLocked(f)
	if e == nil {
		t.mu.Unlock()
		return
	}
	t.leaveLocked(e)
	unused := f.Close(t.forwarding)
	t.keepCountsLocked(e)
	t.followCostsLocked()
	t.announceLocked(Destroyed, e)
	t.mu.Unlock()
	unused.Release()
	t.env.WakeLoops() // to sweep their PITs
}

// removeIf closes the faces that are chosen, with the mutex held.
func (t *faceTable) removeIf(choose func(*entry) bool) {
	var chosen []*link.Face
	t.mu.Lock()
	for _, e := range t.byID {
		if choose(e) {
			chosen = append(chosen, e.face)
		}
	}
	t.mu.Unlock()
	for _, f := range chosen {
		t.Remove(f)
	}
}
