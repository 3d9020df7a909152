package decode

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"
	"time"

	"github.com/calltrace/calltrace/decode/internal/capture"
	"github.com/calltrace/calltrace/decode/internal/clock"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stored"
	"github.com/calltrace/calltrace/decode/internal/textfile"
	"github.com/calltrace/calltrace/decode/internal/unpack"
)

// The kinds of input, as far as its first bytes tell.
const (
	captureKind = "capture"
	logKind     = "log"
	storedKind  = "trace"
	keysKind    = "keys"
	archiveKind = "archive"
)

const sniffSize = 4096

// An input is one file or pipe of a Trace.
type input struct {
	path string
	// folder is set for a file that was found in one, and may be anything.
	folder string
	kind   string
	file   *os.File
	// member is the content of a file in an archive.
	member *io.SectionReader
	pipe   *pipeReader
	reader *bufio.Reader
	source event.Source

	next, start, end time.Time
	second           int64
	records, stanzas int
	// reported is what records was when progress was last reported.
	reported int
	// primed says that Next was called ahead, to learn when the input starts.
	primed    bool
	primedErr error
	// adrift is true for a log whose clock may be seconds from the captures'.
	adrift bool
	// tie is the captured connection of a log, where the inputs may be those of two clients.
	tie clock.Tie
	// recorded is true for the log of a recording.
	recorded bool
	// span is set once a log has been read ahead to date another.
	span *stamp.Span
}

func (in *input) close() {
	if in.file != nil {
		_ = in.file.Close() // only read from
		in.file = nil
	}
}

func (in *input) peek() (time.Time, error) {
	if in.primed {
		in.primed = false
		return in.next, in.primedErr
	}
	at, err := in.source.Next()
	if err != nil {
		return at, err
	}
	if in.count(1, at); in.start.IsZero() {
		in.start = at
	}
	return at, nil
}

func (in *input) count(records int, latest time.Time) {
	if in.records += records; latest.After(in.end) {
		in.end = latest
	}
}

// place tells a log's connection how the log lies to the captures.
func (in *input) place(conn *Conn) {
	conn.Adrift = conn.Adrift || in.adrift // a stored trace has its own
	if in.tie.Input != "" {
		conn.Capture, conn.Host = in.tie.Input, in.tie.Client.Addr()
	}
}

func (in *input) prime() {
	in.next, in.primedErr = in.peek()
	in.primed = true
}

// meter counts what is read of an input, and ends it when the trace is cancelled.
type meter struct {
	t *Trace
	r io.Reader
}

func (m meter) Read(buffer []byte) (int, error) {
	t := m.t
	if err := t.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.r.Read(buffer)
	t.done.Add(int64(n))
	return n, err
}

func (t *Trace) openInput(in *input) error {
	var raw io.Reader = os.Stdin
	switch {
	case in.member != nil:
		raw = in.member
	case in.path != "-":
		file, err := os.Open(in.path)
		if err != nil {
			return err
		}
		raw, in.file = file, file
	case t.opts.Stdin != nil:
		raw = t.opts.Stdin
	}
	if size, regular := sizeOf(raw); regular {
		t.total += size
	} else {
		in.pipe = newPipeReader(t.ctx, raw, t.idle)
		raw = in.pipe
	}
	var err error
	in.reader, in.kind, err = sniff(meter{t, raw}, in.pipe != nil)
	t.live = t.live || in.pipe != nil && in.kind != archiveKind
	return err
}

func (in *input) rereadable() bool { return in.pipe == nil && in.path != "-" }

// reopen returns an input's bytes from their start.
func (in *input) reopen() (io.ReadCloser, error) {
	if in.member != nil {
		return io.NopCloser(io.NewSectionReader(in.member, 0, in.member.Size())), nil
	}
	return os.Open(in.path)
}

func sizeOf(r io.Reader) (size int64, regular bool) {
	if member, ok := r.(*io.SectionReader); ok {
		return member.Size(), true
	}
	if file, ok := r.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return info.Size(), true
		}
	}
	return 0, false
}

// sniff undoes compression and tells the kind of what is inside. Of a pipe it waits for only a few bytes.
func sniff(r io.Reader, live bool) (*bufio.Reader, string, error) {
	const magicSize = 12
	reader, err := unpack.Decompress(r)
	if err != nil {
		return nil, "", err
	}
	head, err := reader.Peek(magicSize)
	switch {
	case len(head) == 0 && errors.Is(err, io.EOF):
		return nil, "", errors.New("the file is empty")
	case len(head) == 0:
		return nil, "", err
	case capture.Sniff(head):
		return reader, captureKind, nil
	case live:
		head, _ = reader.Peek(reader.Buffered())
	default:
		// An error here comes again when the input is read.
		head, _ = reader.Peek(sniffSize)
	}
	kind, err := sniffText(head)
	if live && kind == keysKind && keylog.HasLogLines(head) {
		kind = logKind // a client that has printed its first keys, and no stanza yet
	}
	return reader, kind, err
}

func sniffText(head []byte) (kind string, err error) {
	if unpack.IsArchive(head) {
		return archiveKind, nil
	}
	const asText = "; give the log itself, as text"
	for magic, what := range map[string]string{
		"7z\xbc\xaf": "a 7-Zip archive; unpack it first", "Rar!\x1a": "a RAR archive; unpack it first",
		"\x89PNG": "a picture" + asText, "\xff\xd8\xff": "a picture" + asText, "%PDF-": "a PDF" + asText, `{\rtf`: "rich text" + asText,
	} {
		if bytes.HasPrefix(head, []byte(magic)) {
			return "", errors.New("is " + what)
		}
	}
	// The head may end inside a character, which does not matter here.
	text, _ := io.ReadAll(textfile.NewReader(bytes.NewReader(head)))
	switch {
	case stored.Sniff(text):
		return storedKind, nil
	case keylog.Sniff(text):
		return keysKind, nil
	case IsReport(text):
		return "", errors.New("is a report that calltrace wrote, which only `calltrace diff` reads")
	}
	return logKind, nil
}

// IsReport reports whether text is the start of the JSON that `calltrace analyze` writes.
func IsReport(text []byte) bool {
	text = bytes.Join(bytes.Fields(text[:min(len(text), sniffSize)]), nil)
	return bytes.HasPrefix(text, []byte(`{"schema":`)) && bytes.Contains(text, []byte(`"inputs":[`))
}
