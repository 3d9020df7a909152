package synth

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/stun/v2"
)

// Transport is how a client talks to a relay.
type Transport int

const (
	// DataChannel is a library's SCTP data channel inside DTLS 1.2.
	DataChannel Transport = iota
	// PlainUDP is a library without DTLS.
	PlainUDP
	// PhoneUDP is a phone: it allocates once and pings every 3 s.
	PhoneUDP
)

// relayPatience is how long a relay forwards without a sign of life.
const relayPatience = 4 * time.Second

// LinkOptions says how the client behaves towards one relay.
type LinkOptions struct {
	Transport Transport
	Channel   ChannelOptions
	// Token, when not nil, is sent in place of the relay's token.
	Token []byte
	// DecodedKey keys MESSAGE-INTEGRITY with the decoded relay key, not its text.
	DecodedKey bool
	// AnnouncedCallID derives the announced SSRCs from another call-id.
	AnnouncedCallID string
	// KeepToken goes on with the first token and key after the server has replaced them.
	KeepToken bool
	// LatePing leaves the ping out of the first round of keepalives.
	LatePing bool
	// BindingRequests adds a binding request to each round of keepalives.
	BindingRequests bool
	// ConsentChecks has the relay send a binding request every second.
	ConsentChecks bool
}

// Link is the client's flow to a relay, or straight to the peer.
type Link struct {
	// NoKeepalives stops the client's Allocates and pings.
	NoKeepalives bool
	// IgnoreConsent leaves the relay's consent checks unanswered.
	IgnoreConsent bool
	// Cut loses all that the relay would send, as a dead network does.
	Cut bool
	// Drops loses packets on the way, and Spoils has the relay flip a bit in the media that it forwards to this client.
	Drops  Drops
	Spoils bool

	call    *Call
	world   *World
	options LinkOptions
	// relay is nil on a direct path.
	relay   *Relay
	flow    flow
	channel *dataChannel

	allocated, closed          bool
	lastKeepalive, lastConsent time.Time
}

func (c *Call) newLink(remote netip.AddrPort) *Link {
	l := &Link{call: c, world: c.world, flow: flow{c.Client.socket(c.port), remote}}
	c.links = append(c.links, l)
	return l
}

// Join connects to a relay, allocates and starts the keepalives. It returns
// after the relay's answer is due, whether or not one came.
func (c *Call) Join(relay *Relay, options LinkOptions) *Link {
	l := c.newLink(relay.address(c.Client.IPv6))
	l.relay, l.options = relay, options
	if options.Transport == DataChannel {
		dtls := newDTLS(c.world, l.flow)
		if relay.Dead {
			dtls.repeatHello(func() bool { return l.closed })
			return l
		}
		dtls.handshake(relay.rtt)
		l.channel = openDataChannel(dtls, relay.rtt, options.Channel)
	}
	if options.Transport == PhoneUDP {
		l.keepAliveAsPhone()
	} else {
		l.keepAlive()
	}
	c.world.suspend(relay.rtt + 2*time.Millisecond)
	if l.allocated && c.Path == nil {
		c.Path = l
	}
	if l.allocated && options.ConsentChecks {
		c.world.every(time.Second, l.checkConsent)
	}
	return l
}

// GoDirect checks that the peer is reachable and moves the media to that path.
func (c *Call) GoDirect() {
	l := c.newLink(c.peerAddress())
	integrity := stun.MessageIntegrity(c.world.NewSecret("peer-to-peer key", 16))
	for _, d := range []direction{up, down} {
		id := c.world.newTransaction()
		l.write(d, stunMessage(stunBinding, id, integrity))
		c.world.Wait(15 * time.Millisecond)
		l.write(d.reverse(), stunMessage(stunBindingSuccess, id, integrity))
	}
	c.Path = l
}

// write reports whether the packet gets to the other side.
func (l *Link) write(d direction, packet []byte) bool {
	lost := l.world.chance([2]float64{up: l.Drops.Up, down: l.Drops.Down}[d])
	switch {
	case l.closed, l.Cut && d == down:
	case l.channel != nil:
		l.channel.deaf = l.Drops.Down == 1
		l.channel.write(d, packet, lost)
	case !lost || d == up:
		l.world.sendUDP(l.flow, d, packet)
	}
	return !lost
}

// request sends a message to the relay, and has a live relay answer it.
func (l *Link) request(message []byte, answer func() []byte) {
	if !l.write(up, message) {
		return
	}
	l.lastKeepalive = l.world.now
	if !l.relay.Dead {
		l.world.after(l.relay.rtt+l.world.duration(0, 400*time.Microsecond), func() { l.write(down, answer()) })
	}
}

// keepAlive sends, every second, the same Allocate and a new ping.
func (l *Link) keepAlive() {
	id, skipPing := l.world.newTransaction(), l.options.LatePing
	sender := l.call.Local
	var allocate, token []byte
	l.world.every(time.Second, func() bool {
		if l.closed || l.NoKeepalives {
			return !l.closed
		}
		if allocate == nil || !l.options.KeepToken && !bytes.Equal(token, l.relay.Token) {
			token, allocate = l.relay.Token, l.signed(stunAllocate, id, announceStreams(cmp.Or(l.options.AnnouncedCallID, sender.SSRCCallID), sender.SSRCID))
		}
		l.allocate(id, allocate)
		if l.refusal() != 0 {
			return false
		}
		if !skipPing {
			l.ping()
		}
		skipPing = false
		if l.options.BindingRequests {
			binding := l.world.newTransaction()
			l.request(stunMessage(stunBinding, binding, l.integrity()), func() []byte { return l.success(stunBindingSuccess, binding) })
		}
		return true
	})
}

// keepAliveAsPhone allocates twice at once, then pings only the first relay.
func (l *Link) keepAliveAsPhone() {
	for range 2 {
		id := l.world.newTransaction()
		l.allocate(id, l.signed(stunAllocate, id, announcePhoneAudio(l.call.ID, l.call.Local.SSRCID)))
	}
	if l == l.call.links[0] {
		l.world.every(3*time.Second, func() bool {
			l.ping()
			return !l.closed
		})
	}
}

// signed builds a request that names the token and the relay.
func (l *Link) signed(kind uint16, id transactionID, detail stun.Setter) []byte {
	token := l.options.Token
	if token == nil {
		token = l.relay.Token
	}
	return stunMessage(kind, id, stun.RawAttribute{Type: attrToken, Value: token}, detail,
		xorAddress{stun.AttrXORRelayedAddress, l.flow[down]}, l.integrity())
}

func (l *Link) integrity() stun.MessageIntegrity {
	if l.options.DecodedKey {
		return must(base64.StdEncoding.AppendDecode(nil, l.call.relayKey))
	}
	return l.call.relayKey
}

// refusal is the error code that the relay has for this client, or 0.
func (l *Link) refusal() stun.ErrorCode {
	if l.options.DecodedKey || l.options.Token != nil && !bytes.Equal(l.options.Token, l.relay.Token) {
		return stun.CodeUnauthorized
	}
	return stun.ErrorCode(l.relay.Refusal)
}

func (l *Link) allocate(id transactionID, message []byte) {
	l.request(message, func() []byte {
		if code := l.refusal(); code != 0 {
			return stunMessage(stunAllocateError, id, code)
		}
		l.allocated = true
		return l.success(stunAllocateSuccess, id)
	})
}

func (l *Link) success(kind uint16, id transactionID) []byte {
	return stunMessage(kind, id, xorAddress{stun.AttrXORMappedAddress, l.call.publicAddress()},
		relayClock(l.world), stun.MessageIntegrity(l.call.relayKey))
}

func (l *Link) ping() {
	id := l.world.newTransaction()
	l.request(stunMessage(stunPing, id), func() []byte { return stunMessage(stunPong, id) })
}

func (l *Link) checkConsent() bool {
	id := l.world.newTransaction()
	l.write(down, stunMessage(stunBinding, id, stun.MessageIntegrity(l.call.relayKey)))
	if !l.IgnoreConsent {
		l.lastConsent = l.world.now
		l.world.after(localDelay, func() { l.write(up, stunMessage(stunBindingSuccess, id, l.integrity())) })
	}
	return !l.closed
}

// forwards reports whether the far end still passes media to the client.
func (l *Link) forwards() bool {
	recent := func(t time.Time) bool { return l.world.now.Sub(t) < relayPatience }
	return l.relay == nil || recent(l.lastKeepalive) && (!l.options.ConsentChecks || recent(l.lastConsent))
}

// carry puts an RTP or RTCP packet on the call's current path.
func (c *Call) carry(d direction, packet []byte) {
	l := c.Path
	if l == nil || d == down && (!l.forwards() || c.world.chance(l.Drops.Forwarded)) {
		return
	}
	if d == down && c.group != nil {
		packet = slices.Concat(forwardingHeader, packet)
	}
	if d == down && l.Spoils {
		packet = slices.Clone(packet)
		packet[len(packet)-5] ^= 1
	}
	if l.write(d, packet) && d == up && c.far != nil && c.far.Path != nil && c.far.Path.relay.Name == l.relay.Name {
		c.world.after(l.relay.rtt, func() { c.far.carry(down, packet) })
	}
}

func (l *Link) close() {
	switch {
	case l.closed:
	case l.channel != nil:
		l.channel.dtls.close()
	case l.options.Transport == PhoneUDP:
		l.write(up, l.signed(stunRelease, l.world.newTransaction(), stun.RawAttribute{Type: attrReleaseKind, Value: []byte{1, 0, 0, 0}}))
	}
	l.closed = true
}
