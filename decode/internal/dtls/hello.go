package dtls

import (
	"bytes"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	clientHello = 1
	serverHello = 2

	useSRTPExtension        = 14
	encryptThenMACExtension = 22

	// randomOffset is where the random stands in either hello, after the version.
	randomOffset = 2
	randomSize   = 32

	// A hello past these limits is read as far as they allow. Real ones have under 2 KiB.
	maxHelloSize      = 16 << 10
	maxHelloFragments = 64
)

// A hello is what is known of a ClientHello or a ServerHello.
type hello struct {
	random    [randomSize]byte
	hasRandom bool
	// done is true when all of the message that was captured has been read.
	done           bool
	useSRTP        bool
	encryptThenMAC bool
	suiteID        uint16
	suite          *suite

	// sequence tells the hello that repeats a cookie from the one before it.
	sequence  uint16
	fragments []helloFragment
	held      int
}

type helloFragment struct {
	offset int
	data   []byte
}

// readHandshake reads the message fragments in a clear handshake record.
func (c *Conn) readHandshake(dir event.Direction, body cryptobyte.String, snapped bool) event.DTLSStep {
	step := event.Handshake
	if len(body) > 0 && body[0] == clientHello {
		step = event.ClientHello
	}
	for {
		var kind uint8
		var sequence uint16
		var size, offset, length uint32
		if !body.ReadUint8(&kind) || !body.ReadUint24(&size) || !body.ReadUint16(&sequence) ||
			!body.ReadUint24(&offset) || !body.ReadUint24(&length) {
			return step
		}
		fragment := helloFragment{int(offset), body[:min(int(length), len(body))]}
		body = body[len(fragment.data):]
		switch kind {
		case clientHello:
			if c.client.isReplacedBy(fragment) {
				*c = Conn{}
			}
			if offset > 0 {
				step = event.Handshake // so that a fragmented hello counts once
			}
			c.clientSide = dir
			c.client.add(kind, sequence, int(size), fragment, snapped)
		case serverHello:
			if c.server.isReplacedBy(fragment) && !c.proven {
				c.server, c.keyLine, c.openers = hello{}, "", [2]opener{}
			}
			c.server.add(kind, sequence, int(size), fragment, snapped)
		}
	}
}

// isReplacedBy reports whether a fragment starts another handshake between the same addresses.
func (h *hello) isReplacedBy(fragment helloFragment) bool {
	return h.hasRandom && fragment.offset == 0 && len(fragment.data) >= randomOffset+randomSize &&
		!bytes.Equal(h.random[:], fragment.data[randomOffset:][:randomSize])
}

// add takes a fragment of a message of the given size, and reads the message as far as it is known.
func (h *hello) add(kind uint8, sequence uint16, size int, fragment helloFragment, snapped bool) {
	if h.done {
		return
	}
	if sequence != h.sequence {
		h.sequence, h.fragments, h.held = sequence, nil, 0
	}
	if len(h.fragments) == maxHelloFragments || h.held+len(fragment.data) > maxHelloSize {
		return
	}
	h.held += len(fragment.data)
	h.fragments = append(h.fragments, helloFragment{fragment.offset, bytes.Clone(fragment.data)})
	slices.SortStableFunc(h.fragments, func(a, b helloFragment) int { return a.offset - b.offset })
	var message []byte
	for _, next := range h.fragments {
		if overlap := len(message) - next.offset; overlap >= 0 && overlap < len(next.data) {
			message = append(message, next.data[overlap:]...)
		}
	}
	h.parse(kind, message)
	if len(message) >= size || snapped {
		h.done, h.fragments = true, nil
	}
}

func (h *hello) parse(kind uint8, message cryptobyte.String) {
	if !message.Skip(randomOffset) || !message.CopyBytes(h.random[:]) {
		return
	}
	h.hasRandom = true
	var skipped cryptobyte.String
	if !message.ReadUint8LengthPrefixed(&skipped) { // session id
		return
	}
	if kind == serverHello {
		if !message.ReadUint16(&h.suiteID) {
			return
		}
		h.suite = suites[h.suiteID]
		message.Skip(1) // compression
	} else if !message.ReadUint8LengthPrefixed(&skipped) || // cookie
		!message.ReadUint16LengthPrefixed(&skipped) || // cipher suites
		!message.ReadUint8LengthPrefixed(&skipped) { // compression
		return
	}
	message.Skip(2) // the length of the extensions
	for extension := uint16(0); message.ReadUint16(&extension); {
		h.useSRTP = h.useSRTP || extension == useSRTPExtension
		h.encryptThenMAC = h.encryptThenMAC || extension == encryptThenMACExtension
		if !message.ReadUint16LengthPrefixed(&skipped) {
			return
		}
	}
}

// overhead returns the most that the suite of a ServerHello adds to a record. It is AES-GCM's
// when the suite is not known.
func (h *hello) overhead() int {
	if h.suite == nil {
		return aes128GCM.overhead()
	}
	return h.suite.overhead()
}
