package decode

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// merge decodes the records of all inputs in order of time.
func (t *Trace) merge() {
	active := slices.DeleteFunc(slices.Clone(t.inputs), func(in *input) bool { return in.source == nil || !t.advance(in) })
	for len(active) > 0 && !t.stopped {
		slices.SortStableFunc(active, func(a, b *input) int { return a.next.Compare(b.next) })
		var until time.Time
		if len(active) > 1 {
			until = active[1].next
		}
		if !t.drain(active[0], until, len(active) == 1) {
			active = active[1:]
		}
	}
}

// drain decodes an input's records up to a time, and reports whether it has more.
func (t *Trace) drain(in *input, until time.Time, alone bool) bool {
	runner, _ := in.source.(event.Runner)
	for !t.stopped {
		if in.next.Unix() != in.second {
			t.tick(in, in.next)
		}
		in.source.Decode()
		if alone && runner != nil {
			in.count(runner.Run(in.second))
		}
		if !t.advance(in) {
			return false
		}
		if !alone && in.next.After(until) {
			break
		}
	}
	return true
}

// advance reads an input's next record, or finishes the input and reports false.
func (t *Trace) advance(in *input) bool {
	var err error
	if in.next, err = in.peek(); err == nil {
		if in.records >= in.reported+progressEvery && t.opts.Progress != nil {
			in.reported = in.records
			t.inTurn(t.progress)
		}
		return true
	}
	// A reader may report a pipe that was interrupted in mid-record as cut short.
	if !errors.Is(err, io.EOF) && t.ctx.Err() == nil {
		t.note(Note{Kind: event.Damage, At: Location{Input: in.path}, Text: cause(err)})
	}
	t.tick(in, in.end)
	in.source.Finish()
	in.close()
	t.judgeRecognised(in)
	return false
}

// progressEvery is how many records are read between two calls of Options.Progress.
const progressEvery = 256

func (t *Trace) progress() {
	if t.live {
		t.opts.Progress(t.done.Load(), 0)
	} else {
		t.opts.Progress(t.done.Load(), t.total)
	}
}

func (t *Trace) tick(in *input, at time.Time) {
	in.second = at.Unix()
	// A stored trace replays the ticks of the inputs that it was made from.
	if at.IsZero() || in.kind == storedKind {
		return
	}
	t.clock = Event{Kind: Tick, Time: at, At: Location{Input: in.path, Line: in.records}}
	if in.kind == captureKind {
		t.clock.At = Location{Input: in.path, Frame: in.records}
	}
	t.emit(&t.clock)
}

func (t *Trace) idle() {
	t.captures.Idle()
	t.clock = Event{Kind: Idle}
	t.emit(&t.clock)
}
