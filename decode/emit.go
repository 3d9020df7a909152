package decode

import (
	"iter"
	"runtime"

	"github.com/calltrace/calltrace/decode/internal/ahead"
	"github.com/calltrace/calltrace/decode/internal/capture"
)

// Events reads the trace. It can be ranged over once. Large files are decoded some thousand events ahead on a
// second core, and those events still come after the context is cancelled.
func (t *Trace) Events() iter.Seq[*Event] {
	return func(yield func(*Event) bool) {
		defer func() { t.yield, t.ahead = nil, nil }()
		if t.decodesAhead() {
			t.ahead = new(ahead.Events)
			t.ahead.Play(t.merge, t.cancel, yield) // cancelling makes every read fail, which ends the merge
		} else {
			t.yield = yield
			t.merge()
		}
	}
}

// mayReadAhead reports whether a second core can be put to use. A pipe may block for good, and a
// small trace is read sooner than batches are set up.
func (t *Trace) mayReadAhead() bool {
	const leastSize = 1 << 20
	return !t.live && t.total >= leastSize && runtime.GOMAXPROCS(0) > 1
}

// decodesAhead reports whether events are worth copying from one core to another. Those of a lone
// capture with no connection's key are not: finding its packets, which is done ahead anyway, is half of the work.
func (t *Trace) decodesAhead() bool {
	return t.mayReadAhead() && (len(t.inputs) > 1 || !t.has(captureKind) || t.keys.Len() > 0)
}

func (t *Trace) emit(ev *Event) {
	if t.ahead != nil {
		t.ahead.Add(ev)
	} else if t.yield != nil && !t.stopped && !t.yield(ev) {
		t.stopped = true
		t.cancel()
	}
}

// inTurn does something on the goroutine that uses the events, once it has had those emitted so far.
func (t *Trace) inTurn(do func()) {
	if t.ahead != nil {
		t.ahead.InTurn(do)
	} else {
		do()
	}
}

// pause lets the user of the events look at the inputs, until resume is called.
func (t *Trace) pause() (resume func()) {
	if t.ahead == nil {
		return func() {}
	}
	return t.ahead.Pause()
}

func (t *Trace) note(n Note) { t.inTurn(func() { t.notes = append(t.notes, n) }) }

// sink receives the events of the captures, or of one log.
type sink struct {
	t   *Trace
	log *input
}

func (s sink) Emit(ev *Event) {
	if ev.Kind == Stanza {
		expectRelays(s.t.captures, ev)
		if s.log != nil {
			s.log.stanzas++
			if in, conn := s.log, ev.Conn; in.adrift || in.tie.Input != "" {
				s.t.inTurn(func() { in.place(conn) })
			}
		}
	}
	s.t.emit(ev)
}

func (s sink) Note(n Note) { s.t.note(n) }

func (s sink) InTurn(do func()) { s.t.inTurn(do) }

// expectRelays lets the capture's decoder recognise traffic to the relays that a stanza offers.
func expectRelays(captures *capture.Decoder, ev *Event) {
	for _, block := range RelayBlocks(ev.Node) {
		for _, te2 := range block.All("te2") {
			if address := Address(te2); address.IsValid() {
				captures.ExpectRelay(address)
			}
		}
	}
}
