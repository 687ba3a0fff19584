package traffic

import (
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/internal/workload"
	"forwarderd/ndn"
)

func TestASegmentsNameGivesItsContentAndSize(t *testing.T) {
	for _, content := range []uint64{1, 1<<18 - 1, 1 << 18, workload.MaxContents} {
		for _, size := range []int{0, workload.MaxSize} {
			gotContent, gotSize, ok := ParseName(AppendSegmentName(nil, ndn.MustParseName("/p0"), 7, content, size))
			testkit.Equal(t, "it is a content's", ok, true)
			testkit.Equal(t, "content", gotContent, content)
			testkit.Equal(t, "size", gotSize, size)
		}
	}
	_, _, ok := ParseName(ndn.MustParseName("/p0/7/seg=3"))
	testkit.Equal(t, "an ordinary segment is a content's", ok, false)
}
