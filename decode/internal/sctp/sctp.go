// Package sctp takes the messages of a WebRTC data channel out of SCTP packets, as they arrive
// and each once. It does not wait for ordered delivery, so a message keeps its time on the wire.
package sctp

import (
	"encoding/binary"
	"iter"
)

// Overhead is what the common header and a DATA chunk's header add to a message.
const Overhead = headerSize + dataHeaderSize

// AckSize is what an acknowledgement with no gaps adds to the packet that it rides in.
const AckSize = 16

const (
	headerSize            = 12
	chunkHeaderSize       = 4
	dataHeaderSize        = 16
	interleavedHeaderSize = 20

	dataChunk        = 0
	ackChunk         = 3
	interleavedChunk = 64 // I-DATA, RFC 8260

	endFlag       = 1
	beginFlag     = 2
	unorderedFlag = 4

	// The payload protocols that carry no message: channel set-up and the two stand-ins for an empty one.
	controlProtocol     = 50
	emptyStringProtocol = 56
	emptyBinaryProtocol = 57
)

// A Sender is one direction of an association. The zero value is ready.
type Sender struct {
	// Ordered is true once a message was sent for ordered delivery.
	Ordered bool
	// Repeated counts the chunks that were sent again.
	Repeated int
	// Missed counts the other direction's chunks that this one's acknowledgements reported missing.
	Missed int

	// acked is the highest of the other direction's numbers that was acknowledged, once acks is true.
	acked     uint32
	acks      bool
	tag       uint32
	seen      tsnSet
	fragments *joiner
}

// Messages walks the messages that a packet completes. Each lasts until the next.
func (s *Sender) Messages(packet []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if len(packet) < headerSize {
			return
		}
		tag := binary.BigEndian.Uint32(packet[4:])
		for rest := packet[headerSize:]; len(rest) >= chunkHeaderSize; {
			size := int(binary.BigEndian.Uint16(rest[2:]))
			if size < chunkHeaderSize || size > len(rest) {
				return
			}
			if message := s.receive(tag, rest[:size]); len(message) > 0 && !yield(message) {
				return
			}
			rest = rest[min((size+3)&^3, len(rest)):]
		}
	}
}

// receive returns the message that a chunk completes, or nil.
func (s *Sender) receive(tag uint32, chunk []byte) []byte {
	if chunk[0] == ackChunk {
		s.readAck(chunk)
		return nil
	}
	piece, ok := parseData(chunk)
	if !ok {
		return nil
	}
	if tag != s.tag { // a new association numbers its chunks afresh
		s.tag, s.seen, s.fragments = tag, tsnSet{}, nil
	}
	if !s.seen.add(piece.tsn) {
		s.Repeated++
		return nil
	}
	if !piece.begins || !piece.ends {
		if s.fragments == nil {
			s.fragments = new(joiner)
		}
		if piece, ok = s.fragments.add(piece); !ok {
			return nil
		}
	}
	switch piece.protocol {
	case controlProtocol, emptyStringProtocol, emptyBinaryProtocol:
		return nil
	}
	s.Ordered = s.Ordered || !piece.message.unordered
	return piece.data
}

// Skipped counts the chunks that were never seen, though later ones were.
func (s *Sender) Skipped() int { return s.seen.holes }

// readAck counts the holes between an acknowledgement's gap blocks, each once.
func (s *Sender) readAck(chunk []byte) {
	const blockSize = 4
	if len(chunk) < AckSize {
		return
	}
	base := binary.BigEndian.Uint32(chunk[4:])
	if ahead := int32(base - s.acked); !s.acks || ahead > 0 || ahead < -tsnWindow {
		s.acks, s.acked = true, base
	}
	blocks := chunk[AckSize:]
	for range min(int(binary.BigEndian.Uint16(chunk[12:])), len(blocks)/blockSize) {
		first, last := base+uint32(binary.BigEndian.Uint16(blocks)), base+uint32(binary.BigEndian.Uint16(blocks[2:]))
		if blocks = blocks[blockSize:]; int32(last-s.acked) > 0 {
			s.Missed += max(0, int(int32(first-s.acked))-1)
			s.acked = last
		}
	}
}

func parseData(chunk []byte) (piece fragment, ok bool) {
	switch {
	case chunk[0] == dataChunk && len(chunk) >= dataHeaderSize:
		piece.index = binary.BigEndian.Uint32(chunk[4:])
		piece.protocol = binary.BigEndian.Uint32(chunk[12:])
		piece.data = chunk[dataHeaderSize:]
	case chunk[0] == interleavedChunk && len(chunk) >= interleavedHeaderSize:
		piece.message.id = binary.BigEndian.Uint32(chunk[12:])
		// One field is the protocol in a first fragment, and the fragment's number in the others.
		if field := binary.BigEndian.Uint32(chunk[16:]); chunk[1]&beginFlag != 0 {
			piece.protocol = field
		} else {
			piece.index = field
		}
		piece.data = chunk[interleavedHeaderSize:]
	default:
		return piece, false
	}
	piece.tsn = binary.BigEndian.Uint32(chunk[4:])
	piece.message.stream = binary.BigEndian.Uint16(chunk[8:])
	piece.message.unordered = chunk[1]&unorderedFlag != 0
	piece.begins, piece.ends = chunk[1]&beginFlag != 0, chunk[1]&endFlag != 0
	return piece, true
}
