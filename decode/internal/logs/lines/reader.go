// Package lines splits a saved or piped log into the lines that the program wrote. It undoes the
// encoding, the line endings, hard wrapping, colour, and the prefixes of Docker, Kubernetes, pm2,
// journald, GitHub Actions, go test -json, grep, cat -n and Markdown.
package lines

import (
	"errors"
	"io"
	"time"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/textfile"
)

// MaxLength is the longest line that is read whole. An offer takes some 50 kB.
const MaxLength = 4 << 20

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
	// Clipped says that the line reaches the width at which the lines around it were cut.
	Clipped bool
	// Fence marks the edge of a Markdown code block. What follows may be laid out in another way.
	Fence bool
}

// A Pipe is an input that may keep its reader waiting. It is zero for a file.
type Pipe struct {
	// Ready is asked before each read, which may block. If it says no, Next returns ErrWaiting.
	Ready func() bool
	// Await waits up to the limit for data or the end, and reports whether either came.
	Await func(limit time.Duration) bool
}

// A stage undoes one thing that was done to the lines. After an error it can be asked again.
type stage interface {
	next() (*Line, error)
}

// A Reader yields the lines of one input.
type Reader struct {
	splitter splitter
	last     stage

	line   Line
	quoted bool
	pieces pieces
}

// NewReader returns a Reader of r, which it does not read yet.
func NewReader(r io.Reader, pipe Pipe) *Reader {
	reader := &Reader{splitter: splitter{source: textfile.NewReader(r), pipe: pipe}}
	reader.last = &margin{sampler: sampler{from: &reader.splitter, input: &reader.splitter}}
	return reader
}

// Count returns the number of lines read so far.
func (r *Reader) Count() int { return r.splitter.count }

// Next returns the next line.
func (r *Reader) Next() (*Line, error) {
	for {
		line, err := r.last.next()
		if err != nil {
			r.line = Line{}
			if !errors.Is(err, ErrWaiting) && r.pieces.flush(&r.line) {
				r.stripPrefixes(&r.line)
				return &r.line, nil
			}
			return nil, err
		}
		line.Text = textfile.StripColour(line.Text)
		stripPlace(line)
		if r.pieces.join(line) {
			r.stripPrefixes(line)
			return line, nil
		}
	}
}
