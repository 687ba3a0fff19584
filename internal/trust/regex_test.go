package trust

import (
	"strings"
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func TestRegexesMatchAndExpand(t *testing.T) {
	const none = "no match"
	for _, c := range []struct{ regex, name, template, want string }{
		{`^<a><b>$`, "/a/b", `\0`, "/a/b"},
		{`^<a><b>$`, "/a/b/c", `\0`, none},
		{`^<a>`, "/ab", `\0`, none},
		{`<b>`, "/a/b/c", `\0`, "/a/b/c"},
		{`^$`, "/", `<x>`, "/x"},
		{`^(<>*)<KEY><>{1,3}$`, "/a/KEY/b/KEY/id", `\1`, "/a/KEY/b"},
		{`^(<>*)<KEY><>{1,3}$`, "/a/KEY/1/2/3/4", `\1`, none},
		{`^(<>*)<KEY><>{1,3}$`, "/a/KEY", `\1`, none},
		{`^([^<KEY><x>]*)<KEY>(<>{2,})$`, "/a/b/KEY/c/d", `\2<and>\1`, "/c/d/and/a/b"},
		{`^([^<KEY><x>]*)<KEY>`, "/a/x/KEY", `\1`, none},
		{`^[<register><unregister>]<>{,1}$`, "/unregister", `\0`, "/unregister"},
		{`^<a|b>$`, "/ab", `\0`, none},
		{`^<>+<v=\d+>$`, "/a/v=7", `\0`, "/a/v=7"},
		{`^<(.*)\.(.*)>(<>?)$`, "/ucla.edu/x", `\2\1\3`, "/edu/ucla/x"},
		{`^((<a>)(<>)){2}$`, "/a/1/a/2", `\3\1`, "/2/a/2"},
		{`<k>(<>)`, "/k/1/k/2", `\1`, "/1"},
		{`<k>(<>)`, "/0/k/1/k/2", `\1`, "/2"},
		{`^((<>*)*)*<z>$`, strings.Repeat("/a", 120), `\0`, none},
	} {
		regex, err := ParseRegex(c.regex)
		testkit.Check(t, err)
		e, got := Expansion{regex, c.template}, none
		testkit.Check(t, e.Check())
		if name, ok := e.of(ndn.MustParseName(c.name)); ok {
			got = name.String()
		}
		testkit.Equal(t, c.regex+" on "+c.name, got, c.want)
	}
}

func TestBadRegexesAndTemplates(t *testing.T) {
	for text, want := range map[string]string{
		"": "from 1", "KEY": "expected a component", "<a": "expected a component", "(<a>": "has no )", "<a>)": "has no (", "[<a>": "expected a component",
		"<a>{3,1}": "backwards", "<a>{}": "expected a count", "<a>**": "expected a component", "<a)|(b>": "unexpected )", "<(?=a)>": "invalid or unsupported",
		"((<>{99}){99}){99}": "too large",
	} {
		_, err := ParseRegex(text)
		testkit.Contains(t, err, want)
	}
	testkit.Contains(t, Expansion{Hierarchical.Key.Regex, `\2`}.Check(), "no group 2")
	testkit.Contains(t, Expansion{Hierarchical.Key.Regex, `1`}.Check(), "is not a series")
}

func FuzzRegex(f *testing.F) {
	f.Add(`^([^<KEY>]*)<KEY><(.)+>{1,3}$`, `\1<a>\2`, "/a/KEY/b")
	f.Fuzz(func(t *testing.T, text, template, uri string) {
		regex, regexErr := ParseRegex(text)
		name, nameErr := ndn.ParseName(uri)
		if regexErr != nil || nameErr != nil || (Expansion{regex, template}).Check() != nil {
			return
		}
		_, expanded := Expansion{regex, template}.of(name)
		// What matches with an anchor matches without it.
		loose, err := ParseRegex(strings.TrimSuffix(text, "$"))
		if expanded && err == nil && !loose.Matches(name) {
			t.Fatalf("%s matches %s, and %s does not", regex, name, loose)
		}
	})
}
