package render

import (
	"context"

	"github.com/calltrace/calltrace/render/internal/extract"
)

type (
	// ExtractOptions are the choices of Extract.
	ExtractOptions = extract.Options
	// Extracted says what Extract wrote, and what to know before sharing it.
	Extracted = extract.Result
)

// Extract writes one call of a trace to output: a .pcapng with its packets and keys, or a .jsonl with
// its decoded events and no secret. It never leaves a partial file or overwrites an input.
func Extract(ctx context.Context, paths []string, output string, opts ExtractOptions) (Extracted, error) {
	return extract.Write(ctx, paths, output, opts)
}
