package stun

import (
	"encoding/binary"
	"iter"
	"net/netip"

	pion "github.com/pion/stun/v2"
)

// The attribute types that WhatsApp added and that decoding depends on.
const (
	AttrToken    pion.AttrType = 0x4000
	AttrOldToken pion.AttrType = 0x4001
	AttrStreams  pion.AttrType = 0x4024
)

const attrHeaderSize = 4

// IsCut reports whether the message ends inside an attribute's value.
func IsCut(attr pion.RawAttribute) bool { return len(attr.Value) < int(attr.Length) }

// Decode fills m from a message that IsMessage accepts, without copying it.
func Decode(message []byte, m *pion.Message) {
	m.Raw = message
	// pion is asked only when it will succeed: its errors allocate, and it reads the padding of
	// some unpadded pings as a hundred attributes.
	if end := Size(message); end <= len(message) && walks(message, 4) && m.Decode() == nil {
		return
	}
	m.TransactionID, m.Attributes = [pion.TransactionIDSize]byte(message[8:HeaderSize]), m.Attributes[:0]
	for _, attr := range looseAttributes(message) {
		m.Attributes = append(m.Attributes, attr)
	}
}

// looseAttributes walks the messages that pion refuses: those without padding, which phones sent
// until 2020, and those that the snap length cut. It yields each attribute after its offset.
func looseAttributes(message []byte) iter.Seq2[int, pion.RawAttribute] {
	return func(yield func(int, pion.RawAttribute) bool) {
		end, align := Size(message), 4
		if end%4 != 0 || !walks(message, 4) && walks(message, 1) {
			align = 1
		}
		captured := min(end, len(message))
		for at := HeaderSize; at+attrHeaderSize <= captured; {
			attr := pion.RawAttribute{Type: pion.AttrType(binary.BigEndian.Uint16(message[at:])), Length: binary.BigEndian.Uint16(message[at+2:])}
			start, size := at+attrHeaderSize, int(attr.Length)
			attr.Value = message[start:min(start+size, captured)]
			if !yield(at, attr) {
				return
			}
			at = start + (size+align-1)&-align
		}
	}
}

// Size returns the length that the header of a message gives it.
func Size(message []byte) int {
	return HeaderSize + int(binary.BigEndian.Uint16(message[2:]))
}

// walks reports whether the attributes, padded to align, fit the body exactly. Ending at the right
// offset is not proof, as a wrong walk can stride through zeros: it must not meet type 0 either.
func walks(message []byte, align int) bool {
	at, end := HeaderSize, Size(message)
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

// RelayOf returns the address that an Allocate says it is for. It is invalid for any other message.
func RelayOf(message []byte) netip.AddrPort {
	const allocate = 0x0003
	var m pion.Message
	var relay pion.XORMappedAddress
	if len(message) < HeaderSize || Type(message) != allocate {
		return netip.AddrPort{}
	}
	Decode(message, &m)
	if value, _ := m.Get(pion.AttrXORRelayedAddress); len(value) != 8 && len(value) != 20 || relay.GetFromAs(&m, pion.AttrXORRelayedAddress) != nil {
		return netip.AddrPort{}
	}
	ip, _ := netip.AddrFromSlice(relay.IP)
	return netip.AddrPortFrom(ip.Unmap(), uint16(relay.Port))
}
