package trust

import (
	"cmp"
	"fmt"
	"slices"

	"forwarderd/ndn"
)

// maxComponents bounds the names that rules are run on.
const maxComponents = 128

// Policy says whose signatures count. The zero value accepts nothing.
type Policy struct {
	// Any accepts every signature, unchecked.
	Any bool
	// The first of the Rules that matches a packet decides.
	Rules   []Rule
	Anchors []Anchor
}

// Rule says which keys may sign the packets that it matches.
type Rule struct {
	ID string
	// ForData is true for certificates and announcements, and false for commands.
	ForData bool
	// One of the Filters must match the packet's name, unless there are none.
	Filters []Condition
	// One of the Checkers must pass.
	Checkers []Checker
}

// Relation is how one name stands to a second.
type Relation uint8

// The relations.
const (
	IsPrefixOf Relation = iota
	IsStrictPrefixOf
	Equal
)

// Relations has each by the word for it in a configuration.
var Relations = map[string]Relation{"is-prefix-of": IsPrefixOf, "is-strict-prefix-of": IsStrictPrefixOf, "equal": Equal}

// SignatureTypes has each by the word for it in a configuration.
var SignatureTypes = map[string]ndn.SignatureType{
	"ecdsa-sha256": ndn.SignatureECDSA, "rsa-sha256": ndn.SignatureRSA, "ed25519": ndn.SignatureEd25519, "sha256": ndn.SignatureDigest,
}

func (r Relation) holds(first, second ndn.Name) bool {
	if first.Equal(second) {
		return r != IsStrictPrefixOf
	}
	return r != Equal && second.HasPrefix(first)
}

// Condition is met by a name that Regex matches or, if that is nil, to which Name
// stands in the Relation. The zero value is met by every name.
type Condition struct {
	Regex *Regex
	Name  ndn.Name
	Relation
}

func (c Condition) metBy(name ndn.Name) bool {
	if c.Regex != nil {
		return c.Regex.Matches(name)
	}
	return c.holds(c.Name, name)
}

// Checker is a demand on a signature.
type Checker struct {
	Type ndn.SignatureType
	// Key is on the key locator. A relation is to its identity, which is the part before KEY.
	Key Condition
	// Hyper, unless nil, relates the key locator to the packet's name.
	Hyper *HyperRelation
}

// HyperRelation holds if the name made from the key locator stands in the
// Relation to the one made from the packet's name.
type HyperRelation struct {
	Key, Packet Expansion
	Relation
}

// Hierarchical lets a key sign the names under its identity.
var Hierarchical = &HyperRelation{Key: mustExpand(`^(<>*)<KEY><>{1,3}$`), Packet: mustExpand(`^(<>*)$`), Relation: IsPrefixOf}

func mustExpand(text string) Expansion {
	regex, err := ParseRegex(text)
	if err != nil {
		panic(err)
	}
	return Expansion{regex, `\1`}
}

func (c *Checker) passes(name ndn.Name, kind ndn.SignatureType, locator ndn.Name) bool {
	subject := locator
	if c.Key.Regex == nil {
		subject = identityOf(locator)
	}
	if kind != c.Type || !c.Key.metBy(subject) {
		return false
	}
	if c.Hyper == nil {
		return true
	}
	ofKey, keyMatches := c.Hyper.Key.of(locator)
	ofPacket, packetMatches := c.Hyper.Packet.of(name)
	return keyMatches && packetMatches && c.Hyper.holds(ofKey, ofPacket)
}

var (
	keyComponent = ndn.Text("KEY")
	// digestIdentity stands for the key of a plain digest in rules, as in ndn-cxx.
	digestIdentity = ndn.MustParseName("/localhost/identity/digest-sha256")
)

// keyNameOf cuts the name of a key or a certificate to /<identity>/KEY/<id>. Any other gives nil.
func keyNameOf(locator ndn.Name) ndn.Name {
	for _, after := range []int{1, 3, 2} {
		if locator.At(-after - 1).Equal(keyComponent) {
			return locator.Prefix(locator.Len() - after + 1)
		}
	}
	return nil
}

func identityOf(locator ndn.Name) ndn.Name {
	if key := keyNameOf(locator); key != nil {
		return key.Prefix(-2)
	}
	return locator
}

// check says why the rules do not let a signature's key sign a packet.
func (p *Policy) check(name ndn.Name, isData bool, s *ndn.Signature) error {
	locator := s.KeyLocator
	switch {
	case s.Type == ndn.SignatureDigest:
		locator = digestIdentity
	case keyNameOf(locator) == nil:
		return fmt.Errorf("the signature of %.200s names no key", name)
	}
	if max(name.Len(), locator.Len()) > maxComponents {
		return fmt.Errorf("a signed name, or that of its key, has more than %d components", maxComponents)
	}
	i := slices.IndexFunc(p.Rules, func(r Rule) bool {
		return r.ForData == isData && (len(r.Filters) == 0 || slices.ContainsFunc(r.Filters, func(c Condition) bool { return c.metBy(name) }))
	})
	if i < 0 {
		return fmt.Errorf("no trust rule matches %.200s", name)
	}
	if rule := &p.Rules[i]; !slices.ContainsFunc(rule.Checkers, func(c Checker) bool { return c.passes(name, s.Type, locator) }) {
		return fmt.Errorf("trust rule %q does not let %.200s sign %.200s", cmp.Or(rule.ID, fmt.Sprint(i+1)), locator, name)
	}
	return nil
}
