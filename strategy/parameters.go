package strategy

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"forwarderd/ndn"
)

// parameters reads the key~value components of a strategy name. It keeps the
// first error, so that a constructor can read straight through.
type parameters struct {
	unread map[string]string
	err    error
}

func parseParameters(components ndn.Name) *parameters {
	p := &parameters{unread: map[string]string{}}
	for c := range components.Components() {
		key, value, _ := strings.Cut(string(c.Value), "~")
		p.require(key != "" && value != "", "parameter %s is not of the form key~value", c)
		p.unread[key] = value
	}
	return p
}

func (p *parameters) require(ok bool, format string, args ...any) {
	if !ok && p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
}

func (p *parameters) take(key string) (text string, ok bool) {
	text, ok = p.unread[key]
	delete(p.unread, key)
	return text, ok
}

func (p *parameters) number(key string, fallback float64) float64 {
	text, ok := p.take(key)
	if !ok {
		return fallback
	}
	n, err := strconv.ParseFloat(text, 64)
	p.require(err == nil && n >= 0 && !math.IsInf(n, 0), "%s must be a number, not %q", key, text)
	return n
}

func (p *parameters) whole(key string, fallback int64) int64 {
	text, ok := p.take(key)
	if !ok {
		return fallback
	}
	n, err := strconv.ParseUint(text, 10, 32)
	p.require(err == nil, "%s must be a whole number, not %q", key, text)
	return int64(n)
}

func (p *parameters) millis(key string, fallback time.Duration) time.Duration {
	return time.Duration(p.whole(key, fallback.Milliseconds())) * time.Millisecond
}

// finish returns the first error, counting a parameter that nobody read as one.
func (p *parameters) finish() error {
	for _, key := range slices.Sorted(maps.Keys(p.unread)) {
		p.require(cachingKey(key), "unknown parameter %q", key)
	}
	return p.err
}
