package timeline

import (
	"cmp"
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline/internal/stepname"
)

// The names of the steps that stand for media without being a stream.
const (
	// StepMedia is one direction's media, where its streams cannot be told apart.
	StepMedia = stepname.Media
	// StepMediaResumes is the first packet after a pause.
	StepMediaResumes = stepname.MediaResumes
)

// A Step is one thing that passed between the client and another party: a stanza, or like packets
// folded together.
type Step struct {
	correlate.Mark
	// Kind is "stanza", "connection", "dtls", "stun", "keepalive", "rtp" or "rtcp".
	Kind string
	// Name is the same in every run, such as "offer" or "allocate"; Detail has the particulars.
	Name, Detail string
	// Label is a shorter Name for a row, or "".
	Label  string
	Dir    decode.Direction
	Lane   Lane
	Stanza *correlate.Stanza
	// Relay is set for packets that pass to or from one relay.
	Relay *Relay
	// Count and Until are set for folded packets.
	Count int
	Until correlate.Mark
	// Answer is the first reply to folded requests, if one came.
	Answer correlate.Mark
}

// Steps lists the call's steps in order of time.
func (t *Timeline) Steps() []Step {
	parties := lanes{t, map[decode.JID]Lane{}}
	words := t.narrate()
	steps := make([]Step, 0, len(t.Call.Stanzas))
	for _, s := range t.Call.Stanzas {
		steps = append(steps, Step{
			Mark: s.Mark, Kind: "stanza", Name: stepName(s), Detail: words.describe(s), Label: labelOf(s),
			Dir: s.Dir, Lane: parties.of(s), Stanza: s,
		})
	}
	others := t.packetSteps()
	for _, b := range t.Call.Breaks {
		step := Step{Mark: b.Mark, Kind: "connection", Name: stepname.Gap, Detail: b.Reason, Dir: b.Dir, Lane: Lane{Role: Server}}
		if b.Reason == "" {
			step.Name, step.Detail = stepname.Disconnect, "the signalling connection closed"
		}
		others = append(others, step)
	}
	byTime := func(a, b Step) int { return a.Time.Compare(b.Time) }
	if t.Timed() && t.Coverage.Lacks(Acks) == "" && slices.ContainsFunc(t.Call.Stanzas, func(s *correlate.Stanza) bool { return len(s.Also) > 0 }) {
		slices.SortStableFunc(steps, byTime)
	}
	slices.SortStableFunc(others, byTime)
	return interleave(steps, others)
}

// interleave merges by time but keeps the stanzas' own order, which is surer than a log's clock.
func interleave(stanzas, others []Step) []Step {
	merged := make([]Step, 0, len(stanzas)+len(others))
	for _, step := range stanzas {
		for len(others) > 0 && others[0].Time.Before(step.Time) {
			merged, others = append(merged, others[0]), others[1:]
		}
		merged = append(merged, step)
	}
	return append(merged, others...)
}

func stepName(s *correlate.Stanza) string {
	if s.Node.Tag == "call" {
		return cmp.Or(s.Name(), "call")
	}
	return s.Node.Tag
}

func labelOf(s *correlate.Stanza) string {
	if s.Node.Tag != "call" {
		return ""
	}
	return actions[s.Name()].label
}
