package render

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// A Side gathers what one build did, from any number of traces and saved reports.
type Side struct {
	path string
	// open holds the calls of the trace that is being added, by their order.
	open  map[int]*model.Call
	calls []*model.Call
	// saved holds the calls that came from reports, until the side is settled.
	saved  []*model.Call
	stray  []model.Finding
	inputs []model.Input
	notes  []string
	damage []decode.Note
	// traced says that a trace was added, and overview that a report with too little of each call was.
	traced, overview bool
	// strictness and disabled say how the saved reports were judged.
	strictness []bool
	disabled   []string
	// unchecked has the rules of each call whose findings went because a saved report had them disabled.
	unchecked map[*model.Call][]string
}

// Add takes one judged call of a trace.
func (s *Side) Add(t *timeline.Timeline, verdict rules.Verdict) error {
	if t.Call.Stray {
		s.stray = append(s.stray, model.Build(t, verdict, model.Summary).Findings...)
		return nil
	}
	if s.open == nil {
		s.open = map[int]*model.Call{}
	}
	s.open[t.Call.Order] = model.Build(t, verdict, model.Full)
	return nil
}

// EndTrace follows the last call of each trace.
func (s *Side) EndTrace(inputs []decode.Input, notes []decode.Note) {
	for _, order := range slices.Sorted(maps.Keys(s.open)) {
		s.calls = append(s.calls, s.open[order])
	}
	s.open, s.traced, s.inputs = nil, true, append(s.inputs, model.Inputs(inputs, notes)...)
	for _, note := range notes {
		s.notes = append(s.notes, note.String())
		if note.Kind == decode.Damage {
			s.damage = append(s.damage, note)
		}
	}
}

// settle joins the saved calls to the rest, but for those whose trace is there too, and drops the
// findings of rules that are disabled now or were when a report was saved.
func (s *Side) settle(disabled, disabledThen []string) {
	identity := func(call *model.Call) string {
		return call.Direction + " " + cmp.Or(call.ID, call.Start.String())
	}
	traced := map[string]bool{}
	for _, call := range s.calls {
		traced[identity(call)] = true
	}
	s.calls = append(s.calls, slices.DeleteFunc(s.saved, func(call *model.Call) bool { return traced[identity(call)] })...)
	s.saved = nil

	isOff := map[string]bool{}
	for _, rule := range slices.Concat(disabled, disabledThen) {
		isOff[rule] = true
	}
	off := func(rule string) bool { return isOff[rule] }
	s.unchecked = map[*model.Call][]string{}
	dropped := func(f model.Finding) bool { return off(f.Rule) }
	s.stray = slices.DeleteFunc(s.stray, dropped)
	for _, call := range s.calls {
		for _, f := range call.Findings {
			if off(f.Rule) && !slices.Contains(disabled, f.Rule) {
				s.unchecked[call] = append(s.unchecked[call], f.Rule)
			}
		}
		call.Findings = slices.DeleteFunc(call.Findings, dropped)
		if call.Diagnosis != nil && off(call.Diagnosis.Rule) {
			call.Diagnosis = nil
		}
		for i := range call.Events {
			call.Events[i].Findings = slices.DeleteFunc(call.Events[i].Findings, off)
		}
	}
}

func (s *Side) emptiness() error {
	if s.overview {
		return errors.New(s.path + ": is the output of --each, or rows of NDJSON or CSV; save the baseline with `calltrace analyze --format json`, without --each")
	}
	lines := append([]string{s.path + ": holds no call, so there is nothing to compare"}, s.notes...)
	return errors.New(strings.Join(lines, "\n"))
}

func (s *Side) describe() model.Side {
	return model.Side{Path: s.path, Inputs: model.NotNil(s.inputs), Calls: len(s.calls), Notes: model.NotNil(s.notes)}
}

func (s *Side) runs(indexes []int) []model.Run {
	runs := make([]model.Run, len(indexes))
	for i, index := range indexes {
		call := s.calls[index]
		runs[i] = model.Run{CallID: call.ID, Input: s.path, Outcome: call.Outcome}
		if len(call.Events) > 0 {
			runs[i].Input = call.Events[0].At[0].Input
		}
	}
	return runs
}

// recorded reads nothing of a call that its JSON lacks, so that a saved report compares as its trace does.
func (s *Side) recorded() timeline.Recorded {
	recorded := timeline.Recorded{Findings: runFindings(s.stray)}
	cut := map[string]bool{}
	for _, input := range s.inputs {
		cut[input.Path] = cut[input.Path] || input.Damaged
	}
	for _, call := range s.calls {
		run := runOf(call)
		run.Hides.End = len(call.Events) > 0 && cut[call.Events[len(call.Events)-1].At[0].Input]
		recorded.Runs = append(recorded.Runs, run)
	}
	return recorded
}

func runOf(call *model.Call) timeline.Run {
	run := timeline.Run{
		ID: call.ID, Creator: call.Creator, Client: call.Client.JID, Source: call.Client.Source,
		Direction: call.Direction, Media: call.Media, Outcome: call.Outcome, Group: call.Group,
		Timed: call.Timed, Resolution: call.Resolution.Duration(),
		Findings: runFindings(call.Findings), Skipped: map[string]string{}, Timings: map[string]time.Duration{},
	}
	hides := &run.Hides
	hides.Signalling, hides.SomeStanzas = call.Hides(model.NotShownSignalling), call.Hides(model.NotShownStanzas)
	hides.OwnAcks, hides.ServerAcks = call.Hides(model.NotShownOwnAcks), call.Hides(model.NotShownServerAcks)
	hides.Packets, hides.Headers = call.Hides(model.NotShownPackets), call.Hides(model.NotShownHeaders)
	hides.STUN = call.Hides(model.NotShownSTUNDetail)
	hides.WholePackets = call.Hides(model.NotShownWholePackets)
	hides.Start, hides.HangUp = call.Hides(model.NotShownStart), call.Hides(model.NotShownEnd)
	for i := range call.Events {
		run.Steps = append(run.Steps, runStep(call, &call.Events[i]))
	}
	for _, skip := range call.Skipped {
		run.Skipped[skip.Rule] = skip.Reason
	}
	hides.LastAcks = run.Skipped["ack-missing"] != ""
	for name, value := range call.Timings {
		run.Timings[name] = value.Duration()
	}
	for _, s := range call.Streams {
		run.Streams = append(run.Streams, timeline.RunStream{
			Sent: s.Direction == "sent", Received: s.Packets - s.Duplicates, Lost: s.Lost,
			Start: s.Start.Duration(), End: s.End.Duration(), Jitter: s.Jitter.Duration(), Reconstructed: s.Reconstructed,
		})
	}
	for _, relay := range call.Relays {
		if relay.Offered {
			run.Relays++
		}
		run.Allocates = append(run.Allocates, relay.Attributes)
	}
	return run
}

func runStep(call *model.Call, event *model.Event) timeline.RunStep {
	lane := call.Lanes[event.Lane]
	step := timeline.RunStep{
		Sent: event.Direction == "sent", Kind: event.Kind, Name: event.Name, Tag: event.Tag, Action: event.Action,
		ID: event.ID, XML: event.XML, Role: lane.Role, JID: lane.JID, Request: event.Request, Captured: event.At[0].Frame > 0,
	}
	if event.Offset != nil {
		step.At = event.Offset.Duration()
	}
	return step
}

func runFindings(findings []model.Finding) []timeline.RunFinding {
	var plain []timeline.RunFinding
	for _, f := range findings {
		finding := timeline.RunFinding{Rule: f.Rule, Severity: f.Severity, Fault: f.Fault, Message: f.Message}
		for _, e := range f.Evidence {
			if e.Primary && e.Event != nil {
				finding.Steps = append(finding.Steps, *e.Event)
			} else if e.Event != nil {
				finding.Context = append(finding.Context, *e.Event)
			}
		}
		finding.Partial = f.Count > len(finding.Steps)
		plain = append(plain, finding)
	}
	return plain
}
