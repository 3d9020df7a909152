package clock

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// maxOffers bounds the offers that are kept to tell two ends apart. One would do.
const maxOffers = 256

// A Tie is the captured connection that carried a log's stanzas.
type Tie struct {
	Input          string
	Client, Server netip.AddrPort
	// Strength ranks the claims of two logs. The other end's connection is busy at nearly the same times.
	Strength float64
}

// Same reports whether two ties are to one connection, whichever side each takes for the client.
func (t Tie) Same(other Tie) bool {
	return t.Client.IsValid() && (t.Client == other.Client && t.Server == other.Server || t.Client == other.Server && t.Server == other.Client)
}

// An Offer is one end's sight of a call's offer.
type Offer struct {
	CallID string
	Dir    event.Direction
}

// Offers are those of one log or capture, each with its captured connection.
type Offers map[Offer]Tie

// AddOffer records the offer of a call.
func (e *Evidence) AddOffer(ev *event.Event, callID string) {
	if e.Offers == nil {
		e.Offers = Offers{}
	}
	if len(e.Offers) < maxOffers {
		e.Offers[Offer{callID, ev.Dir}] = tieOf(ev)
	}
}

func tieOf(ev *event.Event) Tie {
	return Tie{Input: ev.At.Input, Client: ev.Conn.Local, Server: ev.Conn.Remote}
}

// Facing returns the connections of other that are the far end of one of these calls.
func (o Offers) Facing(other Offers) (far []Tie) {
	for offer := range o {
		mirrored := Offer{offer.CallID, offer.Dir.Reverse()}
		_, bothEnds := o[mirrored]
		if tie, found := other[mirrored]; found && !bothEnds {
			far = append(far, tie)
		}
	}
	return far
}

// Leave takes the connections of another client out of a capture's evidence.
func (e *Evidence) Leave(taken []Tie) {
	e.Stanzas = slices.DeleteFunc(e.Stanzas, func(s Stanza) bool { return s.tie != nil && slices.ContainsFunc(taken, s.tie.Same) })
	maps.DeleteFunc(e.segments, func(key direction, _ []time.Time) bool {
		return slices.ContainsFunc(taken, Tie{Client: key.from, Server: key.to}.Same)
	})
}

// AmongOthers drops an offset that rests on a packet alone, where that may be another client's.
func (r Result) AmongOthers() Result {
	if r.Rough && (r.Apart || r.Offset%zoneStep != 0) {
		return Result{Rough: true}
	}
	return r
}
