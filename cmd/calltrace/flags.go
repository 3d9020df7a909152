package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // --log-zone must work where the system has no zone database

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
)

const redactUsage = "replace phone numbers, LIDs, names and addresses with stand-ins"

// inputFlags say how to read a trace. Every command that reads one has them.
type inputFlags struct {
	keyLogs   []string
	logZone   string
	logOffset time.Duration
}

func (f *inputFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.keyLogs, "keylog", nil, "read keys from `FILE` (repeatable)")
	flags.StringVar(&f.logZone, "log-zone", "", "time `ZONE` of logs that name none, such as Europe/Lisbon or +02:00")
	flags.DurationVar(&f.logOffset, "log-offset", 0, "add `DURATION` to the times of logs, such as -1.5s (default: worked out)")
}

func (f *inputFlags) options(cmd *cobra.Command) (decode.Options, error) {
	opts := decode.Options{KeyLogs: f.keyLogs}
	if cmd.Flags().Changed("log-offset") {
		opts.LogOffset = &f.logOffset
	}
	if f.logZone == "" {
		return opts, nil
	}
	if at, err := time.Parse("-07:00", f.logZone); err == nil {
		_, seconds := at.Zone()
		opts.LogZone = time.FixedZone("UTC"+f.logZone, seconds)
		return opts, nil
	}
	var err error
	if opts.LogZone, err = time.LoadLocation(f.logZone); err != nil {
		return opts, fmt.Errorf("--log-zone: %q is neither a zone such as Europe/Lisbon nor an offset such as +02:00", f.logZone)
	}
	return opts, nil
}

// ruleFlags say how to judge a call.
type ruleFlags struct{ rules.Options }

func (f *ruleFlags) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.Strict, "strict", false, "apply the letter of the spec: a broken MUST is an error, a SHOULD a warning")
	cmd.Flags().StringSliceVar(&f.Disable, "disable", nil, "do not run the rule `ID` (repeatable, or comma-separated)")
	complete(cmd, "disable", ruleIDs()...)
}

func (f *ruleFlags) validate() error {
	for _, id := range f.Disable {
		if _, err := findRule(id); err != nil {
			return fmt.Errorf("--disable: %w", err)
		}
	}
	return nil
}

func complete(cmd *cobra.Command, flag string, choices ...string) {
	// This fails only for a flag that does not exist, which the completion test would show.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

func formatFlag(cmd *cobra.Command, format *string, choices []string) {
	cmd.Flags().StringVarP(format, "format", "f", choices[0], "output `FORMAT`: "+strings.Join(choices, ", "))
	complete(cmd, "format", choices...)
}

func needInputs(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return errors.New("name a capture or a log, or - for standard input; see `" + cmd.CommandPath() + " --help`")
	}
	if slices.Contains(args, "-") && isTerminal(os.Stdin) {
		return errors.New("- reads standard input, but nothing is piped in; try `tcpdump -U -w - | calltrace analyze -`")
	}
	return nil
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

func wantsColour() bool {
	return isTerminal(os.Stdout) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}
