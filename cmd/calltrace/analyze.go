package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/calltrace/calltrace/cmd/calltrace/internal/progress"
	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

type analyzeFlags struct {
	input  inputFlags
	rules  ruleFlags
	report render.Options
	call   string
	failOn string
	each   bool
}

func newAnalyze() *cobra.Command {
	var f analyzeFlags
	cmd := &cobra.Command{
		Use:   "analyze INPUT...",
		Short: "List the calls in a trace, and name the cause of each that broke",
		Long: `Analyze reads packet captures and client logs as one trace. For each call it gives the outcome,
the cause if something broke, an annotated timeline and the findings.

Inputs are recognised by their content. A folder stands for its files, and - for standard input.
Keys come from --keylog, $SSLKEYLOGFILE, NAME.keys beside NAME.pcap, or a pcapng secrets block.

From a pipe, each call is printed soon after it ends, and Ctrl-C reports those still open.
With --each, every file is a trace of its own, and the report has a line for each call.

Exit status: 0 done; 1 a finding at or above --fail-on; 2 bad usage or an unreadable input.`,
		Example: `  calltrace analyze capture.pcap client.log
  calltrace analyze capture.pcap --keylog keys.log --call 7CA1 -v
  calltrace analyze client.log --strict --fail-on error --format json
  calltrace analyze --each captures/ --format ndjson > calls.ndjson
  tcpdump -U -w - | calltrace analyze - --keylog keys.log`,
		Args: needInputs,
		RunE: f.run,
	}
	f.register(cmd)
	cmd.Flags().BoolVar(&f.each, "each", false, "treat each file as its own trace, on all cores; folders are walked")
	return cmd
}

// register declares the flags that record has too.
func (f *analyzeFlags) register(cmd *cobra.Command) {
	f.input.register(cmd)
	f.rules.register(cmd)
	formatFlag(cmd, &f.report.Format, render.ReportFormats())
	flags := cmd.Flags()
	flags.BoolVarP(&f.report.Verbose, "verbose", "v", false, "unfold the timeline and show stanzas as XML")
	flags.BoolVar(&f.report.Redact, "redact", false, redactUsage)
	flags.BoolVar(&f.report.EmbedMedia, "embed-media", false, "put the calls' sound and pictures into an HTML report, with players")
	flags.StringVar(&f.call, "call", "", "report only the call whose call-id starts with `ID`, or whose number is '#2'")
	flags.StringVar(&f.failOn, "fail-on", "", "exit 1 on a finding of `SEVERITY` or worse: error or warning")
	complete(cmd, "fail-on", "error", "warning")
}

func (f *analyzeFlags) threshold() (rules.Severity, error) {
	switch f.failOn {
	case "":
		return rules.Error + 1, nil
	case "error":
		return rules.Error, nil
	case "warning":
		return rules.Warning, nil
	}
	return 0, fmt.Errorf("--fail-on takes error or warning, not %q", f.failOn)
}

// An analysis is what the flags ask for, once they are checked.
type analysis struct {
	input     decode.Options
	rules     rules.Options
	report    render.Options
	call      string
	threshold rules.Severity
}

func (f *analyzeFlags) analysis(cmd *cobra.Command) (a analysis, err error) {
	a = analysis{rules: f.rules.Options, report: f.report, call: f.call}
	a.report.Colour = wantsColour()
	if a.threshold, err = f.threshold(); err != nil {
		return a, err
	}
	a.report.Rules, a.report.FailOnWarning = a.rules, a.threshold == rules.Warning
	if err := f.rules.validate(); err != nil {
		return a, err
	}
	a.input, err = f.input.options(cmd)
	return a, err
}

func (f *analyzeFlags) run(cmd *cobra.Command, paths []string) error {
	a, err := f.analysis(cmd)
	if err != nil {
		return err
	}
	if f.each && a.report.EmbedMedia {
		return errors.New("--embed-media cannot go with --each")
	}
	if f.each {
		return a.eachTrace(cmd.Context(), paths)
	}
	return a.oneTrace(cmd.Context(), paths)
}

// judged is how the calls of a trace came out.
type judged struct {
	*rules.Analysis
	calls   int
	failing bool
	// unreadable is true if nothing of some input could be read, and noCall says why no call was judged, or is nil.
	unreadable bool
	noCall     error
}

// judge hands the verdict on each selected call to a report. What is wrong with the trace is no error
// here, and nor is an interrupt: the report tells of those.
func (a *analysis) judge(ctx context.Context, paths []string, opts rules.AnalyzeOptions, add func(*timeline.Timeline, rules.Verdict) error) (judged, error) {
	var result judged
	failing := map[int]bool{}
	opts.Options, opts.Call = a.rules, a.call
	if a.report.EmbedMedia {
		opts.Record = func(*correlate.Call, *correlate.Stream) bool { return true }
	}
	opts.Each = func(call rules.Judged) error {
		if !call.Call.Stray {
			result.calls++
		}
		// Of a live call that is judged twice, the later verdict counts.
		delete(failing, call.Call.Order)
		if slices.ContainsFunc(call.Findings, func(f rules.Finding) bool { return f.Severity >= a.threshold }) {
			failing[call.Call.Order] = true
		}
		return add(call.Timeline, call.Verdict)
	}
	var err error
	result.Analysis, err = rules.Analyze(ctx, paths, opts)
	result.failing = len(failing) > 0
	result.unreadable = slices.ContainsFunc(result.Notes, func(note decode.Note) bool { return note.Kind == decode.Unreadable })
	if errors.Is(err, rules.ErrNoCall) {
		result.noCall = err
	}
	if result.noCall != nil || errors.Is(err, rules.ErrUnreadable) || errors.Is(err, ctx.Err()) {
		return result, nil
	}
	return result, err
}

func (a *analysis) oneTrace(ctx context.Context, paths []string) error {
	bar := progress.Start(os.Stderr, progress.Bytes)
	defer bar.Stop()
	// The format is checked before the trace is opened, which may wait on a pipe.
	report, err := render.NewReport(bar.Around(os.Stdout), a.report)
	if err != nil {
		return err
	}
	report.SetInput(paths[0])
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	a.input.Progress = bar.Set
	watch := &watcher{report: report, bar: bar, giveUp: giveUp, said: map[string]bool{}}
	result, err := a.judge(ctx, paths, rules.AnalyzeOptions{Input: a.input, Live: true, Opened: watch.opened}, report.Add)
	bar.Stop()
	if err = errors.Join(err, watch.err); err != nil {
		return err
	}
	watch.sayNotes(isProblem)
	interrupted := ctx.Err() != nil
	switch unread := len(result.Inputs) == 0; {
	case unread && result.unreadable:
		return exitTrouble
	case unread && interrupted:
		return errors.New("interrupted before a packet or a line of a known log was read")
	case a.call != "" && result.calls == 0:
		return cmp.Or(result.noCall, a.noSuchCall())
	}
	if err := report.Finish(result.Inputs, result.Notes); err != nil {
		return err
	}
	watch.say(report.Omitted()...)
	switch {
	case interrupted && !watch.trace.Live():
		return errors.New("interrupted: the report covers only what had been read")
	case result.unreadable:
		return exitTrouble
	case result.failing:
		return exitFindings
	}
	return nil
}

func (a *analysis) noSuchCall() error {
	if strings.HasPrefix(a.call, "#") {
		return fmt.Errorf("no trace has a call %s", a.call)
	}
	return fmt.Errorf("no call in the trace has a call-id that starts with %q", a.call)
}
