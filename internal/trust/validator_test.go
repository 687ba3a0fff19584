package trust

import (
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

// world is a validator in virtual time, and a network that has some certificates.
type world struct {
	*Validator
	now       time.Time
	schema    *Schema
	published [][]byte
	asked     []ndn.Name
	requests  int
	discarded []string
}

var anyCommand = Rule{Checkers: []Checker{{Type: ndn.SignatureECDSA}}}

func newWorld(anchor Anchor, certificates Checker, published ...[]byte) *world {
	w := &world{now: time.Unix(1e9, 0), published: published}
	w.Validator = NewValidator(w)
	w.schema = NewSchema(w.now, Policy{Anchors: []Anchor{anchor}, Rules: []Rule{anyCommand, {ID: "issuers", ForData: true, Checkers: []Checker{certificates}}}})
	return w
}

var hierarchy = Checker{Type: ndn.SignatureECDSA, Hyper: Hierarchical}

func (w *world) Request(locator ndn.Name, _ table.FaceID) {
	w.asked = append(w.asked, locator)
	w.requests++
}

func (w *world) Discard(name ndn.Name) { w.discarded = append(w.discarded, name.String()) }

func (w *world) submit(signer ndn.Signer, face table.FaceID, done func(error)) {
	spec := testkit.Ask("/command")
	spec.SignedAt, spec.Signer = w.now, signer
	signature, _ := testkit.Interest(spec.Encode()).Signature()
	w.Validate(w.now, w.schema, Packet{Name: spec.Name, Signature: signature, From: &table.Face{ID: face}}, done)
}

// run answers requests at once, and moves the clock on while any validation waits.
func (w *world) run() {
	for next := w.Advance(w.now); !next.IsZero(); next = w.Advance(w.now) {
		asked := w.asked
		w.asked = nil
		if len(asked) == 0 {
			w.now = next
		}
		for _, wire := range w.published {
			if data := testkit.Data(wire); slices.ContainsFunc(asked, data.Name().HasPrefix) {
				w.OnData(w.now, data)
			}
		}
	}
}

func (w *world) validate(signer ndn.Signer) error {
	result := errors.New("there was no verdict")
	w.submit(signer, 300, func(err error) { result = err })
	w.run()
	return result
}

func TestAChainIsFetchedOnceAndTrustedForAnHour(t *testing.T) {
	root, site, user := testkit.NewKey("/n"), testkit.NewKey("/n/s"), testkit.NewKey("/n/s/u")
	w := newWorld(Anchor{Base64: root.Anchor()}, hierarchy, site.CertifiedBy(root, testkit.Future), user.CertifiedBy(site, testkit.Future))
	var order []int
	for i := range 3 {
		w.submit(user.Signer, 300, func(err error) {
			testkit.Check(t, err)
			order = append(order, i)
		})
	}
	w.run()
	testkit.Equal(t, "order", fmt.Sprint(order), "[0 1 2]")
	byCertificate := user.Signer
	byCertificate.KeyLocator = ndn.MustParseName("/n/s/u/KEY/k/issuer/v=1")
	testkit.Check(t, w.validate(byCertificate))
	testkit.Equal(t, "requests", w.requests, 2)
	w.now = w.now.Add(time.Hour + time.Second)
	testkit.Check(t, w.validate(user.Signer))
	testkit.Equal(t, "requests after an hour", w.requests, 4)
}

func TestACertificateIsNotTrustedPastItsIssuer(t *testing.T) {
	root, site, user := testkit.NewKey("/n"), testkit.NewKey("/n/s"), testkit.NewKey("/n/s/u")
	w := newWorld(Anchor{Base64: root.Anchor()}, hierarchy, site.CertifiedBy(root, time.Unix(1e9+60, 0)), user.CertifiedBy(site, testkit.Future))
	testkit.Check(t, w.validate(user.Signer))
	w.now = w.now.Add(61 * time.Second)
	testkit.Contains(t, w.validate(user.Signer), "/n/s/KEY/k/issuer/v=1 is valid only")
}

func TestBadCredentials(t *testing.T) {
	root, user, other := testkit.NewKey("/n"), testkit.NewKey("/n/u"), testkit.NewKey("/n/o")
	foreign, falseRoot, local := testkit.NewKey("/"), testkit.NewKey("/n"), testkit.NewKey("/localhost/nlsr")
	good, unnamed := user.CertifiedBy(root, testkit.Future), user.Signer
	unnamed.KeyLocator = nil
	issued := func(issuer *testkit.Key) []byte { return user.CertifiedBy(issuer, testkit.Future) }
	for want, c := range map[string]struct {
		signer    ndn.Signer
		published [][]byte
	}{
		"is valid only":                  {user.Signer, [][]byte{user.CertifiedBy(root, time.Unix(1e9-1, 0))}},
		"has no validity period":         {user.Signer, [][]byte{user.CertifiedBy(root, time.Time{})}},
		"loops at /KEY/k":                {user.Signer, [][]byte{issued(foreign), foreign.CertifiedBy(foreign, testkit.Future)}},
		"loops at /n/u/KEY/k":            {user.Signer, [][]byte{issued(user)}},
		"has a false signature":          {user.Signer, [][]byte{issued(falseRoot)}},
		`"issuers" does not let /n/o/KE`: {user.Signer, [][]byte{issued(other), other.CertifiedBy(root, testkit.Future)}},
		"has no issuer":                  {user.Signer, [][]byte{issued(&testkit.Key{})}},
		"is not that of /n/u":            {testkit.NewKey("/n/u").Signer, [][]byte{good}},
		"is not a certificate":           {user.Signer, [][]byte{testkit.Answer("/n/u/KEY/k/issuer/v=1")}},
		"is not a certificate of":        {user.Signer, [][]byte{testkit.NewKey("/n/u/KEY/k").CertifiedBy(root, testkit.Future)}},
		"could not be fetched":           {user.Signer, nil},
		"names no key":                   {unnamed, [][]byte{good}},
		"digest-sha256 sign /command":    {ndn.Signer{}, nil},
		"another host may not name":      {local.Signer, nil},
	} {
		w := newWorld(Anchor{Base64: root.Anchor()}, hierarchy, c.published...)
		start := w.now
		testkit.Contains(t, w.validate(c.signer), want)
		testkit.Equal(t, want+": within a command's lifetime", w.now.Sub(start) < ndn.DefaultLifetime, true)
		testkit.Equal(t, want+": a bad certificate leaves the cache", len(w.discarded) > 0, w.requests > 0 && len(c.published) > 0 && want != "is not that of /n/u")
	}
}

func TestChainsAreBoundedInDepthAndMayNotLoop(t *testing.T) {
	keys, published := []*testkit.Key{testkit.NewKey("/0")}, [][]byte{}
	for i := range maxDepth + 1 {
		keys = append(keys, testkit.NewKey(fmt.Sprint("/", i+1)))
		published = append(published, keys[i+1].CertifiedBy(keys[i], testkit.Future))
	}
	a, b := testkit.NewKey("/a"), testkit.NewKey("/b")
	published = append(published, a.CertifiedBy(b, testkit.Future), b.CertifiedBy(a, testkit.Future))
	validate := func(key *testkit.Key) error {
		return newWorld(Anchor{Base64: keys[0].Anchor()}, anyCommand.Checkers[0], published...).validate(key.Signer)
	}
	testkit.Check(t, validate(keys[maxDepth]))
	testkit.Contains(t, validate(keys[maxDepth+1]), "more than 25 certificates")
	testkit.Contains(t, validate(a), "loops at /a/KEY/k")
}

func TestAFloodIsBoundedInMemoryAndRate(t *testing.T) {
	w := newWorld(Anchor{Base64: testkit.NewKey("/n").Anchor()}, hierarchy)
	start, busy, ended := w.now, 0, 0
	flood := func(face table.FaceID) {
		for i := range 100 {
			signer := ndn.Signer{Type: ndn.SignatureECDSA, KeyLocator: ndn.MustParseName(fmt.Sprint("/", face, "/KEY/", i))}
			w.submit(signer, face, func(err error) {
				ended++
				if errors.Is(err, ErrBusy) {
					busy++
				}
			})
		}
	}
	flood(300)
	testkit.Equal(t, "refused from one face", busy, 100-maxWaitingPerFace)
	w.Advance(w.now)
	testkit.Equal(t, "requests for one face", w.requests, 2*fetchRatePerFace)
	for face := range table.FaceID(19) {
		flood(400 + face)
	}
	testkit.Equal(t, "waiting", len(w.waiting), maxWaiting)
	local := Packet{Signature: ndn.Signature{Type: ndn.SignatureECDSA, KeyLocator: ndn.MustParseName("/n/KEY/x")}, From: &table.Face{ID: 500, Local: true}}
	w.Validate(w.now, w.schema, local, func(error) {})
	testkit.Equal(t, "with an application's", len(w.waiting), maxWaiting+1)
	w.run()
	testkit.Equal(t, "ended", ended, 2000)
	testkit.Equal(t, "within the rate", float64(w.requests) <= fetchRate*(2+w.now.Sub(start).Seconds()), true)
}

func TestOtherHostsCannotFillTheRecordOfCommands(t *testing.T) {
	now := time.Unix(1e9, 0)
	commands, remote := NewCommands(now), &table.Face{}
	for i := range maxRemembered {
		testkit.Check(t, commands.Admit(now, remote, ndn.Signature{Time: now, Covered: fmt.Append(nil, i)}))
	}
	testkit.Equal(t, "one more", commands.Admit(now, remote, ndn.Signature{Time: now}), ErrBusy)
	testkit.Check(t, commands.Admit(now, &table.Face{Local: true}, ndn.Signature{Time: now}))
}

func TestAForgeryOfAKeyOnceTrustedLeavesTheCache(t *testing.T) {
	root, user := testkit.NewKey("/n"), testkit.NewKey("/n/u")
	w := newWorld(Anchor{Base64: root.Anchor()}, hierarchy, user.CertifiedBy(root, testkit.Future))
	testkit.Check(t, w.validate(user.Signer))
	w.now, w.published = w.now.Add(2*time.Hour), [][]byte{user.CertifiedBy(testkit.NewKey("/n"), testkit.Future)}
	testkit.Contains(t, w.validate(user.Signer), "false signature")
	testkit.Equal(t, "discarded", len(w.discarded), 1)
}

func TestAnotherHostsForgeryDoesNotEndAValidation(t *testing.T) {
	root, user := testkit.NewKey("/n"), testkit.NewKey("/n/u")
	w := newWorld(Anchor{Base64: root.Anchor()}, hierarchy, user.CertifiedBy(root, testkit.Future))
	result := errors.New("there was no verdict")
	w.submit(user.Signer, 300, func(err error) { result = err })
	w.submit(testkit.NewKey("/n/u").Signer, 400, func(error) {})
	w.OnData(w.now, testkit.Data(user.CertifiedBy(testkit.NewKey("/n"), testkit.Future)))
	w.run()
	testkit.Check(t, result)
}

func TestAFolderOfAnchorsIsReadAgain(t *testing.T) {
	root, user, dir := testkit.NewKey("/n"), testkit.NewKey("/n/u"), t.TempDir()
	anchor, path := Anchor{Dir: dir, Refresh: time.Minute}, filepath.Join(dir, "root")
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "README"), []byte("roots"), 0o600))
	testkit.Check(t, os.WriteFile(path, []byte(root.Anchor()), 0o600))
	w := newWorld(anchor, hierarchy, user.CertifiedBy(root, testkit.Future))
	testkit.Check(t, w.validate(user.Signer))
	testkit.Equal(t, "faults", len(anchor.Faults(w.now)), 1)

	expired := base64.StdEncoding.EncodeToString(root.CertifiedBy(root, w.now))
	testkit.Check(t, os.WriteFile(path, []byte(expired), 0o600))
	w.now = w.now.Add(time.Minute)
	testkit.Contains(t, w.validate(user.Signer), "/n/KEY/k/issuer/v=1 is valid only")
}

func TestTheFirstRuleThatMatchesDecides(t *testing.T) {
	name := ndn.MustParseName
	byIdentity := func(identity string, relation Relation) Checker {
		return Checker{Type: ndn.SignatureECDSA, Key: Condition{Name: name(identity), Relation: relation}}
	}
	p := Policy{Rules: []Rule{
		{ID: "data", ForData: true, Checkers: anyCommand.Checkers},
		{ID: "a", Filters: []Condition{{Name: name("/a")}, {Name: name("/b"), Relation: Equal}}, Checkers: []Checker{byIdentity("/x", Equal), byIdentity("/y", IsStrictPrefixOf)}},
		{ID: "rest", Filters: []Condition{{Name: name("/"), Relation: IsStrictPrefixOf}}, Checkers: []Checker{{Type: ndn.SignatureRSA}}},
	}}
	for input, want := range map[string]string{
		"/a/1 /x/KEY/k": "", "/b /y/1/KEY/k/i/v=1": "", "/a /y/KEY/k": `"a"`, "/a /x/1/KEY/k": `"a"`, "/b/1 /x/KEY/k": `"rest"`, "/ /x/KEY/k": "no trust rule",
		strings.Repeat("/a", 129) + " /x/KEY/k": "more than 128",
	} {
		packet, locator, _ := strings.Cut(input, " ")
		if err := p.check(name(packet), false, &ndn.Signature{Type: ndn.SignatureECDSA, KeyLocator: name(locator)}); want == "" {
			testkit.Check(t, err)
		} else {
			testkit.Contains(t, err, want)
		}
	}
}

func TestAKeysCommandsRiseInTimeAndDifferInNonce(t *testing.T) {
	start := time.Unix(1e9, 0)
	commands, serial := NewCommands(start), byte(0)
	admit := func(module string, after time.Duration, nonce string) error {
		serial++
		return commands.AdmitInOrder(start, &table.Face{}, module, ndn.Signature{Type: ndn.SignatureECDSA, Covered: []byte{serial}, Time: start.Add(after), Nonce: []byte(nonce), KeyLocator: ndn.MustParseName("/a/KEY/k")})
	}
	unkeyed := ndn.Signature{Type: ndn.SignatureDigest, Time: start.Add(time.Minute), KeyLocator: ndn.MustParseName("/a/KEY/k")}
	testkit.Check(t, commands.AdmitInOrder(start, &table.Face{}, "rib", unkeyed))
	testkit.Check(t, admit("rib", 2, "a"))
	testkit.Contains(t, admit("rib", 2, "b"), "a later command")
	testkit.Check(t, admit("faces", 1, "c"))
	testkit.Contains(t, admit("rib", 3, "a"), "nonce")
	testkit.Check(t, admit("rib", 3, ""))
	testkit.Check(t, admit("rib", 4, ""))
}

// FuzzCertificate offers any bytes as the certificate of a key that the anchor has never signed.
func FuzzCertificate(f *testing.F) {
	root, user := testkit.NewKey("/n"), testkit.NewKey("/n/u")
	f.Add(user.CertifiedBy(testkit.NewKey("/n"), testkit.Future))
	f.Add(user.CertifiedBy(user, testkit.Future))
	anchor := Anchor{Base64: root.Anchor()}
	f.Fuzz(func(t *testing.T, wire []byte) {
		if new(ndn.Data).Parse(wire) == nil && newWorld(anchor, hierarchy, wire).validate(user.Signer) == nil {
			t.Fatal("it was accepted")
		}
	})
}
