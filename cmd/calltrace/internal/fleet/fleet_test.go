package fleet

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestInOrderBoundsWorkAheadOfASlowJob(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var started atomic.Int64
		next := 0
		for job := range InOrder(t.Context(), 1000, 4, func(_ context.Context, job int) int {
			if started.Add(1); job == 0 {
				time.Sleep(time.Hour)
				if n := started.Load(); n != minAhead+1 {
					t.Errorf("%d jobs started while the first ran, want %d", n, minAhead+1)
				}
			}
			return job
		}) {
			if job != next {
				t.Fatalf("got job %d, want %d", job, next)
			}
			next++
		}
		if next != 1000 {
			t.Errorf("got %d results", next)
		}
	})
}

func TestInOrderDropsWorkThatWasInterrupted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		got := slices.Collect(InOrder(ctx, 1000, 2, func(ctx context.Context, job int) int {
			if job >= 3 {
				<-ctx.Done()
			}
			return job
		}))
		if !slices.Equal(got, []int{0, 1, 2}) {
			t.Errorf("got %v", got)
		}
	})
}
