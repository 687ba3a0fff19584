package config

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"forwarderd/internal/trust"
	"forwarderd/mgmt"
	"forwarderd/ndn"
)

// anyone stands in for a certificate or an anchor.
const anyone = "any"

var packetKinds = map[string]bool{"interest": false, "data": true}

// Authorization lets a key command some of management's modules.
type Authorization struct {
	// CertFile is "" for anyone.
	CertFile   string
	Privileges []string
}

func (c *Config) readTrust(table, authorize value) {
	m := &c.Management
	table.table(func(key keys) {
		localhost := key("localhost")
		m.Trust.Localhost = c.readPolicy(localhost)
		m.Trust.Localhop = c.readPolicy(key("localhop"))
		m.Trust.Announcements = c.readPolicy(key("announcements"))
		if m.Trust.Localhost != nil && (m.Group != "" || m.TrustLoopbackTCP) {
			localhost.fail("gives rights by signature alone, so management.group and management.trust_loopback_tcp cannot go with it")
		}
	})
	for _, table := range authorize.list() {
		table.table(func(key keys) { m.Authorizations = append(m.Authorizations, readAuthorization(key)) })
	}
	if len(m.Authorizations) > 0 && m.Trust.Localhost == nil {
		authorize.fail("needs a [trust.localhost] table, which gives rights by signature instead of by user")
	}
}

func readAuthorization(key keys) (a Authorization) {
	file := key("certfile").required()
	if text, ok := file.text(); ok && text != anyone {
		a.CertFile, _ = file.filePath()
		_, err := trust.Load(a.CertFile)
		file.check(err)
	}
	a.Privileges = readWords(key("privileges").required(), mgmt.Privileges())
	return a
}

func (c *Config) readPolicy(table value) *trust.Policy {
	if !table.present() {
		return nil
	}
	p := &trust.Policy{}
	table.table(func(key keys) {
		p.Any = key(anyone).boolean(false)
		for _, rule := range key("rule").list() {
			rule.table(func(key keys) { p.Rules = append(p.Rules, readRule(key)) })
		}
		for _, anchor := range key("anchor").list() {
			p.Anchors = append(p.Anchors, c.readAnchor(anchor))
		}
	})
	if p.Any && len(p.Rules)+len(p.Anchors) > 0 {
		table.fail("any = true accepts everyone, so its rules and anchors would do nothing")
	}
	return p
}

func (c *Config) readAnchor(table value) (a trust.Anchor) {
	table.table(func(key keys) {
		a.File, _ = key("file").filePath()
		a.Dir, _ = key("dir").filePath()
		a.Base64, _ = key("base64").text()
		a.Refresh = key("refresh").duration(time.Second, longestWait, 0)
	})
	if sources := slices.DeleteFunc([]string{a.File, a.Dir, a.Base64}, func(text string) bool { return text == "" }); len(sources) != 1 {
		table.fail("needs one of file, dir and base64")
		return a
	}
	notes, err := judgeAnchor(a)
	table.check(err)
	for _, note := range notes {
		c.addNote(fmt.Sprintf("%s: %s: %s", table.doc.file, withoutIndexes(table.path), note))
	}
	return a
}

// judgeAnchor only notes a file that is missing or bad, since that lets nobody in, and may change.
func judgeAnchor(a trust.Anchor) (notes []string, _ error) {
	if keys, faults := a.Load(); a.File == "" && a.Dir == "" && len(keys) == 0 {
		return nil, errors.Join(faults...)
	}
	for _, fault := range a.Faults(time.Now()) {
		notes = append(notes, fmt.Sprintf("vouches for nobody: %v", fault))
	}
	return notes, nil
}

func readRule(key keys) (r trust.Rule) {
	r.ID, _ = key("id").text()
	r.ForData = word(key("for").required(), packetKinds, false)
	for _, filter := range key("filter").list() {
		filter.table(func(key keys) {
			name, regex := key("name"), key("regex")
			if !name.present() && !regex.present() {
				filter.fail("needs a name or a regex")
			}
			r.Filters = append(r.Filters, readCondition(name, key("relation"), regex))
		})
	}
	checkers := key("checker").required()
	for _, checker := range checkers.list() {
		r.Checkers = append(r.Checkers, readChecker(checker))
	}
	return r
}

func readCondition(name, relation, regex value) (c trust.Condition) {
	switch {
	case regex.present() && (name.present() || relation.present()):
		regex.fail("cannot go with a name or a relation")
	case relation.present():
		name.required()
	}
	c.Name, _ = name.name()
	c.Relation, c.Regex = word(relation, trust.Relations, trust.IsPrefixOf), readRegex(regex)
	return c
}

func readRegex(v value) *trust.Regex {
	text, ok := v.text()
	if !ok {
		return nil
	}
	regex, err := trust.ParseRegex(text)
	v.check(err)
	return regex
}

func readChecker(table value) (c trust.Checker) {
	table.table(func(key keys) {
		name, regex, hyper := key("key_name"), key("key_regex"), key("hyper")
		c.Type = word(key("sig_type"), trust.SignatureTypes, ndn.SignatureECDSA)
		c.Key = readCondition(name, key("key_relation"), regex)
		switch hierarchical := key("hierarchical").boolean(false); {
		case hierarchical && hyper.present():
			hyper.fail("cannot go with hierarchical")
		case hierarchical:
			c.Hyper = trust.Hierarchical
		case hyper.present():
			hyper.table(func(key keys) {
				c.Hyper = &trust.HyperRelation{
					Key: readExpansion(key("key_regex"), key("key_expand")), Packet: readExpansion(key("packet_regex"), key("packet_expand")),
					Relation: word(key("relation").required(), trust.Relations, trust.Equal),
				}
			})
		case !name.present() && !regex.present() && c.Type != ndn.SignatureDigest:
			table.fail("needs hierarchical, key_name, key_regex or hyper")
		}
	})
	return c
}

func readExpansion(regex, template value) (e trust.Expansion) {
	e.Regex = readRegex(regex.required())
	e.Template, _ = template.required().text()
	if e.Regex != nil {
		template.check(e.Check())
	}
	return e
}

func (c *Config) readPropagation(table value) {
	if !table.present() {
		return
	}
	p := mgmt.DefaultPropagation()
	table.table(func(key keys) {
		p.Keychain, _ = key("keychain").filePath()
		p.Timeout = key("timeout").duration(time.Millisecond, longestWait, p.Timeout)
		p.Refresh = key("refresh").duration(time.Second, longestWait, p.Refresh)
		p.FirstRetry = key("first_retry").duration(time.Second, longestWait, p.FirstRetry)
		p.LongestRetry = key("longest_retry").duration(time.Second, longestWait, p.LongestRetry)
	})
	if c.Management.Trust.Localhop != nil {
		table.fail("cannot go with [trust.localhop]: a router is either a gateway or a host that has one")
	}
	c.Management.Propagation = p
}
