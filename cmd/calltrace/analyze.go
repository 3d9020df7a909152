package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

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
}

func newAnalyze() *cobra.Command {
	var f analyzeFlags
	cmd := &cobra.Command{
		Use:   "analyze INPUT...",
		Short: "List the calls in a trace, and name the cause of each that broke",
		Long: `Analyze reads packet captures and client logs as one trace. For each call it gives the outcome,
the cause if something broke, an annotated timeline and the findings.

Inputs are recognised by their content. A folder stands for its files, and - for standard input.
Keys come from --keylog, $SSLKEYLOGFILE, NAME.keys beside NAME.pcap, or a pcapng secrets block.`,
		Example: `  calltrace analyze capture.pcap client.log
  calltrace analyze capture.pcap --keylog keys.log --call 7CA1 -v
  calltrace analyze client.log --strict --fail-on error --format json
  tcpdump -U -w - | calltrace analyze - --keylog keys.log`,
		Args: needInputs,
		RunE: f.run,
	}
	f.input.register(cmd)
	f.rules.register(cmd)
	formatFlag(cmd, &f.report.Format, render.ReportFormats())
	flags := cmd.Flags()
	flags.BoolVarP(&f.report.Verbose, "verbose", "v", false, "unfold the timeline and show stanzas as XML")
	flags.StringVar(&f.call, "call", "", "report only the call whose call-id starts with `ID`")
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

func (f *analyzeFlags) run(cmd *cobra.Command, paths []string) error {
	threshold, err := f.threshold()
	if err != nil {
		return err
	}
	if err := f.rules.validate(); err != nil {
		return err
	}
	opts, err := f.input.options(cmd)
	if err != nil {
		return err
	}
	trace := decode.Open(cmd.Context(), paths, opts)
	defer trace.Close()
	f.report.Colour, f.report.Live = wantsColour(), trace.Live()
	report, err := render.NewReport(os.Stdout, f.report)
	if err != nil {
		return err
	}
	var worst rules.Severity
	selected := 0
	for call := range correlate.Calls(trace, correlate.Options{Live: trace.Live()}) {
		if !selects(f.call, call.ID) {
			continue
		}
		selected++
		t := timeline.Build(call)
		verdict := rules.Check(t, f.rules.Options)
		for _, finding := range verdict.Findings {
			worst = max(worst, finding.Severity)
		}
		if err := report.Add(t, verdict); err != nil {
			return err
		}
	}
	for _, note := range trace.Notes() {
		if note.Kind == decode.Damage || note.Kind == decode.Unreadable {
			complain(note.String())
		}
	}
	if len(trace.Inputs()) == 0 && trace.Err() != nil {
		return exitTrouble
	}
	if f.call != "" && selected == 0 {
		return fmt.Errorf("no call in the trace has a call-id that starts with %q", f.call)
	}
	switch err := report.Finish(trace.Inputs(), trace.Notes()); {
	case err != nil:
		return err
	case trace.Err() != nil:
		return exitTrouble
	case worst >= threshold:
		return exitFindings
	}
	return nil
}
