package trust

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"forwarderd/ndn"
)

const (
	maxAnchorFiles = 1024
	// A verified certificate is trusted for as long as in NFD.
	verifiedLifetime = time.Hour
	maxVerified      = 4096
)

// Anchor is where to find certificates that are trusted outright. One of its texts is set.
type Anchor struct {
	File, Dir, Base64 string
	// Refresh, unless 0, is how long until files are read again.
	Refresh time.Duration
}

// Load returns the certificates that it could read, and what is wrong with the others.
func (a Anchor) Load() (keys Keys, faults []error) {
	add := func(key Key, err error, source string) {
		switch {
		case err != nil:
			faults = append(faults, err)
		case !isCertificateName(key.name):
			faults = append(faults, fmt.Errorf("%s is not a certificate with a name such as /a/KEY/id/issuer/v=1", source))
		default:
			keys = append(keys, key)
		}
	}
	if a.File == "" && a.Dir == "" {
		key, err := parse([]byte(a.Base64))
		add(key, err, "the text")
		return keys, faults
	}
	paths, err := a.paths()
	if err != nil {
		faults = append(faults, err)
	}
	for _, path := range paths {
		key, err := Load(path)
		add(key, err, path)
	}
	return keys, faults
}

func (a Anchor) paths() (paths []string, _ error) {
	if a.Dir == "" {
		return []string{a.File}, nil
	}
	entries, err := os.ReadDir(a.Dir)
	switch {
	case err == nil && len(entries) == 0:
		return nil, fmt.Errorf("%s is empty", a.Dir)
	case len(entries) > maxAnchorFiles:
		return nil, fmt.Errorf("%s has more than %d files", a.Dir, maxAnchorFiles)
	}
	for _, entry := range entries {
		path := filepath.Join(a.Dir, entry.Name())
		// Reading a pipe would never end.
		if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
			paths = append(paths, path)
		}
	}
	return paths, err
}

// Faults says which of the anchor's certificates cannot be used at a moment.
func (a Anchor) Faults(now time.Time) []error {
	keys, faults := a.Load()
	for _, key := range keys {
		if err := key.checkValidity(now); err != nil {
			faults = append(faults, err)
		}
	}
	return faults
}

// Schema is a Policy in use, with the certificates that it trusts so far.
type Schema struct {
	Policy
	anchors []loadedAnchor
	// verified has certificates that lead to an anchor, by their key's name. Their
	// validity is cut to how long that is known.
	verified map[string]Key
}

type loadedAnchor struct {
	Anchor
	keys   Keys
	readAt time.Time
}

// NewSchema reads the anchors. One that cannot be read vouches for nobody.
func NewSchema(now time.Time, p Policy) *Schema {
	s := &Schema{Policy: p, verified: map[string]Key{}}
	for _, anchor := range p.Anchors {
		keys, _ := anchor.Load()
		s.anchors = append(s.anchors, loadedAnchor{anchor, keys, now})
	}
	return s
}

func (s *Schema) refreshAnchors(now time.Time) {
	for i := range s.anchors {
		a := &s.anchors[i]
		if a.Refresh == 0 || now.Sub(a.readAt) < a.Refresh {
			continue
		}
		keys, _ := a.Load()
		if !slices.EqualFunc(keys, a.keys, func(x, y Key) bool { return x.digest == y.digest }) {
			clear(s.verified)
		}
		a.keys, a.readAt = keys, now
	}
}

var errUnknownKey = errors.New("the key is not trusted yet")

// trusted returns the anchor or verified certificate that a key locator names.
func (s *Schema) trusted(now time.Time, locator ndn.Name) (Key, error) {
	err := errUnknownKey
	for _, anchor := range s.anchors {
		for _, key := range anchor.keys {
			if !key.answersTo(locator) {
				continue
			}
			err = key.checkValidity(now)
			if err == nil {
				return key, nil
			}
		}
	}
	if key, ok := s.verified[string(keyNameOf(locator))]; ok && key.answersTo(locator) && key.validity.Holds(now) {
		return key, nil
	}
	return Key{}, err
}

// remember returns a certificate that an issuer has signed, with its validity cut to the issuer's.
func (s *Schema) remember(now time.Time, certificate, issuer Key) Key {
	until := now.Add(verifiedLifetime)
	for _, end := range []time.Time{certificate.validity.NotAfter, issuer.validity.NotAfter} {
		if !end.IsZero() && end.Before(until) {
			until = end
		}
	}
	certificate.validity.NotAfter = until
	for other := range s.verified {
		if len(s.verified) < maxVerified {
			break
		}
		delete(s.verified, other)
	}
	s.verified[string(keyNameOf(certificate.name))] = certificate
	return certificate
}
