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

var videoRules = []Rule{{
	ID: "video-offer-codec", Spec: "SIG-02",
	Finds:    "A sent offer's <video> has an `enc` other than `h.264`, `vp8` or `vp8/h.264`.",
	Why:      "The callee's devices send their receipts, fail to parse the offer, and never ring.",
	Default:  "error if nobody preaccepts, accepts or joins; else warning",
	Allows:   "Any `dec`, no `enc` at all, the <video> of an answer, and received offers.",
	Grounds:  "Two reports of live calls, and a test that runs the official reader.",
	Expected: `<video enc="h.264" dec="H264"/>.`,
	Help:     "Spell `enc` as \"h.264\", in lower case and with the dot.",
	needs:    []need{needSignalling},
	role:     failure, explains: []link{{effects: noRinging | peerGivingUp, fits: isError}},
	since: 2,
	check: videoOfferCodec,
}, {
	ID: "video-answer-missing", Spec: "SIG-02",
	Finds:    "The offer of a 1:1 call has <video>, and this client's accept has none.",
	Why:      "The caller is not told that this client takes video, and the picture may never start.",
	Default:  "warning",
	Allows:   "Group calls, in which each member announces its own video.",
	Grounds:  "One report. The spec lets a callee take only the audio this way.",
	Expected: `<video dec="H264"/> after the <audio> of the preaccept and of the accept.`,
	Help:     "Answer a video offer with <video>. If you want only its audio, there is nothing to do.",
	needs:    []need{needOffer},
	explains: []link{{effects: silence, fits: isAboutVideo, likely: true}},
	since:    2,
	check:    videoAnswerMissing,
}, {
	ID: "video-before-accept", Spec: "SIG-02",
	Finds:    "In a 1:1 call, this client sends a <video> action before the accept.",
	Why:      "The peer has no call to apply it to. A phone that got one from its callee sent no audio for the whole call.",
	Default:  "error for a callee that then accepts; else warning",
	Allows:   "The <video> child of an answer, other actions before the accept, and group calls.",
	Grounds:  "One report of live calls, whose fix was confirmed.",
	Expected: "The first <video> action follows the accept.",
	Help:     "Hold a change of camera or rotation back until the accept has been sent or received.",
	needs:    []need{needOffer},
	explains: []link{{effects: noSound | peerGivingUp, fits: all(isError, notOutbound, mediaNeverWorked)}},
	since:    2,
	check:    videoBeforeAccept,
}, {
	ID: "video-upgrade-no-settings", Spec: "SIG-02",
	Finds:    "A sent request for video, with state 3 or 11, lacks `voip_settings=\"video\"`.",
	Why:      "The server adds the video settings only when asked, and without them the peer cannot start its video.",
	Default:  "error; warning if the peer accepts all the same",
	Allows:   "Other states, and received requests.",
	Grounds:  "Only code: three clients set it, and a comment in one says that a phone answers state 20 without it.",
	Expected: `<video state="11" dec="H264" voip_settings="video"/>.`,
	Help:     "Add voip_settings=\"video\" to the request.",
	needs:    []need{needSignalling},
	role:     failure, explains: []link{{effects: silence, fits: isAboutVideo}},
	since: 2,
	check: videoUpgradeNoSettings,
}, {
	ID: "video-upgrade-failed", Spec: "SIG-02",
	Finds:    "A request for video in a 1:1 call times out, ends in state 20, is withdrawn after 4 s or more, or has no answer for 7 s.",
	Why:      "The call stays an audio call, and whoever asked sees the attempt fail.",
	Default:  "warning if this client was asked, or on state 20; else note",
	Allows:   "An answer of state 1, 4 or 5, requests that cross within 1 s, an early withdrawal, and group calls.",
	Expected: "State 4 or 5 in answer to state 11, within 5 s.",
	Help:     "Answer each request with state 4 or 5. An ack is no answer.",
	needs:    []need{needSignalling},
	role:     symptom, is: noUpgrade, further: thePeersLog,
	since: 2,
	check: videoUpgradeFailed,
}, {
	ID: "video-accept-unrequested", Spec: "SIG-02",
	Finds:    "In a 1:1 call, this client accepts an upgrade that nobody asked for, that it has answered already, or that was withdrawn over 1 s before.",
	Why:      "This client turns its camera on, while the peer stays in an audio call.",
	Default:  "warning",
	Allows:   "Requests that cross, and state 6 before state 4.",
	Grounds:  "Only code: a fix in whatsapp-rust, and a guard in meowcaller.",
	Expected: "State 4 only while the peer's request is open.",
	Help:     "Forget a request when the peer withdraws it. To offer video yourself, send state 11.",
	needs:    []need{needOffer},
	since:    2,
	check:    videoAcceptUnrequested,
}}

func notOutbound(_ *pass, _, effect *Finding) bool { return effect.first.side != outbound }

// unreadableCodec returns the `enc` of an offer's video, if the official reader refuses it.
func unreadableCodec(offer *correlate.Stanza) (enc string, refused bool) {
	enc, present := offer.Action.Child("video").Lookup("enc")
	return enc, present && offer.Is("offer") && !decode.IsPlaceholder(enc) && !slices.Contains([]string{"h.264", "vp8", "vp8/h.264"}, enc)
}

func videoOfferCodec(p *pass) {
	for _, s := range p.sent {
		enc, refused := unreadableCodec(s)
		if !refused {
			continue
		}
		clause := fmt.Sprintf("this client spelled the codec of its video offer %q", enc)
		found := problem{
			severity: Warning, stanza: s, label: fmt.Sprintf("has enc=%q", enc), clause: clause, complete: true,
			message: clause + `, where WhatsApp's own clients read only "h.264" or "vp8"`,
		}
		if !p.takenUp(s) && !p.lacks(timeline.Actions, decode.Received) && !p.lacks(timeline.WholeRosters) && timeline.Refusal(s) == nil {
			found.severity, found.guessed = Error, p.ranFor(s, p.End) < briskHangUp
			found.message += ", so no device of the callee rang"
			found.context = because(s.Reply("receipt"), "shows that it was delivered")
		}
		p.report(found)
	}
}

// takenUp reports whether someone who was called rang or joined.
func (p *pass) takenUp(offer *correlate.Stanza) bool {
	if invitee := p.Member(offer.Peer); invitee != nil && offer != p.Offer {
		return invitee.Joined != nil || slices.ContainsFunc(p.received, func(s *correlate.Stanza) bool {
			return s.Is("preaccept") && p.Member(s.Peer) == invitee && !p.Precedes(s, offer)
		})
	}
	return p.Outcome == timeline.Answered || slices.ContainsFunc(p.received, func(s *correlate.Stanza) bool { return s.Is("preaccept", "accept") })
}

func videoAnswerMissing(p *pass) {
	accept := p.Accept
	if accept == nil || accept.Dir != decode.Sent || p.InGroup(accept) || p.Offer.Action.Child("video") == nil {
		return
	}
	if accept.Action.Child("video") == nil && p.canCheck(cutOff(accept)) {
		p.report(problem{
			severity: Warning, stanza: accept, label: "has no <video>", context: because(p.Offer, "offers video"),
			message: "this client answered a video offer as an audio call: its <accept> has no <video>",
			clause:  "this client accepted the video call without <video>",
		})
	}
}

func videoBeforeAccept(p *pass) {
	answerer := decode.Received
	if p.call.Direction == correlate.Incoming {
		answerer = decode.Sent
	}
	for _, s := range p.sent {
		early := p.Accept == nil && p.Outcome != timeline.Answered || p.Accept != nil && p.Precedes(s, p.Accept)
		if !s.Is("video") || p.InGroup(s) || !early || !p.showsActions(p.Offer, s.Time, answerer) {
			continue
		}
		found := problem{
			severity: Warning, stanza: s, label: "comes before the accept", context: because(p.Accept, "comes later"),
			message: "this client sent a <video> action while the call was still ringing, when the peer drops it",
			clause:  "this client sent a <video> action ahead of the accept",
		}
		if p.Accept != nil && answerer == decode.Sent {
			found.severity, found.guessed = Error, p.call.Media == nil
			found.message = "this client sent a <video> action ahead of its own <accept>, after which a calling phone is known to send no audio"
		}
		p.report(found)
	}
}

func lacksSettings(s *correlate.Stanza) bool {
	settings := s.Action.Attr("voip_settings")
	return s.Dir == decode.Sent && timeline.AsksForVideo(s) && settings != "video" && !decode.IsPlaceholder(settings) && s.Action.Child("voip_settings") == nil
}

func videoUpgradeNoSettings(p *pass) {
	upgrades := map[*correlate.Stanza]timeline.Upgrade{}
	for _, upgrade := range p.Upgrades {
		upgrades[upgrade.Request] = upgrade
	}
	for _, s := range p.sent {
		if !lacksSettings(s) || !p.canCheck(cutOff(s)) {
			continue
		}
		const clause = `this client asked for video without voip_settings="video"`
		found := problem{severity: Error, stanza: s, label: "has no `voip_settings`", clause: clause, complete: true}
		switch upgrade, oneToOne := upgrades[s]; {
		case upgrade.Result == timeline.UpgradeBroken:
			found.message, found.context = clause+", so the peer could not start its video", because(upgrade.Answer, "has state 20")
		case upgrade.Result == timeline.UpgradeAccepted || !oneToOne && p.Video:
			found.severity, found.message = Warning, clause+"; the video started all the same"
		default:
			found.message, found.guessed = clause+", without which a phone cannot start its video", true
			found.severity = severityIf(p.lacks(timeline.Actions, decode.Received) || p.lacks(timeline.WholeStanzas, decode.Received), Warning, Error)
		}
		p.report(found)
	}
}

func videoUpgradeFailed(p *pass) {
	for _, upgrade := range p.Upgrades {
		request := upgrade.Request
		if upgrade.Crossed || lacksSettings(request) && cutOff(request) == "" {
			continue
		}
		how := p.upgradeFailure(upgrade)
		if how == "" {
			continue
		}
		found := problem{
			severity: Warning, fault: Client, stanza: request, label: "asks for video", context: because(upgrade.Answer, "ends the attempt"),
			message: fmt.Sprintf("%s asked for video, and %s", p.Who(request), how),
		}
		if request.Dir == decode.Sent {
			found.fault, found.severity = Unclear, Note
			found.help = "The peer's user may just not have reacted. If its phone showed nothing, compare the request with a working client's."
		}
		if upgrade.Result == timeline.UpgradeBroken {
			found.severity, found.help = Warning, "Check the codecs in `dec`, and the camera and encoder of the side that sent state 20."
			if upgrade.Answer.Dir == decode.Received {
				found.fault = Unclear
			}
		}
		if upgrade.Needless && request.Dir == decode.Sent {
			found.fault, found.help = Client, "To restart a stopped camera in a video call, send state 1, not state 11."
			found.message += "; the peer's own video was on already, and it then ignores such a request"
		}
		p.report(found)
	}
}

// upgradeFailure words how a request for video failed, or returns "".
func (p *pass) upgradeFailure(upgrade timeline.Upgrade) string {
	const patience, overdue = 4 * time.Second, timeline.UpgradeOverdue
	request, answer := upgrade.Request, upgrade.Answer
	unanswered := "the peer never answered"
	if request.Dir == decode.Received {
		unanswered = "this client never answered"
	}
	switch upgrade.Result {
	case timeline.UpgradeBroken:
		return p.Who(answer) + " could not start it (state 20)"
	case timeline.UpgradeTimedOut:
		if answer.Dir != request.Dir || p.showsAnswerTo(request, answer.Time) {
			return unanswered + " before it timed out"
		}
	case timeline.UpgradeWithdrawn:
		if p.shows(timeline.Clock) && p.ranFor(request, answer) >= patience && p.showsAnswerTo(request, answer.Time) {
			return unanswered + " before it was withdrawn, " + timeline.Span(answer.Time.Sub(request.Time)) + " later"
		}
	case timeline.UpgradePending:
		if p.shows(timeline.Clock) && p.ranFor(request, cmp.Or(p.Promoted, p.End)) >= overdue && p.showsAnswerTo(request, request.Time.Add(overdue)) {
			return unanswered
		}
	case timeline.UpgradeAccepted, timeline.UpgradeRefused:
	}
	return ""
}

// showsAnswerTo reports whether the trace has every <video> from a request up to a time.
func (p *pass) showsAnswerTo(request *correlate.Stanza, until time.Time) bool {
	return p.showsActions(request, until) && p.showsVideoStates()
}

func (p *pass) showsVideoStates() bool {
	return p.statelessVideo == nil || p.canCheck(cutOff(p.statelessVideo))
}

func videoAcceptUnrequested(p *pass) {
	next := 0 // of Upgrades, the first that does not come before the stanza
	var latest *timeline.Upgrade
	for _, s := range p.sent {
		if !s.Is("video") || s.Action.Attr("state") != "4" || p.InGroup(s) {
			continue
		}
		for ; next < len(p.Upgrades) && !p.Precedes(s, p.Upgrades[next].Request); next++ {
			if p.Upgrades[next].Request.Dir == decode.Received {
				latest = &p.Upgrades[next]
			}
		}
		found := problem{severity: Warning, stanza: s, label: "accepts no open request", message: "this client accepted an upgrade to video that nobody had asked for"}
		switch {
		case latest == nil:
		case latest.Answer == nil || latest.Answer == s || latest.Crossed:
			continue
		case latest.Answer.Dir == decode.Sent && latest.Answer.Action.Attr("state") != "1":
			found.message, found.context = "this client accepted a request for video that it had answered already", because(latest.Answer, "was its answer")
		case latest.Answer.Dir == decode.Received && p.wellAfter(latest.Answer, s):
			found.message, found.context = "this client accepted a request for video that the peer had withdrawn", because(latest.Answer, "withdraws it")
		default:
			continue
		}
		if p.showsActions(p.Offer, s.Time, decode.Received) && p.showsVideoStates() {
			p.report(found)
		}
	}
}
