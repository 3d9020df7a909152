package correlate

import (
	"bytes"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// notableKeepalivePause is below the 4 s after which a relay drops a client, and above every client's cadence.
	notableKeepalivePause = 3500 * time.Millisecond
	maxKeepaliveTimes     = 1024
	// hopStream is the announced stream whose SSRCs one working client picks at random.
	hopStream = 2
)

// A Path is one Flow's part in a call.
type Path struct {
	Flow   *decode.Flow
	Joined Join
	// Packets and RTP are by direction.
	Packets, RTP [2]Tally

	// Hello counts the client's DTLS hellos, and Secured is when the relay finished the handshake.
	Hello   Tally
	Secured Mark
	// Records counts all DTLS records that are no decoded packet, by direction.
	Records [2]int
	// Sealed is true when the path has records that could not be decrypted.
	Sealed bool
	// Snapped is true when the capture cut a packet too short to tell what it is.
	Snapped bool
	// Unknown counts the packets of no known kind, by direction.
	Unknown [2]int

	Allocates, Granted, Refused Tally
	ErrorCode                   int
	ErrorText                   string
	Token                       TokenUse
	// Integrity covers the client's own messages.
	Integrity Checks
	// Outdated has no Update unless the client went on with a token or key that had been replaced.
	Outdated OutdatedAllocate
	// Attributes lists the STUN attribute types of the first Allocate that was seen whole.
	Attributes []uint16
	// RoundTrip is the shortest one measured, or 0.
	RoundTrip time.Duration

	// Keepalives holds whatever shows that the client kept the path alive. The relay's replies count
	// too, so that a keepalive missing from the capture is not taken for one that was never sent.
	Keepalives     Activity
	KeepaliveTimes []time.Time
	// Pings counts the client's pings, and the relay's replies to them.
	Pings [2]Tally
	// Bindings counts binding requests by direction. Ignored are the received ones since the client last answered.
	Bindings [2]Tally
	Ignored  Tally
	// Confirmed is the first binding request that got its reply.
	Confirmed Mark

	undecrypted *[2]undecryptedRecords // nil until Sealed
	media       *Media
	pulse       *pulse
	token       []byte
	tokenSeen   bool
	lagsSince   *Stanza
	asked       [8]question
	questions   int
}

// A question is a request that waits for its reply.
type question struct {
	id   [12]byte
	time time.Time
}

func (p *Path) stun(ev *decode.Event) {
	header := &ev.Packet.STUN
	if ev.Dir == decode.Sent {
		p.verifyIntegrity(ev)
		p.Integrity.add(ev)
	}
	switch header.Type {
	case decode.Allocate:
		p.allocate(ev)
		p.keepalive(ev, false)
	case decode.AllocateSuccess:
		p.Granted.add(ev)
		p.keepalive(ev, false)
	case decode.AllocateError, decode.BindingError:
		if ev.Dir == decode.Received {
			p.Refused.add(ev)
			p.ErrorCode, p.ErrorText = header.ErrorCode, header.ErrorText
		}
	case decode.Ping, decode.Pong:
		p.keepalive(ev, true)
	case decode.BindingRequest:
		p.Bindings[ev.Dir].add(ev)
		if ev.Dir == decode.Received {
			p.Ignored.add(ev)
			return
		}
		p.keepalive(ev, false)
	case decode.BindingSuccess:
		if p.Confirmed.IsZero() {
			p.Confirmed = Mark{ev.Time, ev.At}
		}
		if ev.Dir == decode.Sent {
			p.Ignored = Tally{}
			return
		}
	case decode.Release:
		if p.media.Released.IsZero() {
			p.media.Released = Mark{ev.Time, ev.At}
		}
		return
	}
	p.timeExchange(ev.Dir, header.Transaction, ev.Time)
}

func (p *Path) allocate(ev *decode.Event) {
	header := &ev.Packet.STUN
	if p.Attributes == nil && (ev.Packet.Whole() || p.Flow.Logged) {
		p.Attributes = slices.Clone(header.Attrs)
	}
	p.Allocates.add(ev)
	if ev.Packet.Whole() && (!p.tokenSeen || !bytes.Equal(p.token, header.Token)) {
		p.token, p.tokenSeen = bytes.Clone(header.Token), true
	}
	p.checkRenewal(ev)
	m := p.media
	// A phone that gives up one relay and allocates again is still in its call.
	m.Released = Mark{}
	// zapo lists no main stream. Its list is of participants: its own SSRC, then those that it subscribes to.
	subscribes := !slices.ContainsFunc(header.Announced, func(a decode.Announcement) bool { return a.Kind == 0 })
	for i, announced := range header.Announced {
		known := slices.ContainsFunc(m.Announced, func(s *Stream) bool { return s.SSRC == announced.SSRC })
		if own := subscribes && i == 0 || !subscribes && announced.Stream < hopStream; own && !known && len(m.Announced) < maxStreams {
			s := &Stream{SSRC: announced.SSRC, Dir: decode.Sent, Path: p, Slot: -1}
			s.Tally.add(ev)
			m.Announced = append(m.Announced, s)
		}
	}
}

func (p *Path) keepalive(ev *decode.Event, ping bool) {
	if ping {
		p.Pings[ev.Dir].add(ev)
	}
	p.Keepalives.add(ev, notableKeepalivePause, 0)
	n := len(p.KeepaliveTimes)
	if ev.Dir == decode.Sent && n < maxKeepaliveTimes && (n == 0 || ev.Time.Sub(p.KeepaliveTimes[n-1]) > time.Second/2) {
		p.KeepaliveTimes = append(p.KeepaliveTimes, ev.Time)
	}
}

// timeExchange measures round trips. Clients repeat a transaction id, so the latest request counts.
func (p *Path) timeExchange(dir decode.Direction, id [12]byte, at time.Time) {
	i := p.waitingFor(id)
	switch {
	case dir == decode.Sent && i >= 0:
		p.asked[i].time = at
	case dir == decode.Sent:
		p.asked[p.questions%len(p.asked)] = question{id, at}
		p.questions++
	case i >= 0:
		if trip := at.Sub(p.asked[i].time); trip > 0 && (p.RoundTrip == 0 || trip < p.RoundTrip) {
			p.RoundTrip = trip
		}
		p.asked[i] = question{}
	}
}

func (p *Path) waitingFor(id [12]byte) int {
	return slices.IndexFunc(p.asked[:], func(q question) bool { return q.id == id && !q.time.IsZero() })
}

func (p *Path) dtls(ev *decode.Event) {
	var handshake [12]byte
	p.Records[ev.Dir]++
	switch step := ev.Packet.DTLS.Step; {
	case step == decode.Sealed:
		if p.Sealed = true; p.undecrypted == nil {
			p.undecrypted = new([2]undecryptedRecords)
		}
		p.undecrypted[ev.Dir].add(ev, &p.RTP[ev.Dir], &p.media.inferred[ev.Dir])
	case step == decode.Resent:
	case step == decode.ClientHello:
		p.Hello.add(ev)
		p.timeExchange(decode.Sent, handshake, ev.Time)
	case ev.Dir == decode.Received:
		p.timeExchange(decode.Received, handshake, ev.Time)
		if step == decode.Finished && p.Secured.IsZero() {
			p.Secured = Mark{ev.Time, ev.At}
		}
	}
}

func (p *Path) verifyIntegrity(ev *decode.Event) {
	packet := &ev.Packet
	// The key of a binding request is not known: between peers it is another, and browsers use ICE's.
	ownKey := packet.STUN.Type != decode.BindingRequest && packet.STUN.Type != decode.BindingSuccess
	if packet.Check.Result != decode.Unchecked || !p.Flow.Relay || !ownKey || !packet.Whole() {
		return
	}
	replaced := false
	for _, key := range slices.Backward(p.media.call.relayKeys.integrity) {
		if packet.Check = decode.CheckIntegrity(packet.Data, key); replaced && packet.Check.Result == decode.Good {
			packet.Check.Mistake = earlierRelayKey
		}
		if packet.Check.Result != decode.Bad || packet.Check.Mistake != "" {
			return
		}
		replaced = replaced || bytes.Equal(key, p.grantOf().key)
	}
}
