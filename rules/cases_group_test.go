package rules_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/rules"
)

const callObject, third = "CA11@call", "300@lid"

// roster lists this client, the caller and a third account with their states: c is connected, r rings, and - is away.
func roster(number int, states, attrs string) string {
	var users strings.Builder
	for i, device := range []string{"100:4@lid", caller, third} {
		state, pid := map[byte]string{'c': "connected", 'r': "receipt", '-': "invited"}[states[i]], ""
		if states[i] == 'c' {
			pid = fmt.Sprintf(` pid="%d"`, i)
		}
		fmt.Fprintf(&users, `<user jid="%d00@lid" state="%s"><device jid="%s"%s/></user>`, i+1, state, device, pid)
	}
	return fmt.Sprintf(`<group_info transaction-id="%d"%s>%s</group_info>`, number, attrs, users.String())
}

const rekey = ` rekey="1"`

func (s script) updates(seconds float64, number int, states, attrs string) script {
	return s.receives(seconds, callObject, `<group_update $IN>`+roster(number, states, attrs)+`</group_update>`)
}

func (s script) leaves(seconds float64) script {
	return s.sends(seconds, callObject, `<terminate $IN/>`)
}

func (s script) endsForAll(seconds float64) script {
	return s.receives(seconds, callObject, `<terminate $IN reason="group_call_ended"/>`)
}

func (s script) beats(times ...float64) script {
	for _, seconds := range times {
		s = s.sends(seconds, callObject, `<heartbeat $IN/>`)
	}
	return s
}

// confirms adds the caller's receipt for the key that was sent at 3.3 s.
func (s script) confirms(attrs string) script {
	return s.plus(`3.500 in <receipt from="200@lid" id="s3300"`+attrs+`><enc_rekey $IN/></receipt>`, `3.501 out <ack class="receipt" id="s3300" to="200@lid"/>`)
}

func key(number int, kind string) string {
	return fmt.Sprintf(`<enc_rekey $IN transaction-id="%d">$OPT<enc type="%s" v="2"><!-- 140 bytes --></enc></enc_rekey>`, number, kind)
}

// asked is accepted, up to a roster that asks for a key.
func asked() script { return accepted.updates(3.2, 2, "ccr", rekey) }

func groupOffer(accounts int, attrs string) script {
	var users strings.Builder
	for i := range accounts {
		fmt.Fprintf(&users, `<user jid="%d00@lid"/>`, i+1)
	}
	return script(`1.000 out <call id="offer" to="CA11@call"><offer $OUT>$AUDIO$NET<group_info` + attrs + `>` + users.String() + `</group_info></offer></call>`)
}

func groupRefusal(content string) string {
	return `1.050 in <ack class="call" error="427" from="CA11@call" id="offer" type="offer">` + content + `</ack>`
}

const (
	groupAck = `1.050 in <ack class="call" from="CA11@call" id="offer" type="offer"/>`
	retry    = ` type="enc_rekey_retry"`
)

var (
	// invited rings, accepted has accepted, keyed is connected and has its key, and member leaves after that.
	invited = script(`
		1.000 in  <call from="200@lid" id="offer" t="T"><offer $IN>$AUDIO`+roster(1, "rcr", "")+`</offer></call>
		1.001 out <ack class="call" id="offer" to="200@lid"/>
		1.002 out <receipt id="offer" to="200@lid"><offer $IN/></receipt>`).sends(1.01, callObject, `<preaccept $IN>$AUDIO$OPT$CAP</preaccept>`)
	accepted = invited.sends(3, callObject, ownAccept)
	keyed    = accepted.updates(3.2, 2, "ccr", "").receives(3.3, caller, key(2, "msg"))
	member   = keyed.leaves(20)
	keySent  = asked().sends(3.3, caller, key(2, "msg"))

	// promoted is a 1:1 call that gets its first roster at 5 s.
	promoted = answered.without("9.000", "9.001").updates(5, 1, "ccr", "").leaves(20)
	// convened is this client's call to two others, which rings.
	convened = groupOffer(3, "").plus(strings.Replace(groupAck, "/>", ">"+roster(1, "crr", "")+"</ack>", 1)).
			receives(1.5, callObject, `<group_update $OUT>`+roster(2, "crr", "")+`</group_update>`)
	waiting = script(`
		1.000 out <call id="join" to="call"><link_join media="audio" token="SECRET">$AUDIO</link_join></call>
		1.100 in  <ack class="call" from="call" id="join" type="link_join"><waiting_room $IN enabled="1"/></ack>`)
	oneDeclines = convened.receives(4, third, `<reject $OUT/>`)
)

var groupCases = []ruleCase{
	{"group-offer-invalid", "33, refused", groupOffer(33, "").plus(groupRefusal("")), "error group-offer-invalid, error stanza-refused"},
	{"group-offer-invalid", "33, taken", groupOffer(33, "").plus(groupAck).endsAt(2), "warning group-offer-invalid"},
	{"group-offer-invalid", "32", groupOffer(32, "").plus(groupAck).endsAt(2), ""},
	{"group-offer-invalid", "two", groupOffer(2, "").plus(groupAck).endsAt(2), ""},
	{"group-offer-invalid", "one, unacked", groupOffer(1, ""), "error group-offer-invalid, error offer-unacked"},
	{"group-offer-invalid", "a hash", groupOffer(0, ` phash="2:abc"`).plus(groupAck).endsAt(2), ""},
	{"group-offer-invalid", "an invitation", member.sends(5, "400@lid", `<offer $IN>$AUDIO$NET<group_info/></offer>`), ""},

	{"heartbeat-missing", "over 30 s", keyed.leaves(33.1), "warning heartbeat-missing"},
	{"heartbeat-missing", "under 30 s", keyed.leaves(32.9), ""},
	{"heartbeat-missing", "in time", keyed.beats(30, 59).endsForAll(65), ""},
	{"heartbeat-missing", "a long pause", keyed.beats(10, 41).leaves(45), "warning heartbeat-missing"},
	{"heartbeat-missing", "ended after 54 s", keyed.endsForAll(57), "warning heartbeat-missing"},
	{"heartbeat-missing", "ended after 55 s", keyed.endsForAll(58.1), "error heartbeat-missing"},
	{"heartbeat-missing", "dropped after 70 s", keyed.beats(10).updates(79.9, 3, "-cr", ""), "error heartbeat-missing"},
	{"heartbeat-missing", "ended after 71 s", keyed.endsForAll(74), "warning heartbeat-missing"},
	{"heartbeat-missing", "ended when alone", keyed.updates(60, 3, "c--", "").endsForAll(63), "warning heartbeat-missing"},
	{"heartbeat-missing", "in the waiting room", waiting.leaves(40), "warning heartbeat-missing"},
	{"heartbeat-missing", "while it rings", convened.sends(50, callObject, hangsUp), ""},
	{"heartbeat-missing", "no roster follows the accept", accepted.leaves(50), ""},
	{"heartbeat-missing", "no longer waiting", waiting.sends(9, callObject, `<waiting_room_leave $IN/>`), ""},
	{
		"control-misaddressed", "no roster follows an invitation",
		placed.with("9.000", "50.000", "9.050", "50.050").sends(5, third, `<offer $OUT>$AUDIO$NET`+roster(0, "cc-", "")+`</offer>`), "",
	},
	{"heartbeat-missing", "after a leave", member.endsForAll(80), ""},
	{"heartbeat-missing", "before it was a group call", answered.without("9.000", "9.001").updates(50, 1, "ccr", "").leaves(60), ""},
	{"heartbeat-missing", "missing from the log", keyed.beats(30).without("30.000").leaves(50), ""},

	{"rekey-missing", "none in 5 s", asked().leaves(8.3), "error rekey-missing"},
	{"rekey-missing", "the call ends first", asked().leaves(8.1), ""},
	{"rekey-missing", "the trace ends first", asked().endsAt(8.1), ""},
	{"rekey-missing", "the members change", asked().updates(8.1, 3, "ccc", "").receives(8.2, third, key(3, "msg")).leaves(20), ""},
	{"rekey-missing", "the same members again", asked().updates(5, 3, "cc-", "").leaves(20), "error rekey-missing"},
	{"rekey-missing", "one of two", accepted.updates(3.2, 2, "ccc", rekey).sends(3.3, caller, key(2, "msg")).leaves(20), "error rekey-missing"},
	{"rekey-missing", "only the connected", keySent.leaves(20), ""},
	{"rekey-missing", "a stale roster", keyed.updates(4, 1, "ccr", rekey).leaves(20), ""},
	{"rekey-missing", "by destination", asked().sends(3.3, callObject, `<enc_rekey $IN transaction-id="2">$OPT<destination><to jid="200@lid">$ENC</to></destination></enc_rekey>`).leaves(20), ""},
	{"rekey-missing", "missing from the log", keySent.without("3.300").leaves(20), ""},

	{"rekey-invalid", "no enc", keySent.with(`<enc type="msg" v="2"><!-- 140 bytes --></enc>`, "").leaves(20), "error rekey-invalid"},
	{"rekey-invalid", "no encopt", keySent.with(`"2">$OPT`, `"2">`).leaves(20), "error rekey-invalid"},
	{"rekey-invalid", "number 0", asked().sends(3.3, caller, key(0, "msg")).leaves(20), "error rekey-invalid"},
	{"rekey-invalid", "no roster's number", asked().sends(3.3, caller, key(9, "msg")).leaves(20), "error rekey-invalid"},
	{"rekey-invalid", "an earlier roster's", asked().sends(3.3, caller, key(1, "msg")).leaves(20), ""},
	{"rekey-invalid", "sent again", keySent.sends(5, caller, strings.Replace(key(9, "msg"), "<enc ", `<enc count="1" `, 1)).leaves(20), ""},
	{"rekey-invalid", "unasked", member.sends(5, caller, key(9, "msg")), ""},

	{"rekey-retry-ignored", "5 s more", keySent.confirms(retry).leaves(8.6), "warning rekey-retry-ignored"},
	{"rekey-retry-ignored", "the call ends", keySent.confirms(retry).leaves(8.4), ""},
	{"rekey-retry-ignored", "sent again", keySent.confirms(retry).sends(4, caller, key(2, "msg")).leaves(20), ""},
	{"rekey-retry-ignored", "that device leaves", keySent.confirms(retry).updates(5, 3, "c-r", "").leaves(20), ""},
	{"rekey-retry-ignored", "a newer key", keySent.confirms(retry).updates(5, 3, "ccc", "").receives(5.1, third, key(3, "msg")).leaves(20), ""},

	{"group-key-missing", "5 s", accepted.updates(3.2, 2, "ccr", "").leaves(8.3), "error group-key-missing"},
	{"group-key-missing", "less", accepted.updates(3.2, 2, "ccr", "").leaves(8.1), ""},
	{"group-key-missing", "by link", waiting.updates(3.2, 2, "cc-", "").leaves(20), "error group-key-missing"},
	{"group-key-missing", "a promoted call", promoted, ""},
	{"group-key-missing", "no join", script("").updates(3.2, 2, "ccr", "").leaves(20), ""},

	{"device-identity-missing", "an unconfirmed key", asked().sends(3.3, caller, key(2, "pkmsg")).leaves(20), "error device-identity-missing"},
	{"device-identity-missing", "a confirmed key", asked().sends(3.3, caller, key(2, "pkmsg")).confirms("").leaves(20), "warning device-identity-missing"},
	{"device-identity-missing", "a key with it", asked().sends(3.3, caller, key(2, "pkmsg")).with("</enc_rekey>", "<device-identity/></enc_rekey>").leaves(20), ""},

	{"device-reject-ended-call", "an invitee", oneDeclines.sends(5.9, callObject, hangsUp), "error device-reject-ended-call"},
	{"device-reject-ended-call", "an invitee, earlier", oneDeclines.sends(6.1, callObject, hangsUp), ""},
	{"device-reject-ended-call", "the last invitee", oneDeclines.receives(5, caller, `<reject $OUT/>`).sends(5.1, callObject, hangsUp), ""},
	{"device-reject-ended-call", "while connected", keyed.receives(9, third, `<reject $IN/>`).leaves(9.1), "error device-reject-ended-call"},
	{"device-reject-ended-call", "unavailable", ringing.receives(2, answerer, `<reject $OUT reason="unavailable"/>`).sends(2.1, caller, hangsUp), "error device-reject-ended-call"},

	{"peer-ended-abnormally", "turned away", waiting.receives(5, callObject, `<terminate $IN reason="waiting_room_deny"/>`), ""},
}

// A search for "video" keeps an accept that has <video>, and drops its ack.
func TestASearchForVideoLosesNoStanza(t *testing.T) {
	log := keyed.receives(4, callObject, `<group_update $IN>`+roster(3, "ccr", ` media="video"`)+`</group_update>`).sees(5, "1").
		sends(6, callObject, videoIn("1")).sends(7, callObject, `<terminate $IN video_duration="1"/>`).sees(20, "6").log()
	log = strings.Replace(log, `id="s6000"/>`, `id="s6000" type="video"/>`, 1)
	lines := slices.DeleteFunc(strings.SplitAfter(log, "\n"), func(line string) bool { return !strings.Contains(line, "video") })
	if verdict := rules.Check(timelinesOf(t, strings.Join(lines, ""))[0], rules.Options{}); len(verdict.Findings) > 0 {
		t.Errorf("findings %v", verdict.Findings)
	}
}

// A search for some actions by name keeps their acks, which name them too, and drops the keys.
func TestASearchByNameHidesNoKey(t *testing.T) {
	log := keyed.sends(5, callObject, `<mute_v2 $IN mute-state="1"/>`).leaves(50).log()
	log = strings.ReplaceAll(log, `<ack class="call"`, `<ack class="call" type="offer"`)
	lines := slices.DeleteFunc(strings.SplitAfter(log, "\n"), regexp.MustCompile(`enc_rekey|id="r3300"|<iq|<success`).MatchString)
	verdict := rules.Check(timelinesOf(t, strings.Join(lines, ""))[0], rules.Options{})
	if len(verdict.Findings) > 0 || !slices.ContainsFunc(verdict.Skipped, func(s rules.Skip) bool { return s.Rule == "group-key-missing" }) {
		t.Errorf("findings %v, not checked %v", verdict.Findings, verdict.Skipped)
	}
}
