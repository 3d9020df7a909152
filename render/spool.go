package render

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
)

// spoolMemory is how much of a report is held in memory before the rest goes to a temporary file.
const spoolMemory = 8 << 20

// A spool holds the written form of calls until the last is known, since a report opens with all
// of them and lists them by their start. Each has a small summary of type S.
type spool[S any] struct {
	pieces []piece[S]
	held   int
	file   *os.File
	size   int64
}

type piece[S any] struct {
	order   int
	summary S
	data    []byte // nil when it is in the file
	at, n   int64
}

func (s *spool[S]) add(order int, summary S, data []byte) error {
	p := piece[S]{order: order, summary: summary}
	if s.held += len(data); s.held <= spoolMemory {
		p.data = append([]byte{}, data...)
	} else if err := s.spill(&p, data); err != nil {
		return fmt.Errorf("cannot hold the report in a temporary file: %w", err)
	}
	s.pieces = append(s.pieces, p)
	return nil
}

func (s *spool[S]) spill(p *piece[S], data []byte) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "calltrace-report-"); err != nil {
			return err
		}
		// Where an open file can be removed, nothing is left behind however the program ends.
		_ = os.Remove(s.file.Name())
	}
	p.at, p.n = s.size, int64(len(data))
	s.size += p.n
	_, err = s.file.Write(data)
	return err
}

// read returns a piece, by the order in which they were added.
func (s *spool[S]) read(i int) ([]byte, error) {
	p := s.pieces[i]
	if p.data != nil {
		return p.data, nil
	}
	data := make([]byte, p.n)
	_, err := s.file.ReadAt(data, p.at)
	return data, err
}

// discard removes the temporary file.
func (s *spool[S]) discard() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}

// summaries puts the calls in the report's order, and lists them. Of a call that was added twice, the later counts.
func (s *spool[S]) summaries() []S {
	slices.Reverse(s.pieces)
	slices.SortStableFunc(s.pieces, func(a, b piece[S]) int { return cmp.Compare(a.order, b.order) })
	s.pieces = slices.CompactFunc(s.pieces, func(a, b piece[S]) bool { return a.order == b.order })
	summaries := make([]S, len(s.pieces))
	for i, p := range s.pieces {
		summaries[i] = p.summary
	}
	return summaries
}

// drain writes each call after whatever before writes for it. Call summaries first.
// Errors of w are left for its Flush to report.
func (s *spool[S]) drain(w *bufio.Writer, before func(i int, summary S)) error {
	defer s.discard()
	for i, p := range s.pieces {
		before(i, p.summary)
		if p.data != nil {
			_, _ = w.Write(p.data)
		} else if _, err := io.Copy(w, io.NewSectionReader(s.file, p.at, p.n)); err != nil {
			return err
		}
	}
	return nil
}
