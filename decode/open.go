package decode

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/logs"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stored"
	"github.com/calltrace/calltrace/decode/internal/textfile"
	"github.com/calltrace/calltrace/decode/internal/unpack"
)

func (t *Trace) unreadable(path string, err error) {
	if t.ctx.Err() == nil {
		t.note(Note{Kind: Unreadable, At: Location{Input: path}, Text: cause(err)})
	}
}

func (t *Trace) addPath(path string) {
	if !isFolder(path) {
		t.addFile(&input{path: path})
		return
	}
	before := len(t.inputs)
	for _, file := range walk(t.ctx, path, t.passOver) {
		t.addFile(&input{path: file, folder: filepath.Dir(file)})
	}
	if len(t.inputs) == before {
		t.unreadable(path, errNoTrace)
	}
}

func (t *Trace) addFile(in *input) {
	if t.added[filepath.Clean(in.path)] && in.member == nil {
		return
	}
	t.added[filepath.Clean(in.path)] = true
	switch err := t.openInput(in); {
	case err != nil:
		in.close()
		t.refuse(in, err)
	case in.kind == archiveKind:
		t.addArchive(in)
	default:
		in.markRecorded()
		t.inputs = append(t.inputs, in)
	}
}

// refuse reports an input that gave nothing. A folder may hold anything, but a file in it that cannot
// be opened may have been the trace.
func (t *Trace) refuse(in *input, why error) {
	if in.folder == "" || os.IsPermission(why) || errors.Is(why, unpack.ErrLimit) {
		t.unreadable(in.path, why)
	} else {
		t.passOver(in.path, why)
	}
}

// maxPassedOver is how many of the files that are passed over are named.
const maxPassedOver = 10

func (t *Trace) passOver(path string, why error) {
	if isBookkeeping(path) {
		return
	}
	if t.passedOver++; t.passedOver <= maxPassedOver {
		t.note(Note{Kind: event.Advice, At: Location{Input: path}, Text: "passed over: " + strings.TrimPrefix(cause(why), "is ")})
	}
}

func (t *Trace) has(kind string) bool {
	return slices.ContainsFunc(t.inputs, func(in *input) bool { return in.kind == kind })
}

func (t *Trace) loadKeys() {
	followed := map[string]bool{}
	follow := func(path string, needed bool) {
		if followed[filepath.Clean(path)] {
			return
		}
		followed[filepath.Clean(path)] = true
		t.keyLogs = append(t.keyLogs, path)
		// A live client may not have written its first key yet.
		if err := t.keys.Follow(path, t.note); err != nil && needed && (!t.live || !os.IsNotExist(err)) {
			t.unreadable(path, err)
		}
	}
	for _, path := range t.opts.KeyLogs {
		if path == "-" {
			t.unreadable(path, errors.New("--keylog needs a file; to read keys from standard input, give - as an input"))
			continue
		}
		follow(path, true)
	}
	hasCapture := t.has(captureKind)
	for _, in := range t.inputs {
		switch {
		case in.kind == keysKind && in.rereadable() && in.member == nil:
			follow(in.path, true)
		case in.kind == keysKind:
			t.keys.Read(in.reader, Location{Input: in.path}, t.note)
		case in.kind == logKind && hasCapture && in.rereadable():
			// A key can be printed long after the packets that need it.
			t.scan(in, func(r io.Reader) { t.keys.Glean(in.path, r) })
		case in.kind == captureKind && in.path != "-" && in.member == nil:
			follow(withoutExt(in.path)+".keys", false)
		}
		if path := os.Getenv("SSLKEYLOGFILE"); path != "" {
			follow(path, false)
		}
	}
	if len(t.inputs) > 0 && !slices.ContainsFunc(t.inputs, func(in *input) bool { return in.kind != keysKind }) && t.Err() == nil {
		t.note(Note{Kind: Unreadable, At: Location{Input: t.inputs[0].path}, Text: "is a key log; give the capture that it belongs to as well"})
	}
}

func (t *Trace) openCaptures() {
	for _, in := range t.inputs {
		if in.kind != captureKind {
			continue
		}
		source, err := t.captures.Open(in.path, in.reader)
		if err != nil {
			t.unreadable(in.path, err)
			continue
		}
		in.source = source
		if in.pipe == nil {
			in.prime()
		}
	}
}

func (t *Trace) openStored() {
	// A stored trace only says that a call's key was known. Its stand-in must never meet a packet's bytes.
	keys := t.keys
	if t.has(captureKind) {
		keys = keylog.New()
	}
	for _, in := range t.inputs {
		if in.kind != storedKind {
			continue
		}
		source, err := stored.Open(in.path, textfile.NewReader(in.reader), keys, sink{t, in})
		if err != nil {
			t.unreadable(in.path, err)
			continue
		}
		in.source = source
	}
}

// near is a time at which the trace was made, for logs that carry no date.
func (t *Trace) near() time.Time {
	for _, in := range t.inputs {
		if in.kind == captureKind && !in.start.IsZero() {
			return in.start
		}
	}
	return time.Time{}
}

func (t *Trace) openLogs() {
	texts := slices.DeleteFunc(slices.Clone(t.inputs), func(in *input) bool { return in.kind != logKind })
	var groups []*logGroup
	for _, members := range groupDiagnostics(texts, func(in *input) (string, bool) { return in.path, in.isDiagnostics() }) {
		opts := logs.Options{Keys: t.keys, Zone: t.opts.LogZone, Near: t.near(), Folder: members[0].folder}
		if len(texts) > len(members) {
			opts.Parts = func() []stamp.Span { return t.otherParts(members[0], texts) }
		}
		if len(members) > 1 {
			opts.Folder = filepath.Dir(members[0].path)
		}
		g := &logGroup{members: members, opts: opts}
		if groups = append(groups, g); t.opts.LogOffset != nil {
			g.offset = *t.opts.LogOffset
		} else if !t.sharesClock(members[0]) {
			g.alignment = t.align(members, opts, nil)
		}
	}
	t.alignEnds(groups)
	t.loose = t.captures.Several() || t.has(storedKind) || len(groups) > 1 || len(groups) == 1 && t.has(captureKind) && groups[0].tie.Input == "" && !t.sharesClock(groups[0].members[0])
	for _, g := range groups {
		if g.note != "" {
			t.note(Note{Kind: event.Assumption, At: Location{Input: g.path}, Text: g.note})
		}
		opts := g.opts
		opts.Offset, opts.Group = g.offset, &logs.Group{}
		for _, in := range g.members {
			if opts.Await = nil; in.pipe != nil {
				opts.Await = in.pipe.await
			}
			if in.adrift = g.adrift; t.loose {
				in.tie = g.tie
			}
			in.source = logs.Open(in.path, in.reader, opts, sink{t, in})
		}
	}
}

// judgeRecognised refuses text in which no reader found a line, once it has been read through.
func (t *Trace) judgeRecognised(in *input) {
	described := in.source.Describe()
	if described.Kind != "" || t.ctx.Err() != nil {
		return
	}
	if in.recorded { // a client need not log
		if t.has(captureKind) {
			in.source = nil
		}
		return
	}
	in.source = nil
	why := "is neither a packet capture nor the log of a known client"
	if len(described.Holds) == 0 {
		why = "nothing of it could be read"
	} else if in.folder == "" {
		why = strings.Join(append([]string{why}, described.Holds...), ": ") + " (see docs/logs.md)"
	}
	t.refuse(in, errors.New(why))
	switch {
	case in.folder == "", slices.ContainsFunc(t.inputs, func(other *input) bool { return other.source != nil }):
	case in.member != nil:
		t.unreadable(in.folder, errEmptyArchive)
	default:
		t.unreadable(in.folder, errNoTrace)
	}
}
