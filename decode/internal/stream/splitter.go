package stream

import (
	"bytes"
	"fmt"
)

const (
	// MaxMessage bounds a frame or a message. Call stanzas reach some 30 kB.
	MaxMessage = 4 << 20
	// maxFound and maxCandidates bound the hunt for a boundary: how long the first message
	// after a loss can be, and how many of its possible starts are awaited.
	maxFound      = 64 << 10
	maxCandidates = 256
	// keptBuffer is the largest buffer that is kept while empty.
	keptBuffer = 2 << 10
)

// TooLong is the reason for refusing a message past MaxMessage.
var TooLong = fmt.Sprintf("a message is longer than the limit of %d MiB", MaxMessage>>20)

// The results of Measure that are not sizes.
const (
	NeedMore = 0
	Invalid  = -1
)

// A Format is a protocol made of messages that state their length.
type Format interface {
	// Measure returns the size of the message that p begins with, which may exceed len(p).
	// When hunting, p may begin anywhere, and only likely headers should pass.
	Measure(p []byte, hunting bool) int
	// Take reads a message.
	Take(message []byte)
	// Resume reads a message if it proves to be one. The bytes known to follow it are in rest.
	Resume(message, rest []byte) bool
	// Derail reports that the boundary was lost to bad bytes.
	Derail(reason string)
}

// A Splitter cuts a stream into messages. After a loss it hunts for the next boundary.
type Splitter struct {
	// ZeroFirst speeds up the hunt for a format whose likely headers all begin with a zero.
	ZeroFirst bool

	format Format
	link   *Link
	buffer []byte

	hunting    bool
	scanned    int   // how much of the buffer has been looked at for headers
	candidates []int // offsets of headers whose messages are not whole yet
}

// NewSplitter returns a Splitter that stands at a boundary.
func NewSplitter(link *Link, format Format) Splitter { return Splitter{link: link, format: format} }

// Pending reports whether part of a message is held.
func (s *Splitter) Pending() bool { return len(s.buffer) > 0 }

// Lost drops what is held and starts a hunt.
func (s *Splitter) Lost() {
	s.keep(nil)
	s.startHunt()
}

func (s *Splitter) startHunt() { s.hunting, s.scanned, s.candidates = true, 0, s.candidates[:0] }

// Write takes the next bytes.
func (s *Splitter) Write(p []byte) {
	joined := len(s.buffer) > 0
	if joined {
		s.link.Held += len(p)
		s.buffer = append(s.buffer, p...)
		p = s.buffer
	}
	for more := true; more && len(p) > 0; {
		if s.hunting {
			p, more = s.hunt(p)
		} else {
			p, more = s.step(p)
		}
	}
	if !joined || len(p) < len(s.buffer) {
		s.keep(p)
	}
}

func (s *Splitter) keep(p []byte) {
	s.link.Held += len(p) - len(s.buffer)
	if cap(s.buffer) > max(keptBuffer, 4*len(p)) {
		s.buffer = nil
	}
	s.buffer = append(s.buffer[:0], p...)
}

func (s *Splitter) step(p []byte) (rest []byte, more bool) {
	switch size := s.format.Measure(p, false); {
	case size == Invalid:
		s.format.Derail("the bytes where a message should begin are not a header")
	case size > MaxMessage:
		s.format.Derail(TooLong)
	case size == NeedMore, size > len(p):
		return p, false
	default:
		s.format.Take(p[:size])
		return p[size:], true
	}
	s.startHunt()
	return p[1:], true
}

func (s *Splitter) hunt(p []byte) (rest []byte, more bool) {
	awaited := s.candidates
	s.candidates = s.candidates[:0]
	for _, at := range awaited {
		if end := s.try(p, at); end > 0 {
			return p[end:], true
		}
	}
	for at := s.scanned; at < len(p); at++ {
		if s.ZeroFirst {
			skip := bytes.IndexByte(p[at:], 0)
			if skip < 0 {
				break
			}
			at += skip
		}
		if end := s.try(p, at); end > 0 {
			return p[end:], true
		}
	}
	first := len(p)
	if len(s.candidates) > 0 {
		first = s.candidates[0]
	}
	for i := range s.candidates {
		s.candidates[i] -= first
	}
	s.scanned = len(p) - first
	return p[first:], false
}

// try ends the hunt if a whole message starts at an offset, and returns where it ends.
func (s *Splitter) try(p []byte, at int) (end int) {
	size := s.format.Measure(p[at:], true)
	switch end = at + size; {
	case size == Invalid, size > maxFound:
	case size == NeedMore, end > len(p):
		if len(s.candidates) < maxCandidates {
			s.candidates = append(s.candidates, at)
		}
	case s.format.Resume(p[at:end], p[end:]):
		s.hunting = false
		return end
	}
	return 0
}

// Chain counts the headers that follow one another from the start of p, up to a limit, and
// reports whether their messages end exactly where p does.
func Chain(p []byte, limit int, measure func([]byte) int) (headers int, exact bool) {
	for len(p) > 0 && headers < limit {
		size := measure(p)
		if size <= 0 {
			break
		}
		if headers++; size > len(p) {
			break
		}
		p = p[size:]
	}
	return headers, len(p) == 0
}
