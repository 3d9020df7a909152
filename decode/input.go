package decode

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/calltrace/calltrace/decode/internal/capture"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/stored"
	"github.com/calltrace/calltrace/decode/internal/textfile"
)

// The kinds of input, as far as its first bytes tell.
const (
	captureKind = "capture"
	logKind     = "log"
	storedKind  = "trace"
	keysKind    = "keys"
)

const sniffSize = 4096

// An input is one file or pipe of a Trace.
type input struct {
	path string
	// folder is set for a file that was found in one, and may be anything.
	folder string
	kind   string
	file   *os.File
	pipe   *pipeReader
	reader *bufio.Reader
	source event.Source

	next, start, end time.Time
	second           int64
	records, stanzas int
	// primed says that Next was called ahead, to learn when the input starts.
	primed    bool
	primedErr error
	// adrift is true for a log whose clock may be seconds from the captures'.
	adrift bool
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
	in.records++
	if at.After(in.end) {
		in.end = at
	}
	if in.start.IsZero() {
		in.start = at
	}
	return at, nil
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
	t.done += int64(n)
	return n, err
}

func (t *Trace) openInput(in *input) error {
	var raw io.Reader = os.Stdin
	if in.path == "-" && t.opts.Stdin != nil {
		raw = t.opts.Stdin
	} else if in.path != "-" {
		file, err := os.Open(in.path)
		if err != nil {
			return err
		}
		raw, in.file = file, file
	}
	if size, regular := sizeOf(raw); regular {
		t.total += size
	} else {
		t.live = true
		in.pipe = newPipeReader(t.ctx, raw, t.idle)
		raw = in.pipe
	}
	var err error
	in.reader, in.kind, err = sniff(meter{t, raw}, in.pipe != nil)
	return err
}

func sizeOf(r io.Reader) (size int64, regular bool) {
	if file, ok := r.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return info.Size(), true
		}
	}
	return 0, false
}

// sniff undoes gzip and tells the kind of what is inside. Of a pipe it waits for only a few bytes.
func sniff(r io.Reader, live bool) (*bufio.Reader, string, error) {
	const magicSize = 12
	reader := bufio.NewReaderSize(r, sniffSize)
	head, err := reader.Peek(magicSize)
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		var inflated *gzip.Reader
		if inflated, err = gzip.NewReader(reader); err != nil {
			return nil, "", fmt.Errorf("damaged gzip data: %s", cause(err))
		}
		reader = bufio.NewReaderSize(inflated, sniffSize)
		head, err = reader.Peek(magicSize)
	}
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
	for magic, name := range map[string]string{"PK\x03\x04": "zip", "\x28\xb5\x2f\xfd": "zstd", "\xfd7zXZ": "xz", "BZh9": "bzip2", "7z\xbc\xaf": "7-Zip", "\x04\x22\x4d\x18": "lz4"} {
		if bytes.HasPrefix(head, []byte(magic)) {
			return "", fmt.Errorf("is compressed with %s; unpack it first", name)
		}
	}
	if isTar(head) {
		return "", errors.New("is a tar archive; unpack it first")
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

// isTar recognises the POSIX and the GNU header.
func isTar(head []byte) bool {
	const magicOffset = 257
	magic := head[min(len(head), magicOffset):]
	return bytes.HasPrefix(magic, []byte("ustar\x00")) || bytes.HasPrefix(magic, []byte("ustar  \x00"))
}

// IsReport reports whether text is the start of the JSON that `calltrace analyze` writes.
func IsReport(text []byte) bool {
	text = bytes.Join(bytes.Fields(text[:min(len(text), sniffSize)]), nil)
	return bytes.HasPrefix(text, []byte(`{"schema":`)) && bytes.Contains(text, []byte(`"inputs":[`))
}
