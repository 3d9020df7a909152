package correlate

import (
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// How long a silent call stays open, in the trace's own time.
const (
	sweepEvery = 5 * time.Second
	// lingerEnded outlasts the longest ring time, since a caller who ignores a reject rings on that long.
	lingerEnded = 2 * time.Minute
	// lingerUnacked covers the stream error that follows an unacked stanza by about 50 minutes.
	lingerUnacked  = 65 * time.Minute
	lingerRinging  = 10 * time.Minute
	lingerAnswered = 12 * time.Hour
	lingerReleased = 30 * time.Second
	// lingerPackets outlasts the minute for which a ringing phone leaves its relays idle.
	lingerPackets = 90 * time.Second
	// These two are wall-clock time. The second is for media that stops with no sign of a hang-up.
	lingerLive      = 3 * time.Second
	lingerLiveMedia = 10 * time.Second
)

// maxEnded is how many closed calls are remembered, to recognise their call-id.
const maxEnded = 4096

// openState is what the tracker needs of a call until it is closed.
type openState struct {
	start, last time.Time
	connections []*connection
	offer       *Stanza
	// end is the first stanza that looks like the end of the call, and terminate the first such
	// terminate. Package timeline decides once the call is over; these only steer routing and lifetime.
	end, terminate *Stanza
	accept         *Stanza
	// group is set from the first stanza that only a group call has. byLink says that offer is a <link_join>, or would be.
	group, byLink, endedForAll bool
	unacked                    int
	byFingerprint              map[string][]*Stanza

	relayKeys relayKeys
	// wire and logged are the media as a capture and as a log show it.
	wire, logged *Media
	derived      derivations

	// quietSince is the wall-clock time from which quietAt has been the last event.
	quietSince, quietAt time.Time
	// shown is the extent of the call, plus one, when it was last yielded.
	shown  int
	closed bool
}

func (c *Call) linger() time.Duration {
	switch {
	case len(c.Stanzas) == 0 && c.released():
		return lingerReleased
	case len(c.Stanzas) == 0:
		return lingerPackets
	case c.end == nil && c.accept != nil:
		return lingerAnswered
	case c.unacked > 0 && c.showsOwnAcks():
		return lingerUnacked
	case c.end == nil && !c.Stray, c.mayRejoin():
		return lingerRinging
	}
	return lingerEnded
}

func (c *Call) showsOwnAcks() bool {
	return slices.ContainsFunc(c.connections, func(l *connection) bool { return l.conn.Blind&decode.NoOwnAcks == 0 })
}

func (c *Call) released() bool { return c.wire != nil && !c.wire.Released.IsZero() }

func (t *tracker) sweep() {
	t.closeWhere(func(c *Call) bool {
		if c.last.IsZero() {
			// The log had shown no time yet when the call began.
			c.last = t.now
		}
		return t.now.Sub(c.last) > c.linger()
	})
}

func (t *tracker) closeAll() {
	t.closeWhere(func(*Call) bool { return true })
	t.release(true)
}

func (t *tracker) closeWhere(over func(*Call) bool) {
	t.open = slices.DeleteFunc(t.open, func(c *Call) bool {
		if c.closed {
			return true
		}
		if !over(c) {
			return false
		}
		if n := len(c.Stanzas); n > 0 && !c.Stray {
			t.adoptOrphans(c, c.Stanzas[n-1], true)
		}
		t.shed(c)
		t.close(c)
		return true
	})
	t.release(false)
}

func (t *tracker) close(c *Call) {
	t.settle(c)
	if t.opts.Over != nil && c.worthShowing() {
		t.opts.Over(c)
	}
	t.forget(c)
	t.finish(c)
}

// flushLive shows ended calls early, but keeps them open: their last word may still be to come.
func (t *tracker) flushLive() {
	if !t.opts.Live {
		return
	}
	now := time.Now()
	for _, c := range t.open {
		switch {
		case c.closed || c.Stray:
		case c.quietSince.IsZero() || !c.quietAt.Equal(c.last):
			c.quietSince, c.quietAt = now, c.last
		case now.Sub(c.quietSince) >= c.liveLinger():
			t.showLive(c, now)
		}
	}
}

// liveLinger stands in for linger when a silent pipe has stopped the trace's clock.
func (c *Call) liveLinger() time.Duration {
	switch {
	case c.end != nil || c.released():
		return lingerLive
	case len(c.Stanzas) == 0 && c.extent() > 0:
		return lingerLiveMedia
	}
	return c.linger()
}

// extent counts the stanzas and media packets. A call that was shown is shown again only if it has grown.
func (c *Call) extent() int {
	n := len(c.Stanzas)
	if c.wire != nil {
		for _, path := range c.wire.Paths {
			n += path.RTP[decode.Sent].Count + path.RTP[decode.Received].Count
		}
	}
	return n
}

func (t *tracker) show(c *Call) {
	if c.shown != c.extent()+1 {
		t.settle(c)
		t.hand(c)
	}
}

func (t *tracker) settle(c *Call) {
	c.settleReplies()
	t.settleMedia(c)
	t.settleViews(c)
	t.narrowCaptures(c)
}

func (c *Call) worthShowing() bool {
	return len(c.Stanzas) > 0 || c.Media != nil && !c.Media.stragglers()
}

// hand yields a settled call, unless it is as it was when last yielded.
func (t *tracker) hand(c *Call) {
	if t.stopped || c.shown == c.extent()+1 {
		return
	}
	if c.shown = c.extent() + 1; c.worthShowing() {
		t.stopped = !t.yield(c)
	}
}

func (t *tracker) forget(c *Call) {
	c.closed = true
	unlist(t.byID, strings.ToUpper(c.ID), c)
	for _, s := range c.Stanzas {
		if s.Node.Tag == "call" || s.Node.Tag == "receipt" {
			unlist(t.requests, keyOf(s), s)
		}
	}
	for _, l := range c.connections {
		delete(l.live, c)
		l.unacked = slices.DeleteFunc(l.unacked, func(s *Stanza) bool { return s.call == c })
		l.unmatched = slices.DeleteFunc(l.unmatched, func(s *Stanza) bool { return s.call == c })
		if l.stray == c {
			l.stray = nil
		}
	}
	for _, token := range c.relayKeys.tokens {
		unlist(t.tokens, string(token), c)
	}
	t.orphans = remove(t.orphans, c)
	t.unbind(c.wire)
	t.unbind(c.logged)
	if c.terminate != nil {
		t.ended.add(c)
	}
}

// endedCalls remembers the terminates of the latest closed calls, and nothing else of them.
type endedCalls struct {
	ends  map[endedKey]*Stanza
	queue []endedKey
}

type endedKey struct {
	id        string
	creator   decode.JID
	direction Direction
}

func (c *Call) endedKey() endedKey { return endedKey{c.ID, c.Creator.Account(), c.Direction} }

func (e *endedCalls) add(c *Call) {
	if e.ends == nil {
		e.ends = map[endedKey]*Stanza{}
	}
	if len(e.queue) == maxEnded {
		delete(e.ends, e.queue[0])
		e.queue = e.queue[1:]
	}
	end := c.terminate
	e.ends[c.endedKey()] = &Stanza{Mark: end.Mark, Dir: end.Dir, Node: end.Node, Action: end.Action, Peer: end.Peer}
	e.queue = append(e.queue, c.endedKey())
}
