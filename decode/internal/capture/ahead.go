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

// A step is one thing that reading a frame led to, kept until it is that frame's turn.
type step struct {
	// begins marks the first step of a frame, which was captured at frameTime.
	begins    bool
	frameTime time.Time

	hasPacket bool
	packet    network.Packet
	origin    vantage.Origin
	// action is anything else, such as a note.
	action func()
}

// A batch is the steps of the frames in one buffer of the file.
type batch struct {
	buffer []byte
	steps  []step
	// copies holds the payloads that are not in buffer: joined fragments, and packets that were held back.
	copies []byte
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

func startReadAhead(ctx context.Context, f *file) {
	a := &readAhead{belt: ahead.NewBelt[batch](ctx), filling: &batch{}, lent: &batch{}}
	f.decoder.ahead, a.filling.buffer = a, f.reader.TakeBuffers(a.swap)
	go a.read(f)
}

func (a *readAhead) read(f *file) {
	for a.err == nil {
		if a.err = f.next(); a.err == nil {
			first := a.add()
			first.begins, first.frameTime = true, f.now
			f.decode()
		}
	}
	a.belt.Close(a.filling)
}

// swap sends off the batch whose buffer is used up, and returns the buffer of the next.
func (a *readAhead) swap(size int) []byte {
	next := a.belt.Send(a.filling)
	if len(next.buffer) != size {
		next.buffer = make([]byte, size)
	}
	next.steps, next.copies, a.filling = next.steps[:0], next.copies[:0], next
	return next.buffer
}

func (a *readAhead) add() *step {
	b := a.filling
	b.steps = slices.Grow(b.steps, 1)[:len(b.steps)+1]
	added := &b.steps[len(b.steps)-1]
	added.begins, added.hasPacket, added.action = false, false, nil
	return added
}

func (a *readAhead) addPacket(p *network.Packet, from *vantage.Origin) {
	b := a.filling
	var to *step
	if n := len(b.steps); n > 0 && b.steps[n-1].begins && !b.steps[n-1].hasPacket {
		to = &b.steps[n-1]
	} else {
		to = a.add()
	}
	to.hasPacket, to.packet, to.origin = true, *p, *from
	if !within(p.Payload, b.buffer) {
		b.copies = append(b.copies, p.Payload...)
		to.packet.Payload = slices.Clip(b.copies[len(b.copies)-len(p.Payload):])
	}
}

// within reports whether part was sliced from whole, going by where their capacities end.
func within(part, whole []byte) bool {
	return cap(part) > 0 && &part[:cap(part)][cap(part)-1] == &whole[:cap(whole)][cap(whole)-1]
}

// nextFrame plays the steps up to the first one of the next frame, and returns the frame's time.
func (a *readAhead) nextFrame(d *Decoder) (time.Time, error) {
	for {
		for ; len(a.playing) > 0; a.play(d) {
			if s := &a.playing[0]; s.begins {
				return s.frameTime, nil
			}
		}
		if a.lent = a.belt.Receive(a.lent); a.lent == nil {
			d.ahead = nil
			return time.Time{}, a.err
		}
		a.playing, a.touched = a.lent.steps, a.lent.touch()
	}
}

func (a *readAhead) play(d *Decoder) {
	s := &a.playing[0]
	if a.playing = a.playing[1:]; s.hasPacket {
		d.deliver(&s.packet, &s.origin)
	} else if s.action != nil {
		s.action()
	}
}

// touch reads the start of each payload, so that they come over from the other core's cache together, not one by one.
func (b *batch) touch() (sum byte) {
	for i := range b.steps {
		if payload := b.steps[i].packet.Payload; len(payload) > 0 {
			sum += payload[0]
		}
	}
	return sum
}
