package fw

import (
	"forwarderd/cs"
	"forwarderd/internal/container/cacheline"
	"forwarderd/table"
)

// BurstSize is enough packets to keep the processor's loads from memory all
// busy, and few enough that what they load is still at hand when it is used.
const BurstSize = 16

// Burst is packets that have arrived together. A shard takes a burst faster
// than its packets one by one, as it waits for all their table entries at once.
type Burst struct {
	messages [BurstSize]Message
	count    int
}

// Next returns the message to parse the next packet into.
func (b *Burst) Next() *Message { return &b.messages[b.count] }

// Add takes in that message, whose bytes must stay as they are until the burst
// is received. It reports whether the burst is now full.
func (b *Burst) Add(from *table.Face) (full bool) {
	b.Next().from = from
	b.count++
	return b.count == BurstSize
}

// ReceiveBurst is Receive for each packet, in order. It empties the burst.
func (s *Shard) ReceiveBurst(b *Burst) {
	messages := b.messages[:b.count]
	b.count = 0
	for i := range messages {
		s.hashName(&messages[i])
	}
	if len(messages) > 1 {
		s.prefetchBurst(messages)
	}
	for i := range messages {
		s.counters.In[messages[i].kind]++
		s.startPipeline(&messages[i])
		s.readSources()
	}
}

// prefetchBurst follows the store's links one step a pass, so that each step
// has had the rest of its pass to arrive in.
func (s *Shard) prefetchBurst(messages []Message) {
	for i := range messages {
		s.prefetchIndexes(&messages[i])
	}
	var hits [BurstSize]cs.ID
	likely := hits[:0]
	for i := range messages {
		if m := &messages[i]; m.kind == Interest && s.router.ownerOf(m.hash) == s.index {
			if id := s.store.PrefetchEntry(m.hash); id != 0 {
				likely = append(likely, id)
			}
		}
	}
	for _, id := range likely {
		s.store.PrefetchPacket(id)
	}
}

func (s *Shard) prefetchIndexes(m *Message) {
	if s.router.ownerOf(m.hash) != s.index {
		return
	}
	s.pit.Prefetch(m.hash)
	s.store.Prefetch(m.hash)
	if m.kind == Data {
		s.store.PrefetchRecord(m.hash)
	}
}

// Prefetch starts loading what Handle will read for another shard's message.
func (s *Shard) Prefetch(m *Message) {
	s.prefetchIndexes(m)
	if m.kind == Data {
		cacheline.PrefetchBytes(m.data.Wire())
	} else {
		cacheline.PrefetchBytes(m.interest.Wire())
	}
}
