package tracefile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"golang.org/x/text/encoding/unicode"

	"forwarderd/internal/testkit"
)

func read(content string, o Options) (records string, info Info, err error) {
	var all []Record
	info, err = ReadFrom("t", iotest.HalfReader(strings.NewReader(content)), o, func(r Record) error {
		all = append(all, r)
		return nil
	})
	return fmt.Sprint(all), info, err
}

func wantRecords(t *testing.T, content string, o Options, want, note string) {
	t.Helper()
	got, info, err := read(content, o)
	if err != nil || got != want || !strings.Contains(fmt.Sprint(info.Notes), note) {
		t.Errorf("%.200q: got %s, %q, %v; want %s and a note with %q", content, got, info.Notes, err, want, note)
	}
}

func oracleRecords(fields ...int64) string {
	var b []byte
	for ; len(fields) > 0; fields = fields[4:] {
		b = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(b, uint32(fields[0])), uint64(fields[1]))
		b = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(b, uint32(fields[2])), uint64(fields[3]))
	}
	return string(b)
}

const (
	sampleTable   = "time,name,size,consumer\n10.5,/a,100,x\n11,/é,,y\n12.25,/a,100,x\n"
	sampleRecords = "[{0s /a x 100} {500ms /é y -1} {1.75s /a x 100}]"
	sampleLog     = `x - - [31/Jan/2026:12:00:10 +0000] "GET /a HTTP/1.1" 200 100` + "\n" +
		`y - bob [31/Jan/2026:13:00:11 +0100] "GET /b?q=\"1\" HTTP/2.0" 304 0 "http://r/" "Agent [en] \" 200 7"` + "\n" +
		`x - - [31/Jan/2026:12:00:11 +0000] "POST /a HTTP/1.1" 200 1` + "\n" +
		`x - - [31/Jan/2026:12:00:11 +0000] "GET /c HTTP/1.1" 404 1` + "\n" +
		`site:80 x - - [31/Jan/2026:12:00:12 +0000] "GET /a b" 200 -` + "\n"
	sampleSquid = "1769860810.500     12 x TCP_MISS/200 100 GET http://h/a - DIRECT/192.0.2.1 text/html\n" +
		"1769860810.900    999 x TCP_TUNNEL/200 5 CONNECT h:443 - DIRECT/192.0.2.1 -\n" +
		"1769860811.000      0 y TCP_HIT/206 7 GET http://h/b - NONE/- -\n"
)

var sampleOracle = oracleRecords(10, 7, 100, 3, 11, 8, 90_000, -1, 12, 7, 100, 1<<63-1)

func pack(t testing.TB, compression, content string) string {
	var packed bytes.Buffer
	var w io.WriteCloser
	var err error
	switch compression {
	case "":
		return content
	case "gzip":
		w = gzip.NewWriter(&packed)
	case "zstd":
		w, err = zstd.NewWriter(&packed)
	case "xz":
		w, err = xz.NewWriter(&packed)
	}
	testkit.Check(t, err)
	_, err = io.WriteString(w, content)
	testkit.Check(t, err)
	testkit.Check(t, w.Close())
	return packed.String()
}

func TestEachFormatInEachCompression(t *testing.T) {
	for format, c := range map[string][2]string{
		"csv":           {sampleTable, sampleRecords},
		"clf":           {sampleLog, `[{0s /a x 100} {1s /b?q=\"1\" y -1} {2s site:80/a b x -1}]`},
		"squid":         {sampleSquid, "[{0s http://h/a x 100} {500ms http://h/b y -1}]"},
		"oracleGeneral": {sampleOracle, "[{0s 7  100} {1s 8  90000} {2s 7  100}]"},
	} {
		saved := []string{c[0]}
		if format != "oracleGeneral" {
			wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(c[0])
			testkit.Check(t, err)
			saved = append(saved, wide, "\ufeff"+strings.ReplaceAll(c[0], "\n", "\r\n"), strings.ReplaceAll(c[0], "\n", "\r"), "# comment\n\n"+strings.TrimSpace(c[0]))
		}
		for _, content := range saved {
			for _, compression := range []string{"", "gzip", "zstd", "xz"} {
				packed := pack(t, compression, content)
				got, info, err := read(packed, Options{})
				testkit.Check(t, err)
				testkit.Equal(t, "what is read", [3]string{got, info.Format, info.Compression}, [3]string{c[1], format, compression})
				if compression != "" {
					_, _, err = read(packed[:len(packed)-9], Options{})
					testkit.Contains(t, err, compression+" file is damaged")
				}
			}
		}
	}
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	retimed := func(heading string, times ...string) string {
		return strings.NewReplacer("time", heading, "10.5", times[0], "11,", times[1]+",", "12.25", times[2]).Replace(sampleTable)
	}
	for content, note := range map[string]string{
		strings.ReplaceAll(sampleTable, ",", "\t"):                                                                "",
		strings.NewReplacer(",", ";", ".", ",").Replace(sampleTable):                                              "",
		"Requests of Monday, by the proxy\n,,,\n\n" + sampleTable + ",,,\n":                                       "before line 4 is taken for a title",
		"sep=,\n" + strings.Replace(sampleTable, "time,name,size,consumer", ` "Time (s)", NAME ,Bytes,Client`, 1): "",
		strings.TrimPrefix(sampleTable, "time,name,size,consumer\n"):                                              "",
		strings.Replace(sampleTable, "12.25", "\ufefftime,name,size,consumer\n12.25", 1):                          "",
		"node,content,time_ms,size,note\nx,/a,10500,100,\ny,/é,11000,,hello\nx,/a,12250,100,\n":                   `"note" are not used`,
		"id,timestamp,op,obj_id,obj_size,client_id\n1,10.5,get,/a,100,x\n2,11,get,/é,-,y\n3,12.25,get,/a,100,x\n": `"id", "op" are not used`,
		retimed("time", "2026-01-31 12:00:10.5", "2026-01-31T13:00:11+01:00", "2026-01-31T12:00:12.25"):           "",
		retimed("time", "1769860810500", "1769860811000", "1769860812250"):                                        "milliseconds since 1970",
		retimed("time", "1769860810500000000", "1769860811000000000", "1769860812250000000"):                      "nanoseconds since 1970",
		retimed("Time (µs)", "500000", "1000000", "2250000"):                                                      "",
		retimed("time", "46082.5", "46083", "46084.25"):                                                           "spreadsheet's dates",
	} {
		wantRecords(t, content, Options{}, sampleRecords, note)
	}
	wantRecords(t, "My names\n/a\n/b\n", Options{}, "[{0s /a  -1} {0s /b  -1}]", "title")
	wantRecords(t, "0,7\n1,8\n", Options{}, "[{0s 7  -1} {1s 8  -1}]", "no header")
}

func TestFlagsSettleWhatTheFileDoesNot(t *testing.T) {
	const want = "[{0s 7  -1} {3h0m0s 8  -1}]"
	wantRecords(t, "1::7::5::1365000000\n2::8::4::1365010800\n", Options{Columns: "time=4,name=2"}, want, "columns 1, 3 are not used")
	wantRecords(t, "when,what\n0,7\n10800,8\n", Options{Columns: "name=What, time=1"}, want, "")
	wantRecords(t, "when,what\n0,7\n10800,8\n", Options{Columns: "name=2,time=1"}, want, "")
	wantRecords(t, "time,name\n46082.34375,7\n46082.46875,8\n", Options{TimeUnit: "days"}, want, "")
	wantRecords(t, "time,name\n0,7\n108000000000,8\n", Options{TimeUnit: "100ns"}, want, "")
}

func TestWhatIsInDoubtIsRefusedWithTheCause(t *testing.T) {
	changed := func(old, replacement string) string { return strings.Replace(sampleTable, old, replacement, 1) }
	for content, want := range map[string]string{
		changed("11,", "#DIV/0!,"):                       "t:3: the row starts with a spreadsheet",
		changed("11,", "soon,"):                          `t:3: time "soon"`,
		changed("11,", "1e12,"):                          `t:3: time "1e12" is more than 10 years`,
		changed("/é", ""):                                "t:3: the row has no name",
		changed("100", "1.000"):                          `t:2: size "1.000"`,
		changed(",y", ","):                               "t:3: either every row",
		changed("/é", `"/é`):                             "t:3: ",
		changed("/é", "/\xe9"):                           "t:3: the text is not UTF-8",
		changed("name", "thing"):                         `t:1: none of the headings`,
		"time,name\n":                                    "no requests",
		"":                                               "no requests",
		"a,b\nc,d\n":                                     `no column is headed "name"`,
		"1,get,7,512\n2,get,8,512\n":                     "an operation",
		"1,7,5,1365000000\n":                             "time in a later column",
		"1,200,/a\n":                                     "name in a later column",
		"9,1\n3,2\n8,3\n2,4\n":                           "rise and fall",
		"1,2,3,4,5,6,7\n":                                "7 columns",
		"1 8 0 0\n9 8 0 1\n":                             "ARC's format",
		"1::7::5\n2::8::4\n":                             `separated by "::"`,
		`{"time": 1, "name": "/a"}`:                      "JSON",
		"PK\x03\x04....":                                 "zip",
		"time,name\n128166372003061629,/a\n":             "too large for seconds",
		"time,name\n46082.34375,/a\n":                    "--trace-time-unit days",
		strings.Repeat("\x00\x00\xff", 99):               "neither text nor",
		sampleOracle + "x":                               "ends within record 4",
		sampleTable + strings.Repeat("x", 2e6):           "t:5: the line is longer than 1 MiB",
		sampleTable + `1,"` + strings.Repeat("x\n", 1e6): "has not been closed",
		strings.Repeat(sampleLog, 1000) + strings.Repeat(sampleSquid, 1000): "t:5001: this line is not in Common",
	} {
		_, _, err := read(content, Options{})
		testkit.Contains(t, err, want)
	}
	for o, want := range map[Options]string{
		{Format: "squid"}: "not in Squid's", {Format: "xml"}: "--trace-format is one of", {Columns: "size=3"}: "which column has the name",
		{Columns: "name=url"}: "none of the first rows", {Columns: "name=0"}: "a number from 1", {TimeUnit: "weeks"}: "--trace-time-unit is",
	} {
		_, _, err := read(sampleTable, o)
		testkit.Contains(t, err, want)
	}
}

func TestALogSaysWhatItLeavesOut(t *testing.T) {
	_, info, err := read(sampleLog+"torn li\n", Options{})
	testkit.Check(t, err)
	for _, want := range []string{"1 of 6 lines are not in Common or Combined Log Format, and are left out; the first is line 6", "method is not GET", "status is none of"} {
		testkit.Equal(t, want, strings.Contains(fmt.Sprint(info.Notes), want), true)
	}
}

func TestUnpackingIsBounded(t *testing.T) {
	frame := pack(t, "zstd", strings.Repeat("#", 16<<20))
	unpacked, _, err := unpack(strings.NewReader(strings.Repeat(frame, 1000)))
	testkit.Check(t, err)
	size, err := io.Copy(io.Discard, unpacked)
	testkit.Contains(t, err, "unpacks to more than 256 MiB")
	testkit.Equal(t, "it stops near the bound", size < 300<<20, true)
}

func fuzzFormat(f *testing.F, format string, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		_, _ = ReadFrom("t", strings.NewReader(content), Options{Format: format}, func(r Record) error {
			if r.Name == "" || r.At.Abs() > maxSpan || r.Size < NoSize || r.Size > MaxObjectSize {
				t.Fatalf("the record %+v is out of range", r)
			}
			return nil
		})
	})
}

func FuzzTable(f *testing.F)         { fuzzFormat(f, "csv", sampleTable, "1::2::3\n", "0 a 5\n1 b\n") }
func FuzzCommonLog(f *testing.F)     { fuzzFormat(f, "clf", sampleLog) }
func FuzzSquidLog(f *testing.F)      { fuzzFormat(f, "squid", sampleSquid) }
func FuzzOracleGeneral(f *testing.F) { fuzzFormat(f, "oracleGeneral", sampleOracle) }

func FuzzAnyFormatAndCompression(f *testing.F) {
	fuzzFormat(f, "", sampleLog, pack(f, "gzip", sampleTable), pack(f, "zstd", sampleOracle), pack(f, "xz", sampleSquid))
}
