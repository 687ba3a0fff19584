package topology

import (
	"cmp"
	"maps"
	"strings"
)

func readGraphML(b *builder, text []byte) {
	const mostDefaults = 64
	keyNames, defaults := map[string]string{}, map[string]attributes{"node": {}, "edge": {}}
	withDefaults := func(e *element) attributes {
		a := maps.Clone(defaults[e.name])
		maps.Copy(a, e.data)
		return a
	}
	b.eachElement(text, func(e, parent *element) {
		switch e.name {
		case "default":
			parent.text = e.text
		case "key":
			name := strings.ToLower(cmp.Or(e.own["attr.name"], e.own["id"]))
			keyNames[e.own["id"]] = name
			if own := defaults[strings.ToLower(e.own["for"])]; own != nil && len(e.text) > 0 && len(own) < mostDefaults {
				own[name] = string(e.text)
			}
		case "data":
			parent.data[cmp.Or(keyNames[e.own["key"]], strings.ToLower(e.own["key"]))] = string(e.text)
		case "node":
			b.node(e.line, e.own["id"], withDefaults(e))
		case "edge":
			b.link(e.line, e.own["source"], e.own["target"], withDefaults(e))
		case "hyperedge":
			b.fail(e.line, "a hyperedge is no link between two nodes")
		}
	})
}
