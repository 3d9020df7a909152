package network

import (
	"bytes"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/capfile"
)

// maxHeld bounds the bytes of the fragments that a Selector holds. Past it, they are all dropped.
const maxHeld = 16 << 20

// A Selector picks the frames of wanted packets. T is whatever its user needs back with a frame.
// The zero value is ready.
type Selector[T any] struct {
	decoder Decoder
	held    map[fragmentKey][]Selected[T]
	size    int
}

// Selected is a frame that a Selector picked.
type Selected[T any] struct {
	capfile.Frame
	Label T
}

// Select returns the frames of the packet that frame completes, if that packet is wanted. Only the
// first fragment of a packet shows its ports, so all are held until the last has come.
func (s *Selector[T]) Select(frame *capfile.Frame, label T, wanted func(Content, *Packet) bool) []Selected[T] {
	s.decoder.fragments.latest = fragmentKey{}
	content := s.decoder.Decode(frame)
	key := s.decoder.fragments.latest
	frames := slices.DeleteFunc(s.held[key], func(held Selected[T]) bool { return frame.Time.Sub(held.Time).Abs() > fragmentLife })
	delete(s.held, key)
	switch {
	case content == UDP || content == TCP:
		if wanted(content, &s.decoder.Packet) {
			return append(frames, Selected[T]{*frame, label})
		}
	case s.decoder.fragments.waiting[key] != nil && len(frames) < maxPacketSize/fragmentUnit:
		if s.size += len(frame.Data); s.size > maxHeld || s.held == nil {
			s.held, s.size = map[fragmentKey][]Selected[T]{}, 0
		}
		held := Selected[T]{*frame, label}
		held.Data = bytes.Clone(frame.Data)
		s.held[key] = append(frames, held)
	}
	return nil
}
