package topology

import (
	"regexp"
	"strconv"
	"strings"

	"forwarderd/internal/textfile"
)

// readNDNSim reads the text of ndnSIM's AnnotatedTopologyReader: a section "router", and then a section "link".
func readNDNSim(b *builder, text []byte) {
	section := ""
	for line, record := range b.records(text) {
		record, _, _ = strings.Cut(record, "#")
		cells := strings.Fields(record)
		switch word := strings.ToLower(strings.TrimSpace(record)); {
		case word == "router" && section == "" || word == "link":
			section = word
		case section == "":
			b.unreadable(line, record, `the heading "router"`)
		case section == "router":
			// The places are on a drawing, and no distance follows from them.
			b.node(line, cells[0], byPlace(cells[1:], "comment", "y", "x", "partition"))
		default:
			b.readNDNSimLink(line, cells)
		}
	}
}

// byPlace gives cells their keys.
func byPlace(cells []string, keys ...string) attributes {
	a := attributes{}
	for i, cell := range cells {
		a[keys[min(i, len(keys)-1)]] = cell
	}
	return a
}

func (b *builder) readNDNSimLink(line int, cells []string) {
	if len(cells) < 4 {
		b.fail(line, `%.60q is not a link, such as "a b 10Mbps 1 10ms 20"`, strings.Join(cells, " "))
		return
	}
	a := byPlace(cells[2:], "bw", "weight", "delay", "queue", "loss model")
	mbps, ok := parseDataRate(a["bw"])
	if !ok {
		b.fail(line, "bandwidth %.40q is not a rate, such as 10Mbps", a["bw"])
	}
	a["bw"] = strconv.FormatFloat(mbps, 'g', -1, 64)
	// To ns-3, a time with no unit is in seconds.
	if _, err := textfile.Number(a["delay"]); err == nil {
		a["delay"] += "s"
	}
	b.link(line, cells[0], cells[1], a)
}

var dataRate = regexp.MustCompile(`^([\d.,eE+]*\d)(?:([kKmMgG]?)(i?)([bB])(?:ps|PS|/s))?$`)

// parseDataRate reads ns-3's notation, in which a capital B is bytes.
func parseDataRate(text string) (mbps float64, ok bool) {
	parts := dataRate.FindStringSubmatch(text)
	if parts == nil {
		return 0, false
	}
	rate, err := textfile.Number(parts[1])
	step := map[string]float64{"": 1000, "i": 1024}[parts[3]]
	rate *= map[string]float64{"": 1, "k": step, "m": step * step, "g": step * step * step}[strings.ToLower(parts[2])]
	if parts[4] == "B" {
		rate *= 8
	}
	return rate / 1e6, err == nil
}
