package rules

import (
	"fmt"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var identityRules = []Rule{{
	ID: "call-id-mismatch", Spec: "SIG-16", Strict: Error,
	Finds:    "An action's call-id is not the offer's, verbatim: it is a stanza id, in another letter case, or one that no offer had while this call was the only one open.",
	Why:      "The receiver knows no such call and ignores the action. The call-id is also hashed into every SSRC.",
	Default:  "error",
	Expected: "`call-id` is copied from the offer, letter for letter.",
	Help:     "Store the offer's `call-id` as an opaque string, apart from its stanza id.",
	needs:    []need{needOffer},
	explains: spoilsTheAnswer,
	check:    callIDMismatch,
}, {
	ID: "creator-changed", Spec: "SIG-17", Strict: Error,
	Finds:    "An action's `call-creator` differs from the offer's.",
	Why:      "Call-id and creator together name the call, so the peer takes the action for another call's.",
	Default:  "error; warning if only the device differs",
	Expected: "`call-creator` is copied from the offer, device and all.",
	Help:     "Store the offer's `call-creator` and send it unchanged. Do not convert it or strip its device.",
	needs:    []need{needOffer},
	explains: append([]link{{effects: wrongAddress, fits: sameRequest}}, spoilsTheAnswer...),
	check:    creatorChanged,
}, {
	ID: "creator-not-caller", Spec: "SIG-17", Strict: Error,
	Finds:    "A sent offer's `call-creator` is not the sender's own account.",
	Why:      "The server refuses the offer, or the callee answers someone else.",
	Default:  "error",
	Allows:   "An invitation into a call that someone else created.",
	Expected: "`call-creator` is this device's own JID.",
	Help:     "Use the LID that the server gave in <success>.",
	explains: spoilsItsStanza,
	check:    creatorNotCaller,
}, {
	ID: "address-space-mixed", Spec: "SIG-17",
	Finds:    "A sent stanza's `to` and `call-creator` mix a LID and a phone number.",
	Why:      "An offer to a LID with a phone-number creator has been refused with error 439.",
	Default:  "warning",
	Allows:   "An answer that only copies the mix of the offer.",
	Expected: "Both are LIDs, or both are phone numbers.",
	Help:     "Use your own LID as `call-creator` when you call a LID.",
	is:       wrongAddress, explains: spoilsItsStanza,
	check: addressSpaceMixed,
}}

func callIDMismatch(p *pass) {
	if p.call.ID == "" {
		return
	}
	for _, s := range p.actions {
		id := s.Action.Attr("call-id")
		if id == "" || id == p.call.ID || decode.IsPlaceholder(id) {
			continue
		}
		what, unknown := "an unknown call-id", false
		switch {
		case strings.EqualFold(id, p.call.ID):
			what = "the call-id in another letter case"
		case id == p.Offer.Node.Attr("id"):
			what = "the offer's stanza id as its call-id"
		case id == s.Node.Attr("id"):
			what = "its own stanza id as its call-id"
		case !p.shows(timeline.Actions, p.Offer.Dir):
			continue // a second offer may be missing
		default:
			unknown = true
		}
		p.report(problem{
			severity: Error, stanza: s, label: fmt.Sprintf("has call-id %q", id), context: because(p.Offer, fmt.Sprintf("has call-id %q", p.call.ID)),
			message: p.possessive(s) + " carries " + what, since: secondEditionIf(unknown && s.Is("transport", "relaylatency")),
		})
	}
}

func creatorChanged(p *pass) {
	if p.call.Creator.User == "" {
		return
	}
	want := p.call.Creator
	for _, s := range p.actions {
		got := decode.ParseJID(s.Action.Attr("call-creator"))
		severity, how := p.misaddressed(got, want)
		// The server delivers no creator without a user: whoever pasted the log has deleted the number.
		if severity == 0 || got == (decode.JID{}) || got.User == "" && s.Dir == decode.Received {
			continue
		}
		// Phones tolerate a mix in what they receive, so only this client's own change of space is an error.
		if mixesSpaces(got, want) && s.Dir == decode.Sent {
			severity = Error
		}
		p.report(problem{
			severity: severity, stanza: s, label: how, context: because(p.Offer, "has creator "+want.String()),
			message: fmt.Sprintf("%s names %s as the call's creator, but the offer named %s", p.possessive(s), got, want),
			clause:  fmt.Sprintf("%s changed `call-creator` in its %s", p.Who(s), tag(s)),
		})
	}
}

func creatorNotCaller(p *pass) {
	offer := p.Offer
	if offer == nil || offer.Dir != decode.Sent || !p.opensOneToOne(offer) || p.call.Creator.User == "" {
		return
	}
	creator := p.call.Creator
	own := p.call.Relate(creator, p.call.Self)
	switch {
	case own.Same():
	case decode.IsPlaceholder(creator.User):
		p.skip("the offer's `call-creator` is masked")
	case p.call.Relate(creator, offer.Peer).Same():
		p.report(problem{
			severity: Error, stanza: offer, label: "names the callee as creator",
			message: "this client's offer names the callee as `call-creator`, not itself",
		})
	case own == correlate.OtherAccount:
		p.report(problem{
			severity: Error, stanza: offer, label: "names another account as creator",
			message: fmt.Sprintf("this client is %s, but its offer names %s as `call-creator`", p.call.Self, creator),
		})
	}
}

func addressSpaceMixed(p *pass) {
	heardFrom := map[decode.JID]bool{}
	for _, s := range p.actions {
		if s.Dir == decode.Received {
			heardFrom[s.Peer.Account()] = true
			continue
		}
		creator := decode.ParseJID(s.Action.Attr("call-creator"))
		if !mixesSpaces(s.Peer, creator) || creator == p.call.Creator && heardFrom[s.Peer.Account()] {
			continue
		}
		mix := fmt.Sprintf("goes to %s with %s as `call-creator`", spaceOf(s.Peer), spaceOf(creator))
		p.report(problem{
			severity: Warning, stanza: s, label: "mixes address spaces",
			message: "this client's " + tag(s) + " " + mix, clause: "this client mixed address spaces in its " + tag(s), brief: "the " + tag(s) + " " + mix,
		})
	}
}
