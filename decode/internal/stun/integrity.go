package stun

import (
	"bytes"
	"crypto/sha1"
	"slices"

	pion "github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// CheckIntegrity verifies a message's MESSAGE-INTEGRITY under key. The result is Unchecked when
// there is no such attribute, or the message is cut before its end.
func CheckIntegrity(message, key []byte) event.Result {
	if !IsMessage(message) {
		return event.Unchecked
	}
	var m pion.Message
	Decode(bytes.Clone(message), &m) // pion writes to the message that it checks
	i := slices.IndexFunc(m.Attributes, func(attr pion.RawAttribute) bool { return attr.Type == pion.AttrMessageIntegrity })
	if i < 0 || IsCut(m.Attributes[i]) {
		return event.Unchecked
	}
	// What follows the attribute is not signed, and may be cut or unpadded, so pion is not shown it.
	value := m.Attributes[i].Value
	m.Attributes, m.Length = m.Attributes[:i+1], uint32(cap(m.Raw)-cap(value)+len(value)-HeaderSize)
	if len(value) != sha1.Size || pion.MessageIntegrity(key).Check(&m) != nil {
		return event.Bad
	}
	return event.Good
}
