package face

import (
	"errors"
	"fmt"
	"slices"

	"forwarderd/face/internal/netdev"
)

// deviceUser has sockets that belong to one network interface.
type deviceUser interface {
	deviceName() string
	// adaptLocked brings the sockets and faces in line with the interface.
	adaptLocked(netdev.State) error
}

// CheckDeviceName reports whether a network interface could have this name.
func CheckDeviceName(name string) error { return netdev.CheckName(name) }

// lookUpDeviceLocked describes an interface, having made sure that any later
// change to it reaches the deviceUsers.
func (s *System) lookUpDeviceLocked(name string) (netdev.State, error) {
	if s.closing.Err() != nil {
		return netdev.State{}, ErrClosed
	}
	if !s.watchingDevices {
		watchers, err := netdev.Watch()
		if err != nil {
			return netdev.State{}, err
		}
		for _, watcher := range watchers {
			s.watchingDevices, s.cleanups = true, append(s.cleanups, watcher.Close)
			s.helpers.Go(func() {
				for watcher.Next() {
					s.followDevices()
				}
			})
		}
	}
	state, err := netdev.Lookup(name)
	if err != nil {
		return state, fmt.Errorf("interface %q: %w", name, err)
	}
	return state, nil
}

func (s *System) followDevices() {
	s.following.Lock() // or an older state could be applied after a newer one
	defer s.following.Unlock()
	s.mu.Lock()
	users := slices.Clone(s.deviceUsers)
	s.mu.Unlock()
	for _, user := range users {
		state, err := netdev.Lookup(user.deviceName())
		if err == nil || errors.Is(err, netdev.ErrMissing) {
			err = s.adapt(user, state)
		}
		if err != nil {
			s.options.Log.Warn("cannot follow a change of interface", "interface", user.deviceName(), "error", err)
		}
	}
}

func (s *System) adapt(user deviceUser, state netdev.State) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Err() != nil || !slices.Contains(s.deviceUsers, user) {
		return nil
	}
	return user.adaptLocked(state)
}
