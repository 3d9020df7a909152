package timeline

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// Who names the sender of a stanza for a sentence: "this client", "the callee's device 7".
func (t *Timeline) Who(s *correlate.Stanza) string {
	switch {
	case s.Dir == decode.Sent:
		return "this client"
	case s.Node.Tag == "ack" || s.Node.Tag == "stream:error":
		return "the server"
	case s.Node.Implied && s.Peer == (decode.JID{}):
		// The input does not say who sent it, but only a callee answers.
		if s.Is("preaccept", "accept", "reject") {
			return "the callee"
		}
		return "the peer"
	}
	return t.Name(s.Peer)
}

// Name names a device for a sentence, by its part in the call.
func (t *Timeline) Name(device decode.JID) string {
	owner := "the peer"
	switch t.roleOf(device) {
	case Server:
		return "the server"
	case Sibling:
		if device.Device == 0 {
			return "this account's phone"
		}
		owner = "this account"
	case Participant:
		switch owner = t.nickname(device); owner {
		case string(Callee), string(Caller):
			owner = "the " + owner
		case "someone":
			owner = "a participant"
		}
	case Caller:
		owner = "the caller"
	case Callee:
		owner = "the callee"
	default:
	}
	if device.Device == 0 {
		return owner
	}
	return fmt.Sprintf("%s's device %d", owner, device.Device)
}

// Ending tells the end of the call as a clause, such as "the callee hung up". It is "" if the call has no End.
func (t *Timeline) Ending() string {
	if t.End == nil {
		return ""
	}
	switch reason := t.End.Action.Attr("reason"); {
	case t.InGroup(t.End) && t.groupEnding() != "":
		return t.groupEnding()
	case t.End.Elsewhere() != "" && t.End.Dir == decode.Received:
		return t.Who(t.End) + " stopped this device ringing"
	case reason == "" || t.End.Elsewhere() != "":
		return t.Who(t.End) + " hung up"
	case reason == "timeout" && t.Accept == nil:
		return t.Who(t.End) + " gave up ringing"
	default:
		return fmt.Sprintf("%s ended the call with reason %q", t.Who(t.End), reason)
	}
}

func (t *Timeline) tell() string {
	story := ""
	if t.Group {
		story = t.tellGroup()
	}
	return cmp.Or(story, t.tellOutcome()) + t.tellVideo()
}

func (t *Timeline) tellVideo() string {
	if t.turnedToVideo != nil {
		return " It became a video call " + t.When(t.turnedToVideo.Mark) + "."
	}
	if n := len(t.Upgrades); n > 0 && !t.Video && t.Upgrades[n-1].Result == UpgradeRefused {
		answer := t.Upgrades[n-1].Answer
		return " Video was refused by " + t.Who(answer) + " " + t.When(answer.Mark) + "."
	}
	return ""
}

// neverRang adds to an unanswered call's story that its offer got no further than the callee's devices.
func (t *Timeline) neverRang() string {
	const patience = 5 * time.Second
	stirred := slices.ContainsFunc(t.Call.Stanzas, func(s *correlate.Stanza) bool { return s.Node.Tag == "call" && s.Dir == decode.Received && s != t.End })
	if t.Offer == nil || t.Offer.Dir != decode.Sent || t.Offer.Reply("receipt") == nil || stirred || t.Coverage.Lacks(Actions, decode.Received) != "" ||
		!t.Timed() || t.End.Time.Sub(t.Offer.Time) < patience {
		return ""
	}
	return " The offer was delivered, but no device said that it rang."
}

func (t *Timeline) tellOutcome() string {
	switch t.Outcome {
	case Answered:
		return t.tellAnswered()
	case Rejected:
		if t.Reject != nil && t.Reject.Action.Attr("reason") == "enc" {
			return "Turned down, because " + t.Who(t.Reject) + " could not decrypt the call key; their Signal session needs renewing."
		}
		if t.Reject != nil && t.Reject.DeviceOnly() {
			return fmt.Sprintf("Turned down by %s as %q%s.", t.Who(t.Reject), t.Reject.Action.Attr("reason"), t.after(t.Reject))
		}
		if t.Reject != nil {
			return "Declined by " + t.Who(t.Reject) + t.after(t.Reject) + "."
		}
		if t.answerByItsAck() == Rejected {
			return "Declined by this client, going by the server's ack; the trace lacks the reject."
		}
		if t.End != nil && (t.End.Dir == decode.Sent || t.Call.Direction == correlate.Outgoing) {
			return "Declined by " + t.Who(t.End) + t.after(t.End) + "."
		}
		return "Declined on another device of this account."
	case AnsweredElsewhere:
		return "Answered on another device of this account."
	case Missed:
		if t.End == nil || t.Offer != nil && t.Offer.Offline() {
			return "Missed while this client was offline."
		}
		return "Not answered: " + t.Ending() + t.after(t.End) + "." + t.neverRang()
	case Cancelled:
		return "This client hung up" + t.after(t.End) + ", before any answer." + t.neverRang()
	case Failed:
		return t.tellFailed()
	case Incomplete:
		return "The trace ends before the call was answered or ended."
	default:
		return t.tellPackets()
	}
}

func (t *Timeline) after(s *correlate.Stanza) string { return t.since(t.Offer, s) }

// since gives the time between two stanzas as " after 2.1 s", or "" if the clock cannot tell it.
func (t *Timeline) since(from, to *correlate.Stanza) string {
	if !t.Timed() || from == nil || to == nil || to.Time.Sub(from.Time) < t.Call.Resolution {
		return ""
	}
	return " after " + Span(to.Time.Sub(from.Time))
}

func (t *Timeline) tellAccept() string {
	if t.Accept == nil || !t.Accept.Is("accept") {
		return "Answered, though the trace shows no accept"
	}
	return "Answered by " + t.Who(t.Accept) + t.after(t.Accept)
}

func (t *Timeline) tellOpenEnd() string {
	if t.Coverage.lacksWithin(Actions) != "" {
		return "the trace does not show how it ended"
	}
	return "the trace ends before the call does"
}

func (t *Timeline) tellAnswered() string {
	if t.Accept != nil && t.End != nil && t.End.Dir == decode.Received && t.Accept.Dir == decode.Sent && t.Accept.Reply("ack") == nil &&
		t.End.Action.Attr("reason") == "timeout" && t.Coverage.Lacks(Acks, decode.Received) == "" {
		return "Accepted by this client" + t.after(t.Accept) + ", but the accept was never acked, and the caller rang on until it timed out."
	}
	story := t.tellAccept()
	switch {
	case t.End == nil:
		return story + "; " + t.tellOpenEnd() + "."
	case t.Accept != nil && t.Timed():
		return story + "; " + t.Ending() + " " + Span(t.End.Time.Sub(t.Accept.Time)) + " later."
	}
	return story + "; " + t.Ending() + "."
}

func (t *Timeline) tellFailed() string {
	switch {
	case t.Call.Direction == correlate.Incoming || t.Accept != nil:
		return "The server refused this client's accept."
	case t.Offer == nil || Refusal(t.Offer) != nil:
		return "The server refused the offer."
	}
	return "The server never acked the offer."
}

func (t *Timeline) tellPackets() string {
	media := t.Call.Media
	if reason := cmp.Or(t.Coverage.lacksWithin(Actions), t.Coverage.Lacks(WholeRosters)); reason != "" {
		return "The trace cannot tell how this call went: " + reason + "."
	}
	if len(t.Call.Stanzas) > 0 {
		return "The trace holds too little of this call to tell how it went."
	}
	if media == nil {
		return ""
	}
	inferred := ""
	if media.Inferred {
		inferred = " (inferred from encrypted records)"
	}
	sent, received := &media.RTP[decode.Sent], &media.RTP[decode.Received]
	lasts := func(a *correlate.Activity) time.Duration { return a.Last.Time.Sub(a.First.Time) }
	before, after := t.Outlasts()
	span := Span
	if before || after {
		span = func(d time.Duration) string { return "at least " + Span(d) }
	}
	var story string
	switch {
	case t.Coverage.Lacks(Packets) != "":
		story = "The capture holds one direction of a call, with " + Count(sent.Count+received.Count, "media packet")
	case sent.Count == 0 && received.Count == 0:
		return "Relays were contacted, and no media followed" + inferred + "."
	case received.Count == 0:
		story = "Media went out for " + span(lasts(sent)) + ", and none came in"
	case sent.Count == 0:
		story = "Media came in for " + span(lasts(received)) + ", and none went out"
	default:
		story = "Media flowed both ways for " + span(min(lasts(sent), lasts(received)))
	}
	if direct := t.directPath(); direct != nil {
		story += ", and moved to a direct path " + t.When(firstRTP(direct.RTP))
	}
	story += inferred + "."
	if moved := t.changeOfAddress(); !moved.IsZero() {
		story += " This client changed its address " + t.When(moved) + "."
	}
	switch {
	case before && after:
		story += " The call began before the capture, and had not ended when that did."
	case before:
		story += " The call began before the capture."
	case after:
		story += " The call had not ended when the capture did."
	}
	if onlySilence(sent) && onlySilence(received) {
		story += " Neither side seems to speak."
	}
	return story
}

// onlySilence reports whether all of a direction's packets are marked as comfort noise, and enough to tell.
func onlySilence(a *correlate.Activity) bool {
	const enough = 5
	return a.Count >= enough && a.Silences == a.Count
}

// changeOfAddress returns the first media at a new address of the client, which it kept to the end.
func (t *Timeline) changeOfAddress() correlate.Mark {
	var first netip.Addr
	var moved correlate.Mark
	var lastAtFirst time.Time
	paths := slices.DeleteFunc(slices.Clone(t.Call.Media.Paths), func(path *correlate.Path) bool { return firstRTP(path.RTP).IsZero() })
	slices.SortStableFunc(paths, func(a, b *correlate.Path) int { return firstRTP(a.RTP).Time.Compare(firstRTP(b.RTP).Time) })
	for _, path := range paths {
		if first = cmp.Or(first, path.Flow.Local.Addr()); path.Flow.Local.Addr() == first {
			lastAtFirst = later(lastAtFirst, later(path.Packets[decode.Sent].Last.Time, path.Packets[decode.Received].Last.Time))
		} else {
			moved = cmp.Or(moved, firstRTP(path.RTP))
		}
	}
	// A client with two addresses keeps its relay alive on the one while media goes directly from the other.
	if !lastAtFirst.Before(t.lastMedia().Add(-captureEdge)) {
		return correlate.Mark{}
	}
	return moved
}

func (t *Timeline) directPath() *correlate.Path {
	for _, path := range t.Call.Media.Paths {
		if !path.Flow.Relay && !firstRTP(path.RTP).IsZero() {
			return path
		}
	}
	return nil
}

func firstRTP(rtp [2]correlate.Tally) correlate.Mark {
	sent, received := rtp[decode.Sent], rtp[decode.Received]
	if sent.Count == 0 || received.Count > 0 && received.First.Time.Before(sent.First.Time) {
		return received.First
	}
	return sent.First
}
