package render

import (
	"bufio"
	"fmt"
	"io"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/redact"
	"github.com/calltrace/calltrace/render/internal/text"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// A Fleet is one report on many traces. Its parts can be filled at the same time, and are written in order.
type Fleet struct {
	w      *bufio.Writer
	layout fleetLayout
	paths  []string
	rules  rules.Options
	tally  fleetTally
	begun  bool

	// One redactor gives a person the same stand-in in every trace. As it numbers them in order of
	// use, part i waits for turns[i] to be closed before it redacts anything.
	redactor *redact.Redactor
	turns    []chan struct{}
}

// A fleetLayout writes one kind of fleet report. Errors of a bufio.Writer are left for its Flush.
type fleetLayout interface {
	trace(w *backlog, input inputName) format
	failure(w *backlog, row errorRow) error
	// before comes ahead of each part that has output.
	before(w *bufio.Writer, first bool)
	end(w *bufio.Writer, empty bool, summary text.FleetSummary) error
}

// NewFleet starts a report on the traces at paths. It fails only for a format that cannot hold many.
func NewFleet(w io.Writer, paths []string, opts Options) (*Fleet, error) {
	f := &Fleet{w: bufio.NewWriter(w), paths: paths, rules: opts.Rules, redactor: redactorIf(opts.Redact)}
	switch opts.Format {
	case "text", "":
		f.layout = textFleet{opts, text.NewFleetColumns(expectedNames(paths, opts.Redact))}
	case "json":
		f.layout = jsonFleet{}
	case "ndjson":
		f.layout = ndjsonFleet{}
	case "csv":
		f.layout = csvFleet{}
	default:
		return nil, fmt.Errorf("a report on many traces can be text, json, ndjson or csv, not %q", opts.Format)
	}
	if opts.Redact {
		f.turns = make([]chan struct{}, len(paths)+1)
		for i := range f.turns {
			f.turns[i] = make(chan struct{})
		}
		close(f.turns[0])
	}
	return f, nil
}

// A FleetPart is the report on one trace of a Fleet.
type FleetPart struct {
	fleet  *Fleet
	index  int
	input  inputName
	report Report
	output backlog
	tally  fleetTally
	aside  []string
}

// Part starts the report on the trace at paths[i]. Start parts in order, and end each with Finish
// or Skip: a later one may wait for it.
func (f *Fleet) Part(i int) *FleetPart {
	p := &FleetPart{fleet: f, index: i, input: inputName{f.paths[i], f.redactor}}
	p.report = Report{format: f.layout.trace(&p.output, p.input), rules: f.rules, redactor: f.redactor}
	return p
}

func (p *FleetPart) awaitTurn() {
	if p.fleet.turns != nil {
		<-p.fleet.turns[p.index]
	}
}

// Add takes one judged call, and keeps nothing of its timeline.
func (p *FleetPart) Add(t *timeline.Timeline, verdict rules.Verdict) error {
	p.awaitTurn()
	if t.Call.Stray {
		return p.report.Add(t, verdict)
	}
	call := p.report.build(t, verdict, p.report.format.depth())
	p.tally.count(p.input.String(), call)
	return p.report.format.call(call)
}

// Skip ends a part that has nothing to say.
func (p *FleetPart) Skip() {
	if p.awaitTurn(); p.fleet.turns != nil {
		close(p.fleet.turns[p.index+1])
	}
}

// Finish ends a part. Each note of an unreadable input becomes an error row.
func (p *FleetPart) Finish(inputs []decode.Input, notes []decode.Note) error {
	p.awaitTurn()
	defer p.Skip()
	if len(inputs) > 0 {
		p.tally.traces++
		if err := p.report.Finish(inputs, notes); err != nil {
			return err
		}
	}
	for _, note := range notes {
		switch note.Kind {
		case decode.Damage:
			p.aside = append(p.aside, p.report.Describe(note))
		case decode.Unreadable:
			if err := p.fail(note); err != nil {
				return err
			}
		default:
		}
	}
	p.aside = append(p.aside, p.report.Omitted()...)
	return nil
}

func (p *FleetPart) fail(note decode.Note) error {
	p.tally.unreadable++
	if note.At.Input == p.input.path {
		note.At.Input = ""
	}
	return p.fleet.layout.failure(&p.output, errorRow{model.Schema, p.input.String(), p.report.Describe(note)})
}

// Omitted lists, after Finish, what the report has no place for: damage, notes on what the inputs
// do not show, and findings outside any call.
func (p *FleetPart) Omitted() []string { return p.aside }

// Write writes a part that has ended.
func (f *Fleet) Write(p *FleetPart) error {
	f.tally.merge(&p.tally)
	if p.output.empty() {
		return nil
	}
	f.layout.before(f.w, !f.begun)
	f.begun = true
	if err := p.output.drain(f.w); err != nil {
		return err
	}
	return f.w.Flush()
}

// Finish ends the report, with a summary if the format has one.
func (f *Fleet) Finish() error {
	if err := f.layout.end(f.w, !f.begun, f.tally.summary()); err != nil {
		return err
	}
	return f.w.Flush()
}
