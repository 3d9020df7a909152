package rules

import (
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var declineRules = []Rule{{
	ID: "reject-not-empty", Spec: "SIG-18", Strict: Error,
	Finds:    "A sent <reject> has children or content.",
	Why:      "The server acks it, but the caller rings on.",
	Default:  `error; note for extra attributes, or with reason="enc"`,
	Expected: "<reject call-id call-creator/> with nothing inside.",
	Help:     "Take the children out of the reject.",
	explains: []link{{effects: ringingOn, fits: earlier}, {effects: refusal | dropping, fits: sameRequest}},
	check:    rejectNotEmpty,
}, {
	ID: "answer-after-reject", Spec: "SIG-18", Strict: Error,
	Finds:    "A device sends preaccept, accept or a second reject after its reject.",
	Why:      "A reject is final for that device. The caller has already dropped it.",
	Default:  "error",
	Allows:   "An answer from another device, a reject sent again after a lost connection, and joining a group call later.",
	Expected: "Nothing more from a device after its reject.",
	Help:     "Forget the call when you reject it, and cancel any pending auto-answer.",
	explains: []link{{effects: lateActivity, fits: flawIn("preaccept", "accept")}, {effects: refusal | dropping, fits: sameRequest}},
	check:    answerAfterReject,
}, {
	ID: "reject-after-answer", Spec: "SIG-18", Strict: Error,
	Finds:    "A device rejects after its own preaccept or accept.",
	Why:      "After an accept the call is connected, and only a terminate ends it. Ringing and then declining is what phones do.",
	Default:  "error after accept; note after preaccept",
	Expected: "A reject comes instead of an answer.",
	Help:     "End an accepted call with <terminate>.",
	check:    rejectAfterAnswer,
}, {
	ID: "activity-after-reject", Spec: "SIG-18", Strict: Error,
	Finds:    "The rejecting device sends transport or relaylatency, allocates a relay or sends media.",
	Why:      "It holds a relay, and may send audio, for a call that its user declined.",
	Default:  "error after the reject; warning for the echo of a latency report that crossed it; note before it",
	Allows:   "Packets for up to 2 s after the reject, from a relay connection that was already running.",
	Expected: "No relay, transport or latency work for a declined call.",
	Help:     "Stop the call's timers and close its relay connection before you send the reject.",
	is:       lateActivity,
	check:    activityAfterReject,
}, {
	ID: "terminate-after-reject", Spec: "SIG-18", Strict: Error,
	Finds:    "The rejecting device also sends terminate, or a callee declines with terminate.",
	Why:      "The caller records a hang-up, not a decline, and the other devices may ring on.",
	Default:  "warning",
	Allows:   "The caller's terminate after a reject.",
	Expected: "A callee declines with one <reject> and nothing else.",
	Help:     "Send <terminate> only for a call that you accepted or placed.",
	check:    terminateAfterReject,
}, {
	ID: "reject-ignored", Spec: "SIG-18",
	Finds:    "The caller rings on for 5 s or more after this client's reject.",
	Why:      "The reject did not reach the caller, or was not understood.",
	Default:  "warning",
	Allows:   "A reject with reason busy, enc, uncallable or unavailable, which speaks for one device.",
	Expected: "The caller stops within a second or two.",
	Help:     "Compare the reject's `to`, `call-id` and `call-creator` with the offer's, and keep it empty.",
	role:     symptom, is: ringingOn, further: thePeersLog,
	check: rejectIgnored,
}, {
	ID: "device-reject-ended-call", Spec: "SIG-18",
	Finds:    "The caller ends the call on one device's `busy` or `enc` reject while others still ring. In a group call, this client leaves on one invitee's reject while others ring or are connected.",
	Why:      "That reject says only that one device, or one invitee, does not take the call. The others never got to answer.",
	Grounds:  "For group calls, only code: whatsapp-rust stays in the call, and meowcaller does not.",
	Default:  "error; warning if there is no clock to tell it from a user who hangs up",
	Allows:   "Hanging up more than 2 s later, or once every device has rejected.",
	Expected: "The call rings on at the callee's other devices.",
	Help:     "On a reject with reason busy, enc, uncallable or unavailable, drop that device and keep waiting.",
	role:     failure,
	check:    deviceRejectEndedCall,
}}

func rejectNotEmpty(p *pass) {
	for _, s := range p.sent {
		if !s.Is("reject") {
			continue
		}
		extra := extraAttrs(s.Action)
		holds := "content"
		if len(s.Action.Children) > 0 {
			holds = "a <" + s.Action.Children[0].Tag + ">"
		}
		filled := len(s.Action.Children) > 0 || s.Action.Size != 0 && p.canCheck(cutOff(s))
		switch {
		case filled && s.Action.Attr("reason") != "enc":
			p.report(problem{
				severity: Error, stanza: s, label: "holds " + holds,
				message: "this client's <reject> holds " + holds + ", and callers ignore a reject that is not empty",
				clause:  "this client sent a <reject> with " + holds + " inside",
			})
		case filled:
			p.report(problem{
				severity: Note, stanza: s, label: "holds " + holds, help: "Nothing to do, unless you test for the letter of the spec.",
				message: "this client's <reject> for an undecryptable key holds " + holds + ", as those of official clients do",
			})
		case len(extra) > 0:
			p.report(problem{
				severity: Note, stanza: s, label: "adds " + list(extra, "and"), help: "Nothing to do, unless you test for the letter of the spec.",
				message: "this client's <reject> adds " + list(extra, "and") + " to the spec's two attributes, as those of official clients do",
			})
		}
	}
}

// eachAfter calls visit for each action, with the latest earlier one of the same device that has
// one of the tags. Each delivery of an offer starts afresh.
func (p *pass) eachAfter(tags []string, visit func(earlier, s *correlate.Stanza)) {
	latest := map[decode.JID]*correlate.Stanza{}
	for _, s := range p.call.Stanzas {
		if s.Is("offer") {
			clear(latest)
		}
		if s.Node.Tag != "call" || s.Original != nil || p.fromCreator(s) || p.Group {
			continue
		}
		var device decode.JID
		if s.Dir == decode.Received {
			device = s.Peer
		}
		// Two of a kind are a repeat in either order.
		if earlier := latest[device]; earlier != nil && (p.Precedes(earlier, s) || earlier.Name() == s.Name() || s.Is("terminate")) {
			visit(earlier, s)
		}
		if earlier := latest[device]; s.Is(tags...) && (earlier == nil || !earlier.Is("accept")) {
			latest[device] = s
		}
	}
}

func answerAfterReject(p *pass) {
	p.eachAfter([]string{"reject"}, func(reject, s *correlate.Stanza) {
		resent := s.Is("reject") && s.Dir == decode.Sent && reject.Node.Attr("id") != "" && reject.Reply("ack") == nil &&
			reject.Watched < s.Time.Sub(reject.Time)
		// A device that could not read the key asks for it again by that reject.
		if !isAnswer(s) || resent || reject.Action.Attr("reason") == "enc" && s.Dir == decode.Received {
			return
		}
		what := tag(s)
		if s.Is("reject") {
			what = "a second <reject>"
		}
		p.report(problem{
			severity: Error, stanza: s, label: "comes after it", context: because(reject, "is final"),
			message: fmt.Sprintf("%s sent %s after it had rejected the call", p.Who(s), what),
		})
	})
}

func rejectAfterAnswer(p *pass) {
	p.eachAfter([]string{"preaccept", "accept"}, func(answer, s *correlate.Stanza) {
		switch {
		case !s.Is("reject"):
		case answer.Is("accept") && timeline.Refusal(answer) == nil:
			p.report(problem{
				severity: Error, stanza: s, label: "cannot undo it", context: because(answer, "connected the call"),
				message: p.Who(s) + " rejected a call that it had already accepted",
			})
		default:
			p.report(problem{
				severity: Note, stanza: s, label: "declines", context: because(answer, "rang first"),
				message: p.Who(s) + " rang and then declined; the spec's pages disagree on that, and phones do it too",
				help:    "Nothing to do, unless you test for the letter of the spec.",
			})
		}
	})
}

// ownReject returns the reject with which this client declined the call, or nil. If the client
// went on to accept, that is the one mistake, and what follows from it is not reported again.
func (p *pass) ownReject() *correlate.Stanza {
	if p.Reject != nil && p.Reject.Dir == decode.Sent && !slices.ContainsFunc(p.sent, func(s *correlate.Stanza) bool { return s.Is("accept") }) {
		return p.Reject
	}
	return nil
}

func activityAfterReject(p *pass) {
	reject := p.ownReject()
	if reject == nil {
		return
	}
	inferred := false
	activity := func(s *correlate.Stanza, at correlate.Mark, did string, after bool) {
		found := problem{
			severity: Error, stanza: s, at: at, label: "comes after it", context: because(reject, "declines the call"),
			message: "this client " + did + " after it had rejected the call", inferred: inferred,
		}
		if s != nil && p.echoes(s) && p.elapsed(reject.Mark, at) < crossing {
			found.severity = Warning
		}
		if !after {
			found.severity, found.label = Note, "comes before it"
			found.message = "this client " + did + " while ringing and then declined; working clients do that too"
			found.help = "Nothing to do, unless you test for the letter of the spec."
		}
		p.report(found)
	}
	for _, s := range p.sent {
		if s.Is("transport", "relaylatency") {
			activity(s, s.Mark, "sent "+tag(s), p.Precedes(reject, s))
		}
	}
	media := p.call.Media
	if media == nil || !p.shows(timeline.Clock) || !p.shows(timeline.SharedClock) {
		return
	}
	packets := func(sent correlate.Tally, did string) {
		switch {
		case sent.Count == 0:
		case p.elapsed(reject.Mark, sent.First) > together:
			activity(nil, sent.First, did, true)
		case p.elapsed(reject.Mark, sent.Last) > windDown:
			activity(nil, sent.Last, did, true)
		default:
			activity(nil, sent.First, did, false)
		}
	}
	for _, path := range media.Paths {
		// A flow that was joined by time alone, after the reject, may be the next call's.
		if path.Joined != correlate.ByTime || p.call.OfferedAt(path.Flow.Remote) != nil {
			packets(path.Allocates, "allocated a relay")
			packets(path.Hello, "connected to a relay")
		}
	}
	inferred = media.Inferred
	packets(media.RTP[decode.Sent].Tally, "sent media")
}

func terminateAfterReject(p *pass) {
	p.eachAfter([]string{"reject"}, func(reject, s *correlate.Stanza) {
		if s.Is("terminate") && p.Accept == nil {
			p.report(problem{
				severity: Warning, stanza: s, label: "is one too many", context: because(reject, "already ended it"),
				message: p.Who(s) + " sent <terminate> on top of its reject",
			})
		}
	})
	end := p.End
	declined := p.call.Direction == correlate.Incoming && p.Outcome == timeline.Rejected && p.Reject == nil && !p.Group
	if declined && end != nil && end.Dir == decode.Sent && p.shows(timeline.Actions, decode.Sent) {
		p.report(problem{
			severity: Warning, stanza: end, label: "should be a reject",
			message: "this client declined the call with <terminate> instead of <reject>",
		})
	}
}

// ringsOn is how long after an answer a caller that still rings has surely missed it.
const ringsOn = 5 * time.Second

func rejectIgnored(p *pass) {
	reject := p.ownReject()
	if reject == nil || reject.DeviceOnly() || p.Group {
		return
	}
	for _, s := range slices.Backward(p.received) {
		timedOut := s.Is("terminate") && s.Action.Attr("reason") == "timeout"
		late := p.Timed() && p.elapsed(reject.Mark, s.Mark) >= ringsOn || !p.Timed() && timedOut
		if s.Index < reject.Index || s.Offline() || !late {
			continue
		}
		message := "the caller rang on after this client's reject"
		if p.Timed() {
			message = "the caller rang on for " + timeline.Span(s.Time.Sub(reject.Time)) + " after this client's reject"
		}
		clause := "the caller was still ringing"
		if timedOut {
			clause = "the caller rang on until it timed out"
		}
		p.report(problem{
			severity: Warning, fault: Unclear, stanza: s, label: "shows that it still rang", context: because(reject, "should have stopped it"),
			message: message, clause: clause,
		})
		return
	}
	p.shows(timeline.Clock)
}

// reflex is too short a time for a user to have reacted.
const reflex = 2 * time.Second

func deviceRejectEndedCall(p *pass) {
	if p.Group {
		declineEndedGroupCall(p)
	}
	end := p.End
	if p.Outcome != timeline.Cancelled || p.Group || end == nil {
		return
	}
	var last *correlate.Stanza
	ringing := p.CalleeDevices()
	for _, s := range p.received {
		if s.Is("reject") && !p.Precedes(end, s) {
			last = s
			ringing = slices.DeleteFunc(ringing, func(device decode.JID) bool { return p.SameDevice(device, s.Peer) })
		}
	}
	if last == nil || !last.DeviceOnly() || len(ringing) == 0 {
		return
	}
	prompt := end.Time.Sub(last.Time) <= reflex
	if prompt && !p.Timed() {
		prompt = !slices.ContainsFunc(p.actions, func(s *correlate.Stanza) bool { return s.Index > last.Index && s.Index < end.Index })
	}
	if !prompt && end.Elsewhere() == "" || !p.shows(timeline.Actions, decode.Received) {
		return
	}
	reason, others := last.Action.Attr("reason"), timeline.Count(len(ringing), "other device")
	found := problem{
		since:    secondEditionIf(reason == "unavailable"),
		severity: Error, stanza: end, label: "ends the call for all", context: because(last, "speaks for one device"),
		message: fmt.Sprintf("this client ended the call because %s answered %q, although %s could still ring", p.Who(last), reason, others),
	}
	if !p.Timed() && end.Elsewhere() == "" {
		found.severity, found.lenient = Warning, true
		found.message = fmt.Sprintf("this client ended the call after %s answered %q, although %s could still ring; "+
			"without a clock, that may be its user hanging up later", p.Who(last), reason, others)
	}
	p.report(found)
}
