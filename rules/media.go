package rules

import (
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
	// doubt says why there is no such stretch. judged is false, too, when no media was due.
	doubt    string
	judged   bool
	from, to time.Time
	state    [2]flowState
	// doubts has the reason for each undecided direction.
	doubts [2]string
}

func (p *pass) noPackets() (doubt string) {
	switch {
	case p.call.Media != nil:
		return ""
	case p.call.CaptureEnd.IsZero():
		return "the " + p.call.Source + " holds no packets; add a capture of the call"
	case p.Timed() && (p.call.CaptureEnd.Before(p.Start) || p.End != nil && p.call.CaptureStart.After(p.End.Time)):
		return "the capture does not cover the time of the call"
	}
	return "the capture holds no relay traffic for the call; if it had a filter, capture UDP too"
}

// missingPackets is noPackets for a call that was answered. Any other may rightly have none.
func (p *pass) missingPackets() (doubt string) {
	if p.Outcome != timeline.Answered {
		return ""
	}
	return p.noPackets()
}

func (p *pass) unsignalled() (doubt string) {
	if len(p.call.Stanzas) == 0 {
		return "the trace holds no signalling for the call; add the client's log or its keys"
	}
	return ""
}

// sealed says why the headers of the call's packets are not known.
func (p *pass) sealed() (doubt string) {
	if media := p.call.Media; media != nil && slices.ContainsFunc(media.Paths, func(path *correlate.Path) bool { return path.Sealed }) {
		return "the data channel is encrypted, and its DTLS key is not in the key log"
	}
	return ""
}

// partOfMedia says why the packets that are seen may give a wrong picture.
func (p *pass) partOfMedia() (doubt string) {
	if doubt := p.unoriented(); doubt != "" {
		return doubt
	}
	for _, path := range p.call.Media.Paths {
		switch {
		case path.Flow.Blind&decode.NoFlow != 0:
			return "only some files of the " + path.Flow.Source + " were given; name its folder"
		case path.Snapped:
			return "the capture's snap length cut the headers of its packets"
		case path.Sealed && !p.call.Media.Inferred:
			return "only some records of the data channel could be decrypted"
		}
	}
	return ""
}

func (p *pass) adrift() (doubt string) {
	if p.call.Adrift {
		return "the log's clock may be seconds from the capture's; give --log-offset"
	}
	return ""
}

func (p *pass) unoriented() (doubt string) {
	if len(p.relayPaths()) == 0 {
		return "the capture holds only a direct path, on which it is a guess which end is this client"
	}
	return ""
}

// packets returns the call's media for a rule that reads headers, or nil after listing the rule as skipped.
func (p *pass) packets() *correlate.Media {
	p.unless(p.missingPackets())
	p.unless(p.sealed())
	return p.call.Media
}

func (p *pass) inferred() string {
	if media := p.call.Media; media != nil && media.Inferred {
		return " (inferred from encrypted records)"
	}
	return ""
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
	if media == nil {
		v.doubt = p.missingPackets()
		return
	}
	if v.doubt = p.partOfMedia(); v.doubt != "" {
		return
	}
	sent, received := &media.RTP[decode.Sent], &media.RTP[decode.Received]
	v.from, v.to = earliest(sent.First.Time, received.First.Time), latest(sent.Last.Time, received.Last.Time)
	signalled := p.Outcome == timeline.Answered && p.Accept != nil
	if signalled && p.Timed() {
		v.from = p.Accept.Time.Add(call.Resolution)
		switch {
		case p.End != nil && call.Holes == [2]string{}:
			v.to = p.End.Time.Add(-call.Resolution)
		case p.End != nil:
			v.to = earliest(v.to, p.End.Time)
		case v.to.IsZero():
			v.to = lastPacket(media)
		}
	}
	if call.Adrift && !v.to.IsZero() {
		// The packets' own clock has the last word on when the call began and ended.
		v.from = latest(v.from, earliest(sent.First.Time, received.First.Time))
		v.to = earliest(v.to, lastPacket(media))
	}
	if !v.to.IsZero() && !call.CaptureEnd.IsZero() {
		v.from, v.to = latest(v.from, call.CaptureStart), earliest(v.to, call.CaptureEnd)
	}
	switch {
	case v.from.IsZero() || !signalled && v.to.IsZero():
		v.doubt = p.unsignalled()
	case v.to.Sub(v.from) < settling:
		v.doubt = "the trace covers too little of the time in which media was due"
	case p.showsOneDirection():
		v.doubt = "the capture seems to hold only one direction of the traffic"
	default:
		v.judged = true
	}
}

// showsOneDirection recognises a capture taken with a filter on direction, in which a client sends
// media although it never hears from its relay, or the reverse.
func (p *pass) showsOneDirection() bool {
	var packets [2]int
	for _, path := range p.call.Media.Paths {
		packets[decode.Sent] += path.Packets[decode.Sent].Count
		packets[decode.Received] += path.Packets[decode.Received].Count
	}
	talks := p.call.Media.RTP[decode.Sent].Count > 0
	unheard := len(p.call.Stanzas) == 0 || p.call.Holes[decode.Received] != "" || p.call.Media.Inferred
	return packets[decode.Sent] == 0 || packets[decode.Received] == 0 && talks && unheard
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
	switch {
	case p.mute(dir, quietSince, v.to) != nil, p.othersLeft(dir):
		return excused
	case flow.Silent && media.RTCP[dir].Last.Time.Sub(quietSince) >= stallAfter/2 && flow.Count > 2*commonBurst:
		// Comfort noise, then reports alone: the sender is there, and has nothing to say.
		return excused
	case media.Inferred && p.maybeSilence(dir):
		v.doubts[dir] = "encrypted records that may be comfort noise go on; log the DTLS key to tell"
	case len(p.call.Stanzas) > 0 && p.call.Holes[dir] != "":
		v.doubts[dir] = p.call.Holes[dir] + ", which could hide a mute"
	case state == stalled && p.mayHaveGoneDirect(v):
		v.doubts[dir] = "media may have moved to a direct path that the capture does not hold"
	default:
		return state
	}
	return undecided
}

// mute returns the mute_v2 that accounts for one side's quiet between two times, or nil.
func (p *pass) mute(dir decode.Direction, from, to time.Time) *correlate.Stanza {
	var muted *correlate.Stanza
	for _, s := range p.actions {
		if s.Dir != dir || !s.Is("mute_v2", "mute") {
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

// othersLeft reports whether a group call may have nobody else in it who speaks.
func (p *pass) othersLeft(dir decode.Direction) bool {
	if !p.Group || dir == decode.Sent {
		return false
	}
	others := -1
	for _, s := range p.received {
		if s.Is("group_update") {
			others = 0
			for _, user := range s.Action.Child("group_info").All("user") {
				if user.Attr("state") == "connected" && !p.call.Relate(decode.ParseJID(user.Attr("jid")), p.call.Self).Same() {
					others++
				}
			}
		}
	}
	return others == 0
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
