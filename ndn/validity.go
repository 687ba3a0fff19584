package ndn

import (
	"errors"
	"time"

	"forwarderd/internal/tlv"
)

const (
	typeValidityPeriod = 253
	typeNotBefore      = 254
	typeNotAfter       = 255
)

var errValidity = errors.New("the validity period is unreadable")

// Validity is the period in which a certificate or an announcement holds. The
// zero value always holds.
type Validity struct{ NotBefore, NotAfter time.Time }

// Holds reports whether a moment is in the period.
func (v Validity) Holds(now time.Time) bool {
	return !now.Before(v.NotBefore) && (v.NotAfter.IsZero() || !now.After(v.NotAfter))
}

// Validity returns the validity period of a certificate.
func (d *Data) Validity() (Validity, error) { return findValidity(d.signatureInfo.of(d.wire)) }

// append appends a ValidityPeriod, unless v is zero.
func (v Validity) append(elements []byte) []byte {
	const layout = "20060102T150405"
	if v.NotAfter.IsZero() {
		return elements
	}
	period := tlv.Append(nil, typeNotBefore, []byte(v.NotBefore.UTC().Format(layout)))
	period = tlv.Append(period, typeNotAfter, []byte(v.NotAfter.UTC().Format(layout)))
	return tlv.Append(elements, typeValidityPeriod, period)
}

func findValidity(elements []byte) (Validity, error) {
	period, ok := tlv.Find(elements, typeValidityPeriod)
	if !ok {
		return Validity{}, nil
	}
	first, from, rest, _ := tlv.Next(period)
	second, until, rest, _ := tlv.Next(rest)
	notBefore, fromOK := parseMoment(from)
	notAfter, untilOK := parseMoment(until)
	// A zero NotAfter would make a period that ended long ago hold for ever.
	if first != typeNotBefore || second != typeNotAfter || len(rest) > 0 || !fromOK || !untilOK || notAfter.IsZero() {
		return Validity{}, errValidity
	}
	return Validity{notBefore, notAfter}, nil
}

// parseMoment reads a UTC time such as 20240229T235959. It is on the packet
// path, where time.Parse would allocate.
func parseMoment(text []byte) (moment time.Time, ok bool) {
	if len(text) != len("YYYYMMDDThhmmss") || text[8] != 'T' {
		return time.Time{}, false
	}
	date, dateOK := parseDigits(text[:8])
	clock, clockOK := parseDigits(text[9:])
	month, day := time.Month(date/100%100), date%100
	hour, minute, second := clock/10000, clock/100%100, clock%100
	moment = time.Date(date/10000, month, day, hour, minute, second, 0, time.UTC)
	// time.Date carries a field that is out of range into the next one.
	inRange := moment.Month() == month && moment.Day() == day && hour < 24 && minute < 60 && second < 60
	return moment, dateOK && clockOK && inRange
}

func parseDigits(text []byte) (n int, ok bool) {
	for _, c := range text {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = n*10 + int(c-'0')
	}
	return n, true
}
