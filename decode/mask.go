package decode

import "github.com/calltrace/calltrace/decode/internal/event"

func orBare(mask Mask) Mask {
	if mask == nil {
		return event.Bare{}
	}
	return mask
}
