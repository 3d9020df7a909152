package vantage

import (
	"time"

	"github.com/calltrace/calltrace/decode/internal/digest"
)

// echoWindow is how far apart two copies can be when nothing tells their places apart.
const echoWindow = time.Millisecond

// A habit is how often a point of the capture shows each packet.
//
// Identical frames can be a duplicate on the wire, or copies: a mirror port records a packet going
// in and coming out, and "tcpdump -i any" before libpcap 1.10 does not name the interface. Copies
// are made of every packet and duplicates of few, so the first three packets at a point decide.
type habit struct {
	point   digest.Sum
	serials [3]uint32
	times   [3]uint8
	known   uint8
}

// habits keeps those of the latest points. One that is pushed out is learnt again.
type habits [1 << 10]habit

func (h *habits) of(s *sighting) *habit {
	point := s.Point
	if s.AnyInterface { // which interfaces a packet crosses then depends on its addresses
		point += s.way
	}
	found := &h[point%digest.Sum(len(h))]
	if found.point != point {
		*found = habit{point: point}
	}
	return found
}

// add notes a packet's first sighting at a point.
func (h *habits) add(r *record, s *sighting) {
	if habit := h.of(s); int(habit.known) < len(habit.serials) {
		habit.serials[habit.known], habit.times[habit.known] = r.serial, 1
		habit.known++
	}
}

// isCopy reports whether a sighting is of the packet r, and not of another with the same bytes.
func (h *habits) isCopy(r *record, s *sighting) bool {
	times := r.timesAt(s.place)
	switch {
	case times == 0:
		h.add(r, s)
		return true
	case s.Retry: // the receiving radio drops it
		return true
	case r.apart(s) > echoWindow:
		return false
	}
	habit := h.of(s)
	for i, serial := range habit.serials {
		if serial == r.serial {
			habit.times[i] = min(habit.times[i]+1, maxPlaces)
		}
	}
	a, b, c := habit.times[0], habit.times[1], habit.times[2]
	median := max(min(a, b), min(max(a, b), c))
	return times < int(median) || habit.serials[0] == r.serial
}
