package main

import (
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
	f.input.register(cmd)
	f.rules.register(cmd)
	formatFlag(cmd, &f.report.Format, render.ReportFormats())
	flags := cmd.Flags()
	flags.BoolVarP(&f.report.Verbose, "verbose", "v", false, "unfold the timeline and show stanzas as XML")
	flags.BoolVar(&f.report.Redact, "redact", false, redactUsage)
	flags.BoolVar(&f.each, "each", false, "treat each file as its own trace, on all cores; folders are walked")
	flags.StringVar(&f.call, "call", "", "report only the call whose call-id starts with `ID`, or whose number is '#2'")
	flags.StringVar(&f.failOn, "fail-on", "", "exit 1 on a finding of `SEVERITY` or worse: error or warning")
	complete(cmd, "fail-on", "error", "warning")
	return cmd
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

func (f *analyzeFlags) run(cmd *cobra.Command, paths []string) (err error) {
	a := analysis{rules: f.rules.Options, report: f.report, call: f.call}
	a.report.Colour = wantsColour()
	if a.threshold, err = f.threshold(); err != nil {
		return err
	}
	a.report.Rules, a.report.FailOnWarning = a.rules, a.threshold == rules.Warning
	if err := f.rules.validate(); err != nil {
		return err
	}
	if a.input, err = f.input.options(cmd); err != nil {
		return err
	}
	if f.each {
		return a.eachTrace(cmd.Context(), paths)
	}
	return a.oneTrace(cmd.Context(), paths)
}

// judged is how the calls of a trace came out.
type judged struct {
	calls   int
	failing bool
}

// judge hands the verdict on each selected call to a report.
func (a *analysis) judge(trace *decode.Trace, opts correlate.Options, selected func(*correlate.Call) bool, add func(*timeline.Timeline, rules.Verdict) error) (judged, error) {
	calls := 0
	failing := map[int]bool{}
	for call := range correlate.Calls(trace, opts) {
		if !selected(call) {
			continue
		}
		if !call.Stray {
			calls++
		}
		t := timeline.Build(call)
		verdict := rules.Check(t, a.rules)
		// Of a live call that is judged twice, the later verdict counts.
		delete(failing, call.Order)
		if slices.ContainsFunc(verdict.Findings, func(f rules.Finding) bool { return f.Severity >= a.threshold }) {
			failing[call.Order] = true
		}
		if err := add(t, verdict); err != nil {
			return judged{}, err
		}
	}
	return judged{calls, len(failing) > 0}, nil
}

func (a *analysis) oneTrace(ctx context.Context, paths []string) error {
	bar := progress.Start(os.Stderr, progress.Bytes)
	defer bar.Stop()
	// The format is checked before Open, which may wait on a pipe.
	report, err := render.NewReport(bar.Around(os.Stdout), a.report)
	if err != nil {
		return err
	}
	report.SetInput(paths[0])
	selected, err := render.SelectCalls(ctx, paths, a.input, a.call)
	if err != nil {
		return err
	}
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	a.input.Progress = bar.Set
	trace := decode.Open(ctx, paths, a.input)
	defer trace.Close()

	watch := &watcher{trace: trace, report: report, bar: bar, giveUp: giveUp, said: map[string]bool{}}
	result, err := a.judge(trace, watch.options(), selected, report.Add)
	bar.Stop()
	if err = errors.Join(err, watch.err); err != nil {
		return err
	}
	watch.sayNotes(isProblem)
	interrupted := ctx.Err() != nil
	switch unread := len(trace.Inputs()) == 0; {
	case unread && trace.Err() != nil:
		return exitTrouble
	case unread && interrupted:
		return errors.New("interrupted before a packet or a line of a known log was read")
	case a.call != "" && result.calls == 0:
		return a.noSuchCall()
	}
	if err := report.Finish(trace.Inputs(), trace.Notes()); err != nil {
		return err
	}
	watch.say(report.Omitted()...)
	switch {
	case interrupted && !trace.Live():
		return errors.New("interrupted: the report covers only what had been read")
	case trace.Err() != nil:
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
