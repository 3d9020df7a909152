package correlate

import (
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

// A line is one signalling connection, with a record of how well the trace shows it.
type line struct {
	conn *decode.Conn
	// source is the same for all captures of a trace, and each log has its own.
	source string
	self   decode.JID
	count  [2]int
	last   [2]position
	holes  [2][]hole
	closed bool
	end    time.Time
	// live holds the open calls that used the line.
	live map[*Call]struct{}
	// unacked holds the latest received <call> stanzas, for an ack whose id matches none.
	unacked []*Stanza
	stray   *Call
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
	line *line
	position
	// opposite is the line's count of stanzas in the other direction at that moment.
	opposite int
}

func sourceOf(at decode.Location) string {
	if at.Frame > 0 {
		return ""
	}
	return at.Input
}

func (l *line) saw(dir decode.Direction, at position) {
	l.count[dir]++
	l.last[dir] = at
	if holes := l.holes[dir]; len(holes) > 0 && holes[len(holes)-1].to.serial == 0 {
		holes[len(holes)-1].to = at
	}
}

func (l *line) gap(dir decode.Direction, reason string) {
	holes := l.holes[dir]
	if n := len(holes); n == maxHoles || n > 0 && holes[n-1].to.serial == 0 {
		holes[n-1].to = position{}
		return
	}
	l.holes[dir] = append(holes, hole{from: l.last[dir], reason: reason})
}

func (l *line) interrupt(b Break) {
	for c := range l.live {
		if c.end == nil && !c.Stray && len(c.Breaks) < maxHoles {
			c.Breaks = append(c.Breaks, b)
		}
	}
}

// holeAfter returns the first hole that had not ended by the position.
func (l *line) holeAfter(dir decode.Direction, at position) (hole, bool) {
	i := slices.IndexFunc(l.holes[dir], func(h hole) bool {
		return h.to.serial == 0 || h.to.serial > at.serial || h.to.time.After(at.time)
	})
	if i < 0 {
		return hole{}, false
	}
	return l.holes[dir][i], true
}

// settleCoverage records how much of a finished call the trace could have shown.
func (t *tracker) settleCoverage(c *Call) {
	c.CaptureStart, c.CaptureEnd = t.starts[""], t.reached[""]
	c.CaptureHasCalls = t.capturedPackets
	if c.Media != nil && c.Media.Paths[0].Flow.Logged {
		c.CaptureStart, c.CaptureEnd = c.start, t.now
	}
	if len(c.lines) == 0 {
		return
	}
	best := c.lines[0].conn
	c.Blind = best.Blind
	for _, l := range c.lines {
		c.Blind &= l.conn.Blind
		c.SignallingEnd = latest(c.SignallingEnd, t.reached[l.source])
		if !l.conn.Logged {
			best = l.conn
		}
	}
	c.Source, c.Resolution = best.Source, best.Resolution
	c.Adrift = best.Adrift && (c.Media == nil || !c.Media.Paths[0].Flow.Logged)
	for _, s := range c.Stanzas {
		t.settleWatch(s)
	}
	for dir := range c.Holes {
		c.Holes[dir] = c.findHole(decode.Direction(dir))
	}
	if len(c.Stanzas) == maxStanzas {
		const reason = "the call has more stanzas than are kept"
		c.Holes = [2]string{reason, reason}
		for _, s := range c.Stanzas {
			s.Hidden = reason
		}
	}
}

// settleWatch keeps the best of the inputs' views of what followed a stanza.
func (t *tracker) settleWatch(s *Stanza) {
	reply := s.Dir.Reverse()
	leftOut := decode.NoServerAcks
	if reply == decode.Sent {
		leftOut = decode.NoOwnAcks
	}
	for i, seen := range s.sightings {
		l := seen.line
		if i > 0 && l.conn.Blind&leftOut != 0 {
			continue
		}
		end := t.reached[l.source]
		if l.closed {
			end = l.end
		}
		var watched time.Duration
		if !seen.time.IsZero() {
			watched = max(0, end.Sub(seen.time)-l.conn.Resolution)
		}
		hidden := ""
		if h, found := l.holeAfter(reply, seen.position); found && h.from.time.Sub(seen.time) <= replyWindow {
			hidden = h.reason
		}
		firstIsBlind := s.sightings[0].line.conn.Blind&leftOut != 0
		if i == 0 || firstIsBlind || hidden == "" && (s.Hidden != "" || watched > s.Watched) {
			s.Watched, s.Later, s.Hidden = watched, l.count[reply]-seen.opposite, hidden
		}
	}
}

// findHole says why stanzas may be missing, unless some source shows the whole call.
func (c *Call) findHole(dir decode.Direction) string {
	reason := ""
	tried := map[string]bool{}
	for _, l := range c.lines {
		if tried[l.source] {
			continue
		}
		tried[l.source] = true
		if reason = c.findHoleIn(l.source, dir); reason == "" {
			break
		}
	}
	return reason
}

func (c *Call) findHoleIn(source string, dir decode.Direction) string {
	first, found := c.offer.seenBy(source)
	if !found {
		return "the trace does not hold the start of the call"
	}
	last, ended := c.end.seenBy(source)
	if c.end != nil && !ended {
		return "the trace does not hold the end of the call"
	}
	open := false
	for _, l := range c.lines {
		if l.source != source {
			continue
		}
		open = open || !l.closed
		if h, found := l.holeAfter(dir, first.position); found && (!ended || h.from.serial < last.serial) {
			return h.reason
		}
	}
	if !open && !ended {
		return "the signalling connection closed before the call ended"
	}
	return ""
}

func (s *Stanza) seenBy(source string) (sighting, bool) {
	if s != nil {
		for _, seen := range s.sightings {
			if seen.line.source == source {
				return seen, true
			}
		}
	}
	return sighting{}, false
}
