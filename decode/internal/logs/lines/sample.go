package lines

import "bytes"

// A sample ends at a fence, or at one of these limits.
const (
	sampleLines = 1024
	sampleBytes = 256 << 10
)

// A sampler shows a stage the first lines of the text, and of each fenced block, before it yields them.
type sampler struct {
	from  stage
	input *splitter
	held  []Line
	// learned is false at the start of a block.
	learned bool
}

// read returns the next line, after calling learn if that line starts a block.
func (s *sampler) read(learn func(sample []Line)) (line *Line, err error) {
	if len(s.held) == 0 {
		if line, err = s.from.next(); err != nil || s.learned && !line.Fence {
			return line, err
		}
		if s.held = append(s.held, line.clone()); !s.learned {
			s.fill()
			learn(s.held)
		}
	}
	line, s.held = &s.held[0], s.held[1:]
	s.learned = !line.Fence
	return line, nil
}

func (s *sampler) fill() {
	if !s.input.sampling {
		s.input.sampling, s.input.patience = true, sampleWait
		defer func() { s.input.sampling = false }()
	}
	for size := 0; len(s.held) < sampleLines && size < sampleBytes && !s.held[len(s.held)-1].Fence; {
		line, err := s.from.next()
		if err != nil {
			return // it comes again once the sample is used up
		}
		s.held, size = append(s.held, line.clone()), size+len(line.Text)
	}
}

func (l *Line) clone() Line {
	kept := *l
	kept.Text, kept.Origin = bytes.Clone(l.Text), bytes.Clone(l.Origin)
	return kept
}
