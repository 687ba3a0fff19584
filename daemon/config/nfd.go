package config

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"math"
	"regexp"
	"slices"
	"strings"

	"forwarderd/cs"
	"forwarderd/daemon/config/internal/info"
	"forwarderd/fw"
	"forwarderd/internal/textfile"
	"forwarderd/internal/trust"
	"forwarderd/mgmt"
	"forwarderd/ndn"
	"forwarderd/strategy"
	"forwarderd/table"
)

// startOfNFD matches a first line that TOML could not have.
var startOfNFD = regexp.MustCompile(`^(;|"?\w+"?\s*(""\s*)?\{|"?(general|log|forwarder|tables|face_system|authorizations|rib)"?\s*(""\s*)?(;|$))`)

var includeLine = regexp.MustCompile(`(?m)^\s*#include "`)

// isNFD tells NFD's syntax from TOML.
func isNFD(path string, text []byte) bool {
	for rest := text; len(rest) > 0; {
		line, after, _ := bytes.Cut(rest, []byte("\n"))
		if line := bytes.TrimSpace(line); len(line) > 0 && line[0] != '#' {
			return startOfNFD.Match(line) || bytes.HasPrefix(bytes.TrimSpace(after), []byte("{")) && !bytes.Contains(line, []byte("="))
		}
		rest = after
	}
	return strings.HasSuffix(path, ".conf") && includeLine.Match(text)
}

// LoadNFD is Load for a file that must be in NFD's syntax.
func LoadNFD(path string) (*Config, error) {
	text, err := textfile.ReadText(path, info.MaxSize)
	if err != nil {
		return nil, err
	}
	return parseNFD(path, text)
}

const nfdDefaultPackets = 65536

func parseNFD(path string, text []byte) (*Config, error) {
	root, err := info.Parse(path, text)
	if err != nil {
		return nil, err
	}
	f := &nfdFile{Config: Default(), path: path, eviction: "lru", choiceLines: map[string]*info.Node{}}
	// What NFD does where its file says nothing. AF_XDP would hide frames from ndndump and tcpdump.
	f.FromNFD, f.NoXDP, f.PacketsOnly, f.Listen = true, true, true, &Listen{}
	f.Capacity.Packets, f.Management.Readvertise = nfdDefaultPackets, false
	f.Management.Trust = mgmt.Trust{Localhost: &trust.Policy{}, Announcements: &trust.Policy{}}
	f.Management.RefusedSchemes = slices.Clone(faceSchemes)
	f.section(root, nfdKeys{
		"general": {f.readGeneral, each}, "log": {f.readLog, each}, "tables": {f.readTables, each},
		"forwarder":   {f.readForwarder, each},
		"face_system": {f.readFaceSystem, once}, "authorizations": {f.readAuthorizations, once}, "rib": {f.readRIB, once},
	})
	f.Capacity.Bytes = f.Capacity.Packets * ndn.MaxFrameSize
	f.finishChoices(root)
	if len(f.faults) == 0 {
		f.checkManageable(root)
	}
	if len(f.faults) > 0 {
		return nil, joinByLine(f.faults)
	}
	return f.Config, nil
}

func (f *nfdFile) checkManageable(root *info.Node) {
	if f.Listen.Unix == "" && len(f.Listen.TCP) == 0 {
		f.fail(root, "no application could connect: face_system needs a unix section, or a tcp section that listens")
	}
	if len(f.Management.Authorizations) == 0 {
		f.note(root, "there is no authorizations section, so every command but those to the RIB is refused")
	}
	if p := f.Management.Trust.Localhost; !p.Any && len(p.Rules) == 0 {
		f.note(root, "rib.localhost_security accepts nobody, so no application can register a prefix")
	}
}

func (f *nfdFile) readGeneral(n *info.Node) {
	f.User, f.Group = "", ""
	f.lenientSection(n, nfdKeys{"user": {f.text(&f.User), last}, "group": {f.text(&f.Group), last}})
}

func (f *nfdFile) readForwarder(n *info.Node) {
	f.DefaultHopLimit = 0
	f.section(n, nfdKeys{"default_hop_limit": {wholeNumber(f, &f.DefaultHopLimit, 0, math.MaxUint8), last}})
}

var nfdLogLevels = map[string]slog.Level{
	"NONE": logNothing, "FATAL": logNothing, "ERROR": slog.LevelError, "WARN": slog.LevelWarn, "INFO": slog.LevelInfo,
	"DEBUG": slog.LevelDebug, "TRACE": slog.LevelDebug, "ALL": slog.LevelDebug,
}

func (f *nfdFile) readLog(n *info.Node) {
	f.LogLevel = slog.LevelInfo
	keys := nfdKeys{}
	for _, module := range n.Children {
		keys[module.Key] = nfdKey{func(n *info.Node) {
			oneOf(f, new(slog.Level), nfdLogLevels)(n)
			f.note(n, "has no effect, since the router has one level for its whole log")
		}, each}
	}
	keys["default_level"] = nfdKey{oneOf(f, &f.LogLevel, nfdLogLevels), first}
	f.section(n, keys)
}

var nfdUnsolicited = map[string]fw.Unsolicited{
	"drop-all": 0, "admit-local": fw.AdmitLocal, "admit-network": fw.AdmitNetwork, "admit-all": fw.AdmitLocal | fw.AdmitNetwork,
}

func (f *nfdFile) readTables(n *info.Node) {
	f.Capacity.Packets, f.Unsolicited = nfdDefaultPackets, 0
	f.lenientSection(n, nfdKeys{
		"cs_max_packets":        {wholeNumber(f, &f.Capacity.Packets, 0, cs.MaxPackets), first},
		"cs_policy":             {oneOf(f, &f.eviction, map[string]string{"lru": "lru", "priority_fifo": "priority_fifo"}), first},
		"cs_unsolicited_policy": {oneOf(f, &f.Unsolicited, nfdUnsolicited), first},
		"strategy_choice":       {f.readStrategyChoice, first},
		"network_region":        {f.readRegions, first},
	})
}

func (f *nfdFile) readRegions(n *info.Node) {
	f.Regions = nil
	for _, region := range f.children(n) {
		name, err := ndn.ParseName(region.Key)
		f.check(region, err)
		f.bare(region)
		f.Regions = append(f.Regions, name)
	}
}

func (f *nfdFile) readStrategyChoice(n *info.Node) {
	for _, line := range f.children(n) {
		prefix, prefixErr := ndn.ParseName(line.Key)
		spec, specErr := strategy.Parse(f.value(line))
		switch earlier := f.choiceLines[string(prefix)]; {
		case prefixErr != nil, specErr != nil, table.CheckPrefix(prefix) != nil:
			f.check(line, cmp.Or(prefixErr, specErr, table.CheckPrefix(prefix)))
		case earlier != nil && earlier.Parent == n:
			f.fail(line, "%s has a strategy already, on line %d", prefix, earlier.Line)
		default:
			f.choiceLines[string(prefix)] = line
			f.Strategies = slices.DeleteFunc(f.Strategies, func(c fw.StrategyChoice) bool { return earlier != nil && c.Prefix.Equal(prefix) })
			f.Strategies = append(f.Strategies, fw.StrategyChoice{Prefix: prefix, Strategy: spec})
		}
		if len(f.Strategies) > mgmt.MaxStrategyChoices {
			return
		}
	}
}

// finishChoices adds NFD's caching, and undoes the router's own defaults where the file has none.
func (f *nfdFile) finishChoices(root *info.Node) {
	inherited := table.NewPrefixMap[strategy.Spec](0)
	inherited.Set(nil, fw.DefaultStrategies()[0].Strategy)
	for _, choice := range f.Strategies {
		forwarding, _ := choice.Strategy.SplitCaching()
		inherited.Set(choice.Prefix, forwarding)
	}
	for _, usual := range fw.DefaultStrategies() {
		if spec, _ := inherited.Longest(usual.Prefix); f.choiceLines[string(usual.Prefix)] == nil && !spec.Name().Equal(usual.Strategy.Name()) {
			f.Strategies = append(f.Strategies, fw.StrategyChoice{Prefix: usual.Prefix, Strategy: spec})
		}
	}
	slices.SortFunc(f.Strategies, func(a, b fw.StrategyChoice) int { return a.Prefix.Compare(b.Prefix) })
	f.chooseRootCaching()
	_, err := mgmt.NewChoices(f.Strategies, f.Caching, false)
	if bad, ok := errors.AsType[*cs.SettingError](err); ok {
		f.check(cmp.Or(f.choiceLines[string(bad.Prefix)], root), bad.Err)
	} else {
		f.check(root, err)
	}
}

// chooseRootCaching fills in whatever the parameters of the strategy for / leave open.
func (f *nfdFile) chooseRootCaching() {
	var params map[string]string
	if len(f.Strategies) > 0 && len(f.Strategies[0].Prefix) == 0 {
		_, params = f.Strategies[0].Strategy.SplitCaching()
	}
	if len(params) == 0 {
		f.Caching = []cs.Setting{{Scheme: "lce", Evict: f.eviction, Params: map[string]string{}}}
		return
	}
	name := f.Strategies[0].Strategy.Name()
	if params["cache"] == "" {
		name = name.Append(ndn.Text("cache~lce"))
	}
	if params["evict"] == "" && f.eviction != "lru" {
		name = name.Append(ndn.Text("evict~" + f.eviction))
	}
	f.Strategies[0].Strategy, _ = strategy.Lookup(name) // it has only gained caching parameters
}
