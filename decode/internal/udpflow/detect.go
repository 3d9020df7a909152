package udpflow

import (
	"fmt"
	"net/netip"
	"slices"

	pion "github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/datagram"
	"github.com/calltrace/calltrace/decode/internal/dtls"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/network"
	"github.com/calltrace/calltrace/decode/internal/stun"
)

// find returns a datagram's path. It starts one if the datagram could matter, and otherwise returns nil.
func (t *Tracker) find(packet *network.Packet, at event.Location) *path {
	key, data := keyOf(packet.Src, packet.Dst), packet.Payload
	if p := t.paths[key]; p != nil {
		return p
	}
	_, continued := t.streams.continues(data)
	switch {
	case continued || t.isClient(key, 0) || t.isClient(key, 1) || stun.IsRelayRequest(data) || datagram.Distinctive(data):
		if len(t.paths) >= maxPaths {
			t.refuse(at)
			return nil
		}
	case dtls.IsClientHello(data) || stun.IsMessage(data) && (isRelayPort(key[0]) || isRelayPort(key[1])):
		if len(t.paths) >= maxPaths/2 { // other apps must not crowd calls out
			return nil
		}
	default:
		return nil
	}
	p := &path{key: key}
	t.hasIPv6 = t.hasIPv6 || key[0].Addr().Is6() || key[1].Addr().Is6()
	t.paths[key] = p
	return p
}

// refuse tells the user once that there is no room for a flow, and the sink every second.
func (t *Tracker) refuse(at event.Location) {
	if t.refused == 0 {
		t.sink.Note(event.Note{Kind: event.Damage, At: at, Text: fmt.Sprintf(
			"more than %d UDP flows are open at once; new ones are left out until others end", maxPaths)})
	}
	if now := max(1, t.second); now != t.refused {
		t.refused = now
		t.sink.Emit(&event.Event{Kind: event.Omitted, Time: t.now, At: at, Omission: &event.Omission{Flows: true}})
	}
}

// isClient reports whether a side is already known to be a client.
func (t *Tracker) isClient(key pathKey, side int) bool {
	return (t.clients[key[side]] != nil || t.relays.has(key[side^1])) && !t.relays.has(key[side])
}

// resolve applies what is known of clients and relays to a path.
func (t *Tracker) resolve(p *path) {
	for side := range p.ends {
		if t.isClient(p.key, side) {
			t.confirm(p.end(side))
		}
	}
	// A guess gives way to a client that has shown itself.
	for side, e := range p.ends {
		other := p.ends[side^1]
		if e != nil && other != nil && other.isCertain() && !e.isCertain() {
			p.ends[side] = nil
		}
	}
	p.knowledge = t.knowledge
}

func (e *end) isCertain() bool { return e.client != nil && !e.client.guessed }

// reviewCandidates confirms DTLS flows whose relay has been offered since their last packet.
func (t *Tracker) reviewCandidates() {
	if t.reviewed == t.knowledge {
		return
	}
	t.reviewed = t.knowledge
	for _, p := range t.candidates {
		if !p.isSettled() {
			t.resolve(p)
		}
	}
	t.candidates = slices.DeleteFunc(t.candidates, (*path).isSettled)
}

// discover looks for WhatsApp in a datagram on a path that is not known to be a call's.
func (t *Tracker) discover(p *path, sender int, data []byte) {
	dir, continued := t.streams.continues(data)
	switch {
	case stun.IsRelayRequest(data):
		t.confirm(p.end(sender))
	case stun.IsMessage(data):
		if p.ice == noICE {
			if p.ice = ordinaryICE; isRelayPort(p.key[sender^1]) && namesToken(data) {
				p.ice = tokenICE
				t.unproven++
			}
		}
	case continued, datagram.Distinctive(data):
		side, guessed := clientSide(p.key, sender)
		if guessed && continued {
			side = sender ^ int(dir)
		}
		e := p.end(side)
		t.confirm(e)
		e.client.late, e.client.guessed = true, guessed
	case dtls.IsClientHello(data) && p.ends == [2]*end{} && len(t.candidates) < maxCandidates:
		p.end(sender)
		t.candidates = append(t.candidates, p)
	}
}

// namesToken reports whether an ICE check has a relay token for its user name. Browsers pick 4 characters a side.
func namesToken(check []byte) bool {
	const shortestToken = 40
	var message pion.Message
	stun.Decode(check, &message)
	name, _ := message.Attributes.Get(pion.AttrUsername)
	return stun.Type(check) == event.BindingRequest && name.Length >= shortestToken
}

// clientSide infers which side is the client on a path that was joined in the middle of a call.
func clientSide(key pathKey, sender int) (side int, guessed bool) {
	receiver := sender ^ 1
	switch {
	case isRelayPort(key[receiver]):
		return sender, false
	case isRelayPort(key[sender]):
		return receiver, false
	case isLocal(key[receiver].Addr()) && !isLocal(key[sender].Addr()):
		return receiver, true
	}
	return sender, true
}

var carrierNAT = netip.MustParsePrefix("100.64.0.0/10")

func isLocal(address netip.Addr) bool {
	return address.IsPrivate() || address.IsLoopback() || address.IsLinkLocalUnicast() || carrierNAT.Contains(address)
}

// confirm makes an end, and so its socket, a client's, and emits what it held back.
func (t *Tracker) confirm(e *end) {
	flow := &e.flow
	e.client = t.clients[flow.Local]
	if e.client == nil {
		e.client = &socket{seen: t.second}
		t.clients[flow.Local] = e.client
		t.knowledge++
	}
	if relay, _, offered := t.relays.find(flow.Remote); offered {
		e.client.guessed = false
		set(t, e, &flow.Remote, relay)
		set(t, e, &flow.Relay, true)
	}
	t.show(e, confirmed)
}

// show raises an end's standing, and emits what it held back.
func (t *Tracker) show(e *end, to standing) {
	if e.standing == hidden && e.path.ice == tokenICE {
		t.unproven--
	}
	e.standing = to
	set(t, e, &e.flow.Doubtful, to == doubtful)
	for _, held := range e.backlog.take() {
		t.emit(e, &held)
	}
}

// begin decides from an end's first datagram whether the capture missed the flow's start. Nothing of it has been emitted yet.
func (t *Tracker) begin(e *end, in *arrival) {
	e.used = true
	t.awaitInbound(e, in.dir)
	if e.client == nil || opensFlow(in.data) {
		return
	}
	// A relay never speaks first. A client that skips the Allocate is at fault, unless the
	// relay was offered before the capture began.
	if _, early, expected := t.relays.find(e.flow.Remote); expected && (early || in.dir == event.Received) {
		e.client.late = true
	}
	e.flow.Late = e.client.late
	e.flow.Relay = e.flow.Relay || e.flow.Late && isRelayPort(e.flow.Remote)
}

func opensFlow(data []byte) bool {
	if stun.IsMessage(data) {
		return stun.Type(data) == event.Allocate || stun.Type(data) == event.BindingRequest
	}
	return dtls.IsClientHello(data)
}

// provesChannel reports whether a decrypted message is WhatsApp's.
func provesChannel(message []byte) bool {
	return stun.IsRelayRequest(message) || datagram.Distinctive(message) ||
		stun.IsMessage(message) && stun.Type(message) == event.Ping
}
