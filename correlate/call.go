package correlate

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// Direction says who placed a call.
type Direction string

// The directions of a call.
const (
	Outgoing Direction = "outgoing"
	Incoming Direction = "incoming"
	Unknown  Direction = "unknown"
)

// A Mark is a moment and the place in the trace that shows it.
type Mark struct {
	Time time.Time
	At   decode.Location
}

// IsZero reports whether the moment never came.
func (m Mark) IsZero() bool { return m.At == decode.Location{} }

// A Call is one client's view of one call.
type Call struct {
	// Order ranks calls by their first event.
	Order int
	// ID and Creator are zero when no signalling was seen.
	ID        string
	Creator   decode.JID
	Direction Direction
	// Stray marks a holder for call stanzas that belong to no call, such as link_create.
	Stray bool
	// Self is the client's own device, by LID where that is known, or zero.
	Self decode.JID

	// Stanzas are in the order seen. One that both a log and a capture show is here once.
	Stanzas []*Stanza
	// Offered lists the relay addresses that the server gave the client.
	Offered []OfferedRelay
	// Breaks are the gaps in signalling connections, and their ends, while the call was going on.
	Breaks []Break
	// PreviousEnd is the terminate of an earlier call of this client with the same call-id.
	PreviousEnd *Stanza
	// Media is nil when no packet belongs to the call.
	Media *Media

	// Views has one entry for each source of the call's stanzas, and Source names the best of them.
	Views  []View
	Source string
	// Blind is what the format of none of the sources can show.
	//
	// Deprecated: ask the Coverage of the call's timeline, which also knows of filtered logs.
	Blind decode.Blind
	// Holes says, for each direction, why a gap may hide stanzas of the call, or is "".
	//
	// Deprecated: ask the Coverage of the call's timeline.
	Holes [2]string
	// Resolution is how coarse the times of stanzas are.
	Resolution time.Duration
	// Adrift is true when stanzas and packets come from clocks that may be seconds apart.
	Adrift bool
	// SignallingEnd is the time up to which the trace could show the call's stanzas.
	SignallingEnd time.Time
	// CaptureStart and CaptureEnd bound the time for which the trace could show the call's packets.
	CaptureStart, CaptureEnd time.Time
	// CaptureHasCalls is true when the capture holds packets of any call, so no filter dropped them all.
	CaptureHasCalls bool
	// FlowsLeftOut is true when packets that may be the call's were past a limit.
	FlowsLeftOut bool

	// OtherEnd is the same call as the other client saw it, or nil, and PairedBy the evidence for that.
	OtherEnd *Call
	PairedBy Join
	// Unassigned is true when nothing shows which of the two ends an encrypted data channel belongs to.
	Unassigned bool
	// KeysDiffer is true when the two ends do not have the same call key.
	KeysDiffer bool

	identities
	openState
	endState
}

// A Break is a gap in one direction of a connection or, with no Reason, the connection's end.
type Break struct {
	Mark
	Dir    decode.Direction
	Reason string
}

// A Stanza is one stanza of a call.
type Stanza struct {
	Mark
	// Also lists where other inputs show the same stanza.
	Also []decode.Location
	// Index is the position in Call.Stanzas.
	Index int
	Dir   decode.Direction
	Node  *decode.Node
	// Action is the child of a <call> or <receipt> that says what it is about, or nil.
	Action *decode.Node
	// Peer is the addressee of a sent stanza, or the acting device of a received one.
	Peer decode.JID

	// Request is the stanza that an ack, receipt or stream error answers, or nil if the trace lacks
	// it. Replies is the reverse.
	Request *Stanza
	Replies []*Stanza
	// WrongID marks a reply that is tied to its request by other evidence, as its id does not match.
	WrongID bool
	// Original is the first delivery of a stanza that the server sent again.
	Original *Stanza

	// Watched is how long the connection was seen to stay up after the stanza, and Later counts
	// the stanzas that then went the other way.
	Watched time.Duration
	Later   int
	// Hidden says why a gap may hide a reply, or is "".
	//
	// Deprecated: use the ReplyMissing of the call's timeline.
	Hidden string

	call      *Call
	sightings []sighting
}

// Is reports whether the stanza is a <call> with one of the actions.
func (s *Stanza) Is(actions ...string) bool {
	return s.Node.Tag == "call" && s.Action != nil && slices.Contains(actions, s.Action.Tag)
}

// Name returns the tag of the action, or "".
func (s *Stanza) Name() string {
	if s.Action == nil {
		return ""
	}
	return s.Action.Tag
}

// Reply returns the first reply with the tag, or nil.
func (s *Stanza) Reply(tag string) *Stanza {
	for _, reply := range s.Replies {
		if reply.Node.Tag == tag {
			return reply
		}
	}
	return nil
}

// Offline reports whether the server replayed the stanza from its offline queue.
// The attribute e is an age in seconds, not a flag, whatever the spec says.
func (s *Stanza) Offline() bool {
	_, present := s.Node.Lookup("offline")
	return present && s.Dir == decode.Received
}

// Elsewhere returns "accepted" or "rejected" for a terminate that only tells one device that
// another has decided, and "" for any other stanza.
func (s *Stanza) Elsewhere() string {
	if !s.Is("terminate") {
		return ""
	}
	switch s.Action.Attr("reason") {
	case "accepted_elsewhere", "accept_elsewhere":
		return "accepted"
	case "rejected_elsewhere", "reject_elsewhere":
		return "rejected"
	}
	return ""
}

// DeviceOnly reports whether a reject speaks for one device that cannot take the call, not for its user.
func (s *Stanza) DeviceOnly() bool {
	switch s.Action.Attr("reason") {
	case "busy", "enc", "uncallable", "unavailable":
		return s.Is("reject")
	}
	return false
}

// KnownAction reports whether the spec or a working client defines the tag as an action of <call>
// that must name its call.
func KnownAction(tag string) bool {
	switch tag {
	case "offer", "offer_notice", "preaccept", "accept", "reject", "terminate", "transport", "relaylatency",
		"mute_v2", "video", "heartbeat", "group_update", "enc_rekey", "user_action", "screen_share",
		"waiting_room_update", "waiting_room_toggle", "waiting_room_admit", "waiting_room_deny", "duration":
		return true
	}
	return false
}

// actionOf prefers the first known child, then one that names a call, then any.
func actionOf(n *decode.Node) *decode.Node {
	for _, child := range n.Children {
		if KnownAction(child.Tag) {
			return child
		}
	}
	for _, child := range n.Children {
		if child.Attr("call-id") != "" {
			return child
		}
	}
	if n.Tag == "call" && len(n.Children) > 0 {
		return n.Children[0]
	}
	return nil
}

func newStanza(ev *decode.Event, seen sighting) *Stanza {
	s := &Stanza{Mark: Mark{ev.Time, ev.At}, Dir: ev.Dir, Node: ev.Node, sightings: []sighting{seen}}
	if ev.Node.Tag == "call" || ev.Node.Tag == "receipt" {
		s.Action = actionOf(ev.Node)
	}
	peer := ev.Node.Attr("to")
	if ev.Dir == decode.Received {
		if peer = ev.Node.Attr("participant"); peer == "" {
			peer = ev.Node.Attr("from")
		}
	}
	s.Peer = decode.ParseJID(peer)
	return s
}

func (s *Stanza) connection() *connection { return s.sightings[0].connection }

// ownJID is who the stanza shows the client to be, or zero.
func (s *Stanza) ownJID() decode.JID {
	if self := s.connection().self; self.IsUser() || s.Dir == decode.Received {
		return self
	}
	return decode.ParseJID(s.Node.Attr("from"))
}

func (s *Stanza) id() string { return s.Node.Attr("id") }

func (s *Stanza) creator() decode.JID { return decode.ParseJID(s.Action.Attr("call-creator")) }
