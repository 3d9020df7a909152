package decode

import "github.com/calltrace/calltrace/decode/internal/fields"

// Dissect describes the packet of an event: in one line, and as its layers from the outside in.
// Tokens, user names, tags and payloads are given by their size alone.
func Dissect(ev *Event, mask Mask) (summary string, layers []Field) {
	return fields.Packet(ev, orBare(mask))
}
