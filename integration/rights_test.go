package integration

import (
	"strings"
	"testing"

	"forwarderd/internal/testkit"
)

func TestRightsFollowTheUserAndItsGroups(t *testing.T) {
	needRoot(t, "act as other users")
	needPrograms(t, "setpriv")
	router := newNode(t).start("[management]\ngroup = 4242\n")
	for groups, allowed := range map[string]bool{
		"--regid=65534 --clear-groups": false, "--regid=65534 --groups=7,4243": false,
		"--regid=4242 --clear-groups": true, "--regid=65534 --groups=7,4242": true,
	} {
		as := func(command string) []string {
			return append(strings.Fields("setpriv --reuid=65534 "+groups), append([]string{forwarderd}, strings.Fields(command)...)...)
		}
		router.run(as("status")...)
		server := router.spawn(as("pingserver /own")...)
		eventually(t, "its own prefix answers", func() bool { return router.command(as("ping -c 1 /own")...).Run() == nil })
		server.stop()
		for _, command := range []string{"face add udp://127.0.0.1:1", "route add /a 255", "strategy set /a multicast", "cache set /a none", "cache erase /"} {
			output, err := router.command(as(command)...).CombinedOutput()
			testkit.Equal(t, groups+": "+command+" succeeds", err == nil, allowed)
			testkit.Equal(t, groups+": "+command+" gets 403", strings.Contains(string(output), "status 403"), !allowed)
		}
	}
	router.daemon.await(`WARN msg="refused a command" verb=faces/create .*user=\S* ?\(?65534.*management.group`)
}
