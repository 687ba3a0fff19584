package table

// A face may hold shareFactor times what is still free. Alone it gets three
// quarters of the PIT, n faces that flood get 3/(3n+1) each, and something is
// always left for one that holds little.
const shareFactor = 3

// Faces whose IDs are this far apart have one share between them.
const shareSlots = 1 << 14

// smallShare is the records that any face may hold, so that chance does not
// decide in a small table that is split among shards.
const smallShare = 16

type holding struct{ records, bytes int64 }

func (h *holding) add(size int, sign int64) {
	h.records += sign
	h.bytes += sign * int64(size+recordOverhead)
}

// shares has what each face holds in one shard. Names are spread evenly, so it
// holds about as much in each of the others.
type shares struct {
	byFace []holding
	shards int64
}

func (s *shares) of(face FaceID) *holding {
	slot := int(face % shareSlots)
	for slot >= len(s.byFace) {
		s.byFace = append(s.byFace, holding{})
	}
	return &s.byFace[slot]
}

func (s *shares) exceeded(face FaceID, needsEntry bool, freeEntries, freeBytes int64) bool {
	h := s.of(face)
	return h.records >= smallShare && (needsEntry && h.records*s.shards >= shareFactor*freeEntries || h.bytes*s.shards >= shareFactor*freeBytes)
}
