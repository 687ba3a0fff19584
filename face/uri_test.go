package face

import (
	"testing"

	"forwarderd/internal/testkit"
)

var canonicalURIs = map[string]string{
	"udp4://192.0.2.1:6363":      "udp4://192.0.2.1:6363",
	"UDP://192.0.2.1/":           "udp4://192.0.2.1:6363",
	"tcp://192.0.2.1:7":          "tcp4://192.0.2.1:7",
	"udp://[2001:DB8:0::1]":      "udp6://[2001:db8::1]:6363",
	"udp://[::ffff:192.0.2.1]:1": "udp4://192.0.2.1:1",
	"udp6://[fe80::1%25lo]:1":    "udp6://[fe80::1%lo]:1",
	"udp6://[fe80::1%1]:1":       "udp6://[fe80::1%lo]:1",
	"tcp4://localhost":           "tcp4://127.0.0.1:6363",
}

func TestURIsAreMadeCanonical(t *testing.T) {
	for text, want := range canonicalURIs {
		uri, err := ParseURI(text)
		testkit.Check(t, err)
		got, err := uri.Canonical(t.Context())
		testkit.Check(t, err)
		testkit.Equal(t, text, got, want)
	}
}

func TestBadURIs(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.1:6363":          "not a face URI",
		"http://192.0.2.1":        "the scheme",
		"udp46://192.0.2.1":       "the scheme",
		"udp://192.0.2.1:0":       "from 1 to 65535",
		"udp://192.0.2.1:65536":   "from 1 to 65535",
		"udp://2001:db8::1":       "in brackets",
		"udp6://192.0.2.1":        "not an IPv6 address",
		"udp://224.0.23.170":      "one host",
		"udp://255.255.255.255":   "one host",
		"udp://0.0.0.0":           "one host",
		"udp://":                  "neither an address nor a name",
		"udp://user@example.test": "neither an address nor a name",
	} {
		_, err := ParseURI(text)
		testkit.Contains(t, err, want)
	}
}

func FuzzParseURI(f *testing.F) {
	for text := range canonicalURIs {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if uri, err := ParseURI(text); err == nil {
			again, err := ParseURI(uri.String())
			testkit.Check(t, err)
			testkit.Equal(t, "printed and read again", again, uri)
		}
	})
}
