package topology

import (
	"bytes"
	"iter"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"forwarderd/internal/textfile"
)

// The formats in this file have one record to a line.

// records iterates over the lines that are neither blank nor comments, until a fault.
func (b *builder) records(text []byte) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range bytes.Lines(text) {
			number++
			record := strings.TrimFunc(string(line), func(r rune) bool { return unicode.IsSpace(r) || r == ',' || r == ';' })
			if record != "" && record[0] != '#' && (b.err != nil || !yield(number, record)) {
				return
			}
		}
	}
}

// unreadable takes a line before any node for a title, and fails on a later one.
func (b *builder) unreadable(line int, record, wanted string) {
	const mostTitleLines = 5
	if len(b.Nodes) > 0 || len(b.Notes) == mostTitleLines {
		b.fail(line, "%.60q is not %s", record, wanted)
	} else {
		b.note("line %d is taken for a title or a header", line)
	}
}

func isWhole(text string) bool {
	_, err := strconv.Atoi(text)
	return err == nil
}

// cellsOf cuts a line at white space, semicolons or bars, or failing those, at commas.
func cellsOf(record string, least int) (cells []string) {
	cells = strings.FieldsFunc(record, func(r rune) bool { return unicode.IsSpace(r) || r == ';' || r == '|' })
	if len(cells) < least {
		cells = nil
		_ = textfile.EachRow("", []byte(record), func(_ int, row []string) error { cells = append(cells, row...); return nil })
	}
	for i := range cells {
		cells[i] = strings.Trim(cells[i], `",`)
	}
	return cells
}

var (
	delayHeading = regexp.MustCompile(`(?i)^((delay|latency)\W*_?(ms)?\W*|ms)$`)
	otherHeading = regexp.MustCompile(`(?i)^(delay|latency|rtt|weight|cost|metric|bw|bandwidth|capacity|speed|length|distance|km|hops|loss)`)
)

// readEdgeList reads Rocketfuel's latencies.intra: two nodes and a delay.
func readEdgeList(b *builder, text []byte) {
	b.listsBothWays = true
	headed := strings.HasSuffix(b.path, ".intra") && !strings.Contains(b.Name, "weights")
	for line, record := range b.records(text) {
		cells := cellsOf(record, 3)
		if len(cells) != 3 {
			b.unreadable(line, record, "two nodes and a delay")
			continue
		}
		if len(b.Nodes) == 0 && !strings.ContainsAny(cells[2][:min(len(cells[2]), 1)], "0123456789.-") {
			headed = headed || delayHeading.MatchString(cells[2])
			if otherHeading.MatchString(cells[2]) && !headed {
				b.fail(line, "the third column is headed %.40q, and must be a delay in milliseconds; in JSON a link can have other figures", cells[2])
			}
			b.unreadable(line, record, "two nodes and a delay")
			continue
		}
		b.mention(line, cells[0])
		b.mention(line, cells[1])
		b.link(line, cells[0], cells[1], attributes{"delay": cells[2]})
	}
	if !headed {
		b.note("the third column is taken for a delay in milliseconds")
	}
}

var (
	rocketfuelRouter    = regexp.MustCompile(`^(-?\d+)[\s,;]+[@=]`)
	rocketfuelNeighbour = regexp.MustCompile(`<\s*(\d+)\s*>`)
)

// readRocketfuelMap reads a .cch file. Negative numbers are other networks' routers.
func readRocketfuelMap(b *builder, text []byte) {
	b.listsBothWays = true
	for line, record := range b.records(text) {
		match := rocketfuelRouter.FindStringSubmatch(record)
		if match == nil {
			b.unreadable(line, record, `a router, such as "1 @Place (1) -> <2> =name r0"`)
		} else if id := match[1]; id[0] != '-' {
			b.mention(line, id)
			for _, neighbour := range rocketfuelNeighbour.FindAllStringSubmatch(record, -1) {
				b.link(line, id, neighbour[1], nil)
			}
		}
	}
	for _, link := range b.links {
		b.mention(link.line, link.ends[1])
	}
}

var briteSection = regexp.MustCompile(`(?i)^(nodes|edges)\s*:\s*\(\s*(\d+)`)

func readBRITE(b *builder, text []byte) {
	section, promised := "", map[string]int{}
	for line, record := range b.records(text) {
		cells := cellsOf(record, 5)
		switch heading := briteSection.FindStringSubmatch(record); {
		case heading != nil:
			section = strings.ToLower(heading[1])
			promised[section], _ = strconv.Atoi(heading[2])
		case section == "":
		case section == "nodes" && len(cells) > 0 && isWhole(cells[0]):
			b.node(line, cells[0], nil)
		case section == "edges" && len(cells) >= 5:
			// BRITE writes -1 for a link between domains.
			delay := strings.Replace(cells[4], ",", ".", 1)
			if strings.HasPrefix(delay, "-1") {
				delay = ""
			}
			b.link(line, cells[1], cells[2], attributes{"delay": delay})
		default:
			b.fail(line, "%.60q is not one of BRITE's %s", record, section)
		}
	}
	b.note("BRITE's places, lengths and bandwidths are not used")
	if len(b.Nodes) < promised["nodes"] || len(b.links) < promised["edges"] || section != "edges" {
		b.fail(0, "the file is cut short: it has %d nodes and %d edges", len(b.Nodes), len(b.links))
	}
}
