// Package signalling turns TCP segments into stanza events.
//
// Each direction of each connection is recognised by its bytes, layer by layer, whatever its port:
//
//	TCP > [proxy] > [TLS] > [WebSocket] > [routing prefix, WA header] > frames > [Noise] > WABinary
//
// Test servers and taps may instead carry bare WABinary nodes or XML text. Wherever a stanza could
// have been lost, a Gap event says so, and reading goes on at the next boundary that can be proved.
package signalling

import (
	"container/list"
	"fmt"
	"net/netip"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/tcpstream"
	"github.com/calltrace/calltrace/decode/internal/wabinary"
	"github.com/calltrace/calltrace/decode/internal/websocket"
)

const (
	// maxHeld bounds the bytes in unfinished messages and behind holes, over all connections.
	maxHeld = 12 << 20
	// halfClosedWait is how long a connection can be silent after one side's FIN.
	halfClosedWait = 5 * time.Second
	// synWait is how long a SYN can be repeated. After it, the same SYN is a new connection.
	synWait = 3 * time.Second
	// otherSideWait is how long a direction can be without a segment before it counts as not captured.
	otherSideWait = time.Second
	// deadAfter is the silence after which a connection gives its place to a new one. Clients ping about every 30 s.
	deadAfter = 2 * time.Minute
)

// A class of flows has its own limits, so that other traffic cannot push WhatsApp's out.
type class uint8

const (
	undecided class = iota
	whatsApp
	ignored // foreign or closed, and kept only so that further segments are passed over
	classes
)

var limits = [classes]struct {
	flows int
	idle  time.Duration
}{
	undecided: {2048, 5 * time.Minute},
	whatsApp:  {4096, time.Hour},
	ignored:   {16384, time.Minute},
}

// A Segment is one TCP segment.
type Segment = tcpstream.Segment

// A flow is a pair of addresses that has been seen lately.
type flow struct {
	ends        [2]netip.AddrPort // by side
	conn        *conn             // nil when ignored
	first, last tcpstream.Mark
	dialled     bool
	dialler     stream.Side
	synSeq      uint32

	class class
	place *list.Element
	watch *list.Element
}

// A Decoder follows the TCP connections of one trace.
type Decoder struct {
	// KeysComplete says that no key can come after the bytes that need it, which are then not kept.
	KeysComplete bool

	keys     *keylog.Log
	keysSeen int
	sink     event.Sink

	flows   map[[2]netip.AddrPort]*flow
	recent  [classes]list.List // of flows, the longest idle first
	watched list.List          // the flows that have a hole, half a close or a silent side
	held    int
	reserve int // see stream.Budget

	journals, unknownJournals shelf
	overdue                   []overdue
	tally                     tally
	legs                      legs

	nodes    wabinary.Decoder
	inflater websocket.Inflater
	event    event.Event
}

// New returns a Decoder that emits to sink.
func New(keys *keylog.Log, sink event.Sink) *Decoder {
	return &Decoder{keys: keys, sink: sink, flows: map[[2]netip.AddrPort]*flow{}, reserve: stream.TraceReserve, legs: legs{}}
}

// Segment takes the next segment of the capture.
func (d *Decoder) Segment(s *Segment) {
	ends, side := [2]netip.AddrPort{s.Src, s.Dst}, stream.Side(0)
	if s.Src.Compare(s.Dst) > 0 {
		ends, side = [2]netip.AddrPort{s.Dst, s.Src}, 1
	}
	f := d.flows[ends]
	if f != nil && f.supersededBy(side, s) {
		d.remove(f, true)
		f = nil
	}
	if f == nil {
		if s.RST {
			return
		}
		f = d.open(ends, s)
	}
	f.last = tcpstream.Mark{Time: s.Time, At: s.At}
	d.recent[f.class].MoveToBack(f.place)
	c := f.conn
	if c == nil {
		return
	}
	if s.SYN && !f.dialled {
		if f.dialled, f.dialler, f.synSeq = true, side, s.Seq; s.ACK {
			f.dialler, f.synSeq = side.Other(), s.Ack-1
		}
	}
	c.retry()
	c.tcp.Add(side, s, c)
	d.review(f)
}

// supersededBy reports whether a segment begins another connection between the same ports.
func (f *flow) supersededBy(side stream.Side, s *Segment) bool {
	dials := s.SYN && !s.ACK
	if f.conn == nil {
		return dials && (s.Seq != f.synSeq || s.Time.After(f.last.Time))
	}
	return !f.conn.tcp.Belongs(side, s) || dials && f.conn.stack != nil && s.Time.Sub(f.first.Time) > synWait
}

func (d *Decoder) open(ends [2]netip.AddrPort, s *Segment) *flow {
	f := &flow{ends: ends, first: tcpstream.Mark{Time: s.Time, At: s.At}}
	f.conn = &conn{decoder: d, flow: f}
	d.flows[ends] = f
	d.tally.all++
	d.file(f, undecided)
	return f
}

// file puts a flow in a class, and makes room there.
func (d *Decoder) file(f *flow, to class) {
	if f.place != nil {
		d.recent[f.class].Remove(f.place)
	}
	flows := &d.recent[to]
	if flows.Len() >= limits[to].flows {
		d.remove(flows.Front().Value.(*flow), false)
	}
	f.class, f.place = to, flows.PushBack(f)
}

// admit files a flow as WhatsApp's, unless that would push out a connection that is in use.
func (d *Decoder) admit(f *flow) bool {
	if flows := &d.recent[whatsApp]; flows.Len() >= limits[whatsApp].flows {
		reason := fmt.Sprintf("more than the limit of %d WhatsApp connections are open", limits[whatsApp].flows)
		oldest := flows.Front().Value.(*flow)
		if f.last.Time.Sub(oldest.last.Time) < deadAfter {
			d.abandon(f, reason)
			d.retire(f, false)
			d.file(f, ignored)
			return false
		}
		d.abandon(oldest, reason)
	}
	d.file(f, whatsApp)
	return true
}

// review acts on what a flow's latest bytes have shown.
func (d *Decoder) review(f *flow) {
	c := f.conn
	held := c.tcp.Queued()
	if c.stack != nil {
		held += c.stack.link.Held
	}
	grew := held > c.held
	d.held, c.held = d.held+held-c.held, held
	switch {
	case c.tcp.Closed(), c.stopped():
		d.retire(f, true)
		d.file(f, ignored)
		return
	case grew && d.held > maxHeld:
		d.shed()
		return
	case f.class == undecided && c.stack != nil && c.stack.recognised() && !d.admit(f):
		return
	}
	oneSided := c.public != nil && (!c.tcp.Seen(0) && !c.inGap[0] || !c.tcp.Seen(1) && !c.inGap[1])
	if watch := c.tcp.Waiting() || c.tcp.Closing() || oneSided; !watch {
		d.unwatch(f)
	} else if f.watch == nil {
		f.watch = d.watched.PushBack(f)
	}
}

// shed lets go of the flows that hold the most, the undecided first, until a quarter of the limit is free.
func (d *Decoder) shed() {
	for _, class := range [...]class{undecided, whatsApp} {
		for least := maxHeld; least > 0; least /= 4 {
			for place := d.recent[class].Front(); place != nil && d.held > maxHeld*3/4; {
				f := place.Value.(*flow)
				if place = place.Next(); f.conn.held >= least {
					d.abandon(f, fmt.Sprintf("unfinished messages take more than the limit of %d MiB", maxHeld>>20))
					d.remove(f, false)
				}
			}
		}
	}
}

// abandon says that a limit ends the reading of a connection, if it is WhatsApp's.
func (d *Decoder) abandon(f *flow, reason string) {
	if c := f.conn; f.class == whatsApp || c.stack != nil && c.stack.recognised() {
		d.note(event.Damage, f.last.At, fmt.Sprintf("the connection %s is no longer followed: %s", c, reason))
		c.openGap(0, gap{reason, c.mark, true})
		c.openGap(1, gap{reason, c.mark, true})
	}
}

func (d *Decoder) unwatch(f *flow) {
	if f.watch != nil {
		d.watched.Remove(f.watch)
		f.watch = nil
	}
}

// retire ends a flow's connection. Its journal stays for a while if a key could still open it.
func (d *Decoder) retire(f *flow, closed bool) {
	c := f.conn
	if c == nil {
		return
	}
	c.tcp.Flush(f.last, c)
	c.end(closed || c.tcp.Closing())
	d.held -= c.held
	d.unwatch(f)
	f.conn = nil
	if c.journal.dropped {
		d.conclude(c)
	} else if c.stack == nil || c.stack.lock() == nil {
		c.dropJournal()
	}
}

func (d *Decoder) remove(f *flow, closed bool) {
	d.retire(f, closed)
	d.recent[f.class].Remove(f.place)
	delete(d.flows, f.ends)
}

// Expire gives up on old holes, frees idle flows and retries the connections that wait for a key.
// It is meant to be called about once for each second of the capture.
func (d *Decoder) Expire(now time.Time) {
	d.retryAll(now)
	for _, f := range flowsOf(&d.watched) {
		c := f.conn
		if c == nil {
			continue
		}
		c.tcp.Expire(tcpstream.Mark{Time: now, At: f.last.At}, c)
		if now.Sub(f.first.Time) >= otherSideWait {
			c.checkBothSides()
		}
		if c.tcp.Closing() && now.Sub(f.last.Time) >= halfClosedWait {
			d.retire(f, true)
			d.file(f, ignored)
		} else {
			d.review(f)
		}
	}
	for class := range classes {
		for flows := &d.recent[class]; flows.Len() > 0; {
			f := flows.Front().Value.(*flow)
			if now.Sub(f.last.Time) < limits[class].idle {
				break
			}
			d.remove(f, false)
		}
	}
}

func flowsOf(l *list.List) (flows []*flow) {
	for place := l.Front(); place != nil; place = place.Next() {
		flows = append(flows, place.Value.(*flow))
	}
	return flows
}

func (d *Decoder) retryAll(now time.Time) {
	if d.journals.size+d.unknownJournals.size == 0 {
		return
	}
	d.keys.Refresh()
	added := d.keys.Len() != d.keysSeen
	d.keysSeen = d.keys.Len()
	d.journals.retryAll(added, now.Add(-keyWait))
	d.unknownJournals.retryAll(added, now.Add(-unknownKeyWait))
}

// Finish emits what is held back, and the notes on what stayed encrypted.
func (d *Decoder) Finish() {
	d.retryAll(time.Time{})
	for class := range classes {
		for _, f := range flowsOf(&d.recent[class]) {
			d.remove(f, false)
		}
	}
	for _, shelf := range [...]*shelf{&d.journals, &d.unknownJournals} {
		for shelf.conns.Len() > 0 {
			shelf.conns.Front().Value.(*conn).dropJournal()
		}
	}
	d.noteLateKeys()
	d.summarise()
}
