package inspect

// Reason is why Data is not in the store.
type Reason uint8

// Reasons. The zero value is none.
const (
	_ Reason = iota
	NoCache
	Declined
	Streamed
	Outranked
	TooLarge
	NoCapacity
	AdmissionOff
	ServingOff
	SchemeNone
	Managed
	Evicted
	Erased
	Stale
	NeverFresh
	Unanswered
	Nacked
	NoRoute
	Awaited
	LongerNames
	Forgotten
	NeverAsked
)

var reasons = [...]struct{ word, sentence string }{
	NoCache:      {"no_cache", "its producer marked it NoCache"},
	Declined:     {"declined", "the scheme chose to leave it to another router, or to wait for more requests"},
	Streamed:     {"streamed", "it came from the disk in a file that is not read often enough to stay in memory"},
	Outranked:    {"outranked", "the cache is full, and it was worth less than the packet that it would have replaced"},
	TooLarge:     {"too_large", "it is larger than the whole cache"},
	NoCapacity:   {"no_capacity", "the cache's capacity is 0"},
	AdmissionOff: {"admit_off", "the cache is switched to admit nothing"},
	ServingOff:   {"serve_off", "the cache is switched to serve nothing"},
	SchemeNone:   {"scheme_none", "the prefix's scheme is none, which caches nothing"},
	Managed:      {"managed", "the router's own messages are never cached"},
	Evicted:      {"evicted", "it was cached, and was evicted to make room"},
	Erased:       {"erased", "it was cached, and was erased by a command"},
	Stale:        {"stale", "it is cached but stale, so it does not answer MustBeFresh"},
	NeverFresh:   {"never_fresh", "it is cached, but has no FreshnessPeriod, so it never answers MustBeFresh"},
	Unanswered:   {"unanswered", "the last Interest for it got no answer"},
	Nacked:       {"nacked", "the last Interest for it was refused upstream with a Nack"},
	NoRoute:      {"no_route", "there is no route by which to get it"},
	Awaited:      {"pending", "an Interest for it has gone out, and its Data has not come yet"},
	LongerNames:  {"longer_names", "no packet has exactly this name, but longer names under it are cached, which only CanBePrefix finds"},
	Forgotten:    {"forgotten", "nobody has asked for it lately; if it was ever cached, it has been evicted"},
	NeverAsked:   {"never_asked", "it seems that nobody has asked for it since the router started"},
}

func (r Reason) String() string { return reasons[r].word }

// History remembers why the latest few thousand names did not stay in a store. It
// keeps only a part of each name's hash, so it may, rarely, mistake one for another.
// A nil one remembers nothing.
type History [1 << slotBits]uint16

// It is written for each eviction, so it is kept small enough for the processor's nearest cache.
const slotBits, reasonBits = 13, 5

// Note replaces what is known of a name.
func (h *History) Note(hash uint64, r Reason) {
	if h != nil {
		h[hash%uint64(len(h))] = checkOf(hash) | uint16(r)
	}
}

// Of returns the latest reason for a name, or 0.
func (h *History) Of(hash uint64) Reason {
	if h == nil {
		return 0
	}
	if r := h[hash%uint64(len(h))] ^ checkOf(hash); r < 1<<reasonBits {
		return Reason(r)
	}
	return 0
}

// checkOf takes bits that have chosen neither the slot nor the shard.
func checkOf(hash uint64) uint16 { return uint16(hash>>slotBits) << reasonBits }
