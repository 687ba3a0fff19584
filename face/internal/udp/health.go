package udp

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"forwarderd/face/internal/keeper"
	"forwarderd/face/internal/transport"
	"forwarderd/ndn"
)

// probesToFail is how many probes in a row must fail, after a send has, for a face to be down.
const probesToFail = 3

// errSendFailed has the keeper probe again, while the face stays up.
var errSendFailed = errors.New("a send has failed")

// health decides whether a face's sends keep failing. Strategies avoid a face
// that is down, so it is tried with IDLE frames, which NDNLPv2 peers ignore.
type health struct {
	task *keeper.Task
	// failing is set by a loop whose send has failed, and cleared by a probe that has not.
	failing atomic.Bool
	// failedProbes belongs to the task.
	failedProbes int
}

// sendFailed is called on a loop.
func (h *health) sendFailed() {
	if !h.failing.Load() {
		h.failing.Store(true)
		h.task.WakeAfter(keeper.FirstRetry)
	}
}

// check probes a path if a send has failed.
func (h *health) check(ctx context.Context, s *socket, p *path) error {
	if !h.failing.Load() {
		return nil
	}
	err := s.probe(ctx, p)
	if err == nil {
		h.failedProbes = 0
		h.failing.Store(false)
		return nil
	}
	h.failedProbes++
	if h.failedProbes < probesToFail {
		return errSendFailed
	}
	return fmt.Errorf("%w: %w", transport.ErrSendFailed, err)
}

// faultOf is transport.FaultOf, with the benefit of the doubt.
func faultOf(err error) transport.Fault {
	if errors.Is(err, errSendFailed) {
		return transport.Fault{}
	}
	return transport.FaultOf(err)
}

// probe sends an IDLE frame. It runs outside the loops.
func (s *socket) probe(ctx context.Context, p *path) error {
	var errno unix.Errno
	if err := s.service.Do(ctx, func() {
		s.send()
		s.bytes = append(s.bytes, ndn.TypeLpPacket, 0)
		s.datagrams = append(s.datagrams, datagram{end: int32(len(s.bytes))})
		errno = s.sendAlone(run{path: p, fd: s.fd, count: 1, endpoint: uint8(p.preferred.Load())})
		s.bytes, s.datagrams = s.bytes[:0], s.datagrams[:0]
	}); err != nil {
		return err
	}
	if errno == 0 || isFull(errno) {
		return nil
	}
	return errno
}
