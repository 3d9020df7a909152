package rules

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var keepaliveRules = []Rule{{
	ID: "keepalive-gap", Spec: "SIG-17", Strict: Error,
	Finds:    "Keepalives to the relay that carries media stop for over 4 s, or its consent checks go unanswered.",
	Why:      "The relay takes the client for gone and stops forwarding. RTP does not count as a keepalive.",
	Default:  "error; warning when no signalling is seen and no harm follows",
	Allows:   "Spare relays, the time before media starts, and old phones, which send no keepalives.",
	Expected: "A ping to the active relay every 1 to 3 s, for the whole call.",
	Help:     "Run the keepalive on its own timer until the terminate, and check that an error or a blocked write cannot end it.",
	needs:    []need{needPackets, needHeaders, needFlow},
	role:     failure, is: noKeepalives, explains: []link{{effects: lostPath | loss | wrongRelay | noSound | peerGivingUp, fits: all(sameSide, droppedForIt)}},
	check: keepaliveGap,
}, {
	ID: "relay-path-lost", Spec: "SIG-17",
	Finds:    "A relay that was answering stops for over 4 s while this client still tries: its pings go unanswered, or it sends SCTP data again.",
	Why:      "The network between the two is down, in one direction at least, and the call's media with it.",
	Default:  "error; warning if the relay comes back, or if no signalling shows that the call was still on",
	Allows:   "A silent relay while another path carries on, and the time after the end of the call.",
	Expected: "The relay answers each ping for the whole call.",
	Help:     pathHelp,
	needs:    []need{needBothWays, needFlow},
	role:     failure, is: lostPath,
	explains: []link{{effects: loss | wrongRelay | noSound | peerGivingUp, fits: duringOutage}},
	since:    2,
	check:    relayPathLost,
}}

const pathHelp = "Look at the network at that moment: a change of address, a NAT or firewall that dropped the flow, a VPN. " +
	"To recover, connect to the relay again when pings go unanswered."

// consentTimeout is the silence after which a relay drops a client.
const consentTimeout = 4 * time.Second

func keepaliveGap(p *pass) {
	media := p.call.Media
	for _, path := range p.relayPaths() {
		from := earliest(path.RTP[decode.Sent].First.Time, path.RTP[decode.Received].First.Time)
		pings := path.Pings[decode.Sent].Count+path.Pings[decode.Received].Count > 0
		webStyle := path.Flow.Channel || len(media.Announced) > 0
		if from.IsZero() || path.Sealed || path.Packets[decode.Sent].Count == 0 || !pings && !webStyle {
			continue
		}
		to := latest(path.RTP[decode.Sent].Last.Time, path.RTP[decode.Received].Last.Time)
		if p.End != nil && p.Timed() {
			to = earliest(to, p.End.Time)
		}
		last := cmp.Or(path.Keepalives.Last, path.Packets[decode.Sent].First)
		for _, pause := range append(slices.Clone(path.Keepalives.Pauses), correlate.Pause{From: last}) {
			p.judgeKeepalivePause(path, pause, from, to)
		}
		ignored := path.Ignored
		if ignored.Count >= 3 && ignored.Last.Time.Sub(ignored.First.Time) >= settling && p.view().state[decode.Received] != flowing && p.shows(timeline.Packets, decode.Sent) {
			p.report(problem{
				severity: Error, at: ignored.First, dir: decode.Received, label: "first consent check without a reply", side: inbound,
				message:  fmt.Sprintf("this client did not answer %d consent checks from %s", ignored.Count, p.label(path)),
				clause:   "this client stopped answering the relay's consent checks",
				expected: "A binding success for each binding request from the relay.",
				help:     "Answer STUN type 0x0001 with 0x0101 and the same transaction id.",
			})
		}
	}
}

func (p *pass) judgeKeepalivePause(path *correlate.Path, pause correlate.Pause, from, to time.Time) {
	end := earliest(pause.To.Time, to)
	if p.dueFor(latest(pause.From.Time, from), end) <= consentTimeout {
		return
	}
	// A channel that waits for acknowledgements cannot send a ping.
	blocked := path.Flow.Resent > 0 && p.pathDownAt(pause.From.Time)
	if blocked || !p.showsQuiet(pause.From.Time, end) {
		return
	}
	found := problem{
		severity: Error, at: pause.From, label: "last keepalive", side: inbound, until: pause.To.Time,
		clause: "keepalives stopped", brief: "this client stopped its keepalives to " + p.label(path),
		message: fmt.Sprintf("this client stopped its keepalives to %s %s, with %s of the call to go",
			p.label(path), p.When(pause.From), timeline.Span(end.Sub(pause.From.Time))),
	}
	if !pause.To.IsZero() {
		found.context = becauseAt(pause.To, "next keepalive")
		found.message = fmt.Sprintf("this client sent no keepalive to %s for %s", p.label(path), timeline.Span(pause.To.Time.Sub(pause.From.Time)))
	}
	if len(p.call.Stanzas) == 0 && p.view().state[decode.Received] == flowing {
		found.severity = Warning
	}
	p.report(found)
}

// droppedForIt holds when the effect began while the keepalives were missing, or just after.
func droppedForIt(p *pass, cause, effect *Finding) bool {
	gap := &cause.first
	if effect.rule.is&(stall|lostPath|loss) == 0 {
		return gap.until.IsZero() || !p.heardAfter(correlate.Mark{Time: gap.until})
	}
	return earlier(p, cause, effect) && (gap.until.IsZero() || effect.first.at.Time.Sub(gap.until) < settling)
}

func relayPathLost(p *pass) {
	media := p.call.Media
	talked := media.RTP[decode.Received].Count > trickle
	if p.Outcome != timeline.Answered && (p.Outcome != timeline.Unknown || !talked) {
		return
	}
	for _, outage := range media.Outages {
		from, until := p.withinCall(outage)
		path := p.carrier()
		if !p.outlastsConsent(outage) || !responded(path) || !p.showsQuiet(from, until) {
			continue
		}
		found := problem{
			severity: Error, fault: Network, at: outage.From, dir: decode.Received, label: "last packet from " + p.label(path), until: outage.To.Time,
			context: becauseAt(outage.Tries.Last, "last of "+timeline.Count(outage.Tries.Count, "attempt")+" with no reply"), inferred: media.Inferred,
			message: fmt.Sprintf("the path to %s died %s: this client kept trying for %s, and nothing came back",
				p.label(path), p.When(outage.From), timeline.Span(until.Sub(outage.From.Time))),
			clause: p.label(path) + " stopped answering", complete: true,
		}
		switch {
		case !outage.To.IsZero() && (p.End == nil || outage.To.Time.Before(p.End.Time)):
			found.severity = Warning
			found.message = fmt.Sprintf("%s did not answer for %s, though this client kept trying", p.label(path), timeline.Span(outage.To.Time.Sub(outage.From.Time)))
		case p.End == nil && (p.lacks(timeline.Actions) || p.call.SignallingEnd.Before(from)):
			found.severity = Warning
			found.message += "; with no signalling of that time, the call may have been over"
		}
		p.report(found)
	}
}

// withinCall is the part of an outage in which the call was up and this client still tried.
func (p *pass) withinCall(outage correlate.Outage) (from, until time.Time) {
	from, until = outage.From.Time, outage.Tries.Last.Time
	if p.Timed() && p.Accept != nil {
		from = latest(from, p.Accept.Time)
	}
	if p.Timed() && p.End != nil {
		until = earliest(until, p.End.Time)
	}
	return from, until
}

// outlastsConsent tells a path that died from a ping or two that were lost.
func (p *pass) outlastsConsent(outage correlate.Outage) bool {
	return outage.Tries.Count >= 2 && p.dueFor(p.withinCall(outage)) > consentTimeout
}

// noticeTime is how long media can go on after a path has died in one direction.
const noticeTime = consentTimeout - time.Second

// pathDownAt reports whether the relay stopped answering at about that time, though this client kept trying.
func (p *pass) pathDownAt(at time.Time) bool {
	return slices.ContainsFunc(p.call.Media.Outages, func(outage correlate.Outage) bool {
		return outage.From.Time.Sub(at) < noticeTime && outage.Tries.Last.Time.After(at)
	})
}

// duringOutage holds for an effect that began when the path died.
func duringOutage(p *pass, cause, effect *Finding) bool {
	outage, began := &cause.first, effect.first.at.Time
	if effect.first.lasting {
		began = p.view().from
	}
	switch {
	case effect.rule.is&noSound != 0 && effect.first.side == inbound && p.stillWorks(began) != "":
		return false
	case effect.first.lasting:
		return outage.until.IsZero() && outage.at.Time.Sub(began) < noticeTime
	}
	return outage.at.Time.Sub(began) < noticeTime && (outage.until.IsZero() || began.Sub(outage.until) < settling)
}
