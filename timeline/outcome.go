package timeline

import (
	"cmp"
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
	if t.followConversation(); t.Group {
		t.followGroup()
	}
	slices.SortStableFunc(t.Spells, func(a, b Spell) int { return a.From.Index - b.From.Index })
	if offer := t.Offer; offer != nil && offer.Dir == decode.Received && (offer.Offline() || Over(offer)) {
		t.settle(outcomeOfReason(offer.Action.Attr("terminate_reason")))
	}
	if t.Accept == nil && t.offerFailed() {
		t.Outcome = Failed
	}
	switch {
	case len(t.Call.Stanzas) == 0:
		t.Outcome = Unknown
	case t.Accept != nil && Refusal(t.Accept) != nil:
		t.Outcome = Failed
	case t.Reject != nil && t.Reject.Dir == decode.Received && mayHaveLostReason(t.Reject):
		t.Outcome, t.Reject = Unknown, nil
	case t.Accept == nil && t.Reject != nil && t.Reject.Dir == decode.Received && t.endsWithDuration() && t.Coverage.Lacks(Actions, decode.Received) != "":
		t.Outcome, t.Reject = Answered, nil // another device had the call
	case t.Accept == nil && t.Reject == nil:
		t.Outcome = t.withHiddenAnswer()
	}
	t.settle(Incomplete)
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
	if ack := s.Reply("ack"); ack != nil && s.Dir == decode.Sent && ErrorCode(ack) != "" {
		return ack
	}
	return nil
}

// ErrorCode returns the error of an ack, or "". The refusal of a group offer can stand on the caller's own <user>.
func ErrorCode(ack *correlate.Stanza) string {
	return cmp.Or(ack.Node.Attr("error"), CallerError(ack))
}

// CallerError returns the error that the ack of a group offer gives for the caller's own account, or "".
func CallerError(ack *correlate.Stanza) string {
	if ack.Request == nil || !ack.Request.Is("offer") || !toCall(ack.Request) {
		return ""
	}
	caller := decode.ParseJID(ack.Request.Action.Attr("call-creator")).Account()
	for _, parent := range append([]*decode.Node{ack.Node, ack.Node.Child("error").Child("group_info")}, ack.Node.Children...) {
		for _, user := range parent.All("user") {
			if decode.ParseJID(user.Attr("jid")).Account() == caller && user.Attr("error") != "" {
				return user.Attr("error")
			}
		}
	}
	return ""
}

// Over reports whether an offer only announces a call that has already ended.
func Over(offer *correlate.Stanza) bool {
	return offer.Action.Attr("is_call_ended") == "1" || offer.Action.Attr("terminate_reason") != ""
}

func (t *Timeline) followIncoming() {
	for _, s := range t.oneToOne {
		switch {
		case s.Original != nil:
		case s.Dir == decode.Sent:
			t.followCallee(s)
		case s.Is("offer") && t.Reject != nil && t.Reject.DeviceOnly() && t.End == nil:
			t.Reject, t.Outcome = nil, "" // the caller tries again, with a key that this device can read
		case s.Is("accept") && t.fromSibling(s) && t.Accept == nil:
			t.settle(AnsweredElsewhere)
		case s.Is("reject") && t.fromSibling(s) && !s.DeviceOnly() && !mayHaveLostReason(s):
			t.settle(Rejected)
		case s.Is("terminate"):
			lostRace := t.Accept != nil && t.End == nil && s.Time.Sub(t.Accept.Time) <= promptly && !t.goesOnAfter(s)
			if s.Elsewhere() == "accepted" && (lostRace || t.Reject != nil && t.Reject.DeviceOnly()) {
				t.Outcome = AnsweredElsewhere
			}
			t.end(s, outcomeOfReason(s.Action.Attr("reason")))
		}
	}
}

func (t *Timeline) followCallee(s *correlate.Stanza) {
	switch {
	case s.Is("preaccept"):
		t.Ring = cmp.Or(t.Ring, s)
	case s.Is("accept"):
		retry := t.Accept != nil && Refusal(t.Accept) != nil && Refusal(s) == nil && t.End == nil
		if t.Outcome == "" || retry || t.Outcome == Missed && Refusal(s) != nil {
			t.Accept, t.Outcome = s, Answered
		}
	case s.Is("reject") && t.Reject == nil:
		t.Reject = s
		t.settle(Rejected)
	case s.Elsewhere() == "accepted":
		t.end(s, AnsweredElsewhere)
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
	return !t.Call.Relate(s.Peer, t.Call.Creator).Same()
}

func (t *Timeline) followOutgoing() {
	ringing := t.CalleeDevices()
	stop := func(device decode.JID) {
		ringing = slices.DeleteFunc(ringing, func(other decode.JID) bool { return t.SameDevice(device, other) })
	}
	for _, s := range t.oneToOne {
		received := s.Dir == decode.Received
		switch {
		case s.Original != nil:
		case received && s.Is("preaccept"):
			t.Ring = cmp.Or(t.Ring, s)
		case received && s.Is("accept"):
			if t.Outcome == "" || t.Outcome == Answered && t.Accept == nil {
				t.Accept, t.Outcome = s, Answered
				t.findLastToAnswerer()
			}
		case received && s.Is("reject"):
			stop(s.Peer)
			if t.Outcome == "" && (!s.DeviceOnly() || len(ringing) == 0 && t.Offer != nil) && !t.acceptedAfter(s) {
				t.Reject, t.Outcome = s, Rejected
			}
		case received && s.Is("terminate") && t.leavesAlone(s):
			stop(s.Peer)
		case received && s.Is("terminate"):
			t.end(s, outcomeOfReason(s.Action.Attr("reason")))
		case !received && s.Is("terminate"):
			stop(s.Peer)
			t.followHangUp(s, len(ringing) > 0)
		}
	}
}

// leavesAlone reports whether a terminate is from one of the callee's devices, while another takes the call.
func (t *Timeline) leavesAlone(s *correlate.Stanza) bool {
	if t.Accept == nil {
		return t.Outcome == "" && t.acceptedAfter(s)
	}
	return s.Peer.IsUser() && !t.SameDevice(s.Peer, t.Accept.Peer) && t.goesOnAfter(s)
}

// acceptedAfter reports whether the call went on to be accepted by another device than the one at
// which s stopped it.
func (t *Timeline) acceptedAfter(s *correlate.Stanza) bool {
	for _, later := range t.index.decidersAfter(s) {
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
	// The dismissal of other devices is an effect of an accept that the trace may lack.
	afterHiddenAccept := s.Elsewhere() == "accepted" && t.Coverage.Lacks(Actions, decode.Received) != ""
	switch {
	case t.End != nil:
	case t.Accept != nil && t.dismissesSibling(s),
		t.Outcome == "" && othersRing && s.Elsewhere() != "",
		afterHiddenAccept,
		t.Outcome == "" && othersRing && s.Peer.Device != 0 && t.acceptedAfter(s):
		t.dismissals[s] = true
		if afterHiddenAccept {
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
	return t.index.lastToAnswerer > s.Index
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

func (t *Timeline) offerFailed() bool {
	if t.Offer == nil || t.Offer.Dir != decode.Sent || t.Responded() {
		return false
	}
	last := t.Offer
	for _, s := range t.Call.Stanzas {
		if s.Is("offer") && s.Dir == decode.Sent && !t.invites(s) {
			last = s
		}
	}
	if last.Reply("ack") != nil {
		return Refusal(last) != nil
	}
	unacked, _ := t.AckMissing(last)
	return unacked
}

// Responded reports whether any device of the callee showed that it got this client's offer.
func (t *Timeline) Responded() bool { return t.index.responded }
