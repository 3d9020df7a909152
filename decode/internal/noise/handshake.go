package noise

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/calltrace/calltrace/decode/internal/stream"
)

// The fields of a HandshakeMessage, and of the hellos in it.
const (
	clientHello  = 2
	serverHello  = 3
	clientFinish = 4

	ephemeralField = 1
	staticField    = 2
)

// fields holds the byte fields of a protobuf message that have low numbers.
type fields [clientFinish + 1][]byte

// parse finds no field in a malformed message.
func parse(message []byte) (found fields) {
	for len(message) > 0 {
		number, kind, size := protowire.ConsumeField(message)
		if size < 0 {
			return fields{}
		}
		if kind == protowire.BytesType && int(number) < len(found) {
			_, _, tagSize := protowire.ConsumeTag(message)
			found[number], _ = protowire.ConsumeBytes(message[tagSize:])
		}
		message = message[size:]
	}
	return found
}

// BeginsHandshake reports whether a frame's body can start with this byte and be part of a handshake.
func BeginsHandshake(first byte) bool {
	number, kind := protowire.DecodeTag(uint64(first))
	return kind == protowire.BytesType && clientHello <= number && number <= clientFinish
}

// Handshake reads a frame if it is a handshake message, and reports whether it was.
func (s *Session) Handshake(side stream.Side, frame []byte) bool {
	if len(frame) == 0 || !BeginsHandshake(frame[0]) || s.sides[side].key != nil {
		return false
	}
	step := frame[0] >> 3
	outer := parse(frame)
	inner := parse(outer[step])
	if first := len(inner[ephemeralField]); first == 0 || step != clientFinish && first != len(s.ephemeral) {
		return false
	}
	client := side
	switch step {
	case clientHello:
		s.ephemeral, s.named = [32]byte(inner[ephemeralField]), true
		s.resuming = inner[staticField] != nil
	case serverHello:
		s.fullReply, client = inner[staticField] != nil, side.Other()
	}
	s.link.Orient(client)
	s.link.Opening = true
	s.sides[side].greeted = true
	return true
}

// Name returns "Noise" and the handshake's pattern, if that is known.
func (s *Session) Name() string {
	switch {
	case !s.named:
		return "Noise"
	case !s.resuming:
		return "Noise XX"
	case s.fullReply:
		return "Noise XXfallback"
	}
	return "Noise IK"
}
