package config

import (
	"math"
	"strings"
	"time"

	"forwarderd/face"
	"forwarderd/mgmt"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

var persistencies = map[string]face.Persistency{"persistent": face.Persistent, "permanent": face.Permanent}

func (c *Config) initialSettings() face.Settings {
	settings := face.DefaultSettings()
	settings.Marking.On = !c.NoMarking
	return settings
}

// readFaces returns the faces' names.
func (c *Config) readFaces(tables []value) map[string]bool {
	names, remotes := map[string]bool{}, map[face.URI]bool{}
	for _, table := range tables {
		table.table(func(key keys) {
			f := Face{Settings: c.initialSettings()}
			name := key("name")
			if text, ok := name.text(); ok {
				valid := name.check(face.CheckName(text))
				if valid && (names[text] || c.Listen.makesFace(text)) {
					name.fail("another face is named %q", text)
				}
				f.Name, names[text] = text, true
			}
			remote := key("remote").required()
			valid := f.readEnds(remote, key("local"))
			if valid && remotes[f.Remote] {
				remote.fail("another face leads to %s", f.Remote)
			}
			remotes[f.Remote] = true
			f.readLink(key)
			c.Faces = append(c.Faces, f)
		})
	}
	return names
}

func (f *Face) readEnds(remote, local value) bool {
	remoteText, ok := remote.text()
	localText, _ := local.text()
	var err error
	f.Remote, err = face.ParseURI(remoteText)
	if !ok {
		return false
	}
	valid := remote.check(err)
	if !valid {
		return false
	}
	f.Remote, err = f.Remote.From(localText)
	return local.check(err)
}

func (f *Face) readCost(cost value) {
	text, isText := cost.raw.(string)
	switch {
	case !cost.present():
	case !isText:
		f.Link.Cost, f.CostSource = ulcheader.CostOf(cost.number(0, ulcheader.MaxCost.Units(), 1)), face.ConfiguredCost
	case strings.EqualFold(text, face.MeasuredCost.String()):
		f.CostSource = face.MeasuredCost
	default:
		cost.fail("must be a number with no quotes, or %q", face.MeasuredCost)
	}
}

func (f *Face) readLink(key keys) {
	f.readCost(key("cost"))
	f.Link.CostBeyond = ulcheader.CostOf(key("cost_beyond").number(0, ulcheader.MaxCost.Units(), 0))
	f.Link.Hops = ulcheader.Hops(key("hops").integer(0, ulcheader.MaxHops, int64(f.Link.Hops)))
	f.Persistency = word(key("persistency"), persistencies, face.Permanent)
	mtu := key("mtu")
	f.MTU = int(mtu.integer(face.MinMTU, ndn.MaxFrameSize, 0))
	if f.MTU != 0 && f.Remote.Stream() {
		mtu.fail("a TCP face has no MTU")
	}
	f.Reliable = key("reliability").boolean(false)
	f.Marking = face.Marking{
		On:        key("congestion_marking").boolean(f.Marking.On),
		Interval:  key("congestion_interval").duration(time.Millisecond, time.Hour, f.Marking.Interval),
		Threshold: int(key("congestion_threshold").size(0, math.MaxInt32, int64(f.Marking.Threshold))),
	}
}

func (c *Config) readRoutes(tables []value, faceNames map[string]bool) {
	seen := map[[2]string]bool{}
	for _, table := range tables {
		table.table(func(key keys) {
			prefix, to := key("prefix").required(), key("face").required()
			route := Route{Cost: uint64(key("cost").integer(0, math.MaxInt64, 0))}
			route.NoInherit, route.Capture = !key("child_inherit").boolean(true), key("capture").boolean(false)
			var prefixOK, faceOK bool
			route.Prefix, prefixOK = prefix.name()
			if prefixOK {
				prefix.check(mgmt.CheckRoutePrefix(route.Prefix))
			}
			route.Face, faceOK = to.text()
			if faceOK && !faceNames[route.Face] && !c.Listen.makesFace(route.Face) {
				to.fail("no face is named %q", route.Face)
			}
			id := [2]string{string(route.Prefix), route.Face}
			if prefixOK && faceOK && seen[id] {
				prefix.fail("%s is routed to %q twice", route.Prefix, route.Face)
			}
			seen[id] = seen[id] || prefixOK && faceOK
			c.Routes = append(c.Routes, route)
		})
	}
}
