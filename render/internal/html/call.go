package html

import (
	"io"
	"slices"

	"github.com/calltrace/calltrace/render/internal/model"
)

type callView struct {
	*model.Call
	Findings        []finding
	Ladder          ladder
	Panels          []panel
	Plots           *plots
	Participants    table
	Relays, Streams table
	Contents        table
	Players         []player
	Skipped         []skipped
	Joint           *bothView
}

type skipped struct {
	Reason string
	Rules  []string
}

// Call draws all that is known of a call, which must have been built to the depth model.Full.
func Call(w io.Writer, call *model.Call) error { return draw(w, "call", callViewOf(call)) }

func callViewOf(call *model.Call) *callView {
	view := &callView{
		Call: call, Findings: findings(call.Findings, call.Diagnosis), Ladder: ladderOf(call.Compact()), Plots: plotsOf(call),
		Participants: tableOf(call, call.Participants, participantFields),
		Relays:       tableOf(call, call.Relays, relayFields), Streams: tableOf(call, call.Streams, streamFields),
	}
	read := slices.DeleteFunc(slices.Clone(call.Streams), func(s model.Stream) bool { return s.Decrypted == 0 && s.Peer == nil })
	view.Contents, view.Players = tableOf(call, read, contentFields), playersOf(call)
	view.Joint = bothViewOf(call)
	view.Panels = panels(call, view.Plots)
	reasons, rules := call.SkippedByReason()
	for _, reason := range reasons {
		view.Skipped = append(view.Skipped, skipped{reason, rules[reason]})
	}
	return view
}

// Warned reports whether the call has a warning.
func (v callView) Warned() bool { return model.Tally(v.Call.Findings, "warning") > 0 }

// NoPackets reports whether the call was answered but the inputs cannot show its media.
func (v callView) NoPackets() bool { return v.Outcome == "answered" && v.Hides(model.NotShownPackets) }

// A finding is a model.Finding with the way to its evidence.
type finding struct {
	*model.Finding
	// Step is the event to jump to, or nil if none of the evidence is on the ladder.
	Step *int
	// Advice is the finding's help, unless the diagnosis has said it.
	Advice string
}

func findings(list []model.Finding, diagnosis *model.Diagnosis) []finding {
	views := make([]finding, len(list))
	for i := range list {
		f := &list[i]
		views[i] = finding{Finding: f}
		if diagnosis == nil || diagnosis.Next != f.Help {
			views[i].Advice = f.Help
		}
		if e := keyEvidence(f, func(e model.Evidence) bool { return e.Event != nil }); e != nil {
			views[i].Step = e.Event
		}
	}
	return views
}

// keyEvidence picks, of the evidence that is usable, that which holds the fault or else the first.
func keyEvidence(f *model.Finding, usable func(model.Evidence) bool) *model.Evidence {
	i := slices.IndexFunc(f.Evidence, func(e model.Evidence) bool { return e.Primary && usable(e) })
	if i < 0 {
		i = slices.IndexFunc(f.Evidence, usable)
	}
	if i < 0 {
		return nil
	}
	return &f.Evidence[i]
}
