package ndn_test

import (
	"slices"
	"strings"
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

var name = ndn.MustParseName

func TestURIForms(t *testing.T) {
	digest := strings.Repeat("ab", 32)
	for _, c := range []struct{ uri, wire, printed string }{
		{"/", "", "/"},
		{"ndn:/a", "\x08\x01a", "/a"},
		{"ndn://authority/a/", "\x08\x01a", "/a"},
		{"a/bc", "\x08\x01a\x08\x02bc", "/a/bc"},
		{"/8=a", "\x08\x01a", "/a"},
		{"/a b+%0a%3d~", "\x08\x07a b+\n=~", "/a%20b%2B%0A%3D~"},
		{"/é", "\x08\x02é", "/%C3%A9"},
		{"/...", "\x08\x00", "/..."},
		{"/....", "\x08\x01.", "/...."},
		{"/32=metadata", "\x20\x08metadata", "/32=metadata"},
		{"/seg=0/off=1/v=256/t=3/seq=4", "\x32\x01\x00\x34\x01\x01\x36\x02\x01\x00\x38\x01\x03\x3a\x01\x04", "/seg=0/off=1/v=256/t=3/seq=4"},
		{"/50=%00%01", "\x32\x02\x00\x01", "/50=%00%01"},
		{"/65535=x", "\xfd\xff\xff\x01x", "/65535=x"},
		{"/sha256digest=" + strings.ToUpper(digest), "\x01\x20" + strings.Repeat("\xab", 32), "/sha256digest=" + digest},
		{"/params-sha256=" + digest, "\x02\x20" + strings.Repeat("\xab", 32), "/params-sha256=" + digest},
	} {
		got, err := ndn.ParseName(c.uri)
		if err != nil || string(got) != c.wire || got.String() != c.printed {
			t.Errorf("%s: got %x, printed %s, error %v", c.uri, []byte(got), got, err)
		}
	}
}

func TestBadURIs(t *testing.T) {
	for _, uri := range []string{
		"", "/a//b", "/.", "/a/..", "/%4", "/%zz", "/word=x", "/=x", "/0=x", "/08=x", "/65536=x", "/v=x", "/seg=-1",
		"/sha256digest=00", "/1=short", "/" + strings.Repeat("x", 9000),
	} {
		if got, err := ndn.ParseName(uri); err == nil {
			t.Errorf("%.20q was read as %s", uri, got)
		}
	}
}

func TestCanonicalOrder(t *testing.T) {
	var names []ndn.Name
	for _, uri := range []string{
		"/", "/a", "/a/sha256digest=" + strings.Repeat("ff", 32), "/a/...", "/a/z", "/b", "/aa",
		"/" + strings.Repeat("z", 252), "/" + strings.Repeat("a", 253), "/32=a", "/252=z", "/253=a",
	} {
		names = append(names, name(uri))
	}
	if !slices.IsSortedFunc(names, ndn.Name.Compare) {
		t.Fatal("the names are not in order")
	}
}

func TestComponentAccess(t *testing.T) {
	n := name("/a/b/v=7")
	testkit.Equal(t, "Len", n.Len(), 3)
	testkit.Equal(t, "Prefix", n.Prefix(1).String()+n.Prefix(-1).String()+n.Prefix(9).String(), "/a/a/b/a/b/v=7")
	testkit.Equal(t, "At", n.At(1).String()+n.At(-1).String(), "bv=7")
	testkit.Equal(t, "At out of range", n.At(3).Type+n.At(-4).Type, 0)
	testkit.Equal(t, "HasPrefix", name("/ab").HasPrefix(name("/a")), false)
	testkit.Equal(t, "Append", n.Prefix(1).Append(ndn.Text("c")).String(), "/a/c")
	testkit.Equal(t, "the name after Append to its prefix", n.String(), "/a/b/v=7")
}

func FuzzName(f *testing.F) {
	f.Add([]byte(name("/a/.../v=3/50=%00%01/300=x")))
	f.Fuzz(func(t *testing.T, value []byte) {
		n, err := ndn.NameFromValue(value)
		if err != nil || len(value) > ndn.MaxFrameSize {
			return
		}
		uri := n.String()
		if again, err := ndn.ParseName(uri); err != nil || !again.Equal(n) || strings.ContainsFunc(uri, func(r rune) bool { return r <= ' ' || r > '~' }) {
			t.Fatalf("%x printed as %q and read back as %x, %v", value, uri, []byte(again), err)
		}
	})
}

func FuzzParseName(f *testing.F) {
	f.Add("ndn://host/a/%2F/..../seg=1/")
	f.Fuzz(func(t *testing.T, uri string) {
		if n, err := ndn.ParseName(uri); err == nil {
			_, err = ndn.NameFromValue(n)
			testkit.Check(t, err)
		}
	})
}
