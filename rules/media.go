package rules

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

const (
	// trickle is the most packets that still count as none: a relay lets one or two through at the start.
	trickle = 2
	// settling is how long an answered call gets to start its media.
	settling = 2 * time.Second
	// stallAfter is how long a direction must be quiet to have stalled. Healthy audio pauses for up to 0.9 s.
	stallAfter = 3 * time.Second
	// sparseRate is more encrypted records a second than keepalives and RTCP can account for.
	sparseRate = 2.9
)

// flowState is what became of one direction of media.
type flowState int

const (
	flowing flowState = iota
	absent
	stalled
	// excused is quiet for a good reason, such as mute.
	excused
	// undecided is quiet, but the trace cannot show that it should not be.
	undecided
)

// A mediaView is the stretch of a call in which media was due and the trace could show it.
type mediaView struct {
	// skipReason says why there is no such stretch. judged is false, too, when no media was due.
	skipReason string
	judged     bool
	from, to   time.Time
	state      [2]flowState
	// whyUndecided has the reason for each undecided direction.
	whyUndecided [2]string
}

func (p *pass) view() *mediaView {
	if p.media == nil {
		p.media = &mediaView{}
		p.findWindow(p.media)
		for dir := range p.media.state {
			if p.media.judged {
				p.media.state[dir] = p.stateOf(decode.Direction(dir), p.media)
			}
		}
	}
	return p.media
}

func (p *pass) findWindow(v *mediaView) {
	call, media := p.call, p.call.Media
	if p.Outcome != timeline.Unknown && p.Outcome != timeline.Answered {
		return
	}
	if v.skipReason = cmp.Or(p.Coverage.Lacks(timeline.Packets), p.Coverage.Lacks(timeline.Flow)); v.skipReason != "" || media == nil {
		return
	}
	sent, received := &media.RTP[decode.Sent], &media.RTP[decode.Received]
	v.from, v.to = earliest(sent.First.Time, received.First.Time), latest(sent.Last.Time, received.Last.Time)
	signalled := p.Outcome == timeline.Answered && p.Accept != nil
	if signalled && p.Timed() {
		v.from = p.Accept.Time.Add(call.Resolution)
		switch {
		case p.End != nil && !p.lacks(timeline.Actions):
			v.to = p.End.Time.Add(-call.Resolution)
		case p.End != nil:
			v.to = earliest(v.to, p.End.Time)
		case v.to.IsZero():
			v.to = lastPacket(media)
		}
	}
	if p.lacks(timeline.SharedClock) && !v.to.IsZero() {
		// The packets' own clock has the last word on when the call began and ended.
		v.from = latest(v.from, earliest(sent.First.Time, received.First.Time))
		v.to = earliest(v.to, lastPacket(media))
	}
	if !v.to.IsZero() && !call.CaptureEnd.IsZero() {
		v.from, v.to = latest(v.from, call.CaptureStart), earliest(v.to, call.CaptureEnd)
	}
	switch {
	case v.from.IsZero() || !signalled && v.to.IsZero():
		v.skipReason = p.Coverage.Lacks(timeline.Signalling)
	case v.to.Sub(v.from) < settling:
		v.skipReason = "the trace covers too little of the time in which media was due"
	default:
		v.judged = true
	}
}

func (p *pass) stateOf(dir decode.Direction, v *mediaView) flowState {
	media := p.call.Media
	flow := &media.RTP[dir]
	quietSince := latest(flow.Last.Time, v.from)
	state := stalled
	switch {
	case flow.Count <= trickle && !flow.Last.Time.After(v.to.Add(-settling)):
		state = absent
	case v.to.Sub(quietSince) < stallAfter:
		return flowing
	}
	// A stall is proven once it has lasted. Comfort noise in encrypted records shows only by its rate, up to the end.
	doubtUntil := quietSince.Add(stallAfter)
	if media.Inferred {
		doubtUntil = v.to
	}
	switch {
	case p.mute(dir, quietSince, v.to) != nil:
		return excused
	case state == stalled && p.clockStep(quietSince, doubtUntil) != "":
		v.whyUndecided[dir] = p.clockStep(quietSince, doubtUntil)
	case p.hidesMembers(quietSince, v.to) != "":
		v.whyUndecided[dir] = p.hidesMembers(quietSince, v.to)
	case p.Group && p.dueFor(quietSince, v.to) < stallAfter:
		return excused
	case flow.Silent && media.RTCP[dir].Last.Time.Sub(quietSince) >= stallAfter/2 && flow.Count > 2*commonBurst:
		// Comfort noise, then reports alone: the sender is there, and has nothing to say.
		return excused
	case media.Inferred && p.maybeSilence(dir):
		v.whyUndecided[dir] = "encrypted records that may be comfort noise go on; log the DTLS key to tell"
	case p.hidesMute(dir, quietSince) != "":
		v.whyUndecided[dir] = p.hidesMute(dir, quietSince)
	case state == stalled && p.mayHaveGoneDirect(v):
		v.whyUndecided[dir] = "media may have moved to a direct path that the capture does not hold"
	default:
		return state
	}
	return undecided
}

// mute returns the mute_v2 that accounts for one side's quiet between two times, or nil.
func (p *pass) mute(dir decode.Direction, from, to time.Time) *correlate.Stanza {
	var muted *correlate.Stanza
	for _, s := range p.actions {
		if s.Dir != dir || !s.Is("mute_v2", "mute") || s.Action.Attr("request-state") != "" {
			continue
		}
		on := s.Action.Attr("mute-state") == "1"
		switch {
		case on && (!p.Timed() || p.elapsed(correlate.Mark{Time: from}, s.Mark) < stallAfter):
			muted = s
		case !on && p.Timed() && to.Sub(s.Time) >= stallAfter:
			muted = nil
		}
	}
	return muted
}

// hidesMute says why the trace could lack a mute that came by the time that one side went quiet, or returns "".
func (p *pass) hidesMute(dir decode.Direction, quietSince time.Time) (skipReason string) {
	if reason := p.Coverage.LacksBetween(p.Start, quietSince.Add(stallAfter), timeline.Actions, dir); reason != "" {
		return "a mute could be hidden: " + reason
	}
	return ""
}

// heardAfter reports whether the peer's media came in for a while after a moment.
func (p *pass) heardAfter(moment correlate.Mark) bool {
	if p.call.Media == nil {
		return false
	}
	heard := &p.call.Media.RTP[decode.Received]
	return heard.Count > commonBurst && heard.Last.Time.Sub(latest(moment.Time, heard.First.Time)) >= settling
}

// dueFor is the longest part of a stretch of time in which media was surely due. In a group call
// none is while this client is away or alone.
func (p *pass) dueFor(from, to time.Time) time.Duration {
	switch {
	case p.hidesMembers(from, to) != "":
		return 0
	case p.Group:
		return p.Longest(timeline.InCompany, from, to) - p.call.Resolution
	}
	return to.Sub(from)
}

// hidesMembers says why the trace may not show who was in a group call at some time, or returns "".
func (p *pass) hidesMembers(from, to time.Time) (skipReason string) {
	switch {
	case p.Group:
		skipReason = cmp.Or(p.Coverage.Lacks(timeline.Clock), p.Coverage.Lacks(timeline.SteadyClock), p.Coverage.Lacks(timeline.WholeRosters),
			p.Coverage.LacksBetween(from.Add(-stallAfter), to, timeline.Actions))
	case p.call.Media != nil && p.call.Media.Forwarded:
		skipReason = "the trace has no roster"
	}
	if skipReason == "" {
		return ""
	}
	return "members of a group call come and go, and " + skipReason
}

// newlyHeard reports whether this is a group call whose silence the first edition did not judge: one joined by link, or left by all others.
func (p *pass) newlyHeard() bool {
	return p.Join != nil || len(p.Rosters) > 0 && len(p.Rosters[len(p.Rosters)-1].Others) == 0
}

func (p *pass) maybeSilence(dir decode.Direction) bool {
	flow := &p.call.Media.RTP[dir]
	since := flow.Last.Time
	if flow.Count == 0 {
		since = p.media.from
		for _, path := range p.call.Media.Paths {
			since = earliest(since, path.Packets[dir].First.Time)
		}
	}
	// The set-up of the channel itself takes a few records.
	setUp := 4
	if p.carrier().Flow.Late {
		setUp = 0
	}
	return float64(flow.Trailing-setUp) > sparseRate*lastPacket(p.call.Media).Sub(since).Seconds()
}

func (p *pass) mayHaveGoneDirect(v *mediaView) bool {
	media := p.call.Media
	bothQuiet := v.to.Sub(latest(media.RTP[decode.Sent].Last.Time, media.RTP[decode.Received].Last.Time)) >= stallAfter
	return bothQuiet && slices.ContainsFunc(media.Paths, func(path *correlate.Path) bool { return !path.Flow.Relay })
}

// carrier returns the path that carried the call's latest media, or else the one last kept alive.
func (p *pass) carrier() *correlate.Path {
	lastRTP := func(path *correlate.Path) time.Time {
		return latest(path.RTP[decode.Sent].Last.Time, path.RTP[decode.Received].Last.Time)
	}
	return slices.MaxFunc(p.call.Media.Paths, func(a, b *correlate.Path) int {
		if order := lastRTP(a).Compare(lastRTP(b)); order != 0 {
			return order
		}
		return a.Keepalives.Last.Time.Compare(b.Keepalives.Last.Time)
	})
}

func (p *pass) label(path *correlate.Path) string {
	if relay := p.RelayOf(path); relay != nil {
		return relay.Label()
	}
	return "the direct path"
}

func lastPacket(media *correlate.Media) time.Time {
	var last time.Time
	for _, path := range media.Paths {
		last = latest(last, latest(path.Packets[decode.Sent].Last.Time, path.Packets[decode.Received].Last.Time))
	}
	return last
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// earliest ignores a zero time.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
