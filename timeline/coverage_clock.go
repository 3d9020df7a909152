package timeline

import (
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

const (
	// audioBeat is the longest that healthy audio pauses, and so how closely RTP marks a moment.
	audioBeat = time.Second
	// fewSkipped is the most sequence numbers that a pause swallows by chance.
	fewSkipped = 3
)

// coverClock looks for signs that the packets' clock was set during the call.
func (t *Timeline) coverClock(l *spotList) {
	media := t.Call.Media
	if media.Paths[0].Flow.Blind&decode.OnlyCounts != 0 {
		return
	}
	for _, lull := range media.Lulls {
		from, to := lull.From.Time, lull.To.Time
		var reason string
		switch {
		case to.Before(from):
			reason = fmt.Sprintf("the %s's clock steps back by %s at %s", l.source, Span(from.Sub(to)), lull.To.At)
			from, to = to, from
		case t.leftAt(lull.From):
			continue
		case mediaStepsOver(media, lull) || t.hangUpStepsOver(lull):
			reason = fmt.Sprintf("the %s's clock seems to step ahead by %s at %s, since all traffic pauses at once", l.source, Span(to.Sub(from)), lull.To.At)
		default:
			continue
		}
		l.addBetween(from, to, SteadyClock, bothWays, reason)
		l.add(SharedClock, bothWays, reason)
	}
	if shift := t.mediaShift(); shift.Abs() > audioBeat+audioBeat/2 {
		l.add(SharedClock, bothWays, fmt.Sprintf("the media begins and ends %s away from the accept and the hang-up, so their clocks seem to differ", Span(shift.Abs())))
	}
}

// leftAt reports whether this client's part in a group call ended at about a moment.
func (t *Timeline) leftAt(moment correlate.Mark) bool {
	return t.Group && slices.ContainsFunc(t.OwnSpells(InCall), func(stay Spell) bool {
		return stay.To != nil && stay.To.Time.Sub(moment.Time).Abs() <= audioBeat
	})
}

// mediaStepsOver reports whether RTP runs up to a lull and on from it with next to nothing missing.
// When one end really stalls, the other's packets go on; and when the network does, some are lost.
func mediaStepsOver(media *correlate.Media, lull correlate.Pause) (continuous bool) {
	if media.Inferred && len(media.Lulls) == 1 && recordsGoOn(media, lull, decode.Sent) && recordsGoOn(media, lull, decode.Received) {
		return true
	}
	for dir := range media.RTP {
		for _, pause := range media.RTP[dir].Pauses {
			before, after := lull.From.Time.Sub(pause.From.Time), pause.To.Time.Sub(lull.To.Time)
			if before < 0 || after < 0 {
				continue
			}
			if pause.Skipped > fewSkipped {
				return false
			}
			continuous = continuous || before+after <= audioBeat
		}
	}
	return continuous
}

// hangUpStepsOver reports whether a lull is all that parts both ends' last RTP from the hang-up.
func (t *Timeline) hangUpStepsOver(lull correlate.Pause) bool {
	near := func(a, b correlate.Mark) bool { return a.Time.Sub(b.Time).Abs() <= audioBeat/4 }
	rtp := &t.Call.Media.RTP
	return t.End != nil && near(t.End.Mark, lull.To) && near(rtp[decode.Sent].Last, lull.From) && near(rtp[decode.Received].Last, lull.From)
}

// recordsGoOn is for comfort noise, which cannot be told from other encrypted records. A channel that backs off on a dead path sends only a few.
func recordsGoOn(media *correlate.Media, lull correlate.Pause, dir decode.Direction) bool {
	flow := &media.RTP[dir]
	return flow.Count > 0 && flow.First.Time.Before(lull.To.Time) && (flow.Last.Time.After(lull.To.Time) || flow.Trailing > fewUnknown) &&
		slices.ContainsFunc(media.Paths, func(path *correlate.Path) bool { return path.Packets[dir].Last.Time.After(lull.To.Time) })
}

// mediaShift is how much later than the accept and the hang-up the media begins and ends, if both ends'
// media agree on that. It is what a step leaves that came before the first RTP.
func (t *Timeline) mediaShift() time.Duration {
	sent, heard := &t.Call.Media.RTP[decode.Sent], &t.Call.Media.RTP[decode.Received]
	if t.Accept == nil || t.End == nil || !t.Timed() || sent.Count == 0 || heard.Count == 0 {
		return 0
	}
	shift := heard.Last.Time.Sub(t.End.Time)
	if (heard.First.Time.Sub(t.Accept.Time)-shift).Abs() > audioBeat || sent.Last.Time.Sub(heard.Last.Time).Abs() > audioBeat {
		return 0
	}
	return shift
}
