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
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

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
	// The first interrupt ends the input, so that open calls are reported. A second one kills.
	ctx, restore := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer restore()
	context.AfterFunc(ctx, restore)
	// With the signal ignored, a closed pipe is an error that can be recognised.
	signal.Ignore(syscall.SIGPIPE)

	err := newRoot().ExecuteContext(ctx)
	var status exitStatus
	switch {
	case err == nil, errors.Is(err, syscall.EPIPE):
		return 0
	case errors.As(err, &status):
		return int(status)
	}
	for line := range strings.Lines(strings.TrimSpace(err.Error())) {
		if line = strings.TrimSpace(line); line != "" {
			complain(line)
		}
	}
	return int(exitTrouble)
}

// complain writes one line about a problem to standard error.
func complain(problem string) { fmt.Fprintln(os.Stderr, "calltrace:", render.Printable(problem)) }

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "calltrace",
		Short: "Find out why a WhatsApp call failed, from a packet capture or a client's log",
		Example: `  calltrace analyze capture.pcap client.log
  calltrace rules ack-missing`,
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	root.AddCommand(
		newAnalyze(),
		newRules(),
	)
	return root
}
