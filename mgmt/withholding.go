package mgmt

import (
	"context"
	"slices"

	"forwarderd/table"
)

// An ndn-cxx producer ignores Interests until its registration has been answered. So
// the Interests that were already pending are kept from its face until the answer is
// on its way. The route itself is in force before the answer, as clients expect.

// withholding has the faces whose answers are being waited for, and those for the next wait.
type withholding struct{ awaited, next []table.FaceID }

// withhold is called before a face's route is added.
func (s *Server) withhold(face table.FaceID) {
	if w := &s.withholding; !slices.Contains(w.next, face) {
		w.next = append(w.next, face)
		s.router.Withhold(slices.Concat(w.awaited, w.next))
	}
}

// releaseWithheld is called once the answers have been emitted.
func (s *Server) releaseWithheld(ctx context.Context) {
	w := &s.withholding
	if len(w.awaited) > 0 || len(w.next) == 0 {
		return
	}
	w.awaited, w.next = w.next, nil
	s.connecting.Go(func() {
		// Either fails only when the router is stopping.
		_ = s.faces.AwaitEmitted(ctx)
		_ = s.Do(ctx, func() {
			w.awaited = nil
			s.router.Withhold(slices.Clone(w.next))
			s.faces.Wake()
		})
	})
}
