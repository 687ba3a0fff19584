package sim

import (
	"time"

	"forwarderd/internal/client/traffic"
	"forwarderd/internal/workload"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/topology"
	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	lifetime = traffic.Lifetime
	// A nonce is a request's number and then its attempt, so that an Interest
	// can be traced to its request.
	attemptBits = 4
)

// fate is where a request's own Interest ended.
type fate uint8

const (
	aggregated fate = iota
	hit
	redirectedHit
	diskHit
	produced
)

// demand is a content that a consumer waits for.
type demand struct {
	node    int
	content uint64
}

type request struct {
	demand
	at time.Duration
	// earlier is the one before it with the same demand, or 0.
	earlier         uint32
	attempt         uint8
	fate            fate
	measured, ended bool
}

type timeout struct {
	at      time.Duration
	request uint32
}

// requests holds those that may be unanswered. They are numbered from 1.
type requests struct {
	// recent is a ring that holds the numbers after retired, up to issued.
	recent          []request
	retired, issued uint32
	// waiting has the latest request for each demand.
	waiting map[demand]uint32
	// Every Interest has the same lifetime, so these are in order of time.
	timeouts []timeout
	expired  int
}

func (r *requests) find(number uint32) *request {
	if number <= r.retired || number > r.issued {
		return nil
	}
	return &r.recent[number&uint32(len(r.recent)-1)]
}

func (r *requests) add() (uint32, *request) {
	for r.retired < r.issued && r.find(r.retired+1).ended {
		r.retired++
	}
	if int(r.issued-r.retired) == len(r.recent) {
		wider := make([]request, max(2*len(r.recent), 64))
		for number := r.retired + 1; number <= r.issued; number++ {
			wider[number&uint32(len(wider)-1)] = *r.find(number)
		}
		r.recent = wider
	}
	r.issued++
	return r.issued, r.find(r.issued)
}

// requestOf traces a consumer's Interest, for when a timer has sent it on.
func (s *simulation) requestOf(frame *ndn.Frame) uint32 {
	var interest ndn.Interest
	if frame.Fragment[0] != ndn.TypeInterest || experiment.IsEnvelope(frame.Fragment) || interest.Parse(frame.Fragment) != nil {
		return 0
	}
	nonce, _ := interest.Nonce()
	return s.issued - (s.issued<<attemptBits-nonce&^(1<<attemptBits-1))>>attemptBits
}

func (s *simulation) issue(w workload.Request) {
	number, r := s.add()
	*r = request{demand: demand{s.Consumers[w.Consumer], w.Content}, at: w.At, measured: s.measuring}
	r.earlier, s.waiting[r.demand] = s.waiting[r.demand], number
	s.express(number, r)
}

func (s *simulation) nameOfContent(content uint64) ndn.Name {
	s.name = s.stream.AppendName(s.name[:0], s.prefixes[s.stream.Producer(content)], content)
	return s.name
}

func (s *simulation) express(number uint32, r *request) {
	s.packet = traffic.AppendInterest(s.packet[:0], s.nameOfContent(r.content), number<<attemptBits|uint32(r.attempt), lifetime)
	s.cause, r.fate = number, aggregated
	s.nodes[r.node].fromHost(s.packet)
	if s.expired > len(s.timeouts)/2 {
		s.timeouts, s.expired = s.timeouts[:copy(s.timeouts, s.timeouts[s.expired:])], 0
	}
	s.timeouts = append(s.timeouts, timeout{s.now + lifetime, number})
}

func (s *simulation) nextTimeout() time.Duration {
	if s.expired == len(s.timeouts) {
		return table.Never
	}
	return s.timeouts[s.expired].at
}

func (s *simulation) timeOut() {
	number := s.timeouts[s.expired].request
	s.expired++
	switch r := s.find(number); {
	case r == nil || r.ended:
	case r.attempt < traffic.Retries:
		r.attempt++
		s.express(number, r)
	default:
		r.ended = true
		if s.waiting[r.demand] == number {
			delete(s.waiting, r.demand)
		}
	}
}

func (s *simulation) noteHit(at *node, kind fate) {
	if r := s.find(s.cause); r != nil && !r.ended {
		r.fate = kind
		if r.measured {
			at.hits++
		}
	}
}

func (s *simulation) hostReceive(host *node, frame *ndn.Frame) {
	name := experiment.NameOf(frame.Fragment)
	content, size, ok := traffic.ParseName(name)
	switch {
	case !ok || frame.Nack != 0: // a refused Interest is repeated when its lifetime ends
	case frame.Fragment[0] == ndn.TypeData:
		s.satisfy(demand{host.index, content})
	case host.Role == topology.Producer:
		if s.cause == 0 {
			s.cause = s.requestOf(frame)
		}
		if r := s.find(s.cause); r != nil {
			r.fate = produced
		}
		s.packet = s.appendData(s.packet[:0], name, content, size)
		host.fromHost(s.packet)
	}
}

// appendData leaves the payload out where nothing depends on it. What it leaves
// is of one length, so that no name is worth more for being short.
func (s *simulation) appendData(b []byte, name ndn.Name, content uint64, size int) []byte {
	const longestName = 40
	if s.omitsPayloads {
		size = max(longestName-len(name), 0)
	}
	return traffic.AppendData(b, name, content, s.miniature.payload(name, size))
}

func (s *simulation) satisfy(w demand) {
	for r := s.find(s.waiting[w]); r != nil && !r.ended; r = s.find(r.earlier) {
		r.ended = true
		if !r.measured {
			continue
		}
		s.totals.Answered++
		s.totals.LatencySeconds += (s.now - r.at).Seconds()
		switch r.fate {
		case redirectedHit:
			s.totals.RedirectedHits++
			s.totals.Hits++
		case diskHit:
			s.totals.DiskHits++
			s.totals.Hits++
		case hit:
			s.totals.Hits++
		case aggregated:
			s.totals.Aggregated++
		}
	}
	delete(s.waiting, w)
}
