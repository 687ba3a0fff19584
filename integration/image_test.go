package integration

import (
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"forwarderd/internal/testkit"
)

// packImage packs the forwarderd in a folder as deploy/release does, and returns the archive.
func packImage(n *node, programs, archive string) string {
	n.t.Helper()
	path := filepath.Join(n.home, archive)
	n.run("../deploy/image/pack", programs, "1.0~test", runtime.GOARCH, path)
	return path
}

func TestTheImageIsReproducible(t *testing.T) {
	n := newNode(t)
	n.write("forwarderd", "any program")
	first := packImage(n, n.home, "first.tar")
	// File times count whole seconds.
	n.launcher = []string{"sh", "-c", `sleep 1; umask 077; TZ=XYZ-9 exec "$@"`, "sh"}
	second := packImage(n, n.home, "second.tar")
	testkit.Equal(t, "the archives are the same", readText(t, first) == readText(t, second), true)
}

func TestAFileCrossesARouterThatRunsFromTheImage(t *testing.T) {
	needPrograms(t, "podman", "runc")
	middle, consumer, producer := newHost(t), newHost(t), newHost(t)
	toConsumer, toProducer := connect(middle, consumer, 1, 1500), connect(middle, producer, 2, 1500)

	// The programs of the other tests need a C library, and the image has none.
	build := exec.Command("go", "build", "-buildvcs=false", "-pgo=off", "-o", middle.home, "../cmd/forwarderd")
	build.Env = append(build.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}

	store := middle.home
	podman := newNode(t, "podman", "--root", store+"/root", "--runroot", store+"/run", "--tmpdir", store+"/tmp",
		"--storage-driver=vfs", "--cgroup-manager=cgroupfs", "--events-backend=none", "--runtime=runc")
	podman.run("load", "--input", packImage(middle.node, middle.home, "image.tar"))
	t.Cleanup(func() { podman.run("rm", "--force", "--ignore", "--volumes", "router") })
	// Podman's default limits exceed what a nested machine may grant.
	router := podman.spawn("run", "--name=router", "--pull=never", "--network=ns:/proc/"+middle.holder+"/ns/net",
		"--read-only", "--cap-drop=all", "--ulimit=nofile=1024", "--ulimit=nproc=1024", "localhost/forwarderd:1.0-test")
	router.await("msg=running")
	testkit.Equal(t, "the router's user", strings.Fields(podman.run("top", "router", "huser"))[1], "65532")

	_, content := producer.start(everyAddress).serve("/film", 1_000_000)
	podman.run("exec", "router", "forwarderd", "face", "add", toProducer.udp4(2), "--name", "producer")
	podman.run("exec", "router", "forwarderd", "route", "add", "/film", "producer")
	for _, remote := range []string{toConsumer.udp4(1), "tcp4://10.0.1.1:6363"} {
		consumer.start(towards(remote, "")).wantFile("/film", content)
		consumer.daemon.stop()
	}

	podman.run("exec", "router", "nfd", "--help")
	configuration := podman.run("exec", "router", "forwarderd", "config", "dump")
	testkit.Equal(t, "only private addresses may make faces", strings.Contains(configuration, "192.168.0.0/16"), true)
	podman.run("stop", "router")
	<-router.exited
	testkit.Equal(t, "exit status", router.cmd.ProcessState.ExitCode(), 0)
}
