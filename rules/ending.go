package rules

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var endingRules = []Rule{{
	ID: "call-id-reused", Spec: "SIG-17", Strict: Error,
	Finds:    "This client offers again, or goes on signalling, with a call-id after its final terminate.",
	Why:      "The peer has closed that call-id and ignores it. The same SSRCs would be derived again.",
	Default:  "error; warning for a late reject, an echoed latency report, or where no clock rules out a crossing",
	Allows:   "Stanzas that cross on the wire, further terminates, the duration report, and rejoining a group call.",
	Expected: "A call-id is never used again after its terminate.",
	Help:     "Make a new random call-id for each call, and stop a call's timers at its terminate.",
	explains: spoilsItsStanza,
	check:    callIDReused,
}, {
	ID: "peer-ended-abnormally", Spec: "SIG-14",
	Finds:    "A received terminate or reject gives a failure reason.",
	Why:      "The peer did not hang up: it gave up, most often because no media path formed.",
	Default:  "warning; note for a reason that is not known",
	Allows:   "No reason, a ring timeout, the reasons that dismiss a device, a host's denial, and a reject for `busy`, `enc`, `uncallable` or `unavailable`.",
	Expected: "A terminate without a reason, when the peer's user hangs up.",
	Help:     "Look at the media path: analyze a capture of the call beside the log.",
	role:     symptom, is: peerGivingUp, further: moreOfTheMedia,
	check: peerEndedAbnormally,
}, {
	ID: "media-before-accept", Spec: "SIG-17", Strict: Error,
	Finds:    "This client sends protected media before the accept.",
	Why:      "The microphone is live before anyone has answered. Phones and meowcaller do it too, and calls work.",
	Default:  "note; warning if a callee sends media for 3 s and never accepts",
	Allows:   "Allocating relays and keepalives before the accept.",
	Expected: "RTP starts after the accept.",
	Help:     "Start the sender on <accept>, not on <preaccept> or on the relay's reply.",
	needs:    []need{needPackets, needSignalling, needClock},
	check:    mediaBeforeAccept,
}, {
	ID: "media-after-terminate", Spec: "SIG-17", Strict: Error,
	Finds:    "This client still sends RTP 2 s after the terminate, or after it has left a group call.",
	Why:      "The microphone stays live, and the relay connection leaks.",
	Default:  "error",
	Allows:   "Received packets, a terminate that only dismisses another device, and media after a rejoin.",
	Expected: "RTP stops at the terminate.",
	Help:     "Stop the sender and close the relay connection when a terminate is sent or received.",
	needs:    []need{needPackets, needSignalling, needClock},
	check:    mediaAfterTerminate,
}}

// windDown is how long media may trail the end of a call.
const windDown = 2 * time.Second

func callIDReused(p *pass) {
	if p.Group {
		return
	}
	previous := p.call.PreviousEnd
	if offer := p.Offer; previous != nil && offer != nil && offer.Dir == decode.Sent {
		p.report(problem{
			severity: Error, stanza: offer, label: "has the same call-id", context: because(previous, "ended the earlier call"),
			message: "this client placed a new call with the call-id of one that had ended",
		})
	}
	for _, s := range p.sent {
		end := p.End
		late := end != nil && p.wellAfter(end, s)
		if previous != nil && p.Offer == nil {
			end, late = previous, true
		}
		if late && previous == nil && end.Dir == decode.Sent && p.Accept == nil && !p.shows(timeline.Actions, decode.Received) {
			// Without the accept, a terminate may only have dismissed another device.
			continue
		}
		// answer-dead-offer covers a late answer.
		if !late || s.Is("terminate", "duration", "preaccept", "accept") || !correlate.KnownAction(s.Name()) {
			continue
		}
		p.report(problem{
			severity: severityIf(s.Is("reject") || p.echoes(s) || !p.Timed() && end.Dir == decode.Received, Warning, Error), stanza: s, label: "still uses its call-id", context: because(end, "ended the call"),
			message: "this client sent " + tag(s) + " for a call that had ended",
		})
	}
}

func peerEndedAbnormally(p *pass) {
	for _, s := range p.received {
		reason := s.Action.Attr("reason")
		if s.Is("reject") {
			p.judgeRejectReason(s, reason)
		}
		if !s.Is("terminate") || s.Elsewhere() != "" {
			continue
		}
		switch reason {
		case "", "group_call_ended", "waiting_room_deny", "busy", "declined", "cancelled", "hangup", "user_ended":
			continue
		case "timeout":
			if p.Outcome != timeline.Answered || p.Accept != nil && !p.Precedes(p.Accept, s) {
				continue
			}
		}
		found := problem{
			severity: Warning, fault: Unclear, stanza: s, label: fmt.Sprintf("has reason %q", reason),
			message: fmt.Sprintf("%s ended the call with reason %q", p.Who(s), reason),
		}
		if !soundsLikeFailure(reason) {
			found.severity = Note
		}
		if p.call.Media != nil {
			found.help = "Look at the relays and streams of this call for what the peer was missing."
		}
		p.report(found)
	}
}

func (p *pass) judgeRejectReason(s *correlate.Stanza, reason string) {
	if reason == "" || s.DeviceOnly() || decode.IsPlaceholder(reason) {
		return
	}
	p.report(problem{
		severity: severityIf(soundsLikeFailure(reason), Warning, Note), fault: Unclear, stanza: s, label: fmt.Sprintf("has reason %q", reason), since: 2,
		message:  fmt.Sprintf("%s rejected the call with reason %q, so it may be the device that refused and not its user", p.Who(s), reason),
		expected: "A reject without a reason, when the callee's user declines.",
		help:     "Compare the part of the offer that the reason names with the offer of a client that works.",
	})
}

// soundsLikeFailure goes by words, since the spec's list of reasons is itself a guess.
func soundsLikeFailure(reason string) bool {
	for _, word := range []string{"fail", "error", "lost", "timeout", "retry", "unreachable", "unavailable", "bad", "invalid", "no_", "unsupported", "incompatible"} {
		if strings.Contains(reason, word) {
			return true
		}
	}
	return false
}

func mediaBeforeAccept(p *pass) {
	sent := &p.call.Media.RTP[decode.Sent]
	if sent.Count == 0 || p.Reject != nil && p.Reject.Dir == decode.Sent || p.Group && (p.call.Direction == correlate.Outgoing || p.Accept == nil) {
		return
	}
	margin := 100 * time.Millisecond
	if p.call.Media.Inferred {
		margin = time.Second
	}
	found := problem{severity: Note, at: sent.First, label: "first RTP sent", side: outbound, inferred: p.call.Media.Inferred}
	switch {
	case p.Accept != nil && p.elapsed(sent.First, p.Accept.Mark) > margin:
		// The peer's media starts with the accept, and is on the same clock.
		if heard := p.call.Media.RTP[decode.Received].First; heard.Time.Sub(sent.First.Time) < crossing/2 && !p.shows(timeline.SharedClock) {
			return
		}
		found.context = because(p.Accept, "comes later")
		found.message = fmt.Sprintf("this client began to send media %s before the accept; phones and meowcaller do that too",
			timeline.Span(p.Accept.Time.Sub(sent.First.Time)))
	case p.Accept != nil || !p.shows(timeline.Actions, decode.Sent) || !p.shows(timeline.Actions, decode.Received):
		return
	case p.End == nil && p.call.SignallingEnd.Before(sent.Last.Time):
		p.skip("the " + p.call.Source + " ends before the media does")
		return
	case p.call.Direction == correlate.Incoming:
		found.message = "this client sent media but never an <accept>, so the caller was not connected"
		found.severity = severityIf(sent.Last.Time.Sub(sent.First.Time) >= stallAfter, Warning, Note)
		found.help = "Send <accept> when the user answers. Starting media is not enough."
	default:
		found.message = "this client sent media while the call was only ringing; phones and meowcaller do that too"
	}
	p.report(found)
}

func mediaAfterTerminate(p *pass) {
	sent := &p.call.Media.RTP[decode.Sent]
	if sent.Count == 0 || p.ownReject() != nil {
		return
	}
	stays := p.OwnSpells(timeline.InCall)
	for i := 1; i < len(stays); i++ {
		if rejoin := stays[i].From; p.shows(timeline.SharedClock) && p.showsActions(stays[i-1].To, rejoin.Time) {
			p.judgeMediaAfter(stays[i-1].To, rejoin)
		}
	}
	if p.End != nil {
		p.judgeMediaAfter(p.End, nil)
	}
}

// judgeMediaAfter looks at the time from an end of this client's part to its return, if there is one.
func (p *pass) judgeMediaAfter(end, rejoin *correlate.Stanza) {
	sent := &p.call.Media.RTP[decode.Sent]
	last := sent.Last
	if p.Group {
		// A member's terminate may be only that member's leaving, and media that starts anew may follow a rejoin that the trace lacks.
		if !end.Is("terminate") || end.Dir == decode.Received && end.Peer.IsUser() || sent.First.Time.After(end.Time) {
			return
		}
		if i := slices.IndexFunc(sent.Pauses, func(pause correlate.Pause) bool { return pause.To.Time.After(end.Time) }); i >= 0 {
			last = sent.Pauses[i].From
		}
	}
	until := last
	if rejoin != nil && rejoin.Time.Before(last.Time) {
		until = rejoin.Mark
	}
	// The order of frames holds even where the clock went back.
	if p.elapsed(end.Mark, until) <= windDown || end.At.Input == last.At.Input && end.At.Frame > last.At.Frame {
		return
	}
	over := "the call had ended"
	if p.Group && end.Dir == decode.Sent {
		over = "it had left the call"
	}
	// The peer's media ends with the call, unless it is muted, and is on the same clock.
	heard := p.call.Media.RTP[decode.Received].Last
	outlasts := !heard.IsZero() && sent.Last.Time.Sub(heard.Time) > windDown &&
		p.mute(decode.Received, sent.Last.Time, end.Time) == nil && p.clockStep(heard.Time, sent.Last.Time) == ""
	// A terminate is taken for a dismissal only if the accept was seen.
	if (outlasts || p.shows(timeline.SharedClock)) && (p.Accept != nil || p.shows(timeline.Actions, decode.Received)) {
		p.report(problem{
			severity: Error, at: last, label: "last RTP sent", context: because(end, "ended the call"), side: outbound,
			message:  fmt.Sprintf("this client went on sending media for %s after %s", timeline.Span(until.Time.Sub(end.Time)), over),
			inferred: p.call.Media.Inferred,
			clause:   "this client was still sending media",
		})
	}
}
