package lines

import (
	"bytes"
	"io"
	"time"

	"github.com/calltrace/calltrace/decode/internal/textfile"
)

const bufferSize = 128 << 10

// sampleWait is how long a pipe may keep a sample waiting. Text that is piped in whole comes at once.
const sampleWait = 50 * time.Millisecond

// A splitter is the first stage. It yields each physical line as soon as its end arrives.
type splitter struct {
	source io.Reader
	pipe   Pipe
	// sampling is true while a later stage reads ahead, and patience is what is left of sampleWait.
	sampling bool
	patience time.Duration

	buffer    []byte
	start     int // of the next line
	searched  int // there is no separator in buffer[start:searched]
	end       int
	err       error
	separator byte // 0 until the first is seen
	skipping  bool // the rest of a line that was too long

	// coloured is true once any of the input has had an escape sequence.
	coloured bool

	line  Line
	count int
	// recorded is true for the log of a recording.
	recorded bool
	// unread has the last line yielded again.
	unread bool
}

func (r *splitter) isIdle() bool { return true }

func (r *splitter) next() (*Line, error) {
	if r.unread {
		r.unread = false
		return &r.line, nil
	}
	text, err := r.physicalLine()
	if err != nil {
		return nil, err
	}
	r.count++
	if n := len(text); n > 0 && text[n-1] == '\r' {
		text = text[:n-1]
	}
	line := &r.line // filled in place, which is much faster than copying a literal
	*line = Line{}
	line.Outer, line.Text = r.unstamp(text)
	line.Number, line.TooLong, line.Fence = r.count, r.skipping, isFence(line.Text)
	return line, nil
}

func isFence(text []byte) bool {
	if len(text) < len("```") || text[0] != '`' && text[0] != '~' && text[0] != '>' && text[0] != ' ' {
		return false
	}
	text = bytes.TrimLeft(text, "> ")
	return (bytes.HasPrefix(text, []byte("```")) || bytes.HasPrefix(text, []byte("~~~"))) && !bytes.ContainsAny(text, "<{")
}

func (r *splitter) ready() bool {
	switch {
	case r.pipe.Await == nil:
		return true
	case !r.sampling:
		r.patience = sampleWait
		return r.pipe.Ready()
	}
	began := time.Now()
	arrived := r.pipe.Await(max(r.patience, time.Millisecond))
	r.patience -= time.Since(began)
	return arrived
}

func (r *splitter) physicalLine() ([]byte, error) {
	for {
		at := r.findSeparator()
		if at >= 0 {
			text := r.buffer[r.start:at]
			r.start, r.searched = at+1, at+1
			if !r.skipping {
				return text, nil
			}
			r.skipping = false
			continue
		}
		if r.searched = r.end; r.skipping {
			r.start = r.end
		}
		if text := r.buffer[r.start:r.end]; len(text) >= MaxLength || (r.err != nil && len(text) > 0) {
			r.start, r.skipping = r.end, len(text) >= MaxLength
			return text, nil
		}
		if r.err != nil {
			return nil, r.err
		}
		if !r.ready() {
			return nil, ErrWaiting
		}
		room := r.makeRoom()
		var n int
		n, r.err = r.source.Read(room)
		r.end, r.coloured = r.end+n, r.coloured || textfile.HasColour(room[:n])
	}
}

func (r *splitter) findSeparator() int {
	unread := r.buffer[r.searched:r.end]
	if r.separator == 0 {
		// One CR may be a progress bar or half of a CRLF. Several, with no LF, end the lines.
		switch {
		case bytes.IndexByte(unread, '\n') >= 0:
			r.separator = '\n'
		case bytes.Count(unread, []byte("\r")) > 2 && (r.err != nil || len(unread) > 256):
			r.separator, r.searched = '\r', r.start
			return r.findSeparator()
		default:
			return -1
		}
	}
	if at := bytes.IndexByte(unread, r.separator); at >= 0 {
		return r.searched + at
	}
	return -1
}

func (r *splitter) makeRoom() []byte {
	held := r.buffer[r.start:r.end]
	if len(held) == len(r.buffer) {
		r.buffer = make([]byte, min(max(2*len(held), bufferSize), MaxLength))
	} else if r.start == 0 {
		return r.buffer[r.end:]
	}
	r.start, r.searched, r.end = 0, r.searched-r.start, copy(r.buffer, held)
	return r.buffer[r.end:]
}
