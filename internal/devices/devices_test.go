package devices

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"forwarderd/internal/testkit"
)

func TestSelections(t *testing.T) {
	present := []string{"eth0", "eth1", "eth1.7", "wlan0", "bad\x01", "bad\xff"}
	for list, want := range map[string]string{
		"eth0":              "[eth0]",
		"eth*":              "[eth0 eth1 eth1.7]",
		"eth?":              "[eth0 eth1]",
		"eth[!0]":           "[eth1]",
		"*":                 "[eth0 eth1 eth1.7 wlan0]",
		"!eth1* *":          "[eth0 wlan0]",
		"eth0 wlan0 !eth0 ": "[wlan0]",
	} {
		selection := Selection(strings.Fields(list))
		testkit.Equal(t, list, fmt.Sprint(slices.DeleteFunc(slices.Clone(present), func(name string) bool { return !selection.Has(Device{Name: name}) })), want)
	}
	testkit.Equal(t, "names", fmt.Sprint(Selection{"eth0", "eth*", "eth1", "!eth1"}.Names()), "[eth0]")
}

func TestBadSelectors(t *testing.T) {
	for _, text := range []Selector{"", "!", "eth[", "a b*", "a/b", "sixteen-letters0"} {
		testkit.Contains(t, text.Check(), "is not")
	}
}

func TestSelectionsByAddress(t *testing.T) {
	device := Device{Name: "eth0", MAC: []byte{2, 0, 0, 0, 0, 10}, Addresses: []netip.Addr{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("fe80::1%eth0")}}
	for list, want := range map[string]bool{
		"10.0.0.0/8": true, "fe80::/10": true, "02:00:00:00:00:0A": true, "10.1.0.0/16": false, "eth0 !10.0.0.0/24": false, "* !02:00:00:00:00:0b": true,
	} {
		testkit.Equal(t, list, Selection(strings.Fields(list)).Has(device), want)
	}
	testkit.Equal(t, "names that an address could rule out", len(Selection{"eth0", "!10.0.0.0/8"}.Names()), 0)
}
