package timeline

import (
	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// Role is the part that a party plays in a call, whoever it is.
type Role string

// The roles, in the order of their lanes.
const (
	Client      Role = "client"
	Server      Role = "server"
	Caller      Role = "caller"
	Callee      Role = "callee"
	Peer        Role = "peer" // the other side, when the trace does not show who called
	Participant Role = "participant"
	Sibling     Role = "sibling" // another device of the client's own account
	Relays      Role = "relay"
	Direct      Role = "direct" // the other end of a direct path
)

// A Lane is one party. JID is set for a device.
type Lane struct {
	Role Role
	JID  decode.JID
}

func (t *Timeline) roleOf(device decode.JID) Role {
	call := t.Call
	switch {
	case !device.IsUser():
		return Server
	case t.isOwn(device) && !call.Relate(device, t.counterpart()).Same():
		return Sibling
	case call.Direction == correlate.Incoming && call.Relate(device, t.counterpart()).Same():
		return Caller
	case t.Group:
		return Participant
	case call.Direction == correlate.Outgoing:
		return Callee
	case call.Direction == correlate.Incoming && t.index.answerers[device]:
		// Only a device of this account answers, though its JID may be in an address space never paired with ours.
		return Sibling
	}
	return Peer
}

// counterpart is the account at the other end of a 1:1 call.
func (t *Timeline) counterpart() decode.JID {
	switch {
	case t.Offer != nil && t.Offer.Peer.IsUser():
		return t.Offer.Peer
	case t.Call.Direction == correlate.Incoming:
		return t.Call.Creator
	}
	return decode.JID{}
}

// maxLanes is how many devices get a lane of their own. The rest share one.
const maxLanes = 256

// lanes hands out one Lane for each party, so that a device keeps its lane in both address spaces.
type lanes struct {
	t     *Timeline
	known map[decode.JID]Lane
}

func (l *lanes) of(s *correlate.Stanza) Lane {
	// The server writes the addressee into its acks, but they are its own.
	if s.Node.Tag == "ack" || s.Node.Tag == "stream:error" || !s.Peer.IsUser() {
		return Lane{Role: Server}
	}
	if lane, found := l.known[s.Peer]; found {
		return lane
	}
	if len(l.known) == maxLanes {
		return Lane{Role: Peer}
	}
	lane := Lane{l.t.roleOf(s.Peer), s.Peer}
	for jid, other := range l.known {
		if l.t.Call.Relate(jid, s.Peer) == correlate.SameDevice {
			lane = other
		}
	}
	l.known[s.Peer] = lane
	return lane
}
