package cli

import (
	"bufio"
	"encoding/binary"
	"errors"
	"os"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/spf13/cobra"

	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

// captureFile is written as the capture goes, so that what it has survives any end.
type captureFile struct {
	*bufio.Writer
	// file is nil for standard output.
	file *os.File
}

// createCaptureFile lets nobody else read a new file, since names are private.
func createCaptureFile(cmd *cobra.Command, path string) (captureFile, error) {
	const bufferSize = 256 << 10
	if path == "-" {
		return captureFile{Writer: bufio.NewWriterSize(cmd.OutOrStdout(), bufferSize)}, nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	return captureFile{bufio.NewWriterSize(file, bufferSize), file}, err
}

func (f captureFile) flush() error { return f.Flush() }

func (f captureFile) close() error {
	if f.file == nil {
		return f.Flush()
	}
	return errors.Join(f.Flush(), f.file.Close())
}

// pcapFile shows every packet as NDN over Ethernet, whatever its face is. One address
// is the router's, and the other ends in the face's ID.
type pcapFile struct {
	captureFile
	pcap  *pcapgo.Writer
	frame []byte
}

func newPcapFile(cmd *cobra.Command, path string) (*pcapFile, error) {
	const snapLength = 65535
	file, err := createCaptureFile(cmd, path)
	if err != nil {
		return nil, err
	}
	p := &pcapFile{captureFile: file, pcap: pcapgo.NewWriter(file)}
	return p, p.pcap.WriteFileHeader(snapLength, layers.LinkTypeEthernet)
}

func (p *pcapFile) record(at time.Time, r *inspect.Record) error {
	const etherTypeNDN = 0x8624
	if r.Fate == inspect.Expired {
		return nil
	}
	to, from := [6]byte{2}, [6]byte{6}
	binary.BigEndian.PutUint32(from[2:], uint32(r.Face))
	if r.Fate == inspect.Sent {
		to, from = from, to
	}
	frame := ndn.Frame{Fragment: r.Wire, Nack: r.Nack, Hints: r.Hints.Append(nil)}
	p.frame = frame.Append(binary.BigEndian.AppendUint16(append(append(p.frame[:0], to[:]...), from[:]...), etherTypeNDN))
	return p.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(p.frame), Length: len(p.frame)}, p.frame)
}
