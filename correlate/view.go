package correlate

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// A View is the record of what one source showed of a call's signalling. It draws no conclusion:
// package timeline works out from the views what the trace could have shown.
type View struct {
	// Source names the format in words, and Logged is false for a capture.
	Source string
	Logged bool
	// Blind is what the format cannot show.
	Blind decode.Blind
	// Seen counts all of the client's stanzas in the source so far, by direction.
	Seen [2]Seen
	// Gaps are the stretches of the call that the source is known to lack.
	Gaps []Gap

	source  string
	reached time.Time
}

// Seen counts stanzas by what they prove about a log that may have been filtered.
type Seen struct {
	All int
	// Acks are plain acks of call stanzas, and Untyped those of them that do not name their action.
	Acks, Untyped int
	// Receipts and ReceiptAcks are those of calls and of messages alike.
	Receipts, ReceiptAcks int
	// Others are stanzas that no search for calls would find.
	Others int
	// Incidental has a bit for each kind of action that is no turning point of a call.
	Incidental uint8
}

// A Gap is a stretch in which a source lacks stanzas of one direction. A zero time leaves that side open.
type Gap struct {
	Dir      decode.Direction
	From, To time.Time
	Reason   string
	// Edge marks the time before the source begins or after it ends.
	Edge bool
}

// A Watch is what a source shows of the time after a stanza.
type Watch struct {
	// For is how long the connection was seen to stay up, and Before how long it had been seen without a gap.
	For, Before time.Duration
	// Later counts the stanzas that then went the other way.
	Later int
	// Gap says why a reply may be missing from the source, or is "".
	Gap string
}

// Watch reports what followed a stanza of the call. shown is false if the source lacks the stanza.
func (v *View) Watch(s *Stanza) (watch Watch, shown bool) {
	seen, shown := s.seenBy(v.source)
	if !shown {
		return watch, false
	}
	l, end := seen.connection, v.reached
	if l.closed {
		end = l.end
	}
	if !seen.time.IsZero() {
		watch.For, watch.Before = max(0, end.Sub(seen.time)-l.conn.Resolution), max(0, seen.unbroken-l.conn.Resolution)
	}
	reply := s.Dir.Reverse()
	watch.Later = l.count[reply] - seen.opposite
	if h, found := l.holeAfter(reply, seen.position); found && h.from.time.Sub(seen.time) <= replyWindow {
		watch.Gap = h.reason
	}
	if len(s.call.Stanzas) == maxStanzas {
		watch.Gap = tooManyStanzas
	}
	return watch, true
}

const tooManyStanzas = "the call has more stanzas than are kept"

func (s *Seen) count(ev *decode.Event) {
	s.All++
	n, tag := ev.Node, ev.Tag
	if n != nil {
		tag = n.Tag
	}
	switch class := n.Attr("class"); {
	case tag == "receipt":
		s.Receipts++
	case tag == "ack" && class == "receipt":
		s.ReceiptAcks++
	case tag == "call":
		if n != nil && len(n.Children) > 0 && !slices.Contains([]string{"offer", "preaccept", "accept", "reject", "terminate"}, n.Children[0].Tag) {
			s.Incidental |= 1 << (1 + slices.Index([]string{"relaylatency", "transport", "mute_v2", "video"}, n.Children[0].Tag))
		}
	case tag != "ack" || class != "call" && class != "":
		s.Others++
	case n == nil || len(n.Children) == 0:
		if s.Acks++; n != nil && n.Attr("type") == "" {
			s.Untyped++
		}
	}
}

// settleViews records how much of a finished call each source showed.
func (t *tracker) settleViews(c *Call) {
	c.CaptureStart, c.CaptureEnd = t.starts[""], t.reached[""]
	c.CaptureHasCalls = t.capturedPackets
	loggedMedia := c.Media != nil && c.Media.Paths[0].Flow.Logged
	if loggedMedia {
		c.CaptureStart, c.CaptureEnd = c.start, t.now
	}
	if c.Views = nil; len(c.connections) == 0 {
		return
	}
	best := c.connections[0].conn
	for _, l := range c.connections {
		c.SignallingEnd = latest(c.SignallingEnd, t.reached[l.source])
		if !l.conn.Logged {
			best = l.conn
		}
		i := slices.IndexFunc(c.Views, func(v View) bool { return v.source == l.source })
		if i < 0 {
			i, c.Views = len(c.Views), append(c.Views, View{
				Source: l.conn.Source, Logged: l.conn.Logged, Blind: l.conn.Blind, Seen: *l.seen,
				Gaps: c.gapsIn(l.source), source: l.source, reached: t.reached[l.source],
			})
		}
		c.Views[i].Blind &= l.conn.Blind
	}
	c.Source, c.Resolution, c.Adrift = best.Source, best.Resolution, best.Adrift && !loggedMedia
	c.summarizeViews()
}

func (c *Call) gapsIn(source string) (gaps []Gap) {
	both := func(gap Gap) {
		gaps = append(gaps, gap)
		gap.Dir = decode.Received
		gaps = append(gaps, gap)
	}
	if len(c.Stanzas) == maxStanzas {
		both(Gap{From: c.Stanzas[maxStanzas-1].Time, Reason: tooManyStanzas})
	}
	var first, last sighting
	for _, s := range c.Stanzas {
		if seen, found := s.seenBy(source); found {
			first, last = cmp.Or(first, seen), seen
		}
	}
	if _, found := c.offer.seenBy(source); !found {
		both(Gap{To: first.time, Reason: "the trace does not hold the start of the call", Edge: true})
	}
	end, ended := c.end.seenBy(source)
	open := false
	for _, l := range c.connections {
		if l.source != source {
			continue
		}
		open = open || !l.closed
		for dir, holes := range l.holes {
			for _, h := range holes {
				if h.outlasts(first.position) && (!ended || h.from.serial < end.serial) {
					gaps = append(gaps, Gap{Dir: decode.Direction(dir), From: h.from.time, To: h.to.time, Reason: h.reason})
				}
			}
		}
	}
	switch {
	case ended:
	case c.end != nil:
		both(Gap{From: last.time, Reason: "the trace does not hold the end of the call", Edge: true})
	case !open:
		both(Gap{From: last.time, Reason: "the signalling connection closed before the call ended", Edge: true})
	}
	return gaps
}
