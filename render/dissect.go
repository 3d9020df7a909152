package render

import (
	"context"
	"io"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/dissect"
)

// DissectOptions are the choices of a dissection. The zero value prints one line for each event.
//
//	struct {
//		// Input says how to read the trace.
//		Input decode.Options
//		// Format is "text" or "ndjson".
//		Format string
//		// Verbose prints the tree of fields under each line of text.
//		Verbose bool
//		// Redact replaces identities with stand-ins.
//		Redact bool
//		// Call is the start of a call-id, or a call's number as in "#2".
//		Call string
//		// Kinds, unless empty, are the only kinds of event to print.
//		Kinds []string
//		// Frames lists the frames or lines to print, as in "10-20,41,100-".
//		Frames string
//	}
type DissectOptions = dissect.Options

// DissectKinds lists the kinds of event that DissectOptions can select.
func DissectKinds() []string { return dissect.Kinds() }

// Dissect prints each call-related frame or log line of a trace, and returns what could not be read.
// Files are read twice, so that each packet is listed under the call that it turns out to belong to.
func Dissect(ctx context.Context, w io.Writer, paths []string, opts DissectOptions) ([]decode.Note, error) {
	return dissect.Write(ctx, w, paths, opts)
}
