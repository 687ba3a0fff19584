package netwatch

import (
	"context"
	"encoding/binary"
	"errors"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"
)

const (
	// A burst of changes is taken in a few steps, and an endless one twice a second.
	refreshesPerSecond, refreshBurst = 2, 8
	// settlePause lets the changes of one command arrive together.
	settlePause = 10 * time.Millisecond
	retryPause  = 500 * time.Millisecond
	// pollPeriod is for a process that may not subscribe to changes.
	pollPeriod = 5 * time.Second
	// Below minIPv6MTU, Linux drops an interface's IPv6 state, and the groups that sockets have joined with it.
	minIPv6MTU = 1280
)

// staleness is what has changed since the picture was read.
type staleness struct {
	links, neighbours bool
	// removed has the interfaces that have gone. After an overrun, any may have.
	removed map[int]bool
	overrun bool
	// narrowed has the interfaces whose MTU has been below minIPv6MTU.
	narrowed map[int]bool
	failed   map[neighbour]bool
}

// invalidates reports whether sockets must be opened again, given an interface as it was and as it is.
func (s *staleness) invalidates(before, now *Link) bool {
	ipv6Restarted := now.MTU >= minIPv6MTU && (before.MTU < minIPv6MTU || s.narrowed[now.Index])
	return s.overrun || s.removed[now.Index] || ipv6Restarted
}

// mark adds an interface to a set that may be nil.
func mark(set *map[int]bool, index int) {
	if *set == nil {
		*set = map[int]bool{}
	}
	(*set)[index] = true
}

// Watcher keeps a Picture current. The kernel's messages say what to read again,
// and which interfaces' sockets are no longer valid. If some are lost, none counts as valid.
type Watcher struct {
	log     *slog.Logger
	current atomic.Pointer[Picture]
	feeds   []feed
	polling bool
	changed chan struct{}

	// mu is held while reading, so that an older picture never replaces a newer one.
	mu       sync.Mutex
	stale    staleness
	readings uint64
}

// feed is a subscription. Each kind of news has its own, so that a flood of one cannot hide another.
type feed struct {
	socket *os.File
	// note is called with the mutex held, and reports whether the message matters. It is given nil after an overrun.
	note func(*syscall.NetlinkMessage) bool
}

// Read returns a picture that is not kept current.
func Read() *Picture {
	w := &Watcher{}
	w.current.Store(&Picture{})
	return w.Refresh()
}

// NewWatcher subscribes to changes and reads the first picture. Run must follow.
func NewWatcher(log *slog.Logger) *Watcher {
	w := &Watcher{log: log, changed: make(chan struct{}, 1)}
	anything := func(*syscall.NetlinkMessage) bool { return true }
	const ipv6Rules, nextHops = 1 << (unix.RTNLGRP_IPV6_RULE - 1), 1 << (unix.RTNLGRP_NEXTHOP - 1)
	err := errors.Join(
		w.subscribe(unix.NETLINK_ROUTE, unix.RTMGRP_LINK|unix.RTMGRP_IPV4_IFADDR|unix.RTMGRP_IPV6_IFADDR, w.noteLink),
		w.subscribe(unix.NETLINK_ROUTE, unix.RTMGRP_NEIGH, w.noteNeighbour),
		w.subscribe(unix.NETLINK_ROUTE, unix.RTMGRP_IPV4_ROUTE|unix.RTMGRP_IPV6_ROUTE|unix.RTMGRP_IPV4_RULE|ipv6Rules|nextHops|unix.RTMGRP_TC, anything),
	)
	if err != nil {
		w.polling = true
		log.Warn("cannot subscribe to changes of the network, and will poll for them", "error", err)
	}
	// This needs CAP_NET_ADMIN, as does AF_XDP, which must give way to filters.
	_ = w.subscribe(unix.NETLINK_NETFILTER, 1<<(unix.NFNLGRP_NFTABLES-1), anything)
	w.current.Store(&Picture{})
	w.Refresh()
	return w
}

func (w *Watcher) subscribe(protocol int, groups uint32, note func(*syscall.NetlinkMessage) bool) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if err != nil {
		return os.NewSyscallError("netlink socket", err)
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		_ = unix.Close(fd)
		return os.NewSyscallError("netlink bind", err)
	}
	w.feeds = append(w.feeds, feed{os.NewFile(uintptr(fd), "netlink"), note})
	return nil
}

// Current returns the latest picture.
func (w *Watcher) Current() *Picture { return w.current.Load() }

// Refresh reads the picture now, for a caller that may have just changed the host.
func (w *Watcher) Refresh() *Picture {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stale.links, w.stale.neighbours = true, true
	if err := w.catchUpLocked(); err != nil {
		w.signal()
	}
	return w.Current()
}

// catchUpLocked reads what is stale. What it cannot read stays so.
func (w *Watcher) catchUpLocked() (err error) {
	next, stale := *w.Current(), &w.stale
	if stale.links {
		w.readings++
		err = next.readLinks(stale, w.readings)
		if err == nil {
			*stale = staleness{neighbours: stale.neighbours, failed: stale.failed}
		} else if next.byIndex == nil {
			next.unreadable = err
		}
	}
	if stale.neighbours && err == nil {
		err = next.readNeighbours(stale.failed)
		if err == nil {
			stale.neighbours, stale.failed = false, nil
		}
	}
	w.current.Store(&next)
	return err
}

func (w *Watcher) signal() {
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

// Run calls onChange after changes to the picture or the routes, until ctx ends.
func (w *Watcher) Run(ctx context.Context, onChange func()) {
	var readers sync.WaitGroup
	defer readers.Wait()
	for _, f := range w.feeds {
		readers.Go(func() { w.read(f) })
		defer f.socket.Close()
	}
	pace := rate.NewLimiter(refreshesPerSecond, refreshBurst)
	var again <-chan time.Time
	for failing := false; ; {
		if w.polling {
			again = time.After(pollPeriod)
		}
		select {
		case <-ctx.Done():
			return
		case <-w.changed:
		case <-again:
		}
		time.Sleep(settlePause)
		if err := pace.Wait(ctx); err != nil {
			return
		}
		err := w.catchUp()
		// A listing that a change has interrupted is no failure of the host's.
		if err != nil && !failing && !errors.Is(err, netlink.ErrDumpInterrupted) {
			w.log.Warn("cannot read the host's network, and will try again", "error", err)
		}
		failing = err != nil
		if failing {
			again = time.After(retryPause)
		}
		onChange()
	}
}

func (w *Watcher) catchUp() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.polling {
		w.stale.links, w.stale.neighbours = true, true
	}
	return w.catchUpLocked()
}

// read takes a feed's messages until it is closed.
func (w *Watcher) read(f feed) {
	buffer := make([]byte, 16<<10)
	for {
		size, err := f.socket.Read(buffer)
		if errors.Is(err, os.ErrClosed) {
			return
		}
		// A message that overflows the buffer is cut, and counts as lost.
		messages, cut := syscall.ParseNetlinkMessage(buffer[:size])
		w.mu.Lock()
		matters := false
		if err != nil || cut != nil {
			matters = f.note(nil)
		}
		for i := range messages {
			noted := f.note(&messages[i])
			matters = matters || noted
		}
		w.mu.Unlock()
		if matters {
			w.signal()
		}
	}
}

func (w *Watcher) noteLink(m *syscall.NetlinkMessage) bool {
	w.stale.links = true
	switch {
	case m == nil:
		w.stale.overrun = true
	// A message of another family is about a bridge's port, not the interface itself.
	case len(m.Data) < unix.SizeofIfInfomsg || m.Data[0] != unix.AF_UNSPEC:
	case m.Header.Type == unix.RTM_DELLINK:
		mark(&w.stale.removed, linkIndex(m))
	case m.Header.Type == unix.RTM_NEWLINK && tooNarrowForIPv6(m):
		mark(&w.stale.narrowed, linkIndex(m))
	}
	return true
}

func linkIndex(m *syscall.NetlinkMessage) int { return int(nl.DeserializeIfInfomsg(m.Data).Index) }

func tooNarrowForIPv6(m *syscall.NetlinkMessage) bool {
	attributes, _ := nl.ParseRouteAttrAsMap(m.Data[unix.SizeofIfInfomsg:])
	mtu := attributes[unix.IFLA_MTU].Value
	return len(mtu) == 4 && binary.NativeEndian.Uint32(mtu) < minIPv6MTU
}

// noteNeighbour passes over the steady traffic about neighbours that answer.
func (w *Watcher) noteNeighbour(m *syscall.NetlinkMessage) bool {
	if m != nil && len(m.Data) >= unix.SizeofNdMsg {
		if entry, err := netlink.NeighDeserialize(m.Data); err == nil {
			failed := entry.State == netlink.NUD_FAILED && m.Header.Type == unix.RTM_NEWNEIGH
			n := neighbour{entry.LinkIndex, addrOf(entry.IP)}
			if failed == w.Current().unanswered[n] {
				return false
			}
			if w.stale.failed == nil {
				w.stale.failed = map[neighbour]bool{}
			}
			w.stale.failed[n] = failed
		}
	}
	w.stale.neighbours = true
	return true
}
