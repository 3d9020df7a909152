package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"

	"github.com/spf13/cobra"

	"github.com/calltrace/calltrace/cmd/calltrace/internal/hook"
	"github.com/calltrace/calltrace/cmd/calltrace/internal/record"
	"github.com/calltrace/calltrace/render"
)

type recordFlags struct {
	analyzeFlags
	folder string
}

func newRecord() *cobra.Command {
	var f recordFlags
	cmd := &cobra.Command{
		Use:   "record [-o DIR] -- COMMAND...",
		Short: "Run a client, collect its log, packets and keys, and analyze them",
		Long: `Record runs your client and shows its output. When it ends, or on Ctrl-C, it prints the report
of analyze. A folder keeps the output, the client's packets and its keys, as one trace.

The client needs no patch and no debug log if it runs on Node, or is built by the command, as with
go run and go test. Any other gets $SSLKEYLOGFILE and $RUST_LOG. Packets come from tcpdump or dumpcap,
which need the right to capture. Under sudo, the client runs as you.

With --redact or a format other than text, all the client's output goes to standard error.

Exit status: that of analyze, however the client ended; 2 if it could not be started.`,
		Example: `  calltrace record -- npm start
  calltrace record -o runs/new -- go run ./cmd/bot
  calltrace record --fail-on error --format junit -- go test ./e2e > calls.xml`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name the command that starts your client, as in `" + cmd.CommandPath() + " -- npm start`")
			}
			return nil
		},
		RunE:                  f.run,
		DisableFlagsInUseLine: true,
	}
	f.register(cmd)
	cmd.Flags().StringVarP(&f.folder, "output", "o", "", "keep the recording in `DIR`, which must be new or empty (default: calltrace-DATE-TIME)")
	cmd.Flags().SetInterspersed(false) // flags after the command are its own
	return cmd
}

func (f *recordFlags) run(cmd *cobra.Command, command []string) error {
	a, err := f.analysis(cmd)
	if err != nil {
		return err
	}
	// A wrong format is better found before the call than after it.
	if _, err := render.NewReport(io.Discard, a.report); err != nil {
		return err
	}
	opts := record.Options{Command: command, Folder: f.folder, Stdout: os.Stdout, Stderr: os.Stderr, Say: complain}
	if a.report.Format != "text" || a.report.Redact {
		opts.Stdout = os.Stderr
	}
	recording, err := record.Run(opts)
	if err != nil {
		return err
	}
	// The interrupt that ended the client must not end its analysis.
	ctx, restore := untilInterrupt(context.WithoutCancel(cmd.Context()))
	defer restore()
	status := statusOf(cmd, a.oneTrace(ctx, []string{recording.Folder}))
	complainTo(os.Stderr, recording.Summary()...)
	return status
}

// newToolexec is what the go command calls, in a build that record has started.
func newToolexec() *cobra.Command {
	return &cobra.Command{
		Use: hook.ToolexecCommand + " TOOL...", Hidden: true, DisableFlagParsing: true, Args: cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, command []string) error {
			err := hook.Toolexec(command, os.Stdout, os.Stderr)
			if failed := new(exec.ExitError); errors.As(err, &failed) {
				return exitStatus(failed.ExitCode())
			}
			return err
		},
	}
}
