package fw

import (
	"forwarderd/internal/coop/domain"
	"forwarderd/ndn"
	"forwarderd/table"
)

// scope is how far a name may travel.
type scope uint8

const (
	global scope = iota
	// envelope is a message between the routers of a domain.
	envelope
	localhop
	// hello is discovery's message to the router at the other end of a link.
	hello
	// nearManagement is /localhop/nfd, by which a neighbour registers prefixes.
	nearManagement
	localhost
	// management is /localhost/nfd.
	management
)

var (
	localhopPrefix       = ndn.MustParseName("/localhop")
	nearManagementPrefix = ndn.MustParseName("/localhop/nfd")
	localhostPrefix      = ndn.MustParseName("/localhost")
	managementPrefix     = ndn.MustParseName("/localhost/nfd")
)

func scopeOf(name ndn.Name) scope {
	switch {
	case len(name) < len(localhopPrefix) || name[2] != 'l':
	case name.HasPrefix(managementPrefix):
		return management
	case name.HasPrefix(localhostPrefix):
		return localhost
	case name.HasPrefix(nearManagementPrefix):
		return nearManagement
	case name.HasPrefix(localhopPrefix):
		if _, channel := domain.Split(name); channel == domain.LinkChannel {
			return hello
		}
		return localhop
	}
	if _, channel := domain.Split(name); channel != "" {
		return envelope
	}
	return global
}

// managed names bypass the Content Store, so that a listing is never stale and
// commands do not count as misses.
func (s scope) managed() bool {
	return s == management || s == nearManagement || s == envelope || s == hello
}

// acceptsFrom is also why /localhost Data cannot leave the host: no remote face
// can have an in-record for it.
func (s scope) acceptsFrom(face *table.Face) bool { return face.Local || s < localhost }

// eligible reports whether an Interest that came from one face may go to another.
func (s scope) eligible(from, to *table.Face) bool {
	if from.ID == to.ID && to.LinkType != table.AdHoc {
		return false
	}
	return to.Local || s <= envelope || s < localhost && from.Local
}
