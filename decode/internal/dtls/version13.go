package dtls

import (
	"encoding/binary"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// An encrypted DTLS 1.3 record starts with the bits 001CSLEE (RFC 9147, section 4).
const (
	unifiedMask, unifiedBits = 0xe0, 0x20
	hasConnectionID          = 0x10
	hasLongSequence          = 0x08
	hasLength                = 0x04
	epochBits                = 0x03
	handshakeEpoch           = 2

	// unifiedOverhead is the tag and the inner content type.
	unifiedOverhead = 17
)

// IsUnifiedRecord reports whether a datagram, whose length on the wire was size, can start with an
// encrypted DTLS 1.3 record. The header is too plain to tell one among unrelated traffic.
func IsUnifiedRecord(data []byte, size int) bool {
	_, _, ok := unifiedSizes(data, size)
	return ok
}

// unifiedSizes measures a record's header and body. One without a length takes all that is left.
func unifiedSizes(data []byte, left int) (header, body int, ok bool) {
	// A connection id has no length on the wire, and WebRTC does not use one.
	if len(data) == 0 || data[0]&(unifiedMask|hasConnectionID) != unifiedBits {
		return 0, 0, false
	}
	header = 2
	if data[0]&hasLongSequence != 0 {
		header++
	}
	body = left - header
	if data[0]&hasLength != 0 {
		if header += 2; len(data) < header {
			return 0, 0, false
		}
		body = int(binary.BigEndian.Uint16(data[header-2:]))
	}
	return header, body, body >= unifiedOverhead && header+body <= left
}

// readUnified describes a record by its size. Its sequence number is encrypted, so records are counted instead.
func (c *Conn) readUnified(dir event.Direction, flags byte, body int) Record {
	c.version13 = true
	record := Record{Step: event.Finished, Size: body - unifiedOverhead}
	if flags&epochBits != handshakeEpoch {
		c.unified[dir]++
		record.Step, record.Sequence = event.Sealed, c.unified[dir]
	}
	return record
}
