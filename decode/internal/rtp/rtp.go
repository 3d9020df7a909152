// Package rtp reads the clear headers of SRTP and SRTCP packets, with WhatsApp's header extension.
package rtp

import (
	"encoding/binary"
	"iter"

	pion "github.com/pion/rtp"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// The header extension profiles that only WhatsApp uses.
const (
	// Profile holds RFC 8285 one-byte elements, under the standard number with its bytes swapped.
	Profile = 0xdebe
	// OldProfile holds one opaque word, on the audio of 2019 video calls.
	OldProfile = 0x746f
)

const (
	fixedSize    = 12
	rtcpSize     = 8
	version2     = 0x80
	extensionBit = 0x10
	// probeType is in RTCP's range, but such packets only measure bandwidth and have no SSRC.
	probeType = 199

	frameFlagsID = 3
	comfortNoise = 0x01
)

func inRTCPRange(data []byte) bool { return data[1] >= 192 && data[1] <= 223 }

// IsRTP reports whether data starts with a fixed RTP header.
func IsRTP(data []byte) bool {
	return len(data) >= fixedSize && data[0]&0xc0 == version2 && !inRTCPRange(data)
}

// IsRTCP reports whether data starts with an RTCP header.
func IsRTCP(data []byte) bool {
	return len(data) >= rtcpSize && data[0]&0xc0 == version2 && inRTCPRange(data) && data[1] != probeType
}

// ParseRTCP returns the header of a packet that IsRTCP accepts.
func ParseRTCP(packet []byte) event.RTCPHeader {
	return event.RTCPHeader{Type: packet[1], SSRC: binary.BigEndian.Uint32(packet[4:])}
}

// A Parser reads RTP headers without allocating. The zero value is ready.
type Parser struct {
	header pion.Header
	fixed  [fixedSize]byte
}

// Parse fills header from a packet that IsRTP accepts.
func (p *Parser) Parse(packet []byte, header *event.RTPHeader) {
	// pion gets the fixed part alone: it refuses a packet whose extension the snap length cut.
	p.fixed = [fixedSize]byte(packet)
	p.fixed[0] = version2
	_, _ = p.header.Unmarshal(p.fixed[:]) // cannot fail without CSRCs or an extension
	header.SSRC = p.header.SSRC
	header.Timestamp = p.header.Timestamp
	header.Sequence = p.header.SequenceNumber
	header.PayloadType = p.header.PayloadType
	header.Marker = p.header.Marker
	header.Silence = isAudio(header.PayloadType) && marksSilence(packet)
}

// isAudio matters because on video the comfort noise bit is part of the rotation.
func isAudio(payloadType uint8) bool {
	return payloadType == 120 || payloadType == 121 || payloadType == 111
}

func marksSilence(packet []byte) bool {
	profile, body := Extension(packet)
	if profile != Profile {
		return false
	}
	for id, value := range Elements(body) {
		if id == frameFlagsID {
			return value[0]&comfortNoise != 0
		}
	}
	return false
}

// Extension returns the profile of a packet's header extension and as much of its body as was
// captured. The packet is one that IsRTP accepts. The profile is 0 when there is no extension.
func Extension(packet []byte) (profile uint16, body []byte) {
	at := fixedSize + 4*int(packet[0]&0x0f)
	if packet[0]&extensionBit == 0 || len(packet) < at+4 {
		return 0, nil
	}
	end := at + 4 + 4*int(binary.BigEndian.Uint16(packet[at+2:]))
	return binary.BigEndian.Uint16(packet[at:]), packet[at+4 : min(end, len(packet))]
}

// Elements walks the ids and values in the body of an extension with Profile.
func Elements(body []byte) iter.Seq2[uint8, []byte] {
	return func(yield func(uint8, []byte) bool) {
		for rest := body; len(rest) > 0; {
			if rest[0] == 0 { // padding
				rest = rest[1:]
				continue
			}
			end := 2 + int(rest[0]&0x0f)
			if end > len(rest) || !yield(rest[0]>>4, rest[1:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}
