package decode

import "github.com/calltrace/calltrace/decode/internal/event"

// A Mask replaces identities with stand-ins as events are printed or stored. Nil replaces nothing.
type Mask = event.Mask

func orBare(mask Mask) Mask {
	if mask == nil {
		return event.Bare{}
	}
	return mask
}
