package config

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"forwarderd/daemon/config/internal/info"
	"forwarderd/internal/trust"
	"forwarderd/mgmt"
	"forwarderd/ndn"
)

func (f *nfdFile) readAuthorizations(n *info.Node) {
	f.section(n, nfdKeys{"authorize": {f.readAuthorize, each}})
	f.need(n, "authorize")
}

func (f *nfdFile) readAuthorize(n *info.Node) {
	var a Authorization
	privileges := nfdKeys{}
	for _, privilege := range mgmt.Privileges() {
		privileges[privilege] = nfdKey{func(n *info.Node) {
			f.bare(n)
			a.Privileges = append(a.Privileges, n.Key)
		}, first}
	}
	f.lenientSection(n, nfdKeys{
		"certfile": {func(n *info.Node) {
			if f.value(n) != anyone {
				f.filePath(&a.CertFile)(n)
				_, err := trust.Load(a.CertFile)
				f.check(n, err)
			}
		}, once},
		"privileges": {func(n *info.Node) { f.section(n, privileges) }, once},
	})
	f.need(n, "certfile", "privileges")
	f.Management.Authorizations = append(f.Management.Authorizations, a)
}

func childOf(n *info.Node, key string) *info.Node {
	if i := slices.IndexFunc(n.Children, func(child *info.Node) bool { return child.Key == key }); i >= 0 {
		return n.Children[i]
	}
	return nil
}

// need fails for each of some keys that a section lacks.
func (f *nfdFile) need(n *info.Node, keys ...string) {
	for _, key := range keys {
		if childOf(n, key) == nil {
			f.fail(n, "%s is missing", key)
		}
	}
}

func (f *nfdFile) readRIB(n *info.Node) {
	m := &f.Management
	f.section(n, nfdKeys{
		"localhost_security":             f.policy(&m.Trust.Localhost),
		"localhop_security":              f.policy(&m.Trust.Localhop),
		"prefix_announcement_validation": f.policy(&m.Trust.Announcements),
		"auto_prefix_propagate":          {f.readPropagation, first},
		"readvertise_nlsr":               f.yesNo(&m.Readvertise),
	})
	if m.Trust.Localhop != nil && m.Propagation != nil {
		f.fail(childOf(n, "auto_prefix_propagate"), "cannot go with localhop_security: a router is either a gateway or a host that has one")
	}
}

func (f *nfdFile) readPropagation(n *info.Node) {
	p := mgmt.DefaultPropagation()
	f.lenientSection(n, nfdKeys{
		"cost": {func(n *info.Node) {
			f.note(n, "has no effect: as in NFD, a prefix is propagated at the cost of its route")
		}, each},
		"timeout":          {f.count(&p.Timeout, time.Millisecond), first},
		"refresh_interval": {f.count(&p.Refresh, time.Second), first},
		"base_retry_wait":  {f.count(&p.FirstRetry, time.Second), first},
		"max_retry_wait":   {f.count(&p.LongestRetry, time.Second), first},
	})
	f.Management.Propagation = p
}

func (f *nfdFile) policy(to **trust.Policy) nfdKey {
	return nfdKey{func(n *info.Node) {
		lowerKeys(n.Children)
		p := &trust.Policy{}
		f.section(n, nfdKeys{
			"rule":         {func(n *info.Node) { p.Rules = append(p.Rules, f.readRule(n)) }, each},
			"trust-anchor": {func(n *info.Node) { f.readAnchor(n, p) }, each},
		})
		if p.Any && len(p.Rules)+len(p.Anchors) > 0 {
			f.note(n, "accepts everyone: as in NFD, a trust-anchor of type any turns off the rules and the other anchors")
			p = &trust.Policy{Any: true}
		}
		*to = p
	}, once}
}

// lowerKeys is for ndn-cxx's part of the file, in which letter case does not matter.
func lowerKeys(nodes []*info.Node) {
	for _, n := range nodes {
		n.Key = strings.ToLower(n.Key)
		lowerKeys(n.Children)
	}
}

// typed reads a section whose other keys depend on its type, and returns that. The keys that are
// not optional must be there.
func (f *nfdFile) typed(n *info.Node, keysByType map[string]nfdKeys, optional ...string) (kind string) {
	line := childOf(n, "type")
	if line == nil {
		f.need(n, "type")
		return ""
	}
	kinds := map[string]string{}
	for kind := range keysByType {
		kinds[kind] = kind
	}
	oneOf(f, &kind, kinds)(line)
	if keys := keysByType[kind]; keys != nil {
		keys["type"] = nfdKey{func(*info.Node) {}, once}
		f.section(n, keys)
		f.need(n, slices.DeleteFunc(slices.Sorted(maps.Keys(keys)), func(key string) bool { return slices.Contains(optional, key) })...)
	}
	return kind
}

func (f *nfdFile) readAnchor(n *info.Node, p *trust.Policy) {
	var a trust.Anchor
	refresh := nfdKey{parsed(f, &a.Refresh, "a time such as 10s, 5m or 1h", parseRefresh), once}
	kind := f.typed(n, map[string]nfdKeys{
		"any":    {},
		"file":   {"file-name": {f.filePath(&a.File), once}, "refresh": refresh},
		"dir":    {"dir": {f.filePath(&a.Dir), once}, "refresh": refresh},
		"base64": {"base64-string": {f.text(&a.Base64), once}},
	}, "refresh")
	if kind == anyone {
		p.Any = true
		return
	}
	a.Base64 = strings.Join(strings.Fields(a.Base64), "")
	p.Anchors = append(p.Anchors, a)
	notes, err := judgeAnchor(a)
	if kind != "" {
		f.check(n, err)
	}
	for _, note := range notes {
		f.note(n, "%s", note)
	}
}

// parseRefresh takes 0 for an hour, as ndn-cxx does.
func parseRefresh(text string) (time.Duration, bool) {
	number := strings.TrimRight(text, "smh")
	unit := map[string]time.Duration{"s": time.Second, "m": time.Minute, "h": time.Hour}[text[len(number):]]
	count, err := strconv.ParseUint(number, 10, 20)
	return min(cmp.Or(time.Duration(count)*unit, time.Hour), longestWait), err == nil && unit > 0
}

func (f *nfdFile) readRule(n *info.Node) (r trust.Rule) {
	f.section(n, nfdKeys{
		"id":      {func(n *info.Node) { r.ID = strings.TrimSpace(n.Value) }, once},
		"for":     {oneOf(f, &r.ForData, packetKinds), once},
		"filter":  {func(n *info.Node) { r.Filters = append(r.Filters, f.readCondition(n, nfdKeys{})) }, each},
		"checker": {func(n *info.Node) { r.Checkers = append(r.Checkers, f.readChecker(n)) }, each},
	})
	f.need(n, "for", "checker")
	return r
}

// readCondition reads a name and a relation, or a regex, or else the keys given.
func (f *nfdFile) readCondition(n *info.Node, keys nfdKeys) (c trust.Condition) {
	switch {
	case len(keys) > 0:
	case childOf(n, "regex") != nil:
		keys["regex"] = f.regex(&c.Regex)
	default:
		keys["relation"] = nfdKey{oneOf(f, &c.Relation, trust.Relations), once}
		keys["name"] = nfdKey{func(n *info.Node) {
			var err error
			c.Name, err = ndn.ParseName(f.value(n))
			f.check(n, err)
		}, once}
	}
	f.typed(n, map[string]nfdKeys{"name": keys})
	return c
}

func (f *nfdFile) regex(to **trust.Regex) nfdKey {
	return nfdKey{func(n *info.Node) {
		var err error
		*to, err = trust.ParseRegex(f.value(n))
		f.check(n, err)
	}, once}
}

func (f *nfdFile) readChecker(n *info.Node) trust.Checker {
	c := trust.Checker{Type: ndn.SignatureECDSA}
	signatureType := nfdKey{oneOf(f, &c.Type, trust.SignatureTypes), once}
	locator := nfdKey{func(n *info.Node) {
		keys := nfdKeys{}
		if childOf(n, "hyper-relation") != nil {
			keys["hyper-relation"] = nfdKey{func(n *info.Node) { c.Hyper = f.readHyperRelation(n) }, once}
		}
		c.Key = f.readCondition(n, keys)
	}, once}
	kind := f.typed(n, map[string]nfdKeys{
		"hierarchical": {"sig-type": signatureType},
		"customized":   {"sig-type": signatureType, "key-locator": locator},
	}, "sig-type", "key-locator")
	switch {
	case kind == "hierarchical":
		c.Hyper = trust.Hierarchical
	case kind == "customized" && c.Type != ndn.SignatureDigest:
		f.need(n, "key-locator")
	}
	return c
}

func (f *nfdFile) readHyperRelation(n *info.Node) *trust.HyperRelation {
	h := &trust.HyperRelation{}
	keys := nfdKeys{
		"k-regex": f.regex(&h.Key.Regex), "k-expand": {f.text(&h.Key.Template), once},
		"h-relation": {oneOf(f, &h.Relation, trust.Relations), once},
		"p-regex":    f.regex(&h.Packet.Regex), "p-expand": {f.text(&h.Packet.Template), once},
	}
	f.section(n, keys)
	f.need(n, slices.Sorted(maps.Keys(keys))...)
	if h.Key.Regex != nil && h.Packet.Regex != nil {
		f.check(n, cmp.Or(h.Key.Check(), h.Packet.Check()))
	}
	return h
}
