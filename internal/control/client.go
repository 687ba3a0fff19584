package control

import (
	"fmt"
	"strings"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/ndn"
)

// patience allows for a command that looks up a host and connects to it.
const patience = 10 * time.Second

// NameOf returns the name of a verb or dataset, such as rib/register.
func NameOf(path string) ndn.Name {
	module, verb, _ := strings.Cut(path, "/")
	return Prefix.Append(ndn.Text(module), ndn.Text(verb))
}

// Command runs a command and returns the body of its response. If the router
// refuses, the error is a *Response.
func Command(conn *app.Conn, verb string, p Parameters) (Parameters, error) {
	data, err := conn.Express(ndn.InterestSpec{
		Name: NameOf(verb).Append(p.Component()), MustBeFresh: true, Lifetime: patience, SignedAt: time.Now(),
	})
	if err != nil {
		return Parameters{}, fmt.Errorf("%s: %w", verb, err)
	}
	response := &Response{}
	if err := response.FromContent(data.Content()); err != nil {
		return Parameters{}, fmt.Errorf("%s: unreadable response: %w", verb, err)
	}
	if response.Code != StatusOK {
		return response.Body, response
	}
	return response.Body, nil
}

// Register routes a prefix to the connection's own face.
func Register(conn *app.Conn, prefix ndn.Name, origin uint64) error {
	if _, err := Command(conn, "rib/register", Parameters{Name: &prefix, Origin: &origin}); err != nil {
		return fmt.Errorf("cannot register %s: %w", prefix, err)
	}
	return nil
}

// Fetch retrieves the dataset.
func (d Dataset[T]) Fetch(conn *app.Conn, arguments ...ndn.Component) ([]T, error) {
	payload, err := fetchSegments(conn, NameOf(d.Path).Append(arguments...))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.Path, err)
	}
	return d.Decode(payload)
}

// FetchOne retrieves a dataset of one record.
func (d Dataset[T]) FetchOne(conn *app.Conn) (record T, err error) {
	records, err := d.Fetch(conn)
	if err != nil {
		return record, err
	}
	if len(records) != 1 {
		return record, fmt.Errorf("%s has %d records instead of one", d.Path, len(records))
	}
	return records[0], nil
}

func fetchSegments(conn *app.Conn, name ndn.Name) (payload []byte, err error) {
	interest := ndn.InterestSpec{Name: name, CanBePrefix: true, MustBeFresh: true, Lifetime: patience}
	for next := uint64(1); ; next++ {
		data, err := conn.Express(interest)
		if err != nil {
			return nil, err
		}
		last := data.Name().At(-1)
		if data.ContentType() == ndn.ContentNack || last.Type != ndn.Segment {
			refusal := &Response{}
			if err := refusal.FromContent(data.Content()); err != nil {
				return nil, fmt.Errorf("%s is not a segment", data.Name())
			}
			return nil, refusal
		}
		payload = append(payload, data.Content()...)
		if last.Equal(data.FinalBlock()) {
			return payload, nil
		}
		interest = ndn.InterestSpec{Name: data.Name().Prefix(-1).Append(ndn.Numbered(ndn.Segment, next)), Lifetime: patience}
	}
}
