package config

import (
	"cmp"

	"forwarderd/internal/trust"
	"forwarderd/mgmt"
	"forwarderd/ndn"
)

func (m *Management) encodeTrust(w *writer) {
	for _, a := range m.Authorizations {
		w.table("[[authorize]]")
		w.put("certfile", cmp.Or(a.CertFile, anyone))
		w.put("privileges", texts(a.Privileges))
	}
	encodePolicy(w, "trust.localhost", m.Trust.Localhost)
	encodePolicy(w, "trust.localhop", m.Trust.Localhop)
	encodePolicy(w, "trust.announcements", m.Trust.Announcements)
	if p, usual := m.Propagation, mgmt.DefaultPropagation(); p != nil {
		w.table("[propagate]")
		putChanged(w, "keychain", p.Keychain, "")
		putChanged(w, "timeout", p.Timeout.String(), usual.Timeout.String())
		putChanged(w, "refresh", p.Refresh.String(), usual.Refresh.String())
		putChanged(w, "first_retry", p.FirstRetry.String(), usual.FirstRetry.String())
		putChanged(w, "longest_retry", p.LongestRetry.String(), usual.LongestRetry.String())
	}
}

func encodePolicy(w *writer, table string, p *trust.Policy) {
	if p == nil {
		return
	}
	w.table("[" + table + "]")
	putChanged(w, anyone, p.Any, false)
	for _, a := range p.Anchors {
		w.table("[[" + table + ".anchor]]")
		putChanged(w, "file", a.File, "")
		putChanged(w, "dir", a.Dir, "")
		putChanged(w, "base64", a.Base64, "")
		putChanged(w, "refresh", a.Refresh.String(), "0s")
	}
	for _, r := range p.Rules {
		w.table("[[" + table + ".rule]]")
		putChanged(w, "id", r.ID, "")
		w.put("for", wordFor(packetKinds, r.ForData))
		for _, filter := range r.Filters {
			w.table("[[" + table + ".rule.filter]]")
			encodeCondition(w, "", filter)
		}
		for _, checker := range r.Checkers {
			w.table("[[" + table + ".rule.checker]]")
			encodeChecker(w, checker)
		}
	}
}

func encodeCondition(w *writer, keyPrefix string, c trust.Condition) {
	if c.Regex != nil {
		w.put(keyPrefix+"regex", c.Regex.String())
		return
	}
	w.put(keyPrefix+"name", c.Name.String())
	w.put(keyPrefix+"relation", wordFor(trust.Relations, c.Relation))
}

func encodeChecker(w *writer, c trust.Checker) {
	putChanged(w, "sig_type", wordFor(trust.SignatureTypes, c.Type), wordFor(trust.SignatureTypes, ndn.SignatureECDSA))
	if c.Hyper == nil || c.Key.Regex != nil || len(c.Key.Name) > 0 || c.Key.Relation != trust.IsPrefixOf {
		encodeCondition(w, "key_", c.Key)
	}
	switch h := c.Hyper; {
	case h == trust.Hierarchical:
		w.put("hierarchical", true)
	case h != nil:
		w.put("hyper.key_regex", h.Key.String())
		w.put("hyper.key_expand", h.Key.Template)
		w.put("hyper.relation", wordFor(trust.Relations, h.Relation))
		w.put("hyper.packet_regex", h.Packet.String())
		w.put("hyper.packet_expand", h.Packet.Template)
	}
}
