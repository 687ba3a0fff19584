package face

import (
	"fmt"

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

func (s *System) checkLocked(f *face, settings Settings) error {
	switch other := s.byName[settings.Name]; {
	case other != nil && other != f:
		return &RefusedError{SettingName, fmt.Sprintf("face %d is named %q already", other.id, settings.Name)}
	case settings.Persistency > Permanent, settings.Persistency != f.info.Persistency && !f.mayBecome(settings.Persistency):
		return &RefusedError{SettingPersistency, fmt.Sprintf("this face cannot become %s", settings.Persistency)}
	case settings.LocalFields && !f.info.Local:
		return &RefusedError{SettingFlags, "local fields on a face to another host"}
	case settings.Reliable && f.info.LinkType != table.PointToPoint:
		return &RefusedError{SettingFlags, "reliability on a multicast face"}
	case settings.MTU != 0 && f.transport.linkMTU() == 0:
		return &RefusedError{SettingMTU, "an MTU on a face that does not fragment"}
	case settings.MTU != 0 && settings.MTU < MinMTU:
		return &RefusedError{SettingMTU, fmt.Sprintf("an MTU below %d", MinMTU)}
	}
	return nil
}

// Update lets change edit a face's settings, and applies all of them or none.
func (s *System) Update(id table.FaceID, change func(*Settings)) (Info, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.faces[id]
	if f == nil || id.Reserved() {
		return Info{}, ErrNoFace
	}
	settings := f.info.Settings
	change(&settings)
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
	return f.idles
}
