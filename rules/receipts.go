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

var receiptRules = []Rule{{
	ID: "receipt-missing", Spec: "SIG-07", Strict: Error,
	Finds:    "A valid <offer> gets no offer receipt.",
	Why:      "The receipt is what tells the caller that this device rings. whatsmeow, Baileys and meowcaller send none, and their calls work.",
	Default:  "warning; note if the offer is offline",
	Allows:   "An <offer_notice>, and an offer that is malformed.",
	Expected: "<receipt id=STANZA-ID to=CALLER> holding <offer call-id call-creator/>.",
	Help:     "Send the receipt as soon as the offer is parsed, whether or not you will answer.",
	habit:    true,
	check:    receiptMissing,
}, {
	ID: "receipt-wrong-id", Spec: "SIG-07", Strict: Error,
	Finds:    "An offer receipt's `id` is not the offer's stanza id.",
	Why:      "The server and the caller match a receipt by stanza id, so this one acknowledges nothing.",
	Default:  "error; warning for a received one",
	Allows:   "A receipt for a second delivery of the offer.",
	Expected: "The receipt's id is the id of the offer's <call> wrapper.",
	Help:     "Copy `id` from the <call> wrapper, not `call-id` from the offer.",
	explains: []link{{effects: closedStream | noAck, fits: isError}},
	check:    receiptWrongID,
}, {
	ID: "receipt-wrong-to", Spec: "SIG-07", Strict: Error,
	Finds:    "An offer receipt's `to` is not the offer's `from`.",
	Why:      "The device that placed the call never learns that this one rings.",
	Default:  "error; warning if only the device or the address space differs",
	Expected: "The receipt's `to` is the offer's `from`, device and all.",
	Help:     "Copy `from` as it is. Do not normalise it to the bare account.",
	check:    receiptWrongTo,
}, {
	ID: "receipt-from-space", Spec: "SIG-07", Strict: Warning,
	Finds:    "An offer receipt's `from` is not this client's own account, or is a LID for a phone-number caller, or the reverse.",
	Why:      "The caller may not recognise the ringing device as the one it called.",
	Default:  "warning",
	Allows:   "A receipt with no `from`, as the official client sends.",
	Expected: "`from` is this device's own JID, in the same address space as the offer's `from`.",
	Help:     "Use your own LID towards a LID, and your phone-number JID otherwise.",
	check:    receiptFromSpace,
}, {
	ID: "receipt-offer-shape", Spec: "SIG-07", Strict: Error,
	Finds:    "A receipt's <offer> has other than the two verbatim attributes, or has children.",
	Why:      "The caller finds the call by those two attributes.",
	Default:  "error",
	Allows:   "A retry receipt.",
	Expected: "<offer call-id call-creator/>, both copied from the offer, and nothing else.",
	Help:     "Build a new <offer> element for the receipt. Do not reuse the received one.",
	check:    receiptOfferShape,
}, {
	ID: "receipt-unexpected", Spec: "SIG-07", Strict: Error,
	Finds:        "A receipt answers anything but an offer.",
	Why:          "Other actions take an ack alone. An offer receipt claims that this device rings.",
	Default:      "error; note for typed receipts of accept, reject and enc_rekey",
	Expected:     "Only an <offer> gets a receipt.",
	Help:         "Send the receipt only when the action's tag is `offer`.",
	outsideCalls: true,
	check:        receiptUnexpected,
}, {
	ID: "receipt-late", Spec: "SIG-16",
	Finds:    "The offer receipt comes clearly after this client's answer.",
	Why:      "The caller hears of the answer before it knows that the device rings.",
	Default:  "warning",
	Allows:   "A receipt within 0.1 s of the answer, since the two may be sent at once.",
	Expected: "The receipt goes before, or together with, preaccept, accept or reject.",
	Help:     "Send the receipt before you hand the offer to the application.",
	check:    receiptLate,
}}

// offerReceipts lists the receipts that this client sent for offers.
func (p *pass) offerReceipts() []*correlate.Stanza {
	var receipts []*correlate.Stanza
	for _, s := range p.call.Stanzas {
		if s.Dir == decode.Sent && s.Node.Tag == "receipt" && s.Request != nil && s.Request.Is("offer") {
			receipts = append(receipts, s)
		}
	}
	return receipts
}

func malformed(offer *correlate.Stanza) bool {
	return len(missingEnvelope(offer)) > 0 || len(missingIDs(offer)) > 0 ||
		slices.ContainsFunc(offer.Action.All("audio"), func(audio *decode.Node) bool { return audioFault(audio) != "" })
}

func receiptMissing(p *pass) {
	answered := map[*correlate.Stanza]bool{}
	for _, receipt := range p.offerReceipts() {
		answered[cmp.Or(receipt.Request.Original, receipt.Request)] = true
	}
	for _, offer := range p.received {
		if !offer.Is("offer") || malformed(offer) || answered[offer] || !p.leftUnanswered(offer, timeline.Receipts) {
			continue
		}
		found := problem{
			severity: Warning, fault: Client, stanza: offer, label: "gets no receipt",
			message: "this client sent no receipt for the offer, so the caller is not told that it arrived",
		}
		if offer.Offline() || timeline.Over(offer) {
			found.severity = Note
			found.message = "this client sent no receipt for an offer that is only history; working clients leave it out too"
		}
		p.report(found)
	}
}

func receiptWrongID(p *pass) {
	for _, receipt := range p.call.Stanzas {
		if receipt.Node.Tag != "receipt" || !receipt.WrongID || !receipt.Request.Is("offer") || receipt.Request.Node.Attr("id") == "" {
			continue
		}
		carries, certain := describeWrongID(receipt, p.call)
		if certain || p.shows(timeline.Actions, receipt.Request.Dir) {
			p.report(problem{
				severity: severityIf(receipt.Dir == decode.Sent, Error, Warning),
				stanza:   receipt, label: "carries " + carries, context: because(receipt.Request, "this stanza id was expected"),
				message: fmt.Sprintf("%s put %s in its offer receipt, in place of the offer's stanza id", p.Who(receipt), carries),
			})
		}
	}
}

// misaddressed compares where a stanza went with where it should have gone.
func (p *pass) misaddressed(got, want decode.JID) (severity Severity, how string) {
	switch relation := p.call.Relate(got, want); {
	case got == want || decode.IsPlaceholder(got.String()) || decode.IsPlaceholder(want.String()):
		return 0, ""
	case got.Account() == want.Account() && got.Device == 0:
		return Warning, "the device number is dropped"
	case got.Account() == want.Account():
		return Warning, "the device differs"
	case got.IsUser() && want.IsUser() && relation != correlate.OtherAccount:
		return Warning, "the address space differs"
	}
	return Error, "another account"
}

func receiptWrongTo(p *pass) {
	for _, receipt := range p.offerReceipts() {
		want := decode.ParseJID(receipt.Request.Node.Attr("from"))
		severity, how := p.misaddressed(receipt.Peer, want)
		if severity == 0 || want.User == "" || receipt.Node.Attr("to") == "" && !p.canCheck(cutOff(receipt)) {
			continue
		}
		message := fmt.Sprintf("the offer receipt goes to %s, but the offer came from %s", receipt.Peer, want)
		if receipt.Node.Attr("to") == "" {
			message, how = "the offer receipt has no `to`", "has no `to`"
		}
		p.report(problem{severity: severity, stanza: receipt, label: how, context: because(receipt.Request, "came from "+want.String()), message: message})
	}
}

func spaceOf(jid decode.JID) string {
	if jid.IsLID() {
		return "a LID"
	}
	return "a phone number"
}

func mixesSpaces(a, b decode.JID) bool { return a.IsUser() && b.IsUser() && a.IsLID() != b.IsLID() }

func receiptFromSpace(p *pass) {
	for _, receipt := range p.offerReceipts() {
		own, caller := decode.ParseJID(receipt.Node.Attr("from")), receipt.Request.Peer
		switch {
		case decode.IsPlaceholder(own.String()):
		case p.call.Relate(own, p.call.Self) == correlate.OtherAccount,
			p.call.Relate(own, caller).Same() && p.call.Relate(own, p.call.Self) != correlate.SameDevice:
			p.report(problem{
				severity: Warning, stanza: receipt, label: "`from` is " + own.String(), since: 2,
				message: fmt.Sprintf("the offer receipt's `from` is %s, which is not this client's account", own),
			})
		case mixesSpaces(own, caller):
			p.report(problem{
				severity: Warning, stanza: receipt, label: "`from` is " + spaceOf(own), context: because(receipt.Request, "is from "+spaceOf(caller)),
				message: fmt.Sprintf("the offer receipt's `from` is %s, but the caller used %s", spaceOf(own), spaceOf(caller)),
			})
		}
	}
}

func receiptOfferShape(p *pass) {
	for _, receipt := range p.offerReceipts() {
		if receipt.Node.Attr("type") == "retry" || !p.canCheck(cmp.Or(cutOff(receipt), cutInTag(receipt.Request))) {
			continue
		}
		if faults := shapeFaults(receipt.Node.Child("offer"), receipt.Request.Action); len(faults) > 0 {
			p.report(problem{
				severity: Error, stanza: receipt, label: list(faults, "and"), context: because(receipt.Request, "is what it answers"),
				message: "the offer receipt " + list(faults, "and"),
			})
		}
	}
}

func shapeFaults(echo, offer *decode.Node) []string {
	if echo == nil {
		return []string{"has no <offer> child"}
	}
	var faults []string
	for _, name := range []string{"call-id", "call-creator"} {
		switch got, want := echo.Attr(name), offer.Attr(name); {
		case got == "" && want != "":
			faults = append(faults, "lacks `"+name+"`")
		case decode.ParseJID(got) != decode.ParseJID(want) && !decode.IsPlaceholder(got):
			faults = append(faults, "changes `"+name+"`")
		}
	}
	if extra := extraAttrs(echo); len(extra) > 0 {
		faults = append(faults, "adds "+list(extra, "and"))
	}
	if len(echo.Children) > 0 {
		faults = append(faults, "echoes the offer's children")
	}
	return faults
}

func receiptUnexpected(p *pass) {
	for _, receipt := range p.call.Stanzas {
		request := receipt.Request
		if receipt.Dir != decode.Sent || receipt.Node.Tag != "receipt" || request == nil || request.Is("offer") || !p.canCheck(cmp.Or(cutInTag(request), cutOff(receipt))) {
			continue
		}
		found := problem{
			severity: Error, stanza: receipt, label: "answers no offer", context: because(request, "takes only an ack"),
			message: "this client sent a receipt for " + p.possessive(request) + ", which takes only an ack",
		}
		if request.Is("accept", "reject", "enc_rekey") && receipt.Name() != "offer" {
			found.severity = Note
			found.message = "this client sent a typed receipt for " + p.possessive(request) + ", as the official client does"
			found.help = "Send an ack instead, if you want to follow the letter of the spec."
			if request.Is("enc_rekey") {
				found.help = "Keep it: the receipt tells the sender that its key could be decrypted."
			}
		}
		p.report(found)
	}
}

func receiptLate(p *pass) {
	receipts := p.offerReceipts()
	i := slices.IndexFunc(p.sent, isAnswer)
	if len(receipts) == 0 || i < 0 || !p.Precedes(p.sent[i], receipts[0]) || receipts[0].Request.Index > p.sent[i].Index {
		return
	}
	receipt, answer := receipts[0], p.sent[i]
	ack := answer.Reply("ack")
	// Where the clock is too coarse to tell, a round trip to the server in between is clear enough.
	coarse := !p.Timed() || p.call.Resolution >= time.Second
	switch {
	case p.Timed() && p.elapsed(answer.Mark, receipt.Mark) > together, coarse && ack != nil && p.Precedes(ack, receipt):
		p.report(problem{
			severity: Warning, stanza: receipt, label: "comes too late", context: because(answer, "was sent first"),
			message: "this client sent the offer receipt only after its " + tag(answer),
		})
	default:
		p.shows(timeline.Clock)
	}
}
