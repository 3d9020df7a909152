package render

import (
	"context"
	"io"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/dissect"
)

// DissectOptions are the choices of Dissect. The zero value prints one line for each event.
type DissectOptions = dissect.Options

// DissectKinds lists the kinds of event that DissectOptions can select.
func DissectKinds() []string { return dissect.Kinds() }

// Dissect prints each call-related frame or log line of a trace, and returns what could not be read.
// Files are read twice, so that each packet is listed under the call that it turns out to belong to.
func Dissect(ctx context.Context, w io.Writer, paths []string, opts DissectOptions) ([]decode.Note, error) {
	return dissect.Write(ctx, w, paths, opts)
}
