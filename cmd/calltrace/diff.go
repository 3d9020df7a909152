package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/timeline"
)

type diffFlags struct {
	input inputFlags
	rules ruleFlags
	diff  render.DiffOptions
}

func newDiff() *cobra.Command {
	var f diffFlags
	cmd := &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Show what a new client build does differently in the same test calls",
		Long: `Diff pairs the calls of two builds, says where they part ways, and gives a verdict: same, changed
or regressed. It exits 1 only on regressed: a new error or warning, a worse outcome, or a threshold
passed. Ids, keys, addresses and the time that people took are ignored.

Each side is a capture, a log, a report saved with "analyze --format json", - for standard input,
or a folder with one trace or with several runs.`,
		Example: `  calltrace diff samples/builds/v1 samples/builds/v2
  calltrace diff old.pcap new.pcap --keylog old.keys --keylog new.keys
  calltrace analyze client.log --format json > baseline.json
  calltrace diff baseline.json client.log --format markdown --time-threshold 500ms`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return errors.New("name two sides, OLD and NEW, each a file or a folder; see `calltrace diff --help`")
			}
			return nil
		},
		RunE: f.run,
	}
	f.input.register(cmd)
	f.rules.register(cmd)
	formatFlag(cmd, &f.diff.Format, render.DiffFormats())
	flags, limits, usual := cmd.Flags(), &f.diff.Thresholds, timeline.DefaultThresholds()
	flags.BoolVarP(&f.diff.Verbose, "verbose", "v", false, "unfold the timelines and show every measure")
	flags.BoolVar(&f.diff.Redact, "redact", false, redactUsage)
	flags.DurationVar(&limits.Time, "time-threshold", usual.Time, "a set-up time must move by more than `DURATION`")
	flags.DurationVar(&limits.Jitter, "jitter-threshold", usual.Jitter, "jitter must move by more than `DURATION`")
	flags.Float64Var(&limits.Loss, "loss-threshold", usual.Loss, "loss must move by more than these percentage `POINTS`")
	flags.Float64Var(&limits.Relative, "relative-threshold", usual.Relative, "times, jitter and loss must also move by more than `PERCENT` of the smaller value")
	return cmd
}

func (f *diffFlags) run(cmd *cobra.Command, paths []string) (err error) {
	// The tests are written so that NaN fails them.
	if t := f.diff.Thresholds; t.Time < 0 || t.Jitter < 0 || !(t.Loss >= 0 && t.Loss <= 100) || !(t.Relative >= 0 && t.Relative <= 1e9) {
		return errors.New("a threshold must be a number from 0 up, and --loss-threshold at most 100")
	}
	if paths[0] == "-" && paths[1] == "-" {
		return errors.New("only one side can be standard input")
	}
	if err := f.rules.validate(); err != nil {
		return err
	}
	reader := sideReader{rules: f.rules.Options}
	if reader.input, err = f.input.options(cmd); err != nil {
		return err
	}
	f.diff.Colour, f.diff.Rules = wantsColour(), f.rules.Options
	diff, err := render.NewDiff(os.Stdout, paths[0], paths[1], f.diff)
	if err != nil {
		return err
	}
	// Damage is told last, when the names to redact are known.
	defer func() { complainTo(os.Stderr, diff.Damage()...) }()
	for i, side := range []*render.Side{&diff.Old, &diff.New} {
		reader.side = side
		// Half a side would give a verdict that means nothing.
		if err := reader.read(cmd.Context(), paths[i]); cmd.Context().Err() != nil {
			return errors.New("interrupted before both sides were read")
		} else if err != nil {
			return err
		}
	}
	verdict, err := diff.Finish()
	// A regression must fail a job even when its output goes to `head`.
	if verdict == "regressed" && (err == nil || isClosedPipe(err)) {
		return exitFindings
	}
	return err
}
