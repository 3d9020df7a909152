package record

import (
	"bytes"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"
)

const (
	// heading is the log's first line, by which package decode knows a recording.
	heading    = "recorded by calltrace"
	timeLayout = "2006-01-02T15:04:05.000000Z07:00"
	// maxLine is twice what a log reader takes. A longer line is broken.
	maxLine = 8 << 20
	// stragglers is how long a descendant that outlives the client may keep the output open.
	stragglers = 2 * time.Second
)

// A log keeps a client's output, each line with the time at which it began to arrive.
type log struct {
	taps    sync.WaitGroup
	clients []*os.File // the ends that the client writes to

	mu     sync.Mutex
	file   io.WriteCloser // nil once closed
	lines  int
	buffer []byte
	err    error
}

func newLog(file io.WriteCloser) *log {
	l := &log{file: file}
	l.add(time.Now(), []byte(heading))
	l.lines = 0
	return l
}

// tap returns a file for the client to write to. What it writes is shown at once, and logged.
func (l *log) tap(shown io.Writer) (*os.File, error) {
	ours, theirs, err := pipeLike(shown)
	if err != nil {
		return nil, err
	}
	l.clients = append(l.clients, theirs)
	l.taps.Go(func() {
		l.copy(shown, ours)
		_ = ours.Close() // only read
	})
	return theirs, nil
}

// pipeLike stands in for a terminal with a terminal, so that the client keeps its colours and does not buffer.
func pipeLike(shown io.Writer) (ours, theirs *os.File, err error) {
	if terminal, ok := shown.(*os.File); ok && term.IsTerminal(int(terminal.Fd())) {
		if ours, theirs, err = pty.Open(); err == nil {
			// Neither matters enough to go without the terminal.
			_ = pty.InheritSize(terminal, theirs)
			_, _ = term.MakeRaw(int(theirs.Fd()))
			return ours, theirs, nil
		}
	}
	return os.Pipe()
}

func (l *log) copy(shown io.Writer, output io.Reader) {
	var line []byte
	var began time.Time
	chunk := make([]byte, 64<<10)
	for {
		n, err := output.Read(chunk)
		now := time.Now()
		for part := range bytes.Lines(chunk[:n]) {
			if len(line) == 0 {
				began = now
			}
			if line = append(line, part...); part[len(part)-1] == '\n' || len(line) >= maxLine {
				l.add(began, bytes.TrimSuffix(line, []byte("\n")))
				line = line[:0]
			}
		}
		_, _ = shown.Write(chunk[:n]) // the recording goes on when nobody watches
		if err != nil {
			if len(line) > 0 {
				l.add(began, line)
			}
			return
		}
	}
}

func (l *log) add(at time.Time, line []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file == nil || l.err != nil {
		return
	}
	l.buffer = append(append(append(at.AppendFormat(l.buffer[:0], timeLayout), ' '), line...), '\n')
	if _, l.err = l.file.Write(l.buffer); l.err == nil {
		l.lines++
	}
}

// close waits for the rest of the output of a client that has ended.
func (l *log) close() (lines int, err error) {
	for _, end := range l.clients {
		_ = end.Close() // only the client wrote to it
	}
	drained := make(chan struct{})
	go func() {
		l.taps.Wait()
		close(drained)
	}()
	select {
	case <-drained:
	case <-time.After(stragglers):
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	err, l.file = errors.Join(l.err, l.file.Close()), nil
	return l.lines, err
}
