package decode

import (
	"context"
	"errors"
	"io"
	"os"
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
	if t.decodesAhead() {
		t.captures.ReadAhead(t.ctx, ahead.Batches)
	} else if t.mayReadAhead() {
		t.captures.ReadAhead(t.ctx, 2*ahead.Batches) // those that the events do not need
	}
	if !t.live && !t.has(logKind) {
		t.captures.KeysRead()
	}
	return t
}

// Close releases the inputs.
func (t *Trace) Close() {
	t.cancel()
	defer t.pause()()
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

// Inputs describes the captures and logs, as far as they have been read. While Events is under way or after
// it was left early, that can be further than its last event.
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
