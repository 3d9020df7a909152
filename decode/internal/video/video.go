// Package video says which parts of an H.264 frame an RTP payload holds. It joins nothing, and so
// allocates nothing: the parts that matter announce themselves in a byte.
//
// It knows single units, STAP-A and FU-A (RFC 6184), and meowcaller's packing, in which a whole
// frame passes for one unit and has start codes inside.
package video

import (
	"bytes"
	"encoding/binary"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	typeBits      = 0x1f
	forbiddenBit  = 0x80
	firstFragment = 0x80
	// maxSide is beyond every level of H.264.
	maxSide = 1 << 15
)

var startCode = []byte{0, 0, 1}

// A Scanner follows one stream. The zero value is ready.
type Scanner struct {
	reading event.VideoReading
	// tail is the end of the last fragment, where a start code may have begun.
	tail []byte
	// sps is the last one seen, without its first byte, and width and height are from it.
	sps           []byte
	width, height int
}

func typeOf(header byte) h264.NALUType { return h264.NALUType(header & typeBits) }

func isSlice(t h264.NALUType) bool { return t >= h264.NALUTypeNonIDR && t <= h264.NALUTypeIDR }

// IsSlice reports whether a payload is a slice or a fragment of one. Scan then needs only its first two bytes.
func IsSlice(payload []byte) bool {
	if len(payload) > 1 && typeOf(payload[0]) == h264.NALUTypeFUA {
		return isSlice(typeOf(payload[1]))
	}
	return len(payload) > 0 && isSlice(typeOf(payload[0]))
}

// Scan reads the next payload.
func (s *Scanner) Scan(payload []byte) event.VideoReading {
	s.reading = event.VideoReading{}
	if len(payload) < 2 || payload[0]&forbiddenBit != 0 {
		return s.reading
	}
	switch kind := typeOf(payload[0]); {
	case kind == h264.NALUTypeSTAPA:
		for rest := payload[1:]; len(rest) > 2; {
			size := int(binary.BigEndian.Uint16(rest))
			if rest = rest[2:]; size == 0 || size > len(rest) {
				break
			}
			s.units(typeOf(rest[0]), rest[1:size])
			rest = rest[size:]
		}
	case kind == h264.NALUTypeFUA:
		s.fragment(typeOf(payload[1]), payload[1]&firstFragment != 0, payload[2:])
	case kind > 0 && kind < h264.NALUTypeSTAPA:
		s.units(kind, payload[1:])
	}
	return s.reading
}

func (s *Scanner) fragment(kind h264.NALUType, first bool, body []byte) {
	switch {
	case isSlice(kind):
		s.note(kind, nil)
		return
	case first:
		s.units(kind, body)
	default:
		s.tail = append(s.tail, body[:min(len(body), len(startCode))]...)
		s.search(s.tail)
		s.search(body)
	}
	s.tail = append(s.tail[:0], body[max(0, len(body)-len(startCode)):]...)
}

// units notes a unit and those that follow it after start codes, as far as the first slice.
func (s *Scanner) units(kind h264.NALUType, body []byte) {
	for !isSlice(kind) {
		own, rest, _ := bytes.Cut(body, startCode)
		if s.note(kind, own); len(rest) == 0 {
			return
		}
		kind, body = typeOf(rest[0]), rest[1:]
	}
	s.note(kind, nil)
}

// search is units for data that begins in the middle of a unit.
func (s *Scanner) search(data []byte) { s.units(h264.NALUTypeFillerData, data) }

func (s *Scanner) note(kind h264.NALUType, body []byte) {
	r := &s.reading
	r.Slice, r.Key, r.PPS = r.Slice || isSlice(kind), r.Key || kind == h264.NALUTypeIDR, r.PPS || kind == h264.NALUTypePPS
	if kind != h264.NALUTypeSPS {
		return
	}
	if !bytes.Equal(body, s.sps) {
		s.sps, s.width, s.height = append(s.sps[:0], body...), 0, 0
		var sps h264.SPS
		if sps.Unmarshal(append([]byte{byte(h264.NALUTypeSPS)}, body...)) == nil && min(sps.Width(), sps.Height()) > 0 && max(sps.Width(), sps.Height()) < maxSide {
			s.width, s.height = sps.Width(), sps.Height()
		}
	}
	r.SPS, r.Width, r.Height = true, s.width, s.height
}
