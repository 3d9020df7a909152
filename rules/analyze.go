package rules

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// AnalyzeOptions are the choices of Analyze. The zero value is fine.
type AnalyzeOptions struct {
	// Options say how to judge, and Input how to read.
	Options
	Input decode.Options
	// Call selects calls by the start of their call-id, or one by its number, as in "#2". Finding a
	// number takes a reading of its own, so it fails for a pipe.
	Call string

	// Each, if set, gets each call as soon as it is over, and then the Analysis keeps none: memory
	// stays flat however long the trace is. It also gets the holders of stanzas outside any call,
	// whose Call.Stray is set.
	Each func(Judged) error
	// Over, if set, sees each call as soon as it is over. Each can get it later, as a call waits for its other end.
	Over func(*correlate.Call)
	// Live has Each get an ended call of a pipe within seconds, and again if more of it arrives.
	Live bool
	// Record, if set, says of each stream that can be decrypted whether to keep its sound or picture in memory.
	Record func(*correlate.Call, *correlate.Stream) bool
	// Opened, if set, sees the trace before it is read. What it returns, unless nil, sees each event with its call or nil.
	Opened func(*decode.Trace) (observe func(*decode.Event, *correlate.Call), err error)
	// Read, if set, has the trace after a reading that went well, and before it is closed.
	Read func(*decode.Trace, Listing) error
}

// Judged is one call with its verdict.
type Judged struct {
	*timeline.Timeline
	Verdict
}

// An Analysis is what Analyze found.
type Analysis struct {
	// Calls are the selected calls in order of their first event, and Outside the findings that
	// belong to no call. Both are empty with AnalyzeOptions.Each.
	Calls   []Judged
	Outside []Finding
	// Listing names every call of the trace, selected or not.
	Listing Listing
	Inputs  []decode.Input
	// Notes say what could not be read or was assumed.
	Notes []decode.Note
}

// Errors lists the findings that are errors, of all calls and outside them.
func (a *Analysis) Errors() []Finding {
	var all []Finding
	for _, call := range a.Calls {
		all = append(all, call.Findings...)
	}
	return slices.DeleteFunc(append(all, a.Outside...), func(f Finding) bool { return f.Severity != Error })
}

// The errors of Analyze that are about the trace, for errors.Is.
var (
	// ErrUnreadable says that nothing of some input could be read.
	ErrUnreadable = errors.New("an input could not be read")
	// ErrNoCall says that the trace holds no call, or none that was selected.
	ErrNoCall = errors.New("no call was found")
)

// A traceError is one of those, in words that say more.
type traceError struct {
	error
	kind error
}

func (e traceError) Unwrap() []error { return []error{e.error, e.kind} }

// Analyze reads captures, logs and key logs as one trace, and judges its calls. A path can be a
// folder, or "-" for standard input.
//
// It fails if an input is unreadable or no call is found, since such a trace has no findings either.
// The Analysis is never nil: with an error, it holds what could be read. Cancelling ctx ends the
// reading in good order, and the calls that were still open are judged.
func Analyze(ctx context.Context, paths []string, opts AnalyzeOptions) (*Analysis, error) {
	selected, err := opts.selection(ctx, paths)
	if err != nil {
		return &Analysis{}, err
	}
	return opts.analyze(ctx, paths, selected)
}

func (opts *AnalyzeOptions) analyze(ctx context.Context, paths []string, selected func(*correlate.Call) bool) (*Analysis, error) {
	trace := decode.Open(ctx, paths, opts.Input)
	defer trace.Close()
	a := &Analysis{}
	matched, err := opts.judge(trace, selected, a)
	a.Inputs, a.Notes = trace.Inputs(), trace.Notes()
	switch err = cmp.Or(err, ctx.Err()); {
	case err != nil:
		return a, err
	case trace.Err() != nil:
		return a, traceError{trace.Err(), ErrUnreadable}
	case !matched:
		return a, traceError{opts.whyNoCall(a), ErrNoCall}
	case opts.Read != nil:
		return a, opts.Read(trace, a.Listing)
	}
	return a, nil
}

// judge reads the trace into a, and reports whether a call was selected.
func (opts *AnalyzeOptions) judge(trace *decode.Trace, selected func(*correlate.Call) bool, a *Analysis) (matched bool, err error) {
	linking := correlate.Options{Live: opts.Live && opts.Each != nil && trace.Live(), Record: opts.Record, Over: opts.Over}
	if opts.Opened != nil {
		if linking.Observe, err = opts.Opened(trace); err != nil {
			return false, err
		}
	}
	listed := map[int]Listed{} // by the call's Order
	for call := range correlate.Calls(trace, linking) {
		if !call.Stray {
			entry := Listed{Order: call.Order, ID: call.ID}
			if call.OtherEnd != nil {
				entry.otherEnd = call.OtherEnd.Order
			}
			listed[call.Order] = entry
		}
		if !selected(call) {
			continue
		}
		matched = matched || !call.Stray
		t := timeline.Build(call)
		switch judged := (Judged{t, Check(t, opts.Options)}); {
		case opts.Each != nil:
			if err := opts.Each(judged); err != nil {
				return matched, err
			}
		case call.Stray:
			a.Outside = append(a.Outside, judged.Findings...)
		default:
			a.Calls = append(a.Calls, judged)
		}
	}
	for i, order := range slices.Sorted(maps.Keys(listed)) {
		a.Listing = append(a.Listing, listed[order])
		a.Listing[i].Number = i + 1
	}
	slices.SortFunc(a.Calls, func(x, y Judged) int { return x.Call.Order - y.Call.Order })
	return matched, nil
}

func (opts *AnalyzeOptions) whyNoCall(a *Analysis) error {
	if opts.Call != "" {
		_, err := a.Listing.Matching(opts.Call)
		return cmp.Or(err, ErrNoCall)
	}
	err := ErrNoCall
	for _, note := range a.Notes {
		err = fmt.Errorf("%w; %s", err, note)
	}
	return err
}
