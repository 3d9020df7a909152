package sniff

import (
	"bytes"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/stun/v2"
)

const (
	// maxOpening bounds the connections that have not yet sent data, and maxHeld the packets of each.
	maxOpening = 1024
	maxHeld    = 8
	// socketIdle is how long a quiet UDP port is still taken for the client's. A phone rings for up to 90 s.
	socketIdle = 3 * time.Minute
)

// A recogniser chooses WhatsApp's flows by their first bytes. On loopback, where a test server has
// any name and port, it takes all TLS and DTLS.
type recogniser struct {
	opening     map[connection][]frame
	connections map[connection]bool
	sockets     map[netip.AddrPort]time.Time // when each was last used
}

// A connection has its ends in order, so that it is the same both ways.
type connection [2]netip.AddrPort

func newRecogniser() *recogniser {
	return &recogniser{opening: map[connection][]frame{}, connections: map[connection]bool{}, sockets: map[netip.AddrPort]time.Time{}}
}

func (r *recogniser) choose(p *packet, keep func(*packet)) {
	if p.protocol == tcp {
		r.chooseTCP(p, keep)
		return
	}
	for _, end := range [...]netip.AddrPort{p.from, p.to} {
		if p.time().Sub(r.sockets[end]) < socketIdle {
			r.sockets[end] = p.time()
			keep(p)
			return
		}
	}
	if opensCall(p) {
		maps.DeleteFunc(r.sockets, func(_ netip.AddrPort, used time.Time) bool { return p.time().Sub(used) > socketIdle })
		r.sockets[p.from] = p.time()
		keep(p)
	}
}

func (r *recogniser) chooseTCP(p *packet, keep func(*packet)) {
	c := connection{p.from, p.to}
	if p.from.Compare(p.to) > 0 {
		c = connection{p.to, p.from}
	}
	held, waiting := r.opening[c]
	switch {
	case r.connections[c] && !p.opening:
		keep(p)
	case len(p.payload) == 0 && (waiting || p.opening) && len(held) < maxHeld:
		if delete(r.connections, c); len(r.opening) >= maxOpening {
			clear(r.opening)
		}
		r.opening[c] = append(held, frame{slices.Clone(p.data), p.info, p.link})
	case waiting:
		if delete(r.opening, c); opensSignalling(p) {
			r.connections[c] = true
			for _, f := range held {
				keep(&packet{frame: f})
			}
			keep(p)
		}
	}
}

func opensSignalling(p *packet) bool {
	starts := func(prefix string) bool { return bytes.HasPrefix(p.payload, []byte(prefix)) }
	has := func(name string) bool { return bytes.Contains(p.payload, []byte(name)) }
	if starts("\x16\x03") {
		return has(".whatsapp.com") || has(".whatsapp.net") || p.to.Addr().IsLoopback()
	}
	return starts("WA") || starts("ED\x00\x01") || starts("GET /ws/chat")
}

// opensCall knows the first packet to a relay: a DTLS hello, or STUN with a relay token.
func opensCall(p *packet) bool {
	toRelay := p.to.Port() == 3478 || p.to.Port() == 3480 || p.to.Addr().IsLoopback()
	if p.isDTLS(dtlsHandshake) {
		return toRelay
	}
	const token, shortestToken = stun.AttrType(0x4000), 64
	var message stun.Message
	if !stun.IsMessage(p.payload) || stun.Decode(p.payload, &message) != nil {
		return false
	}
	username, _ := message.Get(stun.AttrUsername) // a WebRTC stack's ICE check has the token there
	return message.Contains(token) || toRelay && message.Type == stun.BindingRequest && len(username) >= shortestToken
}
