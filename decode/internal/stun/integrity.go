package stun

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/binary"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// CheckIntegrity verifies a message's MESSAGE-INTEGRITY under key. The result is Unchecked when
// there is no such attribute, or the message is cut before its end.
func CheckIntegrity(message, key []byte) event.Result {
	if !IsMessage(message) {
		return event.Unchecked
	}
	for attr := range Attributes(message) {
		if attr.Type != AttrIntegrity || attr.Cut() {
			continue
		}
		// The signed length ends with this attribute, whatever follows it.
		start := [4]byte(message)
		binary.BigEndian.PutUint16(start[2:], uint16(attr.Offset-HeaderSize+attrHeaderSize+sha1.Size))
		mac := hmac.New(sha1.New, key)
		mac.Write(start[:])
		mac.Write(message[len(start):attr.Offset])
		if hmac.Equal(mac.Sum(nil), attr.Value) {
			return event.Good
		}
		return event.Bad
	}
	return event.Unchecked
}
