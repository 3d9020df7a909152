package udpflow

import (
	"net/netip"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/network"
)

// maxUnheard is how many flows of one address wait for proof that inbound traffic is captured.
const maxUnheard = 256

// awaitInbound marks a new flow as blind until the capture records something on its way to the
// client. A filter such as "src host" would otherwise pass for a relay that never answers.
func (t *Tracker) awaitInbound(e *end, first event.Direction) {
	if first == event.Received {
		return
	}
	e.flow.Blind |= event.NoInbound
	address := e.flow.Local.Addr()
	ends := t.unheard[address]
	t.unheard[address] = append(ends[max(0, len(ends)-maxUnheard):], e)
}

// Segment takes a TCP segment, whose only part in a call is to show which directions are captured.
func (t *Tracker) Segment(packet *network.Packet) {
	if len(t.unheard) == 0 {
		return
	}
	if packet.ACK {
		for _, e := range t.unheard[packet.Src.Addr()] {
			set(t, e, &e.flow.Blind, e.flow.Blind|event.OneWayTCP)
		}
	}
	t.hear(packet.Src, packet.Dst)
}

func (t *Tracker) hear(src, dst netip.AddrPort) {
	// Between two sockets of one address, the server is taken to have the lower port.
	if src.Addr() == dst.Addr() && src.Port() > dst.Port() {
		return
	}
	for _, e := range t.unheard[dst.Addr()] {
		set(t, e, &e.flow.Blind, e.flow.Blind&^(event.NoInbound|event.OneWayTCP))
	}
	delete(t.unheard, dst.Addr())
}
