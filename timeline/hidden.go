package timeline

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// withHiddenAnswer corrects the outcome of a call that shows neither accept nor reject. Where the
// trace could lack the answer, the outcome comes from the answer's effects, or is unknown.
func (t *Timeline) withHiddenAnswer() Outcome {
	if outcome := t.answerByItsAck(); outcome != "" {
		return outcome
	}
	hidden := t.Coverage.Lacks(Actions) != "" || t.Coverage.Lacks(WholeRosters) != ""
	// These ends come alike to a call that this client was in, and to one that it never got into.
	undecided := t.Outcome == "" || t.decidedByEnd && (slices.Contains([]string{"", "group_call_ended", "waiting_room_deny"}, t.End.Action.Attr("reason")) || t.outlastsRinging())
	switch {
	case t.Outcome == AnsweredElsewhere, t.Outcome == Failed:
	case slices.ContainsFunc(t.Upgrades, func(u Upgrade) bool { return u.Result == UpgradeAccepted }):
		return Answered // both sides agree on video only in a call that is up
	case t.endsWithDuration() && t.End.At.Frame == 0, hidden && (t.endsWithDuration() || t.talked() || t.tookPart()):
		return Answered
	case t.Group && t.Call.Direction == correlate.Outgoing && slices.ContainsFunc(t.Call.Stanzas, lostItsRoster):
		return Unknown
	case !undecided:
	case t.opening() == nil, t.answerMayBeHidden(), t.End != nil && mayHaveLostReason(t.End):
		// A plain terminate could as well end a conversation as its ringing.
		return Unknown
	}
	return t.Outcome
}

// outlastsRinging reports whether the call timed out later than any caller rings.
func (t *Timeline) outlastsRinging() bool {
	const longestRing = 2 * time.Minute
	return t.End.Action.Attr("reason") == "timeout" && t.Offer != nil && t.Timed() && !t.End.Offline() && t.End.Time.Sub(t.Offer.Time) > longestRing
}

// answerByItsAck finds the answer in an ack that names it and whose request the trace lacks.
func (t *Timeline) answerByItsAck() Outcome {
	for _, s := range t.Call.Stanzas {
		// The server acks a callee's answer, and a caller acks the one that it receives.
		ofAnswer := (s.Dir == decode.Received) == (t.Call.Direction == correlate.Incoming)
		if s.Node.Tag != "ack" || s.Request != nil || s.Node.Attr("class") == "receipt" {
			continue
		}
		switch kind, refused := s.Node.Attr("type"), s.Dir == decode.Received && s.Node.Attr("error") != ""; {
		case refused && (kind == "offer" || kind == "accept"):
			return Failed
		case ofAnswer && kind == "accept":
			return Answered
		case ofAnswer && kind == "reject" && s.Dir == decode.Received:
			return Rejected
		}
	}
	return ""
}

// answerMayBeHidden reports whether the trace could lack the stanza that would have decided the call.
func (t *Timeline) answerMayBeHidden() bool {
	c := &t.Coverage
	if t.Call.Direction != correlate.Incoming && c.Lacks(WholeRosters) != "" {
		return true
	}
	if t.End == nil {
		// A lone offer is a call that rings, however it was chosen.
		lone := t.index.lastAction == t.opening()
		return c.lacks(Actions, nil, func(spot *BlindSpot) bool { return !spot.edge && (!lone || !spot.whole()) }) != ""
	}
	if t.Call.Direction == correlate.Incoming {
		return c.Lacks(Actions, decode.Sent) != ""
	}
	return c.Lacks(Actions, decode.Received) != ""
}

// lostItsRoster reports whether a stanza is cut off where it would say that someone joined.
func lostItsRoster(s *correlate.Stanza) bool { return s.Is("group_update") && s.Action.Cut }

// mayHaveLostReason reports whether a reject or a terminate is cut off where its reason would be.
func mayHaveLostReason(s *correlate.Stanza) bool {
	return s.Action.Cut && !s.Action.Implied && len(s.Action.Children) == 0 && s.Action.Attr("reason") == ""
}

// tookPart reports whether the call has a stanza that only a connected member sends or gets.
func (t *Timeline) tookPart() bool {
	return slices.ContainsFunc(t.Call.Stanzas, func(s *correlate.Stanza) bool {
		// Whoever opens a call sends heartbeats while still alone.
		beat := s.Is("heartbeat") && s.Action.Attr("type") == "" && (t.opening() == nil && len(t.Rosters) == 0 || t.Call.Direction == correlate.Incoming)
		return beat || s.Is("enc_rekey", "connect_stat") || t.invites(s)
	})
}

func (t *Timeline) endsWithDuration() bool {
	if t.End == nil {
		return false
	}
	duration := t.End.Action.Attr("duration")
	return duration != "" && duration != "0"
}

// talked reports whether media flowed both ways for longer than it does while a call rings.
func (t *Timeline) talked() bool {
	// Phones exchange up to 2 s of media before the accept, but nobody mutes a call that is ringing.
	talk := 2 * time.Second
	if slices.ContainsFunc(t.Call.Stanzas, func(s *correlate.Stanza) bool { return s.Is("mute_v2") && s.Action.Attr("mute-state") == "1" }) {
		talk = time.Second / 2
	}
	flows := func(a *correlate.Activity) bool { return a.Last.Time.Sub(a.First.Time) >= talk }
	media := t.Call.Media
	return media != nil && flows(&media.RTP[decode.Sent]) && flows(&media.RTP[decode.Received])
}
