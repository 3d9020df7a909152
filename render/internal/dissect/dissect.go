// Package dissect prints each call-related frame or log line with its layers and fields.
package dissect

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/redact"
	"github.com/calltrace/calltrace/render/internal/survey"
	"github.com/calltrace/calltrace/rules"
)

// Options are the choices of a dissection. The zero value prints one line for each event.
type Options struct {
	// Input says how to read the trace.
	Input decode.Options
	// Format is "text" or "ndjson".
	Format string
	// Verbose prints the tree of fields under each line of text.
	Verbose bool
	// Redact replaces identities with stand-ins.
	Redact bool
	// Call is the start of a call-id, or a call's number as in "#2".
	Call string
	// Kinds, unless empty, are the only kinds of event to print.
	Kinds []string
	// Frames lists the frames or lines to print, as in "10-20,41,100-".
	Frames string
}

type dissector struct {
	Options
	filter filter
	w      *bufio.Writer
	print  func(*entry)
	// mask and redactor are one, and nil unless Redact is set.
	mask     decode.Mask
	redactor *redact.Redactor

	// survey is nil for a pipe, whose events go by the call that they are first taken for.
	survey  *survey.Survey
	reading survey.Reading
	// calls and conns are those that Call selects.
	calls map[*survey.Call]bool
	conns map[*decode.Conn]bool

	start      time.Time
	manyInputs bool
	printed    int
	matched    bool
}

// Write prints a trace as it is read, and returns what could not be read of it.
func Write(ctx context.Context, w io.Writer, paths []string, opts Options) ([]decode.Note, error) {
	d := &dissector{Options: opts, w: bufio.NewWriter(w), calls: map[*survey.Call]bool{}, conns: map[*decode.Conn]bool{}, manyInputs: len(paths) > 1}
	var err error
	if d.filter, err = newFilter(opts.Kinds, opts.Frames); err != nil {
		return nil, err
	}
	switch opts.Format {
	case "", "text":
		d.print = d.printText
	case "ndjson":
		d.print = d.printJSON
	default:
		return nil, fmt.Errorf("unknown format %q: use text, ndjson", opts.Format)
	}
	if opts.Redact {
		d.redactor = redact.New()
		d.mask = d.redactor
	}
	if decode.Rereadable(slices.Concat(paths, opts.Input.KeyLogs)...) {
		if notes, err := d.lookAhead(ctx, paths); err != nil || d.survey == nil {
			return notes, err
		}
	} else if strings.HasPrefix(opts.Call, "#") {
		// The driver refuses that before it reads anything.
		_, err := rules.Analyze(ctx, paths, rules.AnalyzeOptions{Input: opts.Input, Call: opts.Call})
		return nil, err
	}
	return d.run(ctx, paths)
}

// lookAhead leaves the survey nil when there is nothing to print.
func (d *dissector) lookAhead(ctx context.Context, paths []string) ([]decode.Note, error) {
	opts := rules.AnalyzeOptions{Input: d.Input, Each: func(call rules.Judged) error {
		if d.redactor != nil {
			d.redactor.Learn(call.Call)
		}
		return nil
	}}
	taken := survey.Take(&opts)
	analysis, _ := rules.Analyze(ctx, paths, opts) // what is wrong with the trace is in its notes
	if taken.Finish(); len(analysis.Inputs) == 0 || ctx.Err() != nil {
		return d.notes(analysis), nil
	}
	if d.Call != "" {
		calls, err := analysis.Listing.Matching(d.Call)
		if err != nil {
			return d.notes(analysis), err
		}
		for _, c := range taken.Find(calls) {
			d.calls[c] = true
		}
	}
	d.survey, d.manyInputs, d.matched = taken, len(analysis.Inputs) > 1, true
	return nil, nil
}

func (d *dissector) run(ctx context.Context, paths []string) ([]decode.Note, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	notes := d.notes(survey.Replay(ctx, paths, d.Input, func(trace *decode.Trace) func(*decode.Event, *correlate.Call) {
		return func(ev *decode.Event, call *correlate.Call) {
			d.observe(ev, call)
			// Flushing at each tick is also how a reader that has gone away is noticed.
			if (trace.Live() || ev.Kind == decode.Tick) && d.w.Flush() != nil {
				stop()
			}
		}
	}))
	switch err := d.w.Flush(); {
	case err != nil:
		return nil, err
	case slices.ContainsFunc(notes, func(note decode.Note) bool { return note.Kind == decode.Unreadable }):
	case d.Call != "" && !d.matched:
		return notes, fmt.Errorf("no call in the trace has a call-id that starts with %q", d.Call)
	case d.printed == 0 && d.filter.any():
		notes = append(notes, decode.Note{Text: "no frame of a call matches the selection"})
	case d.printed == 0:
		notes = append(notes, decode.Note{Text: "the trace holds no frame of a call; `calltrace analyze` says what it does hold"})
	}
	return notes, nil
}

func (d *dissector) notes(analysis *rules.Analysis) []decode.Note {
	notes := analysis.Notes
	if d.mask != nil {
		for i := range notes {
			notes[i] = d.mask.Note(notes[i])
		}
	}
	return notes
}

func (d *dissector) observe(ev *decode.Event, observed *correlate.Call) {
	d.start = cmp.Or(d.start, ev.Time)
	call, selected := d.place(ev, observed)
	if ev.Kind == decode.Stanza && call == nil || !selected || !d.filter.passes(ev) {
		return
	}
	d.printed++
	d.print(d.describe(ev, call))
}

// place returns an event's call, or nil, and whether Call selects the event.
func (d *dissector) place(ev *decode.Event, observed *correlate.Call) (call *survey.Call, selected bool) {
	if d.survey != nil {
		_, call = d.survey.Place(&d.reading, ev, observed)
		selected = d.calls[call]
	} else if observed != nil {
		call = &survey.Call{Listed: rules.Listed{ID: observed.ID}}
		selected = strings.HasPrefix(strings.ToUpper(call.ID), strings.ToUpper(d.Call))
	}
	switch ev.Kind {
	case decode.Stanza:
		if d.Call != "" && selected {
			d.conns[ev.Conn] = true
		}
	case decode.Gap, decode.Closed:
		selected = d.conns[ev.Conn]
	default:
	}
	d.matched = d.matched || selected
	return call, selected || d.Call == ""
}
