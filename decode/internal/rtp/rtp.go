// Package rtp reads the clear headers of SRTP and SRTCP packets, with WhatsApp's header extension.
package rtp

import (
	"encoding/binary"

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
	fixedSize           = 12
	extensionHeaderSize = 4
	rtcpSize            = 8
	version2            = 0x80
	markerBit           = 0x80
	extensionBit        = 0x10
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

// SSRC returns the source of a packet that IsRTP accepts.
func SSRC(packet []byte) uint32 { return binary.BigEndian.Uint32(packet[8:]) }

// Sequence returns the sequence number of a packet that IsRTP accepts.
func Sequence(packet []byte) uint16 { return binary.BigEndian.Uint16(packet[2:]) }

// ParseRTCP returns the header of a packet that IsRTCP accepts.
func ParseRTCP(packet []byte) event.RTCPHeader {
	return event.RTCPHeader{Type: packet[1], SSRC: binary.BigEndian.Uint32(packet[4:])}
}

// A Parser reads RTP headers without allocating. The zero value is ready.
type Parser struct {
	header pion.Header
	// copied is the header as pion is shown it.
	copied []byte
}

// Parse fills header from a packet that IsRTP accepts.
func (p *Parser) Parse(packet []byte, header *event.RTPHeader) {
	header.SSRC, header.Sequence, header.Timestamp = SSRC(packet), Sequence(packet), binary.BigEndian.Uint32(packet[4:])
	header.PayloadType, header.Marker = packet[1]&^markerBit, packet[1]&markerBit != 0
	header.Silence = isAudio(header.PayloadType) && p.isSilence(packet)
}

func (p *Parser) isSilence(packet []byte) bool {
	if profile, start, end := locateExtension(packet); profile != Profile || start == end || p.read(packet) != Profile {
		return false
	}
	flags := p.header.GetExtension(frameFlagsID)
	return len(flags) > 0 && flags[0]&comfortNoise != 0
}

// read has pion fill p.header, and returns the profile of the extension. It reads nothing, and returns 0, if
// the snap length cut that.
func (p *Parser) read(packet []byte) (profile uint16) {
	profile, start, end := locateExtension(packet)
	if end > len(packet) {
		return 0
	}
	if profile == Profile {
		// pion splits an extension into elements only under the standard number.
		p.copied = append(p.copied[:0], packet[:end]...)
		packet = p.copied
		binary.BigEndian.PutUint16(packet[start-extensionHeaderSize:], pion.ExtensionProfileOneByte)
	}
	_, _ = p.header.Unmarshal(packet) // after a malformed element, all that comes before it is filled in
	return profile
}

// locateExtension returns the profile of a packet's extension, and the bounds of its body, which
// may lie past what was captured. The body is empty when there is no extension.
func locateExtension(packet []byte) (profile uint16, start, end int) {
	at := fixedSize + 4*int(packet[0]&0x0f)
	if packet[0]&extensionBit == 0 {
		return 0, at, at
	}
	if start = at + extensionHeaderSize; start > len(packet) {
		return 0, start, start
	}
	return binary.BigEndian.Uint16(packet[at:]), start, start + 4*int(binary.BigEndian.Uint16(packet[at+2:]))
}

// isAudio matters because on video the comfort noise bit is part of the rotation.
func isAudio(payloadType uint8) bool {
	return payloadType == 120 || payloadType == 121 || payloadType == 111
}

// HasOwnExtension reports whether a packet that IsRTP accepts has a header that only WhatsApp sends.
// Random bytes meet one of the profiles about once in a million datagrams, so the rest of the
// header has to fit too: no padding or CSRCs, and a short extension.
func HasOwnExtension(packet []byte) bool {
	const maxBodySize = 64
	profile, start, end := locateExtension(packet)
	return packet[0] == version2|extensionBit && (profile == Profile || profile == OldProfile) && end-start <= maxBodySize
}

// An Extension is the header extension of one packet.
type Extension struct {
	// Profile is 0 when there is no extension.
	Profile uint16
	Size    int
	// Elements is empty unless the profile has elements and all of them were captured.
	Elements []Element
}

// An Element is one value of an extension.
type Element struct {
	ID    uint8
	Value []byte
}

// ParseExtension returns the extension of a packet that IsRTP accepts.
func ParseExtension(packet []byte) Extension {
	profile, start, end := locateExtension(packet)
	extension := Extension{Profile: profile, Size: end - start}
	var p Parser
	p.read(packet)
	for _, id := range p.header.GetExtensionIDs() {
		if id != 0 { // pion's id for the whole body of a profile that it does not know
			extension.Elements = append(extension.Elements, Element{id, p.header.GetExtension(id)})
		}
	}
	return extension
}
