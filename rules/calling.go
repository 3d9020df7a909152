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

var callingRules = []Rule{{
	ID: "offer-key-missing", Spec: "SIG-17", Strict: Error,
	Finds:    "A 1:1 offer has no <enc> for the callee's account, or a <to> has none, or one is empty or of another type than `pkmsg` and `msg`.",
	Why:      "A device without the call key cannot take the call. The server refuses such an offer, or drops it.",
	Default:  "error; warning for a received offer",
	Allows:   "Group offers and invitations, whose key comes in <enc_rekey>, and offers that are only history.",
	Expected: `One <enc type="pkmsg"> or <enc type="msg"> for each of the callee's devices.`,
	Help:     "Check that the device query returned devices, and that the key was encrypted for each.",
	explains: spoilsItsStanza,
	check:    offerKeyMissing,
}, {
	ID: "device-identity-missing", Spec: "SIG-01",
	Finds:    "A linked device sends a `pkmsg` offer or <enc_rekey> without <device-identity>.",
	Why:      "The receiver cannot verify the new session. The server drops such an offer without a word, and a member drops such a key.",
	Default:  "error if the offer is unacked or refused, or the key gets no receipt; else warning",
	Grounds:  "For group keys, one report of live calls.",
	Allows:   "An offer from the phone itself, or one with `msg` keys only.",
	Expected: "<device-identity> as the last child of an offer that has a `pkmsg`.",
	Help:     "Attach the signed device identity, as you do for messages.",
	explains: slices.Concat(spoilsItsStanza, spoilsTheKey),
	check:    deviceIdentityMissing,
}, {
	ID: "offer-unacked", Spec: "SIG-17",
	Finds:    "The server never acks the offer.",
	Why:      "The offer was dropped: nothing rings, and no relay is offered.",
	Default:  "error; warning if the callee got the offer all the same",
	Allows:   "A trace or connection that ends within 2 s of the offer.",
	Expected: "An <ack> with the offer's stanza id, within a second.",
	Help:     "The server drops an offer with no `id`, with no keys, or with a `pkmsg` but no <device-identity>.",
	role:     symptom, is: dropping, further: aWorkingClient,
	check: offerUnacked,
}, {
	ID: "stanza-refused", Spec: "SIG-17",
	Finds:        "The server's ack carries `error`.",
	Why:          "The stanza never reaches the peer.",
	Default:      "error",
	Expected:     "An ack without `error`.",
	Help:         "Treat an error ack as the end of that action, and compare the stanza with one from a working client.",
	outsideCalls: true,
	role:         symptom, is: refusal, further: aWorkingClient,
	check: stanzaRefused,
}, {
	ID: "offer-never-rang", Spec: "SIG-17",
	Finds:    "The offer is acked, but no device of the callee ever responds.",
	Why:      "The callee is offline, or its devices could not use the offer.",
	Default:  "warning; note if it had less than 5 s, which a sleeping phone can take",
	Allows:   "A call that is cancelled within 2 s. Any stanza from the callee counts as a response. An offer that video-offer-codec reports.",
	Expected: "A receipt or a preaccept from each device that rings.",
	Help:     "Check that the callee is online, and that the offer's device list and Signal sessions are current.",
	role:     symptom, is: noRinging, further: thePeersLog,
	check: offerNeverRang,
}, {
	ID: "wrong-device-after-accept", Spec: "SIG-17", Strict: Error,
	Finds:    "After an accept, signalling goes to another device or to the bare account.",
	Why:      "The device in the call never gets it. After such a hang-up the peer stays in a dead call.",
	Default:  "error; warning for a callee that stays with the caller's account",
	Allows:   "Dismissing the other devices, and a stanza that crosses the accept on the wire.",
	Expected: "Everything after the accept goes to the device that is in the call.",
	Help:     "Keep the `from` of the accept (as callee, of the offer) and address the rest of the call to it.",
	explains: []link{{effects: noSound | peerGivingUp, fits: all(flawIn("transport", "relaylatency"), peerNeverConnected), likely: true}},
	check:    wrongDeviceAfterAccept,
}}

// keysOf returns the <enc> children of an offer, wherever they stand.
func keysOf(offer *decode.Node) []*decode.Node {
	keys := offer.All("enc")
	for _, to := range offer.Child("destination").All("to") {
		keys = append(keys, to.All("enc")...)
	}
	return keys
}

func keyFault(offer *decode.Node) string {
	destination, keys := offer.Child("destination"), keysOf(offer)
	if destination != nil && len(destination.All("to")) == 0 && len(keys) == 0 {
		return "has no call key (its <destination> is empty)"
	}
	if len(keys) == 0 {
		return "has no call key"
	}
	for _, to := range destination.All("to") {
		if to.Child("enc") == nil {
			return "has no call key for " + to.Attr("jid")
		}
	}
	for _, key := range keys {
		if kind := key.Attr("type"); kind != "pkmsg" && kind != "msg" && !decode.IsPlaceholder(kind) && (kind != "" || len(key.Attrs) > 0) {
			return fmt.Sprintf("has a call key of type %q", kind)
		}
	}
	return ""
}

// uselessKeys finds keys that are there, but that no device of the callee can use.
func (p *pass) uselessKeys(offer *correlate.Stanza) string {
	// Whoever picks stanzas out to show them also leaves the ciphertext out.
	empty := slices.ContainsFunc(keysOf(offer.Action), func(key *decode.Node) bool { return key.Size == 0 })
	if empty && offer.Dir == decode.Sent && p.shows(timeline.Actions, offer.Dir) && p.canCheck(p.secretsRemoved()) {
		return "has an empty <enc>"
	}
	targets := offer.Action.Child("destination").All("to")
	if offer.Dir == decode.Sent && len(targets) > 0 && offer.Action.Child("enc") == nil && !slices.ContainsFunc(targets, func(to *decode.Node) bool {
		jid := to.Attr("jid")
		return decode.IsPlaceholder(jid) || decode.IsPlaceholder(offer.Peer.String()) || p.call.Relate(decode.ParseJID(jid), offer.Peer) != correlate.OtherAccount
	}) {
		return fmt.Sprintf("has a call key only for %s, but goes to %s", targets[0].Attr("jid"), offer.Peer)
	}
	return ""
}

// secretsRemoved says so if other opaque content of the call is empty too, as in a log that was cleaned for sharing.
func (p *pass) secretsRemoved() (skipReason string) {
	var emptied func(n *decode.Node) bool
	emptied = func(n *decode.Node) bool {
		opaque := n.Tag == "token" || n.Tag == "auth_token" || n.Tag == "device-identity" || n.Tag == "privacy"
		return opaque && n.Size == 0 || slices.ContainsFunc(n.Children, emptied)
	}
	if slices.ContainsFunc(p.call.Stanzas, func(s *correlate.Stanza) bool { return emptied(s.Node) }) {
		return "the content of tokens and keys was taken out of the " + p.call.Source
	}
	return ""
}

func offerKeyMissing(p *pass) {
	for _, s := range p.actions {
		if !p.opensOneToOne(s) || s.Offline() || timeline.Over(s) || s.Dir == decode.Received && p.Group {
			continue
		}
		fault, since := keyFault(s.Action), 0
		if fault == "" {
			fault, since = p.uselessKeys(s), 2
		}
		if fault != "" && p.canCheck(cutOff(s)) {
			p.report(problem{
				severity: severityIf(s.Dir == decode.Sent, Error, Warning), stanza: s, label: fault,
				message: p.possessive(s) + " " + fault,
				clause:  p.Who(s) + " sent an <offer> that " + fault, since: since,
			})
		}
	}
}

func opensSession(s *correlate.Stanza) bool {
	return slices.ContainsFunc(keysOf(s.Action), func(key *decode.Node) bool { return key.Attr("type") == "pkmsg" })
}

func deviceIdentityMissing(p *pass) {
	if p.call.Self.Device == 0 && (p.Offer == nil || p.Offer.Dir != decode.Sent || p.call.Creator.Device == 0) {
		return
	}
	keyWithoutIdentity(p)
	for _, s := range p.sent {
		if !s.Is("offer") || !opensSession(s) || s.Action.Child("device-identity") != nil || !p.canCheck(cutOff(s)) {
			continue
		}
		p.report(problem{
			severity: severityIf(p.Outcome == timeline.Failed, Error, Warning), stanza: s, label: "has a pkmsg but no <device-identity>",
			message: "this client is a linked device, and its offer opens a Signal session (`pkmsg`) without <device-identity>",
			clause:  "this client sent a `pkmsg` offer without <device-identity>",
		})
	}
}

func offerUnacked(p *pass) {
	for _, s := range p.sent {
		if !s.Is("offer") || s.Reply("ack") != nil || !p.proves(p.AckMissing(s)) {
			continue
		}
		found := problem{
			severity: Error, fault: Unclear, stanza: s, label: "gets no ack",
			message: "the server never acked the offer, so nothing rang", clause: "the server never acked it", lasting: true, complete: true,
		}
		if p.Outcome != timeline.Failed {
			found.severity = Warning
			found.message = "the server never acked an offer, though the call went ahead"
			found.help = "If this is a test server, make it ack each <call>."
		}
		p.report(found)
	}
}

type errorCode struct{ means, help string }

// errorCodes explains the error codes that have been seen, by action and code.
var errorCodes = map[string]errorCode{
	"offer 439": {"malformed offer", "Check the order of the offer's children, and that `to` and `call-creator` are both LIDs."},
	"offer 463": {"privacy token missing, or account restricted", "Attach the callee's <privacy> token. If it is there, try another account."},
	"offer 403": {
		"forbidden: this account may not call that one",
		"Check that neither account has blocked the other, and that yours is not restricted: try the same call from its phone.",
	},
	"offer 404": {"the callee has no devices", "Check the number, and that the device query returned something."},
	"accept 500": {
		"the call is over, or this device may not take it",
		"Check that the offer was live. Accounts with a hosted (Cloud API) endpoint are known to get this.",
	},
}

// explainRefusal narrows a code's meanings down where the trace decides between them.
func (p *pass) explainRefusal(code string, ack *correlate.Stanza) (errorCode, Party) {
	request := ack.Request
	switch {
	case request != nil && opensGroup(request) && (code == "offer 427" || code == "offer 412"):
		return explainGroupRefusal(ack)
	case request == nil || cutOff(request) != "":
	case code == "offer 463" && request.Action.Child("privacy") == nil:
		return errorCode{"the offer has no <privacy> token", "Attach the callee's privacy token as the offer's first child."}, Client
	case code == "offer 463":
		return errorCode{"its privacy token is stale, or the account is restricted", "Fetch a fresh token for the callee. If that fails too, try another account."}, Unclear
	case code == "accept 500" && p.End != nil && p.End.Dir == decode.Received && p.End.Index < ack.Index:
		return errorCode{"the caller had just ended the call", "Treat this as a missed call."}, Peer
	}
	if _, known := errorCodes[code]; !known && strings.HasSuffix(code, " 403") {
		return errorCode{"forbidden to this account or device", errorCodes["offer 403"].help}, Unclear
	}
	return errorCodes[code], Unclear
}

func stanzaRefused(p *pass) {
	for _, ack := range p.call.Stanzas {
		code := timeline.ErrorCode(ack)
		if ack.Dir != decode.Received || ack.Node.Tag != "ack" || code == "" || ack.Node.Attr("class") == "receipt" {
			continue
		}
		action := cmp.Or(ack.Node.Attr("type"), "call")
		if ack.Request != nil {
			action = cmp.Or(ack.Request.Name(), action)
		}
		reason := "error " + code
		known, fault := p.explainRefusal(action+" "+code, ack)
		if known.means != "" {
			reason += " (" + known.means + ")"
		}
		what := "<" + action + ">"
		if ack.Request != nil && ack.Request != p.Offer && action == "offer" && p.Member(ack.Request.Peer) != nil {
			what = "invitation of " + p.Name(ack.Request.Peer)
		}
		p.report(problem{
			severity: Error, fault: fault, stanza: ack, label: "has error " + code, context: because(ack.Request, "is refused"), help: known.help,
			since:   secondEditionIf(ack.Request == nil || ack.Node.Attr("error") == ""),
			message: fmt.Sprintf("the server refused this client's %s with %s", what, reason),
			clause:  fmt.Sprintf("the server refused the %s with error %s", what, code),
			brief:   fmt.Sprintf("the server refused the %s with %s", what, reason),
		})
	}
}

// briskHangUp is too short a time for any device to have rung.
const briskHangUp = 2 * time.Second

func offerNeverRang(p *pass) {
	const patience = 5 * time.Second
	offer := p.Offer
	if offer == nil || offer.Dir != decode.Sent || offer.Reply("ack") == nil || timeline.Refusal(offer) != nil || p.Responded() {
		return
	}
	if _, refused := unreadableCodec(offer); refused {
		return // video-offer-codec says why
	}
	timedOut := p.End != nil && p.End.Action.Attr("reason") == "timeout"
	waited := offer.Watched
	if p.End != nil {
		waited = p.elapsed(offer.Mark, p.End.Mark)
	}
	switch {
	case !p.shows(timeline.Actions, decode.Received) || !p.shows(timeline.Receipts, decode.Received):
	case !timedOut && p.End != nil && (!p.shows(timeline.Clock) || waited < briskHangUp):
	case !timedOut && waited < briskHangUp:
		p.skip("the trace ends too soon after the offer")
	default:
		p.report(problem{
			severity: severityIf(timedOut || waited >= patience, Warning, Note), fault: Unclear, stanza: offer, label: "gets no response from any device", context: because(offer.Reply("ack"), "the server took it"),
			message: "the server took the offer, but no device of the callee responded",
			clause:  "no device of the callee responded", lasting: true,
		})
	}
}

func wrongDeviceAfterAccept(p *pass) {
	if p.Outcome != timeline.Answered || p.Accept == nil || p.Group {
		return
	}
	proof, severity := p.Accept, Error
	if p.Accept.Dir == decode.Sent {
		proof, severity = p.Offer, Warning
	}
	if proof == nil || !proof.Peer.IsUser() {
		return
	}
	for _, s := range p.sent {
		exempt := !p.Precedes(p.Accept, s) || isAnswer(s) || s.Is("offer") || !s.Peer.IsUser() || p.Dismisses(s) || s.Elsewhere() != ""
		if exempt || p.Reaches(s, proof.Peer) || p.crossesAccept(s) || p.echoes(s) || p.hungUpOnDevice(s, proof.Peer) {
			continue
		}
		target := s.Peer.String()
		if s.Peer == proof.Peer.Account() {
			target = "the bare account"
		}
		severity, stranger := severity, p.call.Relate(s.Peer, proof.Peer) == correlate.OtherAccount && !p.call.Relate(s.Peer, p.call.Self).Same()
		since := secondEditionIf(stranger && severity != Error)
		if stranger {
			severity = Error
		}
		p.report(problem{
			severity: severity, lenient: severity == Warning, since: since, stanza: s, label: "goes to " + s.Peer.String(), context: because(proof, "came from "+proof.Peer.String()),
			message: fmt.Sprintf("this client sent %s to %s, but the call is with %s, which never gets it", tag(s), target, p.Name(proof.Peer)),
			clause:  fmt.Sprintf("this client sent %s to the wrong device", tag(s)),
		})
	}
}

// crossesAccept reports whether a stanza may have been on its way out when the accept came in.
func (p *pass) crossesAccept(s *correlate.Stanza) bool {
	const inFlight = 250 * time.Millisecond
	if p.Accept.Dir == decode.Sent || s.Is("terminate") || p.Timed() && p.elapsed(p.Accept.Mark, s.Mark) > inFlight {
		return false
	}
	reply := cmp.Or(p.Accept.Reply("ack"), p.Accept.Reply("receipt"))
	return s.Is("relaylatency") || reply != nil && !p.Precedes(reply, s)
}

// hungUpOnDevice excuses a terminate to other devices when the one in the call got its own.
func (p *pass) hungUpOnDevice(s *correlate.Stanza, device decode.JID) bool {
	return s.Is("terminate") && p.End != nil && p.End != s && p.End.Dir == decode.Sent && p.Reaches(p.End, device)
}
