package rules

import (
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var answerRules = []Rule{{
	ID: "answer-wrong-to", Spec: "SIG-16", Strict: Error,
	Finds:    "Preaccept, accept or reject is not addressed to the offer's sender.",
	Why:      "The device that placed the call may never see the answer, and rings on.",
	Default:  "error; warning if only the device or the address space differs, unless the caller then ignores the accept",
	Allows:   "An answer to the call object of a group call.",
	Expected: "The answer's `to` is the offer's `from`, device and all.",
	Help:     "Copy `from` as it is. Do not normalise it to the bare account.",
	needs:    []need{needOffer},
	is:       wrongAddress, explains: spoilsTheAnswer,
	check: answerWrongTo,
}, {
	ID: "answer-rate-not-offered", Spec: "SIG-16",
	Finds:    "An answer names a sample rate that the offer did not.",
	Why:      "The two sides may encode at different rates.",
	Default:  "warning",
	Allows:   "Any subset of the offered rates.",
	Expected: "The answer's rates are among the offer's.",
	Help:     "Pick from the <audio> children of the offer.",
	check:    answerRateNotOffered,
}, {
	ID: "answer-dead-offer", Spec: "SIG-16",
	Finds:    "This client sends preaccept or accept for an offer that is malformed, already ended or replayed offline.",
	Why:      "Nobody is waiting. The server refuses the accept with error 500.",
	Default:  "warning, and with `--strict` an error for a malformed offer",
	Allows:   "An answer that crosses the caller's terminate on the wire, and joining a group call late.",
	Expected: "Such an offer is acked and not answered.",
	Help:     "Check `offline`, `is_call_ended` and `terminate_reason`, and drop a call at its terminate.",
	explains: []link{{effects: refusal | dropping, fits: sameRequest}},
	check:    answerDeadOffer,
}, {
	ID: "accept-without-preaccept", Spec: "SIG-16",
	Finds:    "This client accepts without ringing first.",
	Why:      "The caller hears no ringing. The spec leaves open whether a preaccept is needed, and a bare accept is honoured.",
	Default:  "note",
	Expected: "<preaccept>, then <accept>.",
	Help:     "Send a preaccept when the offer arrives.",
	check:    acceptWithoutPreaccept,
}, {
	ID: "action-wrong-role", Spec: "SIG-17",
	Finds:    "The creator sends preaccept, accept or reject for its own call.",
	Why:      "Those are the callee's. zapo sends a preaccept as caller, and its calls work.",
	Default:  "note",
	Expected: "Only the callee answers. The caller cancels with <terminate>.",
	Help:     "Leave the stanza out.",
	check:    actionWrongRole,
}}

// crossing is how long a stanza can be on its way while the other side acts without it.
const crossing = time.Second

// together is how far apart two things can be that a client does in one go.
const together = 100 * time.Millisecond

func isAnswer(s *correlate.Stanza) bool { return s.Is("preaccept", "accept", "reject") }

// ownAnswers lists this client's answers to a call that it received.
func (p *pass) ownAnswers() []*correlate.Stanza {
	if p.call.Direction != correlate.Incoming {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(p.sent), func(s *correlate.Stanza) bool { return !isAnswer(s) })
}

func (p *pass) fromCreator(s *correlate.Stanza) bool {
	if s.Dir == decode.Sent {
		return p.call.Direction == correlate.Outgoing
	}
	return p.call.Direction == correlate.Incoming && p.call.Relate(s.Peer, p.call.Creator).Same()
}

func answerWrongTo(p *pass) {
	answers := p.ownAnswers()
	if p.Group {
		return
	}
	want := decode.ParseJID(p.Offer.Node.Attr("from"))
	for _, s := range answers {
		if severity, how := p.misaddressed(s.Peer, want); severity != 0 && s.Node.Attr("to") != "" && want.User != "" {
			fatal := severity != Error && s == p.Accept && p.rangOnAfterAccept()
			p.report(problem{
				severity: severityIf(fatal, Error, severity), since: secondEditionIf(fatal), stanza: s, label: how, context: because(p.Offer, "came from "+want.String()),
				message: fmt.Sprintf("this client's %s goes to %s, but the offer came from %s", tag(s), s.Peer, want),
				clause:  fmt.Sprintf("this client sent its %s to the wrong address", tag(s)),
			})
		}
	}
}

func ratesOf(s *correlate.Stanza) []string {
	var rates []string
	for _, audio := range s.Action.All("audio") {
		if rate := audio.Attr("rate"); audioFault(audio) == "" && rate != "" && !decode.IsPlaceholder(rate) {
			rates = append(rates, rate)
		}
	}
	return rates
}

func answerRateNotOffered(p *pass) {
	if p.Offer == nil || malformed(p.Offer) {
		return
	}
	offered := ratesOf(p.Offer)
	for _, s := range p.actions {
		if !s.Is("preaccept", "accept") || s.Dir == p.Offer.Dir || len(offered) == 0 {
			continue
		}
		for _, rate := range ratesOf(s) {
			if !slices.Contains(offered, rate) && p.canCheck(cutOff(p.Offer)) {
				p.report(problem{
					severity: Warning, stanza: s, label: "names " + rate + " Hz", context: because(p.Offer, "lists "+list(offered, "and")+" Hz"),
					message: fmt.Sprintf("%s names a rate of %s Hz, which the offer did not list", p.possessive(s), rate),
				})
			}
		}
	}
}

func answerDeadOffer(p *pass) {
	// The accept comes first, since it is the one that the server refuses.
	for _, s := range slices.Backward(p.ownAnswers()) {
		if s.Is("reject") || p.Group {
			continue
		}
		proof, state, strict := p.Offer, "", Severity(0)
		switch {
		case p.End != nil && p.End.Dir == decode.Received && p.wellAfter(p.End, s):
			proof, state = p.End, "had already ended"
		case p.Offer == nil:
			continue
		case timeline.Over(p.Offer):
			state = "only announced a call that was over"
		case p.Offer.Offline():
			state = "was replayed from the offline queue"
		case malformed(p.Offer):
			state, strict = "is malformed", Error
		default:
			continue
		}
		p.report(problem{
			severity: Warning, stanza: s, label: "answers it all the same", context: because(proof, "shows that the offer "+state),
			message: fmt.Sprintf("this client sent %s for an offer that %s", tag(s), state), strict: strict, since: secondEditionIf(p.strict && strict != 0),
		})
	}
}

// wellAfter reports whether this client sent a stanza when it must have known of an earlier one.
func (p *pass) wellAfter(earlier, s *correlate.Stanza) bool {
	if !p.Precedes(earlier, s) {
		return false
	}
	ack := earlier.Reply("ack")
	acked := ack != nil && p.Precedes(ack, s)
	if !p.Timed() || earlier.Dir == decode.Sent && acked {
		return acked
	}
	return p.elapsed(earlier.Mark, s.Mark) > crossing
}

// echoes reports whether a latency report answers one that the same device has just sent. meowcaller
// does that on arrival, whatever the state of the call.
func (p *pass) echoes(s *correlate.Stanza) bool {
	const near = 8
	stanzas := p.call.Stanzas
	return s.Is("relaylatency") && slices.ContainsFunc(stanzas[max(0, s.Index-near):min(len(stanzas), s.Index+near)], func(probe *correlate.Stanza) bool {
		return probe.Dir == decode.Received && !p.Precedes(s, probe) && probe.Is("relaylatency") && probe.Peer == s.Peer &&
			probe.Action.Child("te").Attr("relay_name") == s.Action.Child("te").Attr("relay_name") && p.elapsed(probe.Mark, s.Mark) < together
	})
}

func acceptWithoutPreaccept(p *pass) {
	answers := p.ownAnswers()
	rang := func(s *correlate.Stanza) bool { return s.Is("preaccept") && !p.Precedes(answers[0], s) }
	if len(answers) > 0 && answers[0].Is("accept") && (p.Offer != nil && p.Offer.Is("offer") || !p.Group) && !slices.ContainsFunc(answers, rang) && p.shows(timeline.Actions, decode.Sent) {
		p.report(problem{
			severity: Note, stanza: answers[0], label: "has no preaccept before it",
			message: "this client accepted without a preaccept; callers honour that",
		})
	}
}

func actionWrongRole(p *pass) {
	for _, s := range p.actions {
		if isAnswer(s) && p.fromCreator(s) && !p.Group {
			message := fmt.Sprintf("%s sent %s for its own call", p.Who(s), tag(s))
			if s.Is("preaccept") {
				message += "; working clients do that too"
			}
			p.report(problem{severity: Note, stanza: s, label: "is the callee's to send", message: message})
		}
	}
}
