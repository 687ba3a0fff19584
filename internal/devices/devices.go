// Package devices names network interfaces: singly, by pattern and by address.
package devices

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"path"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// CheckName reports whether an interface could have this name.
func CheckName(name string) error {
	if name == "" || len(name) >= unix.IFNAMSIZ || strings.ContainsFunc(name, forbidden) {
		return fmt.Errorf("%q is not the name of an interface", name)
	}
	return nil
}

func forbidden(r rune) bool { return r <= ' ' || r == '/' || r == ':' }

// Device is an interface. Only its name is known while it is missing.
type Device struct {
	Name      string
	MAC       net.HardwareAddr
	Addresses []netip.Addr
}

// Selector is a name such as eth0, a shell pattern such as eth*, an Ethernet address, a
// subnet that holds an address of the interface, or after a ! any of those to leave out.
type Selector string

// Excludes reports whether the selector leaves interfaces out.
func (s Selector) Excludes() bool { return strings.HasPrefix(string(s), "!") }

// IsName reports whether the selector asks for one interface by name.
func (s Selector) IsName() bool {
	return !s.Excludes() && !s.ByAddress() && !strings.ContainsAny(string(s), "*?[")
}

// ByAddress reports whether the selector is a subnet or an Ethernet address.
func (s Selector) ByAddress() bool { return strings.ContainsAny(string(s), "/:") }

func (s Selector) subject() string { return strings.TrimPrefix(string(s), "!") }

// pattern is for path.Match, which writes the shell's [!a] as [^a].
func (s Selector) pattern() string { return strings.ReplaceAll(s.subject(), "[!", "[^") }

// Check reports whether the selector is well formed.
func (s Selector) Check() error {
	if s.IsName() {
		return CheckName(string(s))
	}
	if s.ByAddress() {
		subnet, notSubnet := netip.ParsePrefix(s.subject())
		if mac, _ := net.ParseMAC(s.subject()); len(mac) != 6 && (notSubnet != nil || subnet != subnet.Masked()) {
			return fmt.Errorf(`%q is not a subnet such as "192.0.2.0/24", or an Ethernet address such as "02:00:00:00:00:01"`, s)
		}
		return nil
	}
	if _, err := path.Match(s.pattern(), ""); err != nil || s.pattern() == "" || strings.ContainsFunc(string(s), forbidden) {
		return fmt.Errorf(`%q is not a pattern such as "eth*", or an exclusion such as "!docker*"`, s)
	}
	return nil
}

// Matches reports whether the selector is about an interface.
func (s Selector) Matches(d Device) bool {
	if !s.ByAddress() {
		matches, _ := path.Match(s.pattern(), d.Name)
		return matches || string(s) == d.Name
	}
	if mac, err := net.ParseMAC(s.subject()); err == nil {
		return bytes.Equal(mac, d.MAC)
	}
	subnet, _ := netip.ParsePrefix(s.subject())
	return slices.ContainsFunc(d.Addresses, func(a netip.Addr) bool { return subnet.Contains(a.WithZone("")) })
}

// Selection is a list of selectors. An exclusion wins, wherever it stands.
type Selection []string

func (list Selection) selects(d Device) (selected bool) {
	for _, text := range list {
		if s := Selector(text); s.Matches(d) {
			if s.Excludes() {
				return false
			}
			selected = true
		}
	}
	return selected
}

// Has reports whether an interface is selected.
func (list Selection) Has(d Device) bool {
	// The kernel allows names that could not stand in a listing or a metric.
	return list.selects(d) && CheckName(d.Name) == nil && utf8.ValidString(d.Name) && !strings.ContainsFunc(d.Name, unicode.IsControl)
}

// HasAddress reports whether a list of subnets selects an address. * is every one.
func (list Selection) HasAddress(address netip.Addr) bool {
	return list.selects(Device{Addresses: []netip.Addr{address.Unmap()}})
}

// Names returns the interfaces that are selected by name, whatever their addresses.
func (list Selection) Names() []string {
	if slices.ContainsFunc(list, func(text string) bool { return Selector(text).Excludes() && Selector(text).ByAddress() }) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(list), func(text string) bool { return !Selector(text).IsName() || !list.Has(Device{Name: text}) })
}
