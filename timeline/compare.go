package timeline

import (
	"time"

	"github.com/calltrace/calltrace/timeline/internal/compare"
)

// What Compare takes and gives. It is all plain data, so that a call which was saved compares
// exactly as the trace that it came from.
type (
	// Recorded is all that one client build was seen to do: its Runs, and Findings outside any call.
	Recorded = compare.Build
	// A Run is one call, with its steps, findings and streams, and what its input hides.
	Run = compare.Run
	// A RunStep is one step of a Run.
	RunStep = compare.Step
	// A RunFinding is one rule that a Run breaks.
	RunFinding = compare.Finding
	// A RunStream is one RTP stream of a Run.
	RunStream = compare.Stream
	// Thresholds say how far a set-up time, a loss or a jitter must move to count.
	Thresholds = compare.Thresholds
	// A Comparison holds the Verdict, the Pairs of calls with their aligned steps, and the Unpaired calls.
	Comparison = compare.Result
	// A Change is one difference that matters.
	Change = compare.Change
)

// DefaultThresholds are wide enough for test calls on a shared machine.
func DefaultThresholds() Thresholds {
	return Thresholds{Time: 250 * time.Millisecond, Jitter: 20 * time.Millisecond, Loss: 2, Relative: 50}
}

// Compare pairs the calls of two builds by what they are, and finds what the second does differently.
// It ignores what changes on every run, and what only one side's input can show.
func Compare(before, after Recorded, limits Thresholds) Comparison {
	return compare.Builds(before, after, limits)
}
