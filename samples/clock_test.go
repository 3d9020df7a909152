package samples_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/samples/internal/scenario"
)

// stepClock sets the capture's clock, as NTP does, at some frame while media flows. The log's clock goes with it if the two are of one machine.
func stepClock(h *holding, random *rand.Rand) string {
	const run = 12
	var busy []int
	for i := run; i+run < len(h.frames); i++ {
		if around := h.frames[i-run : i+run]; around[2*run-1].Time.Sub(around[0].Time) < 2*time.Second && !slices.ContainsFunc(around, isTCP) {
			busy = append(busy, i)
		}
	}
	if len(busy) == 0 {
		return "no media"
	}
	step := 2*time.Second + time.Duration(random.Int64N(int64(10*time.Second)))
	if random.IntN(2) == 0 {
		step = -step
	}
	first := busy[random.IntN(len(busy))]
	oneMachine := random.IntN(2) == 0
	const layout = "15:04:05.000"
	for i, line := range h.log {
		if at, err := time.Parse(layout, line[:len(layout)]); err == nil && oneMachine && line >= h.frames[first].Time.UTC().Format(layout) {
			h.log[i] = at.Add(step).Format(layout) + line[len(layout):]
		}
	}
	for i := first; i < len(h.frames); i++ {
		h.frames[i].Time = h.frames[i].Time.Add(step)
	}
	return fmt.Sprintf("the clock steps by %s at frame %d of %d, in the log too: %t", step, first+1, len(h.frames), oneMachine)
}

func TestAClockStepNeverBlamesAHealthyCall(t *testing.T) {
	for i, s := range scenario.Healthy() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			trace := s.Record(uint64(i))
			for round := range *mishapRounds {
				random := rand.New(rand.NewPCG(uint64(i), uint64(round)))
				h := hold(trace)
				h.happened = append(h.happened, stepClock(h, random))
				if random.IntN(2) == 0 {
					h.happened = append(h.happened, loseKeys(h, random))
				}
				if random.IntN(2) == 0 {
					h.log, h.happened = nil, append(h.happened, "no log")
				}
				for _, call := range h.analyze(t) {
					if d := call.Diagnosis; d != nil {
						t.Errorf("round %d (%s): %s: %s", round, strings.Join(h.happened, "; "), d.Rule, d.Summary)
					}
				}
			}
		})
	}
}
