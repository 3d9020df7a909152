package rules

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// A Diagnosis is the one error that explains the others.
type Diagnosis struct {
	Rule string
	// Summary is the cause, in one sentence.
	Summary string
	// Chain tells what led to what, as clauses with their times. It is empty when the cause stands alone.
	Chain []string
	// Next is what to try.
	Next string
}

// A link says that one fault explains others, when its condition holds.
type link struct {
	cause   string
	effects []string
	holds   func(cause, effect *Finding) bool
}

var (
	offerFails = []string{"stanza-refused", "offer-unacked", "offer-never-rang"}
	silence    = []string{"no-media", "one-way-media", "media-stalled", "peer-ended-abnormally"}
	noRelay    = append([]string{"relay-refused", "relay-no-response", "keepalive-gap", "relay-not-bound"}, silence...)
	// ignored is what follows when the peer does not recognise an answer.
	ignored = append([]string{"reject-ignored", "stanza-refused"}, silence...)
)

// links is the table of which fault explains which. Where two could, the earlier row wins.
var links = []link{
	{"envelope-invalid", offerFails, sameRequest},
	{"action-ids-missing", offerFails, sameRequest},
	{"multiple-actions", offerFails, sameRequest},
	{"offer-key-missing", offerFails, sameRequest},
	{"creator-not-caller", offerFails, sameRequest},
	{"child-order", offerFails, sameRequest},
	{"audio-invalid", offerFails, sameRequest},
	{"call-id-reused", offerFails, sameRequest},
	{"device-identity-missing", offerFails, sameRequest},
	{"creator-changed", []string{"address-space-mixed", "answer-wrong-to"}, sameRequest},
	{"address-space-mixed", offerFails, sameRequest},
	{"child-missing", offerFails, sameRequest},
	{"answer-dead-offer", []string{"stanza-refused"}, always},
	{"latency-te", []string{"stanza-refused"}, sameRequest},

	{"ack-wrong-id", []string{"stream-error-ack"}, always},
	{"ack-missing", []string{"stream-error-ack"}, always},
	{"receipt-wrong-id", []string{"stream-error-ack", "ack-missing"}, always},

	{"reject-not-empty", []string{"reject-ignored", "stanza-refused"}, earlier},
	{"call-id-mismatch", ignored, decisive},
	{"action-ids-missing", ignored, decisive},
	{"creator-changed", ignored, decisive},
	{"answer-wrong-to", ignored, decisive},
	{"envelope-invalid", ignored, decisive},
	{"wrong-device-after-accept", silence, earlier},
	{"answer-after-reject", []string{"activity-after-reject", "stanza-refused"}, always},

	{"stun-integrity", noRelay, always},
	{"relay-refused", noRelay[1:], isError},
	{"relay-no-response", noRelay[2:], always},
	{"ssrc-mismatch", append([]string{"media-auth-failed", "relay-not-bound"}, silence...), always},
	{"keepalive-gap", append([]string{"media-loss", "relay-not-bound"}, silence...), beforeInboundEnds},
	{"media-auth-failed", append([]string{"media-loss"}, silence...), always},
	{"relay-not-bound", silence, sameSide},
	{"latency-unoffered-relay", silence[1:3], sameSide},
	{"ack-type-missing", []string{"one-way-media"}, sameSide},
	{"no-media", []string{"peer-ended-abnormally"}, always},
	{"one-way-media", []string{"peer-ended-abnormally", "media-stalled"}, isError},
	{"media-stalled", []string{"peer-ended-abnormally"}, isError},
}

// symptoms are what a user notices. An unexplained one outranks a bug that did no visible harm.
var symptoms = slices.Concat(offerFails, silence, []string{
	"reject-ignored", "stream-error-ack", "device-reject-ended-call", "relay-no-response", "relay-refused",
	"media-auth-failed", "ssrc-mismatch", "keepalive-gap", "stun-integrity",
})

func always(_, _ *Finding) bool { return true }

func isError(cause, _ *Finding) bool { return cause.usual == Error }

func earlier(cause, effect *Finding) bool { return !cause.moment.Time.After(effect.moment.Time) }

func sameSide(cause, effect *Finding) bool {
	return effect.side == eitherSide || cause.side == effect.side
}

// sameRequest holds when the effect is about the very stanza that has the fault, or about its ack.
func sameRequest(cause, effect *Finding) bool {
	return slices.ContainsFunc(cause.Evidence, func(evidence Evidence) bool {
		s := evidence.Stanza
		return evidence.Primary && s != nil && effect.subject != nil && (effect.subject == s || effect.subject.Request == s)
	})
}

// decisive holds when the fault is in a stanza without which the peer cannot go on.
func decisive(cause, effect *Finding) bool {
	if effect.Rule == "stanza-refused" {
		return sameRequest(cause, effect)
	}
	return slices.ContainsFunc(cause.Evidence, func(evidence Evidence) bool {
		s := evidence.Stanza
		return evidence.Primary && s != nil && s.Dir == decode.Sent && (s.Is("accept", "reject") || cause.usual == Error && s.Is("transport"))
	})
}

// beforeInboundEnds holds unless inbound media had already stopped when the keepalives did.
func beforeInboundEnds(cause, effect *Finding) bool {
	return sameSide(cause, effect) && (effect.Rule != "media-stalled" || earlier(cause, effect))
}

// explain fills in CausedBy, and orders the findings: worst first, each followed by its effects.
func explain(findings []Finding) []Finding {
	find := func(id string) *Finding {
		if i := slices.IndexFunc(findings, func(f Finding) bool { return f.Rule == id }); i >= 0 {
			return &findings[i]
		}
		return nil
	}
	// An error is a better explanation than a warning, whichever row it is in.
	for _, severity := range []Severity{Error, Warning} {
		for _, row := range links {
			cause := find(row.cause)
			if cause == nil || cause.usual != severity {
				continue
			}
			for _, id := range row.effects {
				if effect := find(id); effect != nil && effect != cause && effect.CausedBy == "" && row.holds(cause, effect) {
					effect.CausedBy = cause.Rule
				}
			}
		}
	}
	families := make([][]Finding, 0, len(findings))
	for _, f := range findings {
		if f.CausedBy == "" {
			families = append(families, family(f, findings))
		}
	}
	slices.SortStableFunc(families, func(a, b []Finding) int {
		return cmp.Or(weight(b)-weight(a), a[0].moment.Time.Compare(b[0].moment.Time))
	})
	return slices.Concat(families...)
}

// family returns a finding and, after it, all that it explains.
func family(root Finding, findings []Finding) []Finding {
	members := []Finding{root}
	for _, f := range findings {
		if f.CausedBy == root.Rule {
			members = append(members, family(f, findings)...)
		}
	}
	return members
}

// weight ranks a family by its worst member, then by whether that is so without Options.Strict,
// then by whether a user would notice it.
func weight(members []Finding) int {
	var severity, usual Severity
	noticed := 0
	for _, f := range members {
		severity, usual = max(severity, f.Severity), max(usual, f.usual)
		if slices.Contains(symptoms, f.Rule) && f.usual >= Warning {
			noticed = 1
		}
	}
	return 100*int(severity) + 10*int(usual) + noticed
}

// diagnose tells the first family. Its first error is the diagnosis; a warning ahead of that is the likely reason for it.
func diagnose(t *timeline.Timeline, findings []Finding) *Diagnosis {
	if len(findings) == 0 {
		return nil
	}
	members := family(findings[0], findings)
	i := slices.IndexFunc(members, func(f Finding) bool { return f.usual == Error })
	if i < 0 {
		i = slices.IndexFunc(members, func(f Finding) bool { return f.Severity == Error })
	}
	if i < 0 {
		return nil
	}
	cause, root := members[i], members[0]
	d := &Diagnosis{Rule: cause.Rule, Summary: cause.Message, Next: root.Help, Chain: chain(t, members)}
	effect := slices.IndexFunc(members[1:], func(f Finding) bool { return f.usual == Error && slices.Contains(symptoms, f.Rule) })
	if effect < 0 {
		effect = slices.IndexFunc(members[1:], func(f Finding) bool { return slices.Contains(symptoms, f.Rule) })
	}
	switch {
	case i > 0:
		d.Summary = sentence(cause.brief + ", probably because " + root.brief)
	case effect >= 0 && !strings.Contains(cause.Message, ", so "):
		d.Summary = sentence(cause.brief + ", so " + members[1+effect].brief)
	}
	return d
}

// chain tells a family in order of time, then the states that it led to, then the end of the call.
func chain(t *timeline.Timeline, members []Finding) []string {
	if !slices.ContainsFunc(members, func(f Finding) bool { return slices.Contains(symptoms, f.Rule) }) {
		return nil
	}
	var events, states, ending []string
	var last time.Time
	byTime := slices.SortedStableFunc(slices.Values(members), func(a, b Finding) int { return a.moment.Time.Compare(b.moment.Time) })
	for _, f := range byTime {
		switch clause := f.clause + " " + t.When(f.moment); {
		case f.lasting:
			states = append(states, f.clause)
		case f.subject != nil && f.subject == t.End:
			ending = []string{clause}
		default:
			events, last = append(events, clause), f.moment.Time
		}
	}
	if ending == nil && t.End != nil && t.End.Time.After(last) {
		ending = []string{t.Ending() + " " + t.When(t.End.Mark)}
	}
	if events == nil && t.Accept != nil {
		events = []string{t.Who(t.Accept) + " answered " + t.When(t.Accept.Mark)}
	}
	if clauses := slices.Concat(events, states, ending); len(clauses) > 1 {
		return clauses
	}
	return nil
}
