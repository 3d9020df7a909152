package render

import (
	"context"

	"github.com/calltrace/calltrace/render/internal/extract"
)

// ExtractOptions are the choices of an extract.
//
//	struct {
//		// Input says how to read the trace.
//		Input decode.Options
//		// Call is the start of a call-id, or a call's number as in "#2". It can be empty for a trace of one call.
//		Call string
//		// Redact replaces identities with stand-ins, which only a .jsonl can hold.
//		Redact bool
//		// Stream is the SSRC of the stream to write as a .wav, .mp4 or .mlow, or a name such as "sent-audio".
//		Stream string
//	}
type ExtractOptions = extract.Options

// A Extracted says what was written.
//
//	struct {
//		// Summary is one line.
//		Summary string
//		// Warnings are what to know before sharing the file, and the problems with the inputs.
//		Warnings []string
//	}
type Extracted = extract.Result

// Extract writes one call of a trace to output: a .pcapng with its packets and keys, or a .jsonl with
// its decoded events and no secret; or one of its streams as a .wav, .mp4 or .mlow.
// It never leaves a partial file or overwrites an input.
func Extract(ctx context.Context, paths []string, output string, opts ExtractOptions) (Extracted, error) {
	return extract.Write(ctx, paths, output, opts)
}
