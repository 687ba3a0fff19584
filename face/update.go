package face

import (
	"fmt"

	"forwarderd/face/internal/transport"
	"forwarderd/table"
)

// Setting names one of a face's Settings.
type Setting uint8

// The settings that a face may refuse.
const (
	SettingName Setting = iota
	SettingPersistency
	SettingFlags
	SettingMTU
)

// RefusedError is a setting that does not suit a face. It is an ErrUnsupported.
type RefusedError struct {
	Setting Setting
	Problem string
}

func (e *RefusedError) Error() string { return fmt.Sprintf("%v: %s", ErrUnsupported, e.Problem) }
func (e *RefusedError) Unwrap() error { return ErrUnsupported }

func (t *faceTable) checkLocked(e *entry, settings Settings) error {
	switch other := t.byName[settings.Name]; {
	case other != nil && other != e:
		return &RefusedError{SettingName, fmt.Sprintf("face %d is named %q already", other.id, settings.Name)}
	case settings.Persistency > Permanent, settings.Persistency != e.Persistency && !e.mayBecome(settings.Persistency):
		return &RefusedError{SettingPersistency, fmt.Sprintf("this face cannot become %s", settings.Persistency)}
	case settings.LocalFields && !e.Local:
		return &RefusedError{SettingFlags, "local fields on a face to another host"}
	case settings.Reliable && e.LinkType != table.PointToPoint:
		return &RefusedError{SettingFlags, "reliability on a multicast face"}
	case settings.MTU != 0 && e.LinkMTU == 0:
		return &RefusedError{SettingMTU, "an MTU on a face that does not fragment"}
	case settings.MTU != 0 && settings.MTU < MinMTU:
		return &RefusedError{SettingMTU, fmt.Sprintf("an MTU below %d", MinMTU)}
	}
	return nil
}

// Update lets change edit a face's settings, and applies all of them or none.
func (s *System) Update(id table.FaceID, change func(*Settings)) (Info, error) {
	t := s.table
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.byID[id]
	if e == nil || id.Reserved() {
		return Info{}, ErrNoFace
	}
	settings := e.Settings
	change(&settings)
	if err := t.checkLocked(e, settings); err != nil {
		return Info{}, err
	}
	t.leaveLocked(e)
	e.Settings = settings
	t.enterLocked(e)
	t.followCostsLocked()
	return t.infoLocked(e), nil
}

// mayBecome reports whether a face can change to another persistency.
func (e *entry) mayBecome(p Persistency) bool {
	return e.Kind == transport.Connection || e.Kind == transport.Datagram || e.Kind == transport.Accepted && p == OnDemand
}

// Destroy closes a face, if it exists and is not a reserved one.
func (s *System) Destroy(id table.FaceID) {
	if f, _ := s.table.withID(id); f != nil && !id.Reserved() {
		s.table.Remove(f)
	}
}
