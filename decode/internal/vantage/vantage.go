// Package vantage turns the packets that a capture recorded into those that the client sent and
// received, wherever the capture was taken. It undoes offload and SOCKS5, takes the copies of a
// packet at several points for one, and gives it the addresses that the client knew it by.
package vantage

import (
	"time"

	"github.com/calltrace/calltrace/decode/internal/digest"
	"github.com/calltrace/calltrace/decode/internal/network"
	"github.com/calltrace/calltrace/decode/internal/offload"
)

// An Origin is the frame that a packet came in.
type Origin struct {
	Time time.Time
	// File numbers the captures of a trace, and Interface those of one file.
	File, Interface int
	Frame           int
}

// A Receiver takes the client's packets, in order. It must not keep them.
type Receiver func(*network.Packet, *Origin)

// A Stage follows the packets of one trace. Once warm, it allocates only for a new flow through NAT.
type Stage struct {
	// Copies counts the packets that were left out as copies of others.
	Copies int
	// Several says that the trace has several files or interfaces, of which one may start later than another.
	Several bool
	// OnBlocked, if set, is told once of each flow whose packets keep reaching a NAT, and not the client behind it.
	OnBlocked func(outside, inside Ends, at *Origin)

	receive Receiver
	// observe, if set, sees every packet at once, copy or not, under the best addresses known so far.
	observe func(*network.Packet)

	splitter offload.Splitter
	proxies  proxies
	history  history
	starts   starts
	habits   habits
	routes   routes
	flows    flowCounts
	queue    queue
	// points has those seen lately, and lastNewPoint the Unix time at which one was last added.
	points       [1 << 10]digest.Sum
	lastNewPoint int64
}

// New returns a Stage that passes packets to receive.
func New(receive Receiver) *Stage { return &Stage{receive: receive} }

// Add takes the next packet of the trace, and may change it.
func (s *Stage) Add(p *network.Packet, from *Origin) {
	if s.Holding() {
		s.Release(from.Time)
	}
	p.Point = p.Point.Add(uint64(from.File))
	if p.TCP {
		s.admit(p, from, undone{})
		return
	}
	header, size, even := socksHeaderSize(p.Payload), 0, true
	if !p.Fragmented {
		size, even = s.splitter.SegmentSize(p.Payload, header)
		p.Merged = !even || len(p.Payload) < p.Size && s.splitter.Hides(p.Payload[header:], p.Size-header)
	}
	if !even {
		// Only the first header can be trusted. The rest is as good as not captured, so no tag is checked.
		p.Payload, size = p.Payload[:size], 0
	}
	if size == 0 {
		s.admit(p, from, undone{proxied: s.proxies.unwrap(p)})
		return
	}
	merged := *p
	for at := 0; at < len(merged.Payload); at += size {
		*p = merged
		p.Payload, p.Size = merged.Payload[at:min(at+size, len(merged.Payload))], min(size, merged.Size-at)
		s.admit(p, from, undone{split: true, proxied: s.proxies.unwrap(p)})
	}
}

// admit passes a packet on, unless it is a copy.
func (s *Stage) admit(p *network.Packet, from *Origin, undone undone) {
	way, flow := digests(&p.Src, &p.Dst)
	count := s.flows.add(flow)
	original := true
	if s.mayHaveCopies(p, from.Time, count) {
		now := sighting{way: way, flow: flow, undone: undone}
		now.fill(p, from.Time)
		if s.Several {
			now.since = s.starts.of(from, now.time)
		}
		original = s.identify(&now, from)
	}
	if s.observe != nil {
		s.routes.translate(p, way)
		s.observe(p)
	}
	switch {
	case !original:
	case count == 1 && mayBeInbound(p):
		s.queue.push(p, from, way, true)
	case s.Holding():
		s.queue.push(p, from, way, false)
	default:
		s.routes.translate(p, way)
		s.receive(p, from)
	}
}

// mayHaveCopies spares a plain capture the search for copies, which would halve its speed. Until one
// has been found, they are looked for only where they would begin: in a new flow, or at a new point.
func (s *Stage) mayHaveCopies(p *network.Packet, now time.Time, flowCount int) bool {
	const newFlow = 16
	if s.Copies > 0 || s.Several || p.AnyInterface || p.Radio {
		return true
	}
	if known := &s.points[p.Point%digest.Sum(len(s.points))]; *known != p.Point {
		*known, s.lastNewPoint = p.Point, now.Unix()
	}
	return flowCount <= newFlow || now.Unix()-s.lastNewPoint <= int64(copyWindow/time.Second)
}

// identify reports whether a sighting is the first of a packet that the client sent or received.
func (s *Stage) identify(now *sighting, from *Origin) bool {
	same, translated := s.history.search(now, &s.routes)
	if same == nil && translated != nil {
		s.learn(&translated.sighting, now)
		same = translated
	}
	name := s.routes.find(now.way)
	if name.route != nil {
		name.see(now)
	}
	if same != nil && s.habits.isCopy(same, now) {
		same.seenAt(now.place)
		s.Copies++
		return false
	}
	if name.route != nil && !name.reachesClient(now) {
		if name.justBlocked(now) && s.OnBlocked != nil {
			s.OnBlocked(now.ends, name.ends(), from)
		}
		return false
	}
	s.habits.add(s.history.add(now), now)
	return true
}

// learn joins two flows, of which one packet has shown that they are the same.
func (s *Stage) learn(first, now *sighting) {
	known := s.routes.resolve(first.ends, first.way)
	inbound := towardClient(first.ends, now.ends, now.dials)
	// An inbound packet passes the client's side last. But a flow that has been passed on under one
	// name keeps it, or the decoders above would lose their place.
	knownWay, knownFlow := known.digests()
	knownCount := max(1, s.flows.of(knownFlow)) // another flow may have pushed it out, even this one
	older := s.routes.find(now.way).route == nil && s.flows.of(now.flow) > knownCount
	if older || inbound && s.queue.awaits(knownWay, &s.routes) {
		s.routes.join(now.ends, known, inbound, now.time)
	} else {
		s.routes.join(known, now.ends, inbound, now.time)
	}
}
