// Package lines recovers the lines that a program wrote from whatever collected, exported or pasted them.
//
// The text passes through stages, each of which undoes one kind of thing and knows no product:
//
//	splitter   encodings and line endings
//	margin     lines that were cut or wrapped
//	marks      colour, quote and comment marks, line numbers, HTML and Markdown escapes
//	table      CSV and logfmt, whose rows become JSON objects
//	envelope   JSON whose field holds the line
//	prefix     whatever all lines begin with
//	runOn      records with no line break between them
//	order      newest first, and every line twice
//
// Most stages learn what to do from a sample: the first lines of the text, and of each fenced block.
// With nothing to undo they cost next to nothing, and only newest-first text is ever held whole.
package lines

import (
	"bytes"
	"errors"
	"io"
	"time"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/textfile"
)

// MaxLength is the longest line that is read whole. An offer takes some 50 kB.
const MaxLength = 4 << 20

// maxHead is how far into a line its prefix and its logger's own words are looked for.
const maxHead = 256

// ErrWaiting says that the input is a pipe with nothing to give just now. Reading can go on.
var ErrWaiting = errors.New("waiting for input")

// A Line is valid until the next one is read.
type Line struct {
	Number int
	Text   []byte
	// Prefix is what the line shared with the others, and Origin the container or process that it names.
	Prefix, Origin []byte
	// Outer is the last time that stood before Text.
	Outer stamp.Stamp
	// TooLong says that Text is only the first MaxLength bytes.
	TooLong bool
	// Clipped says that the line reaches the width at which the lines around it were cut.
	Clipped bool
	// Fence marks the edge of a Markdown code block. What follows may be laid out in another way.
	Fence bool
	// continued is true for all but the first of the lines that one field held.
	continued bool
	// stored is true while Text is in a store, and so needs no second copy.
	stored bool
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
	// isIdle reports whether it, and each stage before it, holds nothing and has learned of nothing to undo.
	isIdle() bool
}

// A Reader yields the lines of one input.
type Reader struct {
	input  splitter
	margin *margin
	last   stage
	idle   bool
}

// NewReader returns a Reader of r, which it does not read yet.
func NewReader(r io.Reader, pipe Pipe) *Reader {
	reader := &Reader{input: splitter{source: textfile.NewReader(r), pipe: pipe}}
	sampled := func(from stage) sampler { return sampler{from: from, input: &reader.input} }
	reader.margin = &margin{sampler: sampled(&reader.input)}
	var s stage = &marks{from: reader.margin}
	// What one collector wrote, another may have collected.
	for range 2 {
		s = &table{sampler: sampled(s)}
		s = &envelope{sampler: sampled(s)}
		s = &prefix{sampler: sampled(s)}
	}
	s = &runOn{sampler: sampled(s)}
	reader.last = &order{sampler: sampled(s)}
	return reader
}

// Count returns the number of lines read so far.
func (r *Reader) Count() int { return r.input.count }

// Wrapped reports whether the lines being read were wrapped at a margin, and are rejoined.
func (r *Reader) Wrapped() bool { return r.margin.wrapped }

// Next returns the next line.
func (r *Reader) Next() (*Line, error) {
	// A large log is mostly as its logger wrote it, and then its lines need no stage.
	if r.idle {
		line, err := r.input.next()
		if err != nil {
			return nil, err
		}
		if isBareClock(line.Text) || bytes.HasPrefix(line.Text, []byte(`{"`)) && !mayWrap(line.Text) {
			if r.input.coloured {
				line.Text = textfile.StripColour(line.Text)
			}
			line.Text = trimEnd(line.Text)
			return line, nil
		}
		r.input.unread = true
	}
	line, err := r.last.next()
	r.idle = r.last.isIdle()
	return line, err
}

func trimEnd(text []byte) []byte {
	if n := len(text); n > 0 && text[n-1] <= ' ' {
		return bytes.TrimRight(text, " \t\r\n")
	}
	return text
}

// hasEnded tells the end of the input, clean or not, from a pause.
func hasEnded(err error) bool { return err != nil && !errors.Is(err, ErrWaiting) }
