package ndn

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"forwarderd/internal/tlv"
)

// labels are the words that stand for component types in a URI.
var labels = map[ComponentType]string{
	ImplicitDigest:   "sha256digest",
	ParametersDigest: "params-sha256",
	Segment:          "seg",
	ByteOffset:       "off",
	Version:          "v",
	Timestamp:        "t",
	SequenceNumber:   "seq",
}

func (t ComponentType) isDigest() bool { return t == ImplicitDigest || t == ParametersDigest }

// ParseName reads a name in URI form, such as /video/v=3/seg=0.
func ParseName(uri string) (Name, error) {
	if uri == "" {
		return nil, errors.New(`the name is empty; the root is written "/"`)
	}
	path := strings.TrimPrefix(uri, "ndn:")
	if authority, ok := strings.CutPrefix(path, "//"); ok {
		_, path, _ = strings.Cut(authority, "/")
	} else {
		path = strings.TrimPrefix(path, "/")
	}
	var name Name
	for path != "" {
		var text string
		text, path, _ = strings.Cut(path, "/")
		c, err := parseComponent(text)
		if err != nil {
			return nil, fmt.Errorf("name %q: %w", uri, err)
		}
		name = tlv.Append(name, uint32(c.Type), c.Value)
		if len(name) > MaxFrameSize {
			return nil, fmt.Errorf("name is %w", errTooLong)
		}
	}
	return name, nil
}

// MustParseName is ParseName for constants: it panics on an error.
func MustParseName(uri string) Name {
	name, err := ParseName(uri)
	if err != nil {
		panic(err)
	}
	return name
}

func parseComponent(text string) (Component, error) {
	label, rest, typed := strings.Cut(text, "=")
	if !typed {
		return unescapeComponent(Generic, text)
	}
	if typ, err := strconv.ParseUint(label, 10, 16); err == nil && label[0] != '0' {
		return unescapeComponent(ComponentType(typ), rest)
	}
	for typ, known := range labels {
		if label != known {
			continue
		}
		if typ.isDigest() {
			digest, err := hex.DecodeString(rest)
			if err != nil || len(digest) != sha256.Size {
				return Component{}, fmt.Errorf("%s= needs 64 hexadecimal digits", label)
			}
			return Component{typ, digest}, nil
		}
		n, err := strconv.ParseUint(rest, 10, 64)
		if err != nil {
			return Component{}, fmt.Errorf("%s= needs a whole number", label)
		}
		return Numbered(typ, n), nil
	}
	return Component{}, fmt.Errorf("%q is not a component type; write a literal = as %%3D", label)
}

func unescapeComponent(typ ComponentType, text string) (Component, error) {
	value, err := url.PathUnescape(text)
	if err != nil {
		return Component{}, errors.New("% must be followed by two hexadecimal digits")
	}
	if strings.Trim(value, ".") == "" {
		if len(value) < 3 {
			return Component{}, fmt.Errorf("%q is not a component; write ... for an empty one", value)
		}
		value = value[3:]
	}
	if typ.isDigest() && len(value) != sha256.Size {
		return Component{}, errDigestLength
	}
	return Component{typ, []byte(value)}, nil
}

// String returns the URI form, which holds printable ASCII only.
func (n Name) String() string {
	if len(n) == 0 {
		return "/"
	}
	var uri []byte
	for c := range n.Components() {
		uri = c.appendURI(append(uri, '/'))
	}
	return string(uri)
}

// MarshalText writes the URI form, so that names read well in JSON and logs.
func (n Name) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText reads the URI form.
func (n *Name) UnmarshalText(uri []byte) (err error) {
	*n, err = ParseName(string(uri))
	return err
}

// String returns the URI form.
func (c Component) String() string { return string(c.appendURI(nil)) }

func (c Component) appendURI(uri []byte) []byte {
	if label, ok := labels[c.Type]; ok {
		if c.Type.isDigest() {
			return hex.AppendEncode(append(uri, label+"="...), c.Value)
		}
		// A padded number is another component than the short one, so it keeps its bytes.
		if n, ok := c.Number(c.Type); ok && tlv.UintSize(n) == len(c.Value) {
			return strconv.AppendUint(append(uri, label+"="...), n, 10)
		}
	}
	if c.Type != Generic {
		uri = append(strconv.AppendUint(uri, uint64(c.Type), 10), '=')
	}
	if len(bytes.Trim(c.Value, ".")) == 0 {
		uri = append(uri, "..."...)
	}
	for _, b := range c.Value {
		if unreserved(b) {
			uri = append(uri, b)
		} else {
			uri = fmt.Appendf(uri, "%%%02X", b)
		}
	}
	return uri
}

func unreserved(b byte) bool {
	return 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' || '0' <= b && b <= '9' ||
		b == '-' || b == '.' || b == '_' || b == '~'
}
