// Package datagram tells apart the packets of a call, which look the same in a UDP datagram and
// in a data-channel message.
package datagram

import (
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/rtp"
	"github.com/calltrace/calltrace/decode/internal/stun"
)

// The keepalive of 2019 phones, and the relay's reply.
const (
	healthRequest = "health"
	healthReply   = "OK"
)

// A Parser classifies packets without allocating. The zero value is ready.
type Parser struct {
	stun stun.Parser
	rtp  rtp.Parser
}

// Parse sets ev.Kind and all of ev.Packet but Flow from one packet, whose length on the wire was
// size. A group forwarding header is left out of Data and Size. The slices in ev.Packet last
// until the next Parse.
func (p *Parser) Parse(data []byte, size int, ev *event.Event) {
	packet := &ev.Packet
	flow, skip := packet.Flow, ForwardingSize(data)
	data = data[skip:]
	*packet = event.Packet{}
	packet.Flow, packet.Data, packet.Size, packet.Forwarding = flow, data, size-skip, skip
	switch {
	case rtp.IsRTP(data):
		ev.Kind = event.RTP
		p.rtp.Parse(data, &packet.RTP)
	case rtp.IsRTCP(data):
		ev.Kind = event.RTCP
		packet.RTCP = rtp.ParseRTCP(data)
	case stun.IsMessage(data):
		ev.Kind = event.STUN
		p.stun.Parse(data, &packet.STUN)
	case string(data) == healthRequest || string(data) == healthReply:
		ev.Kind = event.Health
	default:
		ev.Kind = event.Opaque
	}
}

// Distinctive reports whether a packet from the middle of a call is one that only WhatsApp sends.
func Distinctive(data []byte) bool {
	data = data[ForwardingSize(data):]
	if !rtp.IsRTP(data) {
		return string(data) == healthRequest
	}
	return rtp.HasOwnExtension(data)
}

// ForwardingSize returns the length of the header that a relay puts before another
// participant's RTP or RTCP in a group call, or 0.
func ForwardingSize(data []byte) int {
	if len(data) < 2 || data[0] != 0x09 {
		return 0
	}
	size := 0
	switch data[1] {
	case 2:
		size = 8
	case 4:
		size = 12
	case 7:
		size = 18
	}
	if size > len(data) || !rtp.IsRTP(data[size:]) && !rtp.IsRTCP(data[size:]) {
		return 0
	}
	return size
}
