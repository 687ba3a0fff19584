package mgmt

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"forwarderd/cs"
	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/internal/coop/trace"
	"forwarderd/internal/disk"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

// An inspection is a dataset that names Data, and so needs full rights. It takes the
// request on the server's goroutine, and returns the work to do on another.
type inspection func(*Server, *request) (work func(context.Context) ([]byte, error), _ error)

var inspections = map[string]inspection{
	control.Explain: (*Server).explain,
	control.Names:   (*Server).listNames,
	control.Trace:   (*Server).trace,
	control.Capture: (*Server).readCapture,
}

func (s *Server) serveInspection(ctx context.Context, r *request, start inspection) {
	served := s.serveSegment(r)
	if served {
		return
	}
	name := r.interest.Name()
	refuse := func(err error) { s.publish(name, nil, err) }
	if refusal := s.mayInspect(r); refusal != nil {
		s.logRefusal(r, refusal)
		refuse(refusal)
		return
	}
	work, err := start(s, r)
	if err != nil {
		refuse(err)
		return
	}
	started := s.inBackground(ctx, time.Minute, func(limited context.Context) {
		payload, err := work(limited)
		_ = s.Do(ctx, func() { s.publish(name, payload, err) }) // unless the router is stopping
	})
	if !started {
		refuse(errBusy)
	}
}

func (s *Server) mayInspect(r *request) *control.Response {
	switch {
	case !r.from.Privileged || !r.interest.Name().HasPrefix(inspect.Prefix):
		return failure(control.StatusForbidden, "names are private, so %s %s", r.path, whoHasFullRights)
	case s.signatures.localhost != nil && s.checkPrivileges(time.Now(), r, ndn.Signature{}) != nil:
		return failure(control.StatusForbidden, "names are private, so %s needs every privilege to be open to applications with no key", r.path)
	}
	return nil
}

// readQuestion reads the JSON that follows the component which makes the request unguessable.
func readQuestion(r *request, question any) error {
	if err := json.Unmarshal(r.arguments.At(1).Value, question); err != nil {
		return failure(control.StatusMalformed, "unreadable question: %v", err)
	}
	return nil
}

// Explain says what an Interest would meet. Any goroutine may call it.
func (s *Server) Explain(ctx context.Context, q inspect.Query) (*inspect.Explanation, error) {
	e, err := s.faces.Explain(ctx, s.options.Name, q)
	if err != nil {
		return nil, failure(control.StatusMalformed, "no Interest can have that name: %v", err)
	}
	if s.options.Disk != nil {
		err = s.options.Disk.Do(func(t *disk.Tier) { e.SetDisk(t.Explain(q)) })
	}
	return e, err
}

func (s *Server) explain(r *request) (func(context.Context) ([]byte, error), error) {
	var q inspect.Query
	err := readQuestion(r, &q)
	return func(ctx context.Context) ([]byte, error) {
		e, err := s.Explain(ctx, q)
		if err != nil {
			return nil, err
		}
		return json.Marshal(e)
	}, err
}

func (s *Server) trace(r *request) (func(context.Context) ([]byte, error), error) {
	var q control.TraceQuestion
	err := readQuestion(r, &q)
	if q.Links < 0 || q.Links > trace.MaxDepth || len(q.Name) > trace.MaxName {
		err = failure(control.StatusMalformed, "a trace crosses at most %d links, for a name of at most %d bytes", trace.MaxDepth, trace.MaxName)
	}
	return func(ctx context.Context) ([]byte, error) {
		e, err := s.Explain(ctx, q.Query)
		if err != nil {
			return nil, err
		}
		hop := inspect.Hop{Explanation: e, Via: e.FirstHop(0)}
		switch {
		case q.Links == 0 || hop.Via == nil || hop.Via.Local:
		case s.options.Agent == nil:
			hop = inspect.Hop{Failure: inspect.NoDomain}
		case trace.IsLocal(q.Name):
			err = failure(control.StatusMalformed, "a name under /localhost or /localhop cannot be traced to another host")
		default:
			hop, err = s.options.Agent.Trace(ctx, q.Query, hop.Via.Face, q.Links)
		}
		payload, encodingErr := json.Marshal(hop)
		return payload, errors.Join(err, encodingErr)
	}, err
}

// listNames walks the stores in short steps, between which they forward.
func (s *Server) listNames(r *request) (func(context.Context) ([]byte, error), error) {
	var page inspect.Page
	err := readQuestion(r, &page)
	return func(ctx context.Context) ([]byte, error) {
		lister, cursors := inspect.NewLister(page), map[*fw.Shard]cs.ID{}
		var packets []inspect.Packet
		var names []byte
		keep := func(p inspect.Packet) {
			names = append(names, p.Name...)
			p.Name = names[len(names)-len(p.Name):]
			packets = append(packets, p)
		}
		for more := true; more; {
			more, packets, names = false, packets[:0], names[:0]
			err := s.faces.EachShard(ctx, func(shard *fw.Shard) {
				if cursor, begun := cursors[shard]; !begun || cursor != 0 {
					cursors[shard] = shard.Store().List(page.Prefix, cursor, keep)
					more = more || cursors[shard] != 0
				}
			})
			if err != nil {
				return nil, err
			}
			for i := range packets {
				lister.Add(&packets[i])
			}
		}
		if err := s.listDisk(page.Prefix, lister); err != nil {
			return nil, err
		}
		return json.Marshal(lister.Listing())
	}, err
}

func (s *Server) listDisk(prefix ndn.Name, lister *inspect.Lister) (err error) {
	for cursor, more := uint32(0), s.options.Disk != nil; more && err == nil; more = cursor != 0 {
		err = s.options.Disk.Do(func(t *disk.Tier) { cursor = t.List(prefix, cursor, lister) })
	}
	return err
}
