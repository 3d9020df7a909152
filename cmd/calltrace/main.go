// Calltrace tells the developer of a WhatsApp client why a call failed.
//
// Usage:
//
//	calltrace analyze capture.pcap client.log
//
// Run calltrace --help for the other commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/calltrace/calltrace/cmd/calltrace/internal/record"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
)

// An exitStatus ends the program with that status, once all has been said.
type exitStatus int

const (
	exitFindings exitStatus = 1
	exitTrouble  exitStatus = 2
)

func (s exitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

func main() { os.Exit(run()) }

func run() int {
	ctx, restore := untilInterrupt(context.Background())
	defer restore()
	// With the signal caught, a closed pipe is an error that can be recognised. Were it ignored, a recorded client would inherit that.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	paceCollector()
	root := newRoot()
	root.SetContext(ctx)
	return int(statusOf(root.ExecuteC()))
}

// untilInterrupt has the first interrupt end the input, so that open calls are reported. A second one kills.
func untilInterrupt(parent context.Context) (ctx context.Context, restore func()) {
	ctx, restore = signal.NotifyContext(parent, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, func() { time.AfterFunc(record.Echo, restore) })
	return ctx, restore
}

// statusOf says what went wrong in a command, unless that has been said.
func statusOf(cmd *cobra.Command, err error) exitStatus {
	var status exitStatus
	switch {
	case err == nil, isClosedPipe(err):
		return 0
	case errors.As(err, &status):
		return status
	}
	if len(os.Args) > 1 && !cmd.HasParent() && strings.HasPrefix(err.Error(), "unknown command") {
		if _, statErr := os.Stat(os.Args[1]); statErr == nil {
			err = errors.New("name a command before the file, as in `calltrace analyze FILE`")
		}
	}
	if redacted, _ := cmd.Flags().GetBool("redact"); redacted {
		err = render.RedactError(err)
	}
	for line := range strings.Lines(strings.TrimSpace(err.Error())) {
		if line = strings.TrimSpace(line); line != "" {
			complain(line)
		}
	}
	return exitTrouble
}

// isClosedPipe reports whether the reader of the output has gone, as head does when it has enough.
func isClosedPipe(err error) bool {
	if runtime.GOOS == "windows" {
		const brokenPipe, noData, notConnected = syscall.Errno(109), syscall.Errno(232), syscall.Errno(233)
		return errors.Is(err, brokenPipe) || errors.Is(err, noData) || errors.Is(err, notConnected)
	}
	return errors.Is(err, syscall.EPIPE)
}

// complain writes one line about a problem to standard error.
func complain(problem string) { complainTo(os.Stderr, problem) }

func complainOfUnlisted(ctx context.Context, paths ...string) {
	for _, note := range decode.Unlisted(ctx, paths...) {
		complain(note.Text)
	}
}

func complainTo(w io.Writer, problems ...string) {
	for _, problem := range problems {
		fmt.Fprintln(w, "calltrace:", render.Printable(problem))
	}
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "calltrace",
		Short: "Find out why a WhatsApp call failed, from a packet capture or a client's log",
		Example: `  calltrace analyze capture.pcap client.log
  calltrace record -- npm start
  calltrace analyze --each captures/
  tcpdump -U -w - | calltrace analyze - --keylog keys.log
  calltrace diff samples/builds/v1 samples/builds/v2
  calltrace dissect capture.pcap --keylog keys.log
  calltrace extract capture.pcap --call 7CA1 -o call.pcapng
  calltrace rules ack-missing
  source <(calltrace completion bash)`,
		Version:       fullVersion(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	root.AddCommand(
		newAnalyze(),
		newDiff(),
		newDissect(),
		newExtract(),
		newRecord(),
		newRules(),
		newToolexec(),
	)
	root.SetVersionTemplate("calltrace {{.Version}}\n")
	// Declared here so that it has no -v, which means --verbose to the commands.
	root.Flags().Bool("version", false, "print the version")
	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Example = `  source <(calltrace completion bash)
  calltrace completion zsh > "${fpath[1]}/_calltrace"`
		// Cobra checks the arguments only of a command that can run.
		completion.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		completion.Args = knownShell
	}
	root.InitDefaultHelpCmd()
	if help, _, err := root.Find([]string{"help"}); err == nil {
		help.Args = knownCommand
	}
	return root
}

// knownShell sees only the arguments that name no shell, since each shell is a command of its own.
func knownShell(_ *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("no completion for %q: use bash, fish, powershell or zsh", args[0])
	}
	return nil
}

func knownCommand(help *cobra.Command, args []string) error {
	if _, rest, err := help.Root().Find(args); err != nil || len(rest) > 0 {
		return fmt.Errorf("no command is called %q; `calltrace help` lists them", strings.Join(args, " "))
	}
	return nil
}
