package trust

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"forwarderd/ndn"
	"forwarderd/table"
)

// The bounds on fetching. The depth is NFD's.
const (
	maxDepth          = 25
	maxChainBytes     = 64 << 10
	contestedAttempts = 3
	// Packets that wait for certificates, in all and from one face. Applications of
	// this host may take as many places again, so that other hosts cannot shut them out.
	maxWaiting, maxWaitingPerFace = 512, 64
	// Requests for certificates in a second. Twice as many may come at once.
	fetchRate, fetchRatePerFace = 200, 25
	// A certificate is asked for at each fetchInterval. The patience for it is within a
	// command's usual lifetime of 4 s, and that for a chain within NFD's tools' 10 s.
	fetchInterval, fetchPatience, chainPatience = 875 * time.Millisecond, 3500 * time.Millisecond, 8 * time.Second
)

// ErrBusy says nothing about the signature.
var ErrBusy = errors.New("too many signed packets have come at once")

// Network fetches certificates for a Validator, which hears of them through OnData.
type Network interface {
	// Request asks for a certificate by the FIB and on a face.
	Request(locator ndn.Name, face table.FaceID)
	// Discard removes a certificate from the cache, where a bad one would hide a good one.
	Discard(name ndn.Name)
}

// Packet is a signed command or announcement.
type Packet struct {
	// Name has no components that belong to the signature.
	Name      ndn.Name
	IsData    bool
	Signature ndn.Signature
	From      *table.Face
}

// Validator follows chains of certificates. It does no I/O on the network, reads no
// clock, and is not safe for concurrent use.
type Validator struct {
	network Network
	// waiting is in order of arrival, which is the order in which commands take effect.
	waiting []*validation
	budget  *rate.Limiter
	// faceBudgets are shared by the faces whose IDs agree in the last byte.
	faceBudgets [256]*rate.Limiter
}

// NewValidator returns a validator with nothing to do.
func NewValidator(network Network) *Validator {
	v := &Validator{network: network, budget: rate.NewLimiter(fetchRate, 2*fetchRate)}
	for i := range v.faceBudgets {
		v.faceBudgets[i] = rate.NewLimiter(fetchRatePerFace, 2*fetchRatePerFace)
	}
	return v
}

// validation is a packet, and the certificates that lead from it towards an anchor.
type validation struct {
	Packet
	schema *Schema
	done   func(error)

	chain []certificate
	bytes int
	// fault ends the validation.
	fault error
	// contested is true if another face was also asked for a certificate of the chain.
	// That face may have forged it, so a fault is reason to start again.
	contested bool
	attempts  int
	// askAt and giveUpAt are for the next certificate, and deadline for all of them.
	askAt, giveUpAt, deadline time.Time
}

type certificate struct {
	Key
	signature ndn.Signature
}

// signatureAt returns the packet's signature for depth 0, and then those of the chain.
func (w *validation) signatureAt(depth int) *ndn.Signature {
	if depth == 0 {
		return &w.Signature
	}
	return &w.chain[depth-1].signature
}

// wanted names the certificate that is to come next.
func (w *validation) wanted() ndn.Name { return w.signatureAt(len(w.chain)).KeyLocator }

// Validate calls done, at once or from a later OnData or Advance, with the reason
// why a schema does not accept a packet, or nil.
func (v *Validator) Validate(now time.Time, schema *Schema, p Packet, done func(error)) {
	if schema.Any {
		done(nil)
		return
	}
	schema.refreshAnchors(now)
	w := &validation{Packet: p, schema: schema, done: done, askAt: now, giveUpAt: now.Add(fetchPatience), deadline: now.Add(chainPatience)}
	w.fault = schema.check(p.Name, p.IsData, &p.Signature)
	switch err := w.verdict(now); {
	case !errors.Is(err, errUnknownKey):
		done(err)
	case len(v.waiting) >= limitFor(p.From, maxWaiting) || v.waitingFrom(p.From.ID) == maxWaitingPerFace:
		done(ErrBusy)
	default:
		v.waiting = append(v.waiting, w)
	}
}

// limitFor doubles a limit for an application of this host.
func limitFor(from *table.Face, limit int) int {
	if from.Local {
		return 2 * limit
	}
	return limit
}

func (v *Validator) waitingFrom(face table.FaceID) (count int) {
	for _, w := range v.waiting {
		if w.From.ID == face {
			count++
		}
	}
	return count
}

var localScopes = []ndn.Name{ndn.MustParseName("/localhost"), ndn.MustParseName("/localhop")}

// verdict returns errUnknownKey while a certificate is missing.
func (w *validation) verdict(now time.Time) error {
	if w.fault != nil {
		return w.fault
	}
	if w.Signature.Type == ndn.SignatureDigest {
		if sum := sha256.Sum256(w.Signature.Covered); !bytes.Equal(sum[:], w.Signature.Value) {
			return errors.New("the digest is wrong")
		}
		return nil
	}
	for depth := range len(w.chain) + 1 {
		switch issuer, err := w.schema.trusted(now, w.signatureAt(depth).KeyLocator); {
		case err == nil:
			return w.verify(now, issuer, depth)
		case !errors.Is(err, errUnknownKey):
			return err
		}
	}
	switch wanted := w.wanted(); {
	case slices.ContainsFunc(w.chain, func(c certificate) bool { return c.answersTo(wanted) }):
		return fmt.Errorf("the chain of certificates loops at %.200s, which is no trust anchor", wanted)
	case len(w.chain) == maxDepth:
		return fmt.Errorf("the chain has more than %d certificates", maxDepth)
	case !w.From.Local && slices.ContainsFunc(localScopes, wanted.HasPrefix):
		// The router's own Interest would reach where that host may not.
		return fmt.Errorf("another host may not name %.200s as its key", wanted)
	}
	return errUnknownKey
}

// verify works down from a trusted key, so no time is spent on a key that nobody vouches for.
func (w *validation) verify(now time.Time, issuer Key, depth int) error {
	for _, c := range slices.Backward(w.chain[:depth]) {
		if !issuer.signed(c.signature) {
			return fmt.Errorf("certificate %.200s has a false signature", c.name)
		}
		issuer = w.schema.remember(now, c.Key, issuer)
	}
	if !issuer.signed(w.Signature) {
		return fmt.Errorf("the signature is not that of %.200s", issuer.name)
	}
	return nil
}

// extend adds the certificate that was wanted, or says why it will not do.
func (w *validation) extend(now time.Time, data *ndn.Data) error {
	key, err := keyIn(data)
	if err != nil || !key.answersTo(w.wanted()) {
		return fmt.Errorf("%.200s is not a certificate of %.200s", data.Name(), w.wanted())
	}
	c := certificate{key, data.Signature()}
	w.chain, w.bytes = append(w.chain, c), w.bytes+len(data.Wire())
	w.askAt, w.giveUpAt = now, now.Add(fetchPatience)
	switch {
	case key.validity.NotAfter.IsZero():
		return fmt.Errorf("certificate %.200s has no validity period", c.name)
	case w.bytes > maxChainBytes:
		return fmt.Errorf("the chain of certificates has more than %d bytes", maxChainBytes)
	case c.signature.Type == ndn.SignatureDigest:
		return fmt.Errorf("certificate %.200s has no issuer", c.name)
	}
	if err := key.checkValidity(now); err != nil {
		return err
	}
	return w.schema.check(c.name, true, &c.signature)
}

// OnData takes Data that may be a wanted certificate, and keeps it.
func (v *Validator) OnData(now time.Time, data *ndn.Data) {
	takers := slices.DeleteFunc(slices.Clone(v.waiting), func(w *validation) bool { return !data.Name().HasPrefix(w.wanted()) })
	if len(takers) == 0 {
		return
	}
	contested := slices.ContainsFunc(takers, func(w *validation) bool { return w.From.ID != takers[0].From.ID })
	suspect := false
	for _, w := range takers {
		w.fault, w.contested = w.extend(now, data), w.contested || contested
		suspect = suspect || w.fault != nil
	}
	if suspect {
		v.network.Discard(data.Name())
	}
	v.conclude(now, func(w *validation) error { return w.verdict(now) })
}

// conclude ends, in order, the validations for which judge has a verdict.
func (v *Validator) conclude(now time.Time, judge func(*validation) error) {
	// done may start another validation.
	for _, w := range slices.Clone(v.waiting) {
		err := judge(w)
		if errors.Is(err, errUnknownKey) {
			continue
		}
		if err != nil {
			v.discardUnverified(now, w)
		}
		if err != nil && w.contested && w.attempts < contestedAttempts {
			w.startAgain(now)
			continue
		}
		v.waiting = slices.DeleteFunc(v.waiting, func(other *validation) bool { return other == w })
		w.done(err)
	}
}

func (v *Validator) discardUnverified(now time.Time, w *validation) {
	for _, c := range w.chain {
		if known, err := w.schema.trusted(now, c.name); err != nil || known.digest != c.digest {
			v.network.Discard(c.name)
		}
	}
}

func (w *validation) startAgain(now time.Time) {
	w.chain, w.bytes, w.fault, w.contested = nil, 0, nil, false
	w.askAt, w.giveUpAt = now, now.Add(fetchPatience)
	w.attempts++
}

// Advance asks for what is due, and returns when to call again, or zero.
func (v *Validator) Advance(now time.Time) (next time.Time) {
	v.conclude(now, func(w *validation) error {
		if now.Before(w.giveUpAt) && now.Before(w.deadline) {
			return errUnknownKey
		}
		w.contested = false
		return fmt.Errorf("certificate %.200s could not be fetched in time", w.wanted())
	})
	for _, w := range v.waiting {
		if !now.Before(w.askAt) {
			v.ask(now, w)
		}
		if due := slices.MinFunc([]time.Time{w.askAt, w.giveUpAt, w.deadline}, time.Time.Compare); next.IsZero() || due.Before(next) {
			next = due
		}
	}
	return next
}

// ask makes one request for all that wait with w.
func (v *Validator) ask(now time.Time, w *validation) {
	for _, other := range v.waiting {
		if other.From.ID == w.From.ID && other.wanted().Equal(w.wanted()) {
			other.askAt = now.Add(fetchInterval)
		}
	}
	allowed := v.faceBudgets[uint8(w.From.ID)].AllowN(now, 1) && (w.From.Local || v.budget.AllowN(now, 1))
	if allowed {
		v.network.Request(w.wanted(), w.From.ID)
	}
}
