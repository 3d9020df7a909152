package correlate

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// maxHoles bounds the holes remembered for one connection. Past it the last one grows instead.
	maxHoles = 256
	// replyWindow is how long after a stanza a hole could still hide its reply.
	replyWindow = 15 * time.Second
)

// A connection is one signalling connection, with a record of how well the trace shows it.
type connection struct {
	conn *decode.Conn
	// source is the same for all captures of a trace, and each log has its own.
	source string
	self   decode.JID
	// seen is shared by the connections of one client in one log.
	seen  *[2]Seen
	count [2]int
	last  [2]position
	holes [2][]hole
	// since is the time of the first stanza after the latest hole.
	since  time.Time
	closed bool
	end    time.Time
	// live holds the open calls that used the connection.
	live map[*Call]struct{}
	// unacked holds the latest received <call> stanzas, for an ack whose id matches none.
	unacked []*Stanza
	// unmatched holds the latest replies whose request was not seen, in case it is logged next.
	unmatched []*Stanza
	stray     *Call
}

// A position orders events even where there is no clock.
type position struct {
	serial int
	time   time.Time
}

// A hole is a stretch in which stanzas may be missing. to is zero while it lasts.
type hole struct {
	from, to position
	reason   string
}

// A sighting is one input's view of a stanza.
type sighting struct {
	connection *connection
	position
	// opposite is the connection's count of stanzas in the other direction at that moment.
	opposite int
	// unbroken is for how long the connection had been seen without a hole.
	unbroken time.Duration
}

func sourceOf(at decode.Location) string {
	if at.Frame > 0 {
		return ""
	}
	return at.Input
}

func (l *connection) saw(dir decode.Direction, at position) {
	l.count[dir]++
	l.last[dir], l.since = at, cmp.Or(l.since, at.time)
	if holes := l.holes[dir]; len(holes) > 0 && holes[len(holes)-1].to.serial == 0 {
		holes[len(holes)-1].to = at
	}
}

func (l *connection) gap(dir decode.Direction, reason string) {
	holes := l.holes[dir]
	l.since = time.Time{}
	if n := len(holes); n == maxHoles || n > 0 && holes[n-1].to.serial == 0 {
		holes[n-1].to = position{}
		return
	}
	l.holes[dir] = append(holes, hole{from: l.last[dir], reason: reason})
}

func (l *connection) interrupt(b Break) {
	for c := range l.live {
		// A capture shows the very moment at which a connection closed, so a log beside it adds nothing.
		shownBetter := b.Reason == "" && l.conn.Logged && slices.ContainsFunc(c.connections, func(other *connection) bool { return !other.conn.Logged })
		if c.end == nil && !c.Stray && len(c.Breaks) < maxHoles && !shownBetter {
			c.Breaks = append(c.Breaks, b)
		}
	}
}

// outlasts reports whether the hole had not ended by the position.
func (h hole) outlasts(at position) bool {
	return h.to.serial == 0 || h.to.serial > at.serial || h.to.time.After(at.time)
}

// holeAfter returns the first hole that had not ended by the position.
func (l *connection) holeAfter(dir decode.Direction, at position) (hole, bool) {
	if i := slices.IndexFunc(l.holes[dir], func(h hole) bool { return h.outlasts(at) }); i >= 0 {
		return l.holes[dir][i], true
	}
	return hole{}, false
}

func (s *Stanza) seenBy(source string) (sighting, bool) {
	if s != nil {
		for _, seen := range s.sightings {
			if seen.connection.source == source {
				return seen, true
			}
		}
	}
	return sighting{}, false
}
