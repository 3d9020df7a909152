// Package tcpstream puts the segments of one TCP connection in order.
//
// gopacket's reassembly is not used: it allocates pages and streams for every connection, wanted or
// not, takes no account of the snap length, and treats the two directions apart, so it cannot tell
// from the peer's acknowledgement that a hole is the capture's loss and will never be filled.
package tcpstream

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stream"
)

const (
	// maxQueued and maxQueuedBytes bound what waits behind a hole, in one direction.
	maxQueued      = 1024
	maxQueuedBytes = 1 << 20
	// maxJump is how far a sequence number can be from the expected one in the same connection.
	maxJump = 64 << 20
	// A hole is given up after retransmitWait, or after reorderWait when the peer's acknowledgements are not captured.
	retransmitWait = 10 * time.Second
	reorderWait    = time.Second
)

// A Segment is one TCP segment.
type Segment struct {
	Time               time.Time
	At                 event.Location
	Src, Dst           netip.AddrPort
	Seq, Ack           uint32
	SYN, ACK, FIN, RST bool
	// Payload is not kept.
	Payload []byte
	// Size is the payload's length on the wire: above len(Payload) when the snap length cut it.
	Size int
}

// A Mark is a time and a frame.
type Mark struct {
	Time time.Time
	At   event.Location
}

// A Handler receives a connection's bytes in order.
type Handler interface {
	Data(side stream.Side, p []byte, at Mark)
	// Missing says that bytes were sent that the capture lacks so far.
	Missing(side stream.Side, reason string, at Mark)
	// Skip says that the next Data does not follow on from the last. Missing comes before it.
	Skip(side stream.Side, at Mark)
}

// A Conn reassembles both directions. The zero value is ready for use.
type Conn struct {
	halves [2]half
	reset  bool
}

type half struct {
	seen     bool // a segment of this side has been captured
	started  bool // first, next, sent and reported are set
	whole    bool // first is the connection's first byte
	fin      bool // sent is the end of the stream
	hasAck   bool
	first    uint32
	next     uint32 // to be delivered
	sent     uint32 // the end of what is known to have been sent
	reported uint32 // the end of what has been reported missing
	firstAck uint32 // the peer's
	acked    uint32
	since    time.Time // when the hole at next opened

	queue  []piece // by sequence number
	queued int
}

type piece struct {
	seq  uint32
	data []byte
	size int
	mark Mark
}

// distance is b - a across the wrap of sequence numbers.
func distance(a, b uint32) int { return int(int32(b - a)) }

func near(a, b uint32) bool { return -maxJump < distance(a, b) && distance(a, b) < maxJump }

// Seen reports whether any segment of a side has been captured.
func (c *Conn) Seen(side stream.Side) bool { return c.halves[side].seen }

// Whole reports whether a side's stream is known from its first byte.
func (c *Conn) Whole(side stream.Side) bool { return c.halves[side].whole }

// Queued returns the number of bytes that wait behind holes.
func (c *Conn) Queued() int { return c.halves[0].queued + c.halves[1].queued }

// Waiting reports whether Expire has anything to give up on.
func (c *Conn) Waiting() bool { return c.halves[0].waiting() || c.halves[1].waiting() }

// Closing reports whether either side has sent FIN or RST.
func (c *Conn) Closing() bool { return c.reset || c.halves[0].fin || c.halves[1].fin }

// Closed reports whether nothing more can come.
func (c *Conn) Closed() bool { return c.reset || c.halves[0].fin && c.halves[1].fin && !c.Waiting() }

// Belongs reports whether a segment is of this connection, and not of a later one on the same ports.
func (c *Conn) Belongs(side stream.Side, s *Segment) bool {
	switch h := &c.halves[side]; {
	case !h.started:
		return true
	case s.SYN:
		return s.Seq+1 == h.first
	default:
		return len(s.Payload) == 0 || near(h.next, s.Seq)
	}
}

// Add takes a segment that a side sent.
func (c *Conn) Add(side stream.Side, s *Segment, to Handler) {
	h, peer := &c.halves[side], &c.halves[side.Other()]
	mark, seq, size := Mark{s.Time, s.At}, s.Seq, max(s.Size, len(s.Payload))
	h.seen = true
	if s.SYN {
		seq++
		h.start(seq)
		h.whole = true
		if s.ACK && !peer.started && s.Ack > 1 {
			peer.start(s.Ack)
			peer.whole = true
		}
	}
	if s.ACK {
		peer.acknowledge(s.Ack, s.Time)
		// What this segment answers comes before it, or is lost.
		peer.settle(side.Other(), mark, size > 0, to)
	}
	if s.RST {
		c.reset = true
		return
	}
	if !h.started && h.hasAck && h.firstAck > 1 && near(h.firstAck, seq) && distance(h.firstAck, seq) > 0 {
		h.start(h.firstAck)
	}
	h.start(seq)
	if !near(h.next, seq) {
		return
	}
	h.extend(seq+uint32(size), s.Time)
	if s.FIN {
		h.fin, h.sent = true, seq+uint32(size)
	}
	if size > 0 {
		h.receive(side, piece{seq, s.Payload, size, mark}, to)
	}
}

// Expire gives up on the holes that are old by now.
func (c *Conn) Expire(now Mark, to Handler) {
	for side := range stream.Side(2) {
		h, wait := &c.halves[side], retransmitWait
		if !h.hasAck || distance(h.next, h.acked) > 0 {
			wait = reorderWait
		}
		if h.waiting() && now.Time.Sub(h.since) >= wait {
			for len(h.queue) > 0 {
				h.skip(side, to)
			}
			h.report(side, h.sent, now, to)
		}
	}
}

// Flush gives up on every hole, and delivers what waited in the order of the capture.
func (c *Conn) Flush(last Mark, to Handler) {
	for a, b := &c.halves[0], &c.halves[1]; len(a.queue)+len(b.queue) > 0; {
		if len(b.queue) == 0 || len(a.queue) > 0 && !a.queue[0].mark.Time.After(b.queue[0].mark.Time) {
			a.skip(0, to)
		} else {
			b.skip(1, to)
		}
	}
	for side := range stream.Side(2) {
		c.halves[side].report(side, c.halves[side].sent, last, to)
	}
}

func (h *half) start(seq uint32) {
	if !h.started {
		h.started, h.first, h.next, h.sent, h.reported, h.acked = true, seq, seq, seq, seq, seq
	}
}

// unreported counts the missing bytes before end. A lone byte at the end is taken for a FIN, which has a sequence number too.
func (h *half) unreported(end uint32) int {
	missing := min(distance(h.next, end), distance(h.reported, end))
	if missing == 1 && len(h.queue) == 0 && !h.fin {
		return 0
	}
	return max(missing, 0)
}

func (h *half) waiting() bool { return len(h.queue) > 0 || h.unreported(h.sent) > 0 }

func (h *half) extend(end uint32, now time.Time) {
	if !h.waiting() {
		h.since = now
	}
	if !h.fin && distance(h.sent, end) > 0 {
		h.sent = end
	}
}

func (h *half) acknowledge(ack uint32, now time.Time) {
	if !h.hasAck {
		h.hasAck, h.firstAck = true, ack
	}
	if h.started && near(h.next, ack) && distance(h.acked, ack) > 0 {
		h.acked = ack
		h.extend(ack, now)
	}
}

// settle passes the holes that the peer has acknowledged. One with nothing behind it stays open,
// in case the capture has only put the acknowledgement first, and is reported once it is answered.
func (h *half) settle(side stream.Side, at Mark, answered bool, to Handler) {
	for len(h.queue) > 0 && distance(h.queue[0].seq, h.acked) >= 0 {
		h.skip(side, to)
	}
	if answered && distance(h.acked, h.sent) >= 0 {
		h.report(side, h.acked, at, to)
	}
}

func (h *half) report(side stream.Side, end uint32, at Mark, to Handler) {
	switch missing := h.unreported(end); missing {
	case 0:
		return
	case 1:
		to.Missing(side, "1 byte is missing from the capture", at)
	default:
		to.Missing(side, fmt.Sprintf("%d bytes are missing from the capture", missing), at)
	}
	h.reported = end
}

func (h *half) receive(side stream.Side, p piece, to Handler) {
	if distance(h.next, p.seq) <= 0 {
		h.deliver(side, p, to)
		h.drain(side, &p.mark, to)
		return
	}
	at, found := slices.BinarySearchFunc(h.queue, p.seq, func(q piece, seq uint32) int { return distance(seq, q.seq) })
	if !found || len(h.queue[at].data) < len(p.data) {
		p.data = bytes.Clone(p.data)
		h.queue = slices.Insert(h.queue, at, p)
		h.queued += len(p.data)
	}
	h.settle(side, p.mark, false, to)
	for len(h.queue) > maxQueued || h.queued > maxQueuedBytes {
		if first := h.queue[0]; h.unreported(first.seq) > 0 {
			to.Missing(side, "bytes were still missing at the limit of 1 MiB or 1,024 segments that can wait for them", first.mark)
			h.reported = first.seq
		}
		h.skip(side, to)
	}
}

// skip passes the hole before the first queued piece.
func (h *half) skip(side stream.Side, to Handler) {
	first := h.queue[0]
	h.report(side, first.seq, first.mark, to)
	to.Skip(side, first.mark)
	h.next = first.seq
	h.drain(side, nil, to)
}

// drain delivers the pieces that no longer wait. They date from the segment that filled the hole, if one did.
func (h *half) drain(side stream.Side, filled *Mark, to Handler) {
	n := 0
	for ; n < len(h.queue) && distance(h.next, h.queue[n].seq) <= 0; n++ {
		p := h.queue[n]
		if filled != nil {
			p.mark = *filled
		}
		h.queued -= len(p.data)
		h.deliver(side, p, to)
	}
	if h.queue = slices.Delete(h.queue, 0, n); len(h.queue) == 0 {
		h.queue = nil
	} else if n > 0 {
		h.since = h.queue[0].mark.Time
	}
}

func (h *half) deliver(side stream.Side, p piece, to Handler) {
	known := distance(p.seq, h.next)
	if known >= p.size {
		return
	}
	// Bytes that come late end the reported gap, so any that are still missing need a new report.
	h.next = p.seq + uint32(p.size)
	h.reported = h.next
	if distance(h.acked, h.next) > maxJump {
		h.acked = h.next - maxJump // keeps it comparable when the peer is not captured
	}
	if known < len(p.data) {
		to.Data(side, p.data[known:], p.mark)
	}
	if cut := p.size - max(known, len(p.data)); cut > 0 {
		to.Missing(side, fmt.Sprintf("the capture's snap length cut %d bytes off a segment", cut), p.mark)
		to.Skip(side, p.mark)
	}
}
