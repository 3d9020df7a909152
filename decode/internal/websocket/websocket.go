// Package websocket reads the messages of one direction of a WebSocket (RFC 6455 and 7692).
package websocket

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"io"

	"github.com/calltrace/calltrace/decode/internal/stream"
)

// The bits of a frame's first two bytes.
const (
	finalBit      = 0x80
	compressedBit = 0x40
	reservedBits  = 0x30
	opcodeBits    = 0x0f
	maskedBit     = 0x80
	lengthBits    = 0x7f
)

const (
	opContinuation = 0
	opBinary       = 2
	opClose        = 8
	opPong         = 10
)

const (
	maskSize   = 4
	windowSize = 32 << 10
	// sureChain is how many headers in a row cannot be chance.
	sureChain = 4
	// deflateEnd is the flush marker that senders leave out, then an empty last block.
	deflateEnd = "\x00\x00\xff\xff\x01\x00\x00\xff\xff"
)

// A Reader passes each text or binary message on in one Write.
type Reader struct {
	stream.Splitter
	link *stream.Link
	side stream.Side
	next stream.Receiver

	framed, masked bool // a frame has been read, and how it came
	unfinished     bool
	compressed     bool
	message        []byte
	// window is the end of the inflated messages. Keeping it is harmless when the sender does not
	// refer to it, so the negotiated parameters need not have been captured.
	window   []byte
	inflater *Inflater
}

// An Inflater is the large part of decompression, which Readers share.
type Inflater struct{ flate io.ReadCloser }

// NewReader returns a Reader of the frames that follow the HTTP upgrade.
func NewReader(link *stream.Link, side stream.Side, inflater *Inflater, next stream.Receiver) *Reader {
	r := &Reader{link: link, side: side, inflater: inflater, next: next}
	r.Splitter = stream.NewSplitter(link, r)
	link.Layers[stream.WebSocket] = "WebSocket"
	return r
}

// Frames reports whether p looks like whole frames.
func Frames(p []byte) bool {
	headers, exact := stream.Chain(p, sureChain, func(p []byte) int { return measure(p, false) })
	return measure(p, true) > 0 && (exact && len(p) > 2 || headers == sureChain)
}

// Lost implements stream.Receiver.
func (r *Reader) Lost() {
	r.Splitter.Lost()
	r.forget()
}

// Pending implements stream.Receiver.
func (r *Reader) Pending() bool { return r.Splitter.Pending() || r.unfinished || r.next.Pending() }

// Derail implements stream.Format.
func (r *Reader) Derail(reason string) {
	r.link.Damage(r.side, "in the WebSocket, "+reason)
	r.forget()
}

func (r *Reader) forget() {
	r.link.Held -= len(r.window)
	r.window = nil
	r.endMessage()
	r.next.Lost()
}

func (r *Reader) endMessage() {
	r.link.Held -= len(r.message)
	r.unfinished, r.compressed, r.message = false, false, r.message[:0]
	if cap(r.message) > windowSize {
		r.message = nil
	}
}

// Measure implements stream.Format.
func (r *Reader) Measure(p []byte, hunting bool) int {
	if hunting {
		return r.measureLikely(p, true)
	}
	return measure(p, false)
}

// measureLikely refuses a frame that is not masked as the earlier ones were.
func (r *Reader) measureLikely(p []byte, first bool) int {
	if r.framed && len(p) > 1 && r.masked != (p[1]&maskedBit != 0) {
		return stream.Invalid
	}
	return measure(p, first)
}

// measure is stricter with the first frame of a hunt: it must end a message, or begin a binary one.
func measure(p []byte, first bool) int {
	opcode := p[0] & opcodeBits
	control := opClose <= opcode && opcode <= opPong && p[0]&^opcodeBits == finalBit
	if p[0]&reservedBits != 0 || opcode > opBinary && !control || first && p[0]&finalBit == 0 && p[0]&^compressedBit != opBinary {
		return stream.Invalid
	}
	if len(p) < 2 || len(p) < headerSize(p) {
		return stream.NeedMore
	}
	length := uint64(p[1] & lengthBits)
	switch {
	case control && length > 125:
		return stream.Invalid
	case length == 126:
		length = uint64(binary.BigEndian.Uint16(p[2:]))
	case length == 127:
		length = min(binary.BigEndian.Uint64(p[2:]), stream.MaxMessage)
	}
	return headerSize(p) + int(length)
}

func headerSize(p []byte) int {
	size := 2
	switch p[1] & lengthBits {
	case 126:
		size += 2
	case 127:
		size += 8
	}
	if p[1]&maskedBit != 0 {
		size += maskSize
	}
	return size
}

// Resume implements stream.Format. A frame has no checksum, so what follows it must vouch for it.
func (r *Reader) Resume(frame, rest []byte) bool {
	headers, exact := stream.Chain(rest, sureChain-1, func(p []byte) int { return r.measureLikely(p, false) })
	if !exact && headers < sureChain-1 {
		return false
	}
	r.Take(frame)
	return true
}

// Take implements stream.Format.
func (r *Reader) Take(frame []byte) {
	r.framed, r.masked = true, frame[1]&maskedBit != 0
	if r.masked {
		r.link.Orient(r.side)
	}
	opcode, start := frame[0]&opcodeBits, headerSize(frame)
	if opcode >= opClose {
		return
	}
	if opcode != opContinuation {
		if r.unfinished {
			r.Derail("a message begins inside another")
		}
		r.compressed = frame[0]&compressedBit != 0
	}
	if len(r.message)+len(frame) > stream.MaxMessage {
		r.Derail(stream.TooLong)
		return
	}
	r.message = append(r.message, frame[start:]...)
	r.link.Held += len(frame) - start
	if r.masked {
		mask, payload := frame[start-maskSize:start], r.message[len(r.message)-len(frame[start:]):]
		for i := range payload {
			payload[i] ^= mask[i%maskSize]
		}
	}
	if r.unfinished = frame[0]&finalBit == 0; !r.unfinished {
		r.deliver()
		r.endMessage()
	}
}

func (r *Reader) deliver() {
	message := r.message
	if r.compressed {
		var err error
		if message, err = r.inflater.inflate(message, r.window); err != nil {
			r.link.Gap(r.side, "a compressed WebSocket message is corrupt, or builds on one that is missing")
			r.forget()
			return
		}
		if len(message) > stream.MaxMessage {
			r.Derail(stream.TooLong)
			return
		}
		r.link.Held -= len(r.window)
		r.window = append(r.window, message[max(0, len(message)-windowSize):]...)
		r.window = r.window[max(0, len(r.window)-windowSize):]
		r.link.Held += len(r.window)
	}
	if len(message) > 0 {
		r.next.Write(message)
	}
}

func (i *Inflater) inflate(message, window []byte) ([]byte, error) {
	source := bytes.NewReader(append(message, deflateEnd...))
	if reusable, ok := i.flate.(flate.Resetter); !ok {
		i.flate = flate.NewReaderDict(source, window)
	} else if err := reusable.Reset(source, window); err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(i.flate, stream.MaxMessage+1))
}
