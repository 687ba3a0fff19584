package ndn

import (
	"errors"
	"time"

	"forwarderd/internal/tlv"
)

const typeExpirationPeriod = 109

var (
	announcementKeyword = Component{Keyword, []byte("PA")}
	errNotAnnouncement  = errors.New("not a prefix announcement")
)

// Announcement is a prefix announcement: a claim to serve a prefix.
type Announcement struct {
	Data   Data
	Prefix Name
	// Expiration is how long a route made from it may last.
	Expiration time.Duration
	Validity
}

// Parse makes a a view of wire, which must be exactly one announcement.
func (a *Announcement) Parse(wire []byte) (err error) {
	if err := a.Data.Parse(wire); err != nil {
		return err
	}
	name := a.Data.Name()
	period, ok := tlv.Find(a.Data.Content(), typeExpirationPeriod)
	if !ok || a.Data.ContentType() != ContentAnnouncement ||
		!name.At(-3).Equal(announcementKeyword) || name.At(-2).Type != Version || name.At(-1).Type != Segment {
		return errNotAnnouncement
	}
	a.Prefix = name.Prefix(-3)
	if a.Expiration, err = parseMillis(period); err != nil {
		return err
	}
	a.Validity, err = findValidity(a.Data.Content())
	return err
}

// Announce describes an announcement to encode.
func Announce(prefix Name, version uint64, expiration time.Duration) DataSpec {
	return DataSpec{
		Name:        prefix.Append(announcementKeyword, Numbered(Version, version), Numbered(Segment, 0)),
		ContentType: ContentAnnouncement, Content: tlv.AppendUint(nil, typeExpirationPeriod, uint64(expiration.Milliseconds())),
	}
}
