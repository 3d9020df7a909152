package ahead

import (
	"context"
	"slices"
	"sync"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// A batch is full at any of these limits.
const (
	batchEvents = 1024
	batchBytes  = 512 << 10
	// batchActions keeps reports of progress coming where a trace has few events.
	batchActions = 64
)

type batch struct {
	events  []event.Event
	actions []action
	// data and attrs hold copies of what the decoders reuse, and size is about what the batch keeps alive.
	data  []byte
	attrs []uint16
	size  int
}

// An action is due when so many events of its batch have been played.
type action struct {
	after int
	do    func()
}

// Events takes what decoders find on one goroutine, and plays it in the same order on another. So no
// event depends on how far ahead the decoders are.
type Events struct {
	belt    *Belt[batch]
	filling *batch
	// decoding is held by the decoders, except while they wait for the player.
	decoding sync.Mutex
}

// Play runs decode on a goroutine of its own, and yields what that adds. Once yield has returned false,
// it calls stop, which must make decode return soon. It returns only when decode has.
func (e *Events) Play(decode, stop func(), yield func(*event.Event) bool) {
	e.belt, e.filling = NewBelt[batch](context.Background(), Batches), new(batch)
	go func() {
		e.decoding.Lock()
		decode()
		e.decoding.Unlock()
		e.belt.Close(e.filling)
	}()
	b := e.belt.Receive(new(batch))
	defer func() {
		if b != nil {
			stop()
		}
		for b != nil {
			b = e.belt.Receive(b)
		}
	}()
	for b != nil && b.play(yield) {
		b = e.belt.Receive(b)
	}
}

// Pause stops the decoders until resume is called, so that the player can look at their state.
func (e *Events) Pause() (resume func()) {
	e.decoding.Lock()
	return e.decoding.Unlock
}

// Add copies an event.
func (e *Events) Add(ev *event.Event) {
	b := e.filling
	b.events = slices.Grow(b.events, 1)[:len(b.events)+1]
	kept := &b.events[len(b.events)-1]
	// A log has millions of events, and none needs the larger half of the struct, unless to clear what the last batch left there.
	if ev.Kind.IsPacket() || kept.Kind.IsPacket() {
		b.keep(&kept.Packet, &ev.Packet)
	}
	kept.Kind, kept.Dir, kept.Time, kept.At = ev.Kind, ev.Dir, ev.Time, ev.At
	kept.Conn, kept.Node, kept.Reason, kept.Tag, kept.Omission = ev.Conn, ev.Node, ev.Reason, ev.Tag, ev.Omission
	if ev.Node != nil {
		b.size += weigh(ev.Node)
	}
	e.sendIfFull()
}

// InTurn has the player do something after the events that have been added.
func (e *Events) InTurn(do func()) {
	b := e.filling
	b.actions = append(b.actions, action{len(b.events), do})
	e.sendIfFull()
}

func (e *Events) sendIfFull() {
	if b := e.filling; len(b.events) < batchEvents && b.size < batchBytes && len(b.actions) < batchActions {
		return
	}
	e.decoding.Unlock()
	b := e.belt.Send(e.filling)
	e.decoding.Lock()
	b.events, b.actions, b.data, b.attrs, b.size = b.events[:0], b.actions[:0], b.data[:0], b.attrs[:0], 0
	e.filling = b
}

// keep copies a packet. A decoder that sets its Content makes a new one each time.
func (b *batch) keep(kept, p *event.Packet) {
	*kept = *p
	kept.Data, b.size = copyTo(&b.data, p.Data), b.size+len(p.Data)
	if stun := &kept.STUN; stun.Attrs != nil || stun.Token != nil || stun.Announced != nil {
		stun.Attrs, stun.Token, stun.Announced = copyTo(&b.attrs, stun.Attrs), copyTo(&b.data, stun.Token), slices.Clone(stun.Announced)
	}
}

// copyTo returns a copy of items in a store. It is nil only if they are.
func copyTo[T byte | uint16](store *[]T, items []T) []T {
	if len(items) == 0 {
		return slices.Clip(items)
	}
	*store = append(*store, items...)
	return slices.Clip((*store)[len(*store)-len(items):])
}

func weigh(node *event.Node) int {
	const nodeSize, attrSize = 128, 32
	size := nodeSize + len(node.Tag) + len(node.Data)
	for _, attr := range node.Attrs {
		size += attrSize + len(attr.Name) + len(attr.Value)
	}
	for _, child := range node.Children {
		size += weigh(child)
	}
	return size
}

// play reports whether yield took all of the batch. It lets go of the stanzas, which can be large.
func (b *batch) play(yield func(*event.Event) bool) bool {
	actions := b.actions
	for i := 0; ; i++ {
		for ; len(actions) > 0 && actions[0].after == i; actions = actions[1:] {
			actions[0].do()
			actions[0].do = nil
		}
		if i == len(b.events) {
			return true
		}
		ev := &b.events[i]
		if !yield(ev) {
			return false
		}
		if ev.Node != nil {
			ev.Node = nil
		}
	}
}
