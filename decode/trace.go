package decode

import (
	"context"
	"errors"
	"io"
	"iter"
	"os"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/calltrace/calltrace/decode/internal/ahead"
	"github.com/calltrace/calltrace/decode/internal/capture"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/unpack"
)

// Options are the choices of Open. The zero value is fine.
type Options struct {
	// KeyLogs are files of keys. Keys are also taken from $SSLKEYLOGFILE, from NAME.keys beside
	// NAME.pcap, from pcapng secrets blocks, and from any input that is a key log.
	KeyLogs []string
	// LogZone is the time zone of logs that name none. If nil, it is worked out from the stanzas.
	LogZone *time.Location
	// LogOffset is added to the times of logs. If nil, it is worked out against the captures.
	LogOffset *time.Duration
	// Stdin is the input named "-". If nil, it is os.Stdin.
	Stdin io.Reader
	// Progress, if set, is told how many bytes have been read. total is 0 when an input is a pipe.
	Progress func(done, total int64)
}

// A Trace is one or more inputs, read as one stream of events in order of time.
type Trace struct {
	ctx      context.Context
	cancel   context.CancelFunc
	opts     Options
	keys     *keylog.Log
	captures *capture.Decoder
	inputs   []*input
	keyLogs  []string
	notes    []Note
	passed   map[string]bool
	// added holds the clean paths of the files that have been tried.
	added map[string]bool
	// passedOver counts the files of folders and archives that are no part of the trace.
	passedOver   int
	archives     []*unpack.Archive
	archivePaths []string

	// loose is true when the inputs are not known to be of one client.
	loose   bool
	live    bool
	done    atomic.Int64
	total   int64
	yield   func(*Event) bool
	stopped bool
	clock   Event
	// ahead is set while the inputs are decoded on another goroutine, which reaches the notes and the
	// user of the events only through it.
	ahead *ahead.Events
}

// Open recognises each input by its content: a capture, a client's log, a key log, any of them
// compressed, or a folder, zip or tar file of them. "-" is standard input. An input that cannot be read is left out:
// see Err. Cancelling ctx ends the trace early but in good order.
func Open(ctx context.Context, paths []string, opts Options) *Trace {
	t := &Trace{opts: opts, keys: keylog.New(), added: map[string]bool{}}
	t.ctx, t.cancel = context.WithCancel(ctx)
	t.keys.InTurn = t.inTurn
	t.captures = capture.NewDecoder(t.keys, sink{t, nil})
	for _, path := range paths {
		t.addPath(path)
	}
	t.loadKeys()
	t.openCaptures()
	t.openStored()
	t.openLogs()
	if t.mayReadAhead() {
		t.captures.ReadAhead(t.ctx)
	}
	if !t.live && !t.has(logKind) {
		t.captures.KeysRead()
	}
	return t
}

// mayReadAhead reports whether a second core can be put to use: a pipe may block for good.
func (t *Trace) mayReadAhead() bool { return !t.live && runtime.GOMAXPROCS(0) > 1 }

// Close releases the inputs.
func (t *Trace) Close() {
	t.cancel()
	for _, in := range t.inputs {
		in.close()
	}
	for _, archive := range t.archives {
		archive.Close()
	}
}

// Reads reports whether a file is, under whatever name, one of the trace's inputs or key logs.
func (t *Trace) Reads(path string) bool {
	file, err := os.Stat(path)
	same := func(other string) bool {
		info, otherErr := os.Stat(other)
		return err == nil && otherErr == nil && os.SameFile(file, info)
	}
	return slices.ContainsFunc(slices.Concat(t.keyLogs, t.archivePaths), same) || slices.ContainsFunc(t.inputs, func(in *input) bool { return same(in.path) })
}

// Live reports whether an input is a pipe, and so may never end.
func (t *Trace) Live() bool { return t.live }

// CallKeys returns the logged keys of a call.
func (t *Trace) CallKeys(callID string) [][]byte {
	if t.live {
		t.keys.Refresh()
	}
	return t.keys.CallKeys(callID)
}

// Events reads the trace. It can be ranged over once.
func (t *Trace) Events() iter.Seq[*Event] {
	return func(yield func(*Event) bool) {
		if t.yield = yield; t.decodesAhead() {
			t.ahead = new(ahead.Events)
		}
		defer func() { t.yield, t.ahead = nil, nil }()
		if t.ahead != nil {
			t.ahead.Play(t.merge, t.cancel, yield)
		} else {
			t.merge()
		}
	}
}

// decodesAhead reports whether events are worth copying from one core to another. Those of a lone
// capture without keys are not: finding its packets, which is done ahead anyway, is half of the work.
func (t *Trace) decodesAhead() bool {
	return t.mayReadAhead() && (len(t.inputs) > 1 || !t.has(captureKind) || t.keys.Len() > 0)
}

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
		if in.source.Decode(); alone && runner != nil {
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

// Inputs describes the captures and logs, as far as they have been read.
func (t *Trace) Inputs() []Input {
	defer t.pause()()
	var inputs []Input
	for _, in := range t.inputs {
		if in.source == nil {
			continue
		}
		if described := in.source.Describe(); described.Kind != "" || in.recorded {
			if described.Kind == "" {
				described.Kind, described.Format = logKind, "client"
			}
			described.Path, described.Start, described.End = in.path, in.start, in.end
			inputs = append(inputs, described)
		}
	}
	return inputs
}

// Notes lists what could not be read or was assumed so far.
func (t *Trace) Notes() []Note {
	defer t.pause()()
	logged := slices.ContainsFunc(t.inputs, func(in *input) bool { return in.stanzas > 0 })
	notes := slices.Clone(t.notes)
	if more := t.passedOver - maxPassedOver; more > 0 {
		notes = append(notes, Note{Kind: event.Advice, Text: "passed over " + event.Count(more, "more file")})
	}
	return slices.DeleteFunc(notes, func(n Note) bool {
		// With the stanzas in a log, nobody needs the keys of the connection that carried them.
		return logged && n.Kind == event.LockedSignalling && len(t.opts.KeyLogs) == 0
	})
}

// Err names the inputs of which nothing could be read, and why. It is complete once Events has ended.
func (t *Trace) Err() error {
	var errs []error
	for _, n := range t.notes {
		if n.Kind == Unreadable {
			errs = append(errs, errors.New(n.String()))
		}
	}
	return errors.Join(errs...)
}

// cause drops the operation and the path from an error of the file system, since the note names the file.
func cause(err error) string {
	var pathErr *os.PathError
	if errors.As(err, &pathErr) {
		return pathErr.Err.Error()
	}
	if errors.Is(err, io.ErrUnexpectedEOF) && err.Error() == io.ErrUnexpectedEOF.Error() {
		return "cut short"
	}
	return err.Error()
}
