// Package lines splits a saved or piped log into the lines that the program wrote. It undoes the
// encoding, the line endings, colour, and the prefixes of Docker, Kubernetes, pm2, journald,
// GitHub Actions, go test -json, grep, cat -n and Markdown.
package lines

import (
	"bytes"
	"errors"
	"io"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/textfile"
)

// MaxLength is the longest line that is read whole. An offer takes some 50 kB.
const MaxLength = 4 << 20

const bufferSize = 128 << 10

// ErrWaiting says that the input is a pipe with nothing to give just now. Reading can go on.
var ErrWaiting = errors.New("waiting for input")

// A Line is valid until the next one is read.
type Line struct {
	Number int
	Text   []byte
	// Origin is the container or process that a prefix names, if any.
	Origin []byte
	// Outer is the last time that stood before Text.
	Outer stamp.Stamp
	// TooLong says that Text is only the first MaxLength bytes.
	TooLong bool
}

// A Reader yields each line as soon as its end arrives.
type Reader struct {
	source    io.Reader
	buffer    []byte
	start     int // of the next line
	searched  int // there is no separator in buffer[start:searched]
	end       int
	err       error
	separator byte // 0 until the first is seen
	skipping  bool // the rest of a line that was too long

	line   Line
	count  int
	quoted bool
	pieces pieces
}

// NewReader returns a Reader of r, which it does not read yet.
func NewReader(r io.Reader) *Reader {
	return &Reader{source: textfile.NewReader(r)}
}

// Count returns the number of lines read so far.
func (r *Reader) Count() int { return r.count }

// Next returns the next line. Before each read of the input, which may block, it asks ready, and
// returns ErrWaiting if the answer is no.
func (r *Reader) Next(ready func() bool) (*Line, error) {
	for {
		text, err := r.physicalLine(ready)
		if err != nil {
			r.line = Line{}
			if !errors.Is(err, ErrWaiting) && r.pieces.flush(&r.line) {
				r.stripPrefixes()
				return &r.line, nil
			}
			return nil, err
		}
		r.count++
		r.line = Line{Number: r.count, Text: textfile.StripColour(text), TooLong: r.skipping}
		stripPlace(&r.line)
		if r.pieces.join(&r.line) {
			r.stripPrefixes()
			return &r.line, nil
		}
	}
}

func (r *Reader) physicalLine(ready func() bool) ([]byte, error) {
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
		if !ready() {
			return nil, ErrWaiting
		}
		var n int
		n, r.err = r.source.Read(r.makeRoom())
		r.end += n
	}
}

func (r *Reader) findSeparator() int {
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

func (r *Reader) makeRoom() []byte {
	held := r.buffer[r.start:r.end]
	if len(held) == len(r.buffer) {
		r.buffer = make([]byte, min(max(2*len(held), bufferSize), MaxLength))
	} else if r.start == 0 {
		return r.buffer[r.end:]
	}
	r.start, r.searched, r.end = 0, r.searched-r.start, copy(r.buffer, held)
	return r.buffer[r.end:]
}
