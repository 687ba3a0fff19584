package transfer

import (
	"bytes"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

var prefix = ndn.MustParseName("/file")

// network connects a consumer to something that answers its Interests, each
// after up to 50 ms of virtual time, so that the answers are reordered.
func network(t *testing.T, answer func(*ndn.Interest) *ndn.Frame) *app.Conn {
	near, far := net.Pipe()
	var running sync.WaitGroup
	t.Cleanup(func() { near.Close(); running.Wait() })
	writing := make(chan struct{}, 1) // waiting for a mutex would stop the virtual clock
	random := rand.New(rand.NewPCG(1, 1))
	running.Go(func() {
		_ = app.NewConn(far).Serve(func(p *app.Packet) error {
			if frame, delay := answer(p.Interest), time.Duration(random.IntN(50))*time.Millisecond; frame != nil {
				running.Go(func() {
					time.Sleep(delay)
					writing <- struct{}{}
					_, _ = far.Write(frame.Append(nil)) // the consumer may have finished
					<-writing
				})
			}
			return nil
		})
	})
	return app.NewConn(near)
}

func publish(t *testing.T, size int) (p *Publisher, content []byte) {
	content = make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	path := filepath.Join(t.TempDir(), "file")
	testkit.Check(t, os.WriteFile(path, content, 0o600))
	p, err := NewPublisher(prefix, path, 100, time.Second)
	testkit.Check(t, err)
	return p, content
}

func (p *Publisher) frame(i *ndn.Interest) *ndn.Frame {
	if wire := p.answer(i); wire != nil && i.Matches(testkit.Data(wire)) {
		return &ndn.Frame{Fragment: wire}
	}
	return &ndn.Frame{Fragment: i.Wire(), Nack: ndn.NackNoRoute}
}

func get(conn *app.Conn) ([]byte, Result, error) {
	object, err := Discover(conn, prefix)
	if err != nil {
		return nil, Result{}, err
	}
	var out bytes.Buffer
	result, err := Fetch(conn, object, &out, Options{Window: DefaultWindow, Retries: DefaultRetries})
	return out.Bytes(), result, err
}

func TestFilesOfAnySizeSurviveLossAndRefusals(t *testing.T) {
	for _, size := range []int{0, 1, 100, 101, 50_000} {
		synctest.Test(t, func(t *testing.T) {
			p, content := publish(t, size)
			random := rand.New(rand.NewPCG(2, 2))
			got, result, err := get(network(t, func(i *ndn.Interest) *ndn.Frame {
				switch random.IntN(20) {
				case 0:
					return nil
				case 1:
					return &ndn.Frame{Fragment: i.Wire(), Nack: ndn.NackCongestion}
				}
				return p.frame(i)
			}))
			testkit.Check(t, err)
			testkit.Equal(t, "content", string(got), string(content))
			testkit.Equal(t, "segments", result.Segments, max((size+99)/100, 1))
			if size > 1000 && (result.Retransmissions < 20 || result.Retransmissions > 100) {
				t.Fatalf("%d retransmissions for about 50 losses", result.Retransmissions)
			}
		})
	}
}

func TestAFaultySegmentIsNamed(t *testing.T) {
	for want, spoil := range map[string]func(*ndn.Frame) *ndn.Frame{
		"seg=3: timed out, after 11 tries": func(*ndn.Frame) *ndn.Frame { return nil },
		"seg=3: its digest does not match": func(f *ndn.Frame) *ndn.Frame { f.Fragment[80]++; return f },
	} {
		synctest.Test(t, func(t *testing.T) {
			p, _ := publish(t, 1000)
			_, _, err := get(network(t, func(i *ndn.Interest) *ndn.Frame {
				if i.Name().At(-1).Equal(ndn.Numbered(ndn.Segment, 3)) {
					return spoil(p.frame(i))
				}
				return p.frame(i)
			}))
			testkit.Contains(t, err, want)
		})
	}
}

func TestAProducerWithoutMetadataIsAskedByName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, content := publish(t, 1000)
		got, _, err := get(network(t, func(i *ndn.Interest) *ndn.Frame {
			if i.Name().At(-1).Equal(metadataKeyword) {
				return nil
			}
			return p.frame(i)
		}))
		testkit.Check(t, err)
		testkit.Equal(t, "content", string(got), string(content))
	})
}

func TestAChangedFileNeverKeepsItsName(t *testing.T) {
	p, _ := publish(t, 1000)
	first := func() ndn.Name { return testkit.Data(p.answer(testkit.Interest(testkit.Ask("/file").Encode()))).Name() }
	old := first()
	// File times advance in ticks, so write until one has passed.
	for range 1_000_000 {
		testkit.Check(t, os.WriteFile(p.path, []byte("new"), 0o600))
		if !first().Equal(old) {
			break
		}
	}
	testkit.Equal(t, "answer for the old version", p.frame(testkit.Interest(testkit.Ask(old.String()).Encode())).Nack, ndn.NackNoRoute)
}

func TestAFolderPublishesOnlyWhatIsInIt(t *testing.T) {
	outside := t.TempDir()
	inside := filepath.Join(outside, "inside")
	testkit.Check(t, os.MkdirAll(filepath.Join(inside, "a"), 0o700))
	testkit.Check(t, os.WriteFile(filepath.Join(inside, "a", "b c"), nil, 0o600))
	testkit.Check(t, os.WriteFile(filepath.Join(outside, "secret"), nil, 0o600))
	testkit.Check(t, os.Symlink("../secret", filepath.Join(inside, "link")))
	p, err := NewPublisher(prefix, inside, 100, time.Second)
	testkit.Check(t, err)
	defer p.Close()
	for path, want := range map[string]bool{"a/b%20c": true, "a": false, "link": false, "...../secret": false, "..%2Fsecret": false} {
		testkit.Equal(t, path, p.answer(testkit.Interest(testkit.Ask("/file/"+path).Encode())) != nil, want)
	}
}
