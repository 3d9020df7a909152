package rules

import (
	"fmt"
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

var deliveryRules = []Rule{{
	ID: "action-wrong-to", Spec: "SIG-15", Strict: Error,
	Finds:    "Before the accept, a latency report, transport or terminate goes to an account that is not in the call.",
	Why:      "The peer never gets it, and a stranger learns of the call.",
	Default:  "error",
	Allows:   "Any device of the peer or of this account, someone whom this client invited, and group calls.",
	Expected: "Every action goes to the other party of the call.",
	Help:     "Take `to` from the call that the action belongs to, not from the latest chat or call.",
	needs:    []need{needOffer},
	explains: spoilsTheAnswer,
	since:    2,
	check:    actionWrongTo,
}, {
	ID: "stanza-undelivered", Spec: "SIG-17",
	Finds:    "The server acks other stanzas, but never this client's preaccept, accept, reject or terminate; or the other end's trace covers that time and lacks it.",
	Why:      "The peer probably never got it, and goes on ringing or stays in a dead call.",
	Default:  "error if the other end's outcome differs, or the peer shows that it went on without it; else warning",
	Allows:   "A stanza that crosses the end of the call, one that is sent again and then acked, one that the other end shows it got, and one without an id.",
	Expected: "An <ack> with the stanza's id, within a second.",
	Help:     "Check that the write to the socket succeeded, and send the stanza again after a reconnect.",
	role:     symptom, is: dropping, further: thePeersLog,
	explains: []link{
		{effects: ringingOn, fits: flawIn("reject")},
		{effects: ignoredAccept, fits: flawIn("accept")},
		{effects: noSound | peerGivingUp, fits: all(flawIn("accept"), peerNeverConnected)},
	},
	since: 2,
	check: stanzaUndelivered, checkEnds: stanzaLost,
}}

func actionWrongTo(p *pass) {
	if p.Group || !p.Offer.Peer.IsUser() {
		return
	}
	parties := map[decode.JID]bool{p.call.Creator.Account(): true, p.call.Self.Account(): true}
	for _, s := range p.actions {
		if s.Dir == decode.Received || s.Is("offer") {
			parties[s.Peer.Account()] = true
		}
	}
	for _, s := range p.sent {
		// wrong-device-after-accept covers the rest of the call.
		if !s.Is("relaylatency", "transport", "terminate") || !s.Peer.IsUser() || p.Accept != nil && p.Precedes(p.Accept, s) {
			continue
		}
		severity, _ := p.misaddressed(s.Peer, p.Offer.Peer)
		if severity == Error && !parties[s.Peer.Account()] && !p.call.Relate(s.Peer, p.call.Self).Same() {
			p.report(problem{
				severity: Error, stanza: s, label: "goes to " + s.Peer.String(), context: because(p.Offer, "is with "+p.Offer.Peer.String()),
				message: fmt.Sprintf("this client sent %s to %s, who is not in the call", tag(s), s.Peer),
			})
		}
	}
}

func stanzaUndelivered(p *pass) {
	type errand struct {
		action string
		to     decode.JID
	}
	delivered := map[errand]bool{}
	for _, s := range p.sent {
		delivered[errand{s.Name(), s.Peer}] = delivered[errand{s.Name(), s.Peer}] || len(s.Replies) > 0 || (isAnswer(s) || s.Is("terminate")) && (p.arrived(s) || p.lossOf(s) != nil)
	}
	for _, s := range p.sent {
		if !isAnswer(s) && !s.Is("terminate") || s.Node.Attr("id") == "" || delivered[errand{s.Name(), s.Peer}] || p.crossesEnd(s) {
			continue
		}
		// An accept that got through makes up for a preaccept.
		if s.Is("preaccept", "accept") && (p.peerTookAccept() || s.Is("preaccept") && delivered[errand{"accept", s.Peer}]) {
			continue
		}
		if !p.proves(p.AckMissing(s)) || !p.canCheck(p.noAckOfOthers()) {
			continue
		}
		found := problem{
			severity: Warning, fault: Unclear, stanza: s, label: "gets no ack",
			message: "the server never acked this client's " + tag(s) + ", which the peer may not have got",
			clause:  "the server never acked this client's " + tag(s),
		}
		if end := p.End; s.Is("accept", "reject") && !s.DeviceOnly() && end != nil && end.Dir == decode.Received && end.Action.Attr("reason") == "timeout" {
			found.severity, found.complete, found.context = Error, true, because(end, "shows that the caller rang on")
			found.message = "the server never acked this client's " + tag(s) + ", and the caller rang on until it timed out"
		}
		p.report(found)
	}
}

// stanzaLost goes by the other end's trace.
func stanzaLost(p *pass) {
	for _, s := range p.sent {
		loss := p.lossOf(s)
		if loss == nil {
			continue
		}
		found := problem{
			severity: severityIf(p.Both.Disagree(), Error, Warning), fault: faultOf(loss), stanza: s, complete: true,
			label: "never reaches " + p.Both.Name(1-loss.Sender), context: because(s.Reply("ack"), "the server has it"), help: p.lossHelp(loss),
			message: loss.Summary, clause: p.Both.Name(loss.Sender) + "'s " + tag(s) + " was lost",
		}
		if p.report(found); p.finding.first.stanza == s {
			p.finding.loss = loss
		}
	}
}

// crossesEnd reports whether a stanza went out when the peer may have ended the call already.
func (p *pass) crossesEnd(s *correlate.Stanza) bool {
	end := p.peerEnd
	return end != nil && (!p.Precedes(s, end) || p.Timed() && p.elapsed(s.Mark, end.Mark) < crossing)
}

// noAckOfOthers says so if the server acks nothing at all, as a test server may.
func (p *pass) noAckOfOthers() (skipReason string) {
	acks := slices.ContainsFunc(p.call.Views, func(view correlate.View) bool { return view.Seen[decode.Received].Acks > 0 })
	if acks || slices.ContainsFunc(p.sent, func(s *correlate.Stanza) bool { return s.Reply("ack") != nil }) {
		return ""
	}
	return "the server acks no call stanza in this trace"
}
