package mgmt

import (
	"context"
	"time"

	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/internal/inspect"
	"forwarderd/table"
)

const maxCaptures = 4

// capture belongs to the face that reads it. It starts at the first read, and ends with the face.
type capture struct {
	taps map[*fw.Shard]*inspect.Tap
	// spares are the buffers that the taps go on with when they are read.
	spares map[*fw.Shard][]byte
}

// readCapture needs no other goroutine, as taking a tap's records takes no time.
func (s *Server) readCapture(r *request) (func(context.Context) ([]byte, error), error) {
	c, err := s.captureOf(r)
	if err != nil {
		return nil, err
	}
	payload, lost := make([]byte, inspect.BatchHeaderSize), uint64(0)
	taken := map[*fw.Shard][]byte{}
	err = s.faces.EachShard(context.Background(), func(shard *fw.Shard) {
		records, missed := c.taps[shard].Take(c.spares[shard])
		taken[shard], lost = records, lost+missed
	})
	if err != nil {
		return nil, err
	}
	for shard, records := range taken {
		payload, c.spares[shard] = append(payload, records...), records
	}
	inspect.PutBatchHeader(payload, time.Now().Add(-s.faces.Now()), lost)
	return func(context.Context) ([]byte, error) { return payload, nil }, nil
}

func (s *Server) captureOf(r *request) (*capture, error) {
	if c := s.captures[r.from.ID]; c != nil {
		return c, nil
	}
	var filter inspect.Filter
	switch err := readQuestion(r, &filter); {
	case err != nil:
		return nil, err
	case len(s.captures) == maxCaptures:
		return nil, failure(control.StatusBusy, "%d captures are running already", maxCaptures)
	case s.router.Faces.Get(r.from.ID) == nil:
		return nil, failure(control.StatusNotFound, "the reader has gone")
	}
	c := &capture{taps: map[*fw.Shard]*inspect.Tap{}, spares: map[*fw.Shard][]byte{}}
	var shards []*fw.Shard
	if err := s.faces.EachShard(context.Background(), func(shard *fw.Shard) { shards = append(shards, shard) }); err != nil {
		return nil, err
	}
	for _, shard := range shards {
		c.taps[shard], c.spares[shard] = inspect.NewTap(filter), make([]byte, inspect.TapSize)
	}
	s.captures[r.from.ID] = c
	s.options.Log.Info("a capture has started", "face", r.from.ID)
	return c, s.setTaps()
}

func (s *Server) endCapture(reader table.FaceID) {
	if s.captures[reader] != nil {
		delete(s.captures, reader)
		_ = s.setTaps() // unless the router is stopping
	}
}

func (s *Server) setTaps() error {
	return s.faces.EachShard(context.Background(), func(shard *fw.Shard) {
		var taps []*inspect.Tap
		for _, c := range s.captures {
			taps = append(taps, c.taps[shard])
		}
		shard.SetTaps(taps)
	})
}
