package integration

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"forwarderd/internal/client/app"
	"forwarderd/internal/client/traffic"
	"forwarderd/internal/control"
	"forwarderd/internal/mmsg"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

func (n *node) dialUDP() *net.UDPConn {
	n.t.Helper()
	conn, err := net.Dial("udp4", n.Address("udp4"))
	testkit.Check(n.t, err)
	n.t.Cleanup(func() { _ = conn.Close() })
	return conn.(*net.UDPConn)
}

// answers reports whether one request is answered at the first try.
func answers(conn *app.Conn, serial int) bool {
	_, err := conn.Express(ndn.InterestSpec{Name: ndn.MustParseName(fmt.Sprintf("/p/%d/1000", serial)), Lifetime: time.Second})
	return err == nil
}

func residentMiB(t *testing.T, pid int) int { return memoryKiB(t, pid, "VmRSS") >> 10 }

func memoryKiB(t *testing.T, pid int, field string) (size int) {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	testkit.Check(t, err)
	_, rest, _ := strings.Cut(string(status), field+":")
	_, err = fmt.Sscan(rest, &size)
	testkit.Check(t, err)
	return size
}

// flood sends Interests that are routed to nowhere, 64 to a system call, and returns their number.
func flood(conn net.Conn, stop <-chan struct{}) (sent uint64) {
	const most, lifetime = 200_000_000, time.Second
	hole := ndn.MustParseName("/hole")
	var space mmsg.ControlSpace
	var name, packets []byte
	for sent < most {
		select {
		case <-stop:
			return sent
		default:
		}
		packets = packets[:0]
		for range mmsg.MaxSegments {
			sent++
			name = traffic.AppendName(name[:0], hole, 1e9+sent, 0)
			packets = traffic.AppendInterest(packets, name, uint32(sent), lifetime)
		}
		if udp, ok := conn.(*net.UDPConn); ok {
			_, _, _ = udp.WriteMsgUDP(packets, mmsg.AppendSegmentSize(space.Bytes()[:0], len(packets)/mmsg.MaxSegments), nil)
		} else {
			_, _ = conn.Write(packets)
		}
	}
	return sent
}

func TestAFloodLeavesOtherFacesServed(t *testing.T) {
	for _, transport := range []string{"udp", "unix"} {
		t.Run(transport, func(t *testing.T) {
			const requests = 300
			n := newNode(t).start(onLoopback)
			n.spawn(forwarderd, "traffic", "produce", "/p").await("producing")
			n.run(forwarderd, "route", "add", "/hole", "255")
			flooder, modest := net.Conn(n.dialUDP()), app.NewConn(n.dialUDP())
			if transport == "unix" {
				var err error
				flooder, err = net.Dial("unix", n.Socket)
				testkit.Check(t, err)
				defer flooder.Close()
			}
			stop, sent := make(chan struct{}), make(chan uint64, 1)
			go func() { sent <- flood(flooder, stop) }()
			eventually(t, "the flood is refused", func() bool { return n.Drops("pit_full") > 0 })
			answered := 0
			for i := range requests {
				time.Sleep(5 * time.Millisecond)
				if answers(modest, i) {
					answered++
				}
			}
			n.run(forwarderd, "status")
			entries, resident := n.Metric("pit_entries"), residentMiB(t, n.daemon.cmd.Process.Pid)
			close(stop)
			ended := time.Now()
			t.Logf("%d of %d answered beside %d Interests; %d PIT entries, %d MiB", answered, requests, <-sent, entries, resident)
			testkit.Equal(t, "99% are answered", answered >= requests*99/100, true)
			testkit.Equal(t, "the flood has its share and no more", entries <= n.Metric("pit_limit_entries")*4/5, true)
			eventually(t, "the PIT is empty", func() bool { return n.Metric("pit_entries") == 0 })
			t.Logf("the PIT is empty %v after the flood, whose Interests live 1 s", time.Since(ended).Round(time.Millisecond))
			testkit.Equal(t, "a newcomer is served", answers(app.NewConn(n.dialUDP()), requests), true)
		})
	}
}

func (n *node) descriptors() int {
	n.t.Helper()
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", n.daemon.cmd.Process.Pid))
	testkit.Check(n.t, err)
	return len(open)
}

func (n *node) goroutines() (count int) {
	n.t.Helper()
	_, rest, _ := strings.Cut(n.Get("/metrics"), "\ngo_goroutines ")
	_, err := fmt.Sscan(rest, &count)
	testkit.Check(n.t, err)
	return count
}

func TestTenThousandResetsLeaveNothing(t *testing.T) {
	const connections = 10_000
	var limit unix.Rlimit
	testkit.Check(t, unix.Getrlimit(unix.RLIMIT_NOFILE, &limit))
	if limit.Cur < connections+100 {
		t.Skip("needs a limit of more than 10,000 open files")
	}
	n := newNode(t).start("tcp = '127.0.0.1:0'\n")
	address := n.Address("tcp4")
	faces, descriptors, goroutines := n.Metric("faces"), n.descriptors(), n.goroutines()
	var conns []*net.TCPConn
	for i := range connections {
		conn, err := net.Dial("tcp4", address)
		testkit.Check(t, err)
		conns = append(conns, conn.(*net.TCPConn))
		command := control.NameOf("rib/register").Append((&control.Parameters{Name: routertest.Name(fmt.Sprint("/app/", i))}).Component())
		_, err = conn.Write(ndn.InterestSpec{Name: command, Nonce: uint32(i)}.Encode())
		testkit.Check(t, err)
		if i%100 == 0 { // keeps within management's queue
			_, err = bufio.NewReader(conn).ReadByte()
			testkit.Check(t, err)
		}
	}
	eventually(t, "each has a route", func() bool { return n.Metric("fib_entries") == 1+connections })
	for _, conn := range conns {
		testkit.Check(t, errors.Join(conn.SetLinger(0), conn.Close()))
	}
	eventually(t, "nothing is left", func() bool {
		return n.Metric("faces") == faces && n.Metric("fib_entries") == 1 && n.goroutines() <= goroutines && n.descriptors() <= descriptors
	})
}

func TestRunningOutOfDescriptorsIsSurvived(t *testing.T) {
	n := newNode(t).start("")
	n.Produce("/p", routertest.OfSize(1000))
	consumer := n.Dial()
	testkit.Check(t, unix.Prlimit(n.daemon.cmd.Process.Pid, unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 40, Max: 40}, nil))
	var conns []*app.Conn
	for range 100 {
		conns = append(conns, n.Dial())
	}
	n.daemon.await("cannot accept connections")
	testkit.Equal(t, "an earlier application is served", answers(consumer, 1), true)
	for _, conn := range conns {
		testkit.Check(t, conn.Close())
	}
	eventually(t, "a new one is", func() bool { return n.command(forwarderd, "status").Run() == nil })
}

func TestOnDemandFacesAreRestricted(t *testing.T) {
	n := newNode(t).start(onLoopback + "[on_demand]\nallow = ['127.0.0.0/8']\nrate = 5000\n")
	n.spawn(forwarderd, "traffic", "produce", "/p").await("producing")
	for i := range 100 { // each from another port
		_, err := n.dialUDP().Write(ndn.InterestSpec{Name: ndn.MustParseName(fmt.Sprintf("/p/%d/1000", i))}.Encode())
		testkit.Check(t, err)
	}
	eventually(t, "most answers are held back", func() bool { return n.Drops("over_rate") > 50 })

	n.rewrite(func(text string) string { return strings.Replace(text, "127.0.0.0/8", "10.0.0.0/8", 1) })
	n.run(forwarderd, "reload")
	testkit.Equal(t, "a host outside the list is served", answers(app.NewConn(n.dialUDP()), 0), false)
	testkit.Equal(t, "refusals", n.Drops("refused_peer"), 1)
	testkit.Equal(t, "UDP faces", n.Metric("faces", `face="on-demand:udp4"`), 0)
}

func TestManagementRateIsLimitedWithoutFullRights(t *testing.T) {
	n := newNode(t).start("tcp = '127.0.0.1:0'\n[limits]\nmanagement_rate = 1\n")
	limited, err := app.Dial(t.Context(), n.Channel("tcp4"))
	testkit.Check(t, err)
	refusals := map[*app.Conn]int{}
	for i := range 50 {
		for _, conn := range []*app.Conn{limited, n.Conn()} {
			if routertest.Status(t, conn, "rib/register", control.Parameters{Name: routertest.Name(fmt.Sprint("/a/", i))}) == control.StatusBusy {
				refusals[conn]++
			}
		}
	}
	testkit.Equal(t, "the operator's refusals", refusals[n.Conn()], 0)
	testkit.Equal(t, "the other is refused", refusals[limited] > 20 && refusals[limited] <= 45, true)
}
