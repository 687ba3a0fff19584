package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"forwarderd/internal/client/app"
	"forwarderd/internal/cliutil"
	"forwarderd/ndn"
)

// session is a command's connection to the router.
type session struct {
	*cobra.Command
	conn *app.Conn
	args []string
	// name is the first argument, for a command that starts with a NAME or PREFIX.
	name ndn.Name
}

// clientCommand makes a command that talks to a router.
func clientCommand(use, short string, run func(*session) error) *cobra.Command {
	return cliutil.Command(use, short, func(cmd *cobra.Command, args []string) (err error) {
		s := &session{Command: cmd, args: args}
		if words := strings.Fields(use); len(args) > 0 && (words[1] == "NAME" || words[1] == "PREFIX") {
			s.name, err = ndn.ParseName(args[0])
			if err != nil {
				return err
			}
		}
		socket, _ := cmd.Flags().GetString("socket")
		s.conn, err = app.Dial(cmd.Context(), socket)
		if err != nil {
			return err
		}
		defer s.conn.Close()
		return run(s)
	})
}

// untilInterrupted takes the error of a command that runs until it is told to stop.
func (s *session) untilInterrupted(err error) error {
	if s.Context().Err() == nil {
		return err
	}
	return nil
}
