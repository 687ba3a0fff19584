// Package integration tests real processes together.
package integration

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"syscall"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
)

// forwarderd is the path of the program under test.
var forwarderd string

var eventually = routertest.Eventually

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	dir, err := os.MkdirTemp("", "integration")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	forwarderd = filepath.Join(dir, "forwarderd")
	if output, err := exec.Command("go", "build", "-buildvcs=false", "-pgo=off", "-o", dir, "../cmd/...").CombinedOutput(); err != nil {
		return fmt.Errorf("cannot build the programs: %w\n%s", err, output)
	}
	// Some tests run it as another user.
	if err := os.Chmod(dir, 0o755); err != nil {
		return err
	}
	m.Run()
	return nil
}

func needRoot(t *testing.T, why string) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("needs root, to " + why)
	}
}

// process is a program running in the background, and what it has printed.
type process struct {
	t      *testing.T
	cmd    *exec.Cmd
	exited chan struct{}

	mu      sync.Mutex
	printed bytes.Buffer
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.printed.Write(b)
}

func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.printed.String()
}

// spawn starts a command, which lasts at most as long as the test.
func spawn(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = p, p, time.Second
	testkit.Check(t, cmd.Start())
	go func() { _ = cmd.Wait(); close(p.exited) }()
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-p.exited
		if t.Failed() {
			t.Logf("%s printed:\n%s", cmd, p.output())
		}
	})
	return p
}

// await waits until the output matches a pattern, and returns its last group.
func (p *process) await(pattern string) string {
	p.t.Helper()
	var match []string
	eventually(p.t, "the output matches "+pattern, func() bool {
		match = regexp.MustCompile(pattern).FindStringSubmatch(p.output())
		return match != nil
	})
	return match[len(match)-1]
}

// stop sends SIGTERM and returns the exit status.
func (p *process) stop() int {
	p.t.Helper()
	testkit.Check(p.t, p.cmd.Process.Signal(syscall.SIGTERM))
	select {
	case <-p.exited:
	case <-time.After(routertest.Patience):
		p.t.Fatalf("%s ignores SIGTERM", p.cmd)
	}
	return p.cmd.ProcessState.ExitCode()
}

// node is a forwarder's socket, and the place where its applications run.
type node struct {
	*routertest.Client
	t *testing.T
	// launcher is put before each command, to run it in a namespace.
	launcher []string
	home     string
	daemon   *process
	// program, unless "", runs in the place of the forwarderd under test.
	program string
	// shards is 2 unless set.
	shards int
}

func (n *node) programPath() string { return cmp.Or(n.program, forwarderd) }

func newNode(t *testing.T, launcher ...string) *node {
	home := routertest.Folder(t)
	return &node{Client: &routertest.Client{T: t, Socket: filepath.Join(home, "nfd.sock")}, t: t, launcher: launcher, home: home}
}

// command prepares a program to use the node's forwarder.
func (n *node) command(args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	n.t.Cleanup(cancel)
	args = append(append([]string{}, n.launcher...), args...)
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Env = append(os.Environ(), "HOME="+n.home, "NDN_CLIENT_TRANSPORT=unix://"+n.Socket)
	return cmd
}

func (n *node) spawn(args ...string) *process {
	n.t.Helper()
	return spawn(n.t, n.command(args...))
}

// run runs a program that must succeed, and returns its standard output.
func (n *node) run(args ...string) string {
	n.t.Helper()
	var stderr bytes.Buffer
	cmd := n.command(args...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		n.t.Fatalf("%s: %v\n%.2000s%s", cmd, err, stdout, &stderr)
	}
	return string(stdout)
}

// write puts a file in the node's home, and returns its path.
func (n *node) write(name, content string) string {
	path := filepath.Join(n.home, name)
	testkit.Check(n.t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// start runs forwarderd. The configuration continues its [listen] table.
func (n *node) start(configuration string) *node { return n.startAs("/router", configuration) }

func (n *node) startAs(name, configuration string) *node {
	n.t.Helper()
	path := n.write("router.toml", fmt.Sprintf("name = %q\nshards = %d\n[listen]\nunix = %q\nmetrics = '127.0.0.1:0'\n%s", name, cmp.Or(n.shards, 2), n.Socket, configuration))
	n.daemon = n.spawn(n.programPath(), "run", "--config", path)
	n.MetricsAddress = n.daemon.await(`msg=running .* metrics=(\S+)\n`)
	return n
}

// serve publishes a file of random bytes, and returns them.
func (n *node) serve(prefix string, size int) (server *process, content string) {
	n.t.Helper()
	content = randomBytes(size)
	server = n.spawn(forwarderd, "serve", prefix, n.write("served", content))
	server.await("serving")
	return server, content
}

func randomBytes(size int) string {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	return string(content)
}

// wantOutput runs a program that must print exactly some content.
func (n *node) wantOutput(content string, args ...string) {
	n.t.Helper()
	if got := n.run(args...); got != content {
		n.t.Fatalf("%q printed %d bytes that are not the %d expected", args, len(got), len(content))
	}
}
