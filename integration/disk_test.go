package integration

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/control"
	"forwarderd/internal/inspect"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

// withDisk takes a folder in the node's home, or an absolute one.
func withDisk(memory, folder string) string {
	return fmt.Sprintf("udp = []\ntcp = []\n[cs]\ncapacity = %q\n[cs.disk]\npath = %q\ncapacity = '1GiB'\n", memory, folder)
}

// restartOnDisk also waits for the recovery.
func (n *node) restartOnDisk(signal syscall.Signal, shards int, configuration string) {
	n.t.Helper()
	if n.daemon != nil {
		n.daemon.endWith(signal)
	}
	n.Client, n.shards = &routertest.Client{T: n.t, Socket: n.Socket}, shards
	n.start(configuration).daemon.await("the disk cache is recovered")
}

func TestAFileComesFromTheDiskWhenItsProducerHasGone(t *testing.T) {
	t.Parallel()
	r, configuration := newNode(t), withDisk("2MiB", "cache")
	r.restartOnDisk(0, 4, configuration)
	server, content := r.serve("/film", 20_000_000)
	r.wantOutput(content, forwarderd, "get", "/film")
	server.stop()
	for i, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL, syscall.SIGTERM} {
		r.restartOnDisk(signal, []int{1, 3, 8}[i], configuration)
		r.wantOutput(content, forwarderd, "get", "/film")
	}
	lines := runJSON[[]inspect.Line](r, "cache names /film")
	file := lines[len(lines)-1] // its metadata comes first
	name := file.Name.String()
	testkit.Equal(t, "segments on the disk", file.DiskPackets, 2500)
	testkit.Equal(t, "hits", r.Metric("disk_hits_total") >= 2500, true)
	testkit.Equal(t, "state", runJSON[struct{ Disk control.DiskStatus }](r, "status").Disk.State, "on")
	r.converse(forwarderd,
		"status", `disk +on, 25\d\d packets, 19 MiB of 1.0 GiB\ndisk hits +25\d\d `,
		"explain "+name+"/seg=1000", `cached +yes, on the disk\ndisk +/film/v=\d+/seg=1000, \d+ bytes`,
		"cache names /film", `ON DISK +DISK SIZE\n.*\n/film/v=\d+ +0-2499 .* 2500 +19 MiB`)
	t.Run("ndnget", func(t *testing.T) {
		needPrograms(t, "ndnget")
		r.wantOutput(content, "ndnget", "-q", name)
	})

	r.converse(forwarderd, "cache erase /film", `and 25\d\d from the disk`)
	r.restartOnDisk(syscall.SIGKILL, 2, configuration)
	testkit.Equal(t, "packets after an erasure and a kill", r.Metric("disk_packets"), 0)
}

func TestWhatIsNeverWrittenAndWhatAStopSaves(t *testing.T) {
	t.Parallel()
	r := newNode(t)
	const none = "[[prefix]]\nname = '/p/none'\ncache = 'none'\n"
	configuration := withDisk("2MiB", "cache") + none + "[[prefix]]\nname = '/p/out'\ndisk = false\n"
	r.restartOnDisk(0, 4, configuration+"[[prefix]]\nname = '/p/late'\ndisk = false\n")
	r.produceByName()
	r.Produce("/localhost/app", routertest.OfSize(100))
	producer := routertest.Dial(t, "unix", r.Socket)
	r.Command("rib/register", control.Parameters{Name: routertest.Name("/marked"), FaceID: new(newestFace(r))})
	consumer := routertest.Dial(t, "unix", r.Socket)
	consumer.Ask("/marked")
	producer.Next()
	producer.Send((&ndn.Frame{Fragment: testkit.Answer("/marked"), NoCache: true}).Append(nil))
	consumer.WantPacket(testkit.Answer("/marked"))
	for _, uri := range []string{"/p/none/1", "/p/out/1", "/localhost/app/1", "/p/late/1", "/p/plain"} {
		r.express(uri)
	}
	eventually(t, "one is written", func() bool { return r.Metric("disk_packets") == 1 })

	path := filepath.Join(r.home, "router.toml")
	text, err := os.ReadFile(path)
	testkit.Check(t, err)
	r.write("router.toml", strings.Replace(string(text), "'/p/late'\ndisk = false", "'/p/late'\ndisk = true", 1))
	r.Command("config/reload", control.Parameters{})
	r.restartOnDisk(syscall.SIGTERM, 2, configuration)
	var names []string
	for _, line := range runJSON[[]inspect.Line](r, "cache names /") {
		names = append(names, line.Name.String())
	}
	testkit.Equal(t, "names on the disk", fmt.Sprint(names), "[/p/late/1 /p/plain]")
}

// newestFace is that of the last connection. The node's own must have been made before.
func newestFace(r *node) (id uint64) {
	eventually(r.t, "the connection has a face", func() bool {
		for _, f := range routertest.List(r.Client, control.Faces) {
			if f.InInterests == 0 && strings.HasPrefix(f.URI, "fd:") {
				id = f.ID
			}
		}
		return id != 0
	})
	return id
}

func segmentFor(name ndn.Name) []byte {
	return ndn.DataSpec{Name: name, Content: bytes.Repeat(name, 100)}.Encode()
}

// fetchSegments returns how many are answered before the first that is not.
func fetchSegments(t *testing.T, conn *app.Conn, file string, count int) (got int) {
	for ; got < count; got++ {
		spec := testkit.Ask(fmt.Sprint(file, "/seg=", got))
		data, err := conn.Express(spec)
		if err != nil {
			break
		}
		if !bytes.Equal(data.Wire(), segmentFor(spec.Name)) {
			t.Errorf("a wrong answer for %s", spec.Name)
		}
	}
	return got
}

func TestFiftyKillsUnderLoad(t *testing.T) {
	t.Parallel()
	const kills, segments, mostUnderLoad = 50, 128, 20_000
	r, random, configuration := newNode(t), rand.New(rand.NewPCG(1, 2)), withDisk("1MiB", "cache")
	flushed, interrupted := []string{}, 0
	for round := range kills + 1 {
		r.restartOnDisk(syscall.SIGKILL, 1+random.IntN(4), configuration)
		for i, file := range flushed {
			if i == round-1 || round == kills {
				testkit.Equal(t, "segments of "+file, fetchSegments(t, r.Conn(), file, segments), segments)
			}
		}
		for i := range 2 {
			interrupted += fetchSegments(t, r.Conn(), fmt.Sprint("/p/load/", round-1, "/", i), mostUnderLoad)
		}
		if round == kills {
			break
		}
		r.Produce("/p", func(i *ndn.Interest) []byte { return segmentFor(i.Name()) })
		file := fmt.Sprint("/p/file/", round)
		fetchSegments(t, r.Conn(), file, segments)
		var load sync.WaitGroup
		for i := range 2 {
			conn := r.Dial()
			load.Go(func() { fetchSegments(t, conn, fmt.Sprint("/p/load/", round, "/", i), mostUnderLoad) })
		}
		eventually(t, "the file is written", func() bool {
			lines := runJSON[[]inspect.Line](r, "cache names "+file)
			return len(lines) == 1 && lines[0].DiskPackets == segments
		})
		flushed = append(flushed, file)
		time.Sleep(time.Duration(random.Int64N(int64(100 * time.Millisecond))))
		r.daemon.endWith(syscall.SIGKILL)
		r.daemon = nil
		load.Wait()
	}
	testkit.Equal(t, "much of the interrupted load has been checked too", interrupted > kills*segments, true)
}

func TestAFolderThatAnotherRouterHoldsStopsTheStart(t *testing.T) {
	t.Parallel()
	holder, other := newNode(t), newNode(t)
	folder := filepath.Join(holder.home, "cache")
	holder.restartOnDisk(0, 1, withDisk("1MiB", folder))
	path := other.write("router.toml", fmt.Sprintf("[listen]\nunix = %q\n%s", other.Socket, withDisk("1MiB", folder)))
	other.converse(forwarderd, "run --config "+path, folder+" cannot be the disk cache: another router is using it")
}

func TestAFullOrReadOnlyFileSystemTurnsTheTierOff(t *testing.T) {
	needRoot(t, "mount a small file system")
	t.Parallel()
	for options, want := range map[string]string{"size=1m": "no space left", "ro": "read-only"} {
		mounted := t.TempDir()
		r := newNode(t)
		if said, err := r.command("unshare", "--mount", "mount", "-t", "tmpfs", "none", mounted).CombinedOutput(); err != nil {
			t.Skipf("cannot mount here: %s", said)
		}
		r.launcher = []string{"unshare", "--mount", "sh", "-c", `mount -t tmpfs -o "$0" none "$1" && shift && exec "$@"`, options, mounted}
		r.start(withDisk("1MiB", mounted))
		r.launcher = nil
		_, content := r.serve("/film", 10_000_000)
		r.wantOutput(content, forwarderd, "get", "/film")
		r.daemon.await("level=ERROR msg=\"the disk cache is off.*" + want)
		testkit.Equal(t, "disk_up", r.Metric("disk_up"), 0)
		r.converse(forwarderd, "status", "disk +off: .*"+want)
		r.wantOutput(content, forwarderd, "get", "/film")
		testkit.Equal(t, "exit status", r.daemon.stop(), 0)
	}
}
