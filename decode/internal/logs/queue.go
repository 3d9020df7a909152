package logs

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// An entry is held back until later lines can no longer change it, but never past these limits.
const (
	maxHeld = 2048
	// maxWait is the time spent waiting on a pipe.
	maxWait = time.Second
	// settleTime is the log time in which another line may overtake or repeat an entry.
	settleTime = 2 * time.Second
)

// An entry is a record that has been read and not yet delivered. One with no client and no emit only moves the clock.
type entry struct {
	record
	kind   event.Kind
	node   *event.Node
	tag    string // of chatter
	reason string
	// emit delivers a packet or a note. The event has its time and place set.
	emit func(*event.Event)

	// server is the server's time on a stanza that was delivered live.
	server stamp.Stamp
	// unsettled holds the entry back for settleTime.
	unsettled bool
}

func (e *entry) isLogin() bool {
	return e.node != nil && e.node.Tag == "success" && e.dir == event.Received
}

func (e *entry) needsClock() bool {
	return e.stamp.Kind != stamp.None && e.stamp.Kind != stamp.Absolute
}

type queue struct {
	entries []entry
	head    int
	newest  stamp.Stamp
	// clocks has one for each kind of stamp, since a file can mix loggers.
	clocks [stamp.Absolute + 1]stamp.Clock
	offers recent[string, struct{}]
	// fractional is set once a time has shown less than a whole second.
	fractional bool
	// previous is the time of the last entry released.
	previous time.Time

	waited  time.Duration
	stalled bool // a pipe has kept held entries waiting for maxWait
	ended   bool
}

func (q *queue) clock(e *entry) *stamp.Clock { return &q.clocks[e.stamp.Kind] }

func (q *queue) held() []entry { return q.entries[q.head:] }

// ready reports whether to read on. With entries held, a pipe gets maxWait in all to deliver more.
func (s *source) ready() bool {
	q := &s.queue
	if len(q.held()) == 0 {
		q.waited, q.stalled = 0, false
		return true
	}
	began := time.Now()
	arrived := q.waited < maxWait && s.opts.Await(maxWait-q.waited)
	q.waited += time.Since(began)
	return arrived
}

func (q *queue) wantsSample(s stamp.Stamp) bool {
	return s.Kind != stamp.Absolute && !q.clocks[s.Kind].Settled()
}

func (s *source) push(e *entry) {
	q := &s.queue
	switch {
	case q.head == 1 && len(q.entries) == 1: // as for nearly every line, and e takes its place
		q.entries, q.head = q.entries[:0], 0
	case q.head == len(q.entries), q.head >= maxHeld:
		q.entries, q.head = slices.Delete(q.entries, 0, q.head), 0
	}
	if e.stamp.Kind != stamp.None {
		e.stamp = q.clock(e).Unwrap(e.stamp)
		q.newest = e.stamp
		q.fractional = q.fractional || e.stamp.Since%time.Second != 0
	}
	if e.needsClock() && e.server.Kind != stamp.None && !q.clock(e).Settled() {
		q.clock(e).Sample(e.stamp, e.server)
	}
	if e.node != nil && e.client.format.overtakes && q.overtake(e) {
		return
	}
	q.entries = append(q.entries, *e)
}

// release makes the oldest entry the current one, if it is ready.
func (s *source) release() bool {
	q := &s.queue
	if len(q.held()) == 0 {
		return false
	}
	e := &q.entries[q.head]
	forced := q.ended || q.stalled || len(q.held()) > maxHeld
	if e.unsettled && !forced && q.newest.Since-e.stamp.Since <= settleTime {
		return false
	}
	if e.needsClock() && !q.clock(e).Settled() {
		if !forced && !q.clock(e).Ready() {
			return false
		}
		s.settleClock(e)
	}
	q.head++
	s.makeCurrent(e)
	return true
}

func (s *source) makeCurrent(e *entry) {
	if s.current, s.now = e, s.queue.timeOf(e); s.opts.Offset != 0 && !s.now.IsZero() {
		s.now = s.now.Add(s.opts.Offset)
	}
}

// settleClock fixes the date and zone, and has the first entry that needs them say what was assumed.
func (s *source) settleClock(first *entry) {
	near := s.opts.Near
	if s.queue.stalled {
		near = cmp.Or(near, time.Now()) // a log that is still being written
	}
	s.assumed = s.queue.clock(first).Settle(first.stamp, s.opts.Parts, near)
}

func (q *queue) timeOf(e *entry) time.Time {
	switch {
	case e.stamp.Kind != stamp.None:
		if e.needsClock() && e.server.Kind != stamp.None && e.node != nil {
			q.clock(e).Recheck(e.stamp, e.server, e.isLogin())
		}
		q.previous = q.clock(e).Time(e.stamp)
	case e.server.Kind != stamp.None && !e.client.stamped:
		if estimate := q.clocks[stamp.Absolute].Time(e.server); estimate.After(q.previous) {
			q.previous = estimate
		}
	}
	return q.previous
}
