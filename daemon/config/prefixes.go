package config

import (
	"errors"
	"fmt"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/fw"
	"forwarderd/mgmt"
	"forwarderd/strategy"
	"forwarderd/table"
)

// settingKeys names the key behind each part of a caching setting.
var settingKeys = map[cs.SettingField]string{
	cs.FieldPrefix: "name", cs.FieldScheme: "cache", cs.FieldParams: "params", cs.FieldEvict: "evict", cs.FieldShare: "share",
}

func (c *Config) readPrefixes(tables []value) {
	byPrefix := map[string]value{}
	for _, t := range tables {
		t.table(func(key keys) {
			name := key("name").required()
			prefix, ok := name.name()
			spec, hasStrategy := readStrategy(key("strategy"))
			setting, hasCaching := readCaching(key)
			onDisk := key("disk")
			written := onDisk.boolean(true)
			_, repeated := byPrefix[string(prefix)]
			invalid := table.CheckPrefix(prefix)
			switch {
			case !ok:
			case repeated:
				name.fail("%s has a [[prefix]] table already", prefix)
			case invalid != nil:
				name.check(invalid)
			default:
				byPrefix[string(prefix)] = t
				if hasStrategy {
					c.Strategies = append(c.Strategies, fw.StrategyChoice{Prefix: prefix, Strategy: spec})
				}
				if onDisk.present() {
					c.DiskChoices = append(c.DiskChoices, DiskChoice{prefix, written})
				}
				setting.Prefix = prefix
				if hasCaching {
					c.Caching = append(c.Caching, setting)
				}
			}
		})
	}
	if _, err := mgmt.NewChoices(c.Strategies, c.Caching, c.DomainKeyFile != ""); err != nil {
		reportChoiceError(err, byPrefix, tables[len(tables)-1])
	}
}

func reportChoiceError(err error, byPrefix map[string]value, last value) {
	bad, ok := errors.AsType[*cs.SettingError](err)
	if !ok {
		last.check(err)
		return
	}
	path := childPath(byPrefix[string(bad.Prefix)].path, settingKeys[bad.Field])
	if param, ok := errors.AsType[*scheme.ParamError](err); ok {
		last.doc.fail(childPath(path, param.Name), "%s", param.Problem)
	} else {
		last.doc.fail(path, "%v", bad.Err)
	}
}

func readStrategy(v value) (spec strategy.Spec, ok bool) {
	text, ok := v.text()
	if !ok {
		return spec, false
	}
	spec, err := strategy.Parse(text)
	return spec, v.check(err)
}

// readCaching reports whether the table has any caching key.
func readCaching(key keys) (setting cs.Setting, present bool) {
	cache, evict, share, params := key("cache"), key("evict"), key("share"), key("params")
	setting = cs.Setting{Share: share.number(cs.MinShare, cs.MaxShare, 0), Params: map[string]string{}}
	setting.Scheme, _ = cache.text()
	setting.Evict, _ = evict.text()
	for name, v := range params.entries() {
		setting.Params[name] = fmt.Sprint(v.raw)
	}
	return setting, cache.present() || evict.present() || share.present() || params.present()
}
