package face

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"
	"forwarderd/internal/devices"
)

// DefaultPort is NDN's port for UDP and TCP.
const DefaultPort = 6363

// URI is the address of a peer, as written.
type URI struct {
	protocol string // "udp", "tcp" or "ether"
	family   string // "4", "6" or ""
	host     string
	port     uint16

	mac    netwatch.MAC
	device string
}

// ParseURI reads a URI such as udp4://192.0.2.1:6363, where the family digit and
// the port are optional and the host may be a name, or ether://[02:00:00:00:00:01].
func ParseURI(text string) (URI, error) {
	scheme, authority, ok := strings.Cut(text, "://")
	if !ok {
		return URI{}, fmt.Errorf("%q is not a face URI such as udp://192.0.2.1:6363", text)
	}
	scheme = strings.ToLower(scheme)
	if scheme == "ether" {
		return parseEther(authority)
	}
	u := URI{protocol: strings.TrimRight(scheme, "46"), port: DefaultPort}
	u.family = scheme[len(u.protocol):]
	if u.protocol != "udp" && u.protocol != "tcp" || len(u.family) > 1 {
		return URI{}, fmt.Errorf("%w: the scheme of %q; use udp, tcp or ether", ErrUnsupported, text)
	}
	if err := u.setAuthority(strings.TrimSuffix(authority, "/")); err != nil {
		return URI{}, fmt.Errorf("face URI %q: %w", text, err)
	}
	return u, nil
}

func parseEther(authority string) (URI, error) {
	address, err := net.ParseMAC(strings.Trim(authority, "[]/"))
	if err != nil || len(address) != len(netwatch.MAC{}) {
		return URI{}, fmt.Errorf("%q is not an Ethernet address such as [02:00:00:00:00:01]", authority)
	}
	u := URI{protocol: "ether", mac: netwatch.MAC(address)}
	if u.mac.Multicast() {
		return URI{}, fmt.Errorf("%w: %s is not the address of one host", ErrUnsupported, u.mac)
	}
	return u, nil
}

// From completes a URI with the local end of its face. An Ethernet face needs
// one, such as dev://eth0, and the others take none.
func (u URI) From(local string) (URI, error) {
	u.device = strings.TrimPrefix(local, "dev://")
	switch {
	case u.protocol == "ether" && local == "":
		return u, fmt.Errorf("%w: an Ethernet face needs a local URI such as dev://eth0", ErrUnsupported)
	case u.protocol == "ether":
		return u, devices.CheckName(u.device)
	case local != "":
		return u, fmt.Errorf("%w: a local URI on a UDP or TCP face", ErrUnsupported)
	}
	return u, nil
}

func (u *URI) setAuthority(authority string) error {
	host, port, err := net.SplitHostPort(authority)
	if err != nil {
		host, _, err = net.SplitHostPort(authority + ":0")
		if err != nil {
			return errors.New("expected host:port, with an IPv6 address in brackets")
		}
	} else if n, err := strconv.ParseUint(port, 10, 16); err == nil && n > 0 {
		u.port = uint16(n)
	} else {
		return errors.New("the port must be from 1 to 65535")
	}
	u.host = strings.Replace(host, "%25", "%", 1)
	if ip, err := netip.ParseAddr(u.host); err == nil {
		return u.check(ip.Unmap())
	}
	if u.host == "" || strings.ContainsAny(u.host, "/?#@%: \t\r\n") {
		return errors.New("the host is neither an address nor a name")
	}
	return nil
}

func (u *URI) check(ip netip.Addr) error {
	switch {
	case u.family != "" && u.family != transport.Family(ip):
		return fmt.Errorf("%s is not an IPv%s address", ip, u.family)
	case !transport.IsHost(ip):
		return fmt.Errorf("%w: %s is not the address of one host", ErrUnsupported, ip)
	}
	return nil
}

func (u URI) String() string {
	if u.protocol == "ether" {
		return transport.EtherURI(u.mac)
	}
	return u.protocol + u.family + "://" + net.JoinHostPort(u.host, strconv.Itoa(int(u.port)))
}

// Local returns the local end that From was given, or "".
func (u URI) Local() string {
	if u.device == "" {
		return ""
	}
	return transport.DeviceURI(u.device)
}

// Schemes returns the schemes that a face to the URI could have, such as udp4 and udp6.
func (u URI) Schemes() []string {
	if ip, err := netip.ParseAddr(u.host); err == nil {
		u.family = transport.Family(ip.Unmap())
	}
	if u.family == "" && u.protocol != "ether" {
		return []string{u.protocol + "4", u.protocol + "6"}
	}
	return []string{u.protocol + u.family}
}

// Stream reports whether the URI is for a connection, which has no MTU.
func (u URI) Stream() bool { return u.protocol == "tcp" }

// Canonical returns the URI as face listings show it, looking up a host name.
func (u URI) Canonical(ctx context.Context) (string, error) {
	if u.protocol == "ether" {
		return u.String(), nil
	}
	addresses, err := u.remote(false).Addresses(ctx)
	if err != nil {
		return "", err
	}
	address := addresses[0]
	if address.Addr().Zone() != "" {
		address = netwatch.Read().Named(address)
	}
	return transport.FormatURI(u.protocol, address), nil
}

func (u URI) remote(wanted bool) *transport.Remote {
	return &transport.Remote{URI: u.String(), Host: u.host, Family: u.family, Port: u.port, MAC: u.mac, Device: u.device, Wanted: wanted}
}
