package signalling

import (
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/noise"
	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/wabinary"
)

const (
	frameLengthWidth = 3
	// maxUnprovenFrames is how many unreadable frames show that a connection with no other sign is not WhatsApp's.
	maxUnprovenFrames = 32
	// chatPort is where phones connect. sureFrames there are taken for WhatsApp's, as XMPP has no frames.
	chatPort   = 5222
	sureFrames = 3
)

func frameSize(p []byte, width int) int {
	if len(p) < width {
		return stream.NeedMore
	}
	length := 0
	for _, b := range p[:width] {
		length = min(length<<8|int(b), stream.MaxMessage)
	}
	return width + length
}

// lengthWidth returns the width of the length that p begins with, if a node or a handshake follows it, or 0.
// WhatsApp's is three bytes, but a tap may use four.
func lengthWidth(p []byte, midstream bool) int {
	const maxFirstFrame = 256 << 10
	for _, width := range [...]int{frameLengthWidth, 4} {
		if len(p) < width+wabinary.SniffLength {
			return 0
		}
		size, body := frameSize(p, width), p[width:]
		if size < width+wabinary.SniffLength || size > maxFirstFrame {
			continue
		}
		// In mid-stream, a 3-byte length and ciphertext can look like a 4-byte length and a node.
		if midstream && width != frameLengthWidth && size > len(p) {
			continue
		}
		if wabinary.Begins(body) || width == frameLengthWidth && p[0] == 0 && noise.BeginsHandshake(body[0]) && (body[2] == 0x0a || body[1] > 0x7f) {
			return width
		}
	}
	return 0
}

// wholeFrames reports whether p is made of frames that could be encrypted.
func wholeFrames(p []byte) bool {
	_, exact := stream.Chain(p, len(p), func(p []byte) int {
		if size := frameSize(p, frameLengthWidth); size > frameLengthWidth+noise.TagSize {
			return size
		}
		return stream.Invalid
	})
	return exact
}

// frames reads one side's length-prefixed frames, which hold a handshake, Noise or nodes in the clear.
type frames struct {
	stream.Splitter
	stack    *stack
	side     stream.Side
	width    int
	clear    bool // a node has come unencrypted
	failures int
}

func newFrames(s *stack, side stream.Side, width int) *frames {
	if s.noise == nil {
		s.noise = noise.NewSession(&s.link)
	}
	f := &frames{stack: s, side: side, width: width}
	f.Splitter = stream.NewSplitter(&s.link, f)
	f.ZeroFirst = true
	return f
}

func (f *frames) Lost() {
	f.Splitter.Lost()
	f.stack.noise.Lost(f.side)
}

func (f *frames) Derail(reason string) {
	f.stack.link.Damage(f.side, reason)
	f.stack.noise.Lost(f.side)
}

func (f *frames) Measure(p []byte, hunting bool) int {
	size := frameSize(p, f.width)
	if !hunting && f.isObsolete(p) {
		f.stack.obsolete = true
		return stream.NeedMore
	}
	if hunting && (size == f.width || f.clear && len(p) >= f.width+wabinary.SniffLength && !wabinary.Begins(p[f.width:])) {
		return stream.Invalid
	}
	return size
}

// isObsolete recognises the protocol from before Noise when its header was not captured. That opens
// with a few stanzas in the clear, and then sets the top bit of the length on each encrypted frame.
func (f *frames) isObsolete(p []byte) bool {
	const encrypted = 0x80
	return f.clear && f.width == frameLengthWidth && !f.stack.conn.sawCall && len(p) >= f.width && p[0] == encrypted
}

func (f *frames) Resume(frame, rest []byte) bool {
	if f.read(frame[f.width:]) {
		return true
	}
	// With no key to prove it, a frame that ends with its segment is taken on trust.
	trusted := len(rest) == 0 && len(frame) > f.width+noise.TagSize && !f.clear && !f.stack.noise.Opened(f.side)
	if trusted {
		f.lock()
	}
	return trusted
}

func (f *frames) Take(frame []byte) {
	switch s, body := f.stack, frame[f.width:]; {
	case len(body) == 0:
	case f.clear:
		s.binary(f.side, body)
	case f.read(body):
	case s.noise.Opened(f.side):
		s.link.Damage(f.side, "a Noise frame does not decrypt")
	default:
		f.lock()
	}
}

// read reports whether a frame's body proves to be a node, a handshake message or a Noise frame.
func (f *frames) read(body []byte) bool {
	s := f.stack
	opened := s.noise.Opened(f.side)
	switch {
	case !opened && wabinary.Begins(body) && s.isNode(body):
		f.clear = true
	case f.clear:
		return false
	case s.noise.Handshake(f.side, body):
		s.isWhatsApp = true
		return true
	default:
		var ok bool
		if body, ok = s.noise.Open(f.side, body); !ok {
			return false
		}
		if !opened {
			s.isWhatsApp, s.link.Layers[stream.Noise] = true, s.noise.Name()
			if other := f.side.Other(); s.undecrypted[other] && s.link.Locks[other] != nil && !s.link.Locks[other].Retry() {
				s.link.Locks[other] = s.noise.Lock(other) // the line is right and was tried, so one of its keys is not
			}
		}
	}
	s.link.Locks[f.side] = nil
	s.binary(f.side, body)
	return true
}

func (f *frames) lock() {
	s := f.stack
	if f.failures++; f.failures <= sureFrames {
		s.link.Locks[f.side] = s.noise.Lock(f.side)
	}
	s.undecrypted[f.side] = true
	switch ends := s.conn.flow.ends; {
	case f.failures >= sureFrames && (ends[0].Port() == chatPort || ends[1].Port() == chatPort):
		s.isWhatsApp = true
	case f.failures >= maxUnprovenFrames && !s.recognised():
		s.foreign = true
	}
}

// nodes reads WebSocket messages that are one node each.
type nodes struct {
	stack *stack
	side  stream.Side
}

func (n nodes) Write(p []byte) { n.stack.binary(n.side, p) }
func (nodes) Lost()            {}
func (nodes) Pending() bool    { return false }

// isNode reports whether all of a frame parses, which random bytes all but never do.
func (s *stack) isNode(frame []byte) bool {
	_, err := s.shared.nodes.Decode(frame, func(string) bool { return true })
	return err == nil
}

func (s *stack) binary(side stream.Side, frame []byte) {
	// Until the client is known, any stanza's addresses help to tell.
	node, err := s.shared.nodes.Decode(frame, func(tag string) bool { return event.ConcernsCalls(tag) || !s.link.Oriented() })
	if err != nil {
		s.link.Damage(side, "a stanza cannot be read: "+err.Error())
		return
	}
	s.link.Layers[stream.Encoding] = "WABinary"
	s.conn.stanza(side, node)
}
