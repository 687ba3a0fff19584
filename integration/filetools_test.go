package integration

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"forwarderd/internal/testkit"
)

// startFourShards is start, with enough shards that a file's packets cross between them.
func (n *node) startFourShards(configuration string) *node {
	n.t.Helper()
	path := n.write("router.toml", fmt.Sprintf("shards = 4\n[listen]\nunix = %q\nmetrics = '127.0.0.1:0'\n%s", n.Socket, configuration))
	n.daemon = n.spawn(forwarderd, "run", "--config", path)
	n.MetricsAddress = n.daemon.await(`msg=running .* metrics=(\S+)\n`)
	return n
}

func (p *process) send(signal syscall.Signal) {
	p.t.Helper()
	testkit.Check(p.t, p.cmd.Process.Signal(signal))
}

func (p *process) endWith(signal syscall.Signal) {
	p.t.Helper()
	p.send(signal)
	<-p.exited
}

// serveFolder publishes a new folder with some files in it, and returns its path.
func (n *node) serveFolder(prefix string, files map[string]string, flags ...string) string {
	folder := n.t.TempDir()
	for path, content := range files {
		testkit.Check(n.t, os.MkdirAll(filepath.Dir(filepath.Join(folder, path)), 0o755))
		testkit.Check(n.t, os.WriteFile(filepath.Join(folder, path), []byte(content), 0o644))
	}
	n.spawn(append([]string{forwarderd, "serve", prefix, folder}, flags...)...).await("serving")
	return folder
}

// heldFetch is a get that stays in the middle of its file, since nobody reads its output.
type heldFetch struct {
	*process
	content io.Reader
}

func (n *node) holdFetch(args ...string) heldFetch {
	n.t.Helper()
	reader, writer, err := os.Pipe()
	testkit.Check(n.t, err)
	defer writer.Close()
	n.t.Cleanup(func() { _ = reader.Close() })
	cmd := n.command(append([]string{"sh", "-c", `exec "$@" >&3`, "sh", forwarderd, "get"}, args...)...)
	cmd.ExtraFiles = []*os.File{writer}
	p := spawn(n.t, cmd)
	start := make([]byte, 1_000_000)
	_, err = io.ReadFull(reader, start)
	testkit.Check(n.t, err)
	return heldFetch{p, io.MultiReader(bytes.NewReader(start), reader)}
}

// release lets the fetch go on. The function returned waits for its exit status and its content's digest.
func (f heldFetch) release() func() (int, string) {
	digest := make(chan string, 1)
	go func() {
		hash := sha256.New()
		_, _ = io.Copy(hash, f.content) // an error shows in the digest
		digest <- fmt.Sprintf("%x", hash.Sum(nil))
	}()
	return func() (int, string) {
		<-f.exited
		return f.cmd.ProcessState.ExitCode(), <-digest
	}
}

func writeRandomFile(t *testing.T, size int64) (path, digest string) {
	file, err := os.Create(filepath.Join(t.TempDir(), "film"))
	testkit.Check(t, err)
	hash := sha256.New()
	_, err = io.CopyN(io.MultiWriter(file, hash), rand.NewChaCha8([32]byte{}), size)
	testkit.Check(t, err)
	testkit.Check(t, file.Close())
	return file.Name(), fmt.Sprintf("%x", hash.Sum(nil))
}

func TestSmallFetchesLeaveNoInterestUnsatisfied(t *testing.T) {
	for _, producer := range []string{"forwarderd serve", "ndnserve", "ndnd put"} {
		t.Run(producer, func(t *testing.T) {
			command := strings.Fields(producer)
			if command[0] != "forwarderd" {
				needPrograms(t, command[0])
			}
			router := newNode(t).startFourShards("")
			for size, fetches := range map[int]int{0: 2, 100: 20, 8000: 2, 8001: 2, 20_000: 2, 100_000: 2} {
				name, content := fmt.Sprint("/", size), randomBytes(size)
				switch {
				case command[0] == "forwarderd":
					router.publish(name, "", forwarderd, "serve", name, router.write(name, content))
				case size == 0 && command[0] == "ndnd":
					continue // it cannot publish an empty file
				default:
					router.publish(name, content, append(command, name)...)
				}
				for range fetches {
					router.wantOutput(content, forwarderd, "get", name)
				}
			}
			eventually(t, "nothing is pending", func() bool { return router.Metric("pit_entries") == 0 })
			testkit.Equal(t, "unsatisfied Interests", router.Metric("interests_unsatisfied_total"), 0)
		})
	}
}

func TestServeHidesDotFilesUnlessAsked(t *testing.T) {
	router := newNode(t).startFourShards("")
	files := map[string]string{".env": "secret", ".git/config": "secret", "page": "public"}
	router.serveFolder("/site", files)
	router.serveFolder("/all", files, "--hidden")
	router.converse(forwarderd+" get -q",
		"/site/page", "^public$", "/site/.env", "no such file", "/site/.git/config", "no such file",
		"/all/.env", "^secret$", "/all/.git/config", "^secret$")
}

func TestGetTellsAMissingFileFromAMissingRoute(t *testing.T) {
	far := newNode(t).startFourShards(loopbackPorts)
	near := newNode(t).startFourShards(towards(far.Channel("udp4"), ""))
	folder := far.serveFolder("/site", nil)
	for _, router := range []*node{near, far} {
		router.converse(forwarderd+" get", "/site/late", "cannot find /site/late: no such file", "/other/late", "cannot find /other/late: no route")
		testkit.Equal(t, "cached packets", router.Metric("cs_packets"), 0)
	}
	testkit.Check(t, os.WriteFile(folder+"/late", []byte("here"), 0o644))
	near.wantOutput("here", forwarderd, "get", "/site/late")
	testkit.Check(t, os.Remove(folder+"/late"))
	eventually(t, "the cached copy is passed over", func() bool {
		said, _ := near.command(forwarderd, "get", "/site/late").CombinedOutput()
		return strings.Contains(string(said), "no such file")
	})
	near.converse(forwarderd+" get", "/site/late/v=1", "the producer does not have this version")

	for consumer, want := range map[string]string{"ndnget": "NoRoute", "ndnpeek -P -p": "NoRoute", "ndnd cat": "Nack"} {
		t.Run(consumer, func(t *testing.T) {
			words := strings.Fields(consumer)
			needPrograms(t, words[0])
			said, _ := near.command(append(words, "/site/absent")...).CombinedOutput()
			if !strings.Contains(string(said), want) {
				t.Fatalf("it printed %q, without %q", said, want)
			}
		})
	}
}

func TestALargeFileArrivesWholeAcrossARestart(t *testing.T) {
	path, want := writeRandomFile(t, 200_000_000)
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			const smallCache = "[cs]\ncapacity = '16MiB'\n"
			router := newNode(t).startFourShards(smallCache)
			server := router.spawn(forwarderd, "serve", "/film", path)
			server.await("serving")
			fetch := router.holdFetch("/film")

			// The router is back, and refuses the fetch, before serve can register.
			server.send(syscall.SIGSTOP)
			router.daemon.endWith(signal)
			finish := fetch.release()
			fetch.await("reconnecting")
			router.startFourShards(smallCache)
			eventually(t, "the fetch is refused again and again", func() bool { return router.Drops("no_route") > 24 })
			server.send(syscall.SIGCONT)

			status, digest := finish()
			testkit.Equal(t, "exit status", status, 0)
			testkit.Equal(t, "digest", digest, want)
			server.await("(?s)reconnecting.*reconnected")
		})
	}
}

func TestGetGivesUp(t *testing.T) {
	path, _ := writeRandomFile(t, 50_000_000)
	for want, fault := range map[string]func(router *node, server *process){
		"gave up after .*the forwarder has not come back": func(router *node, _ *process) { router.daemon.endWith(syscall.SIGKILL) },
		"gave up after 1s, as no route leads":             func(_ *node, server *process) { server.endWith(syscall.SIGKILL) },
		"the file has changed":                            func(*node, *process) { testkit.Check(t, os.Chmod(path, 0o600)) },
	} {
		router := newNode(t).startFourShards("")
		server := router.spawn(forwarderd, "serve", "/film", path)
		server.await("serving")
		fetch := router.holdFetch("/film", "--wait", "1s")
		fault(router, server)
		status, _ := fetch.release()()
		testkit.Equal(t, "exit status", status, 1)
		fetch.await(want)
	}
}

func TestProducersAndPingOutlastRestarts(t *testing.T) {
	router := newNode(t)
	router.converse(forwarderd, "pingserver /p", "no forwarder answers", "get /p", "no forwarder answers")
	router.startFourShards("")
	pingServer, producer := router.spawn(forwarderd, "pingserver", "/p"), router.spawn(forwarderd, "traffic", "produce", "/t")
	pingServer.await("answering")
	producer.await("producing")
	pinger := router.spawn(forwarderd, "ping", "/p", "-i", "20ms")
	pinger.await(" ms\n")
	for i, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		router.daemon.endWith(signal)
		router.startFourShards("")
		reconnected := fmt.Sprintf("(?s)(reconnected.*){%d}", i+1)
		pinger.await(reconnected + " ms\n")
		producer.await(reconnected)
		router.run(forwarderd, "traffic", "consume", "/t", "--requests", "5")
	}
	router.daemon.endWith(syscall.SIGTERM)
	for _, p := range []*process{pingServer, producer, pinger} {
		p.await("(?s)(reconnecting.*){3}")
		testkit.Equal(t, "exit status while reconnecting", p.stop(), 0)
	}
}

func TestTheServeUnitIsValidAndHardened(t *testing.T) {
	needPrograms(t, "systemd-analyze")
	n := newNode(t)
	text, err := os.ReadFile("../deploy/systemd/forwarderd-serve@.service")
	testkit.Check(t, err)
	unit := n.write("forwarderd-serve@films.service", strings.ReplaceAll(string(text), "/usr/bin/forwarderd", forwarderd))
	complaints, err := n.command("systemd-analyze", "verify", "--man=no", unit).CombinedOutput()
	if err != nil || strings.Contains(string(complaints), "forwarderd") {
		t.Fatalf("%v: %s", err, complaints)
	}
	n.run("systemd-analyze", "security", "--offline=true", "--threshold=10", unit)
}

func TestTheServeUnitFromInstallationToPurge(t *testing.T) {
	h := newServiceHost(t)
	h.sh(installPackage)
	h.put("/srv/ndn/films/a", "644", "first")
	h.put("/srv/my site/.b", "644", "second")
	h.put("/etc/forwarderd/serve/site.conf", "644", "PREFIX=/example/site\nFILES=/srv/my site\nOPTIONS=--hidden --freshness 1s\n")
	h.sh("systemctl start forwarderd; systemctl enable --now forwarderd-serve@films forwarderd-serve@site")
	const fetchBoth = "forwarderd get -q /films/a; forwarderd get -q /example/site/.b"
	h.await(fetchBoth, "firstsecond")

	const mainPID = "systemctl show --property=MainPID forwarderd-serve@films"
	before := h.sh(mainPID)
	h.sh("systemctl restart forwarderd")
	h.await(fetchBoth, "firstsecond")
	testkit.Equal(t, "the process after a restart of the router", h.sh(mainPID), before)

	h.sh("dpkg --purge forwarderd")
	testkit.Equal(t, "the process after a purge", h.sh(mainPID), "MainPID=0")
	testkit.Equal(t, "links left", h.sh("find /etc/systemd/system -name 'forwarderd-serve*'"), "")
}
