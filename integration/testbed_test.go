package integration

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"forwarderd/internal/testkit"
)

// lab runs fwlab with a folder of its own.
type lab struct{ *node }

func newLab(t *testing.T, launcher ...string) lab {
	t.Helper()
	needPrograms(t, "unshare", "nsenter")
	l := lab{newNode(t)}
	testkit.Check(t, os.Chmod(l.home, 0o777))
	l.launcher = append(launcher, "env", "FWLAB_DIR="+l.home+"/beds")
	if said, err := l.command("unshare", "--user", "--map-root-user", "--net", "true").CombinedOutput(); err != nil {
		t.Skipf("needs to make namespaces: %s", said)
	}
	t.Cleanup(func() { l.do("down --all") })
	return l
}

func words(line string) []string {
	return append([]string{filepath.Join(filepath.Dir(forwarderd), "fwlab")}, strings.Fields(line)...)
}

func (l lab) do(line string) string {
	l.t.Helper()
	return l.run(words(line)...)
}

func (l lab) refuses(line, message string) {
	l.t.Helper()
	if said, err := l.command(words(line)...).CombinedOutput(); err == nil || !strings.Contains(string(said), message) {
		l.t.Fatalf("%s: want %q, got %v: %s", line, message, err, said)
	}
}

type testbedStatus struct {
	PID   int
	Nodes []struct {
		ID, Role string
		PID      int
	}
	Links []struct{ A, B string }
}

func (l lab) status(flags string) (s testbedStatus) {
	l.t.Helper()
	testkit.Check(l.t, json.Unmarshal([]byte(l.do("status --json "+flags)), &s))
	return s
}

func (l lab) wantGone(pids ...int) {
	l.t.Helper()
	for _, pid := range pids {
		eventually(l.t, "the process ends", func() bool {
			stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
			return err != nil || strings.Contains(string(stat), ") Z ")
		})
	}
	left, _ := filepath.Glob(l.home + "/beds/*")
	testkit.Equal(l.t, "folders left", len(left), 0)
}

const tryOnce = " -- forwarderd traffic consume /p0 --requests 5 --retries 0 --lifetime 2s --zipf 0 --seed "

func TestATestbedIsOperatedAndRemoved(t *testing.T) {
	for _, faces := range []string{"udp", "ethernet"} {
		t.Run(faces, func(t *testing.T) {
			var launcher []string
			if _, err := exec.LookPath("setpriv"); err == nil && faces == "udp" && os.Geteuid() == 0 {
				launcher = []string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"}
			}
			l := newLab(t, launcher...)
			l.do("up path:3 --faces " + faces)
			l.do("up path:1 --name other")
			l.refuses("up path:1", "is up")
			l.refuses("link r0 r2 down", "no link joins")
			l.refuses("exec nobody -- true", `no node "nobody"`)
			l.do("exec r2-consumer" + tryOnce + "1")
			l.do("link r1 r0 down")
			l.refuses("exec r2-consumer"+tryOnce+"2", "no answer")
			l.do("restart r1")
			l.do("link r0 r1 up")
			eventually(t, "the link carries again", func() bool { return l.command(words("exec r2-consumer"+tryOnce+"3")...).Run() == nil })
			server := l.spawn(words("exec r0 -- forwarderd pingserver /router/r0")...)
			server.await("answering")
			l.do("exec r2 -- forwarderd ping -c 1 /router/r0")

			first, other := l.status(""), l.status("--name other")
			l.do("down")
			l.do("exec --name other r0-consumer" + tryOnce + "1")
			testkit.Check(t, syscall.Kill(other.PID, syscall.SIGKILL))
			eventually(t, "down finds what is left", func() bool {
				said, _ := l.command(words("down")...).CombinedOutput()
				return strings.Contains(string(said), "removed other")
			})
			l.wantGone(first.PID, first.Nodes[1].PID, other.Nodes[0].PID, server.cmd.Process.Pid)
		})
	}
}

func TestAnInterruptedRunLeavesNothing(t *testing.T) {
	l := newLab(t)
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		run := l.spawn(words("run --topology path:2")...)
		eventually(t, "its routers listen", func() bool {
			sockets, _ := filepath.Glob(l.home + "/beds/*/*.sock")
			return len(sockets) == 4
		})
		testkit.Check(t, run.cmd.Process.Signal(signal))
		eventually(t, "it has gone", func() bool {
			left, _ := filepath.Glob(l.home + "/beds/*")
			return len(left) == 0
		})
	}
	l.refuses("up missing.json", "missing.json")
	l.wantGone()
}

func TestARunShowsACrashAtOnceAndKeepsTheLog(t *testing.T) {
	l := newLab(t)
	run := l.spawn(words("run --topology path:2")...)
	var router int
	eventually(t, "the run is under way", func() bool {
		sockets, _ := filepath.Glob(l.home + "/beds/*/*.sock")
		commands, _ := filepath.Glob("/proc/*/cmdline")
		for _, path := range commands {
			if line, _ := os.ReadFile(path); strings.Contains(string(line), l.home+"/beds/") && strings.HasSuffix(string(line), "/r0.toml\x00") {
				_, _ = fmt.Sscanf(path, "/proc/%d", &router)
			}
		}
		return len(sockets) == 4 && router != 0
	})
	time.Sleep(300 * time.Millisecond) // a router that ends while it starts has another message
	testkit.Check(t, syscall.Kill(router, syscall.SIGABRT))
	log := run.await(`the router of "r0" has ended \(exit status 2\); its log is kept in (\S+)\nSIGABRT`)
	<-run.exited
	testkit.Equal(t, "exit status", run.cmd.ProcessState.ExitCode(), 1)
	testkit.Equal(t, "the log has the crash", strings.Contains(readText(t, log), "goroutine"), true)
}

func TestRunAgreesWithSim(t *testing.T) {
	l := newLab(t)
	plan := l.write("plan.json", `{"upgrade": ["r0", "r3", "r4", "r6"]}`)
	const small = " --json --topology tree:7:origin=5 --contents 1000 --cache-packets 20 --zipf 0.9 --rate 1000 --warmup 2500 --requests 2000 "
	for _, flags := range []string{"--scheme auto,utilcache", "--scheme ncc --param period=1 --param radius=4 --hybrid --plan " + plan} {
		var results [2][]struct {
			Scheme     string
			HitRatio   float64 `json:"hit_ratio"`
			LinkCost   float64 `json:"link_cost"`
			Unanswered float64
		}
		testkit.Check(t, errors.Join(json.Unmarshal([]byte(l.do("sim"+small+flags)), &results[0]), json.Unmarshal([]byte(l.do("run"+small+flags)), &results[1])))
		for i, simulated := range results[0] {
			measured := results[1][i]
			t.Logf("sim %+v, run %+v", simulated, measured)
			if math.Abs(measured.HitRatio-simulated.HitRatio) > 0.03 || math.Abs(measured.LinkCost/simulated.LinkCost-1) > 0.1 || measured.Unanswered > 0 {
				t.Error("they differ")
			}
		}
	}
}

func TestTheBenchmarksRun(t *testing.T) {
	var results []struct {
		Variant string
		Share   float64
	}
	l := newLab(t)
	testkit.Check(t, json.Unmarshal([]byte(l.do("bench hit --rounds 1 --turn 20ms --json")), &results))
	testkit.Equal(t, "forwarderd is measured", results[1].Variant == "forwarderd" && results[1].Share > 0, true)
}
