package main

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
)

type dissectFlags struct {
	input inputFlags
	render.DissectOptions
}

func newDissect() *cobra.Command {
	var f dissectFlags
	cmd := &cobra.Command{
		Use:   "dissect INPUT...",
		Short: "Print each frame of a call, field by field",
		Long: `Dissect prints each call-related frame or log line: its number, its time in seconds, its call,
its direction, its kind and a summary. With -v it adds the layers and their fields: stanzas as XML,
STUN attributes by name, RTP extension elements, and the verdict on tags and integrity.

It never prints a key, a token, an <enc> body or a stanza that has nothing to do with calls.`,
		Example: `  calltrace dissect capture.pcapng --kind stanza,stun
  calltrace dissect capture.pcap --keylog keys.log --frames 60-80,112 -v
  calltrace dissect capture.pcapng --call 7CA1 -f ndjson | jq 'select(.rtp.tag == "bad") | .frame'`,
		Args: needInputs,
		RunE: f.run,
	}
	f.input.register(cmd)
	formatFlag(cmd, &f.Format, []string{"text", "ndjson"})
	flags := cmd.Flags()
	flags.BoolVarP(&f.Verbose, "verbose", "v", false, "show the layers and fields of each frame")
	flags.BoolVar(&f.Redact, "redact", false, redactUsage)
	flags.StringVar(&f.Call, "call", "", "print only the call whose call-id starts with `ID`, or whose number is '#2'")
	flags.StringSliceVar(&f.Kinds, "kind", nil, "print only frames of this `KIND`: "+strings.Join(render.DissectKinds(), ", "))
	flags.StringVar(&f.Frames, "frames", "", "print only these frames or lines, a `LIST` such as 10-20,41,100-")
	complete(cmd, "kind", render.DissectKinds()...)
	return cmd
}

func (f *dissectFlags) run(cmd *cobra.Command, paths []string) (err error) {
	if f.Input, err = f.input.options(cmd); err != nil {
		return err
	}
	notes, err := render.Dissect(cmd.Context(), os.Stdout, paths, f.DissectOptions)
	for _, note := range notes {
		if complain(note.String()); note.Kind == decode.Unreadable && err == nil {
			err = exitTrouble
		}
	}
	return err
}
