package config

import (
	"cmp"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/ulcheader"
)

const defaultKeyOverlap, longestKeyOverlap = time.Hour, 30 * 24 * time.Hour

// Discovers reports whether the router looks for the other holders of its key.
func (c *Config) Discovers() bool {
	return c.DomainKeyFile != "" && *cmp.Or(c.Discover, new(len(c.Neighbors) == 0))
}

// MeasuresCosts reports whether the links that have no cost get a measured one.
func (c *Config) MeasuresCosts() bool {
	return c.Discovers() && !c.NeighborCostsSet && !slices.ContainsFunc(c.Faces, func(f Face) bool { return f.SetsCost() })
}

func (c *Config) readDomain(table, neighbors value) {
	table.table(func(key keys) {
		file := key("key_file")
		if table.present() {
			file.required()
		}
		if path, ok := file.filePath(); ok {
			c.DomainKeyFile = path
			_, err := domain.LoadKey(path)
			file.check(err)
		}
		c.KeyOverlap = key("key_overlap").duration(0, longestKeyOverlap, c.KeyOverlap)
		if discover := key("discover"); discover.present() {
			c.Discover = new(discover.boolean(false))
		}
	})
	for _, table := range neighbors.list() {
		table.table(func(key keys) {
			name, _ := key("name").required().name()
			hops := ulcheader.Hops(key("hops").integer(1, ulcheader.MaxHops, 1))
			written := key("cost")
			cost := ulcheader.CostOf(written.number(0, ulcheader.MaxCost.Units(), float64(hops)))
			c.NeighborCostsSet = c.NeighborCostsSet || written.present()
			c.Neighbors = append(c.Neighbors, scheme.Peer{Name: name, Link: ulcheader.Link{Cost: cost, Hops: hops}, Cache: key("cache").boolean(true)})
		})
	}
	if len(c.Neighbors) > 0 && !table.present() {
		neighbors.fail("needs a [domain] table with the key_file that the routers share")
	} else if table.present() {
		neighbors.check((&domain.Config{Name: c.Name, Peers: c.Neighbors}).Check())
	}
}

func (c *Config) encodeDomain(w *writer) {
	if c.DomainKeyFile == "" {
		return
	}
	w.put("key_file", c.DomainKeyFile)
	putChanged(w, "key_overlap", c.KeyOverlap.String(), defaultKeyOverlap.String())
	if c.Discover != nil {
		w.put("discover", *c.Discover)
	}
}
