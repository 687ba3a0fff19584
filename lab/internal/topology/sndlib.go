package topology

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"forwarderd/internal/textfile"
)

// SNDlib has a native text format and one in XML. Neither gives a delay or a unit of capacity.

type sndlibNode struct {
	line     int
	id, x, y string
}

// addSNDlibNodes takes the coordinates for degrees if they all could be. Some networks have pixels instead.
func (b *builder) addSNDlibNodes(nodes []sndlibNode, mayBeDegrees bool) {
	within := func(text string, most float64) bool {
		n, err := textfile.Number(text)
		return err == nil && math.Abs(n) <= most
	}
	placed := slices.DeleteFunc(slices.Clone(nodes), func(n sndlibNode) bool { return n.x+n.y == "" })
	degrees := mayBeDegrees && !slices.ContainsFunc(placed, func(n sndlibNode) bool { return !within(n.x, 180) || !within(n.y, 90) })
	if len(placed) > 0 && degrees {
		b.note("the coordinates are taken for longitude and latitude")
	} else if len(placed) > 0 {
		b.note("the coordinates are not used, since they are not longitude and latitude")
	}
	for _, n := range nodes {
		if degrees {
			b.node(n.line, n.id, attributes{"longitude": n.x, "latitude": n.y})
		} else {
			b.node(n.line, n.id, nil)
		}
	}
	b.note("SNDlib's capacities, costs and demands are not used")
}

var (
	sndlibSection  = regexp.MustCompile(`^([A-Za-z_]+)\s*\($`)
	sndlibNodeLine = regexp.MustCompile(`^([^\s()]+)\s*(?:\(\s*(?:([^\s()]+)\s+([^\s()]+))?\s*\))?$`)
	sndlibLinkLine = regexp.MustCompile(`^[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)`)
)

func readSNDlibNative(b *builder, text []byte) {
	var nodes []sndlibNode
	section, depth := "", 0
	for line, record := range b.records(text) {
		record, _, _ = strings.Cut(record, "#")
		record = strings.TrimSpace(record)
		outside := depth == 0
		switch heading := sndlibSection.FindStringSubmatch(record); {
		case outside && heading != nil:
			section = strings.ToLower(heading[1])
		case outside && section != "":
			b.fail(line, `%.60q is not the start of a section, such as "LINKS ("`, record)
		case outside:
			if !strings.HasPrefix(record, "?") {
				b.unreadable(line, record, `the start of a section, such as "NODES ("`)
			}
			continue
		case record == ")":
		case section == "nodes":
			nodes = append(nodes, b.readSNDlibNode(line, record))
		case section == "links":
			b.readSNDlibLink(line, record)
		}
		depth += strings.Count(record, "(") - strings.Count(record, ")")
	}
	if depth != 0 {
		b.fail(0, "the file is cut short within the section %.40s", strings.ToUpper(section))
	}
	b.addSNDlibNodes(nodes, true)
}

func (b *builder) readSNDlibNode(line int, record string) sndlibNode {
	parts := sndlibNodeLine.FindStringSubmatch(record)
	if parts == nil {
		b.fail(line, `%.60q is not a node, such as "Berlin ( 13.48 52.52 )"`, record)
		return sndlibNode{}
	}
	return sndlibNode{line, parts[1], parts[2], parts[3]}
}

func (b *builder) readSNDlibLink(line int, record string) {
	ends := sndlibLinkLine.FindStringSubmatch(record)
	if ends == nil {
		b.fail(line, `%.60q is not a link, such as "L1 ( Berlin Hamburg ) 0 0 0 0 ( )"`, record)
		return
	}
	b.link(line, ends[1], ends[2], nil)
}

func readSNDlibXML(b *builder, text []byte) {
	var nodes []sndlibNode
	degrees := true
	b.eachElement(text, func(e, parent *element) {
		switch e.name {
		case "x", "y", "source", "target":
			parent.data[e.name] = string(e.text)
		case "coordinates":
			parent.data = e.data
		case "nodes":
			degrees = !strings.EqualFold(e.own["coordinatestype"], "pixel")
		case "node":
			nodes = append(nodes, sndlibNode{e.line, e.own["id"], e.data["x"], e.data["y"]})
		case "link":
			b.link(e.line, e.data["source"], e.data["target"], nil)
		}
	})
	b.addSNDlibNodes(nodes, degrees)
}
