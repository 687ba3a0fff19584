package cli

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"unicode/utf8"

	"golang.org/x/sys/unix"

	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

func busyReport(prefixes, faces int) *topReport {
	r := &topReport{}
	for i := range prefixes {
		name := ndn.MustParseName(fmt.Sprint("/example/university/library/video/", i))
		r.Prefixes = append(r.Prefixes, prefixRates{name, "utilcache", 250_000, 50_000, 1 << 30, "83.3%"})
	}
	for i := range faces {
		name := fmt.Sprintf("udp6://[2001:db8:1234:5678::%d]:6363", i)
		r.Faces = append(r.Faces, faceRates{uint64(256 + i), name, 300_000, 50_000, 50_000, 300_000, 3.2e9, 19.2e9})
	}
	return r
}

func screenOf(r *topReport, width, height int) []string {
	return fitScreen("/example/r1, up 100h0m0s: 40 faces, 12000 PIT entries, 3.9 GiB of 4.0 GiB cached", r.prefixTable(), r.faceTable(), width, height)
}

func TestTopFitsEveryScreen(t *testing.T) {
	for _, r := range []*topReport{busyReport(1, 0), busyReport(2, 30), busyReport(30, 2), busyReport(30, 30)} {
		for width := 1; width <= 120; width += 7 {
			for height := 1; height <= 30; height++ {
				lines := screenOf(r, width, height)
				testkit.Equal(t, fmt.Sprintf("%d lines fit in %d", len(lines), height), len(lines) <= height, true)
				for _, line := range lines {
					testkit.Equal(t, fmt.Sprintf("%q fits in %d", line, width), utf8.RuneCountInString(line) <= width, true)
				}
			}
		}
	}
}

func TestTopKeepsWholeFiguresAndCountsWhatItLeavesOut(t *testing.T) {
	testkit.Equal(t, "the screen", "\n"+strings.Join(screenOf(busyReport(9, 40), 60, 14), "\n"), `
/example/r1, up 100h0m0s: 40 faces, 12000 PIT entries, 3.9 …

PREFIX                     SCHEME     REQ/S   HITS   CACHED
/example…/library/video/0  utilcache  300000  83.3%  1.0 GiB
/example…/library/video/1  utilcache  300000  83.3%  1.0 GiB
/example…/library/video/2  utilcache  300000  83.3%  1.0 GiB
and 6 more prefixes

ID   FACE                     INT/S I,O      MBIT/S I,O
256  udp6://…4:5678::0]:6363  300000, 50000  3200.0, 19200.0
257  udp6://…4:5678::1]:6363  300000, 50000  3200.0, 19200.0
258  udp6://…4:5678::2]:6363  300000, 50000  3200.0, 19200.0
259  udp6://…4:5678::3]:6363  300000, 50000  3200.0, 19200.0
and 36 more faces`)
}

// terminal is a pseudo-terminal, and what has been written to it.
type terminal struct {
	master, slave *os.File
	mu            sync.Mutex
	output        strings.Builder
}

func openTerminal(t *testing.T) *terminal {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip("needs a pseudo-terminal:", err)
	}
	testkit.Check(t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	testkit.Check(t, err)
	slave, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	testkit.Check(t, err)
	t.Cleanup(func() { _, _ = slave.Close(), master.Close() })
	screen := &terminal{master: master, slave: slave}
	go func() { _, _ = io.Copy(screen, master) }()
	return screen
}

func (s *terminal) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.output.Write(b)
}

func (s *terminal) resize(t *testing.T, width, height uint16) {
	testkit.Check(t, unix.IoctlSetWinsize(int(s.master.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Col: width, Row: height}))
}

// shows reports whether the latest view has a text.
func (s *terminal) shows(text string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	views := strings.Split(s.output.String(), "\x1b[H")
	return strings.Contains(views[len(views)-1], text)
}

func TestTopFollowsAResizeAndGivesAPipeEveryRow(t *testing.T) {
	var configuration string
	for i := range 30 {
		configuration += fmt.Sprintf("[[prefix]]\nname = '/p%d'\ncache = 'lce'\n", i)
	}
	socket := routertest.Start(t, configuration).Socket
	piped, err := exec.CommandContext(t.Context(), "forwarderd", "top", "--socket", socket, "-i", "10ms", "-c", "1").Output()
	testkit.Check(t, err)
	testkit.Equal(t, "rows in a pipe", strings.Count(string(piped), " lce "), 30)

	screen := openTerminal(t)
	screen.resize(t, 80, 24)
	top := exec.CommandContext(t.Context(), "forwarderd", "top", "--socket", socket, "-i", "200ms")
	top.Stdin, top.Stdout, top.SysProcAttr = screen.slave, screen.slave, &syscall.SysProcAttr{Setsid: true, Setctty: true}
	testkit.Check(t, top.Start())
	routertest.Eventually(t, "rows are left out", func() bool { return screen.shows("more prefixes") && screen.shows("REQUESTS/S") })
	screen.resize(t, 40, 50)
	routertest.Eventually(t, "the view is tall and narrow", func() bool { return screen.shows("/p29") && screen.shows("REQ/S") && !screen.shows("more") })
	_, err = screen.master.WriteString("q")
	testkit.Check(t, err)
	testkit.Check(t, top.Wait())
}
