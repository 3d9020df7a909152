package rules_test

import (
	"fmt"
	"regexp"
)

// The cases here mark where each rule stops: at what it allows, and on both sides of its thresholds.

const (
	ownReject   = `<reject $IN/>`
	ownHangUp   = `<terminate $OUT/>`
	peerHangUp  = `<terminate $IN/>`
	ringTimeout = `<terminate $IN reason="timeout"/>`
	peerLatency = `<relaylatency $OUT>$TE</relaylatency>`
	invitation  = `<offer $IN>$AUDIO$NET</offer>`
)

var (
	unanswered = declined.without("3.000", "3.050")
	unheard    = ringing.without("1.300", "1.301")
)

// inGroup makes an incoming call a group call, whose answers go to the call object.
func (s script) inGroup() script {
	answer := regexp.MustCompile(`to="200@lid"([^>]*><(preaccept|accept|reject) )`)
	return script(answer.ReplaceAllString(string(s), `to="CA11@call"$1`)).with(`<offer $IN>`, `<offer $IN group-jid="1@g.us">`)
}

// reconnects starts a new connection.
func (s script) reconnects(at string) script {
	return s.plus(at + ` in <success lid="100:4@lid" t="T"/>`)
}

func endAgain(at string) string {
	return at + ` in <call from="200@lid" id="end" offline="1" t="T"><terminate $IN/></call>`
}

func unackedMutes(n int) (lines []string) {
	for i := range n {
		lines = append(lines, fmt.Sprintf(`5.%03d in <call from="200@lid" id="m%d" t="T"><mute_v2 $IN/></call>`, i, i))
	}
	return lines
}

func endsWith(reason string) script {
	return answered.with(peerHangUp, `<terminate $IN reason="`+reason+`"/>`)
}

func rejectedWith(reason string) script {
	return ringing.receives(2, "200:7@lid", `<reject $OUT reason="`+reason+`"/>`)
}

func ringsOnAfter(reason string) script {
	return declined.with(ownReject, `<reject $IN reason="`+reason+`"/>`).receives(46, "200@lid", ringTimeout)
}

var allowedCases = []ruleCase{
	{"ack-missing", "no id", answered.plus(`5.000 in <call from="200@lid" t="T"><mute_v2 $IN/></call>`), "note envelope-invalid"},
	{"ack-missing", "the connection ends", answered.without("9.001").reconnects("20.000"), ""},
	{"ack-wrong-id", "its stanza may precede the log", script(`9.000 in <call from="200@lid" id="end" t="T"><terminate $IN/></call>`).plus(`9.001 out <ack class="call" id="earlier" to="200@lid"/>`), ""},
	{"ack-wrong-to", "the participant", answered.inGroup().plus(
		`5.000 in <call from="CA11@call" id="g" participant="300@lid" t="T"><mute_v2 $IN/></call>`, `5.001 out <ack class="call" id="g" to="300@lid"/>`).endsForAll(8), ""},
	{"ack-wrong-to", "the call object", answered.inGroup().plus(
		`5.000 in <call from="CA11@call" id="g" participant="300@lid" t="T"><mute_v2 $IN/></call>`, `5.001 out <ack class="call" id="g" to="CA11@call"/>`).endsForAll(8), ""},
	{"ack-type-missing", "another action", answered.receives(5, "200@lid", `<mute_v2 $IN/>`), ""},

	{"receipt-missing", "a malformed offer", declined.without("1.002").with(`t="T"`, `t="soon"`), "error envelope-invalid"},
	{"receipt-missing", "for the second delivery only", declined.without("1.002").plus(offerAgain...).plus(`20.002 out <receipt id="offer" to="200@lid"><offer $IN/></receipt>`), ""},
	{"receipt-wrong-id", "a second delivery", unanswered.receives(2, "200@lid", `<offer $IN>$AUDIO$ENC</offer>`).plus(`2.002 out <receipt id="r2000" to="200@lid"><offer $IN/></receipt>`), ""},
	{"receipt-offer-shape", "a retry", answered.plus(`1.003 out <receipt id="offer" to="200@lid" type="retry"><retry count="1"/></receipt>`), ""},

	{"child-missing", "a line that is cut", answered.with("$NET$OPT</accept></call>", ""), ""},
	{"audio-invalid", "a line that is cut", answered.with("$AUDIO$NET$OPT</accept></call>", `<audio enc="opus" ra`), ""},
	{"envelope-invalid", "a line that is cut", answered.plus(`5.000 in <call from="200@lid" id="x" `), ""},
	{"creator-not-caller", "a masked creator", placed.with("$OUT", `call-id="CA11" call-creator="XXXX@lid"`), ""},
	{"action-ids-missing", "an unknown action", answered.sends(5, "200@lid", `<novelty/>`), ""},
	{"audio-invalid", "copied from the offer", answered.with("$AUDIO", `<audio enc="opus"/>`), "error audio-invalid, warning answer-dead-offer"},
	{"answer-rate-not-offered", "an invitation", answered.sends(5, "300@lid", `<offer $IN><audio enc="opus" rate="48000"/>$NET</offer>`), ""},
	{
		"latency-unoffered-relay", "a later relay block is cut off",
		answered.with("$TE", `<te latency="33554477" relay_name="zzz">c633640b0d96</te>`).plus(
			`1.060 in <call from="200@lid" id="x" t="T"><transport $IN><relay><te2 relay_na`, `1.061 out <ack class="call" id="x" to="200@lid"/>`), "",
	},
	{"creator-not-caller", "an invitation", answered.sends(5, "300@lid", invitation), ""},
	{"answer-dead-offer", "a group call is joined late", unanswered.inGroup().receives(46, "200@lid", ringTimeout).sends(60, "CA11@call", ownAccept).sends(65, "CA11@call", peerHangUp), "note accept-without-preaccept"},
	{"answer-dead-offer", "it is declined", offline.sends(3, "200@lid", ownReject), ""},

	{"answer-after-reject", "sent again after a lost connection", declined.without("3.050").reconnects("5.000").sends(6, "200@lid", ownReject), ""},
	{"answer-after-reject", "a group call is joined later", declined.inGroup().sends(20, "CA11@call", ownAccept).sends(25, "CA11@call", peerHangUp), ""},
	{"reject-ignored", "busy", ringsOnAfter("busy"), "note reject-not-empty"},
	{"reject-ignored", "enc", ringsOnAfter("enc"), "note reject-not-empty"},
	{"reject-ignored", "uncallable", ringsOnAfter("uncallable"), "note reject-not-empty"},
	{"reject-ignored", "a group rings on", declined.inGroup().receives(46, "200@lid", ringTimeout), ""},
	{"reject-ignored", "the terminate was queued", declined.plus(endAgain("60.000"), "60.001 out "+endAck), ""},

	{"offer-key-missing", "a group offer", declined.inGroup().with("$ENC", ""), ""},
	{"offer-key-missing", "an offer from the queue", offline.with("$ENC", ""), ""},
	{"offer-key-missing", "an offer that is over", unanswered.with("$ENC", "", "<offer $IN>", `<offer $IN is_call_ended="1">`), ""},
	{"device-identity-missing", "the phone", placed.with(pkmsg...).with("$OUT", `call-id="CA11" call-creator="100@lid"`).plus(`0.500 in <success lid="100@lid" t="T"/>`), ""},
	{"device-identity-missing", "known sessions", placed, ""},
	{"offer-unacked", "the connection ends", offered.reconnects("20.000"), ""},
	{"offer-never-rang", "a latency report", unheard.receives(2, "200@lid", peerLatency), ""},
	{"wrong-device-after-accept", "ahead of the accept's ack", placed.with("3.001 out", "3.100 out").sends(3.05, "200@lid", transportOut), ""},
	{"wrong-device-after-accept", "a hang-up for each device", placed.sends(9.1, "200@lid", ownHangUp), ""},

	{"action-wrong-to", "another device of the peer", unanswered.sends(2, "200:3@lid", ownLatency), ""},
	{"action-wrong-to", "an invitee", unanswered.sends(2, "300@lid", invitation).sends(2.5, "300@lid", ownLatency).receives(2.7, "300@lid", `<preaccept $IN/>`), ""},
	{"action-wrong-to", "a group call", unanswered.inGroup().sends(2, "300@lid", ownLatency), ""},
	{"stanza-undelivered", "no id", placed.with(`<call id="end" `, "<call ").without("9.050"), ""},

	{"call-id-reused", "a further terminate", placed.sends(12, "200:7@lid", ownHangUp), ""},
	{"call-id-reused", "the duration report", placed.sends(12, "call", `<duration $OUT/>`), ""},
	{"call-id-reused", "a group call is joined again", answered.inGroup().sends(5, "CA11@call", peerHangUp).sends(7, "CA11@call", ownAccept).sends(8, "CA11@call", ownLatency), ""},
	{"peer-ended-abnormally", "no reason", answered, ""},
	{"peer-ended-abnormally", "accepted elsewhere", endsWith("accepted_elsewhere"), ""},
	{"peer-ended-abnormally", "rejected elsewhere", endsWith("rejected_elsewhere"), ""},
	{"peer-ended-abnormally", "a hang-up by name", endsWith("hangup"), ""},
	{"peer-ended-abnormally", "busy", rejectedWith("busy"), ""},
	{"peer-ended-abnormally", "enc", rejectedWith("enc"), ""},
	{"peer-ended-abnormally", "uncallable", rejectedWith("uncallable"), ""},
	{"peer-ended-abnormally", "unavailable", rejectedWith("unavailable"), ""},

	{"latency-te", "an IPv6 address", answered.with("$TE", `<te latency="33554477" relay_name="aaa1c01">20010db80000000000000000000000010d96</te>`), ""},
	{"destination-empty", "an offer", ringing.with(`<to jid="200@lid">$ENC</to><to jid="200:7@lid">$ENC</to>`, ""), "error offer-key-missing"},
	{"codec-mismatch", "no settings", answered.with("$NET$OPT", "$NET$OPT"+opusBit), ""},
}

var thresholdCases = []ruleCase{
	{"ack-missing", "for under 0.5 s", answered.without("9.001").endsAt(9.49), ""},
	{"ack-missing", "for over 0.5 s", answered.without("9.001").endsAt(9.51), "error ack-missing"},
	{"ack-missing", "queued, for under 10 s", offline.without("1.001", "1.002").endsAt(10.99), ""},
	{"ack-missing", "queued, for over 10 s", offline.without("1.001", "1.002").endsAt(11.01), "error ack-missing, note receipt-missing"},
	{"ack-missing", "lost with one connection", answered.without("9.001").reconnects("9.100").plus(endAgain("9.200"), "9.201 out "+endAck), ""},
	{
		"ack-missing", "lost with two",
		answered.without("9.001").reconnects("9.100").plus(endAgain("9.200")).reconnects("9.300").plus(endAgain("9.400"), "9.401 out "+endAck), "error ack-missing",
	},
	{"receipt-missing", "overtaken for under 0.1 s", unanswered.without("1.002").endsAt(1.09), ""},
	{"receipt-missing", "overtaken for over 0.1 s", unanswered.without("1.002").endsAt(1.11), "warning receipt-missing"},
	{"receipt-late", "by under 0.1 s", answered.with("1.002 out", "1.108 out"), ""},
	{"receipt-late", "by over 0.1 s", answered.with("1.002 out", "1.112 out"), "warning receipt-late"},
	{"answer-dead-offer", "under 1 s after the terminate", answered.with("3.000 out", "9.990 out", "3.050 in", "10.050 in"), ""},
	{"answer-dead-offer", "over 1 s after it", answered.with("3.000 out", "10.010 out", "3.050 in", "10.050 in"), "warning answer-dead-offer"},

	{"activity-after-reject", "an echo within 1 s", declined.receives(3.98, "200@lid", ownLatency).sends(3.99, "200@lid", ownLatency), "warning activity-after-reject"},
	{"activity-after-reject", "an echo after 1 s", declined.receives(3.98, "200@lid", ownLatency).sends(4.01, "200@lid", ownLatency), "error activity-after-reject"},
	{"activity-after-reject", "under 0.1 s after a probe", declined.receives(3.1, "200@lid", ownLatency).sends(3.19, "200@lid", ownLatency), "warning activity-after-reject"},
	{"activity-after-reject", "over 0.1 s after a probe", declined.receives(3.1, "200@lid", ownLatency).sends(3.21, "200@lid", ownLatency), "error activity-after-reject"},
	{"reject-ignored", "for under 5 s", declined.receives(7.99, "200@lid", peerHangUp), ""},
	{"reject-ignored", "for over 5 s", declined.receives(8.01, "200@lid", peerHangUp), "warning reject-ignored"},
	{"device-reject-ended-call", "within 2 s", rejectedWith("enc").sends(3.99, "200@lid", ownHangUp), "error device-reject-ended-call"},
	{"device-reject-ended-call", "after 2 s", rejectedWith("enc").sends(4.01, "200@lid", ownHangUp), ""},

	{"offer-unacked", "for under 2 s", offered.endsAt(2.99), ""},
	{"offer-unacked", "for over 2 s", offered.endsAt(3.01), "error offer-unacked"},
	{"offer-never-rang", "cancelled within 2 s", unheard.sends(2.99, "200@lid", ownHangUp), ""},
	{"offer-never-rang", "cancelled after 2 s", unheard.sends(3.01, "200@lid", ownHangUp), "note offer-never-rang"},
	{"offer-never-rang", "cancelled within 5 s", unheard.sends(5.99, "200@lid", ownHangUp), "note offer-never-rang"},
	{"offer-never-rang", "cancelled after 5 s", unheard.sends(6.01, "200@lid", ownHangUp), "warning offer-never-rang"},
	{"offer-never-rang", "watched for under 2 s", unheard.endsAt(2.99), ""},
	{"offer-never-rang", "watched for over 2 s", unheard.endsAt(3.01), "note offer-never-rang"},
	{"offer-never-rang", "timed out at once", unheard.sends(2, "200@lid", `<terminate $OUT reason="timeout"/>`), "warning offer-never-rang"},
	{"wrong-device-after-accept", "a report within 250 ms", placed.sends(3.24, "200@lid", peerLatency), ""},
	{"wrong-device-after-accept", "a report after 250 ms", placed.sends(3.26, "200@lid", peerLatency), "error wrong-device-after-accept"},

	{"stanza-undelivered", "for under 2 s", placed.without("9.050").endsAt(10.99), ""},
	{"stanza-undelivered", "for over 2 s", placed.without("9.050").endsAt(11.01), "warning stanza-undelivered"},
	{"stanza-undelivered", "under 1 s before the end", answered.plus(`8.010 out <call id="bye" to="200@lid"><terminate $IN/></call>`), ""},
	{"stanza-undelivered", "over 1 s before the end", answered.plus(`7.990 out <call id="bye" to="200@lid"><terminate $IN/></call>`), "warning stanza-undelivered"},
	{"call-id-reused", "under 1 s after the end", answered.sends(9.99, "200@lid", ownLatency), ""},
	{"call-id-reused", "over 1 s after the end", answered.sends(10.01, "200@lid", ownLatency), "error call-id-reused"},
	{"call-id-reused", "before the hang-up is acked", placed.sends(9.02, "200:7@lid", transportOut), ""},
	{"call-id-reused", "once it is acked", placed.sends(9.06, "200:7@lid", transportOut), "error call-id-reused"},
	{"latency-encoding", "the least value", answered.with("$TE", `<te latency="33554432" relay_name="aaa1c01">c633640a0d96</te>`), ""},
	{"latency-encoding", "one less", answered.with("$TE", `<te latency="33554431" relay_name="aaa1c01">c633640a0d96</te>`), "error latency-encoding"},
}

// gradeCases reach the severities and the wordings of a rule that its first cases do not.
var gradeCases = []ruleCase{
	{"ack-wrong-id", "no id", answered.with(endAck, `<ack class="call" to="200@lid"/>`), "error ack-wrong-id"},
	{"ack-missing", "13 times", answered.plus(unackedMutes(13)...), "error ack-missing"},
	{
		"audio-invalid", "this client's, and then the peer's",
		placed.with(`<offer $OUT>$AUDIO`, `<offer $OUT><audio enc="opus"/>`, `<accept $OUT>$AUDIO`, `<accept $OUT><audio rate="8000"/>`), "error audio-invalid",
	},
	{"stream-error-ack", "about an unseen stanza", answered.plus(`20.000 in <stream:error><ack class="call" id="x"/></stream:error>`), "error stream-error-ack"},
	{"receipt-wrong-id", "received", ringing.with(`<receipt from="200:7@lid" id="offer"`, `<receipt from="200:7@lid" id="other"`), "warning receipt-wrong-id"},
	{"receipt-wrong-to", "no to", answered.with(receipt, `<receipt id="offer">`), "error receipt-wrong-to"},
	{"receipt-wrong-to", "another device", answered.with(receipt, `<receipt id="offer" to="200:3@lid">`), "warning receipt-wrong-to"},
	{"receipt-wrong-to", "the phone number", answered.with(receipt, `<receipt id="offer" to="15550200@s.whatsapp.net">`), "warning receipt-wrong-to"},
	{"receipt-from-space", "the caller's", answered.with(`from="100:4@lid"`, `from="200@lid"`), "warning receipt-from-space"},
	{"receipt-offer-shape", "no creator", answered.with(`<offer $IN/>`, `<offer call-id="CA11"/>`), "error receipt-offer-shape"},
	{"receipt-unexpected", "an offer receipt for an accept", placed.plus(`3.002 out <receipt id="accept" to="200:7@lid"><offer $OUT/></receipt>`), "error receipt-unexpected"},
	{"envelope-invalid", "no from", answered.plus(`5.000 in <call id="x" t="T"><mute_v2 $IN/></call>`), "note envelope-invalid"},
	{"call-id-mismatch", "its own stanza id", answered.sends(5, "200@lid", `<mute_v2 call-id="s5000" call-creator="200@lid" mute-state="0"/>`), "error call-id-mismatch"},
	{"creator-changed", "the peer's phone number", answered.with(peerHangUp, `<terminate call-id="CA11" call-creator="15550200@s.whatsapp.net"/>`), "warning creator-changed"},
	{"creator-not-caller", "a third account", placed.with("$OUT", `call-id="CA11" call-creator="300@lid"`), "error creator-not-caller"},
	{"child-order", "preaccept", answered.with("$OPT$CAP", "$CAP$OPT"), "warning child-order"},
	{"child-order", "transport", placed.sends(4, "200:7@lid", `<transport $OUT><net medium="2" protocol="0"/>$TE</transport>`), "warning child-order"},
	{"child-order", "an invitation", answered.sends(5, "300@lid", `<offer $IN>$NET$AUDIO</offer>`), "warning child-order"},
	{"child-missing", "an empty transport", placed.sends(4, "200:7@lid", `<transport $OUT/>`), "warning child-missing"},
	{"child-missing", "an invitation without audio", answered.sends(5, "300@lid", `<offer $IN>$NET</offer>`), "warning child-missing"},
	{"answer-dead-offer", "from the queue", answered.with(`id="offer" t="T"`, `id="offer" offline="1" t="T"`), "warning answer-dead-offer"},
	{"action-wrong-role", "the caller rejects", answered.receives(2, "200@lid", ownReject), "note action-wrong-role"},
	{"reject-not-empty", "content", declined.with(ownReject, `<reject $IN>00</reject>`), "error reject-not-empty"},
	{"reject-not-empty", "and the caller rings on", declined.with(ownReject, `<reject $IN>00</reject>`).receives(46, "200@lid", ringTimeout), "error reject-not-empty, warning reject-ignored"},
	{"answer-after-reject", "the callee's", placed.receives(2, "200:7@lid", `<reject $OUT/>`), "error answer-after-reject"},
	{"answer-after-reject", "an unacked reject, again", declined.without("3.050").sends(6, "200@lid", ownReject), "error answer-after-reject"},
	{"reject-after-answer", "after an accept and a ring", answered.sends(4, "200@lid", `<preaccept $IN>$AUDIO$OPT$CAP</preaccept>`).sends(5, "200@lid", ownReject), "error reject-after-answer"},
	{"reject-after-answer", "after a refused accept", answered.with(`id="accept" type`, `error="403" id="accept" type`).sends(4, "200@lid", ownReject), "error stanza-refused, note reject-after-answer"},
	{"activity-after-reject", "a probe of another relay", declined.receives(3.1, "200@lid", `<relaylatency $IN><te relay_name="b"/></relaylatency>`).sends(3.11, "200@lid", ownLatency), "error activity-after-reject"},
	{"offer-key-missing", "received", declined.with("$ENC", ""), "warning offer-key-missing"},
	{"stanza-refused", "a stale token", offered.with("$AUDIO", "<privacy>00</privacy>$AUDIO").plus(refusedOffer).with("439", "463"), "error stanza-refused"},
	{
		"stanza-refused", "an accept that crosses the end",
		answered.with("3.000 out", "9.020 out", "3.050 in", "9.070 in", `id="accept" type`, `error="500" id="accept" type`), "error stanza-refused",
	},
	{"wrong-device-after-accept", "a callee's other device", answered.sends(5, "200:3@lid", ownLatency), "warning wrong-device-after-accept"},
	{
		"stanza-undelivered", "a reject, and the caller rings on",
		declined.without("3.050").sends(2, "200@lid", `<mute_v2 $IN mute-state="0"/>`).receives(46, "200@lid", ringTimeout), "error stanza-undelivered, warning reject-ignored",
	},
	{"call-id-reused", "a late reject", unanswered.receives(4, "200@lid", peerHangUp).sends(6, "200@lid", ownReject), "warning call-id-reused"},
	{"call-id-reused", "a late echo", answered.receives(11, "200@lid", ownLatency).sends(11.01, "200@lid", ownLatency), "warning call-id-reused"},
	{"call-id-reused", "a transport an hour later", placed.plus(`200.000 out <iq/>`).sends(3600, "200:7@lid", transportOut), "error call-id-reused"},
	{"peer-ended-abnormally", "an unknown reason", endsWith("novelty"), "note peer-ended-abnormally"},
	{"peer-ended-abnormally", "a timeout in the call", endsWith("timeout").receives(3.2, "200@lid", `<mute_v2 $IN mute-state="0"/>`), "warning peer-ended-abnormally"},
	{"peer-ended-abnormally", "a reject for a failure", rejectedWith("unsupported"), "warning peer-ended-abnormally"},
	{"peer-ended-abnormally", "a reject for an unknown reason", rejectedWith("novelty"), "note peer-ended-abnormally"},
	{"latency-te", "no latency", answered.with("$TE", `<te relay_name="aaa1c01">c633640a0d96</te>`), "error latency-te"},
	{"latency-te", "no name", answered.with("$TE", `<te latency="33554477">c633640a0d96</te>`), "error latency-te"},
	{"latency-encoding", "another offset", answered.with("$TE", `<te latency="67108909" relay_name="aaa1c01">c633640a0d96</te>`), "error latency-encoding"},
	{"latency-unoffered-relay", "an unnamed relay at that address", answered.with("$RELAY", `<relay><te2>c633640a0d96</te2></relay>`), ""},
	{"destination-empty", "an offer with a key", ringing.with(`<destination><to jid="200@lid">$ENC</to><to jid="200:7@lid">$ENC</to>`, "$ENC<destination>"), "warning destination-empty"},
}
