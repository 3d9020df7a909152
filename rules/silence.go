package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var silenceRules = []Rule{{
	ID: "no-media", Spec: "SIG-17",
	Finds:    "An answered call carries no RTP, although the trace covers its media.",
	Why:      "Neither side hears anything. A relay forwards nothing until it has seen the client's own stream.",
	Default:  "error",
	Allows:   "A capture with no relay traffic at all, which a filter would explain, unless the peer reports a failure.",
	Expected: "RTP in both directions within a second or two of the accept.",
	Help:     "Start sending RTP, silence if need be, as soon as the relay is allocated and the call accepted.",
	role:     symptom, is: silence, further: moreOfTheMedia, explains: []link{{effects: peerGivingUp, fits: always}},
	check: noMedia,
}, {
	ID: "one-way-media", Spec: "SIG-17",
	Finds:    "An answered call carries RTP in one direction only.",
	Why:      "One side hears nothing.",
	Default:  "error; warning when no signalling shows that it was answered",
	Allows:   "A side that is muted, and the time before the accept.",
	Expected: "RTP in both directions.",
	Help:     "Compare the relay that this client uses with the one that the peer uses.",
	needs:    []need{needBothWays, needFlow},
	role:     symptom, is: silence, further: moreOfTheMedia, explains: []link{{effects: stall | peerGivingUp, fits: isError}},
	check: oneWayMedia,
}, {
	ID: "media-stalled", Spec: "SIG-17",
	Finds:    "One direction stops 3 s or more before the call ends, or the other end's trace shows that for so long none of what it sent arrived.",
	Why:      "Audio cuts out while the call stays up.",
	Default:  "error; warning if it resumes, if only 2 s are left, or if a mute cannot be ruled out; note if this client's own mute stops its RTP",
	Allows:   "Mute, silence, and a change of path.",
	Expected: "RTP in both directions until the terminate.",
	Help:     "Look at what changed at that moment: a latency report, a keepalive, the network.",
	needs:    []need{needBothWays, needFlow},
	role:     symptom, is: stall, further: moreOfTheMedia, explains: []link{{effects: peerGivingUp, fits: isError}},
	check: mediaStalled, checkEnds: mediaLost,
}}

// commonBurst is the most inbound packets seen before a phone moves to its own relay.
const commonBurst = 12

// missesInbound holds for an effect that is about the peer's media alone.
func missesInbound(_ *pass, _, effect *Finding) bool { return effect.first.side == inbound }

func noMedia(p *pass) {
	if p.call.Media == nil {
		noRelayTraffic(p)
		return
	}
	v := p.view()
	if !p.canCheck(v.skipReason) || !v.judged || !p.noMediaAtAll() {
		return
	}
	path := p.carrier()
	found := problem{
		severity: Error, stanza: p.Accept, label: "no RTP follows", fault: Unclear,
		message: "the call was answered, but no media flowed in either direction", inferred: p.call.Media.Inferred,
		clause: "no media flowed", lasting: true,
	}
	if path.Granted.Count > 0 {
		found.fault = Client
		found.context = becauseAt(path.Granted.First, p.label(path)+" is allocated")
		found.message = fmt.Sprintf("this client allocated %s but sent no RTP, and a relay forwards nothing to a client that sends none", p.label(path))
	}
	p.report(found)
}

func (p *pass) noMediaAtAll() bool {
	v := p.view()
	return p.Accept != nil && v.state[decode.Sent] == absent && v.state[decode.Received] == absent
}

// noRelayTraffic tells a client that never went to a relay from a capture that left UDP out.
func noRelayTraffic(p *pass) {
	call := p.call
	if p.Outcome != timeline.Answered || p.Accept == nil {
		return
	}
	end := call.CaptureEnd
	failed := false
	if p.End != nil {
		end = earliest(end, p.End.Time)
		failed = p.End.Dir == decode.Received && soundsLikeFailure(p.End.Action.Attr("reason"))
	}
	covered := p.Timed() && !call.CaptureEnd.IsZero() && !call.CaptureStart.After(p.Accept.Time) && end.Sub(p.Accept.Time) >= settling
	// Without a witness that the capture holds UDP, the peer's failure makes it likely at least.
	unwitnessed := p.Coverage.Lacks(timeline.Packets)
	if !covered || unwitnessed != "" && !failed {
		p.skip(cmp.Or(unwitnessed, "the capture covers too little of the time in which media was due"))
		return
	}
	found := problem{
		severity: Error, fault: Client, stanza: p.Accept, label: "no packet to any relay follows",
		message: "the call was answered, but this client never contacted a relay", clause: "this client never contacted a relay", lasting: true,
		guessed: unwitnessed != "",
		help:    "Read the <relay> block, which is in the offer or in the ack of your own offer, and allocate one of its relays.",
	}
	if len(call.Offered) > 0 {
		found.context = because(call.Offered[0].Stanza, "offers the relays")
	}
	p.report(found)
}

func oneWayMedia(p *pass) {
	v := p.view()
	if !p.canCheck(v.skipReason) || !v.judged || p.noMediaAtAll() {
		return
	}
	media := p.call.Media
	for _, dir := range []decode.Direction{decode.Received, decode.Sent} {
		other := &media.RTP[dir.Reverse()]
		if !p.canCheck(v.whyUndecided[dir]) || v.state[dir] != absent || other.Count <= trickle {
			continue
		}
		got := "none"
		if n := media.RTP[dir].Count; n > 0 {
			got = fmt.Sprintf("only %d", n)
		}
		found := problem{
			severity: severityIf(p.Outcome == timeline.Answered, Error, Warning), at: other.First, dir: dir.Reverse(),
			side: sideOf(dir), lasting: true, context: because(p.Accept, "answers the call"), inferred: media.Inferred,
		}
		if dir == decode.Received {
			found.fault, found.label, found.help = Unclear, "RTP goes out, and none comes back", p.inboundAdvice()
			found.message = fmt.Sprintf("this client hears nothing: it sent %s and received %s%s", timeline.Count(other.Count, "media packet"), got, p.stillWorks(v.from))
			found.clause = "no media came in"
		} else {
			found.fault, found.label, found.help = Client, "RTP comes in, and none goes out", "Check that the audio source is started and that the sender has its keys."
			found.message = fmt.Sprintf("the peer hears nothing: this client received %s and sent %s", timeline.Count(other.Count, "media packet"), got)
			found.clause = "no media went out"
		}
		if found.severity == Warning {
			found.message += "; it may only have been ringing"
		}
		p.report(found)
	}
	videoNeverStarts(p)
}

// videoNeverStarts finds the peer that waits for reports before it sends its video.
func videoNeverStarts(p *pass) {
	const firstReport = 3 * time.Second
	media := p.call.Media
	var video [2]*correlate.Stream
	for _, stream := range media.Streams {
		if stream.Kind() == "video" {
			video[stream.Dir] = stream
		}
	}
	sent := video[decode.Sent]
	cameraOff := slices.ContainsFunc(p.received, func(s *correlate.Stanza) bool {
		return s.Is("video") && slices.Contains([]string{"0", "2", "5", "6"}, s.Action.Attr("state"))
	})
	if p.Accept == nil || sent == nil || video[decode.Received] != nil || cameraOff || media.RTCP[decode.Sent].Count > 0 ||
		p.view().state[decode.Received] != flowing || sent.Last.Time.Sub(sent.First.Time) < firstReport {
		return
	}
	p.report(problem{
		severity: Error, at: sent.First, label: "video goes out, and none comes back", side: inboundVideo, guessed: true, complete: true,
		message: "audio works, but the peer's video never started, probably because this client sent no RTCP reports",
		clause:  "no video came in", lasting: true,
		expected: "Video in both directions.", help: "Send SRTCP sender reports every second or two. The peer waits for them before it sends video.",
	})
}

// stillWorks names what shows that the path was up while no media came in.
func (p *pass) stillWorks(since time.Time) string {
	var until string
	if i := slices.IndexFunc(p.call.Media.Outages, func(outage correlate.Outage) bool {
		return p.outlastsConsent(outage) && outage.Tries.Last.Time.After(since)
	}); i >= 0 {
		died := p.call.Media.Outages[i].From
		if died.Time.Sub(since) < settling {
			return ""
		}
		until = ", until the path died " + p.When(died)
	}
	switch path := p.carrier(); {
	case p.peerHearsUs(since):
		return ", while the peer kept reporting that it gets this client's audio" + until
	case path.Pings[decode.Received].Last.Time.Sub(since) >= settling:
		return ", while " + p.label(path) + " kept answering pings" + until
	}
	return ""
}

// inboundAdvice lists the known causes of missing inbound media that this trace has a sign of.
func (p *pass) inboundAdvice() string {
	path := p.carrier()
	var advice []string
	if p.peerHearsUs(latest(p.call.Media.RTP[decode.Received].Last.Time, p.view().from)) {
		return "The relay forwards both ways, so look at the peer's sender: its microphone, its mute, and the SSRC that it sends with."
	}
	if unbound := p.unboundRelay(); unbound.relay != nil {
		return unbound.help
	}
	if path.Flow.Relay && !path.Sealed && !path.Flow.Late && path.Flow.Blind&decode.OnlyCounts == 0 {
		pings, rtp := path.Pings[decode.Sent], path.RTP[decode.Sent]
		if pings.Count == 0 || rtp.Count > 0 && rtp.First.Time.Before(pings.First.Time) {
			advice = append(advice, "Send a ping before the first RTP packet; this client sent RTP first.")
		}
		if path.Flow.Channel && path.Bindings[decode.Sent].First.Time.After(path.Hello.First.Time) {
			advice = append(advice, "Try without binding requests inside the data channel; some relays are said to stop forwarding on them.")
		}
	}
	if late := p.lateAllocate(path); late > 0 {
		advice = append(advice, fmt.Sprintf("Allocate when the offer arrives, not at the accept: this client waited %s, and in one report no call that waited over 5 s had inbound audio.", timeline.Span(late)))
	}
	var idle []string
	for _, relay := range p.Relays {
		if relay.Offer != nil && len(relay.Paths) == 0 && relay.Name != "" {
			idle = append(idle, relay.Name)
		}
	}
	if len(idle) > 0 {
		advice = append(advice, fmt.Sprintf("The peer may be on an offered relay that this client never allocated: try %s as well.", list(idle, "and")))
	}
	return cmp.Or(strings.Join(advice, " "), "Check that the peer sends, and to a relay that this client is on.")
}

// lateAllocate is how long after the offer a callee first went to its relay, if that is long.
func (p *pass) lateAllocate(path *correlate.Path) time.Duration {
	const late = 5 * time.Second
	first := path.Packets[decode.Sent].First
	if p.Offer == nil || p.Offer.Dir != decode.Received || p.Group || !p.Timed() || p.lacks(timeline.SharedClock) || path.Flow.Late ||
		p.call.CaptureStart.After(p.Offer.Time) || p.elapsed(p.Offer.Mark, first) <= late {
		return 0
	}
	return first.Time.Sub(p.Offer.Time)
}

func mediaStalled(p *pass) {
	v := p.view()
	if !p.canCheck(v.skipReason) || !v.judged {
		return
	}
	media := p.call.Media
	directions := []decode.Direction{decode.Received, decode.Sent}
	// When this client stops sending, the relay soon stops forwarding: the first to stop is the fault.
	if media.RTP[decode.Sent].Last.Time.Before(media.RTP[decode.Received].Last.Time) {
		slices.Reverse(directions)
	}
	for _, dir := range directions {
		flow := &media.RTP[dir]
		if p.canCheck(v.whyUndecided[dir]) && v.state[dir] == stalled {
			p.report(p.stall(dir, flow, v))
		}
		if quiet := v.to.Sub(flow.Last.Time); v.state[dir] == flowing && p.endsEarly(dir, quiet, v) {
			found := p.stall(dir, flow, v)
			found.severity = Warning
			p.report(found)
		}
		for _, pause := range flow.Pauses {
			p.judgePause(dir, pause, v)
		}
	}
	sent := &media.RTP[decode.Sent]
	if mute := p.mute(decode.Sent, sent.Last.Time, v.to); mute != nil && v.state[decode.Sent] == excused && sent.Count > 0 {
		p.reportMutedGap(mute, sent.Last)
	}
}

// endsEarly covers a quiet that is too short to be sure of, but longer than a hang-up takes.
func (p *pass) endsEarly(dir decode.Direction, quiet time.Duration, v *mediaView) bool {
	flow := &p.call.Media.RTP[dir]
	return quiet >= settling && flow.Count > trickle && !flow.Silent && !p.call.Media.Inferred && !p.Group &&
		p.End != nil && p.clockStep(flow.Last.Time, v.to) == "" && p.hidesMute(dir, flow.Last.Time) == "" && p.mute(dir, flow.Last.Time, v.to) == nil
}

func (p *pass) stall(dir decode.Direction, flow *correlate.Activity, v *mediaView) problem {
	found := problem{severity: Error, at: flow.Last, dir: dir, side: sideOf(dir), context: because(p.End, "ends the call only now"), inferred: p.call.Media.Inferred}
	rest := timeline.Span(v.to.Sub(flow.Last.Time))
	switch {
	case dir == decode.Sent && p.pathDownAt(flow.Last.Time):
		// A reliable channel holds back what the relay does not acknowledge.
		found.fault, found.label, found.clause = Unclear, "last RTP sent", "outbound media stopped"
		found.message = fmt.Sprintf("outbound media stopped %s, while the relay did not answer this client, and the call went on for %s", p.When(flow.Last), rest)
		found.help = pathHelp
	case dir == decode.Sent && found.inferred:
		found.label, found.clause = "last RTP sent", "outbound media stopped"
		found.message = fmt.Sprintf("outbound media stopped %s, and the call went on for %s", p.When(flow.Last), rest)
		found.help = "A dead path to the relay and a sender that stopped look alike from outside the channel. Check the network at that moment first."
	case dir == decode.Sent && !p.sendsMoreAfter(flow.Last):
		found.fault, found.label, found.clause = Unclear, "last RTP sent", "everything that this client sent stopped"
		found.message = fmt.Sprintf("outbound media stopped %s, and its keepalives with it, though the call went on for %s", p.When(flow.Last), rest)
		found.help = "The whole connection stopped, not the audio alone. Look for an interface or VPN that went down, a write error, or a closed channel."
	case dir == decode.Sent:
		found.label, found.clause = "last RTP sent", "this client stopped sending media"
		found.message = fmt.Sprintf("this client stopped sending media %s, and the call went on for %s", p.When(flow.Last), rest)
		found.help = "Check the audio source and the send loop. Keep sending silence while there is nothing to say."
	default:
		found.fault, found.label, found.clause, found.help = Unclear, "last RTP received", "inbound media stopped", p.inboundAdvice()
		if flow.Count <= commonBurst {
			found.clause = fmt.Sprintf("inbound media stopped after %d packets", flow.Count)
		}
		found.message = fmt.Sprintf("%s %s, and the call went on for %s%s", found.clause, p.When(flow.Last), rest, p.stillWorks(flow.Last.Time))
	}
	// Without stanzas a mute cannot be seen, but a muted sender still sends its reports.
	if p.End == nil && p.call.SignallingEnd.Before(flow.Last.Time.Add(crossing)) &&
		(p.call.Media.Inferred || p.call.Media.RTCP[dir].Last.Time.Sub(flow.Last.Time) >= stallAfter/2) {
		found.severity = Warning
		found.message += "; with no signalling of that time, a mute cannot be ruled out"
	}
	return found
}

// sendsMoreAfter reports whether this client's keepalives or reports outlast a moment.
func (p *pass) sendsMoreAfter(moment correlate.Mark) bool {
	path := p.carrier()
	last := latest(p.call.Media.RTCP[decode.Sent].Last.Time, latest(path.Pings[decode.Sent].Last.Time, path.Allocates.Last.Time))
	return last.Sub(moment.Time) > time.Second
}

func (p *pass) judgePause(dir decode.Direction, pause correlate.Pause, v *mediaView) {
	length := p.dueFor(latest(pause.From.Time, v.from), earliest(pause.To.Time, v.to))
	if length < stallAfter || p.call.Media.Inferred {
		return
	}
	mute := p.mute(dir, pause.From.Time, pause.To.Time)
	switch {
	case mute != nil && dir == decode.Sent:
		p.reportMutedGap(mute, pause.From)
	case mute != nil || pause.Silent && pause.Skipped == 0:
	case !p.showsQuiet(pause.From.Time, pause.To.Time):
	case len(p.call.Stanzas) == 0 && pause.Skipped == 0:
		// The sender chose to send nothing, and with no stanzas that may be ringing or mute.
	case p.canCheck(p.hidesMute(dir, pause.From.Time)):
		which, fault := "inbound", Unclear
		if dir == decode.Sent {
			which = "outbound"
		}
		if dir == decode.Sent && !p.pathDownAt(pause.From.Time) {
			fault = Client
		}
		p.report(problem{
			severity: Warning, fault: fault, at: pause.From, dir: dir, label: "last RTP before the gap", context: becauseAt(pause.To, "RTP resumes"), side: sideOf(dir),
			message: fmt.Sprintf("%s media stopped %s and resumed %s later", which, p.When(pause.From), timeline.Span(pause.To.Time.Sub(pause.From.Time))),
			clause:  which + " media paused",
		})
	}
}

func (p *pass) reportMutedGap(mute *correlate.Stanza, last correlate.Mark) {
	p.report(problem{
		severity: Note, at: last, label: "last RTP sent", context: because(mute, "mutes this client"), side: outbound,
		message: "this client sends no RTP while it is muted; calls survive that, but a peer may renegotiate",
		help:    "Send silence packets while muted, as whatsapp-rust does.",
	})
}
