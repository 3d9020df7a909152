package decode

import (
	"slices"

	"github.com/calltrace/calltrace/decode/internal/clock"
	"github.com/calltrace/calltrace/decode/internal/logs"
)

// MayHoldTwoEnds reports whether the inputs could have been recorded at two clients, whose clocks
// may then be hours apart.
//
// Deprecated: plumbing between calltrace's own packages.
func (t *Trace) MayHoldTwoEnds() bool { return t.loose }

// CallKeysApart reports whether two inputs each have keys for a call, and none in common.
//
// Deprecated: plumbing between calltrace's own packages.
func (t *Trace) CallKeysApart(callID string) bool { return t.keys.Apart(callID) }

// A logGroup is the files of one log, on its way to being opened.
type logGroup struct {
	members []*input
	opts    logs.Options
	alignment
}

// alignEnds aligns a log again if it was matched with what belongs to the other end of its calls.
func (t *Trace) alignEnds(groups []*logGroup) {
	for _, g := range groups {
		var rivals []*logGroup
		var taken []clock.Tie
		for _, other := range groups {
			if len(g.offers.Facing(other.offers)) > 0 {
				rivals, taken = append(rivals, other), append(taken, other.tie)
			}
		}
		outdone := slices.ContainsFunc(rivals, func(rival *logGroup) bool { return rival.tie.Same(g.tie) && rival.tie.Strength >= g.tie.Strength })
		if outdone || len(rivals) > 0 && g.tie == (clock.Tie{}) {
			g.alignment = t.align(g.members, g.opts, taken)
		}
	}
}
