package bench

import (
	"fmt"

	"forwarderd/cs"
)

// Cases lists every case, by suite.
func Cases() (cases []Case) {
	const hot = 10_000
	miss, hit := Load{Window: 64}, Load{Window: 64, Hot: hot}
	compare := func(suite, name string, l Load, programs ...string) {
		c := Case{Suite: suite, Name: name}
		for _, program := range programs {
			c.Variants = append(c.Variants, Variant{Name: program, Program: program, Load: l})
			if program == Forwarderd && suite == "udp" {
				c.Variants = append(c.Variants, Variant{Name: program + " with lce", Program: program, Scheme: "lce", Load: l})
			}
		}
		cases = append(cases, c)
	}
	everyone := []string{Relay, Forwarderd, NFD, NDNd}
	compare("udp", "miss", miss, everyone...)
	compare("udp", "hit", hit, everyone...)
	compare("udp", "miss, offload", Load{Window: 256, Offload: true}, everyone...)
	compare("udp", "hit, offload", Load{Window: 256, Offload: true, Hot: hot}, everyone...)
	compare("udp", "Zipf, mixed sizes", Load{Window: 64, Zipf: true, Mixed: true}, everyone...)
	compare("udp", "miss, offload, names in no order", Load{Window: 256, Offload: true, Scattered: true}, Relay, Forwarderd)
	compare("udp", "one at a time", Load{Window: 1}, everyone...)
	compare("unix", "8000-byte segments", Load{Window: 64, Unix: true, CachePackets: 8192}, Forwarderd, NFD, NDNd)
	onEthernet := Load{Window: 64, Ethernet: true}
	cases = append(cases, Case{Suite: "ethernet", Name: "miss, Ethernet", Variants: []Variant{
		{Name: "AF_PACKET", Program: Forwarderd, NoXDP: true, Load: onEthernet}, {Name: "AF_XDP", Program: Forwarderd, Load: onEthernet}, {Name: NFD, Program: NFD, Load: onEthernet},
	}})
	cases = append(cases, Case{Suite: "management", Name: "miss, 100,000 routes", Variants: []Variant{
		{Name: "left alone", Program: Forwarderd, Load: Load{Window: 64, Routes: 100_000}},
		{Name: "changed, listed and scraped", Program: Forwarderd, Load: Load{Window: 64, Routes: 100_000, Managed: true}},
	}})
	cases = append(cases, Case{Suite: "management", Name: "miss, a million packets", Variants: []Variant{
		{Name: "left alone", Program: Forwarderd, Load: Load{Window: 64, CachePackets: 1_000_000}},
		{Name: "with cache names", Program: Forwarderd, Load: Load{Window: 64, CachePackets: 1_000_000, Listed: true}},
	}})
	for _, plain := range []Variant{{Name: "miss", Load: miss}, {Name: "miss, offload", Load: Load{Window: 256, Offload: true}}} {
		captured := plain.Load
		captured.Captured = true
		cases = append(cases, Case{Suite: "capture", Name: plain.Name + ", captured", Variants: []Variant{
			{Name: "left alone", Program: Forwarderd, Load: plain.Load}, {Name: "a capture that matches nothing", Program: Forwarderd, Load: captured},
		}})
	}
	for _, mib := range []int64{32, 256} {
		shifting := Load{Window: 256, Offload: true, CacheBytes: mib << 20}
		cases = append(cases, Case{Suite: "memory", Name: fmt.Sprintf("shifting sizes, %d MiB", mib), Variants: []Variant{
			{Name: cs.DefaultScheme, Program: Forwarderd, Load: shifting}, {Name: "lce", Program: Forwarderd, Scheme: "lce", Load: shifting},
		}})
	}
	for _, plain := range []struct {
		name string
		Load
	}{{"miss", miss}, {"hit", hit}} {
		changed := func(name string, change func(*Load)) Variant {
			v := Variant{Name: name, Program: Forwarderd, Load: plain.Load}
			change(&v.Load)
			return v
		}
		mixed := changed("", func(l *Load) { l.Mixed = true })
		compare("traffic", plain.name+", mixed sizes", mixed.Load, Relay, Forwarderd)
		compare("traffic", plain.name+", long names", changed("", func(l *Load) { l.LongNames = true }).Load, Relay, Forwarderd)
		cases = append(cases, Case{Suite: "growth", Name: plain.name + ", grown", Variants: []Variant{
			changed("plain", func(*Load) {}),
			changed("100 faces", func(l *Load) { l.Consumers = 100 }),
			changed("10 times the packets", func(l *Load) { l.CachePackets, l.Hot = 10*usualCachePackets, 10*l.Hot }),
			changed("100,000 routes", func(l *Load) { l.Routes = 100_000 }),
			changed("a million routes", func(l *Load) { l.Routes = 1_000_000 }),
		}})
		schemes := Case{Suite: "schemes", Name: plain.name + ", by scheme", Variants: []Variant{{Name: cs.DefaultScheme, Program: Forwarderd, Load: plain.Load}}}
		for _, d := range cs.Schemes() {
			if d.Name != cs.DefaultScheme && d.Name != "none" {
				schemes.Variants = append(schemes.Variants, Variant{Name: d.Name, Program: Forwarderd, Scheme: d.Name, Load: plain.Load})
			}
		}
		cases = append(cases, schemes)
	}
	return append(cases, diskCases()...)
}
