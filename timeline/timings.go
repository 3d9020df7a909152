package timeline

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A Timing is one measured interval of a call.
type Timing struct {
	// Name is one of offer_to_ack, offer_to_receipt, offer_to_preaccept, offer_to_ring (the earlier of those two),
	// offer_to_accept, offer_to_media, accept_to_media and duration.
	Name  string
	Value time.Duration
}

// Timings lists the intervals that the trace can show. Media means the first packet received.
func (t *Timeline) Timings() []Timing {
	var timings []Timing
	add := func(name string, from, to time.Time) {
		if t.Timed() && !from.IsZero() && !to.IsZero() {
			timings = append(timings, Timing{name, max(0, to.Sub(from))})
		}
	}
	offer, accept := timeOf(t.Offer), timeOf(t.Accept)
	if t.Offer != nil {
		add("offer_to_ack", offer, timeOf(t.Offer.Reply("ack")))
		add("offer_to_receipt", offer, timeOf(t.Offer.Reply("receipt")))
	}
	add("offer_to_preaccept", offer, timeOf(t.Ring))
	add("offer_to_ring", offer, timeOf(t.firstResponse()))
	add("offer_to_accept", offer, accept)
	media := t.Call.Media
	// Members accept all through a group call, so without its opening the first accept may be any of them.
	if media != nil && !t.Call.CaptureStart.After(t.Start) && (!t.Group || t.opening() != nil) {
		add("offer_to_media", offer, media.RTP[decode.Received].First.Time)
		add("accept_to_media", accept, media.RTP[decode.Received].First.Time)
	}
	switch total, summed := t.timeInCall(); {
	case summed:
		timings = append(timings, Timing{"duration", total})
	case t.Outcome == Answered:
		add("duration", accept, timeOf(t.End))
	case len(t.Call.Stanzas) == 0 && media != nil:
		add("duration", t.firstMedia(), t.lastMedia())
	}
	return timings
}

// Outlasts reports whether a call of packets alone began before its capture did, and whether it was
// still going when that ended. Its duration is then only a lower bound.
func (t *Timeline) Outlasts() (before, after bool) {
	media := t.Call.Media
	if media == nil || len(t.Call.Stanzas) > 0 || t.lastMedia().IsZero() {
		return false, false
	}
	return media.Paths[0].Flow.Late || t.Start.Sub(t.Call.CaptureStart) < captureEdge && !t.onPath(t.opensCall),
		media.Released.IsZero() && t.Call.CaptureEnd.Sub(t.lastMedia()).Abs() < captureEdge
}

// firstResponse is the first sign that the offer reached a device: its receipt or its preaccept.
func (t *Timeline) firstResponse() *correlate.Stanza {
	if t.Offer != nil {
		if receipt := t.Offer.Reply("receipt"); receipt != nil && (t.Ring == nil || receipt.Index < t.Ring.Index) {
			return receipt
		}
	}
	return t.Ring
}

// A Phase is a stretch of a call.
type Phase struct {
	// Name is one of offering, ringing, waiting, connecting, talking and away.
	Name       string
	Start, End time.Time
}

// Phases divides the call, leaving out the phases that it never reached.
func (t *Timeline) Phases() []Phase {
	if !t.Timed() {
		return nil
	}
	starts := []Phase{{Name: "offering", Start: timeOf(t.Offer)}, {Name: "ringing", Start: timeOf(t.Ring)}}
	if t.Join != nil {
		starts = []Phase{{Name: "waiting", Start: t.Join.Time}}
	}
	accept, talk := timeOf(t.Accept), t.firstMedia()
	switch {
	case t.Outcome == Answered && t.Call.Media == nil, t.Outcome == Answered && !talk.IsZero() && talk.Before(accept):
		starts = append(starts, Phase{Name: "talking", Start: accept})
	case t.Outcome == Answered:
		starts = append(starts, Phase{Name: "connecting", Start: accept}, Phase{Name: "talking", Start: talk})
	case len(t.Call.Stanzas) == 0:
		starts = []Phase{{Name: "connecting", Start: t.Start}, {Name: "talking", Start: talk}}
	}
	stays := t.OwnSpells(InCall)
	for i := 1; i < len(stays); i++ {
		starts = append(starts, Phase{Name: "away", Start: stays[i-1].To.Time}, Phase{Name: "talking", Start: stays[i].From.Time})
	}
	var phases []Phase
	end := t.finish()
	for i := len(starts) - 1; i >= 0; i-- {
		if phase := starts[i]; !phase.Start.IsZero() && !phase.Start.After(end) {
			phase.End, end = end, phase.Start
			phases = append(phases, phase)
		}
	}
	slices.Reverse(phases)
	return phases
}

// finish is when the call stopped ringing or talking, or else the last that the trace shows of it.
func (t *Timeline) finish() time.Time {
	switch {
	case t.Outcome == Rejected && t.Reject != nil:
		return t.Reject.Time
	case t.End != nil:
		return t.End.Time
	}
	end := later(t.Start, t.lastMedia())
	if n := len(t.Call.Stanzas); n > 0 {
		end = later(end, t.Call.Stanzas[n-1].Time)
	}
	return end
}

func (t *Timeline) firstMedia() time.Time {
	if media := t.Call.Media; media != nil {
		return firstRTP([2]correlate.Tally{media.RTP[decode.Sent].Tally, media.RTP[decode.Received].Tally}).Time
	}
	return time.Time{}
}

func (t *Timeline) lastMedia() time.Time {
	if media := t.Call.Media; media != nil {
		return later(media.RTP[decode.Sent].Last.Time, media.RTP[decode.Received].Last.Time)
	}
	return time.Time{}
}

func timeOf(s *correlate.Stanza) time.Time {
	if s == nil {
		return time.Time{}
	}
	return s.Time
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
