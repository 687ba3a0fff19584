package topology

import (
	"regexp"
	"slices"
	"strings"
)

var (
	miniNDNSection = regexp.MustCompile(`^\[\s*(\w+)\s*\]`)
	miniNDNSetting = regexp.MustCompile(`([\w-]+)\s*=\s*([^\s;]*(?: [mu]?s\b)?)`)
	miniNDNLink    = regexp.MustCompile(`^([^\s:]+)\s*:\s*([^\s:,;=]+)(?:$|[\s,;:])`)
	// Mini-NDN reads its files with Python's configparser, whose comments also start with a semicolon.
	miniNDNComment = regexp.MustCompile(`(?m)^[ \t]*;.*|[ \t]+(#|;[ \t]).*`)
	wifiSections   = []string{"stations", "accesspoints", "mobility"}
)

func readMiniNDN(b *builder, text []byte) {
	section := ""
	for line, record := range b.records(miniNDNComment.ReplaceAll(text, nil)) {
		a := attributes{}
		for _, setting := range miniNDNSetting.FindAllStringSubmatch(record, -1) {
			a[strings.ToLower(setting[1])] = strings.Trim(setting[2], `",`)
		}
		switch heading := miniNDNSection.FindStringSubmatch(record); {
		case heading != nil:
			section = strings.ToLower(heading[1])
			b.startMiniNDNSection(line, section)
		case section == "":
			b.unreadable(line, record, "in a section")
		case section == "nodes" || section == "switches":
			if section == "switches" {
				b.noteUnused(a)
				a = attributes{"role": string(IPHop)}
			}
			// Mini-NDN's own cache setting is a number of packets.
			if size := a["cache"]; size != "" && size != "0" && strings.ContainsAny(size[:1], "0123456789-") {
				a["cache"], a["cache_packets"] = "true", size
			}
			id := record[:strings.IndexAny(record+":", ": \t")]
			b.noteStrayWords(record[len(id):])
			b.node(line, id, a)
		case section == "links":
			b.readMiniNDNLink(line, record, a)
		}
	}
}

func (b *builder) startMiniNDNSection(line int, section string) {
	switch {
	case slices.Contains(wifiSections, section):
		b.fail(line, "this is a Mini-NDN Wi-Fi file, with the section [%s]; only wired topologies are read", section)
	case section != "nodes" && section != "switches" && section != "links":
		b.note("the section [%.40s] is not used", section)
	}
}

func (b *builder) readMiniNDNLink(line int, record string, a attributes) {
	ends := miniNDNLink.FindStringSubmatch(record)
	if ends == nil {
		b.fail(line, `%.60q is not a link, such as "a:b delay=10ms"`, record)
		return
	}
	b.noteStrayWords(record[len(ends[0]):])
	b.link(line, ends[1], ends[2], a)
}

// noteStrayWords reports what is no setting, such as one that has lost its "=".
// Mini-NDN writes "_" for a node that has no settings.
func (b *builder) noteStrayWords(settings string) {
	for field := range strings.FieldsSeq(miniNDNSetting.ReplaceAllString(settings, "")) {
		word := strings.Trim(field, ":_")
		if word != "" {
			b.noteUnused(attributes{word: ""})
		}
	}
}
