package capture

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sys/cpu"

	"github.com/calltrace/calltrace/decode/internal/ahead"
	"github.com/calltrace/calltrace/decode/internal/network"
	"github.com/calltrace/calltrace/decode/internal/vantage"
)

// After aheadAfter frames, a file is worth a goroutine of its own.
const aheadAfter = 64

// A step is one thing that reading a frame led to, kept until it is that frame's turn. It is as small
// as a line of the processor's cache, since moving those between cores is what reading ahead costs.
type step struct {
	// time is that of the packet, or of the frame that begins.
	time    time.Time
	payload []byte
	frame   int
	// index is into the batch's headers or actions.
	index int32
	// begins marks the first step of a frame.
	begins bool
	kind   stepKind
}

type stepKind uint8

const (
	nothing stepKind = iota
	aPacket
	// anAction is anything else, such as a note.
	anAction
)

// A batch is the steps of the frames in one buffer of the file.
type batch struct {
	buffer  []byte
	steps   []step
	headers []header
	actions []func()
	// copies holds the payloads that are not in buffer: joined fragments, and packets that were held back.
	copies []byte
}

// A header is what the decoders need of a packet beside its payload, so that the datagrams of a flow can
// share one. They do not look at its Passage.
type header struct {
	network.Packet
	// missing counts the bytes that were not captured.
	missing int
}

// A readAhead takes a file down to the client's packets on another core. What it finds is played
// back in the same order, so no result depends on how far ahead it is.
type readAhead struct {
	belt *ahead.Belt[batch]
	// filling and err are the reading goroutine's.
	filling *batch
	err     error

	// The cores would otherwise take one cache line from each other at every frame.
	_       cpu.CacheLinePad
	playing []step
	lent    *batch
	touched byte
}

func startReadAhead(ctx context.Context, batches int, f *file) {
	a := &readAhead{belt: ahead.NewBelt[batch](ctx, batches), filling: &batch{}, lent: &batch{}}
	f.decoder.ahead, a.filling.buffer = a, f.reader.TakeBuffers(a.swap)
	go a.read(f)
}

func (a *readAhead) read(f *file) {
	for a.err == nil {
		if a.err = f.next(); a.err == nil {
			first := a.filling.add()
			first.begins, first.time = true, f.now
			f.decode()
		}
	}
	a.belt.Close(a.filling)
}

// swap sends off the batch whose buffer is used up, and returns the buffer of the next.
func (a *readAhead) swap(size int) []byte {
	b := a.belt.Send(a.filling)
	if len(b.buffer) != size {
		b.buffer = make([]byte, size)
	}
	clear(b.steps)
	b.steps, b.headers, b.actions, b.copies, a.filling = b.steps[:0], b.headers[:0], b.actions[:0], b.copies[:0], b
	return b.buffer
}

func (b *batch) add() *step {
	b.steps = slices.Grow(b.steps, 1)[:len(b.steps)+1]
	return &b.steps[len(b.steps)-1]
}

func (b *batch) addAction(action func()) {
	added := b.add()
	added.kind, added.index, b.actions = anAction, int32(len(b.actions)), append(b.actions, action)
}

func (b *batch) addPacket(p *network.Packet, from *vantage.Origin) {
	var to *step
	if n := len(b.steps); n > 0 && b.steps[n-1].kind == nothing && b.steps[n-1].time.Equal(from.Time) {
		to = &b.steps[n-1]
	} else {
		to = b.add()
		to.time = from.Time
	}
	to.kind, to.payload, to.frame, to.index = aPacket, p.Payload, from.Frame, int32(b.headerOf(p))
	if !within(p.Payload, b.buffer) {
		b.copies = append(b.copies, p.Payload...)
		to.payload = slices.Clip(b.copies[len(b.copies)-len(p.Payload):])
	}
}

func (b *batch) headerOf(p *network.Packet) int {
	const lookBack = 3
	missing := p.Size - len(p.Payload)
	for i := len(b.headers) - 1; i >= max(0, len(b.headers)-lookBack) && !p.TCP; i-- {
		if h := &b.headers[i]; h.Src == p.Src && h.Dst == p.Dst && !h.TCP && h.Merged == p.Merged && h.missing == missing {
			return i
		}
	}
	b.headers = append(b.headers, header{*p, missing})
	return len(b.headers) - 1
}

// within reports whether part was sliced from whole, going by where their capacities end.
func within(part, whole []byte) bool {
	return cap(part) > 0 && &part[:cap(part)][cap(part)-1] == &whole[:cap(whole)][cap(whole)-1]
}

// nextFrame plays the steps up to the first one of the next frame, and returns the frame's time.
func (a *readAhead) nextFrame(s *source) (time.Time, error) {
	for {
		for ; len(a.playing) > 0; a.play(s) {
			if next := &a.playing[0]; next.begins {
				return next.time, nil
			}
		}
		if a.lent = a.belt.Receive(a.lent); a.lent == nil {
			s.decoder.ahead = nil
			return time.Time{}, a.err
		}
		a.playing, a.touched = a.lent.steps, a.lent.touch()
	}
}

func (a *readAhead) play(s *source) {
	next := &a.playing[0]
	a.playing = a.playing[1:]
	a.lent.play(next, s)
}

// playSecond plays the batch's frames for as long as they lie in one second.
func (a *readAhead) playSecond(s *source, second int64) (frames int, latest time.Time) {
	steps, played := a.playing, 0
	for ; played < len(steps); played++ {
		next := &steps[played]
		if next.begins {
			if next.time.Unix() != second {
				break
			}
			if frames++; frames == 1 || next.time.Nanosecond() > latest.Nanosecond() {
				latest = next.time
			}
		}
		a.lent.play(next, s)
	}
	a.playing = steps[played:]
	return frames, latest
}

func (b *batch) play(next *step, s *source) {
	switch next.kind {
	case aPacket:
		h := &b.headers[next.index]
		h.Payload, h.Size = next.payload, len(next.payload)+h.missing
		s.deliver(&h.Packet, next.time, next.frame)
	case anAction:
		b.actions[next.index]()
	case nothing:
	}
}

// touch reads the start of each payload, so that they come over from the other core's cache together, not one by one.
func (b *batch) touch() (sum byte) {
	for i := range b.steps {
		if payload := b.steps[i].payload; len(payload) > 0 {
			sum += payload[0]
		}
	}
	return sum
}
