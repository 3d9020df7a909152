package logs

import (
	"time"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// maxTickStep is how far a line with no stanza may move the clock. Other programs log in the same
// formats, and one stray time of theirs would make every open call look timed out.
const maxTickStep = time.Hour

// ticks follows the lines that have a time and no stanza.
type ticks struct {
	// latest is the time of the last record that was believed, as the log gave it.
	latest stamp.Stamp
	// first and final are those before any stanza, which alone can vouch for them.
	first, final record
}

// tick takes a line of format f that holds no stanza. certain says that no other program writes such lines.
func (s *source) tick(f *format, l *line, when stamp.Stamp, certain bool) {
	if certain {
		s.suspect(f)
	}
	r := record{line: l.Number, stamp: when}
	switch {
	case when.Kind == stamp.None:
	case s.format == nil:
		if s.ticks.final = r; s.ticks.first.line == 0 {
			s.ticks.first = r
		}
	case sameLogger(f, s.format) && len(s.partials) == 0 && follows(s.ticks.latest, when):
		s.ticks.latest = when
		s.push(&entry{record: r})
	}
}

// suspect records the format of a log that has shown no stanza yet.
func (s *source) suspect(f *format) {
	if s.suspected == nil {
		s.suspected = f
	}
}

// sameLogger allows for Baileys and zapo, whose other lines cannot be told apart.
func sameLogger(tick, stanza *format) bool {
	return tick == stanza || (tick == baileys && stanza == zapo)
}

func follows(earlier, later stamp.Stamp) bool {
	step := later.After(earlier)
	return later.Kind == earlier.Kind && step >= 0 && step <= maxTickStep
}

// pushRecord queues an entry that came from a stanza's record.
func (s *source) pushRecord(e *entry) {
	if s.format == nil && follows(s.ticks.first.stamp, e.stamp) && e.stamp.Kind != stamp.None {
		s.push(&entry{record: s.ticks.first})
	}
	s.finder.resting = !e.client.format.found
	s.format, s.lastClient, s.ticks.latest = e.client.format, e.client, e.stamp
	s.push(e)
}

// flushTicks gives a log with no stanza its start and its end, if they need no assumption.
func (s *source) flushTicks() {
	if s.format == nil && s.suspected != nil && s.ticks.first.stamp.Kind == stamp.Absolute && follows(s.ticks.first.stamp, s.ticks.final.stamp) {
		s.push(&entry{record: s.ticks.first})
		s.push(&entry{record: s.ticks.final})
	}
}
