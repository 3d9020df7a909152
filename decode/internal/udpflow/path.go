package udpflow

import (
	"net/netip"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/network"
)

// A pathKey is two sockets, the lower first. An index into it is called a side.
type pathKey [2]netip.AddrPort

func keyOf(a, b netip.AddrPort) pathKey {
	if a.Port() < b.Port() || a.Port() == b.Port() && a.Addr().Less(b.Addr()) {
		return pathKey{a, b}
	}
	return pathKey{b, a}
}

// A path is the traffic between two sockets. It has an end for each side that may be a client.
type path struct {
	key       pathKey
	ends      [2]*end
	seen      int64 // Unix time
	knowledge int
	ice       iceUse
}

// iceUse is what the connectivity checks on a path say about it.
type iceUse uint8

const (
	noICE iceUse = iota
	// tokenICE checks go to a relay's port with a user name as long as a relay token, as zapo's do.
	tokenICE
	ordinaryICE
)

// sender returns the side that sent a packet, or -1 if the packet is on another path.
func (p *path) sender(packet *network.Packet) int {
	switch {
	case p.key[0] == packet.Src && p.key[1] == packet.Dst:
		return 0
	case p.key[1] == packet.Src && p.key[0] == packet.Dst:
		return 1
	}
	return -1
}

func (p *path) isConfirmed() bool {
	return p.ends[0] != nil && p.ends[0].standing == confirmed || p.ends[1] != nil && p.ends[1].standing == confirmed
}

// isSettled reports whether the path is known to be a call's, or has been dropped.
func (p *path) isSettled() bool { return p.isConfirmed() || p.ends == [2]*end{} }

// end returns the end at a side, adding it if need be.
func (p *path) end(side int) *end {
	if p.ends[side] == nil {
		flow := event.Flow{Local: p.key[side], Remote: p.key[side^1], Source: "capture"}
		p.ends[side] = &end{flow: flow, path: p, opened: p.seen}
	}
	return p.ends[side]
}

// A socket is a client's address and port.
type socket struct {
	seen int64 // Unix time
	// late is true when it was first seen in the middle of a call.
	late bool
	// guessed is true when it could as well be the far end of a direct path.
	guessed bool
}

// standing is how sure it is that an end is a WhatsApp client.
type standing uint8

const (
	// hidden ends hold their events back.
	hidden standing = iota
	doubtful
	confirmed
)

// An end is one client's view of a path.
type end struct {
	path     *path
	standing standing
	client   *socket // nil until confirmed
	opened   int64   // Unix time
	used     bool
	channel  *channel // nil until DTLS is seen
	backlog  queue    // the events of a hidden end
	// emitted is the copy of flow that events carry, or nil before the first. Any change to flow must be published.
	emitted *event.Flow
	flow    event.Flow
}

func (t *Tracker) publish(e *end) {
	if e.emitted != nil {
		emitted, flow := e.emitted, e.flow
		t.sink.InTurn(func() { *emitted = flow })
	}
}

// set changes one field of an end's flow.
func set[T comparable](t *Tracker, e *end, field *T, value T) {
	if *field != value {
		*field = value
		t.publish(e)
	}
}
