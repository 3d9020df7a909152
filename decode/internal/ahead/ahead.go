// Package ahead passes work in batches from one goroutine to the next: any work on a Belt, and the decoders'
// events through Events. A fixed number of batches go round, so memory is bounded.
package ahead

import "context"

// Batches is how many are under way at once as a rule. Each side holds one of them.
const Batches = 4

// A Belt carries batches in order. Send and Close are the reader's, and Receive the user's.
type Belt[Batch any] struct {
	ctx           context.Context
	filled, spare chan *Batch
}

// NewBelt returns a Belt for so many batches. Each side starts with an empty one of its own.
func NewBelt[Batch any](ctx context.Context, batches int) *Belt[Batch] {
	b := &Belt[Batch]{ctx: ctx, filled: make(chan *Batch, batches), spare: make(chan *Batch, batches)}
	for range batches - 2 {
		b.spare <- new(Batch)
	}
	return b
}

// Send trades a full batch for one that has been used. Once ctx is cancelled, nobody may be left to
// use them, and it drops the batch rather than wait.
func (b *Belt[Batch]) Send(full *Batch) (used *Batch) {
	if b.ctx.Err() == nil {
		select {
		case used = <-b.spare:
			b.filled <- full
			return used
		case <-b.ctx.Done():
		}
	}
	return new(Batch)
}

// Close sends the last batch.
func (b *Belt[Batch]) Close(last *Batch) {
	b.filled <- last
	close(b.filled)
}

// Receive trades a used batch for the next. After the last it returns nil, and all that the reader did is then visible.
func (b *Belt[Batch]) Receive(used *Batch) (full *Batch) {
	b.spare <- used
	return <-b.filled
}
