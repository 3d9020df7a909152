package rules_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/rules"
)

const (
	caller, answerer = "200@lid", "200:7@lid"
	h264             = `<video dec="H264" enc="h.264"/>`
	hangsUp          = `<terminate $OUT/>`
)

func videoIn(state string) string { return `<video $IN state="` + state + `"/>` }

const askIn = `<video $IN state="11" voip_settings="video"/>`

// lasting moves the end of answered from 9 s to 30 s.
var lasting = answered.with("9.000", "30.000", "9.001", "30.001")

// sees adds the caller's <video> with a state, and the typed ack that it needs.
func (s script) sees(seconds float64, state string) script {
	id := fmt.Sprintf(`<ack class="call" id="r%.0f"`, 1000*seconds)
	return s.receives(seconds, caller, videoIn(state)).with(id, id+` type="video"`)
}

// mutes has the caller send so many <mute_v2>, and this client repeat its own state after each.
func (s script) mutes(n int, every, delay float64) script {
	s = s.sends(3.1, caller, `<mute_v2 $IN mute-state="0"/>`)
	for i := range n {
		at := 4 + every*float64(i)
		s = s.receives(at, caller, `<mute_v2 $IN mute-state="0"/>`).sends(at+delay, caller, `<mute_v2 $IN mute-state="0"/>`)
	}
	return s
}

func videoOffer(s script, video string) script {
	return s.with("<offer $OUT>$AUDIO", "<offer $OUT>$AUDIO"+video)
}

var (
	videoCall = answered.with("<offer $IN>$AUDIO", "<offer $IN>$AUDIO"+h264)
	unpicked  = declined.without("3.000", "3.050")
	elsewhere = unpicked.receives(4, "100@lid", siblingAccept)
	preaccept = ringing.receives(2, answerer, `<preaccept $OUT>$AUDIO</preaccept>`)
	longCall  = placed.with("9.000", "30.000", "9.050", "30.050")
)

func timesOut(at string, attrs string) script {
	return answered.with("9.000", at+"00", "9.001", at+"01", `<terminate $IN/>`, `<terminate $IN reason="timeout"`+attrs+`/>`)
}

var videoCases = []ruleCase{
	{"video-offer-codec", "never rings", videoOffer(ringing, `<video enc="h264"/>`).sends(13, caller, hangsUp), "error video-offer-codec"},
	{"video-offer-codec", "not even a receipt", videoOffer(ringing, `<video enc="H264"/>`).without("1.300", "1.301").sends(13, caller, hangsUp), "error video-offer-codec"},
	{"video-offer-codec", "rings all the same", videoOffer(preaccept, `<video enc="h264"/>`).sends(13, caller, hangsUp), "warning video-offer-codec"},
	{"video-offer-codec", "a group", videoOffer(convened, `<video enc="h264"/>`).sends(13, callObject, hangsUp), "error video-offer-codec"},
	{"video-offer-codec", "the three spellings", videoOffer(placed, `<video enc="vp8/h.264" dec="h264"/>`), ""},
	{"video-offer-codec", "vp8", videoOffer(placed, `<video enc="vp8"/>`), ""},
	{"video-offer-codec", "no enc", videoOffer(placed, `<video/>`), ""},
	{"video-offer-codec", "received, and in an answer", videoCall.with("h.264", "h264", "$NET$OPT", `<video enc="h264"/>$NET$OPT`), ""},

	{"video-answer-missing", "audio accept", videoCall, "warning video-answer-missing"},
	{"video-answer-missing", "video accept", videoCall.with("$NET$OPT", h264+"$NET$OPT"), ""},
	{"video-answer-missing", "a group", member.with("<offer $IN>$AUDIO", "<offer $IN>$AUDIO"+h264), ""},

	{"video-before-accept", "callee", answered.sends(2.9, caller, videoIn("0")), "error video-before-accept"},
	{"video-before-accept", "caller", placed.sends(1.2, caller, `<video $OUT state="1"/>`), "warning video-before-accept"},
	{"video-before-accept", "a callee that never accepts", unpicked.sends(2, caller, videoIn("0")), "warning video-before-accept"},
	{"video-before-accept", "in the accept's tick", answered.with("3.000 out", `3.000 out <call id="v" to="200@lid">`+videoIn("0")+"</call>\n3.000 out"), ""},
	{"video-before-accept", "after it", answered.sends(3.01, caller, videoIn("0")), ""},
	{"video-before-accept", "a mute", answered.sends(2, caller, `<mute_v2 $IN mute-state="0"/>`), ""},
	{"video-before-accept", "a group", member.sends(2, callObject, videoIn("6")), ""},
	{"video-before-accept", "the accept is missing", answered.without("3.000").sends(4, caller, videoIn("0")), ""},

	{"video-upgrade-no-settings", "state 20", lasting.sends(5, caller, videoIn("11")).sees(6, "20"), "error video-upgrade-no-settings"},
	{"video-upgrade-no-settings", "state 3, unanswered", lasting.sends(5, caller, videoIn("3")), "error video-upgrade-no-settings"},
	{"video-upgrade-no-settings", "accepted", lasting.sends(5, caller, videoIn("11")).sees(6, "4"), "warning video-upgrade-no-settings"},
	{"video-upgrade-no-settings", "with them", lasting.sends(5, caller, askIn).sees(6, "4"), ""},
	{"video-upgrade-no-settings", "received", lasting.sees(5, "11").sends(6, caller, videoIn("5")), ""},

	{"video-upgrade-failed", "asked, and silent for 7 s", lasting.sees(22.9, "11"), "warning video-upgrade-failed"},
	{"video-upgrade-failed", "asked near the end", lasting.sees(23.1, "11"), ""},
	{"video-upgrade-failed", "asked, and timed out", lasting.sees(5, "11").sees(10, "9"), "warning video-upgrade-failed"},
	{"video-upgrade-failed", "withdrawn after 4 s", lasting.sees(5, "11").sees(9.1, "0"), "warning video-upgrade-failed"},
	{"video-upgrade-failed", "withdrawn early", lasting.sees(5, "11").sees(8.9, "8"), ""},
	{"video-upgrade-failed", "nobody answers this client", lasting.sends(5, caller, askIn).sees(10, "7"), "note video-upgrade-failed"},
	{"video-upgrade-failed", "state 20", lasting.sends(5, caller, askIn).sees(6, "20"), "warning video-upgrade-failed"},
	{"video-upgrade-failed", "answered with 1", lasting.sends(5, caller, askIn).sees(6, "1"), ""},
	{"video-upgrade-failed", "requests cross", lasting.sends(5, caller, askIn).sees(5.9, "11"), ""},
	{"video-upgrade-failed", "requests do not cross", lasting.sends(5, caller, askIn).sees(6.1, "11"), "warning video-upgrade-failed"},
	{"video-upgrade-failed", "the answer is missing", lasting.sees(5, "11").sends(6, caller, videoIn("4")).without("6.000"), ""},
	{"video-upgrade-failed", "only a second request is answered", lasting.sees(5, "11").sees(12.1, "11").sends(13, caller, videoIn("4")), "warning video-upgrade-failed"},
	{"video-upgrade-failed", "a request is repeated", lasting.sees(5, "11").sees(11, "11").sends(11.5, caller, videoIn("4")), ""},
	{"video-before-accept", "the accept is filtered out", lasting.without("3.000", "3.050").sees(5, "11").sends(6, caller, videoIn("4")), ""},
	{"video-offer-codec", "an invitee rings", member.sends(5, third, `<offer $IN>$AUDIO<video enc="h264"/>$NET<group_info/></offer>`).receives(6, third, `<preaccept $IN>$AUDIO</preaccept>`), "warning video-offer-codec"},
	{"video-upgrade-failed", "a group", member.sends(5, callObject, `<video $IN state="3" voip_settings="video"/>`), ""},

	{"video-accept-unrequested", "none came", lasting.sends(5, caller, videoIn("4")), "warning video-accept-unrequested"},
	{"video-accept-unrequested", "twice", lasting.sees(5, "11").sends(6, caller, videoIn("4")).sends(7, caller, videoIn("4")), "warning video-accept-unrequested"},
	{"video-accept-unrequested", "withdrawn before", lasting.sees(5, "11").sees(6, "8").sends(7.1, caller, videoIn("4")), "warning video-accept-unrequested"},
	{"video-accept-unrequested", "crosses the withdrawal", lasting.sees(5, "11").sees(6, "8").sends(6.9, caller, videoIn("4")), ""},
	{"video-accept-unrequested", "6 before 4", lasting.sees(5, "11").sends(6, caller, videoIn("6")).sends(6.01, caller, videoIn("4")), ""},
	{
		"video-accept-unrequested", "both ask",
		lasting.sends(5, caller, askIn).sees(5.1, "11").sees(5.2, "4").sends(5.3, caller, videoIn("1")).sends(5.4, caller, videoIn("4")), "",
	},
	{"video-accept-unrequested", "no start", script("").sends(5, caller, videoIn("4")), ""},
}

var controlCases = []ruleCase{
	{"mute-invalid", "a word", answered.sends(5, caller, `<mute_v2 $IN mute-state="true"/>`), "warning mute-invalid"},
	{"mute-invalid", "no state", answered.sends(5, caller, `<mute_v2 $IN/>`), "warning mute-invalid"},
	{"mute-invalid", "both", answered.sends(5, caller, `<mute_v2 $IN mute-state="1" request-state="1"/>`), "warning mute-invalid"},
	{"mute-invalid", "a child", answered.sends(5, caller, `<mute_v2 $IN mute-state="1"><x/></mute_v2>`), "warning mute-invalid"},
	{"mute-invalid", "the old tag", answered.sends(5, caller, `<mute $IN mute-state="1"/>`), "warning mute-invalid"},
	{"mute-invalid", "a request", member.sends(5, caller, `<mute_v2 $IN request-state="1"/>`), ""},
	{"mute-invalid", "received", answered.receives(5, caller, `<mute_v2 $IN mute-state="true"/>`), ""},

	{"mute-echo", "three after the start", lasting.mutes(4, 3, 0.9), "note mute-echo"},
	{"mute-echo", "two after the start", lasting.mutes(3, 3, 0.1), ""},
	{"mute-echo", "too slow", lasting.mutes(4, 3, 1.1), ""},
	{"mute-echo", "ten in 5 s", lasting.mutes(11, 0.55, 0.1), "warning mute-echo"},
	{"mute-echo", "ten in 6 s", lasting.mutes(11, 0.65, 0.1), "note mute-echo"},
	{"mute-echo", "nine in 5 s", lasting.mutes(10, 0.3, 0.1), "note mute-echo"},
	{"mute-echo", "a group", member.mutes(4, 1, 0.1).with(`to="200@lid"><mute`, `to="CA11@call"><mute`), ""},

	{"control-invalid", "no id", answered.plus(`5.000 out <call to="200@lid">` + videoIn("1") + `</call>`), "warning control-invalid"},
	{"control-invalid", "a word", answered.sends(5, caller, videoIn("on")), "warning control-invalid"},
	{"control-invalid", "degrees", answered.sends(5, caller, `<video $IN state="1" device_orientation="4"/>`), "warning control-invalid"},
	{"control-invalid", "no version", answered.sends(5, caller, `<screen_share $IN screenshare_state="1"/>`), "warning control-invalid"},
	{"control-invalid", "no share state", answered.sends(5, caller, `<screen_share $IN version="2"/>`), "warning control-invalid"},
	{"control-invalid", "a hand", member.sends(5, callObject, `<user_action $IN action="raise_hand"><raise_hand raise-hand-state="2"/></user_action>`), "warning control-invalid"},
	{"control-invalid", "unknown state", answered.sends(5, caller, `<video $IN state="42" device_orientation="3" x="y"/>`), ""},
	{"control-invalid", "another user action", member.sends(5, callObject, `<user_action $IN action="wave"/>`), ""},

	{"control-misaddressed", "1:1 share to the call", answered.sends(5, callObject, `<screen_share $IN screenshare_state="1" version="2"/>`), "warning control-misaddressed"},
	{"control-misaddressed", "1:1 heartbeat", answered.sends(5, callObject, `<heartbeat $IN/>`), ""},
	{"control-misaddressed", "reject to the inviter", invited.sends(3, caller, `<reject $IN/>`), "warning control-misaddressed"},
	{"control-misaddressed", "mute to a member", member.sends(5, caller, `<mute_v2 $IN mute-state="1"/>`), "warning control-misaddressed"},
	{"control-misaddressed", "hang-up to a member", keyed.sends(9, caller, `<terminate $IN/>`), "warning control-misaddressed"},
	{"control-misaddressed", "an invitee is dismissed", member.sends(5, third, `<terminate $IN/>`), ""},
	{"control-misaddressed", "share and transport to a member", member.sends(5, caller, `<screen_share $IN screenshare_state="1" version="2"/>`).sends(6, caller, transportIn), ""},
	{"control-misaddressed", "just promoted", promoted.sends(5.9, caller, `<mute_v2 $IN mute-state="1"/>`), ""},
	{"control-misaddressed", "promoted before", promoted.sends(6.1, caller, `<mute_v2 $IN mute-state="1"/>`), "warning control-misaddressed"},

	{"transport-invalid", "medium", answered.sends(5, caller, `<transport $IN><net medium="3" protocol="0"/></transport>`), "note transport-invalid"},
	{"transport-invalid", "no protocol", answered.sends(5, caller, `<transport $IN transport-message-type="1">$NET</transport>`), "note transport-invalid"},
	{"transport-invalid", "protocol in a reply", answered.sends(5, caller, `<transport $IN transport-message-type="9">$UDP</transport>`), "note transport-invalid"},
	{"transport-invalid", "a reply", answered.sends(5, caller, `<transport $IN transport-message-type="9">$NET</transport>`), ""},
	{"transport-invalid", "unknown type", answered.sends(5, caller, `<transport $IN transport-message-type="77">$NET</transport>`), ""},
	{"transport-invalid", "received", answered.receives(5, caller, `<transport $IN><net medium="3"/></transport>`), ""},
}

const transportIn = `<transport $IN>$UDP</transport>`

var deviceCases = []ruleCase{
	{"activity-after-elsewhere", "terminate", elsewhere.sends(4.01, caller, `<terminate $IN reason="accepted_elsewhere"/>`), "error activity-after-elsewhere"},
	{"activity-after-elsewhere", "transport", elsewhere.sends(4.01, "100@lid", transportIn), "error activity-after-elsewhere"},
	{"activity-after-elsewhere", "in the same tick", elsewhere.sends(4, caller, transportIn), "error activity-after-elsewhere"},
	{"activity-after-elsewhere", "long before its own accept", lasting.receives(1.5, "100@lid", siblingAccept).sends(1.6, caller, transportIn), "error activity-after-elsewhere"},
	{"activity-after-elsewhere", "before it", elsewhere.sends(3.9, caller, transportIn), ""},
	{"activity-after-elsewhere", "both pick up", answered.receives(2.99, "100@lid", siblingAccept).sends(3.01, caller, transportIn), ""},

	{"sibling-not-dismissed", "a late reject", longCall.receives(5.1, caller, `<reject $OUT/>`), "warning sibling-not-dismissed"},
	{"sibling-not-dismissed", "answers cross", longCall.receives(4.9, caller, `<accept $OUT/>`), ""},
	{"sibling-not-dismissed", "dismissed", longCall.sends(3.01, caller, `<terminate $OUT reason="accepted_elsewhere"/>`).receives(6, caller, `<reject $OUT/>`), ""},

	{"callee-gave-up", "rings and ends", preaccept.receives(18, answerer, hangsUp), "warning callee-gave-up"},
	{"callee-gave-up", "a timeout", preaccept.receives(45, answerer, `<terminate $OUT reason="timeout"/>`), ""},
	{"callee-gave-up", "a duration", preaccept.receives(18, answerer, `<terminate $OUT duration="900"/>`), ""},
	{"callee-gave-up", "never rang", ringing.receives(18, answerer, hangsUp), ""},
	{"callee-gave-up", "after this client's", preaccept.sends(17.9, caller, hangsUp).receives(18, answerer, hangsUp), ""},

	{"accept-ignored", "30 s after the offer", timesOut("31.1", ""), "error accept-ignored, warning peer-ended-abnormally"},
	{"accept-ignored", "sooner", timesOut("20.0", ""), "error accept-ignored, warning peer-ended-abnormally"},
	{"accept-ignored", "sooner, after a reaction", timesOut("30.9", "").receives(3.2, caller, `<mute_v2 $IN mute-state="0"/>`), "warning peer-ended-abnormally"},
	{"accept-ignored", "after any ringing", timesOut("123.1", "").receives(3.2, caller, `<mute_v2 $IN mute-state="0"/>`), "warning peer-ended-abnormally"},
	{"accept-ignored", "while it may ring", timesOut("122.9", "").receives(3.2, caller, `<mute_v2 $IN mute-state="0"/>`), "error accept-ignored, warning peer-ended-abnormally"},
	{"accept-ignored", "the caller asked for video", timesOut("90.0", "").sees(20, "11").sends(21, caller, videoIn("4")), "warning peer-ended-abnormally"},
	{"accept-ignored", "in the last 5 s", timesOut("31.1", "").with("\n3.000 out", "\n26.200 out", "\n3.050 in", "\n26.250 in"), "warning peer-ended-abnormally"},
	{"accept-ignored", "a duration", timesOut("31.1", ` duration="5000"`), "warning peer-ended-abnormally"},
	{"accept-ignored", "a hang-up", lasting, ""},

	{"offer-not-seen", "after 90 s", lateReport(90.2), "warning offer-not-seen"},
	{"offer-not-seen", "sooner", lateReport(90), ""},
	{"offer-not-seen", "after a reconnect", lateReport(200).plus(`150.000 in <success lid="100:4@lid" t="T"/>`), ""},
	{"offer-not-seen", "offline", lateReport(200).with(`t="T"`, `offline="1" t="T"`), ""},
	{"offer-not-seen", "this client knows the call", lateReport(200).sends(201, caller, `<reject $IN/>`), ""},

	{"relay-list-missing", "bare ack", placed.with("$RELAY", ""), "warning relay-list-missing"},
	{"relay-list-missing", "a later block", placed.with("$RELAY", "").receives(4, answerer, `<transport $OUT>$RELAY</transport>`), ""},
}

func lateReport(seconds float64) script {
	return script(`0.200 out <iq type="get"/>`).receives(seconds, caller, ownLatency)
}

// The mistake comes first, and what it leads to is put down to it.
func TestDiagnosisInTheCall(t *testing.T) {
	for name, c := range map[string]struct {
		script     script
		rule, says string
	}{
		"an accept to the bare account": {
			fromDevice.with(`id="accept" to="200:5@lid"`, `id="accept" to="200@lid"`, `"200:5@lid"/></call>`, `"200:5@lid" reason="timeout"/></call>`, "\n9.00", "\n46.00"),
			"answer-wrong-to", "to the wrong address, so the caller rang on until it timed out",
		},
		"a roster that is too long": {groupOffer(33, "").plus(groupRefusal("")), "group-offer-invalid", "so the server refused the <offer> with error 427 (too many accounts)"},
		"an empty roster":           {groupOffer(0, ""), "group-offer-invalid", "names nobody to call, so the server never acked it"},
		"a group that has a call":   {groupOffer(3, "").plus(groupRefusal(`<user jid="100@lid" error="427"/>`)), "stanza-refused", "the group already has a call"},
		"an error on the caller alone": {
			groupOffer(3, "").plus(groupRefusal(`<group_info><user jid="100@lid" error="427"/></group_info>`)).with(`class="call" error="427"`, `class="call"`),
			"stanza-refused", "error 427 (the group already has a call)",
		},
		"a refused invitation": {
			member.plus(`5.000 out <call id="i" to="400@lid"><offer $IN>$AUDIO$NET</offer></call>`, `5.100 in <ack class="call" error="403" id="i"/>`),
			"stanza-refused", "this client's invitation of peer2",
		},
		"a key to the wrong device": {asked().sends(3.3, "200:9@lid", key(2, "msg")).leaves(20), "rekey-missing", "sent none to the caller"},
		"the relay block's number": {
			asked().with("</group_update>", `<relay transaction-id="7"/></group_update>`).sends(3.3, caller, key(7, "msg")).leaves(20),
			"rekey-invalid", "numbered 7, like the relay block, in place of the roster's 2",
		},
	} {
		d := rules.Check(c.script.timelines(t)[0], rules.Options{}).Diagnosis
		if d == nil || d.Rule != c.rule || !strings.Contains(d.Summary, c.says) {
			t.Errorf("%s: got %+v, want %s: %s", name, d, c.rule, c.says)
		}
	}
}

func TestAnUntypedAckExplainsAWithdrawnUpgrade(t *testing.T) {
	findings := rules.Check(lasting.receives(5, caller, videoIn("11")).sees(10, "0").timelines(t)[0], rules.Options{}).Findings
	if len(findings) != 2 || findings[1].Rule != "video-upgrade-failed" || findings[1].CausedBy != "ack-type-missing" {
		t.Errorf("got %v", findings)
	}
}
