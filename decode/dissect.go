package decode

import "github.com/calltrace/calltrace/decode/internal/fields"

// A Field is a layer of a packet, or a part of one.
type Field = fields.Field

// Dissect describes the packet of an event: in one line, and as its layers from the outside in.
// Tokens, user names, tags and payloads are given by their size alone.
func Dissect(ev *Event, mask Mask) (summary string, layers []Field) {
	return fields.Packet(ev, orBare(mask))
}
