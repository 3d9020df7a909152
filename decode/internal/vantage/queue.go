package vantage

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/digest"
	"github.com/calltrace/calltrace/decode/internal/network"
)

const (
	// holdTime is how long the first packet of a flow waits for a copy with the client's own address.
	// An inbound packet crosses a NAT in microseconds.
	holdTime = 5 * time.Millisecond
	// maxQueued and maxQueuedBytes end the wait early.
	maxQueued      = 256
	maxQueuedBytes = 1 << 20
)

// flowCounts has the number of sightings of the latest flows. One that is pushed out starts again.
type flowCounts [1 << 12]struct {
	flow  digest.Sum
	count int
}

// add counts a sighting, and returns the flow's count.
func (f *flowCounts) add(flow digest.Sum) int {
	count := f.of(flow) + 1
	slot := &f[flow%digest.Sum(len(f))]
	slot.flow, slot.count = flow, count
	return count
}

func (f *flowCounts) of(flow digest.Sum) int {
	if slot := &f[flow%digest.Sum(len(f))]; slot.flow == flow {
		return slot.count
	}
	return 0
}

type queued struct {
	packet network.Packet
	from   Origin
	way    digest.Sum
	// first is true for a packet that waits itself. The others only keep their place behind it.
	first bool
}

// A queue holds packets back, in storage that it reuses once it is empty.
type queue struct {
	items    []queued
	next     int
	payloads []byte
}

func (q *queue) push(p *network.Packet, from *Origin, way digest.Sum, first bool) {
	q.items = append(q.items, queued{*p, *from, way, first})
	q.payloads = append(q.payloads, p.Payload...)
	q.items[len(q.items)-1].packet.Payload = slices.Clip(q.payloads[len(q.payloads)-len(p.Payload):])
}

// awaits reports whether the first packet of a flow is still held, under the addresses that way stands for.
func (q *queue) awaits(way digest.Sum, routes *routes) bool {
	for i := range q.items[q.next:] {
		if item := &q.items[q.next+i]; item.first && (item.way == way || routes.joins(item.way, way)) {
			return true
		}
	}
	return false
}

// Holding reports whether any packet is held back.
func (s *Stage) Holding() bool { return len(s.queue.items) > 0 }

// Release passes on the packets whose wait is over, given that the next frame is of this time.
func (s *Stage) Release(now time.Time) {
	q := &s.queue
	full := len(q.items) >= maxQueued || len(q.payloads) >= maxQueuedBytes
	s.release(func(item *queued) bool { return full || !item.first || now.Sub(item.from.Time).Abs() >= holdTime })
}

// Flush passes on all that is held back.
func (s *Stage) Flush() { s.release(func(*queued) bool { return true }) }

func (s *Stage) release(due func(*queued) bool) {
	q := &s.queue
	for ; q.next < len(q.items); q.next++ {
		item := &q.items[q.next]
		if !due(item) {
			return
		}
		s.routes.translate(&item.packet, item.way)
		s.receive(&item.packet, &item.from)
	}
	q.items, q.next, q.payloads = q.items[:0], 0, q.payloads[:0]
}
