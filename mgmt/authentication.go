package mgmt

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/internal/trust"
	"forwarderd/ndn"
	"forwarderd/table"
)

// Trust is the policies under which signatures are judged.
type Trust struct {
	// Localhost, unless nil, takes the place of users' rights: applications' commands
	// to the RIB must satisfy it, and their others one of the Authorizations.
	Localhost *trust.Policy
	// Localhop, unless nil, admits the commands of other hosts.
	Localhop *trust.Policy
	// Announcements, unless nil, judges prefix announcements.
	Announcements *trust.Policy
}

// Authorization lets the holders of some keys, or with none anyone, command some modules.
type Authorization struct {
	Keys       trust.Keys
	Privileges []string
}

// Privileges returns what an Authorization can give. The names are NFD's.
func Privileges() []string { return []string{"faces", "fib", "cs", "strategy-choice"} }

// privilegesFor also places the modules that NFD does not have.
func privilegesFor(module string) []string {
	switch {
	case slices.Contains(Privileges(), module):
		return []string{module}
	case module == "cache-choice":
		return []string{"cs"}
	}
	return Privileges()
}

// signatures is the state behind the server's Trust. A schema is nil where there is no policy.
type signatures struct {
	localhost, localhop, announcements *trust.Schema
	validator                          *trust.Validator
	commands                           *trust.Commands
}

func newSignatures(now time.Time, t Trust, network trust.Network) signatures {
	schemaOf := func(p *trust.Policy) *trust.Schema {
		if p == nil {
			return nil
		}
		return trust.NewSchema(now, *p)
	}
	return signatures{schemaOf(t.Localhost), schemaOf(t.Localhop), schemaOf(t.Announcements), trust.NewValidator(network), trust.NewCommands(now)}
}

// authenticate calls done, perhaps once certificates have come, with the reason why a
// command's signature will not do, or nil.
func (s *Server) authenticate(now time.Time, r *request, done func(error)) {
	localhost, localhop := s.signatures.localhost, s.signatures.localhop
	signature, _ := r.interest.Signature()
	switch {
	case r.from.Local && localhost == nil:
		done(nil)
	case !r.from.Local && s.options.TrustedKeys.Signed(now, signature):
		done(s.signatures.commands.Admit(now, r.from, signature))
	case !r.from.Local && localhop == nil:
		done(errors.New("the command is not signed by a trusted key"))
	case r.module != "rib":
		done(s.checkPrivileges(now, r, signature))
	case localhop != nil && r.interest.Name().HasPrefix(control.NeighbourPrefix):
		s.validateCommand(now, localhop, r, done)
	case localhost.Any:
		done(nil)
	default:
		s.validateCommand(now, localhost, r, done)
	}
}

func (s *Server) checkPrivileges(now time.Time, r *request, signature ndn.Signature) error {
	byKey := false
	for _, privilege := range privilegesFor(r.module) {
		holders, anyone := s.holdersOf(privilege)
		if anyone {
			continue
		}
		// The order of commands is kept for the key that has signed, whichever one the command names.
		signature.KeyLocator, byKey = holders.Signer(now, signature)
		if !byKey {
			return fmt.Errorf("the command is not signed by a valid key that has the privilege %q", privilege)
		}
	}
	if !byKey {
		return nil
	}
	return s.signatures.commands.AdmitInOrder(now, r.from, r.module, signature)
}

func (s *Server) holdersOf(privilege string) (keys trust.Keys, anyone bool) {
	for _, a := range s.applied.Authorizations {
		if slices.Contains(a.Privileges, privilege) {
			keys, anyone = append(keys, a.Keys...), anyone || len(a.Keys) == 0
		}
	}
	return keys, anyone
}

func (s *Server) validateCommand(now time.Time, schema *trust.Schema, r *request, done func(error)) {
	signature, signed := r.interest.Signature()
	if !signed {
		done(errors.New("the command is not signed"))
		return
	}
	if err := s.signatures.commands.CheckTime(now, signature); err != nil {
		done(err)
		return
	}
	name := r.interest.Name().Prefix(-1)
	if r.interest.Name().At(-1).Type != ndn.ParametersDigest {
		name = name.Prefix(-1) // the older format has the SignatureInfo there
	}
	s.signatures.validator.Validate(now, schema, trust.Packet{Name: name, Signature: signature, From: r.from}, func(err error) {
		switch {
		case err != nil:
			done(err)
		case schema.Any: // anyone could use up the times of a key that is not checked
			done(s.signatures.commands.Admit(time.Now(), r.from, signature))
		default:
			done(s.signatures.commands.AdmitInOrder(time.Now(), r.from, r.module, signature))
		}
	})
}

// validateAnnouncement is authenticate for a prefix announcement.
func (s *Server) validateAnnouncement(now time.Time, a *ndn.Announcement, from *table.Face, done func(error)) {
	keys, schema, signature := s.options.AnnouncementKeys, s.signatures.announcements, a.Data.Signature()
	switch {
	case !a.Holds(now):
		done(errors.New("the announcement is outside its validity period"))
	case len(keys) == 0 && schema == nil, keys.Signed(now, signature):
		done(nil)
	case schema == nil:
		done(errors.New("the announcement is not signed by a trusted key"))
	default:
		s.signatures.validator.Validate(now, schema, trust.Packet{Name: a.Data.Name(), IsData: true, Signature: signature, From: from}, done)
	}
}

// distrusted is the response to a fault that a check of signatures has found.
func distrusted(err error) *control.Response {
	if errors.Is(err, trust.ErrBusy) {
		return failure(control.StatusBusy, "%v", err)
	}
	return failure(control.StatusForbidden, "%v", err)
}

// certificateNetwork is a trust.Network.
type certificateNetwork struct{ server *Server }

func (n certificateNetwork) Request(locator ndn.Name, face table.FaceID) {
	interest := func() []byte {
		return ndn.InterestSpec{Name: locator, CanBePrefix: true, Nonce: rand.Uint32()}.Encode()
	}
	// In the other order, the strategy would take the second for a retransmission.
	n.server.faces.Emit(interest())
	n.server.faces.EmitTo(interest(), face)
}

func (n certificateNetwork) Discard(name ndn.Name) {
	const copies = 16
	_ = n.server.faces.EachShard(context.Background(), func(shard *fw.Shard) { shard.Erase(name, copies) }) // unless the router is stopping
}
