package timeline

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// Outcome is how a call turned out.
type Outcome string

// The outcomes.
const (
	Answered          Outcome = "answered"
	Rejected          Outcome = "rejected"
	Missed            Outcome = "missed"
	Cancelled         Outcome = "cancelled"
	AnsweredElsewhere Outcome = "answered_elsewhere"
	Failed            Outcome = "failed"
	Incomplete        Outcome = "incomplete"
	Unknown           Outcome = "unknown"
)

const (
	// serverPatience is how long the server gets to ack an offer. It takes about 0.1 s.
	serverPatience = 2 * time.Second
	// promptly is how soon after an accept a caller dismisses the other devices.
	promptly = time.Second
)

func (t *Timeline) decide() {
	if t.Call.Direction == correlate.Incoming {
		t.followIncoming()
	} else {
		t.followOutgoing()
	}
	switch {
	case t.Accept != nil && Refusal(t.Accept) != nil:
		t.Outcome = Failed
	case t.Accept == nil && t.acceptWasMissed():
		t.Outcome = Answered
	case len(t.Call.Stanzas) == 0 || t.Offer == nil && t.onlyHungUp():
		t.Outcome = Unknown
	case t.Outcome == "":
		t.Outcome = Incomplete
	}
}

// onlyHungUp reports whether nothing but a plain terminate decided the outcome. Without the start
// of the call, that could as well end a conversation as its ringing.
func (t *Timeline) onlyHungUp() bool {
	return t.Outcome == "" || t.decidedByEnd && t.End.Action.Attr("reason") == ""
}

// settle keeps the first decision: whatever follows it crossed it on the wire, or breaks a rule.
func (t *Timeline) settle(outcome Outcome) {
	if t.Outcome == "" {
		t.Outcome = outcome
	}
}

func (t *Timeline) end(s *correlate.Stanza, outcome Outcome) {
	if t.End == nil {
		t.End, t.decidedByEnd = s, t.Outcome == ""
	}
	t.settle(outcome)
}

// Refusal returns the server's error ack of a sent stanza, or nil.
func Refusal(s *correlate.Stanza) *correlate.Stanza {
	if ack := s.Reply("ack"); ack != nil && s.Dir == decode.Sent && ack.Node.Attr("error") != "" {
		return ack
	}
	return nil
}

// Over reports whether an offer only announces a call that has already ended.
func Over(offer *correlate.Stanza) bool {
	return offer.Action.Attr("is_call_ended") == "1" || offer.Action.Attr("terminate_reason") != ""
}

func (t *Timeline) followIncoming() {
	for _, s := range t.Call.Stanzas {
		switch {
		case s.Original != nil:
		case s.Dir == decode.Sent:
			t.followCallee(s)
		case s.Is("offer") && t.Reject != nil && t.Reject.DeviceOnly() && t.End == nil:
			t.Reject, t.Outcome = nil, "" // the caller tries again, with a key that this device can read
		case s.Is("accept") && t.fromSibling(s) && t.Accept == nil:
			t.settle(AnsweredElsewhere)
		case s.Is("reject") && t.fromSibling(s) && !s.DeviceOnly():
			t.settle(Rejected)
		case s.Is("terminate") && t.leavesGroup(s):
		case s.Is("terminate"):
			lostRace := t.Accept != nil && t.End == nil && s.Time.Sub(t.Accept.Time) <= promptly && !t.goesOnAfter(s)
			if s.Elsewhere() == "accepted" && (lostRace || t.Reject != nil && t.Reject.DeviceOnly()) {
				t.Outcome = AnsweredElsewhere
			}
			t.end(s, outcomeOfReason(s.Action.Attr("reason")))
		}
	}
	if offer := t.Offer; offer != nil && (offer.Offline() || Over(offer)) {
		t.settle(outcomeOfReason(offer.Action.Attr("terminate_reason")))
	}
}

func (t *Timeline) followCallee(s *correlate.Stanza) {
	switch {
	case s.Is("preaccept"), s.Node.Tag == "receipt" && s.Name() == "offer":
		if t.Ring == nil {
			t.Ring = s
		}
	case s.Is("accept"):
		retry := t.Accept != nil && Refusal(t.Accept) != nil && Refusal(s) == nil && t.End == nil
		if t.Group && t.Accept == nil && Refusal(s) == nil {
			t.Outcome, t.End = "", nil // a group call can be joined for as long as it runs
		}
		if t.Outcome == "" || retry || t.Outcome == Missed && Refusal(s) != nil {
			t.Accept, t.Outcome = s, Answered
		}
	case s.Is("heartbeat") && s.Action.Attr("type") != "waiting_room":
		t.settle(Answered) // a call that is joined by link has no accept
	case s.Is("reject") && t.Reject == nil:
		t.Reject = s
		t.settle(Rejected)
	case s.Is("terminate"):
		t.end(s, Rejected)
	}
}

func outcomeOfReason(reason string) Outcome {
	switch reason {
	case "accepted_elsewhere", "accept_elsewhere":
		return AnsweredElsewhere
	case "rejected_elsewhere", "reject_elsewhere", "declined":
		return Rejected
	}
	return Missed
}

// fromSibling reports whether a stanza of an incoming call is from another device of this account.
// In a 1:1 call nobody else but the caller takes part.
func (t *Timeline) fromSibling(s *correlate.Stanza) bool {
	call := t.Call
	if t.Group {
		return call.Relate(s.Peer, call.Self).Same()
	}
	return !call.Relate(s.Peer, call.Creator).Same()
}

// leavesGroup reports whether a received terminate is one participant leaving a call that goes on.
func (t *Timeline) leavesGroup(s *correlate.Stanza) bool {
	if !t.Group || t.Accept == nil || !s.Peer.IsUser() || s.Action.Attr("reason") == "group_call_ended" {
		return false
	}
	if media := t.Call.Media; media != nil && media.RTP[decode.Received].Last.Time.Sub(s.Time) > 2*promptly {
		return true
	}
	return t.later.lastAction != s
}

func (t *Timeline) followOutgoing() {
	ringing := t.CalleeDevices()
	stop := func(device decode.JID) {
		ringing = slices.DeleteFunc(ringing, func(other decode.JID) bool { return t.SameDevice(device, other) })
	}
	for _, s := range t.Call.Stanzas {
		received := s.Dir == decode.Received
		switch {
		case s.Original != nil:
		case received && (s.Is("preaccept") || s.Node.Tag == "receipt" && s.Name() == "offer"):
			if t.Ring == nil {
				t.Ring = s
			}
		case received && (s.Is("accept") || t.someoneJoined(s)):
			if t.Outcome == "" {
				t.Accept, t.Outcome = s, Answered
				t.findLastToAnswerer()
			}
		case received && s.Is("reject"):
			stop(s.Peer)
			if t.Outcome == "" && (!t.Group && !s.DeviceOnly() || len(ringing) == 0 && !t.Group || t.allDeclined()) && !t.acceptedAfter(s) {
				t.Reject, t.Outcome = s, Rejected
			}
		case received && s.Is("terminate") && (t.leavesGroup(s) || t.leavesAlone(s)):
			stop(s.Peer)
		case received && s.Is("terminate"):
			t.end(s, outcomeOfReason(s.Action.Attr("reason")))
		case !received && s.Is("terminate"):
			stop(s.Peer)
			t.followHangUp(s, len(ringing) > 0)
		}
	}
	if t.Accept == nil && t.offerFailed() {
		t.Outcome = Failed
	}
}

// leavesAlone reports whether a terminate is from one of the callee's devices, while another takes the call.
func (t *Timeline) leavesAlone(s *correlate.Stanza) bool {
	if t.Accept == nil {
		return t.Outcome == "" && t.acceptedAfter(s)
	}
	return s.Peer.IsUser() && !t.SameDevice(s.Peer, t.Accept.Peer) && t.goesOnAfter(s)
}

// allDeclined reports whether everyone whom this client invited to a group call rejected it.
func (t *Timeline) allDeclined() bool {
	if !t.Group || t.Offer == nil {
		return false
	}
	invited := t.Offer.Action.Child("group_info").All("user")
	return len(invited) > 0 && !slices.ContainsFunc(invited, func(user *decode.Node) bool {
		account := decode.ParseJID(user.Attr("jid")).Account()
		return !t.later.decliners[account] && !t.Call.Relate(account, t.Call.Creator).Same()
	})
}

// acceptedAfter reports whether the call went on to be accepted by another device than the one at
// which s stopped it.
func (t *Timeline) acceptedAfter(s *correlate.Stanza) bool {
	for _, later := range t.later.decidersAfter(s) {
		if later.Is("terminate") && !t.SameDevice(later.Peer, s.Peer) {
			return false
		}
		if later.Is("accept") {
			return !t.SameDevice(later.Peer, s.Peer)
		}
	}
	return false
}

func (t *Timeline) followHangUp(s *correlate.Stanza, othersRing bool) {
	switch {
	case t.End != nil:
	case t.Accept != nil && t.dismissesSibling(s),
		t.Outcome == "" && othersRing && s.Elsewhere() != "",
		t.Offer == nil && s.Elsewhere() == "accepted",
		t.Outcome == "" && othersRing && s.Peer.Device != 0 && t.acceptedAfter(s):
		t.dismissals[s] = true
		if t.Offer == nil && s.Elsewhere() == "accepted" {
			t.settle(Answered)
		}
	case s.Action.Attr("reason") == "timeout":
		t.end(s, Missed)
	default:
		t.end(s, Cancelled)
	}
}

// dismissesSibling tells the dismissal of a device that did not answer from a hang-up that is sent to it by mistake.
func (t *Timeline) dismissesSibling(s *correlate.Stanza) bool {
	answerer := t.Accept.Peer
	if s.Elsewhere() != "" {
		return true
	}
	if t.Reaches(s, answerer) || !s.Peer.IsUser() {
		return false
	}
	if t.Timed() && s.Time.Sub(t.Accept.Time) <= promptly && t.goesOnAfter(s) {
		return true
	}
	return t.later.lastToAnswerer > s.Index
}

func (t *Timeline) goesOnAfter(s *correlate.Stanza) bool {
	if media := t.Call.Media; media != nil && media.RTP[decode.Sent].Count > 0 {
		return media.RTP[decode.Sent].Last.Time.Sub(s.Time) > promptly
	}
	return t.Call.Stanzas[len(t.Call.Stanzas)-1].Time.Sub(s.Time) > promptly
}

// Reaches reports whether a sent stanza is addressed to the device, by its <destination> if it has one.
func (t *Timeline) Reaches(s *correlate.Stanza, device decode.JID) bool {
	if targets := s.Action.Child("destination").All("to"); len(targets) > 0 {
		return slices.ContainsFunc(targets, func(to *decode.Node) bool { return t.SameDevice(decode.ParseJID(to.Attr("jid")), device) })
	}
	return t.SameDevice(s.Peer, device)
}

// SameDevice compares two JIDs of the other party. Where a LID and a phone number are not paired,
// the device number decides.
func (t *Timeline) SameDevice(a, b decode.JID) bool {
	relation := t.Call.Relate(a, b)
	return relation == correlate.SameDevice || relation == correlate.Undecided && a.Device == b.Device
}

// CalleeDevices lists the devices that this client's offer went to.
func (t *Timeline) CalleeDevices() []decode.JID {
	if t.Offer == nil || t.Offer.Dir != decode.Sent {
		return nil
	}
	var devices []decode.JID
	add := func(device decode.JID) {
		if device.IsUser() && !slices.ContainsFunc(devices, func(known decode.JID) bool { return t.SameDevice(known, device) }) {
			devices = append(devices, device)
		}
	}
	for _, to := range t.Offer.Action.Child("destination").All("to") {
		add(decode.ParseJID(to.Attr("jid")))
	}
	if len(devices) == 0 {
		add(t.Offer.Peer)
	}
	for _, reply := range t.Offer.Replies {
		if reply.Node.Tag == "receipt" {
			add(reply.Peer)
		}
	}
	return devices
}

// someoneJoined recognises the roster update that stands for an accept in a group call.
func (t *Timeline) someoneJoined(s *correlate.Stanza) bool {
	return s.Is("group_update") && slices.ContainsFunc(s.Action.Child("group_info").All("user"), func(user *decode.Node) bool {
		return user.Attr("state") == "connected" && t.Call.Relate(decode.ParseJID(user.Attr("jid")), t.Call.Creator) == correlate.OtherAccount
	})
}

func (t *Timeline) offerFailed() bool {
	if t.Offer == nil || t.Responded() {
		return false
	}
	last := t.Offer
	for _, s := range t.Call.Stanzas {
		if s.Is("offer") && s.Dir == decode.Sent {
			last = s
		}
	}
	return Refusal(last) != nil || last.Reply("ack") == nil && t.Unacked(last) == ""
}

// Unacked is Unanswered for the server's ack of a sent stanza.
func (t *Timeline) Unacked(s *correlate.Stanza) (doubt string) {
	if t.Call.Blind&decode.NoServerAcks != 0 {
		return "the " + t.Call.Source + " does not show the server's acks"
	}
	if s.Node.Attr("id") == "" && s.Later > 0 && s.Hidden == "" {
		return "" // there is nothing that an ack could name
	}
	doubt = t.Unanswered(s, serverPatience)
	// The server acks in order, so its ack of a later stanza settles it.
	if acked := t.later.lastAcked; acked != nil && acked.Time.Sub(s.Time) >= promptly && s.Hidden == "" {
		return ""
	}
	return doubt
}

// Responded reports whether any device of the callee showed that it got this client's offer.
func (t *Timeline) Responded() bool { return t.later.responded }

// acceptWasMissed recognises an answered call whose accept fell into a hole in the trace.
func (t *Timeline) acceptWasMissed() bool {
	call := t.Call
	holed := call.Holes != [2]string{}
	if !holed || len(call.Stanzas) == 0 || t.Outcome == AnsweredElsewhere || t.Reject != nil {
		return false
	}
	if t.End != nil {
		if duration := t.End.Action.Attr("duration"); duration != "" && duration != "0" {
			return true
		}
	}
	// Phones exchange up to 2 s of media before the accept, but nobody mutes a call that is ringing.
	talk := 2 * time.Second
	if slices.ContainsFunc(call.Stanzas, func(s *correlate.Stanza) bool { return s.Is("mute_v2") && s.Action.Attr("mute-state") == "1" }) {
		talk = time.Second / 2
	}
	flows := func(a *correlate.Activity) bool { return a.Last.Time.Sub(a.First.Time) >= talk }
	return call.Media != nil && flows(&call.Media.RTP[decode.Sent]) && flows(&call.Media.RTP[decode.Received])
}
