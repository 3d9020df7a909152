package decode

import (
	"io"

	"github.com/calltrace/calltrace/decode/internal/stored"
)

// A TraceWriter stores events, without their secrets, as JSON lines that Open reads back.
type TraceWriter struct{ w *stored.Writer }

// NewTraceWriter starts a stored trace. keyedCalls are the call-ids whose key was known, and notes
// say what the original inputs did not show.
//
// Deprecated: plumbing between calltrace's own packages.
func NewTraceWriter(w io.Writer, mask Mask, keyedCalls []string, notes []Note) *TraceWriter {
	return &TraceWriter{stored.NewWriter(w, orBare(mask), storedNode, keyedCalls, notes)}
}

// Write stores one event. Close reports any error.
func (w *TraceWriter) Write(ev *Event) { w.w.Write(ev) }

// Close marks the trace as whole, and flushes it.
func (w *TraceWriter) Close() error { return w.w.Close() }

// storedNode keeps of one element what XML would print, and the one setting that a rule reads.
func storedNode(n *Node) stored.Node {
	kept := stored.Node{Tag: n.Tag, Size: n.Size, Cut: n.Cut, Implied: n.Implied}
	for _, attr := range n.Attrs {
		if secretAttr(attr.Name) && attr.Value != "" {
			attr.Value = "(withheld)"
		}
		kept.Attrs = append(kept.Attrs, [2]string{attr.Name, attr.Value})
	}
	if n.Tag == "voip_settings" {
		if mlow, known := SettingsMLow(n); known {
			kept.MLow = &mlow
		} else if mlow {
			// Settings that leave the codec alone differ from those that cannot be read.
			kept.Data = []byte("{}")
		}
	} else if text := content(n); text != "" && text[0] != '(' {
		kept.Data = n.Data
	}
	return kept
}
