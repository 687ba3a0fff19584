package tracefile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"forwarderd/internal/textfile"
)

type timeError struct {
	text  string
	cause error
}

func (e *timeError) Error() string { return fmt.Sprintf("time %.40q %v", e.text, e.cause) }

type timeUnit struct {
	seconds float64
	// words name it, the first one in messages.
	words []string
}

var timeUnits = []timeUnit{
	{1e-3, []string{"milliseconds", "ms", "msec", "millis"}},
	{1e-6, []string{"microseconds", "us", "µs", "usec", "micros"}},
	{1e-9, []string{"nanoseconds", "ns", "nsec", "nanos"}},
	{1, []string{"seconds", "s", "sec", "secs"}},
	{60, []string{"minutes", "min"}},
	{3600, []string{"hours", "h"}},
	{86400, []string{"days", "d", "day"}},
}

var inSeconds = timeUnits[3]

func unitNamed(word string) (timeUnit, bool) {
	for _, u := range timeUnits {
		if slices.Contains(u.words, word) {
			return u, true
		}
	}
	return timeUnit{}, false
}

var dateLayouts = []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00", time.DateTime, "2006/01/02 15:04:05", commonLogTime}

// parseTime returns a number as it is, and a date as seconds since 1970.
func parseTime(text string) (_ float64, isDate bool, _ error) {
	n, err := textfile.Number(text)
	if err == nil {
		return n, false, nil
	}
	for _, layout := range dateLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return float64(t.UnixMicro()) / 1e6, true, nil
		}
	}
	return 0, false, &timeError{text, fmt.Errorf("%w; give seconds, or a time such as 2026-01-31 12:00:00.5", err)}
}

// Seconds since 1970 lie between these from 1989 to 2100.
const earliestEpoch, latestEpoch = 6e8, 4.1e9

// chooseUnit takes the unit that the heading gives, if any, and the first rows' times.
func (r *reader) chooseUnit(headed timeUnit, sample []string) (timeUnit, error) {
	if r.TimeUnit != "" {
		return parseUnit(r.TimeUnit)
	}
	if headed.seconds != 0 {
		return headed, nil
	}
	var numbers []float64
	for _, text := range sample {
		if n, isDate, err := parseTime(text); err == nil && !isDate {
			numbers = append(numbers, n)
		}
	}
	if len(numbers) == 0 {
		return inSeconds, nil
	}
	return r.unitByMagnitude(numbers)
}

func parseUnit(text string) (timeUnit, error) {
	if u, ok := unitNamed(strings.ToLower(text)); ok {
		return u, nil
	}
	d, err := time.ParseDuration(text)
	if err != nil || d <= 0 {
		return timeUnit{}, fmt.Errorf("--trace-time-unit is s, ms, us, ns, days, or a time such as 100ns, not %.40q", text)
	}
	return timeUnit{d.Seconds(), []string{"units of " + d.String()}}, nil
}

func (r *reader) unitByMagnitude(numbers []float64) (timeUnit, error) {
	// A spreadsheet counts days from 1900. These are the years 1990 to 2050.
	const firstDay, lastDay, tooLarge = 32874, 54789, 1e11
	first := numbers[0]
	for _, u := range timeUnits[:3] {
		if seconds := first * u.seconds; seconds >= earliestEpoch && seconds <= latestEpoch {
			r.note("the times are taken for %s since 1970, which puts the first at %s UTC; --trace-time-unit says otherwise",
				u.words[0], time.Unix(int64(seconds), 0).UTC().Format(time.DateTime))
			return u, nil
		}
	}
	hasFraction := func(scale, tolerance float64) bool {
		return slices.ContainsFunc(numbers, func(n float64) bool { return math.Abs(n*scale-math.Round(n*scale)) > tolerance })
	}
	const doubt = "the times look like a spreadsheet's dates, which count days"
	switch {
	case first > tooLarge:
		return timeUnit{}, fmt.Errorf("the first time, %.0f, is too large for seconds; give its unit with --trace-time-unit", first)
	case slices.Min(numbers) < firstDay || slices.Max(numbers) > lastDay || !hasFraction(1, 0):
	case hasFraction(1000, 1e-3) && !hasFraction(86400, 0.01):
		return timeUnit{}, errors.New(doubt + ", but could be seconds; give --trace-time-unit days or --trace-time-unit s")
	default:
		r.note(doubt + ", and are read as seconds; --trace-time-unit days or --trace-time-unit s settles it")
	}
	return inSeconds, nil
}
