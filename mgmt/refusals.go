package mgmt

import (
	"fmt"
	"log/slog"
	"os/user"

	"forwarderd/internal/control"
)

// logRefusal warns of a 403, since programs such as NLSR carry on in silence after one.
func (s *Server) logRefusal(r *request, response *control.Response) {
	info, _ := s.faces.Info(r.from.ID)
	log := s.options.Log.With("verb", r.path, "face", r.from.ID)
	if !r.from.Local {
		log.Warn("refused a command from another host", "remote", info.RemoteURI, "reason", response.Text)
		return
	}
	who := slog.String("remote", info.RemoteURI)
	remedy := "use the Unix socket, or for TCP on loopback set management.trust_loopback_tcp"
	if info.User != nil {
		who = slog.Any("user", userID(*info.User))
		remedy = "add the user to the group in management.group, and restart the program"
	}
	switch {
	case s.signatures.localhost != nil:
		remedy = "sign with a key that the configuration authorises"
	case r.from.Privileged:
		remedy = "none: the sender has full rights already"
	}
	log.Warn("refused a command", who, "reason", response.Text, "remedy", remedy)
}

// userID is looked up only for a record that is written.
type userID uint32

func (id userID) LogValue() slog.Value {
	text := fmt.Sprint(uint32(id))
	if known, err := user.LookupId(text); err == nil {
		text = fmt.Sprintf("%s (%s)", known.Username, text)
	}
	return slog.StringValue(text)
}
