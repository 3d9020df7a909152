package synth

import (
	"encoding/binary"
	"net/netip"

	"github.com/pion/stun/v2"
	"google.golang.org/protobuf/encoding/protowire"
)

// Message types of WhatsApp's STUN dialect.
const (
	stunBinding         = 0x0001
	stunBindingSuccess  = 0x0101
	stunAllocate        = 0x0003
	stunAllocateSuccess = 0x0103
	stunAllocateError   = 0x0113
	stunRelease         = 0x0800
	stunPing            = 0x0801
	stunPong            = 0x0802
)

// Its attributes.
const (
	attrPhoneSSRCs  stun.AttrType = 0x0022
	attrToken       stun.AttrType = 0x4000
	attrRelayClock  stun.AttrType = 0x4002
	attrStreams     stun.AttrType = 0x4024
	attrReleaseKind stun.AttrType = 0x802b
)

type transactionID = [stun.TransactionIDSize]byte

func (w *World) newTransaction() transactionID { return transactionID(w.Bytes(stun.TransactionIDSize)) }

func stunMessage(kind uint16, id transactionID, attributes ...stun.Setter) []byte {
	var messageType stun.MessageType
	messageType.ReadValue(kind)
	return must(stun.Build(append([]stun.Setter{messageType, stun.NewTransactionIDSetter(id)}, attributes...)...)).Raw
}

// xorAddress is an address attribute coded like XOR-MAPPED-ADDRESS.
type xorAddress struct {
	kind    stun.AttrType
	address netip.AddrPort
}

func (a xorAddress) AddTo(m *stun.Message) error {
	return stun.XORMappedAddress{IP: a.address.Addr().AsSlice(), Port: int(a.address.Port())}.AddToAs(m, a.kind)
}

func relayClock(w *World) stun.Setter {
	return stun.RawAttribute{Type: attrRelayClock, Value: binary.BigEndian.AppendUint64(nil, uint64(w.now.UnixMilli()))}
}

// streamSlots gives the SSRC slot of each kind (media, FEC, NACK) of each
// stream (audio, video, other).
var streamSlots = [3][3]uint32{{audioSlot, 1, 4}, {videoSlot, 3, 5}, {7, 8, 6}}

// announceStreams lists a library client's nine SSRCs.
func announceStreams(callID, participant string) stun.Setter {
	var list []byte
	for stream, slots := range streamSlots {
		for kind, slot := range slots {
			var descriptor []byte
			for i, value := range []uint64{uint64(stream), uint64(kind), uint64(deriveSSRC(callID, participant, slot))} {
				if value != 0 {
					descriptor = protowire.AppendVarint(protowire.AppendTag(descriptor, protowire.Number(i+1), protowire.VarintType), value)
				}
			}
			list = appendBytesField(list, 1, descriptor)
		}
	}
	return stun.RawAttribute{Type: attrStreams, Value: list}
}

// announcePhoneAudio lists a phone's three audio SSRCs.
func announcePhoneAudio(callID, participant string) stun.Setter {
	list := []byte{byte(len(streamSlots[0]))}
	for _, slot := range streamSlots[0] {
		list = append(list, u32(deriveSSRC(callID, participant, slot))...)
	}
	return stun.RawAttribute{Type: attrPhoneSSRCs, Value: append(list, 0)}
}
