package config

import (
	"maps"
	"reflect"
	"slices"

	"github.com/BurntSushi/toml"
)

// fixedPart returns the keys that a running router cannot change, by their paths.
func (c Config) fixedPart() map[string]any {
	usual := Default()
	c.LogLevel, c.Capacity, c.Switches, c.OnDemand, c.Management.Group = usual.LogLevel, usual.Capacity, usual.Switches, usual.OnDemand, ""
	c.PacketsOnly, c.Unsolicited, c.Regions, c.DefaultHopLimit, c.UDPMTU, c.NoMarking = false, 0, nil, 0, 0, false
	c.Management.TrustLoopbackTCP, c.Management.RefusedSchemes, c.Management.Authorizations = false, nil, nil
	usual.Limits.PartialPackets = c.Limits.PartialPackets
	c.Limits, c.Faces, c.Routes, c.Strategies, c.Caching = usual.Limits, nil, nil, nil, nil
	c.KeyOverlap, c.Discover, c.Neighbors = usual.KeyOverlap, nil, nil
	if c.DomainKeyFile != "" {
		c.DomainKeyFile = "any" // a router cannot enter or leave a domain, but may change its key
	}
	c.DiskChoices = nil
	if c.Disk != nil {
		c.Disk = &Disk{Path: c.Disk.Path}
	}
	var keys map[string]any
	if err := toml.Unmarshal(c.Encode(), &keys); err != nil {
		panic(err)
	}
	for name, value := range maps.Clone(keys) {
		if table, ok := value.(map[string]any); ok {
			delete(keys, name)
			if len(table) == 0 {
				keys[name] = true // an empty table can mean something
			}
			for key, value := range table {
				keys[name+"."+key] = value
			}
		}
	}
	return keys
}

// NeedRestart names the keys that differ in next, and take effect only at a start.
func (c *Config) NeedRestart(next *Config) []string {
	before, after := c.fixedPart(), next.fixedPart()
	all := maps.Clone(before)
	maps.Copy(all, after)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(key string) bool { return reflect.DeepEqual(before[key], after[key]) })
}
