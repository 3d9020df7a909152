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

// Select returns the frames of the packets that frame completes, if one of those is wanted. Only the
// first fragment of a packet shows its ports, so all are held until the last has come.
func (s *Selector[T]) Select(frame *capfile.Frame, label T, wanted func(*Packet) bool) (frames []Selected[T]) {
	d, keep := &s.decoder, false
	for content := d.Decode(frame); ; content = d.Next() {
		if (content == UDP || content == TCP) && wanted(&d.Packet) {
			keep = true
		}
		if !d.More() {
			break
		}
	}
	var innermost fragmentKey
	for _, innermost = range d.fragments.touched {
		frames = append(s.held[innermost], frames...)
		delete(s.held, innermost)
	}
	frames = slices.DeleteFunc(frames, func(held Selected[T]) bool { return frame.Time.Sub(held.Time).Abs() > fragmentLife })
	switch {
	case keep:
		return append(frames, Selected[T]{*frame, label})
	case d.fragments.waiting[innermost] != nil && len(frames) < maxPacketSize/fragmentUnit:
		if s.size += len(frame.Data); s.size > maxHeld || s.held == nil {
			s.held, s.size = map[fragmentKey][]Selected[T]{}, 0
		}
		held := Selected[T]{*frame, label}
		held.Data = bytes.Clone(frame.Data)
		s.held[innermost] = append(frames, held)
	}
	return nil
}
