package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// Standing is where a Member stood at the end of this client's part in the call. Reports hold its values.
type Standing string

// The standings.
const (
	Joined   Standing = "joined"
	Left     Standing = "left"
	Declined Standing = "declined"
	Denied   Standing = "denied"
	Waiting  Standing = "waiting"
	NoAnswer Standing = "no_answer"
)

// maxMembers bounds the accounts of one call. It holds 32, and its waiting room 128.
const maxMembers = 512

// A Member is another account in a group call.
type Member struct {
	// Device is the one that joined or answered, or zero.
	Account, Device decode.JID
	// Name holds no identity: "caller", "callee" or "peer2".
	Name     string
	Standing Standing
	// Ringing says that its devices still rang.
	Ringing bool
	// Each is nil if the trace does not show it. Joined is the first time, and Left the last.
	Invited, Rang, Joined, Left *correlate.Stanza

	// seat is from the latest roster, even one after this client has left.
	seat seat
	// met says that it was in the call, or was asked, during this client's part.
	met bool
	// turnedDown has the devices that rejected for themselves alone.
	turnedDown []decode.JID
}

// Member returns the member with a JID's account, or nil.
func (t *Timeline) Member(jid decode.JID) *Member {
	account := jid.Account()
	if m, known := t.members[account]; known || !jid.IsUser() {
		return m
	}
	// It can still be known in the other address space.
	for _, m := range t.everyone {
		if m.Account.Server != account.Server && t.Call.Relate(m.Account, jid).Same() {
			return m
		}
	}
	return nil
}

func (t *Timeline) isOwn(jid decode.JID) bool {
	return t.Call.Relate(jid, t.self).Same() || t.Call.Relate(jid, t.Call.Self).Same()
}

func (t *Timeline) nickname(jid decode.JID) string {
	if m := t.Member(jid); m != nil {
		return m.Name
	}
	if t.isOwn(jid) {
		return "this client"
	}
	return "someone"
}

// member finds or adds the member for a JID. It returns nil for this client's own account, and for what is no account.
func (g *group) member(jid decode.JID) *Member {
	m := g.Member(jid)
	if m == nil {
		if !jid.IsUser() || g.isOwn(jid) || len(g.everyone) == maxMembers {
			return nil
		}
		m = &Member{Account: jid.Account(), Standing: NoAnswer}
		switch first := g.Call.Relate(jid, g.counterpart()).Same(); {
		case first && g.Call.Direction == correlate.Incoming:
			m.Name = string(Caller)
		case first && g.Promoted != nil:
			m.Name = string(Callee)
		default:
			g.peers++
			m.Name = string(Peer) + strconv.Itoa(g.peers)
		}
		g.members[m.Account], g.everyone = m, append(g.everyone, m)
	}
	m.met = m.met || !g.out
	return m
}

func (g *group) invite(jid decode.JID, s *correlate.Stanza) {
	if m := g.member(jid); m != nil && m.Standing != Joined {
		m.Invited, m.Ringing, m.turnedDown = cmp.Or(m.Invited, s), Refusal(s) == nil, nil
		if m.Standing != Left {
			m.Standing = NoAnswer
		}
	}
}

func (g *group) arrives(m *Member, device decode.JID, s *correlate.Stanza) {
	m.Standing, m.Ringing, m.Joined, m.Left, m.Device = Joined, false, cmp.Or(m.Joined, s), nil, cmp.Or(device, m.Device)
	g.set(InCall, m.Account, true, s)
}

func (g *group) leaves(m *Member, s *correlate.Stanza) {
	m.Standing, m.Left = Left, s
	g.endSpells(m.Account, s)
}

func (m *Member) declines(device decode.JID) {
	if m.Ringing = false; m.Standing == NoAnswer {
		m.Standing, m.Device = Declined, device
	}
}

// rejects takes a reject for its user's, unless it speaks for one of several devices.
func (m *Member) rejects(s *correlate.Stanza) {
	if s.DeviceOnly() || mayHaveLostReason(s) {
		if !slices.Contains(m.turnedDown, s.Peer) && len(m.turnedDown) < maxMembers {
			m.turnedDown = append(m.turnedDown, s.Peer)
		}
		if len(m.turnedDown) != m.seat.devices {
			return
		}
	}
	m.declines(s.Peer)
}

// updateMembers brings each member's standing into line with the latest roster.
func (g *group) updateMembers(s *correlate.Stanza) {
	for _, m := range g.everyone {
		switch state := m.seat.state; {
		case state == "":
			continue
		case state == connected:
			g.arrives(m, m.seat.device, s)
		case m.Standing == Joined:
			g.leaves(m, s)
		case state == called || state == ringing:
			m.Invited, m.Ringing = cmp.Or(m.Invited, s), m.Standing != Declined
			if state == ringing {
				m.Rang = cmp.Or(m.Rang, s)
			}
		case state == "rejected" || len(m.turnedDown) > 0:
			m.declines(m.Device)
		default:
			m.Ringing = false
		}
		if m.met = true; m.Rang != nil && g.Ring == nil && g.Accept == nil && g.Call.Direction == correlate.Outgoing {
			g.Ring = s
		}
	}
}

// others lists the devices that the latest roster shows connected.
func (g *group) others() (devices []decode.JID) {
	for _, m := range g.everyone {
		if m.seat.state == connected {
			devices = append(devices, cmp.Or(m.seat.device, m.Account))
		}
	}
	return devices
}

// absent is the state of an account that a roster no longer lists.
const absent = "absent"

// changes stores the seats of a roster, and words how they differ from the last.
func (g *group) changes(seats []seat, whole bool) []string {
	first, seated := len(g.Rosters) == 0, map[*Member]bool{}
	var moves doings
	for _, seat := range seats {
		if m := g.member(seat.account); m != nil {
			moves.add(m.Name, move(m.seat, seat))
			m.seat, seated[m] = seat, true
		} else if g.isOwn(seat.account) {
			who := "this client"
			if device := cmp.Or(seat.device, g.own.device); device.IsUser() && !g.SameDevice(device, g.self) {
				who = "this account"
			}
			moves.add(who, move(g.own, seat))
			g.own = seat
		}
	}
	for _, m := range g.everyone {
		if whole && !seated[m] && (m.seat.state != "" || m.Standing == Joined) {
			moves.add(m.Name, move(m.seat, seat{state: absent}))
			m.seat.state = absent
		}
	}
	if !first {
		return moves.words()
	}
	var summary []string
	if n := countConnected(seats); n > 0 {
		summary = append(summary, fmt.Sprintf("%d connected", n))
	}
	if n := len(seats) - countConnected(seats); n > 0 {
		summary = append(summary, fmt.Sprintf("%d invited", n))
	}
	return summary
}

func move(from, to seat) string {
	switch {
	case from.state == connected && to.state == connected && from.device != to.device && from.device.IsUser() && to.device.IsUser():
		return "changed device"
	case from.state == to.state:
		return ""
	case to.state == connected:
		return "joined"
	case from.state == connected:
		return "left"
	case to.state == ringing:
		return "ringing"
	case to.state == called:
		return "called"
	case from.state == ringing || from.state == called:
		return "stopped ringing"
	}
	return ""
}

// doings gathers who did what, so that many who do the same take a few words.
type doings struct {
	verbs []string
	who   map[string][]string
}

func (d *doings) add(who, verb string) {
	if verb == "" {
		return
	}
	if d.who == nil {
		d.who = map[string][]string{}
	}
	if d.who[verb] == nil {
		d.verbs = append(d.verbs, verb)
	}
	d.who[verb] = append(d.who[verb], who)
}

func (d *doings) words() (words []string) {
	for _, verb := range d.verbs {
		words = append(words, several(d.who[verb])+" "+verb)
	}
	return words
}

// several names a few, or counts them.
func several(names []string) string {
	const few = 3
	switch last := len(names) - 1; {
	case last < 1:
		return strings.Join(names, "")
	case last < few:
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strconv.Itoa(len(names)) + " members"
}
