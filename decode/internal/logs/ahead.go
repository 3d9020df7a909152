package logs

import (
	"bytes"
	"time"

	"github.com/calltrace/calltrace/decode/internal/ahead"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
)

const (
	// After aheadAfter entries, a log is worth a goroutine of its own.
	aheadAfter = 64
	// A batch is full at either limit.
	batchSize  = 2048
	batchBytes = 1 << 20
)

type batch struct {
	entries []entry
	// read describes the log as far as these entries.
	read event.Input
}

// A readAhead is a log that Open was asked to read on another core. Its entries are delivered in the
// same order, so no result depends on how far ahead that is.
type readAhead struct {
	source *source
	outlet *outlet
	// belt is set while the other goroutine owns the source.
	belt    *ahead.Belt[batch]
	lent    *batch
	playing []entry
	entries int
}

func (a *readAhead) Next() (time.Time, error) {
	if a.entries++; a.entries == aheadAfter {
		a.belt, a.lent = ahead.NewBelt[batch](a.source.opts.AheadUntil), &batch{read: a.source.Describe()}
		go a.source.fill(a.belt)
	}
	for a.belt != nil {
		if len(a.playing) > 0 {
			return a.playing[0].time, nil
		}
		if a.lent = a.belt.Receive(a.lent); a.lent == nil {
			a.belt = nil
		} else {
			a.playing = a.lent.entries
		}
	}
	return a.source.Next()
}

func (a *readAhead) Decode() {
	if a.belt == nil {
		a.source.Decode()
		return
	}
	a.outlet.deliver(&a.playing[0])
	a.playing = a.playing[1:]
}

func (a *readAhead) Finish() { a.source.Finish() }

func (a *readAhead) Describe() event.Input {
	if a.belt == nil {
		return a.source.Describe()
	}
	return a.lent.read
}

// fill reads to the end of the log, or up to a line that has to wait for its turn.
func (s *source) fill(belt *ahead.Belt[batch]) {
	b, size := &batch{}, 0
	for len(s.counted.newer) == 0 { // counts become packets only as they are delivered
		if s.release() {
			if b.entries = append(b.entries, s.current); len(b.entries) == batchSize || size > batchBytes {
				b.read, size = s.Describe(), 0
				b = belt.Send(b)
				b.entries = b.entries[:0]
			}
			continue
		}
		if s.err != nil || s.readLine() && touchesPackets(&s.line) {
			break
		}
		size += s.takeLine()
	}
	b.read = s.Describe()
	belt.Close(b)
}

// touchesPackets reports whether a line may change what packets that came before it are checked with:
// the keys, or a flow.
func touchesPackets(l *line) bool {
	return len(l.body) == 0 && keylog.MayHoldKey(l.Text) ||
		bytes.IndexByte(l.head, '{') >= 0 && (contains(l.Text, `"ts_ms"`) || contains(l.Text, extensionSchema))
}
