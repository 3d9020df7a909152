package fields

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"time"

	pion "github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stun"
)

const (
	attrSSRCs, attrSenderSSRC  = 0x0022, 0x4023
	attrClock, attrReplySize   = 0x4002, 0x4007
	attrReceivers, attrSenders = 0x4021, 0x4025
	attrParticipants           = 0x805a
)

func stunLayer(p *event.Packet, mask event.Mask) (string, Field) {
	h := &p.STUN
	summary := stun.TypeName(h.Type)
	fields := []Field{code("type", h.Type).means(summary)}
	if h.Transaction != [len(h.Transaction)]byte{} {
		id := hex.EncodeToString(h.Transaction[:])
		summary += " id " + id[len(id)-8:]
		fields = append(fields, text("transaction", id))
	}
	if h.ErrorCode != 0 {
		reason := mask.Text(h.ErrorText)
		summary += fmt.Sprintf(", error %d %q", h.ErrorCode, reason)
		fields = append(fields, number("error", h.ErrorCode).means(reason))
	}
	attributes := Field{Name: "attributes", List: true}
	add := func(kind pion.AttrType, details ...Field) {
		attribute := Field{Name: stun.AttrName(kind), Fields: append([]Field{code("type", uint16(kind))}, details...)}
		if kind == stun.AttrStreams {
			attribute.Fields = append(attribute.Fields, announced(h.Announced, mask))
			h = &event.STUNHeader{} // a repeated attribute does not repeat the list
		}
		attributes.Fields = append(attributes.Fields, attribute)
	}
	if stun.IsMessage(p.Data) {
		var message pion.Message
		stun.Decode(p.Data, &message)
		for _, attr := range message.Attributes {
			add(attr.Type, append([]Field{number("size", attr.Length)}, attributeValue(attr, message.TransactionID, mask)...)...)
		}
	} else {
		for _, kind := range p.STUN.Attrs {
			add(pion.AttrType(kind))
		}
	}
	return summary, Field{Name: "STUN", Fields: append(fields, attributes)}
}

func announced(streams []event.Announcement, mask event.Mask) Field {
	uses := map[[2]int]string{
		{0, 0}: "audio", {0, 1}: "audio FEC", {0, 2}: "audio NACK", {1, 0}: "video", {1, 1}: "video FEC", {1, 2}: "video NACK",
		{2, 0}: "hop FEC out", {2, 1}: "hop FEC in", {2, 2}: "reactions",
	}
	list := Field{Name: "streams", List: true}
	for _, s := range streams {
		use, known := uses[[2]int{s.Stream, s.Kind}]
		if !known {
			use = "unknown"
		}
		list.Fields = append(list.Fields, Field{Name: use, Fields: []Field{number("stream", s.Stream), number("kind", s.Kind), number("ssrc", mask.SSRC(s.SSRC))}})
	}
	return list
}

// attributeValue leaves out tokens and user names, which are credentials, and checksums, which
// would confirm a guess of an address.
func attributeValue(attr pion.RawAttribute, transaction [pion.TransactionIDSize]byte, mask event.Mask) []Field {
	value := attr.Value
	if stun.IsCut(attr) {
		return []Field{number("captured", len(value))}
	}
	switch attr.Type {
	case pion.AttrMappedAddress, pion.AttrXORMappedAddress, pion.AttrXORPeerAddress, pion.AttrXORRelayedAddress:
		return address(attr, transaction, mask)
	case attrSSRCs, attrSenderSSRC:
		return ssrcList(value, mask)
	case attrReceivers, attrSenders:
		if fields, ok := protobuf(value, mask, 1); ok {
			return []Field{{Name: "protobuf", Fields: fields, List: true}}
		}
	case attrClock:
		if len(value) == 8 {
			millis := binary.BigEndian.Uint64(value)
			return []Field{number("clock", millis).means(time.UnixMilli(int64(millis)).UTC().Format("2006-01-02 15:04:05.000 UTC"))}
		}
	case attrReplySize:
		if len(value) == 2 {
			return []Field{number("reply size", binary.BigEndian.Uint16(value))}
		}
	case pion.AttrPriority:
		if len(value) == 4 {
			return []Field{number("priority", binary.BigEndian.Uint32(value))}
		}
	case attrParticipants:
		if count, size := binary.Uvarint(value); size > 0 {
			return []Field{number("participants", count)}
		}
	}
	return nil
}

func address(attr pion.RawAttribute, transaction [pion.TransactionIDSize]byte, mask event.Mask) []Field {
	const ipv4Size, ipv6Size = 8, 20
	if attr.Length != ipv4Size && attr.Length != ipv6Size { // pion does not check for a value that is too short
		return nil
	}
	// pion finds only the first attribute of a type, so each gets a message of its own.
	message := &pion.Message{TransactionID: transaction, Attributes: pion.Attributes{attr}}
	var found pion.MappedAddress
	read := (*pion.XORMappedAddress)(&found).GetFromAs
	if attr.Type == pion.AttrMappedAddress {
		read = found.GetFromAs
	}
	if read(message, attr.Type) != nil {
		return nil
	}
	ip, _ := netip.AddrFromSlice(found.IP)
	return []Field{text("address", mask.Address(netip.AddrPortFrom(ip, uint16(found.Port))).String())}
}

// ssrcList reads a count and that many SSRCs.
func ssrcList(value []byte, mask event.Mask) []Field {
	if len(value) == 0 || len(value) < 1+4*int(value[0]) {
		return nil
	}
	list := Field{Name: "ssrcs", List: true}
	for i := range int(value[0]) {
		list.Fields = append(list.Fields, number("ssrc", mask.SSRC(binary.BigEndian.Uint32(value[1+4*i:]))))
	}
	return []Field{list}
}
