// Package progress shows how far long work has come, on one line of a terminal.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"golang.org/x/term"
)

const (
	patience    = time.Second
	redrawEvery = 100 * time.Millisecond
	cells       = 30
)

// A Unit words an amount of work. A total of 0 is unknown.
type Unit func(done, total int64) string

// Bytes is the Unit of reading.
func Bytes(done, total int64) string {
	const megabyte = 1e6
	if total == 0 {
		return fmt.Sprintf("%.1f MB read", float64(done)/megabyte)
	}
	return fmt.Sprintf("%.0f of %.0f MB", float64(done)/megabyte, float64(total)/megabyte)
}

// Files is the Unit of a fleet.
func Files(done, total int64) string { return fmt.Sprintf("%d of %d files", done, total) }

// A Bar is a progress bar. It is safe for concurrent use.
type Bar struct {
	terminal io.Writer
	columns  int
	unit     Unit

	mu          sync.Mutex
	done, total int64
	drawn       int // columns
	midLine     bool
	stopped     bool
}

// Start returns a bar that appears after a second, and never unless file is a terminal.
func Start(file *os.File, unit Unit) *Bar {
	b := &Bar{terminal: file, unit: unit, columns: 80}
	if b.stopped = !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb"; b.stopped {
		return b
	}
	if columns, _, err := term.GetSize(int(file.Fd())); err == nil && columns > 0 {
		b.columns = columns
	}
	go func() {
		began := time.Now()
		time.Sleep(patience)
		for b.draw(time.Since(began)) {
			time.Sleep(redrawEvery)
		}
	}()
	return b
}

// Set records how much is done.
func (b *Bar) Set(done, total int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.done, b.total = done, total
}

// Step records that one more unit is done.
func (b *Bar) Step() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.done++
}

// Stop erases the bar for good.
func (b *Bar) Stop() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.erase()
	b.stopped = true
}

// draw reports whether the bar goes on.
func (b *Bar) draw(elapsed time.Duration) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.stopped || b.midLine || b.done+b.total == 0 {
		return !b.stopped
	}
	// A line that wraps could not be erased.
	line := fmt.Sprintf("%-*.*s", b.drawn, b.columns-1, b.line(elapsed))
	b.drawn = utf8.RuneCountInString(line)
	fmt.Fprint(b.terminal, "\r", line)
	return true
}

func (b *Bar) line(elapsed time.Duration) string {
	if b.total == 0 {
		return b.unit(b.done, 0)
	}
	share := min(1, float64(b.done)/float64(b.total))
	full := int(share * cells)
	line := fmt.Sprintf("%s%s %3d%%  %s", strings.Repeat("█", full), strings.Repeat("░", cells-full), int(100*share), b.unit(b.done, b.total))
	if share > 0 && share < 1 {
		left := time.Duration(float64(elapsed) * (1 - share) / share)
		line += ", " + (left.Truncate(time.Second) + time.Second).String() + " left"
	}
	return line
}

func (b *Bar) erase() {
	if b.drawn > 0 {
		fmt.Fprint(b.terminal, "\r", strings.Repeat(" ", b.drawn), "\r")
		b.drawn = 0
	}
}

// Around returns a writer to file that keeps the bar out of the way of what is written.
func (b *Bar) Around(file *os.File) io.Writer {
	info, err := file.Stat()
	if err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeSocket) != 0 {
		return piped{b, file}
	}
	if term.IsTerminal(int(file.Fd())) {
		return shared{b, file}
	}
	return file
}

// shared writes to the terminal that the bar is on.
type shared struct {
	bar *Bar
	w   io.Writer
}

func (s shared) Write(data []byte) (int, error) {
	s.bar.mu.Lock()
	defer s.bar.mu.Unlock()
	if len(data) > 0 {
		s.bar.erase()
		s.bar.midLine = data[len(data)-1] != '\n'
	}
	return s.w.Write(data)
}

// piped writes to another program, which may use the terminal at any time from then on.
type piped struct {
	bar *Bar
	w   io.Writer
}

func (p piped) Write(data []byte) (int, error) {
	p.bar.Stop()
	return p.w.Write(data)
}
