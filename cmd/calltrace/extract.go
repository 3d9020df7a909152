package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/calltrace/calltrace/render"
)

type extractFlags struct {
	input  inputFlags
	output string
	render.ExtractOptions
}

func newExtract() *cobra.Command {
	var f extractFlags
	cmd := &cobra.Command{
		Use:   "extract INPUT... -o FILE",
		Short: "Write one call to a small capture or trace, or one stream to play",
		Long: `Extract writes one call to a file that calltrace reads with no other. The file's name picks its format:

  .pcapng  the call's packets, the keys that open them, and its findings as packet comments.
           It opens in Wireshark. Its Noise keys also open everything else on the call's connection.
  .jsonl   the call's decoded events, with no key, token or <enc> body. With --redact it holds
           no identity either, and can go into a public bug report.

With --stream, it decrypts one stream of the call, which takes its WA_CALL_KEY:

  .wav     Opus, as 16 kHz mono from its first packet. Losses and pauses are kept, as silence.
  .mp4     H.264, as it was sent.
  .mlow    MLow frames, for meowcaller's decoder.`,
		Example: `  calltrace extract capture.pcap --keylog keys.log --call 7CA1 -o call.pcapng
  calltrace extract capture.pcap client.log --call 7CA1 --redact -o call.jsonl
  calltrace extract phone.pcap --call '#2' -o call.pcapng
  calltrace extract capture.pcap --keylog keys.log --stream sent-audio -o sent.wav`,
		Args: needInputs,
		RunE: f.run,
	}
	f.input.register(cmd)
	flags := cmd.Flags()
	flags.StringVarP(&f.output, "output", "o", "", "write to `FILE`, a .pcapng or a .jsonl; with --stream a .wav, .mp4 or .mlow")
	flags.StringVar(&f.Stream, "stream", "", "write the stream with this `SSRC`, or sent-audio, received-audio, sent-video or received-video")
	complete(cmd, "stream", "sent-audio", "received-audio", "sent-video", "received-video")
	flags.StringVar(&f.Call, "call", "", "the call whose call-id starts with `ID`, or whose number is '#2' (default: the only one)")
	flags.BoolVar(&f.Redact, "redact", false, redactUsage+" (.jsonl only)")
	// This fails only for a flag that does not exist.
	_ = cmd.MarkFlagFilename("output", "pcapng", "jsonl", "wav", "mp4", "mlow")
	return cmd
}

func (f *extractFlags) run(cmd *cobra.Command, paths []string) (err error) {
	if f.output == "" {
		return errors.New("name the file to write, as in -o call.pcapng or -o call.jsonl")
	}
	if f.Input, err = f.input.options(cmd); err != nil {
		return err
	}
	result, err := render.Extract(cmd.Context(), paths, f.output, f.ExtractOptions)
	for _, warning := range result.Warnings {
		complain("warning: " + warning)
	}
	if err == nil {
		_, err = fmt.Println("Wrote", render.Printable(result.Summary))
	}
	return err
}
