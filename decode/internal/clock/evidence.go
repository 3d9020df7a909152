// Package clock works out how far a log's clock is from a capture's.
//
// It tries three kinds of evidence, best first: stanzas that both show; the timing of the log's
// stanzas against that of the capture's TCP segments, which needs no key; and the first packet to
// a relay that the log offers.
package clock

import (
	"io"
	"net/netip"
	"time"

	"github.com/calltrace/calltrace/decode/internal/capfile"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/network"
)

// Bounds on what is collected. A few dozen stanzas settle the matter.
const (
	maxStanzas     = 20000
	maxContacts    = 4096
	maxConnections = 1024
	maxSegments    = 2048
)

// Evidence is what one side, the log or the capture, shows of time.
type Evidence struct {
	Stanzas []Stanza
	// Self is the client's participant id, once a log has shown it.
	Self   string
	Offers Offers

	resolution time.Duration
	estimated  bool
	first      time.Time
	last       time.Time
	calls      []*Call
	byID       map[string]*Call
	contacts   []*contact
	byFlow     map[*event.Flow]*contact
	segments   map[direction][]time.Time
	// inputs has the capture in which each connection begins, and ties the connections that were decrypted.
	inputs map[direction]string
	ties   map[*event.Conn]*Tie
}

// A Stanza is the moment of one. Fingerprint is "" if it has nothing to do with calls.
type Stanza struct {
	Time        time.Time
	Dir         event.Direction
	Fingerprint string

	tie *Tie
}

// A Call is what a log says about the packets to expect.
type Call struct {
	// Offered is when the relay block came, and Last the time of the call's latest stanza.
	Offered, Last time.Time
	Relays        []netip.Addr
	Tokens        []string
	SSRC          uint32
}

// A contact is the start of a flow to a relay.
type contact struct {
	time  time.Time
	relay netip.Addr
	token string
	ssrc  uint32
}

type direction struct{ from, to netip.AddrPort }

// Full reports whether there is no room for more stanzas.
func (e *Evidence) Full() bool { return len(e.Stanzas) >= maxStanzas }

func (e *Evidence) cover(at time.Time) {
	if e.first.IsZero() || at.Before(e.first) {
		e.first = at
	}
	if at.After(e.last) {
		e.last = at
	}
}

// AddStanza records a Stanza or Chatter event.
func (e *Evidence) AddStanza(ev *event.Event, fingerprint string) {
	e.cover(ev.Time)
	e.resolution, e.estimated = ev.Conn.Resolution, ev.Conn.Blind&event.NoClock != 0
	if e.ties == nil {
		e.ties = map[*event.Conn]*Tie{}
	}
	if tie := tieOf(ev); !ev.Conn.Logged && e.ties[ev.Conn] == nil {
		e.ties[ev.Conn] = &tie
	}
	e.Stanzas = append(e.Stanzas, Stanza{ev.Time, ev.Dir, fingerprint, e.ties[ev.Conn]})
}

// Call returns the record of a call-id that a stanza named at a time, or nil for none.
func (e *Evidence) Call(id string, at time.Time) *Call {
	if id == "" {
		return nil
	}
	call := e.byID[id]
	if call == nil {
		if e.byID == nil {
			e.byID = map[string]*Call{}
		}
		call = &Call{}
		e.byID[id], e.calls = call, append(e.calls, call)
	}
	call.Last = at
	return call
}

// AddPacket records what a captured packet says about its flow.
func (e *Evidence) AddPacket(ev *event.Event) {
	flow := ev.Packet.Flow
	if ev.Dir != event.Sent || !flow.Relay || flow.Late || flow.Logged {
		return
	}
	c := e.byFlow[flow]
	if c == nil {
		if len(e.contacts) == maxContacts {
			return
		}
		if e.byFlow == nil {
			e.byFlow = map[*event.Flow]*contact{}
		}
		c = &contact{time: ev.Time, relay: flow.Remote.Addr()}
		e.byFlow[flow], e.contacts = c, append(e.contacts, c)
	}
	switch packet := &ev.Packet; {
	case ev.Kind == event.STUN && c.token == "":
		c.token = string(packet.STUN.Token)
		if len(packet.STUN.Announced) > 0 {
			c.ssrc = packet.STUN.Announced[0].SSRC
		}
	case ev.Kind == event.RTP && c.ssrc == 0:
		c.ssrc = packet.RTP.SSRC
	}
}

// ReadSegments records when the TCP connections of a capture file carried data.
func (e *Evidence) ReadSegments(input string, r io.Reader, maxFrames int) {
	file, err := capfile.NewReader(r)
	if err != nil {
		return
	}
	if e.segments == nil {
		e.segments, e.inputs = map[direction][]time.Time{}, map[direction]string{}
	}
	var decoder network.Decoder
	for range maxFrames {
		frame, err := file.Next()
		if err != nil {
			return
		}
		e.cover(frame.Time)
		if decoder.Decode(frame) != network.TCP || decoder.Packet.Size == 0 {
			continue
		}
		key := direction{decoder.Packet.Src, decoder.Packet.Dst}
		times, known := e.segments[key]
		// A burst of segments is one moment.
		fresh := len(times) == 0 || frame.Time.Sub(times[len(times)-1]) > burstGap
		if (known || len(e.segments) < 2*maxConnections) && len(times) < maxSegments && fresh {
			if e.segments[key] = append(times, frame.Time); !known {
				e.inputs[key] = input
			}
		}
	}
}
