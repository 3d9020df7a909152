package stun

import (
	"encoding/binary"
	"iter"

	pion "github.com/pion/stun/v2"
)

// The attribute types that decoding depends on.
const (
	AttrUsername     = uint16(pion.AttrUsername)
	AttrIntegrity    = uint16(pion.AttrMessageIntegrity)
	AttrErrorCode    = uint16(pion.AttrErrorCode)
	AttrRelayAddress = uint16(pion.AttrXORRelayedAddress)

	AttrToken    uint16 = 0x4000
	AttrOldToken uint16 = 0x4001
	AttrStreams  uint16 = 0x4024
)

const attrHeaderSize = 4

// An Attribute is one type-length-value of a message.
type Attribute struct {
	Type uint16
	// Offset is where the attribute's own header starts in the message.
	Offset int
	// Size is the declared length of the value.
	Size  int
	Value []byte
}

// Cut reports whether the message ends inside the value.
func (a Attribute) Cut() bool { return len(a.Value) < a.Size }

// Attributes walks a message that IsMessage accepts, padded or not, as far as it was captured.
func Attributes(message []byte) iter.Seq[Attribute] {
	return func(yield func(Attribute) bool) {
		end := declaredSize(message)
		align := alignment(message, end)
		captured := min(end, len(message))
		for at := HeaderSize; at+attrHeaderSize <= captured; {
			size := int(binary.BigEndian.Uint16(message[at+2:]))
			start := at + attrHeaderSize
			if !yield(Attribute{binary.BigEndian.Uint16(message[at:]), at, size, message[start:min(start+size, captured)]}) {
				return
			}
			at = start + (size+align-1)&-align
		}
	}
}

func declaredSize(message []byte) int {
	return HeaderSize + int(binary.BigEndian.Uint16(message[2:]))
}

// alignment returns 4 for a message with padded attributes, and 1 for one without.
func alignment(message []byte, end int) int {
	if end%4 != 0 || !walks(message, end, 4) && walks(message, end, 1) {
		return 1
	}
	return 4
}

// walks reports whether the attributes fit the body exactly. Ending at the right offset is not
// proof, as a wrong walk can stride through zeros: it must not meet type 0 either.
func walks(message []byte, end, align int) bool {
	at := HeaderSize
	for at+attrHeaderSize <= end {
		if at+attrHeaderSize > len(message) {
			return true
		}
		if binary.BigEndian.Uint16(message[at:]) == 0 {
			return false
		}
		size := int(binary.BigEndian.Uint16(message[at+2:]))
		at += attrHeaderSize + (size+align-1)&-align
	}
	return at == end
}
