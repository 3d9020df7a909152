package correlate

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// Options are the choices of Calls.
type Options struct {
	// Live yields an ended call after a few seconds of wall-clock time, without waiting for the
	// trace's own clock. If more of that call then arrives, the call is yielded again, whole.
	Live bool
	// Observe, if set, sees every event after it was linked and verified, with its call or nil.
	Observe func(*decode.Event, *Call)
	// Record, if set, says of each stream that can be decrypted whether to keep its payloads, as Content.Recording.
	Record func(*Call, *Stream) bool
	// Over, if set, sees each call that will be yielded as soon as it is over. It may then still wait for its other end.
	Over func(*Call)
}

// Calls reads the trace to its end and yields each call once it is over.
// That is not the order in which they began: see Call.Order. The two ends of a call come one after the other.
func Calls(trace *decode.Trace, opts Options) iter.Seq[*Call] {
	return func(yield func(*Call) bool) {
		t := newTracker(trace.CallKeys, opts, yield)
		t.refuse, t.keysApart = trace.PassedLimit, trace.CallKeysApart
		t.mayHoldTwoEnds = !trace.Live() && trace.MayHoldTwoEnds()
		for ev := range trace.Events() {
			t.handle(ev)
			if t.stopped {
				return
			}
		}
		t.closeAll()
	}
}

type tracker struct {
	opts     Options
	callKeys func(callID string) [][]byte
	// refuse says that a limit was passed.
	refuse  func(at decode.Location, text string)
	yield   func(*Call) bool
	stopped bool

	serial int
	now    time.Time
	swept  time.Time
	// starts and reached bound what has been read of each source.
	starts, reached map[string]time.Time
	capturedPackets bool

	calls       int
	open        []*Call
	connections map[*decode.Conn]*connection
	logins      map[string]decode.JID // by Conn.Client
	seen        map[logger]*[2]Seen
	byID        map[string][]*Call // by upper-case call-id, oldest first
	requests    map[requestKey][]*Stanza
	ended       endedCalls
	leftOut     leftOut
	// keptConnections is how many connections were left when those that are gone were last dropped.
	keptConnections int

	tokens   map[string][]*Call
	orphans  []*Call // calls known only from packets
	bindings map[*decode.Flow]*binding
	recent   *binding

	mayHoldTwoEnds bool
	keysApart      func(callID string) bool
	// storedKeysDiffer stands in for keysApart in a stored trace, which has no keys.
	storedKeysDiffer bool
	files            []*captureFile
	streams          map[streamName]*Stream
	// waiting holds the calls that are over, but may still find their other end. paired is true once one has.
	waiting []*Call
	paired  bool
}

// A logger is one client in one log.
type logger struct{ source, client string }

func newTracker(callKeys func(string) [][]byte, opts Options, yield func(*Call) bool) *tracker {
	return &tracker{
		opts: opts, callKeys: callKeys, yield: yield, keysApart: func(string) bool { return false },
		starts: map[string]time.Time{}, reached: map[string]time.Time{},
		connections: map[*decode.Conn]*connection{},
		logins:      map[string]decode.JID{},
		seen:        map[logger]*[2]Seen{},
		byID:        map[string][]*Call{},
		requests:    map[requestKey][]*Stanza{},
		tokens:      map[string][]*Call{},
		bindings:    map[*decode.Flow]*binding{},
		streams:     map[streamName]*Stream{},
	}
}

func (t *tracker) handle(ev *decode.Event) {
	var call *Call
	switch {
	case ev.Kind.IsPacket():
		call = t.packet(ev)
	case ev.Kind == decode.Tick:
		t.tick(ev)
	case ev.Kind == decode.Omitted && ev.Omission.Flows:
		t.missMedia(ev.Time, func(*Call) bool { return true })
	case ev.Kind == decode.Omitted:
		t.capturedPackets = t.capturedPackets || ev.Omission.Packets
		t.storedKeysDiffer = ev.Omission.KeysDiffer
		for _, id := range ev.Omission.CallIDs {
			t.ended.add(&Call{ID: id, openState: openState{terminate: &Stanza{}}})
		}
	case ev.Kind == decode.Idle:
		t.flushLive()
	default:
		call = t.signal(ev)
	}
	if t.opts.Observe != nil {
		t.opts.Observe(ev, call)
	}
}

func (t *tracker) tick(ev *decode.Event) {
	source := sourceOf(ev.At)
	if start, seen := t.starts[source]; !seen || ev.Time.Before(start) {
		t.starts[source] = ev.Time
	}
	if ev.Time.After(t.reached[source]) {
		t.reached[source] = ev.Time
	}
	if t.now = ev.Time; source == "" {
		f := t.file(ev.At, ev.Time)
		f.end = latest(f.end, ev.Time)
	}
	// Sweeps follow the clock, not the trace's start, so that an extract closes a call when its trace did.
	if round := t.now.Truncate(sweepEvery); !round.Equal(t.swept) {
		t.swept = round
		t.sweep()
	}
}

func (t *tracker) signal(ev *decode.Event) *Call {
	l := t.connections[ev.Conn]
	if l == nil {
		l = t.openConnection(ev)
	}
	switch ev.Kind {
	case decode.Gap:
		l.gap(ev.Dir, ev.Reason)
		l.interrupt(Break{Mark{ev.Time, ev.At}, ev.Dir, ev.Reason})
	case decode.Closed:
		t.closeConnection(l, Mark{ev.Time, ev.At})
	case decode.Stanza, decode.Chatter:
		t.serial++
		at := position{t.serial, ev.Time}
		l.saw(ev.Dir, at)
		l.seen[ev.Dir].count(ev)
		if ev.Kind == decode.Stanza && t.admits(ev) {
			return t.stanza(ev, sighting{l, at, l.count[ev.Dir.Reverse()], ev.Time.Sub(l.since)})
		}
	}
	return nil
}

func (t *tracker) openConnection(ev *decode.Event) *connection {
	// Looking only when their number has doubled keeps the cost linear.
	if len(t.connections) >= 2*t.keptConnections {
		maps.DeleteFunc(t.connections, func(conn *decode.Conn, _ *connection) bool { return conn.Gone })
		t.keptConnections = len(t.connections)
	}
	l := &connection{conn: ev.Conn, live: map[*Call]struct{}{}, seen: new([2]Seen)}
	if ev.Conn.Logged {
		l.source = sourceOf(ev.At)
		key := logger{l.source, ev.Conn.Client}
		l.seen = cmp.Or(t.seen[key], l.seen)
		t.seen[key] = l.seen
	}
	t.connections[ev.Conn] = l
	return l
}

func (t *tracker) closeConnection(l *connection, at Mark) {
	delete(t.connections, l.conn)
	l.closed, l.end = true, at.Time
	if l.conn.Logged {
		// A log shows the end of a connection only by the next login, which can be long after.
		l.end = latest(l.last[decode.Sent].time, l.last[decode.Received].time)
	}
	l.interrupt(Break{Mark: at})
}

func (t *tracker) newCall(at time.Time) *Call {
	t.calls++
	c := &Call{Order: t.calls, Direction: Unknown}
	c.start, c.last, c.watched = at, at, t.mayHoldTwoEnds
	t.open = append(t.open, c)
	return c
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func remove[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}

// unlist removes an item from one list of an index, and the list with its last item.
func unlist[K, T comparable](index map[K][]T, key K, item T) {
	if rest := remove(index[key], item); len(rest) > 0 {
		index[key] = rest
	} else {
		delete(index, key)
	}
}
