package timeline

import (
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A State is something that holds of one party for a while. Reports hold its values.
type State string

// The states. The first three are kept only in group calls.
const (
	InCall State = "in_call"
	// InCompany is the part of this client's time in the call in which someone else is there too.
	InCompany     State = "in_company"
	InWaitingRoom State = "waiting_room"
	VideoOn       State = "video"
	Muted         State = "muted"
	Sharing       State = "screen_share"
	HandRaised    State = "hand_raised"
)

// A Spell is one stretch of a State.
type Spell struct {
	State State
	// Who is an account, or zero for this client.
	Who decode.JID
	// To is nil if the trace ends first.
	From, To *correlate.Stanza
}

// client is the Who of this client's own spells.
var client decode.JID

type spellKey struct {
	state State
	who   decode.JID
}

// set begins or ends a spell at a stanza, unless the party is in that state already.
func (t *Timeline) set(state State, who decode.JID, on bool, s *correlate.Stanza) {
	key := spellKey{state, who}
	switch i, open := t.open[key]; {
	case on && !open:
		if t.open == nil {
			t.open = map[spellKey]int{}
		}
		t.open[key], t.Spells = len(t.Spells), append(t.Spells, Spell{State: state, Who: who, From: s})
	case !on && open:
		t.Spells[i].To = s
		delete(t.open, key)
	}
}

func (t *Timeline) holds(state State, who decode.JID) bool {
	_, open := t.open[spellKey{state, who}]
	return open
}

// endSpells ends those of a party that leaves. When that is this client, its view of everyone ends.
func (t *Timeline) endSpells(who decode.JID, s *correlate.Stanza) {
	for key := range t.open {
		if who == client || key.who == who {
			t.set(key.state, key.who, false, s)
		}
	}
}

// OwnSpells lists this client's spells of a state, in order.
func (t *Timeline) OwnSpells(state State) []Spell {
	var own []Spell
	for _, spell := range t.Spells {
		if spell.State == state && spell.Who == client {
			own = append(own, spell)
		}
	}
	return own
}

// Longest is the longest unbroken part of a stretch of time in which this client was in a state.
func (t *Timeline) Longest(state State, from, to time.Time) (longest time.Duration) {
	for _, spell := range t.OwnSpells(state) {
		end := to
		if spell.To != nil && spell.To.Time.Before(to) {
			end = spell.To.Time
		}
		longest = max(longest, end.Sub(later(from, spell.From.Time)))
	}
	return longest
}

// followControl keeps the states that a party announces of itself.
func (t *Timeline) followControl(who decode.JID, s *correlate.Stanza) {
	follow := func(state State, value, on, off string) {
		if value == on || value == off {
			t.set(state, who, value == on, s)
		}
	}
	switch s.Name() {
	case "mute_v2":
		follow(Muted, s.Action.Attr("mute-state"), "1", "0")
	case "screen_share":
		follow(Sharing, s.Action.Attr("screenshare_state"), "1", "2")
	case "user_action", "raise_hand":
		follow(HandRaised, handOf(s).Attr("raise-hand-state"), "1", "0")
	case "video":
		switch videoState(s) {
		case videoOn:
			t.set(VideoOn, who, true, s)
		case videoOff, videoPaused, videoStopped:
			t.set(VideoOn, who, false, s)
		}
	}
}

// handOf returns the element that holds the state of a hand. It is the action itself, or inside a <user_action>.
func handOf(s *correlate.Stanza) *decode.Node {
	if hand := s.Action.Child("raise_hand"); hand != nil || !s.Is("raise_hand") {
		return hand
	}
	return s.Action
}
