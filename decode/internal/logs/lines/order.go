package lines

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// maxReversed bounds the text that is held to be turned round, with lineCost for each line.
const (
	maxReversed = 512 << 20
	lineCost    = 128
)

var errReversed = fmt.Errorf("the log runs newest first, and is larger than the limit of %d MiB for that; export it oldest first, or reverse it with tac", maxReversed>>20)

// order is the stage that turns a newest-first block round, and reads once a block that has every line twice.
type order struct {
	sampler
	newestFirst, doubled bool
	odd                  bool

	block store
	ready []Line
	// fence is the line that ended the block.
	fence *Line
}

func (o *order) isIdle() bool {
	return !o.newestFirst && !o.doubled && len(o.ready) == 0 && o.fence == nil && o.sampler.isIdle()
}

func (o *order) next() (*Line, error) {
	for len(o.ready) == 0 {
		if fence := o.fence; fence != nil {
			o.fence = nil
			return fence, nil
		}
		line, err := o.read(o.learn)
		if o.doubled && err == nil && !line.Fence {
			if o.odd = !o.odd; !o.odd {
				continue
			}
		}
		switch {
		case o.block.size+lineCost*len(o.block.lines) > maxReversed:
			return nil, errReversed
		case o.newestFirst && err == nil && !line.Fence:
			o.block.add(line)
		case len(o.block.lines) == 0, err != nil && !hasEnded(err):
			return line, err
		default:
			o.ready, o.block, o.fence = reverse(o.block.lines), store{}, line
		}
	}
	line := &o.ready[0]
	o.ready = o.ready[1:]
	return line, nil
}

func (o *order) learn(sample []Line) {
	const fewest = 3 // pairs, or steps back
	if sample[len(sample)-1].Fence {
		sample = sample[:len(sample)-1]
	}
	pairs := 0
	for i := 1; i < len(sample) && bytes.Equal(sample[i-1].Text, sample[i].Text) && bytes.Equal(sample[i-1].Origin, sample[i].Origin); i += 2 {
		pairs++
	}
	o.doubled, o.odd = pairs >= fewest && pairs == len(sample)/2 && o.yielded == 0 && !bytes.Equal(sample[0].Text, sample[2].Text), false

	// The program's own times may be finer than its collector's, or absent.
	back, forth := steps(sample, ownTime)
	if back+forth < fewest {
		back, forth = steps(sample, anyTime)
	}
	o.newestFirst = back >= fewest && back > 3*forth || back == fewest-1 && forth == 0
}

// steps counts how often time goes back from one line to the next, and how often forth.
func steps(sample []Line, timeOf func(*Line) stamp.Stamp) (back, forth int) {
	var previous stamp.Stamp
	for i := 0; i < len(sample) && forth < enoughLines; i++ {
		when := timeOf(&sample[i])
		if when.Kind == stamp.None {
			continue
		}
		if step := when.Apart(previous); when.Kind == previous.Kind && step < 0 {
			back++
		} else if when.Kind == previous.Kind && step > 0 {
			forth++
		}
		previous = when
	}
	return back, forth
}

func ownTime(line *Line) stamp.Stamp {
	const reach = 48
	if bytes.HasPrefix(line.Text, []byte(`{"`)) {
		fields, _ := jsonscan.Value(line.Text).Members(make(jsonscan.Members, 0, 16))
		return timeOf(fields)
	}
	if len(line.Text) == 0 || line.Text[0] <= ' ' {
		return stamp.Stamp{}
	}
	head, _, _ := bytes.Cut(line.Text[:min(len(line.Text), reach)], []byte("<"))
	return stamp.InHead(head)
}

func anyTime(line *Line) stamp.Stamp { return cmp.Or(line.Outer, ownTime(line)) }

// reverse keeps the lines of a record in their order where the exporter did.
func reverse(block []Line) []Line {
	byRecord := keepsRecords(block)
	for start, end := 0, 1; start < len(block); start, end = end, end+1 {
		for end < len(block) && (block[end].continued || byRecord && !isTimed(block[end])) {
			end++
		}
		slices.Reverse(block[start:end])
	}
	slices.Reverse(block)
	return block
}

func isTimed(line Line) bool { return anyTime(&line).Kind != stamp.None }

// keepsRecords reports whether lines without a time stand after the line that they belong to.
func keepsRecords(block []Line) bool {
	block = slices.DeleteFunc(slices.Clone(block), func(line Line) bool { return len(line.Text) == 0 })
	first := slices.IndexFunc(block, func(line Line) bool { return !isTimed(line) })
	if first <= 0 {
		return false
	}
	closes := func(line Line) bool { return bytes.HasPrefix(line.Text, []byte("</")) || line.Text[0] == '}' }
	return !closes(block[first]) && (!isTimed(block[len(block)-1]) || slices.ContainsFunc(block, closes))
}
