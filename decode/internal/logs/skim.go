package logs

import (
	"bytes"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/logs/lines"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// maxFramings is how many of the latest framings are known.
const maxFramings = 8

// A skimmer is a short cut for nearly all lines of a large whatsmeow log: those that are framed as an
// earlier one was, and have nothing to do with calls. It changes no result.
type skimmer struct {
	framings []framing
	// steady is true while nothing is open, held back or still being learned.
	steady bool
	entry  entry
}

// A framing is what stands between the clock and the message, as in "[Client/Recv DEBUG] ".
type framing struct {
	text string
	// client is nil if the messages are no stanzas.
	client *client
	dir    event.Direction
}

// learnFraming takes a line of whatsmeow's whose message begins at end.
func (s *source) learnFraming(l *line, end int, module []byte) {
	k := &s.skimmer
	if _, bare := stamp.Bare(l.Text); !bare || !isPlain(l.Line) || l.arrivals != nil || end > len(l.Text) || l.Text[end-1] != ' ' || k.framingOf(l.Text) != nil {
		return
	}
	logger, dir := splitModule(module)
	f := framing{text: string(l.Text[stamp.BareLength:end]), dir: dir}
	if dir != undirected {
		f.client = s.client(whatsmeow, nil, logger, l.Number)
	}
	k.framings = slices.Insert(k.framings[:min(len(k.framings), maxFramings-1)], 0, f)
}

func (k *skimmer) framingOf(text []byte) *framing {
	for i := range k.framings {
		if f := &k.framings[i]; hasPrefix(text[stamp.BareLength:], f.text) {
			return f
		}
	}
	return nil
}

func isPlain(l *lines.Line) bool {
	return len(l.Origin) == 0 && l.Outer.Kind == stamp.None && !l.TooLong
}

func (s *source) isSteady() bool {
	q := &s.queue
	return s.format == whatsmeow && len(q.held()) == 0 && q.fractional && q.clocks[stamp.TimeOfDay].Settled() &&
		len(s.partials) == 0 && s.finder.resting && s.finder.structure.depth == 0 && !s.repeats.replaying && s.repeats.first.Kind != stamp.None
}

// skim makes a line the current entry, and reports whether it could.
func (s *source) skim(l *lines.Line) bool {
	k := &s.skimmer
	if k.steady = k.steady || s.isSteady(); !k.steady {
		return false
	}
	when, bare := stamp.Bare(l.Text)
	if !bare || !isPlain(l) || !follows(s.ticks.latest, when) {
		return false
	}
	f := k.framingOf(l.Text)
	if f == nil {
		return false
	}
	e, c, message := &k.entry, f.client, l.Text[stamp.BareLength+len(f.text):]
	e.client, e.line, e.stamp, e.dir, e.kind = c, l.Number, when, f.dir, event.Chatter
	if c == nil {
		if s.suspected == nil || hasPrefix(bytes.TrimLeft(message, " "), undecodedFrame) || keylog.MayHoldKey(l.Text) {
			return false
		}
	} else {
		var isChatter bool
		if e.tag, isChatter = s.classify(&e.record, message); !isChatter || !c.stamped || c.block != s.blocks || isQuoted(message) {
			return false
		}
		s.stanzas++
		s.lastClient = c
	}
	s.ticks.latest = when
	e.stamp = s.queue.clock(e).Unwrap(when)
	s.queue.newest = e.stamp
	s.makeCurrent(e)
	return true
}
