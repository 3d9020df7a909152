package model

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// captureEdge is how near to an end of the capture a call must come to be taken for cut off by it.
const captureEdge = time.Second

func notShown(t *timeline.Timeline) []string {
	call := t.Call
	hidden := []string{}
	add := func(what string, is bool) {
		if is {
			hidden = append(hidden, what)
		}
	}
	onPath := func(test func(*correlate.Path) bool) bool {
		return call.Media != nil && slices.ContainsFunc(call.Media.Paths, test)
	}
	opensCall := func(path *correlate.Path) bool {
		return path.Hello.First.Time.Equal(t.Start) || path.Allocates.First.Time.Equal(t.Start)
	}
	add(NotShownSignalling, len(call.Stanzas) == 0)
	add(NotShownStanzas, call.Holes != [2]string{} || call.Blind&decode.NoFlow != 0)
	add(NotShownOwnAcks, call.Blind&decode.NoOwnAcks != 0)
	add(NotShownServerAcks, call.Blind&decode.NoServerAcks != 0)
	add(NotShownPackets, call.Media == nil && !call.CaptureHasCalls)
	add(NotShownHeaders, onPath(func(path *correlate.Path) bool { return path.Sealed }))
	add(NotShownSTUNDetail, onPath(func(path *correlate.Path) bool { return path.Flow.Blind&decode.NoSTUNDetail != 0 }))
	add(NotShownWholePackets, onPath(func(path *correlate.Path) bool { return path.Snapped }))
	add(NotShownStart, t.Offer == nil && (len(call.Stanzas) > 0 || t.Start.Sub(call.CaptureStart) < captureEdge && !onPath(opensCall)))
	add(NotShownEnd, t.Outcome == timeline.Answered && t.End == nil && runsToCaptureEnd(call))
	return hidden
}

func runsToCaptureEnd(call *correlate.Call) bool {
	near := func(m correlate.Mark) bool { return m.At.Frame > 0 && call.CaptureEnd.Sub(m.Time).Abs() < captureEdge }
	closed := slices.ContainsFunc(call.Breaks, func(b correlate.Break) bool { return b.Reason == "" })
	flowing := call.Media != nil && (near(call.Media.RTP[decode.Sent].Last) || near(call.Media.RTP[decode.Received].Last))
	return !closed && (flowing || slices.ContainsFunc(call.Stanzas, func(s *correlate.Stanza) bool { return near(s.Mark) }))
}
