package tracefile

import (
	"bytes"
	"strconv"
	"strings"
	"time"

	"forwarderd/internal/textfile"
)

// logEntry is a line of a web server's or a proxy's log.
type logEntry struct {
	seconds             float64
	client, method, url string
	status              int
	size                int64
}

type logFormat struct {
	title string
	parse func(line string) (logEntry, bool)
}

var (
	commonLog = logFormat{"Common or Combined Log Format", parseCommonLog}
	squidLog  = logFormat{"Squid's native format", parseSquidLog}
)

const commonLogTime = "02/Jan/2006:15:04:05 -0700"

// parseCommonLog reads: [site] client ident user [time] "method URL version" status size ...
func parseCommonLog(line string) (e logEntry, ok bool) {
	who, rest, _ := strings.Cut(line, "[")
	when, rest, _ := strings.Cut(rest, "]")
	request, rest, closed := cutQuoted(strings.TrimSpace(rest))
	at, err := time.Parse(commonLogTime, when)
	parties, outcome := strings.Fields(who), strings.Fields(rest[:min(len(rest), 64)])
	if err != nil || !closed || len(parties) < 3 || len(outcome) < 2 {
		return e, false
	}
	e.seconds, e.client = float64(at.UnixMicro())/1e6, parties[0]
	e.method, e.url, _ = strings.Cut(request, " ")
	if version := strings.LastIndex(e.url, " HTTP/"); version >= 0 {
		e.url = e.url[:version]
	}
	// Apache's vhost_combined starts with the site, whose URLs are its own.
	if len(parties) == 4 && parties[1] != "-" {
		e.client, e.url = parties[1], parties[0]+e.url
	}
	return e.withOutcome(outcome[0], outcome[1])
}

// cutQuoted ends at the first quote that a status follows, since old servers do not escape those in a URL.
func cutQuoted(text string) (quoted, rest string, ok bool) {
	for end := 1; strings.HasPrefix(text, `"`) && end < len(text); end++ {
		if text[end] != '"' {
			continue
		}
		after := strings.TrimLeft(text[end+1:], " \t")
		if len(after) > 3 && strings.Trim(after[:3], "0123456789") == "" && (after[3] == ' ' || after[3] == '\t') {
			return text[1:end], after, true
		}
	}
	return "", "", false
}

// parseSquidLog reads: time elapsed client result/status size method URL ...
func parseSquidLog(line string) (e logEntry, ok bool) {
	fields := strings.Fields(line)
	if len(fields) < 7 {
		return e, false
	}
	seconds, errTime := textfile.Number(fields[0])
	_, errElapsed := strconv.Atoi(fields[1])
	_, status, hasStatus := strings.Cut(fields[3], "/")
	if errTime != nil || errElapsed != nil || !hasStatus {
		return e, false
	}
	return logEntry{seconds: seconds, client: fields[2], method: fields[5], url: fields[6]}.withOutcome(status, fields[4])
}

func (e logEntry) withOutcome(status, size string) (_ logEntry, ok bool) {
	var errStatus, errSize error
	e.status, errStatus = strconv.Atoi(status)
	e.size = NoSize
	if size != "-" {
		e.size, errSize = strconv.ParseInt(size, 10, 64)
	}
	return e, errStatus == nil && errSize == nil && e.size >= NoSize && e.size <= MaxObjectSize
}

func isComment(line []byte) bool { return len(line) == 0 || line[0] == '#' }

// matches wants at least half of the first lines to be entries.
func (f logFormat) matches(r *reader) bool {
	lines, entries := 0, 0
	for line := range bytes.Lines(r.text) {
		line = bytes.TrimSpace(line)
		if isComment(line) {
			continue
		}
		lines++
		if _, ok := f.parse(string(line)); ok {
			entries++
		}
	}
	return entries > 0 && 2*entries >= lines
}

// logTally counts a log's lines.
type logTally struct {
	lines, otherMethods, failures int
	unreadable, firstUnreadable   int
}

// tooManyUnreadable allows for the few broken lines that every long log has.
func (t *logTally) tooManyUnreadable() bool {
	return t.unreadable > 10+t.lines/100 || t.unreadable == t.lines && t.lines > 10
}

func (f logFormat) read(r *reader) error {
	r.Timed, r.Info.Columns = true, "the time, the URL, the size of the answer and the client"
	var tally logTally
	lines := textfile.NewLines(r.path, r.in)
	for lines.Next() && !tally.tooManyUnreadable() {
		line := bytes.TrimSpace(lines.Bytes())
		if isComment(line) {
			continue
		}
		tally.lines++
		e, ok := f.parse(string(line))
		switch {
		case !ok:
			tally.unreadable++
			if tally.unreadable == 1 {
				tally.firstUnreadable = lines.Number
			}
		case !strings.EqualFold(e.method, "GET") || e.url == "":
			tally.otherMethods++
		case e.status != 200 && e.status != 203 && e.status != 206 && e.status != 304:
			tally.failures++
		default:
			if err := r.takeEntry(e); err != nil {
				return r.fault(lines.Number, "%v", err)
			}
		}
	}
	if err := lines.Err(); err != nil {
		return err
	}
	if tally.tooManyUnreadable() || tally.unreadable > tally.lines/2 {
		return r.fault(tally.firstUnreadable, "this line is not in %s, and nor are %d more of the first %d", f.title, tally.unreadable-1, tally.lines)
	}
	tally.report(r, f.title)
	return nil
}

func (r *reader) takeEntry(e logEntry) error {
	at, err := r.clock.since(e.seconds, 1)
	if err != nil {
		return &timeError{strconv.FormatFloat(e.seconds, 'f', -1, 64), err}
	}
	// A part, or "not modified", does not tell the object's size.
	if e.status == 206 || e.status == 304 {
		e.size = NoSize
	}
	return r.visit(Record{At: at, Name: e.url, Consumer: e.client, Size: e.size})
}

func (t *logTally) report(r *reader, title string) {
	if t.unreadable > 0 {
		r.note("%d of %d lines are not in %s, and are left out; the first is line %d", t.unreadable, t.lines, title, t.firstUnreadable)
	}
	if t.otherMethods > 0 {
		r.note("%d of %d lines are left out because their method is not GET", t.otherMethods, t.lines)
	}
	if t.failures > 0 {
		r.note("%d of %d lines are left out because their status is none of 200, 203, 206 and 304", t.failures, t.lines)
	}
}
