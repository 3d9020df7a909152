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
	path  string
	shelf shelf
	// open holds the calls of the trace that is being added, by their order, and outside its other findings.
	open    map[int]shelved
	outside []model.Finding
	// traced and saved hold the analysis of each trace and each saved report, until the side is settled.
	traced, saved []*sideReport
	// overview says that a report with too little of each call was added.
	overview bool
	inputs   []model.Input
	notes    []string
	damage   []decode.Note

	common commonRules
	calls  []sideCall
	stray  []model.Finding
}

// A sideCall is one of the calls that are compared.
type sideCall struct {
	shelved
	// edition is that of the rules which judged it.
	edition int
	// notCompared words the findings that were left out because a saved report could not have them.
	notCompared []string
}

// Add takes one judged call of a trace.
func (s *Side) Add(t *timeline.Timeline, verdict rules.Verdict) error {
	if t.Call.Stray {
		s.outside = append(s.outside, model.Build(t, verdict, model.Summary).Findings...)
		return nil
	}
	if s.open == nil {
		s.open = map[int]shelved{}
	}
	s.open[t.Call.Order] = s.shelf.put(model.Build(t, verdict, model.Full))
	return s.shelf.err
}

// EndTrace follows the last call of each trace.
func (s *Side) EndTrace(inputs []decode.Input, notes []decode.Note) {
	report := &sideReport{Report: &model.Report{Inputs: model.Inputs(inputs, notes), Findings: s.outside, Edition: rules.Edition}, shelf: &s.shelf}
	for _, order := range slices.Sorted(maps.Keys(s.open)) {
		report.calls = append(report.calls, s.open[order])
	}
	s.open, s.outside, s.traced, s.inputs = nil, nil, append(s.traced, report), append(s.inputs, report.Inputs...)
	for _, note := range notes {
		s.notes = append(s.notes, note.String())
		if note.Kind == decode.Damage {
			s.damage = append(s.damage, note)
		}
	}
}

// settle gathers the calls, but for saved ones whose trace is there too.
func (s *Side) settle(common commonRules) {
	s.common = common
	traced := map[string]bool{}
	for i, report := range slices.Concat(s.traced, s.saved) {
		kept, _ := common.filter(report.Findings)
		s.stray = append(s.stray, kept...)
		isSaved := i >= len(s.traced)
		for _, call := range report.calls {
			if !isSaved || !traced[call.identity] {
				s.calls = append(s.calls, sideCall{shelved: call, edition: report.Edition})
			}
			traced[call.identity] = traced[call.identity] || !isSaved
		}
		report.calls = nil
	}
}

// call returns a call without the findings that are not to be compared.
func (s *Side) call(index int) *model.Call {
	call := s.shelf.get(s.calls[index].shelved)
	var notCompared []string
	if call.Findings, notCompared = s.common.filter(call.Findings); notCompared != nil {
		s.calls[index].notCompared = notCompared
	}
	dropped := func(rule string) bool { return call.Finding(rule) == nil }
	if call.Diagnosis != nil && dropped(call.Diagnosis.Rule) {
		call.Diagnosis = nil
	}
	for i := range call.Events {
		call.Events[i].Findings = slices.DeleteFunc(call.Events[i].Findings, dropped)
	}
	return call
}

// shown is call for one that the diff shows, and which therefore stays at hand.
func (s *Side) shown(index int) *model.Call {
	s.calls[index].call = s.call(index)
	return s.calls[index].call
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
		runs[i] = s.calls[index].run
		runs[i].Input = cmp.Or(runs[i].Input, s.path)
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
	recorded.Stream = func(yield func(timeline.Run) bool) {
		for i := range s.calls {
			call := s.call(i)
			run := runOf(call)
			run.Edition = s.calls[i].edition
			run.Hides.End = len(call.Events) > 0 && cut[call.Events[len(call.Events)-1].At[0].Input]
			if !yield(run) {
				return
			}
		}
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
	run.Hide(call.NotShown)
	if call.Paired != nil && call.Lost != nil && call.Lost.Hop != nil && call.Both.Tells() {
		run.Loss.What, run.Loss.Hop, run.Loss.Summary = call.Lost.What, *call.Lost.Hop, call.Lost.Summary
	}
	for i := range call.Events {
		run.Steps = append(run.Steps, runStep(call, &call.Events[i]))
	}
	for _, skip := range call.Skipped {
		run.Skipped[skip.Rule] = skip.Reason
	}
	run.Hides.LastAcks = run.Skipped["ack-missing"] != ""
	for name, value := range call.Timings {
		run.Timings[name] = value.Duration()
	}
	for _, s := range call.Streams {
		run.Streams = append(run.Streams, runStream(s))
	}
	if call.Participants != nil {
		run.Participants = map[string]int{}
	}
	for _, participant := range call.Participants {
		run.Participants[participant.State]++
	}
	for _, relay := range call.Relays {
		if relay.Offered {
			run.Relays++
		}
		run.Allocates = append(run.Allocates, relay.Attributes)
	}
	return run
}

func runStream(s model.Stream) timeline.RunStream {
	stream := timeline.RunStream{
		Sent: s.Direction == "sent", Received: s.Packets - s.Duplicates, Lost: s.Lost, Kind: s.Kind, Codec: model.CodecName(s.Codec),
		Start: s.Start.Duration(), End: s.End.Duration(), Jitter: s.Jitter.Duration(), Reconstructed: s.Reconstructed, Reordered: s.Reordered,
	}
	if s.Sound != nil {
		stream.Frame = s.Frame.Duration()
	}
	if s.Picture != nil {
		stream.Width, stream.Height = s.Width, s.Height
	}
	return stream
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
