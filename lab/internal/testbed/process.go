package testbed

import (
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
)

// process is a program that runs in a node until the testbed is closed.
type process struct {
	*os.Process
	ended chan struct{}
	// state is set once it has ended.
	state  *os.ProcessState
	killed atomic.Bool
}

// command prepares a program for spawn.
func (t *Testbed) command(program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.alive, program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "NOTIFY_SOCKET=") })
	return cmd
}

// spawn starts a command in a node, and appends what it prints to a log.
func (t *Testbed) spawn(node int, cmd *exec.Cmd, logPath string) (*process, error) {
	log, err := os.OpenFile(logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	p, started := &process{ended: make(chan struct{})}, make(chan error)
	go func() {
		defer close(p.ended)
		// The signal is sent when the parent thread ends, so that thread must wait.
		runtime.LockOSThread()
		err := t.fabric.enter(node)
		if err == nil {
			err = cmd.Start()
		}
		p.Process = cmd.Process
		started <- err
		if err == nil {
			_ = cmd.Wait() // its log says why it ended
			p.state = cmd.ProcessState
		}
	}()
	return p, <-started
}

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

func (p *process) kill() {
	p.killed.Store(true)
	_ = p.Kill()
	<-p.ended
}
