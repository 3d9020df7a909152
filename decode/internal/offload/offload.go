// Package offload finds the datagrams of a call inside one that GRO or GSO merged.
//
// The kernel joins datagrams of one flow and one size, of which the last may be shorter, under a
// single UDP header. A capture does not record that size, so it is worked out from where the next
// headers stand. DTLS records that follow one another are left together, as a datagram can hold several.
package offload

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"github.com/calltrace/calltrace/decode/internal/datagram"
	"github.com/calltrace/calltrace/decode/internal/dtls"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/rtp"
	"github.com/calltrace/calltrace/decode/internal/stun"
)

const (
	// maxWireSize is the largest payload that Ethernet carries in one frame.
	maxWireSize = 1472
	// After trialDatagrams with none merged, half an hour of audio, offload is taken to be off.
	// Searching every datagram costs a fifth of the time, so only oversized ones are searched then.
	trialDatagrams = 1 << 16
	// minSize is that of an RTP header, which no packet of a call is shorter than.
	minSize = 12
)

// A Splitter follows the datagrams of one trace. The zero value is ready.
type Splitter struct {
	// ssrcs holds those seen lately, each at its last byte.
	ssrcs [256]uint32
	// merging is true once the trace has shown that offload is on.
	merging  bool
	searched int
}

// SegmentSize returns the size of the datagrams that data was merged from, or 0 if it is one
// datagram. Each of them starts with a proxy's header of prefix bytes, which may be 0.
// even is false if headers stand where no one size puts them; size is then that of the first datagram at most.
func (s *Splitter) SegmentSize(data []byte, prefix int) (size int, even bool) {
	if s.searched > trialDatagrams && !s.merging && len(data) <= maxWireSize {
		return 0, true
	}
	at := s.skipHeader(data, prefix)
	if at == 0 || at >= len(data) || prefix == 0 && !s.isSure(data[at:]) && !s.suspect(data) {
		return 0, true
	}
	// Each sure header stands at a multiple of the size. The first of a new stream may not be a sure one.
	second := 0
	for at+prefix+minSize <= len(data) {
		if rest := data[at:]; s.isSure(unwrap(rest[prefix:])) || prefix > 0 && bytes.HasPrefix(rest, data[:prefix]) {
			second = cmp.Or(second, at)
			size, at = gcd(size, at), at+max(1, s.skipHeader(rest, prefix))
		} else {
			at++
		}
	}
	s.merging = s.merging || size > 0
	if size > 0 && !fits(data, size, prefix) {
		return second, false
	}
	return size, true
}

// skipHeader returns how much of data belongs to its first datagram for sure, or 0 if that is not a call's.
func (s *Splitter) skipHeader(data []byte, prefix int) int {
	packet := unwrap(data[prefix:])
	start := len(data) - len(packet)
	switch {
	case rtp.IsRTP(packet):
		s.remember(rtp.SSRC(packet))
		return start + minSize
	case rtp.IsRTCP(packet):
		s.remember(rtp.ParseRTCP(packet).SSRC)
		return start + compoundSize(packet)
	case stun.IsMessage(packet):
		return start + stun.Size(packet)
	case dtls.IsRecord(packet):
		for start < len(data) && dtls.IsRecord(data[start:]) {
			start += recordSize(data[start:])
		}
		return start
	}
	return 0
}

func recordSize(record []byte) int {
	const lengthAt, headerSize = 11, 13
	return headerSize + int(binary.BigEndian.Uint16(record[lengthAt:]))
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Hides reports whether others may lie in the part of a datagram that the snap length cut off.
func (s *Splitter) Hides(captured []byte, size int) bool {
	first := unwrap(captured)
	switch size -= len(captured) - len(first); {
	case dtls.IsApplicationData(first):
		s.merging = s.merging || recordSize(first) < size
	case rtp.IsRTP(first):
		s.merging = s.merging || size > maxWireSize
	case stun.IsMessage(first): // some pings are longer than their header says
		s.merging = s.merging || stun.Type(first) != event.Ping && stun.Size(first)+stun.HeaderSize <= size
	default:
		return false
	}
	return s.merging
}

func unwrap(data []byte) []byte { return data[datagram.ForwardingSize(data):] }

func (s *Splitter) remember(ssrc uint32) { s.ssrcs[byte(ssrc)] = ssrc }

func (s *Splitter) knows(ssrc uint32) bool { return ssrc != 0 && s.ssrcs[byte(ssrc)] == ssrc }

// compoundSize returns a size just past the last header of a compound RTCP packet in the clear,
// whose parts are not datagrams. In SRTCP, all but the first are encrypted.
func compoundSize(data []byte) int {
	last := 0
	for at := 0; at < len(data) && rtp.IsRTCP(data[at:]); at += 4 * (1 + int(binary.BigEndian.Uint16(data[at+2:]))) {
		last = at
	}
	return last + 1
}

// headerLeads are the first bytes of RTP with and without an extension, and of WhatsApp's RTCP.
var headerLeads = [...]byte{0x90, 0x80, 0x81, 0x91}

// suspect is the quick test that nearly every datagram fails.
func (s *Splitter) suspect(data []byte) bool {
	if len(data) > maxWireSize {
		return true
	}
	s.searched++
	half := data[len(data)/2:] // the last datagram is no longer than the others
	for _, lead := range headerLeads {
		if s.search(half, lead, 0) {
			return true
		}
	}
	const cookieLead, cookieAt = 0x21, 4
	return s.search(half, cookieLead, cookieAt)
}

// search reports whether a sure header has the byte lead at an offset.
func (s *Splitter) search(data []byte, lead byte, offset int) bool {
	for ; len(data) >= minSize; data = data[1:] {
		at := bytes.IndexByte(data[offset:], lead)
		if at < 0 {
			break
		}
		if data = data[at:]; s.isSure(data) {
			return true
		}
	}
	return false
}

// fits reports whether a header could stand at each multiple of size.
func fits(data []byte, size, prefix int) bool {
	if size < prefix+minSize {
		return false
	}
	for at := size; at+prefix+minSize <= len(data); at += size {
		packet := unwrap(data[at+prefix : min(at+size, len(data))])
		if !rtp.IsRTP(packet) && !rtp.IsRTCP(packet) && !stun.IsMessage(packet) && !dtls.IsRecord(packet) {
			return false
		}
	}
	return true
}

// isSure reports whether data starts with a header that ciphertext imitates less than once in 10^10 bytes.
func (s *Splitter) isSure(data []byte) bool {
	switch {
	case rtp.IsRTP(data):
		return data[0]&^0x10 == 0x80 && s.knows(rtp.SSRC(data)) || rtp.HasOwnExtension(data)
	case rtp.IsRTCP(data):
		return s.knows(rtp.ParseRTCP(data).SSRC)
	case dtls.IsRecord(data): // in one of the first two epochs, with fewer than 2^32 records
		return data[3]|data[4]>>1|data[5]|data[6] == 0 && recordSize(data) <= len(data)
	}
	return stun.IsMessage(data) && stun.Size(data) <= len(data)
}
