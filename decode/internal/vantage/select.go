package vantage

import (
	"github.com/calltrace/calltrace/decode/internal/capfile"
	"github.com/calltrace/calltrace/decode/internal/network"
)

// A Selector picks the frames of wanted packets with all their copies, so that a capture of those
// frames alone reads as the whole one did. T is whatever its user needs back with a frame.
type Selector[T any] struct {
	frames network.Selector[T]
	stage  *Stage
	// found is true once a packet of the current frame was wanted.
	found bool
}

// NewSelector returns a Selector that shows each packet to wanted as the client knew it.
func NewSelector[T any](wanted func(*network.Packet) bool) *Selector[T] {
	s := &Selector[T]{stage: New(func(*network.Packet, *Origin) {})}
	s.stage.Several = true
	s.stage.observe = func(p *network.Packet) { s.found = s.found || wanted(p) }
	return s
}

// Select returns the frames of the wanted packets that frame completes.
func (s *Selector[T]) Select(frame *capfile.Frame, from Origin, label T) []network.Selected[T] {
	s.found = false
	return s.frames.Select(frame, label, func(p *network.Packet) bool {
		s.stage.Add(p, &from)
		return s.found
	})
}
