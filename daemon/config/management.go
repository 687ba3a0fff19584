package config

import (
	"strconv"

	"forwarderd/daemon/internal/accounts"
	"forwarderd/internal/trust"
)

var faceSchemes = []string{"udp4", "udp6", "tcp4", "tcp6", "ether"}

func (m *Management) read(key keys) {
	group := key("group")
	if id, ok := group.raw.(int64); ok {
		group.raw = strconv.FormatInt(id, 10)
	}
	m.Group, _ = group.text()
	_, err := m.GroupID()
	group.check(err)
	m.TrustedKeys, m.AnnouncementKeys = readKeyFiles(key("trusted_keys")), readKeyFiles(key("announcement_keys"))
	m.Readvertise = key("readvertise").boolean(m.Readvertise)
	m.TrustLoopbackTCP = key("trust_loopback_tcp").boolean(false)
	m.RefusedSchemes = readWords(key("refuse_faces"), faceSchemes)
}

// GroupID looks the group up. It returns nil if there is none.
func (m *Management) GroupID() (*uint32, error) {
	if m.Group == "" {
		return nil, nil
	}
	id, err := accounts.LookupGroup(m.Group)
	if err != nil {
		return nil, err
	}
	return &id, nil
}

func readKeyFiles(list value) (paths []string) {
	for _, v := range list.list() {
		if path, ok := v.filePath(); ok {
			_, err := trust.Load(path)
			v.check(err)
			paths = append(paths, path)
		}
	}
	return paths
}
