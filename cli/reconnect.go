package cli

import (
	"forwarderd/internal/client/app"
	"forwarderd/ndn"
)

// notify tells the user of something that the command goes on from.
func (s *session) notify(sentence string) { s.PrintErrln(sentence) }

// keepServing runs a producer that has registered a prefix, until it is
// interrupted. Whenever the router restarts, it registers the prefix again.
func (s *session) keepServing(prefix ndn.Name, serve func() error) error {
	recovery := app.Recovery{Prepare: func() error { return s.register(prefix) }, Notify: s.notify}
	for {
		stopped := serve()
		if err := s.conn.Recover(stopped, recovery); err != nil {
			return s.untilInterrupted(err)
		}
	}
}
