package lines

import (
	"errors"
	"slices"
)

// A sample ends at a fence, or at one of these limits.
const (
	sampleLines = 512
	sampleBytes = 96 << 10
	// A pipe that pauses before it has given this many lines is sampled again when it goes on.
	enoughLines = 32
)

// A sampler shows a stage the first lines of the text, and of each fenced block, before it yields them.
type sampler struct {
	from  stage
	input *splitter
	// sample[yielded:] is yet to be yielded.
	sample   store
	yielded  int
	complete bool
	line     Line
}

// read returns the next line, after calling learn if the sample has grown.
func (s *sampler) read(learn func(sample []Line)) (line *Line, err error) {
	if s.yielded == len(s.sample.lines) {
		if line, err = s.from.next(); err != nil || s.complete && !line.Fence {
			return line, err
		}
		if s.sample.add(line); !s.complete {
			s.complete = s.fill()
			learn(s.sample.lines)
		}
	}
	// Later stages change a line in place, and an incomplete sample is looked at again.
	if s.line = s.sample.lines[s.yielded]; !s.complete {
		s.line.Text = slices.Clone(s.line.Text)
	}
	if s.yielded++; s.line.Fence || s.complete && s.yielded == len(s.sample.lines) {
		s.sample, s.yielded, s.complete = store{lines: s.sample.lines[:0]}, 0, !s.line.Fence
	}
	return &s.line, nil
}

func (s *sampler) isIdle() bool { return s.complete && len(s.sample.lines) == 0 && s.from.isIdle() }

// fill reports whether the sample is as large as it will get.
func (s *sampler) fill() bool {
	if !s.input.sampling {
		s.input.sampling = true
		defer func() { s.input.sampling = false }()
	}
	for held := &s.sample; len(held.lines) < sampleLines && held.size < sampleBytes && !held.lines[len(held.lines)-1].Fence; {
		line, err := s.from.next()
		if err != nil { // it comes again once the sample is used up
			return !errors.Is(err, ErrWaiting) || len(held.lines) >= enoughLines
		}
		held.add(line)
	}
	return true
}

// A store keeps copies of lines, in few allocations.
type store struct {
	lines []Line
	size  int
	free  []byte
}

func (s *store) add(line *Line) {
	kept := *line
	if s.size += len(line.Text); !line.stored {
		kept.Text, kept.stored = s.keep(line.Text), true
	}
	if kept.Prefix, kept.Origin = s.keep(line.Prefix), s.keep(line.Origin); s.lines == nil {
		s.lines = make([]Line, 0, 2*enoughLines)
	}
	s.lines = append(s.lines, kept)
}

func (s *store) keep(text []byte) []byte {
	const maxChunk = 32 << 10
	if len(text) > len(s.free) {
		s.free = make([]byte, max(len(text), min(s.size, maxChunk)))
	}
	kept := s.free[:len(text):len(text)]
	s.free = s.free[copy(kept, text):]
	return kept
}

func count(sample []Line, holds func(text []byte) bool) (n int) {
	for _, line := range sample {
		if holds(line.Text) {
			n++
		}
	}
	return n
}
