package rules

import (
	"cmp"
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A role is a rule's part in a diagnosis.
type role int

const (
	// A flaw may do harm, but nobody notices it by itself.
	flaw role = iota
	// A failure is noticed, and is a cause.
	failure
	// A symptom is noticed, and its cause may not be in the trace.
	symptom
)

// An effect is a set of the things that go wrong because of something else. A rule names those
// that it is and those that it explains, so that no rule needs to know of another.
type effect uint32

const (
	refusal       effect = 1 << iota // the server refuses a stanza
	dropping                         // the server never acks a stanza
	noRinging                        // no device of the callee responds
	noAck                            // this client leaves a stanza unacked
	closedStream                     // the server closes the connection
	wrongAddress                     // a stanza goes to the wrong place
	ringingOn                        // the caller ignores a reject
	lateActivity                     // the client works on a call that it declined
	relayRefusal                     // a relay refuses the client
	relaySilence                     // no relay ever answers
	lostPath                         // the relay stops answering
	noKeepalives                     // the client stops keeping its path alive
	wrongRelay                       // the client is not on the peer's relay
	badTags                          // SRTP does not verify
	loss                             // packets go missing
	silence                          // a direction of media never starts
	stall                            // a direction of media stops
	ignoredAccept                    // the caller rings on after an accept
	noUpgrade                        // a request for video comes to nothing
	peerGivingUp                     // the peer ends the call with a failure

	offerFailure = refusal | dropping | noRinging
	noSound      = silence | stall
)

// A link says that a rule's finding explains some effects, when the two fit together.
type link struct {
	effects effect
	fits    condition
	// likely marks a link that is known from reports, and that a trace of one end cannot prove.
	likely bool
}

// A condition reports whether a cause fits an effect.
type condition func(p *pass, cause, effect *Finding) bool

// The links that several rules share.
var (
	// spoilsItsStanza is for a flaw for which the server turns down the stanza that has it.
	spoilsItsStanza = []link{{effects: offerFailure, fits: sameRequest}}
	// spoilsTheAnswer is for a flaw that keeps the peer from recognising the stanza as well.
	spoilsTheAnswer = []link{
		{effects: offerFailure, fits: sameRequest},
		{effects: ringingOn, fits: flawIn("reject")},
		{effects: ignoredAccept, fits: flawIn("accept")},
		{effects: noSound | peerGivingUp, fits: all(flawIn("accept", "transport"), peerNeverConnected)},
	}
	// spoilsThePath is for a fault that keeps the relay from forwarding.
	spoilsThePath = link{effects: noKeepalives | wrongRelay | noSound | peerGivingUp, fits: mediaNeverWorked}
)

func all(conditions ...condition) condition {
	return func(p *pass, cause, effect *Finding) bool {
		return !slices.ContainsFunc(conditions, func(fits condition) bool { return !fits(p, cause, effect) })
	}
}

func always(*pass, *Finding, *Finding) bool { return true }

func isError(_ *pass, cause, _ *Finding) bool { return cause.first.severity == Error }

func earlier(_ *pass, cause, effect *Finding) bool {
	return !cause.first.at.Time.After(effect.first.at.Time)
}

func sameSide(_ *pass, cause, effect *Finding) bool {
	return effect.first.side == eitherSide || cause.first.side == effect.first.side
}

// flawed reports whether one of the stanzas that have the fault passes a test.
func (f *Finding) flawed(test func(*correlate.Stanza) bool) bool {
	return slices.ContainsFunc(f.Evidence, func(e Evidence) bool { return e.Primary && e.Stanza != nil && test(e.Stanza) })
}

// sameRequest holds when the effect is about the very stanza that has the fault, or about its ack.
func sameRequest(_ *pass, cause, effect *Finding) bool {
	about := effect.first.stanza
	return about != nil && cause.flawed(func(s *correlate.Stanza) bool { return about == s || about.Request == s })
}

// flawIn holds when the fault is in one of this client's own stanzas with such an action. A mere
// warning counts only in an answer, without which the peer cannot go on.
func flawIn(actions ...string) condition {
	return func(_ *pass, cause, _ *Finding) bool {
		return cause.flawed(func(s *correlate.Stanza) bool {
			return s.Dir == decode.Sent && s.Is(actions...) && (isAnswer(s) || cause.first.severity == Error)
		})
	}
}

// mediaNeverWorked holds unless media came in after the fault, which shows that it did no harm.
func mediaNeverWorked(p *pass, cause, _ *Finding) bool { return !p.heardAfter(cause.first.at) }

// peerNeverConnected holds unless the peer went on as it does in a call that is up. What this
// client fails to send is never the peer's doing.
func peerNeverConnected(p *pass, cause, effect *Finding) bool {
	return effect.first.side != outbound && !p.heardAfter(cause.first.at) && !p.peerTookAccept()
}

// peerTookAccept reports whether the caller shows that it got this client's accept.
func (p *pass) peerTookAccept() bool {
	if p.Accept == nil || p.Accept.Dir != decode.Sent {
		return false
	}
	return p.endsWithDuration() || p.Accept.Reply("receipt") != nil || p.arrived(p.Accept)
}

// endsWithDuration reports whether the peer's terminate says that the call was up.
func (p *pass) endsWithDuration() bool {
	return p.End != nil && p.End.Dir == decode.Received && p.End.Action.Attr("duration") != "" && p.End.Action.Attr("duration") != "0"
}

// explain fills in CausedBy, and orders the findings: worst first, each followed by its effects.
func (p *pass) explain(findings []Finding) []Finding {
	causes := make([][]candidate, len(findings))
	for i := range findings {
		causes[i] = p.causesOf(&findings[i], findings)
	}
	for i, candidates := range causes {
		if len(candidates) == 0 {
			continue
		}
		// An error explains better than a warning, and a root better than what it caused. Then the earliest.
		best := slices.MinFunc(candidates, func(x, y candidate) int {
			a, b := &findings[x.index].first, &findings[y.index].first
			return cmp.Or(int(b.severity-a.severity), min(1, len(causes[x.index]))-min(1, len(causes[y.index])), a.at.Time.Compare(b.at.Time))
		})
		findings[i].CausedBy, findings[i].unproven = findings[best.index].Rule, best.likely
	}
	families := make([][]Finding, 0, len(findings))
	for _, f := range findings {
		if f.CausedBy == "" {
			families = append(families, family(f, findings))
		}
	}
	slices.SortStableFunc(families, func(a, b []Finding) int {
		return cmp.Or(weight(b)-weight(a), a[0].first.at.Time.Compare(b[0].first.at.Time))
	})
	return slices.Concat(families...)
}

// A candidate is a finding that could explain another.
type candidate struct {
	index  int
	likely bool
}

func (p *pass) causesOf(effect *Finding, findings []Finding) (candidates []candidate) {
	for i := range findings {
		cause := &findings[i]
		for _, l := range cause.rule.explains {
			if cause != effect && cause.first.severity > Note && l.effects&effect.rule.is != 0 && l.fits(p, cause, effect) && p.otherEndAllows(cause, effect) {
				candidates = append(candidates, candidate{i, l.likely})
			}
		}
	}
	return candidates
}

// family returns a finding and, after it, all that it explains. An effect gives its cause's advice,
// and is the fault of whoever is at fault for an error that caused it.
func family(root Finding, findings []Finding) []Finding {
	members := []Finding{root}
	for _, f := range findings {
		if f.CausedBy != root.Rule {
			continue
		}
		if f.Help = root.Help; root.first.severity == Error && !f.unproven && !f.first.inferred && f.rule.role == symptom {
			f.Fault = root.Fault
		}
		members = append(members, family(f, findings)...)
	}
	return members
}

// weight ranks a family by its worst member, then by whether that is so without Options.Strict,
// then by whether a user would notice it. A habit comes last among its equals.
func weight(members []Finding) int {
	var severity, usual Severity
	interest := 1
	if members[0].rule.habit {
		interest = 0
	}
	for _, f := range members {
		severity, usual = max(severity, f.Severity), max(usual, f.first.severity)
		if f.noticed() {
			interest = 2
		}
	}
	return 100*int(severity) + 10*int(usual) + interest
}

func (f Finding) noticed() bool { return f.rule.role != flaw && f.first.severity >= Warning }
