package keylog

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/textfile"
	"github.com/calltrace/calltrace/decode/internal/unpack"
)

const (
	maxLine  = 16 << 10
	maxNotes = 10 // for one input
	// refreshInterval keeps a run of misses from becoming a run of system calls.
	refreshInterval = 2 * time.Millisecond
)

var errLongLine = fmt.Errorf("it is longer than the limit of %d KiB", maxLine>>10)

type follower struct {
	files     []*followedFile
	refreshed time.Time
}

// A cursor is how far one input has been read.
type cursor struct {
	at        event.Location // Line is the last whole line
	offset    int64          // of the end of that line, in UTF-8
	noted     int            // the last malformed line
	malformed int
	// mixed is true for a client's log with keys in it, whose other lines are in order.
	mixed bool
	note  func(event.Note)
}

type followedFile struct {
	cursor
	size int64
	// encoded files, compressed or UTF-16 or with a mark, cannot be resumed and are read again whole.
	encoded bool
}

// Read adds the keys of a file or a pcapng secrets block, and notes each malformed line.
func (l *Log) Read(r io.Reader, at event.Location, note func(event.Note)) {
	at.Line = 0
	if err := l.scan(textfile.NewReader(r), &cursor{at: at, note: note}); err != nil {
		note(event.Note{Kind: event.Damage, At: at, Text: "the key log cannot be read to its end: " + err.Error()})
	}
}

// Follow reads a file, compressed or not, and remembers it for Refresh, even if it does not exist yet.
func (l *Log) Follow(path string, note func(event.Note)) error {
	file := &followedFile{cursor: cursor{at: event.Location{Input: path}, note: note}}
	l.files = append(l.files, file)
	return l.readFile(file)
}

// Refresh reads what has been appended to followed files, and reports whether that added a key.
func (l *Log) Refresh() bool {
	if len(l.files) == 0 || time.Since(l.refreshed) < refreshInterval {
		return false
	}
	before := l.count
	for _, file := range l.files {
		if info, err := os.Stat(file.at.Input); err == nil && info.Mode().IsRegular() && info.Size() != file.size {
			_ = l.readFile(file) // what is being written may be unreadable for a moment; a missing key is reported where it is needed
		}
	}
	l.refreshed = time.Now()
	return l.count > before
}

func (l *Log) readFile(file *followedFile) error {
	handle, err := os.Open(file.at.Input)
	if err != nil {
		return err
	}
	defer func() { _ = handle.Close() }()
	info, err := handle.Stat()
	if err != nil {
		return err
	}
	if file.encoded || info.Size() < file.size {
		file.offset, file.at.Line = 0, 0
	}
	file.size = info.Size()
	if file.offset > 0 {
		return l.scan(io.NewSectionReader(handle, file.offset, file.size-file.offset), &file.cursor)
	}
	buffered := bufio.NewReader(handle)
	head, _ := buffered.Peek(unpack.MagicSize) // an error comes back when the file is read
	file.encoded = len(head) >= 2 && (head[0] == 0 || head[1] == 0 || head[1] >= 0x80) || unpack.IsCompressed(head)
	text, err := unpack.Decompress(buffered)
	if err != nil {
		return err
	}
	if err := l.scan(textfile.NewReader(text), &file.cursor); !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	return nil
}

func (l *Log) scan(r io.Reader, c *cursor) error {
	defer c.countRest(c.malformed)
	lines := bufio.NewReaderSize(textfile.EndLinesWithLF(r), maxLine)
	head, headErr := lines.Peek(maxLine)
	c.mixed = c.mixed || HasLogLines(textfile.StripColour(bytes.Clone(head)))
	if headErr != nil {
		// Peek has taken the error, which belongs after the last line.
		lines = bufio.NewReaderSize(io.MultiReader(bytes.NewReader(head), textfile.Failing(headErr)), maxLine)
	}
	for {
		line, err := lines.ReadSlice('\n')
		size := len(line)
		for errors.Is(err, bufio.ErrBufferFull) {
			line, err = lines.ReadSlice('\n')
			size += len(line)
		}
		var problem error
		switch {
		case c.mixed && (size > len(line) || !MayHoldKey(line)):
		case size > len(line):
			problem = errLongLine
		default:
			problem = l.addLine(c.at.Input, line)
		}
		// A last line with no newline may be half written: it is no fault, and it is read again.
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		c.offset += int64(size)
		c.at.Line++
		if problem != nil && (!c.mixed || !errors.Is(problem, errNoLabel)) {
			c.complain(problem)
		}
	}
}

func (c *cursor) complain(problem error) {
	if c.at.Line <= c.noted {
		return
	}
	c.noted = c.at.Line
	if c.malformed++; c.malformed > maxNotes {
		return
	}
	text := "malformed key line, skipped: "
	if c.at.Frame > 0 {
		text = fmt.Sprintf("malformed key line %d, skipped: ", c.at.Line)
	}
	c.note(event.Note{Kind: event.Damage, At: c.at, Text: text + problem.Error()})
}

// countRest sums up the lines past maxNotes, in the reading that passes it.
func (c *cursor) countRest(before int) {
	if before <= maxNotes && c.malformed > maxNotes {
		text := fmt.Sprintf("%d more malformed key lines were skipped", c.malformed-maxNotes)
		c.note(event.Note{Kind: event.Damage, At: event.Location{Input: c.at.Input}, Text: text})
	}
}
