package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"

	"github.com/calltrace/calltrace/cmd/calltrace/internal/fleet"
	"github.com/calltrace/calltrace/cmd/calltrace/internal/progress"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// A partResult is one trace of a fleet, analyzed and waiting to be written.
type partResult struct {
	judged
	part       *render.FleetPart
	passedOver bool
	// parted is true for a log that has a capture beside it.
	parted bool
	err    error
}

// fleetTotals is what decides the closing remarks and the exit status.
type fleetTotals struct {
	done, calls, unreadable, passedOver, callless, parted int
	failing                                               bool
}

func (t *fleetTotals) add(result partResult) {
	t.done++
	t.calls += result.calls
	t.failing = t.failing || result.failing
	if result.parted {
		t.parted++
	}
	switch {
	case result.passedOver:
		t.passedOver++
	case result.unreadable:
		t.unreadable++
	case result.calls == 0:
		t.callless++
	}
}

func (a *analysis) eachTrace(ctx context.Context, paths []string) error {
	if err := a.checkEach(paths); err != nil {
		return err
	}
	bar := progress.Start(os.Stderr, progress.Files)
	defer bar.Stop()
	traces := decode.List(ctx, paths)
	names := make([]string, len(traces))
	for i, trace := range traces {
		names[i] = trace.Path
	}
	report, err := render.NewFleet(bar.Around(os.Stdout), names, a.report)
	if err != nil {
		return fmt.Errorf("--each: %w", err)
	}
	stderr := bar.Around(os.Stderr)
	bar.Set(0, int64(len(traces)))
	work := func(ctx context.Context, i int) partResult {
		defer bar.Step()
		return a.part(ctx, traces[i], report.Part(i))
	}
	var totals fleetTotals
	for result := range fleet.InOrder(ctx, len(traces), runtime.GOMAXPROCS(0), work) {
		if err := errors.Join(result.err, report.Write(result.part)); err != nil {
			return err
		}
		complainTo(stderr, result.part.Omitted()...)
		totals.add(result)
	}
	bar.Stop()
	if err := report.Finish(); err != nil {
		return err
	}
	if ctx.Err() != nil {
		return fmt.Errorf("interrupted after %d of %s", totals.done, timeline.Count(len(traces), "file"))
	}
	complainOfUnlisted(ctx, paths...)
	return a.closeFleet(totals)
}

// checkEach refuses at once what would otherwise fail for every trace.
func (a *analysis) checkEach(paths []string) error {
	if slices.Contains(paths, "-") {
		return errors.New("--each takes files and folders, not standard input")
	}
	for _, path := range a.input.KeyLogs {
		if info, err := os.Stat(path); err != nil {
			return fmt.Errorf("--keylog %s: %w", path, errors.Unwrap(err))
		} else if !info.Mode().IsRegular() {
			return fmt.Errorf("--keylog %s: must be a plain file, since --each reads it for every trace", path)
		}
	}
	return nil
}

func (a *analysis) part(ctx context.Context, member decode.Entry, part *render.FleetPart) partResult {
	opts := a.input
	opts.KeyLogs = slices.Concat(opts.KeyLogs, member.KeyLogs)
	result := partResult{part: part}
	result.judged, result.err = a.judge(ctx, []string{member.Path}, rules.AnalyzeOptions{Input: opts}, part.Add)
	result.passedOver = member.Incidental && len(result.Inputs) == 0
	result.parted = member.Beside != "" && slices.ContainsFunc(result.Inputs, func(in decode.Input) bool { return in.Kind == "log" })
	if result.err != nil || result.passedOver {
		part.Skip()
	} else {
		result.err = part.Finish(result.Inputs, result.Notes)
	}
	return result
}

func (a *analysis) closeFleet(totals fleetTotals) error {
	if totals.passedOver > 0 {
		complain("passed over " + timeline.Count(totals.passedOver, "file") + " of another kind, such as documents and reports")
	}
	if totals.parted > 0 {
		complain("--each took " + timeline.Count(totals.parted, "log") + " apart from the capture in the same folder; " +
			"to join a log's stanzas to its packets, analyze both without --each")
	}
	switch {
	case a.call != "" && totals.calls == 0:
		complain(a.noSuchCall().Error())
	case a.call == "" && totals.callless > 0:
		complain("no call in " + timeline.Count(totals.callless, "trace"))
	}
	switch {
	case totals.unreadable > 0:
		return fmt.Errorf("%s could not be read; the report says why", timeline.Count(totals.unreadable, "file"))
	case totals.passedOver > 0 && totals.passedOver == totals.done:
		return errors.New("found no capture or log")
	case totals.failing:
		return exitFindings
	}
	return nil
}
