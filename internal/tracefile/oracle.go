package tracefile

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
)

// libCacheSim's oracleGeneral has little-endian records with no header: the time in seconds (4 bytes),
// the object (8), its size (4), and the number of its next request (8), which is -1 or the largest number for none.
const oracleRecordSize = 24

// isOracleGeneral wants times that seldom fall, and next requests that could be.
func isOracleGeneral(r *reader) bool {
	const mostRequests = 1 << 40
	records, falls, latest := 0, 0, uint32(0)
	for record := range slices.Chunk(r.head[:len(r.head)-len(r.head)%oracleRecordSize], oracleRecordSize) {
		at, next := binary.LittleEndian.Uint32(record), int64(binary.LittleEndian.Uint64(record[16:]))
		if next < -1 || next > mostRequests && next != math.MaxInt64 {
			return false
		}
		if at < latest {
			falls++
		}
		records, latest = records+1, at
	}
	return records > 0 && falls <= records/4 && slices.ContainsFunc(r.head, func(b byte) bool { return b != 0 })
}

func readOracleGeneral(r *reader) error {
	r.Timed, r.Info.Columns = true, "the time in seconds, the object's ID and its size"
	var record [oracleRecordSize]byte
	for number := 1; ; number++ {
		_, err := io.ReadFull(r.in, record[:])
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			return r.fault(0, "the file ends within record %d, so it is cut short or is not oracleGeneral, whose records have %d bytes", number, oracleRecordSize)
		case err != nil:
			return r.fault(0, "%v", err)
		}
		at, err := r.clock.since(float64(binary.LittleEndian.Uint32(record[:])), 1)
		if err != nil {
			return r.fault(0, "the time of record %d %v", number, err)
		}
		name := strconv.FormatUint(binary.LittleEndian.Uint64(record[4:]), 10)
		if err := r.visit(Record{At: at, Name: name, Size: int64(binary.LittleEndian.Uint32(record[12:]))}); err != nil {
			return r.fault(0, "record %d: %v", number, err)
		}
	}
}
