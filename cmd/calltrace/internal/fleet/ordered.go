// Package fleet works on many traces in parallel, but in order.
package fleet

import (
	"context"
	"iter"
	"sync"
)

// minAhead results may wait for a slow one before them, so that one large file does not idle the other cores.
const minAhead = 64

// InOrder does jobs 0 to n-1 on several goroutines, and starts them and yields their results in
// that order. Once ctx is cancelled it yields no more, since work may then have been cut short.
func InOrder[Result any](ctx context.Context, n, workers int, work func(ctx context.Context, job int) Result) iter.Seq[Result] {
	return func(yield func(Result) bool) {
		var running sync.WaitGroup
		defer running.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()

		pending := make(chan chan Result, max(minAhead, 4*workers))
		busy := make(chan struct{}, workers)
		running.Go(func() {
			defer close(pending)
			for job := range n {
				result := make(chan Result, 1)
				select {
				case pending <- result:
				case <-ctx.Done():
					return
				}
				busy <- struct{}{}
				running.Go(func() {
					result <- work(ctx, job)
					<-busy
				})
			}
		})
		for next := range pending {
			if result := <-next; ctx.Err() != nil || !yield(result) {
				return
			}
		}
	}
}
