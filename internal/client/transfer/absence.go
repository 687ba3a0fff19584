package transfer

import (
	"errors"
	"fmt"

	"forwarderd/internal/client/app"
	"forwarderd/ndn"
)

// A publisher says that a file is absent with a Nack that gives no reason, which
// routers pass on but do not make. Unlike Data of type NACK, it cannot stay in a
// cache after the file appears, or match another consumer's CanBePrefix Interest.
//
// NDNd's library cannot read such a Nack, and would wait for a timeout. So
// ordinary discovery is refused with NoRoute, and Discover then asks for
// NAME/32=exists to learn who refused.
const nackAbsent = ndn.NackUnspecified

var existsKeyword = ndn.Component{Type: ndn.Keyword, Value: []byte("exists")}

var errNoSuchFile = errors.New("no such file: a producer serves this prefix, but does not publish this name")

// refusal chooses the Nack for an Interest that the publisher has no Data for.
func (p *Publisher) refusal(interest *ndn.Interest) ndn.NackReason {
	name, _ := interest.DataName()
	if !name.HasPrefix(p.prefix) {
		return ndn.NackNoRoute
	}
	path, rest := splitPath(name[len(p.prefix):])
	wanted, versioned := rest.At(0).Number(ndn.Version)
	if !versioned && !rest.At(-1).Equal(existsKeyword) {
		return ndn.NackNoRoute
	}
	file, err := p.open(path)
	if err != nil {
		return nackAbsent
	}
	defer file.Close()
	if versioned && wanted != file.number {
		return nackAbsent
	}
	return ndn.NackNoRoute
}

// checkExists returns errNoSuchFile if a publisher says so, or the error of a broken connection.
func checkExists(conn *app.Conn, name ndn.Name) error {
	_, err := ask(conn, ndn.InterestSpec{Name: name.Append(existsKeyword), MustBeFresh: true}, 1)
	switch {
	case refusedWith(err, nackAbsent):
		return errNoSuchFile
	case unanswered(err):
		return nil
	}
	return err
}

func refusedWith(err error, reason ndn.NackReason) bool {
	nack, refused := errors.AsType[*app.NackError](err)
	return refused && nack.Reason == reason
}

// explainDiscovery puts the failure of the last Interest for a file in plain words.
func explainDiscovery(err error) error {
	switch {
	case refusedWith(err, nackAbsent):
		return errNoSuchFile
	case refusedWith(err, ndn.NackNoRoute):
		return fmt.Errorf("no route leads to a producer; check that one is running, and see forwarderd route list (%w)", err)
	case errors.Is(err, app.ErrTimeout):
		return fmt.Errorf("neither a producer nor a cache answers (%w)", err)
	}
	return err
}

// explainSegment does the same for a segment.
func explainSegment(err error) error {
	switch {
	case refusedWith(err, nackAbsent):
		return errors.New("the producer does not have this version; the file has changed or gone, or the producer has restarted")
	case refusedWith(err, ndn.NackNoRoute):
		return fmt.Errorf("no route leads to a producer (%w)", err)
	}
	return err
}
