package timeline

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline/internal/compare"
)

// captureEdge is how near to an end of the capture a call must come to be taken for cut off by it.
const captureEdge = time.Second

// NotShown sums up the Coverage in the words that reports store, and that Run.Hide reads back.
func (t *Timeline) NotShown() []string {
	call, c := t.Call, &t.Coverage
	var run Run
	hides := &run.Hides
	hides.Signalling = c.Lacks(Signalling) != ""
	hides.SomeStanzas = c.Lacks(Actions) != "" || c.Lacks(Receipts) != ""
	hides.OwnAcks, hides.ServerAcks = c.Lacks(Acks, decode.Sent) != "", c.Lacks(Acks, decode.Received) != ""
	hides.Packets = call.Media == nil && !call.CaptureHasCalls
	run.OneDirection = call.Media != nil && c.Lacks(Packets) != ""
	hides.Headers, hides.STUN = c.Lacks(Headers) != "", c.Lacks(STUNDetail) != ""
	hides.WholePackets = t.onPath(func(path *correlate.Path) bool { return path.Snapped }) || c.Lacks(EveryPacket, decode.Sent) != ""
	hides.Start = t.opening() == nil && (len(call.Stanzas) > 0 || t.Start.Sub(call.CaptureStart) < captureEdge && !t.onPath(t.opensCall))
	hides.HangUp = t.Outcome == Answered && t.End == nil && t.runsToCaptureEnd()
	return compare.Hidden(&run)
}

func (t *Timeline) onPath(test func(*correlate.Path) bool) bool {
	return t.Call.Media != nil && slices.ContainsFunc(t.Call.Media.Paths, test)
}

func (t *Timeline) opensCall(path *correlate.Path) bool {
	return path.Hello.First.Time.Equal(t.Start) || path.Allocates.First.Time.Equal(t.Start)
}

func (t *Timeline) runsToCaptureEnd() bool {
	call := t.Call
	near := func(m correlate.Mark) bool { return m.At.Frame > 0 && call.CaptureEnd.Sub(m.Time).Abs() < captureEdge }
	closed := slices.ContainsFunc(call.Breaks, func(b correlate.Break) bool { return b.Reason == "" })
	flowing := call.Media != nil && (near(call.Media.RTP[decode.Sent].Last) || near(call.Media.RTP[decode.Received].Last))
	return !closed && (flowing || slices.ContainsFunc(call.Stanzas, func(s *correlate.Stanza) bool { return near(s.Mark) }))
}
