package fw

import "sync/atomic"

// prefixWatch counts the router's pending CanBePrefix entries by the byte
// length and by the hash of their names. It tells Data which prefixes of its
// name are worth looking up, without a false negative. Other traffic only reads it.
type prefixWatch struct {
	total    atomic.Int32
	byLength [256]atomic.Int32
	byHash   [4096]atomic.Int32
}

func (w *prefixWatch) add(length int, hash uint64, change int32) {
	w.total.Add(change)
	w.byLength[length%len(w.byLength)].Add(change)
	w.byHash[hash%uint64(len(w.byHash))].Add(change)
}

func (w *prefixWatch) empty() bool { return w.total.Load() == 0 }

func (w *prefixWatch) hasLength(length int) bool {
	return w.byLength[length%len(w.byLength)].Load() > 0
}

func (w *prefixWatch) hasHash(hash uint64) bool {
	return w.byHash[hash%uint64(len(w.byHash))].Load() > 0
}
