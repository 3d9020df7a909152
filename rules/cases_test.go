package rules_test

// A ruleCase is a script with every finding that it must give, as "severity rule, ...".
// With none, it is a near miss: it comes close to the rule and gives no finding at all.
type ruleCase struct {
	rule, name string
	script     script
	want       string
}

const (
	ownLatency    = `<relaylatency $IN>$TE</relaylatency>`
	ownAccept     = `<accept $IN>$AUDIO$NET$OPT</accept>`
	receipt       = `<receipt from="100:4@lid" id="offer" to="200@lid">`
	endAck        = `<ack class="call" id="end" to="200@lid"/>`
	busy          = `<reject $OUT reason="busy"/>`
	transportOut  = `<transport $OUT>$UDP</transport>`
	refusedOffer  = `1.050 in <ack class="call" error="439" from="200@lid" id="offer" type="offer"/>`
	streamError   = `3000.000 in <stream:error><ack id="end"/></stream:error>`
	videoRequest  = `5.000 in <call from="200@lid" id="video" t="T"><video $IN state="11"/></call>`
	secondOffer   = `<offer $OUT>$AUDIO$NET$CAP$ENC$OPT</offer>`
	groupNotice   = `1.000 in <call from="200@lid" id="n" t="T"><offer_notice $IN media="audio" type="group"/></call>`
	noticeAck     = `1.001 out <ack class="call" id="n" to="200@lid"/>`
	opusBit       = `<capability ver="1">0105f709e03b13</capability>`
	opusSettings  = `<voip_settings>{"encode":{"use_mlow_codec_v1":"false"}}</voip_settings>`
	novelty       = `5.000 in <call from="200@lid" id="x" t="T"><novelty $IN/></call>`
	nack          = `5.001 out <ack class="call" error="488" id="x" to="200@lid"/>`
	siblingAccept = `<accept $IN>$AUDIO</accept>`
)

var (
	fromDevice = answered.with(`"200@lid"`, `"200:5@lid"`, "$IN", `call-id="CA11" call-creator="200:5@lid"`)
	offline    = declined.without("3.000", "3.050").with(`id="offer" t="T"`, `id="offer" offline="1" t="T"`)
	offerAgain = []string{`20.000 in <call from="200@lid" id="offer" offline="1" t="T"><offer $IN>$AUDIO</offer></call>`, `20.001 out <ack class="call" id="offer" to="200@lid"/>`}
	pkmsg      = []string{"$ENC", `<enc type="pkmsg" v="2"><!-- 180 bytes --></enc>`}
)

var ackCases = []ruleCase{
	{"ack-missing", "terminate", answered.without("9.001"), "error ack-missing"},
	{"ack-missing", "unknown action", answered.plus(`5.000 in <call from="200@lid" id="x" t="T"><novelty $IN/></call>`), "error ack-missing"},
	{"ack-missing", "outside any call", answered.plus(`5.000 in <call from="call" id="x" t="T"><link_notice/></call>`), "error ack-missing"},
	{"ack-missing", "receipt stands in", answered.without("1.001"), "note ack-missing"},
	{"ack-missing", "a whole round later, in a fast test", script(`
		1.000 in <call from="200@lid" id="offer" t="T"><offer $IN>$AUDIO$ENC</offer></call>
		1.001 out <call id="reject" to="200@lid"><reject $IN/></call>`).receives(1.002, "200@lid", `<terminate $IN/>`).endsAt(1.004), "error ack-missing, warning receipt-missing"},
	{"ack-missing", "log ends first", answered.without("9.001").endsAt(9.2), ""},
	{"ack-missing", "ack after the reply", answered.with("1.001 out", "1.020 out"), ""},
	{"ack-missing", "unknown action is acked", answered.receives(5, "200@lid", `<novelty/>`), ""},
	{"ack-wrong-id", "call-id", answered.with(endAck, `<ack class="call" id="CA11" to="200@lid"/>`), "error ack-wrong-id"},
	{"ack-wrong-id", "fresh id after the receipt", answered.with(`1.001 out <ack class="call" id="offer"`, `1.005 out <ack class="call" id="new"`), "error ack-wrong-id"},
	{"ack-wrong-id", "call-id and no class", answered.with(endAck, `<ack id="CA11" to="200@lid"/>`), "error ack-wrong-id"},
	{"ack-wrong-id", "spare ack", answered.with("9.001 out", "9.002 out").plus(`9.001 out <ack class="call" id="old" to="200@lid"/>`), ""},
	{"ack-missing", "ack ahead of its stanza", answered.without("9.001").with("9.000 in", "9.000 out "+endAck+"\n9.000 in"), ""},
	{"ack-missing", "ack ahead of the offer", answered.with("1.001 out", "0.999 out"), ""},
	{"ack-missing", "empty report", answered.plus(`2.000 in <call from="200@lid" id="x" t="T"><relaylatency $IN/></call>`), "error ack-missing"},
	{"ack-missing", "transport", placed.plus(`4.000 in <call from="200:7@lid" id="x" t="T"><transport $OUT/></call>`), "error ack-missing"},
	{"ack-missing", "declined offer", declined.without("1.001", "1.002"), "error ack-missing, warning receipt-missing"},
	{"ack-wrong-to", "another account", answered.with(endAck, `<ack class="call" id="end" to="300@lid"/>`), "warning ack-wrong-to"},
	{"ack-wrong-to", "no to", answered.with(endAck, `<ack class="call" id="end"/>`), "warning ack-wrong-to"},
	{"ack-wrong-to", "no class", answered.with(endAck, `<ack id="end" to="200@lid"/>`), "warning ack-wrong-to"},
	{"ack-wrong-to", "another device", answered.with(endAck, `<ack class="call" id="end" to="200:3@lid"/>`), ""},
	{"ack-wrong-to", "the phone number", answered.with(endAck, `<ack class="call" id="end" to="15550200@s.whatsapp.net"/>`), ""},
	{"call-nacked", "unknown action", answered.plus(novelty, nack), "warning call-nacked"},
	{"call-nacked", "empty report", answered.plus(novelty, nack).with("<novelty", "<relaylatency"), "warning call-nacked"},
	{"call-nacked", "plain ack", answered.plus(novelty, nack).with(` error="488"`, ""), ""},
	{"call-nacked", "a malformed stanza", answered.plus(novelty, nack).with(`id="x" t="T"`, `id="x"`), "note envelope-invalid"},
	{"ack-type-missing", "untyped", answered.plus(videoRequest, `5.001 out <ack class="call" id="video" to="200@lid"/>`), "warning ack-type-missing"},
	{"ack-type-missing", "typed", answered.plus(videoRequest, `5.001 out <ack class="call" id="video" to="200@lid" type="video"/>`), ""},
	{"stream-error-ack", "50 minutes later", answered.without("9.001").plus(streamError), "error ack-missing, error stream-error-ack"},
	{"stream-error-ack", "about a message", answered.plus(`20.000 in <stream:error><ack class="message" id="m1"/></stream:error>`), ""},

	{"receipt-missing", "none", answered.without("1.002"), "warning receipt-missing"},
	{"receipt-missing", "offline", offline.without("1.002"), "note receipt-missing"},
	{"receipt-missing", "group notice", script(groupNotice).plus(noticeAck), ""},
	{"receipt-wrong-id", "call-id", answered.with(receipt, `<receipt id="CA11" to="200@lid">`), "error receipt-wrong-id"},
	{"receipt-wrong-id", "a message's receipt", answered.plus(`1.500 out <receipt id="m1" to="200@lid"/>`), ""},
	{"receipt-wrong-to", "another account", answered.with(receipt, `<receipt id="offer" to="300@lid">`), "error receipt-wrong-to"},
	{"receipt-wrong-to", "device dropped", fromDevice.with(`id="offer" to="200:5@lid"><offer`, `id="offer" to="200@lid"><offer`), "warning receipt-wrong-to"},
	{"receipt-wrong-to", "device kept", fromDevice, ""},
	{"receipt-from-space", "phone number", answered.with(`from="100:4@lid"`, `from="15550100:4@s.whatsapp.net"`), "warning receipt-from-space"},
	{"receipt-from-space", "another account", answered.with(`from="100:4@lid"`, `from="300:4@lid"`), "warning receipt-from-space"},
	{"receipt-from-space", "bare own account", answered.with(`from="100:4@lid"`, `from="100@lid"`), ""},
	{"receipt-offer-shape", "changed creator", answered.with(`<offer $IN/>`, `<offer $OUT/>`), "error receipt-offer-shape"},
	{"receipt-unexpected", "unknown action", answered.receives(5, "200@lid", `<novelty $IN/>`).plus(`5.002 out <receipt id="r5000" to="200@lid"><offer $IN/></receipt>`), "error receipt-unexpected"},
	{"receipt-from-space", "no from", answered.with(`from="100:4@lid" `, ""), ""},
	{"receipt-offer-shape", "children", answered.with(`<offer $IN/>`, `<offer $IN>$AUDIO</offer>`), "error receipt-offer-shape"},
	{"receipt-offer-shape", "third attribute", answered.with(`<offer $IN/>`, `<offer $IN joinable="1"/>`), "error receipt-offer-shape"},
	{"receipt-offer-shape", "no child", answered.with(`<offer $IN/>`, ""), "error receipt-offer-shape"},
	{"receipt-offer-shape", "other order", answered.with(`<offer $IN/>`, `<offer call-creator="200@lid" call-id="CA11"/>`), ""},
	{"receipt-unexpected", "group notice", script(groupNotice).plus(noticeAck, `1.002 out <receipt id="n" to="200@lid"><offer $IN/></receipt>`), "error receipt-unexpected"},
	{"receipt-unexpected", "typed", placed.plus(`3.002 out <receipt id="accept" to="200:7@lid"><accept $OUT/></receipt>`), "note receipt-unexpected"},
	{"receipt-unexpected", "received", answered.plus(`3.100 in <receipt from="200@lid" id="accept"><accept $IN/></receipt>`), ""},
	{"receipt-late", "after ringing", answered.with("1.002 out", "2.000 out"), "warning receipt-late"},
	{"receipt-late", "together", answered.with("1.002 out", "1.012 out"), ""},
}

var shapeCases = []ruleCase{
	{"multiple-actions", "two", answered.with(ownAccept, ownAccept+`<mute_v2 $IN/>`), "error multiple-actions"},
	{"multiple-actions", "an unknown child beside", answered.with(ownAccept, `<extra/>`+ownAccept), ""},
	{"envelope-invalid", "offer without id", offered.with(`id="offer" `, ""), "error envelope-invalid, error offer-unacked"},
	{"envelope-invalid", "no to", answered.with(`id="pre" to="200@lid"`, `id="pre"`), "error envelope-invalid"},
	{"envelope-invalid", "accept without id", answered.with(`<call id="accept" `, "<call ").without("3.050"), "warning envelope-invalid"},
	{"envelope-invalid", "received offer with a bad t", declined.with(`t="T"`, `t="soon"`), "error envelope-invalid"},
	{"envelope-invalid", "later action without id", answered.plus(`5.000 in <call from="200@lid" t="T"><transport $IN/></call>`), "note envelope-invalid"},
	{"envelope-invalid", "sent latency without id", answered, ""},
	{"action-ids-missing", "no call-id", answered.with(`<accept $IN>`, `<accept call-creator="200@lid">`), "error action-ids-missing"},
	{"action-ids-missing", "no creator", answered.with(`<accept $IN>`, `<accept call-id="CA11">`), "error action-ids-missing"},
	{"action-ids-missing", "latency report", answered.with(`<relaylatency $IN>`, `<relaylatency call-id="CA11">`), "error action-ids-missing"},
	{"action-ids-missing", "received", answered.receives(5, "200@lid", `<mute_v2 call-id="CA11"/>`), "note action-ids-missing"},
	{"action-ids-missing", "the offer lacked it too", declined.with("$IN", `call-id="CA11"`), "note action-ids-missing"},
	{"call-id-mismatch", "a new id in a transport", placed.sends(4, "200:7@lid", `<transport call-id="BEEF" call-creator="100:4@lid">$UDP</transport>`), "error call-id-mismatch"},
	{"call-id-mismatch", "a new id in a latency report", answered.with(`<relaylatency $IN>`, `<relaylatency call-id="BEEF" call-creator="200@lid">`), "error call-id-mismatch"},
	{"action-ids-missing", "call link", answered.sends(5, "call", `<link_create media="audio"/>`), ""},
	{"call-id-mismatch", "letter case", answered.with(`<accept $IN>`, `<accept call-id="ca11" call-creator="200@lid">`), "error call-id-mismatch"},
	{"call-id-mismatch", "stanza id", declined.with(`<reject $IN/>`, `<reject call-id="offer" call-creator="200@lid"/>`), "error call-id-mismatch"},
	{"call-id-mismatch", "own offer's stanza id", placed.with(`<terminate $OUT/>`, `<terminate call-id="offer" call-creator="100:4@lid"/>`), "error call-id-mismatch"},
	{"call-id-mismatch", "a new id in the hang-up", placed.with(`<terminate $OUT/>`, `<terminate call-id="BEEF" call-creator="100:4@lid"/>`), "error call-id-mismatch"},
	{"call-id-mismatch", "lower case throughout", answered.with("$IN", `call-id="ca11" call-creator="200@lid"`), ""},
	{"creator-changed", "own JID", answered.with(`<accept $IN>`, `<accept $OUT>`), "error creator-changed"},
	{"creator-changed", "phone number", placed.with(`<terminate $OUT/>`, `<terminate call-id="CA11" call-creator="15550100:4@s.whatsapp.net"/>`), "error creator-changed, warning address-space-mixed"},
	{"creator-changed", "device dropped", placed.with(`<terminate $OUT/>`, `<terminate call-id="CA11" call-creator="100@lid"/>`), "warning creator-changed"},
	{"creator-changed", "a number deleted from a paste", answered.with(`<terminate $IN/>`, `<terminate call-id="CA11" call-creator="@lid"/>`), ""},
	{"creator-changed", "agent printed", placed.with(`<terminate $OUT/>`, `<terminate call-id="CA11" call-creator="100.1:4@lid"/>`), ""},
	{"creator-not-caller", "the callee", placed.with("$OUT", "$IN"), "error creator-not-caller"},
	{"creator-not-caller", "two clients share a logger", placed.plus(`0.500 in <success lid="200:7@lid" t="T"/>`), ""},
	{"creator-not-caller", "bare own account", placed.with("$OUT", `call-id="CA11" call-creator="100@lid"`), ""},
	{"address-space-mixed", "offer", placed.with("$OUT", `call-id="CA11" call-creator="15550100:4@s.whatsapp.net"`), "warning address-space-mixed"},
	{"address-space-mixed", "copied from the offer", answered.with("$IN", `call-id="CA11" call-creator="15550200@s.whatsapp.net"`), ""},
	{"audio-invalid", "rate in words", placed.with(`<offer $OUT>$AUDIO`, `<offer $OUT><audio enc="opus" rate="16k"/>`), "error audio-invalid"},
	{"audio-invalid", "no enc", answered.with(`<accept $IN>$AUDIO`, `<accept $IN><audio rate="16000"/>`), "error audio-invalid"},
	{"audio-invalid", "high rate first", placed.with(`<offer $OUT>$AUDIO`, `<offer $OUT>$AUDIO<audio enc="opus" rate="8000"/>`), ""},
	{"child-order", "offer", placed.with("$NET$CAP", "$CAP$NET"), "error child-order"},
	{"child-order", "accept", answered.with("$NET$OPT", "$OPT$NET"), "warning child-order"},
	{"child-order", "received accept", placed.with("$NET$OPT", "$OPT$NET"), ""},
	{"child-order", "unknown children and video", answered.with("$NET$OPT", "$NET<metadata/>$OPT<video/>"), ""},
	{"child-missing", "accept without net", answered.with("$NET$OPT", "$OPT"), "warning child-missing"},
	{"child-missing", "offer without capability", placed.with("$NET$CAP", "$NET"), "warning child-missing"},
	{"child-missing", "group offer", groupOffer(3, "").endsAt(2), ""},
	{"codec-mismatch", "settings say Opus", answered.with("$NET$OPT", "$NET$OPT$CAP"+opusSettings), "warning codec-mismatch"},
	{"codec-mismatch", "both say Opus", answered.with("$NET$OPT", "$NET$OPT"+opusBit+opusSettings), ""},
}

var answerCases = []ruleCase{
	{"answer-wrong-to", "another account", answered.with(`id="accept" to="200@lid"`, `id="accept" to="300@lid"`), "error answer-wrong-to"},
	{"answer-wrong-to", "reject", declined.with(`id="reject" to="200@lid"`, `id="reject" to="300@lid"`), "error answer-wrong-to"},
	{"answer-dead-offer", "bad rate", answered.with(`<offer $IN>$AUDIO`, `<offer $IN><audio enc="opus" rate="16k"/>`), "error audio-invalid, warning answer-dead-offer"},
	{"answer-dead-offer", "bad t", answered.with(`id="offer" t="T"`, `id="offer" t="soon"`), "error envelope-invalid, warning answer-dead-offer"},
	{"answer-wrong-to", "device dropped", fromDevice.with(`id="accept" to="200:5@lid"`, `id="accept" to="200@lid"`), "warning answer-wrong-to"},
	{"answer-wrong-to", "group call object", answered.with(`<offer $IN>`, `<offer $IN group-jid="1@g.us">`, `id="accept" to="200@lid"`, `id="accept" to="CA11@call"`, `id="pre" to="200@lid"`, `id="pre" to="CA11@call"`), ""},
	{"answer-rate-not-offered", "48 kHz", answered.with(`<accept $IN>$AUDIO`, `<accept $IN><audio enc="opus" rate="48000"/>`), "warning answer-rate-not-offered"},
	{"answer-rate-not-offered", "subset", answered.with(`<offer $IN>`, `<offer $IN><audio enc="opus" rate="8000"/>`), ""},
	{"answer-dead-offer", "ended", answered.with(`<offer $IN>`, `<offer $IN is_call_ended="1">`), "warning answer-dead-offer"},
	{"answer-dead-offer", "after the terminate", answered.with("3.000 out", "12.000 out", "3.050 in", "12.050 in"), "warning answer-dead-offer"},
	{"answer-dead-offer", "crosses the terminate", answered.with("3.000 out", "9.020 out", "3.050 in", "9.070 in"), ""},
	{"answer-dead-offer", "e is an age", answered.with(`id="offer" t="T"`, `e="1" id="offer" t="T"`), ""},
	{"accept-without-preaccept", "bare", answered.without("1.010", "1.050"), "note accept-without-preaccept"},
	{"accept-without-preaccept", "the peer's", placed, ""},
	{"action-wrong-role", "caller rings", placed.sends(1.2, "200@lid", `<preaccept $OUT>$AUDIO$OPT$CAP</preaccept>`), "note action-wrong-role"},
	{"action-wrong-role", "own phone accepts", declined.without("3.000", "3.050").receives(4, "100@lid", siblingAccept), ""},

	{"reject-not-empty", "child", declined.with(`<reject $IN/>`, `<reject $IN><tctoken>00</tctoken></reject>`), "error reject-not-empty"},
	{"reject-not-empty", "count", declined.with(`<reject $IN/>`, `<reject $IN count="0"/>`), "note reject-not-empty"},
	{"reject-not-empty", "enc", declined.with(`<reject $IN/>`, `<reject $IN reason="enc"><registration/></reject>`), "note reject-not-empty"},
	{"reject-not-empty", "received", ringing.receives(3, "200:7@lid", `<reject $OUT><extra/></reject>`), ""},
	{"answer-after-reject", "accept", declined.sends(4, "200@lid", ownAccept), "error answer-after-reject"},
	{"answer-after-reject", "second reject", declined.sends(4, "200@lid", `<reject $IN/>`), "error answer-after-reject"},
	{"answer-after-reject", "and the call goes on", declined.sends(4, "200@lid", ownAccept).sends(5, "200@lid", ownLatency).receives(12, "200@lid", `<terminate $IN/>`), "error answer-after-reject"},
	{"answer-after-reject", "the offer is delivered again", declined.plus(offerAgain...).sends(21, "200@lid", `<reject $IN/>`), ""},
	{"answer-after-reject", "a retry after enc", placed.receives(2, "200:7@lid", `<reject $OUT reason="enc"/>`), ""},
	{"answer-after-reject", "another device", placed.receives(2, "200@lid", busy), ""},
	{"reject-after-answer", "after accept", answered.sends(5, "200@lid", `<reject $IN/>`), "error reject-after-answer"},
	{"reject-after-answer", "after preaccept", declined.sends(2, "200@lid", `<preaccept $IN>$AUDIO$OPT$CAP</preaccept>`), "note reject-after-answer"},
	{"reject-after-answer", "another device rang", ringing.receives(2, "200@lid", `<preaccept $OUT/>`).receives(3, "200:7@lid", `<reject $OUT/>`), ""},
	{"activity-after-reject", "latency after", declined.sends(4, "200@lid", ownLatency), "error activity-after-reject"},
	{"activity-after-reject", "a crossing probe is echoed", declined.receives(3.01, "200@lid", ownLatency).sends(3.012, "200@lid", ownLatency), "warning activity-after-reject"},
	{"activity-after-reject", "latency before", declined.sends(2, "200@lid", ownLatency), "note activity-after-reject"},
	{"activity-after-reject", "the caller's latency", declined.receives(3.1, "200@lid", ownLatency), ""},
	{"terminate-after-reject", "both", declined.sends(3.1, "200@lid", `<terminate $IN/>`), "warning terminate-after-reject"},
	{"terminate-after-reject", "in its place", declined.with("<reject", "<terminate"), "warning terminate-after-reject"},
	{"terminate-after-reject", "the caller's", declined.receives(3.4, "200@lid", `<terminate $IN/>`), ""},
	{"reject-ignored", "timeout", declined.receives(91, "200@lid", `<terminate $IN reason="timeout"/>`), "warning reject-ignored"},
	{"reject-ignored", "slow caller", declined.receives(6, "200@lid", `<terminate $IN/>`), ""},
	{"device-reject-ended-call", "busy", ringing.receives(2, "200:7@lid", busy).sends(2.01, "200@lid", `<terminate $OUT/>`), "error device-reject-ended-call"},
	{"device-reject-ended-call", "the user gives up", ringing.receives(2, "200:7@lid", busy).sends(20, "200@lid", `<terminate $OUT/>`), ""},
	{"device-reject-ended-call", "all are busy", ringing.receives(2, "200:7@lid", busy).receives(2.1, "200@lid", busy).sends(2.2, "200@lid", `<terminate $OUT/>`), ""},
}

var callingCases = []ruleCase{
	{"offer-key-missing", "one device", placed.with(`<to jid="200@lid">$ENC</to>`, `<to jid="200@lid"/>`), "error offer-key-missing"},
	{"offer-key-missing", "wrong type", placed.with("$ENC", `<enc type="skmsg" v="2">00</enc>`), "error offer-key-missing"},
	{"offer-key-missing", "empty key", placed.with("$ENC", `<enc type="msg" v="2"></enc>`), "error offer-key-missing"},
	{"offer-key-missing", "keys for a stranger", ringing.with(`jid="200`, `jid="300`), "error offer-key-missing"},
	{"offer-key-missing", "keys by phone number", ringing.with(`jid="200@lid`, `jid="15550200@s.whatsapp.net`, `jid="200:7@lid`, `jid="15550200:7@s.whatsapp.net`), ""},
	{"action-wrong-to", "latency report", answered.with(`<call to="200@lid"><relaylatency`, `<call to="300@lid"><relaylatency`), "error action-wrong-to"},
	{"action-wrong-to", "hang-up", ringing.sends(4, "300@lid", `<terminate $OUT/>`), "error action-wrong-to"},
	{"action-wrong-to", "own phone", answered.with(`<call to="200@lid"><relaylatency`, `<call to="100@lid"><relaylatency`), ""},
	{"action-wrong-to", "the phone number", ringing.sends(4, "15550200@s.whatsapp.net", `<terminate $OUT/>`), "warning address-space-mixed"},
	{"stanza-undelivered", "accept", answered.without("3.050"), "warning stanza-undelivered"},
	{"stanza-undelivered", "the caller rings on", answered.without("3.050").with(`<terminate $IN/>`, `<terminate $IN reason="timeout"/>`), "error accept-ignored, error stanza-undelivered, warning peer-ended-abnormally"},
	{"stanza-undelivered", "hang-up", placed.without("9.050"), "warning stanza-undelivered"},
	{"stanza-undelivered", "the caller counts the duration", answered.without("3.050").with(`<terminate $IN/>`, `<terminate $IN duration="6"/>`), ""},
	{"stanza-undelivered", "a preaccept before a good accept", answered.without("1.050"), ""},
	{"offer-key-missing", "all secrets taken out", placed.with("$ENC", `<enc type="msg" v="2"></enc>`, "$RELAY", `<relay><token id="0"></token></relay>`), ""},
	{"receipt-missing", "only its ack is left", answered.without("1.002").plus(`1.040 in <ack class="receipt" from="200@lid" id="offer"/>`), ""},
	{"stanza-undelivered", "the log ends first", placed.without("9.050").endsAt(10.5), ""},
	{"stanza-undelivered", "sent again", answered.without("3.050").sends(5, "200@lid", ownAccept), ""},
	{"stanza-undelivered", "crosses the peer's hang-up", answered.plus(`8.950 out <call id="bye" to="200@lid"><terminate $IN/></call>`), ""},
	{"stanza-undelivered", "a server that acks nothing", answered.without("1.050", "3.050"), ""},
	{"stanza-refused", "its request is missing", script(`1.000 in <ack class="call" error="463" from="200@lid" id="x" type="offer"/>`), "error stanza-refused"},
	{"wrong-device-after-accept", "a callee's stranger", answered.sends(5, "300@lid", ownLatency), "error wrong-device-after-accept"},
	{"offer-key-missing", "invitation", placed.sends(5, "300@lid", `<offer $OUT>$AUDIO$NET<destination><to jid="300@lid"/></destination></offer>`), ""},
	{"device-identity-missing", "dropped", offered.with(pkmsg...), "error device-identity-missing, error offer-unacked"},
	{"device-identity-missing", "got through", placed.with(pkmsg...), "warning device-identity-missing"},
	{"device-identity-missing", "present", placed.with(pkmsg...).with("$OPT</offer>", "$OPT<device-identity>00</device-identity></offer>"), ""},
	{"offer-unacked", "silence", offered, "error offer-unacked"},
	{"offer-unacked", "a short test", offered.endsAt(4.2), "error offer-unacked"},
	{"offer-unacked", "the call went ahead", placed.without("1.050"), "warning offer-unacked"},
	{"offer-unacked", "log ends first", offered.endsAt(2.5), ""},
	{"stanza-refused", "offer", offered.plus(refusedOffer), "error stanza-refused"},
	{"stanza-refused", "accept", answered.with(`id="accept" type`, `error="500" id="accept" type`), "error stanza-refused"},
	{"stanza-refused", "a message", answered.plus(`5.000 in <ack class="message" error="463" from="200@lid" id="m1"/>`), ""},
	{"offer-never-rang", "silence", ringing.without("1.300", "1.301"), "warning offer-never-rang"},
	{"offer-never-rang", "a short wait", ringing.without("1.300", "1.301").sends(4, "200@lid", `<terminate $OUT/>`), "note offer-never-rang"},
	{"offer-never-rang", "preaccept only", ringing.without("1.300", "1.301").receives(30, "200@lid", `<preaccept $OUT/>`), ""},
	{"offer-never-rang", "cancelled at once", ringing.without("1.300", "1.301").sends(2, "200@lid", `<terminate $OUT/>`), ""},
	{"wrong-device-after-accept", "hang-up", placed.with(`id="end" to="200:7@lid"`, `id="end" to="200@lid"`), "error wrong-device-after-accept"},
	{"wrong-device-after-accept", "transport", placed.sends(3.01, "200@lid", transportOut), "error wrong-device-after-accept"},
	{"wrong-device-after-accept", "dismissal", placed.sends(3.01, "200@lid", `<terminate $OUT reason="accepted_elsewhere"/>`), ""},
	{"wrong-device-after-accept", "dismissal without a reason", placed.sends(3.01, "200@lid", `<terminate $OUT/>`), ""},
	{"wrong-device-after-accept", "an echo to the device that asked", placed.receives(3.4, "200@lid", `<relaylatency $OUT>$TE</relaylatency>`).sends(3.402, "200@lid", `<relaylatency $OUT>$TE</relaylatency>`), ""},
	{"wrong-device-after-accept", "duration report", placed.sends(9.1, "call", `<duration $OUT/>`), ""},
	{"call-id-reused", "second offer", placed.sends(20, "200@lid", secondOffer).without("20.040").endsAt(21), "error call-id-reused"},
	{"call-id-reused", "an hour later", placed.plus(`200.000 out <iq/>`).sends(3600, "200@lid", secondOffer).without("3600.040").endsAt(3601), "error call-id-reused"},
	{"call-id-reused", "transport", placed.sends(12, "200:7@lid", transportOut), "error call-id-reused"},
	{"call-id-reused", "another device hangs up", placed.receives(4, "200@lid", `<terminate $OUT/>`).sends(7, "200:7@lid", transportOut), ""},
	{"call-id-reused", "the log starts at a dismissal", script("").sends(1, "200@lid", `<terminate $OUT reason="accepted_elsewhere"/>`).sends(5, "200:7@lid", transportOut), ""},
	{"call-id-reused", "the log starts at a dismissal with no reason", script("").sends(1, "200@lid", `<terminate $OUT/>`).sends(5, "200:7@lid", transportOut), ""},
	{"call-id-reused", "crossing", answered.sends(9.02, "200@lid", ownLatency), ""},
	{"peer-ended-abnormally", "failure", answered.with(`<terminate $IN/>`, `<terminate $IN reason="setup_failed"/>`), "warning peer-ended-abnormally"},
	{"peer-ended-abnormally", "ring timeout", ringing.receives(45, "200@lid", `<terminate $OUT reason="timeout"/>`), ""},

	{"latency-te", "none", answered.with("$TE", ""), "error latency-te"},
	{"latency-te", "no port", answered.with("$TE", `<te latency="33554477" relay_name="aaa1c01">c633640a</te>`), "error latency-te"},
	{"latency-te", "id on the action", answered.with("<relaylatency ", `<relaylatency id="1" `), "error latency-te"},
	{"latency-te", "several", answered.with("$TE", "$TE$TE"), "note latency-te"},
	{"latency-te", "received empty", answered.receives(2, "200@lid", `<relaylatency $IN/>`), ""},
	{"latency-encoding", "bare milliseconds", answered.with("$TE", `<te latency="45" relay_name="aaa1c01">c633640a0d96</te>`), "error latency-encoding"},
	{"latency-encoding", "hex", answered.with("$TE", `<te latency="0x0200002d" relay_name="aaa1c01">c633640a0d96</te>`), "error latency-encoding"},
	{"latency-encoding", "a phone's flags", answered.with("$TE", `<te latency="100663408" relay_name="aaa1c01">c633640a0d96</te>`), ""},
	{"latency-unoffered-relay", "echo", answered.with("$TE", `<te latency="33554477" relay_name="zzz9c09">c633640b0d96</te>`), "warning latency-unoffered-relay"},
	{"latency-unoffered-relay", "no relay block", answered.with("$RELAY", ""), ""},
	{"destination-empty", "empty", answered.with("$TE", "$TE<destination/>"), "warning destination-empty"},
	{"destination-empty", "one device", answered.with("$TE", `$TE<destination><to jid="200@lid"/></destination>`), ""},
}
