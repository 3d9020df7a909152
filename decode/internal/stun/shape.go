package stun

import (
	pion "github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// IsRelayRequest reports whether data is an Allocate in WhatsApp's shape: the relay token first,
// and no integrity unless the relay's address comes with it. Messenger sends the same token
// attribute with integrity and no address.
func IsRelayRequest(data []byte) bool {
	if !IsMessage(data) || Type(data) != event.Allocate {
		return false
	}
	unread := 0
	for offset, attr := range looseAttributes(data) {
		switch {
		case offset == HeaderSize && attr.Type != AttrToken && attr.Type != AttrOldToken:
			return false
		case attr.Type == pion.AttrXORRelayedAddress || attr.Type == AttrStreams:
			return true
		case attr.Type == pion.AttrMessageIntegrity:
			return false
		}
		unread = Size(data) - offset - attrHeaderSize - int(attr.Length)
	}
	// Where the snap length hides the rest, its size tells: Messenger's is the integrity
	// attribute alone, after up to 3 bytes of padding.
	const integritySize = attrHeaderSize + 20
	return len(data) >= HeaderSize+attrHeaderSize && Size(data) >= HeaderSize+attrHeaderSize &&
		unread >= 0 && unread/4 != integritySize/4
}
