package workload

import "strings"

// groupFiles finds the names that are segments of one file or stream.
func (t *Trace) groupFiles() {
	firstOf := map[string]uint32{}
	t.files = make([]uint32, len(t.Names))
	for i, name := range t.Names {
		slash := strings.LastIndexByte(name, '/')
		stem, last := name[:slash+1], name[slash+1:]
		if !strings.HasPrefix(last, "seg=") && !strings.HasPrefix(last, "seq=") {
			continue
		}
		if firstOf[stem] == 0 {
			firstOf[stem] = uint32(i + 1)
		}
		t.files[i] = firstOf[stem]
	}
}

// File returns the file of which a trace's content is a segment, or 0 if it is
// none or KeepFiles is not set. A file has the number of its first content.
func (g *Generator) File(content uint64) uint64 {
	if !g.spec.KeepFiles || g.spec.Trace == nil || g.spec.Trace.files == nil {
		return 0
	}
	return uint64(g.spec.Trace.files[content-1])
}
