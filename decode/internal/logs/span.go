package logs

import (
	"io"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// SpanOf reads a log through for the time that it covers. The Kind is None unless its times lack a date or a zone.
func SpanOf(r io.Reader, opts Options) (span stamp.Span) {
	s := newSource("", r, opts, discard{})
	for at, err := s.Next(); err == nil; at, err = s.Next() {
		if !s.current.needsClock() {
			continue
		}
		if span.Kind == stamp.None {
			span.Kind, span.Start = s.current.stamp.Kind, at
		}
		span.End = at
	}
	span.Clock = s.queue.clocks[span.Kind]
	return span
}

type discard struct{ event.AtOnce }

func (discard) Emit(*event.Event) {}
func (discard) Note(event.Note)   {}
