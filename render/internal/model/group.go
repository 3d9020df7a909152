package model

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// A Participant is another account in a group call.
type Participant struct {
	JID string `json:"jid"`
	// Lane is the label that the ladder and the sentences give it, without a device.
	Lane string `json:"lane"`
	// Device is the number of the one that joined or answered.
	Device *int `json:"device"`
	// State is as of the end of this client's part.
	State string `json:"state"`
	// These are offsets. Joined is the first time, and Left the last.
	Invited *Millis `json:"invited"`
	Rang    *Millis `json:"rang"`
	Joined  *Millis `json:"joined"`
	Left    *Millis `json:"left"`
}

// A Spell is a stretch of time in which one party was in the call, had video on, or the like.
type Spell struct {
	// Lane is "client", or the label of the other party without a device.
	Lane  string `json:"lane"`
	State string `json:"state"`
	Start Millis `json:"start_ms"`
	// End is absent if the trace ends first.
	End *Millis `json:"end_ms,omitempty"`
}

func (b *builder) offsetOf(s *correlate.Stanza) *Millis {
	if s == nil {
		return nil
	}
	return b.offset(s.Time)
}

func (b *builder) participants() {
	if !b.t.Group {
		return
	}
	b.call.Participants = []Participant{}
	for _, m := range b.t.Members {
		p := Participant{
			JID: m.Account.String(), Lane: m.Name, State: string(m.Standing),
			Invited: b.offsetOf(m.Invited), Rang: b.offsetOf(m.Rang), Joined: b.offsetOf(m.Joined), Left: b.offsetOf(m.Left),
		}
		if m.Device.IsUser() {
			device := m.Device.Device
			p.Device = &device
		}
		b.call.Participants = append(b.call.Participants, p)
	}
}

func (b *builder) spells() {
	for _, spell := range b.t.Spells {
		if start := b.offsetOf(spell.From); start != nil && spell.State != timeline.InCompany && spell.From != spell.To {
			b.call.Spells = append(b.call.Spells, Spell{b.partyOf(spell.Who), string(spell.State), *start, b.offsetOf(spell.To)})
		}
	}
}

func (b *builder) partyOf(account decode.JID) string {
	switch member := b.t.Member(account); {
	case account == decode.JID{}:
		return string(timeline.Client)
	case member != nil:
		return member.Name
	case b.t.Group: // one of too many to follow
	case b.t.Call.Direction == correlate.Incoming:
		return string(timeline.Caller)
	case b.t.Call.Direction == correlate.Outgoing:
		return string(timeline.Callee)
	}
	return string(timeline.Peer)
}

// Participant returns the one with a device's account, or nil.
func (c *Call) Participant(device string) *Participant {
	account := decode.ParseJID(device).Account().String()
	if i := slices.IndexFunc(c.Participants, func(p Participant) bool { return p.JID == account }); i >= 0 {
		return &c.Participants[i]
	}
	return nil
}

// ParticipantHeader names the Cells of a participant.
func ParticipantHeader() []string {
	return []string{"Participant", "Account", "Device", "Invited", "Rang", "Joined", "Left", "State"}
}

// Cells is the participant's row in a table.
func (p Participant) Cells() []string {
	device := ""
	if p.Device != nil {
		if device = strconv.Itoa(*p.Device); *p.Device == 0 {
			device = "phone"
		}
	}
	return []string{p.Lane, p.JID, device, Offset(p.Invited, 1), Offset(p.Rang, 1), Offset(p.Joined, 1), Offset(p.Left, 1), strings.ReplaceAll(p.State, "_", " ")}
}

// sharedLane is the label of the lane that the members of a large group share.
const sharedLane = "peers"

// Compact returns the call as a ladder draws it. Where a group has more devices than fit side by
// side, they share one lane, and each of their events says whose it is.
func (c *Call) Compact() *Call {
	const mostMembers = 4
	isMember := func(lane Lane) bool { return lane.Role == string(timeline.Participant) }
	first := slices.IndexFunc(c.Lanes, isMember)
	others := slices.DeleteFunc(slices.Clone(c.Lanes), isMember)
	if len(c.Lanes)-len(others) <= mostMembers {
		return c
	}
	compact := *c
	compact.Lanes = slices.Insert(others, first, Lane{Role: string(timeline.Participant), Label: sharedLane})
	compact.Events = slices.Clone(c.Events)
	for i := range compact.Events {
		event := &compact.Events[i]
		if lane := c.Lanes[event.Lane]; isMember(lane) {
			event.Lane, event.party = first, lane.Label
		} else {
			event.Lane = slices.Index(compact.Lanes, lane)
		}
	}
	return &compact
}

// whose names the devices of a row in the shared lane: "to peer2", "from 31 devices".
func (r Row) whose() string {
	const few = 3
	parties := slices.Compact(slices.SortedFunc(slices.Values(r.parties), func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) }))
	toward := "from "
	if r.Event.Direction == decode.Sent.String() {
		toward = "to "
	}
	switch {
	case r.Event.party == "":
		return ""
	case len(parties) > few:
		return toward + timeline.Count(len(parties), "device")
	}
	return toward + cmp.Or(strings.Join(parties, ", "), r.Event.party)
}
