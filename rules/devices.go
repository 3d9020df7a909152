package rules

import (
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var deviceRules = []Rule{{
	ID: "activity-after-elsewhere", Spec: "SIG-16",
	Finds:    "Another device of this account accepts the call, and this client, which has not, then sends terminate, transport or mute_v2.",
	Why:      "It acts as the caller would on an accept, and can end or disturb the call that the other device took.",
	Default:  "error",
	Allows:   "A client that accepts at the same moment.",
	Grounds:  "One report, with its fix.",
	Expected: "An accept from this client's own account only stops its ringing.",
	Help:     "Check who placed the call before you handle an <accept>. In an incoming call, it means that another device answered.",
	needs:    []need{needSignalling},
	role:     failure,
	since:    2,
	check:    activityAfterElsewhere,
}, {
	ID: "sibling-not-dismissed", Spec: "SIG-17",
	Finds:    "A device of the callee that was sent no terminate accepts or rejects, 2 s or more after another's accept.",
	Why:      "The caller is the one who stops the other devices. They ring on during the call, and a late reject can end it in a careless client.",
	Default:  "warning",
	Allows:   "Answers that cross within 2 s, and a device that was dismissed.",
	Grounds:  "One report, with its fix.",
	Expected: `<terminate reason="accepted_elsewhere"/> to each other device, right after the accept.`,
	Help:     "Keep the devices that the offer went to, and dismiss all but the one that answered.",
	needs:    []need{needSignalling},
	since:    2,
	check:    siblingNotDismissed,
}, {
	ID: "callee-gave-up", Spec: "SIG-17",
	Finds:    "A device of the callee rings, and then terminates with no reason, before any accept, reject or terminate.",
	Why:      "A user who declines sends a reject. A device that terminates has given up by itself, perhaps as its user picked up.",
	Default:  "warning",
	Allows:   "A terminate with a reason or a duration, and one that crosses this client's own.",
	Grounds:  "One report, which does not establish the cause.",
	Expected: "An accept or a reject from a device that rings.",
	Help:     "Check that this client allocates a relay and reports its latencies while the call rings, and compare its offer with a working client's.",
	needs:    []need{needOffer},
	role:     symptom, is: peerGivingUp, further: thePeersLog,
	since: 2,
	check: calleeGaveUp,
}, {
	ID: "accept-ignored", Spec: "SIG-16",
	Finds:   "This client's accept is not refused, but 5 s or more later the caller ends the call with `timeout` and no `duration`.",
	Why:     "For the caller the call was still ringing: the accept never reached its device, or was not understood.",
	Default: "error",
	Allows: "An accept in the last 5 s of the ringing, a caller who asks for video or accepts it, group calls, " +
		"and a timeout within 30 s of the offer, or over 2 min after the accept, where the trace has packets or the caller reacted to the accept.",
	Grounds:  "One report. That the caller's reason is `timeout` is assumed.",
	Expected: "The caller stops its ring timer at the accept.",
	Help:     "Compare the accept's `to`, `call-id` and `call-creator` with the offer's, and its children with a working client's.",
	needs:    []need{needSignalling},
	role:     symptom, is: ignoredAccept, further: thePeersLog,
	explains: []link{{effects: peerGivingUp, fits: always}, {effects: noSound, fits: all(missesInbound, mediaNeverWorked)}},
	since:    2,
	check:    acceptIgnored,
}, {
	ID: "offer-not-seen", Spec: "SIG-16",
	Finds:    "A live latency report arrives for a call with no offer, 90 s or more into a connection that the trace shows whole.",
	Why:      "Someone is calling, but this device never got the offer, so it can neither ring nor reject.",
	Default:  "warning",
	Allows:   "A call that may have begun before the trace or the connection, stanzas from the offline queue, and group calls.",
	Grounds:  "One report, which does not establish the cause.",
	Expected: "An <offer> before any other stanza of a call.",
	Help:     "The caller may have an outdated list of this account's devices, or no session with this one. Exchange a message with it, or link this device again.",
	needs:    []need{needSignalling},
	since:    2,
	check:    offerNotSeen,
}, {
	ID: "relay-list-missing", Spec: "REL-01",
	Finds:    "The server acks this client's offer without an error, and no stanza of the call has a <relay>.",
	Why:      "The callee rings, but this client has no relay to send media to.",
	Default:  "warning",
	Allows:   "A call whose media flows, and a relay block that comes later.",
	Grounds:  "One report, which does not establish the cause.",
	Expected: "A <relay> block in the ack of the offer.",
	Help:     "End the call when the ack has no relays, and try again. If it lasts, compare the offer with a working client's. If this is a test server, have it send the block.",
	needs:    []need{needOffer},
	explains: []link{{effects: noSound | peerGivingUp, fits: always, likely: true}},
	since:    2,
	check:    relayListMissing,
}}

func activityAfterElsewhere(p *pass) {
	i := slices.IndexFunc(p.received, func(s *correlate.Stanza) bool { return s.Is("accept") && !p.fromCreator(s) && !p.InGroup(s) })
	if p.call.Direction != correlate.Incoming || i < 0 {
		return
	}
	accept, before := p.received[i], p.sent
	if own := slices.IndexFunc(p.sent, func(s *correlate.Stanza) bool { return s.Is("accept") }); own >= 0 {
		if before = p.sent[:own]; !p.wellAfter(accept, p.sent[own]) {
			return
		}
	}
	onlyPrompt := i > 0 && p.Precedes(p.received[i-1], accept)
	for _, s := range before {
		// These can only be a reaction, however coarse the clock.
		reaction := s.Index > accept.Index && (s.Elsewhere() != "" || s.Peer == accept.Peer || onlyPrompt)
		if s.Is("terminate", "transport", "mute_v2") && (p.Precedes(accept, s) || reaction) && p.shows(timeline.Actions, decode.Sent) {
			p.report(problem{
				severity: Error, stanza: s, label: "acts on a call that is not its own", context: because(accept, "is from another device of this account"),
				message: fmt.Sprintf("%s answered the call, and this client then sent %s as if it were in that call", p.Who(accept), tag(s)),
				clause:  fmt.Sprintf("this client sent %s after %s had answered", tag(s), p.Who(accept)),
			})
		}
	}
}

func siblingNotDismissed(p *pass) {
	const together = 2 * time.Second
	accept := p.Accept
	if accept == nil || accept.Dir != decode.Received || p.InGroup(accept) {
		return
	}
	terminates := slices.DeleteFunc(slices.Clone(p.sent), func(s *correlate.Stanza) bool { return !s.Is("terminate") })
	judged := map[decode.JID]bool{}
	for _, s := range p.received {
		if !s.Is("accept", "reject") || s.Index < accept.Index || s.Offline() || p.SameDevice(s.Peer, accept.Peer) || judged[s.Peer] ||
			p.call.Relate(s.Peer, accept.Peer) == correlate.OtherAccount || p.End != nil && p.End.Index < s.Index {
			continue
		}
		judged[s.Peer] = true
		dismissed := slices.ContainsFunc(terminates, func(end *correlate.Stanza) bool {
			toAll := end.Elsewhere() != "" && end.Peer.Device == 0 && end.Action.Child("destination") == nil && accept.Peer.Device == 0
			return !p.Precedes(s, end) && (p.Reaches(end, s.Peer) || toAll || end.Node.Cut)
		})
		if !dismissed && p.shows(timeline.Clock) && p.elapsed(accept.Mark, s.Mark) >= together && p.showsActions(accept, s.Time, decode.Sent) {
			p.report(problem{
				severity: Warning, fault: Client, stanza: s, label: "shows that it still rang", context: because(accept, "took the call"),
				message: fmt.Sprintf("this client never dismissed %s, which rang on for %s after another device had answered", p.Who(s), timeline.Span(s.Time.Sub(accept.Time))),
			})
		}
	}
}

func calleeGaveUp(p *pass) {
	end := p.End
	if p.call.Direction != correlate.Outgoing || p.Outcome != timeline.Missed || p.Group || end == nil || end.Dir != decode.Received || end.Action.Attr("reason") != "" {
		return
	}
	var rang *correlate.Stanza
	for _, s := range p.actions {
		switch {
		case s == end || p.Precedes(end, s):
		case s.Is("accept", "terminate") || s.Is("reject") && !s.DeviceOnly():
			return
		case s.Is("preaccept") && s.Dir == decode.Received && p.SameDevice(s.Peer, end.Peer):
			rang = s
		}
	}
	if rang != nil && p.canCheck(cutInTag(end)) && p.shows(timeline.Actions) {
		p.report(problem{
			severity: Warning, fault: Unclear, stanza: end, label: "is neither accept nor reject", context: because(rang, "shows that it rang"),
			message: p.Who(end) + " rang, and then ended the call without accepting or declining it, so the device may have given up by itself",
			clause:  p.Who(end) + " gave up",
		})
	}
}

// rangOnAfterAccept reports whether the caller timed out as if this client had never accepted.
func (p *pass) rangOnAfterAccept() bool {
	accept, end := p.Accept, p.End
	return accept != nil && accept.Dir == decode.Sent && p.Outcome == timeline.Answered && !p.Group && end != nil && end.Dir == decode.Received &&
		end.Action.Attr("reason") == "timeout" && oneOf(end.Action.Attr("duration"), "", "0") && p.canCheck(cutInTag(end)) &&
		p.shows(timeline.Clock) && p.elapsed(accept.Mark, end.Mark) >= ringsOn && !p.callerWasConnected()
}

// callerWasConnected reports whether the caller's timeout is that of the media, in a call that was up.
func (p *pass) callerWasConnected() bool {
	const shortestRing, longestRing = 30 * time.Second, 2 * time.Minute
	var reacted, talked bool
	for _, s := range p.received {
		if s != p.End && p.Precedes(p.Accept, s) {
			reacted = reacted || s.Is("mute_v2", "transport", "video")
			talked = talked || timeline.AsksForVideo(s) || s.Is("screen_share") || s.Is("video") && s.Action.Attr("state") == "4"
		}
	}
	// A caller that still rings may send these too, so they count only where the time fits no ring timer.
	untimely := p.Offer != nil && p.elapsed(p.Offer.Mark, p.End.Mark) < shortestRing || p.elapsed(p.Accept.Mark, p.End.Mark) > longestRing
	return talked || untimely && (reacted || p.peerTookAccept() || p.call.Media != nil)
}

func acceptIgnored(p *pass) {
	if p.rangOnAfterAccept() {
		p.report(problem{
			severity: Error, fault: Unclear, stanza: p.End, label: "shows that it still rang", context: because(p.Accept, "should have connected the call"),
			message: fmt.Sprintf("the caller rang on for %s after this client's accept, until it timed out", timeline.Span(p.End.Time.Sub(p.Accept.Time))),
			clause:  "the caller rang on until it timed out",
		})
	}
}

func offerNotSeen(p *pass) {
	// longestRing is longer than any caller rings.
	const longestRing = 90 * time.Second
	i := slices.IndexFunc(p.received, func(s *correlate.Stanza) bool { return s.Is("relaylatency") && !s.Offline() })
	// Whatever else this client says of the call shows that it had the offer, and that the trace lacks it.
	known := slices.ContainsFunc(p.call.Stanzas, func(s *correlate.Stanza) bool {
		return s.Dir == decode.Sent && (s.Node.Tag != "ack" || s.Request == nil)
	})
	if p.Offer != nil || i < 0 || known || p.Group || p.call.Direction == correlate.Outgoing || p.call.PreviousEnd != nil {
		return
	}
	if watched := p.WatchedBefore(p.actions[0]); watched >= longestRing && !p.actions[0].Offline() && !p.endsWithDuration() {
		p.report(problem{
			severity: Warning, fault: Unclear, stanza: p.received[i], label: "has no offer before it",
			message: fmt.Sprintf("someone is calling, but this client never got the offer, though the trace shows its connection whole for the %s before", timeline.Span(watched)),
		})
	}
}

func relayListMissing(p *pass) {
	ack := p.Offer.Reply("ack")
	if p.Offer.Dir != decode.Sent || ack == nil || timeline.Refusal(p.Offer) != nil || p.Group || p.call.Media != nil ||
		slices.ContainsFunc(p.call.Stanzas, func(s *correlate.Stanza) bool { return len(decode.RelayBlocks(s.Node)) > 0 }) {
		return
	}
	if p.showsEveryRelayBlock() && p.canCheck(cutOff(ack)) {
		p.report(problem{
			severity: Warning, stanza: ack, label: "has no <relay>", context: because(p.Offer, "is what it answers"),
			message: "the server took the offer but gave no relays, so the call has no path for its media", clause: "the server gave no relays",
		})
	}
}
