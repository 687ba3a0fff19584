package transfer

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

// Object is something to fetch.
type Object struct {
	// Name is the prefix of its segments, or its whole name if it is one packet.
	Name ndn.Name
	// Stale is true if only a cache knew of it, so that a newer version may exist.
	Stale bool
	// fromProducer is true if fresh metadata named it.
	fromProducer bool
	// only is the packet of an object that is not segmented.
	only *ndn.Data
}

// Discover finds the newest version of a name. It asks the producer, then the
// caches, and last tries the name itself, for producers that publish no metadata.
func Discover(conn *app.Conn, name ndn.Name) (Object, error) {
	if name.At(-1).Type == ndn.Version {
		return Object{Name: name}, nil
	}
	metadata := ndn.InterestSpec{Name: name.Append(metadataKeyword), CanBePrefix: true, MustBeFresh: true}
	data, err := ask(conn, metadata, 3)
	if refusedWith(err, ndn.NackNoRoute) {
		// The producer's word outranks a copy that a cache still holds.
		err = cmp.Or(checkExists(conn, name), err)
	}
	if unanswered(err) {
		metadata.MustBeFresh = false
		data, err = ask(conn, metadata, 1)
	}
	if err == nil {
		versioned, err := readMetadata(data)
		return Object{Name: versioned, Stale: !metadata.MustBeFresh, fromProducer: metadata.MustBeFresh}, err
	}
	if unanswered(err) {
		data, err = ask(conn, ndn.InterestSpec{Name: name, CanBePrefix: true}, 2)
	}
	if err != nil {
		return Object{}, fmt.Errorf("cannot find %s: %w", name, explainDiscovery(err))
	}
	return objectOf(name, data)
}

func unanswered(err error) bool {
	_, refused := errors.AsType[*app.NackError](err)
	return refused || errors.Is(err, app.ErrTimeout)
}

// ask tries an Interest several times, each with twice the lifetime.
func ask(conn *app.Conn, spec ndn.InterestSpec, tries int) (data *ndn.Data, err error) {
	for spec.Lifetime = time.Second; ; spec.Lifetime *= 2 {
		data, err = conn.Express(spec)
		nack, refused := errors.AsType[*app.NackError](err)
		tries--
		if tries == 0 || !unanswered(err) || refused && !transient(nack.Reason) {
			return data, err
		}
		if refused {
			time.Sleep(spec.Lifetime / 4)
		}
	}
}

func transient(reason ndn.NackReason) bool { return reason < ndn.NackNoRoute }

func readMetadata(data *ndn.Data) (ndn.Name, error) {
	value, _ := tlv.Find(data.Content(), ndn.TypeName)
	name, err := ndn.NameFromValue(value)
	if err != nil || len(name) == 0 || data.Corrupt() {
		return nil, fmt.Errorf("%s does not hold a valid name", data.Name())
	}
	return name, nil
}

// objectOf accepts name[/version][/segment], and nothing else that lies under the name.
func objectOf(name ndn.Name, data *ndn.Data) (Object, error) {
	rest := data.Name()[len(name):]
	if first, after := rest.Cut(); first.Type == ndn.Version {
		rest = after
	}
	switch first, after := rest.Cut(); {
	case len(rest) == 0:
		return Object{Name: data.Name(), only: data}, nil
	case first.Type == ndn.Segment && len(after) == 0:
		return Object{Name: data.Name().Prefix(-1)}, nil
	}
	return Object{}, fmt.Errorf("cannot find %s, only the longer name %s", name, data.Name())
}
