package integration

import (
	"fmt"
	"os/exec"
	"testing"
)

func needPrograms(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("needs %s on PATH", program)
		}
	}
}

// host is a node in a network namespace of its own, with no link to this machine's.
type host struct {
	*node
	// holder is the ID of the process that keeps the namespace in being. It has
	// no name, so nothing is left behind if the test is killed.
	holder string
}

func newHost(t *testing.T) *host {
	t.Helper()
	needRoot(t, "make network namespaces")
	needPrograms(t, "ip", "unshare", "nsenter")
	if output, err := exec.Command("unshare", "--net", "true").CombinedOutput(); err != nil {
		t.Skipf("cannot make a network namespace: %s", output)
	}
	holder := spawn(t, exec.Command("unshare", "--net", "sh", "-c", "ip link set lo up && echo ready && exec sleep 600"))
	holder.await("ready")
	id := fmt.Sprint(holder.cmd.Process.Pid)
	return &host{newNode(t, "nsenter", "--net", "--target", id), id}
}
