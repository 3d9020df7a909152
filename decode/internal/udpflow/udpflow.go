// Package udpflow picks the UDP of WhatsApp calls out of a capture, and emits its packets as the
// client saw them. It needs no list of addresses: a socket is a client's once it talks to a relay
// that a stanza offered, or sends something that only WhatsApp sends.
package udpflow

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/datagram"
	"github.com/calltrace/calltrace/decode/internal/dtls"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/network"
)

const (
	// maxPaths is how many pairs of sockets are followed at once. A call uses about ten.
	maxPaths = 1 << 15
	// maxCandidates is how many DTLS flows can wait at once for proof that they are a call's.
	maxCandidates = 1 << 10

	// callIdle is how long a call's state outlives its last packet. A phone rings for up to 90 s.
	callIdle = 3 * time.Minute
	// otherIdle is how long state is kept for traffic that shows no sign of being a call's.
	otherIdle = 10 * time.Second
	// maxJumps is how often a jumping clock can put off freeing idle state.
	maxJumps = 1 << 10
)

// A Tracker follows the UDP flows of one trace.
type Tracker struct {
	secrets dtls.Secrets
	sink    event.Sink

	paths   map[pathKey]*path
	recent  *path // saves the look-up for a run of packets
	clients map[netip.AddrPort]*socket
	relays  relaySet
	streams recentStreams
	// hasIPv6 is true once a path could have gone through NAT64.
	hasIPv6 bool
	// unheard has the ends that are blind to inbound traffic so far, by the client's address.
	unheard map[netip.Addr][]*end
	// knowledge grows with each new client or relay, so that paths know to look at them again.
	knowledge int

	candidates []*path // those with an end that is not confirmed, oldest first
	reviewed   int     // the knowledge with which candidates were last looked at
	waiting    []*end  // those that hold records back for a late key

	started   bool
	now       time.Time
	second    int64 // now, as Unix time
	lastSweep int64
	jumps     int

	parser datagram.Parser
	event  event.Event

	// refused is the Unix time at which a flow last found no room, or 0.
	refused int64
	locked  int
	// unproven counts the paths with tokenICE that nothing has shown to be a call's.
	unproven int
}

// New returns a Tracker that emits to sink.
func New(secrets dtls.Secrets, sink event.Sink) *Tracker {
	return &Tracker{
		secrets: secrets, sink: sink,
		paths: map[pathKey]*path{}, clients: map[netip.AddrPort]*socket{}, unheard: map[netip.Addr][]*end{},
	}
}

// ExpectRelay makes all UDP with a relay a call's. It emits nothing, so a sink may call it.
func (t *Tracker) ExpectRelay(relay netip.AddrPort) {
	known := t.knowledge
	for _, port := range []uint16{relay.Port(), relayPort, webRelayPort} {
		if t.relays.add(netip.AddrPortFrom(relay.Addr().Unmap(), port), !t.started) {
			t.knowledge++
		}
	}
	if t.knowledge == known || !t.hasIPv6 {
		return
	}
	// A log's clock can be behind, and the stanza is then matched with the flows that came before it.
	for _, p := range t.paths {
		for _, e := range p.ends {
			if e != nil {
				relay, _, _ := t.relays.find(e.flow.Remote)
				set(t, e, &e.flow.Remote, relay)
			}
		}
	}
}

// Advance moves the clock to that of the next frame, whatever the frame holds.
func (t *Tracker) Advance(now time.Time) {
	previous := t.second
	t.started, t.now, t.second = true, now, now.Unix()
	if len(t.candidates) > 0 {
		t.reviewCandidates()
	}
	if len(t.waiting) > 0 {
		t.waiting = slices.DeleteFunc(t.waiting, func(e *end) bool { return t.release(e, false) })
	}
	if (t.second != previous || t.jumps > 0) && t.since(t.lastSweep) >= otherIdle {
		// One frame with a wild timestamp must not end every call, so the next has to agree.
		if t.jumps++; t.since(previous) < otherIdle || t.jumps == maxJumps {
			t.sweep()
		}
	}
}

// Datagram takes a UDP datagram of the current frame, and reports whether it may be a call's.
func (t *Tracker) Datagram(packet *network.Packet, at event.Location) bool {
	if len(t.unheard) > 0 {
		t.hear(packet.Src, packet.Dst)
	}
	p, sender := t.recent, -1
	if p != nil {
		sender = p.sender(packet)
	}
	if sender < 0 {
		if p = t.find(packet, at); p == nil {
			return false
		}
		t.recent, sender = p, p.sender(packet)
	}
	p.seen = t.second
	if p.knowledge != t.knowledge {
		t.resolve(p)
	}
	if !p.isConfirmed() {
		t.discover(p, sender, packet.Payload)
	}
	shown := false
	var in arrival // filled in place: copying a literal costs a tenth of the time per packet
	in.time, in.at, in.data, in.size = t.now, at, packet.Payload, packet.Size
	for side := range len(p.ends) {
		if e := p.ends[side]; e != nil {
			in.dir = event.Direction(side ^ sender)
			if packet.Merged {
				set(t, e, &e.flow.Blind, e.flow.Blind|event.MergedPackets)
			}
			t.receive(e, &in)
			shown = shown || e.standing != hidden
		}
	}
	return shown
}

// Finish emits what is still held back.
func (t *Tracker) Finish() {
	t.reviewCandidates()
	for _, e := range t.waiting {
		t.release(e, true)
	}
	t.waiting = nil
	if t.locked > maxLockedNotes {
		t.sink.Note(event.Note{Kind: event.LockedMedia, Text: fmt.Sprintf(
			"%d more data channels stay encrypted; see docs/capturing.md", t.locked-maxLockedNotes)})
		t.locked = 0
	}
	if t.unproven > 0 {
		t.sink.Note(event.Note{Kind: event.Advice, Text: fmt.Sprintf(
			"%s to port %d or %d may belong to a call, but nothing in the capture shows it; add the client's log or its keys",
			event.Count(t.unproven, "WebRTC connection"), relayPort, webRelayPort)})
		t.unproven = 0
	}
}

// since returns how far the clock is from a Unix time, in either direction: it can jump back.
func (t *Tracker) since(unix int64) time.Duration {
	const forever = 1 << 32
	return time.Duration(min(max(t.second-unix, unix-t.second), forever)) * time.Second
}

// sweep frees what has been idle.
func (t *Tracker) sweep() {
	t.lastSweep, t.jumps, t.recent = t.second, 0, nil
	for key, p := range t.paths {
		if t.isOver(p) {
			p.ends = [2]*end{}
			delete(t.paths, key)
		}
	}
	for address, client := range t.clients {
		if t.since(client.seen) > callIdle {
			delete(t.clients, address)
		}
	}
	t.candidates = slices.DeleteFunc(t.candidates, (*path).isSettled)
	for address, ends := range t.unheard {
		if last := ends[len(ends)-1]; t.paths[last.path.key] == nil {
			delete(t.unheard, address)
		}
	}
}

func (t *Tracker) isOver(p *path) bool {
	limit, seen := otherIdle, p.seen
	for _, e := range p.ends {
		switch {
		case e == nil:
		case e.standing == hidden:
			seen = e.opened
		case e.client != nil && e.flow.Relay && t.since(e.client.seen) <= callIdle:
			return false // a spare relay is silent from its Allocate to the end of the call
		default:
			limit = callIdle
		}
	}
	return t.since(seen) > limit
}
