package rules

import (
	"cmp"
	"slices"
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
	Next  string
	Basis Basis
	// Further says which further input would show the cause of a Symptom.
	Further string
}

// Basis says how sure a Diagnosis is.
type Basis string

// The bases.
const (
	// Shown: the trace holds the fault and its effect.
	Shown Basis = "shown"
	// Likely: the fault fits, but the trace does not prove that it is the cause.
	Likely Basis = "likely"
	// Symptom: the trace holds only the effect.
	Symptom Basis = "symptom"
	// Survived: a fault that did no harm that the trace shows.
	Survived Basis = "survived"
)

// Lead is the word that a report puts before the summary.
func (b Basis) Lead() string {
	switch b {
	case Likely:
		return "Likely cause"
	case Symptom:
		return "Symptom"
	case Survived:
		return "Fault"
	default:
		return "Cause"
	}
}

// diagnose tells the first family. Its first error is the diagnosis; a warning ahead of that is the likely reason for it.
func (p *pass) diagnose(findings []Finding) *Diagnosis {
	if len(findings) == 0 {
		return nil
	}
	members := family(findings[0], findings)
	i := slices.IndexFunc(members, func(f Finding) bool { return f.first.severity == Error })
	if i < 0 {
		i = slices.IndexFunc(members, func(f Finding) bool { return f.Severity == Error })
	}
	if i < 0 {
		return nil
	}
	cause, root := members[i], members[0]
	d := &Diagnosis{Rule: cause.Rule, Summary: cause.Message, Next: root.Help, Chain: p.chain(members), Basis: Likely}
	effect := mainEffect(members[1:])
	switch {
	case i > 0:
		d.Summary = sentence(cause.first.brief + ", probably because " + root.first.brief)
		return d
	case effect != nil && !cause.first.complete:
		d.Summary = sentence(cause.first.brief + ", so " + effect.first.brief)
	}
	if d.Basis = p.basis(&cause, effect); d.Basis == Symptom {
		d.Further = cmp.Or(p.moreOfBothEnds(&cause), cause.rule.further(p))
	}
	return d
}

// mainEffect picks what a user would notice most.
func mainEffect(effects []Finding) *Finding {
	var main *Finding
	for i, f := range effects {
		if f.rule.role != flaw && (main == nil || f.first.severity == Error && main.first.severity != Error) {
			main = &effects[i]
		}
	}
	return main
}

func (p *pass) basis(cause, effect *Finding) Basis {
	switch role := cause.rule.role; {
	case cause.loss != nil:
		return basisOf(cause.loss)
	case cause.first.guessed:
		return Likely
	case role == symptom && cause.Fault == Unclear:
		return Symptom
	case effect != nil && effect.unproven, cause.first.inferred:
		return Likely
	case effect != nil, role != flaw && !p.survived(cause):
		return Shown
	case len(cause.rule.explains) > 0 && slices.Contains([]timeline.Outcome{timeline.Incomplete, timeline.Failed}, p.Outcome) &&
		cause.first.stanza == p.Offer && cause.Fault == Client:
		return Likely
	}
	return Survived
}

// survived reports whether media flowed to the end in spite of a fault that should have stopped it.
func (p *pass) survived(cause *Finding) bool {
	stopsMedia := slices.ContainsFunc(cause.rule.explains, func(l link) bool { return l.effects&stall != 0 })
	v := p.view()
	return stopsMedia && cause.rule.is&badTags == 0 && v.judged && v.state == [2]flowState{flowing, flowing}
}

// moreOfTheMedia names the next input that would say more about missing media.
func moreOfTheMedia(p *pass) string {
	switch media := p.call.Media; {
	case media == nil:
		return "A capture of the call's UDP would show whether media flowed."
	case p.lacks(timeline.Signalling):
		return "The client's log, or its TLS and Noise keys, would show the relays on offer and any mute."
	case p.lacks(timeline.Headers):
		return "The data channel's DTLS key would show the Allocate, the pings and the SSRCs; see docs/capturing.md."
	case p.lacks(timeline.STUNDetail):
		return "A capture with the data channel's DTLS key would show the relay's replies; see docs/capturing.md."
	case !media.HasKey && media.RTP[decode.Sent].Count > 0:
		return "The call's WA_CALL_KEY would show whether this client's packets verify, and a trace from the peer's side whether the peer sends."
	}
	return "A trace from the peer's side would show whether it sends, and to which relay."
}

func aWorkingClient(*pass) string {
	return "The log of a working client that makes the same call would show what differs: compare the two with `calltrace diff`."
}

func thePeersLog(p *pass) string {
	if p.Both != nil {
		return "The ladder of both ends shows what reached " + p.Both.Name(1-p.side()) + ". Only its code can show what it made of that."
	}
	return "A log from the peer's side would show what reached it."
}

// chain tells a family in order of time, then the states that it led to, then the end of the call.
func (p *pass) chain(members []Finding) []string {
	if !slices.ContainsFunc(members, func(f Finding) bool { return f.rule.role != flaw }) {
		return nil
	}
	var events, states, ending []string
	var last time.Time
	byTime := slices.SortedStableFunc(slices.Values(members), func(a, b Finding) int { return a.first.at.Time.Compare(b.first.at.Time) })
	for _, f := range byTime {
		switch clause := f.first.clause + " " + p.When(f.first.at); {
		case f.first.lasting:
			states = append(states, f.first.clause)
		case f.first.stanza != nil && f.first.stanza == p.End && !byTime[len(byTime)-1].first.at.Time.After(p.End.Time):
			ending = []string{clause}
		default:
			events, last = append(events, clause), f.first.at.Time
		}
	}
	if ending == nil && p.End != nil && p.End.Time.After(last) {
		ending = []string{p.Ending() + " " + p.When(p.End.Mark)}
	}
	if events == nil && p.Accept != nil {
		events = []string{p.Who(p.Accept) + " answered " + p.When(p.Accept.Mark)}
		if !p.Accept.Is("accept") {
			events[0] = "the call connected " + p.When(p.Accept.Mark)
		}
	}
	if clauses := slices.Concat(events, states, ending); len(clauses) > 1 {
		return clauses
	}
	return nil
}
