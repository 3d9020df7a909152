package timeline_test

import (
	"fmt"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// turningPoints gives the outcome, and the time of each stanza that has a part in it.
func turningPoints(built *timeline.Timeline) string {
	text := string(built.Outcome)
	add := func(name string, s *correlate.Stanza) {
		if s != nil {
			text += fmt.Sprintf(", %s %g", name, seconds(s.Time))
		}
	}
	add("accept", built.Accept)
	add("reject", built.Reject)
	for _, s := range built.Call.Stanzas {
		if built.Dismisses(s) {
			add("dismissal", s)
		}
	}
	add("end", built.End)
	return text
}

func TestOutcomesOfIncomingCalls(t *testing.T) {
	elsewhere := terminate("accepted_elsewhere")
	history := func(attrs string) script { return incoming.receives(1, peer, `<offer `+attrs+`/>`) }
	unreadable := called.sends(2, peer, `<reject reason="enc"/>`)
	table{
		{"still rings", called, "incomplete"},
		{"accepted", taken, "answered, accept 3"},
		{"the caller hangs up", taken.receives(9, peer, hangUp), "answered, accept 3, end 9"},
		{"both hang up", taken.sends(9, peer, hangUp).receives(9.02, peer, hangUp), "answered, accept 3, end 9"},
		{"accepted twice", taken.sends(4, peer, accept), "answered, accept 3"},
		{"declined", called.sends(3, peer, reject), "rejected, reject 3"},
		{"declined twice", called.sends(3, peer, reject).sends(4, peer, reject), "rejected, reject 3"},
		{"declined with a terminate", called.sends(3, peer, hangUp), "rejected, end 3"},
		{"accepted after declining", called.sends(2, peer, reject).sends(3, peer, accept), "rejected, reject 2"},
		{"the caller gives up", called.receives(4, peer, hangUp), "missed, end 4"},
		{"accepted too late", called.receives(4, peer, hangUp).sends(5, peer, accept), "missed, end 4"},
		{"accepted too late, and refused", called.receives(4, peer, hangUp).sends(5, peer, accept).refused(5), "failed, accept 5, end 4"},
		{"the accept is refused", taken.refused(3), "failed, accept 3"},
		{"a second accept gets through", taken.refused(3).sends(4, peer, accept), "answered, accept 4"},
		{"a second accept is refused too", taken.refused(3).sends(4, peer, accept).refused(4), "failed, accept 3"},
		{"a second accept after the end", taken.refused(3).receives(4, peer, hangUp).sends(5, peer, accept), "failed, accept 3, end 4"},

		{"the phone accepts", called.receives(4, ownPhone, accept), "answered_elsewhere"},
		{"the phone accepts second", taken.receives(3.2, ownPhone, accept), "answered, accept 3"},
		{"the phone declines", called.receives(4, ownPhone, reject), "rejected"},
		{"the phone is busy", called.receives(2, ownPhone, busy), "incomplete"},
		{"the phone is busy, and this client accepts", taken.receives(2, ownPhone, busy), "answered, accept 3"},
		{"the phone is busy, and the caller gives up", called.receives(2, ownPhone, busy).receives(4, peer, hangUp), "missed, end 4"},
		{"the phone's reject is cut off", called.receives(2, ownPhone, `<reject cut="1"/>`), "incomplete"},
		{"the caller sends an accept", called.receives(2, peer, accept), "incomplete"},
		{"the caller sends a reject", called.receives(2, peer, reject), "incomplete"},
		{"dismissed for an accept", called.receives(4, peer, elsewhere), "answered_elsewhere, end 4"},
		{"dismissed for an accept, in the other spelling", called.receives(4, peer, terminate("accept_elsewhere")), "answered_elsewhere, end 4"},
		{"dismissed for a reject", called.receives(4, peer, terminate("rejected_elsewhere")), "rejected, end 4"},
		{"dismissed 1 s after the accept", taken.receives(4, peer, elsewhere), "answered_elsewhere, accept 3, end 4"},
		{"dismissed later", taken.receives(4.01, peer, elsewhere), "answered, accept 3, end 4.01"},
		{"hung up on at once", taken.receives(3.5, peer, hangUp), "answered, accept 3, end 3.5"},
		{"dismissed, and media stops within 1 s", taken.receives(3.5, peer, elsewhere).talks(3, 4.5), "answered_elsewhere, accept 3, end 3.5"},
		{"dismissed, but media goes on", taken.receives(3.5, peer, elsewhere).talks(3, 4.55), "answered, accept 3, end 3.5"},
		{"busy here, accepted there", called.sends(2, peer, busy).receives(4, peer, elsewhere), "answered_elsewhere, reject 2, end 4"},
		{"declined here, accepted there", called.sends(2, peer, reject).receives(4, peer, elsewhere), "rejected, reject 2, end 4"},

		{"a new key after enc", unreadable.receives(2.5, peer, `<offer/>`).sends(3, peer, accept), "answered, accept 3"},
		{"the same offer after enc", unreadable.stanza(2.5, in, `<call from="200@lid" id="1"><offer/></call>`), "rejected, reject 2"},
		{"from the offline queue", incoming.stanza(1, in, `<call from="200@lid" id="1" offline="1"><offer/></call>`), "missed"},
		{"history of a call", history(`is_call_ended="1"`), "missed"},
		{"history of an answer", history(`terminate_reason="accepted_elsewhere"`), "answered_elsewhere"},
		{"history of a decline", history(`terminate_reason="declined"`), "rejected"},
		{"a call that has not ended", history(`is_call_ended="0"`), "incomplete"},
	}.check(t, turningPoints)
}

func TestOutcomesOfOutgoingCalls(t *testing.T) {
	const report = `<relaylatency/>`
	unacked := offered.without(1.05)
	table{
		{"still rings", ringing, "incomplete"},
		{"accepted", placed.sends(9, laptop, hangUp), "answered, accept 3, end 9"},
		{"accepted by two devices", placed.receives(3.2, peer, accept), "answered, accept 3"},
		{"the callee hangs up", placed.receives(9, laptop, hangUp).sends(9.5, laptop, hangUp), "answered, accept 3, end 9"},
		{"declined", ringing.receives(3, laptop, reject), "rejected, reject 3"},
		{"declined, then accepted on the same device", placed.receives(2, laptop, reject), "rejected, reject 2"},
		{"declined on one device, accepted on another", placed.receives(2, peer, reject), "answered, accept 3"},
		{"declined, and the rest dismissed before an accept", placed.receives(2, peer, reject).sends(2.1, laptop, hangUp), "rejected, reject 2, end 2.1"},
		{"declined after the accept", placed.receives(4, peer, reject), "answered, accept 3"},
		{"one device is busy", ringing.receives(2, laptop, busy), "incomplete"},
		{"one device cannot read its key", ringing.receives(2, laptop, `<reject reason="enc"/>`), "incomplete"},
		{"one device cannot be called", ringing.receives(2, laptop, `<reject reason="uncallable"/>`), "incomplete"},
		{"every device is busy", ringing.receives(2, laptop, busy).receives(3, peer, busy), "rejected, reject 3"},
		{"the only device is busy", outgoing.sends(1, peer, `<offer/>`).receives(2, peer, busy), "rejected, reject 2"},
		{"a device known by its receipt still rings", ringing.without(1, 1.05).sends(1, peer, `<offer/>`).receives(2, peer, busy), "incomplete"},
		{"accepted after busy", placed.receives(2, peer, busy), "answered, accept 3"},
		{"a reject that may have lost its reason", ringing.receives(3, laptop, `<reject cut="1"/>`), "unknown"},
		{"a reject that is cut after its attributes", ringing.receives(3, laptop, `<reject><extra cut="1"/></reject>`), "rejected, reject 3"},
		{"the callee's side gives up", ringing.receives(45, peer, terminate("timeout")), "missed, end 45"},
		{"this client gives up", ringing.sends(45, peer, terminate("timeout")), "missed, end 45"},
		{"hung up", ringing.sends(4, peer, hangUp), "cancelled, end 4"},
		{"hung up on one device", ringing.sends(4, laptop, hangUp), "cancelled, end 4"},
		{"hung up across a pickup", ringing.sends(4, peer, hangUp).receives(4.02, laptop, accept), "cancelled, end 4"},

		{"refused", offered.refused(1), "failed"},
		{"refused, and sent again", offered.refused(1).sends(2, peer, `<offer/>`), "incomplete"},
		{"refused, and hung up", offered.refused(1).sends(2, peer, hangUp), "failed, end 2"},
		{"unacked for 2 s", unacked.endsAt(3), "failed"},
		{"unacked for less", unacked.endsAt(2.99), "incomplete"},
		{"unacked, but it rings", ringing.without(1.05), "incomplete"},
		{"unacked in a log without acks", unacked.blind(decode.NoServerAcks), "incomplete"},

		{"the phone is dismissed by reason", placed.sends(5, peer, terminate("accepted_elsewhere")), "answered, accept 3, dismissal 5"},
		{"the phone is dismissed within 1 s", placed.sends(4, peer, hangUp).receives(9, laptop, hangUp), "answered, accept 3, dismissal 4, end 9"},
		{"a hang-up goes to the phone later", placed.sends(4.01, peer, hangUp).receives(9, laptop, hangUp), "answered, accept 3, end 4.01"},
		{"a hang-up goes to the phone, and nothing follows", placed.sends(3.5, peer, hangUp), "answered, accept 3, end 3.5"},
		{"the phone is dismissed late, and the call goes on", placed.sends(5, peer, hangUp).sends(6, laptop, report), "answered, accept 3, dismissal 5"},
		{"a hang-up goes to the server", placed.sends(5, "call", hangUp).sends(6, laptop, report), "answered, accept 3, end 5"},
		{
			"a hang-up reaches the laptop by its destination",
			placed.sends(5, peer, `<terminate><destination><to jid="200:7@lid"/></destination></terminate>`).sends(6, laptop, report), "answered, accept 3, end 5",
		},
		{"one device is dismissed while others ring", ringing.sends(2, laptop, terminate("rejected_elsewhere")), "incomplete, dismissal 2"},
		{
			"the last device is dismissed",
			ringing.sends(2, laptop, terminate("rejected_elsewhere")).sends(3, peer, terminate("rejected_elsewhere")), "cancelled, dismissal 2, end 3",
		},
		{"the laptop is stopped, and the phone accepts", ringing.sends(2, laptop, hangUp).receives(3, peer, accept), "answered, accept 3, dismissal 2"},
		{"the phone stops ringing, and the laptop accepts", placed.receives(2, peer, hangUp), "answered, accept 3"},
		{"the phone hangs up, and the call goes on", placed.receives(4, peer, hangUp).sends(9, laptop, hangUp), "answered, accept 3, end 9"},
		{"the phone hangs up, and nothing follows for 1 s", placed.receives(4, peer, hangUp).sends(4.95, laptop, report), "answered, accept 3, end 4"},
		{"the server hangs up", placed.receives(4, "call", hangUp).sends(9, laptop, report), "answered, accept 3, end 4"},
		{"the laptop by its phone number", placed.receives(4, "15550200:7@s.whatsapp.net", hangUp).sends(9, laptop, report), "answered, accept 3, end 4"},
	}.check(t, turningPoints)
}

func TestOutcomesOfGroupCalls(t *testing.T) {
	roster := func(jid, state string) string {
		return `<group_update><group_info><user jid="` + jid + `" state="` + state + `"/></group_info></group_update>`
	}
	left, deserted := joined.receives(5, third, hangUp), joined.receives(5, peer, hangUp)
	table{
		{"joined", joined.sends(9, callObject, hangUp), "answered, accept 3, end 9"},
		{"a participant leaves", left.sends(9, callObject, hangUp), "answered, accept 3, end 9"},
		{"a participant leaves, and the caller stays", left, "answered, accept 3"},
		{"the last one leaves", deserted, "answered, accept 3, end 5"},
		{"the last one leaves, and media comes in for 2 s", deserted.talks(3, 7), "answered, accept 3, end 5"},
		{"the last one leaves, and media comes in for longer", deserted.talks(3, 7.05), "answered, accept 3"},
		{"the call ends for all", joined.receives(5, third, terminate("group_call_ended")).sends(9, callObject, hangUp), "answered, accept 3, end 5"},
		{"the server ends it", joined.receives(5, callObject, hangUp).sends(9, callObject, hangUp), "answered, accept 3, end 5"},
		{"it stops ringing", invited.receives(45, peer, terminate("timeout")).receives(46, peer, roster(third, "connected")), "missed, end 45"},
		{"joined after it stopped ringing", invited.receives(45, peer, terminate("timeout")).sends(60, callObject, accept), "answered, accept 60"},
		{"a participant accepts", invited.receives(2, third, accept), "incomplete"},
		{"a participant declines", invited.receives(2, third, reject), "incomplete"},
		{"the phone accepts", invited.receives(2, ownPhone, accept), "answered_elsewhere"},

		{"an invitee connects", convened.receives(3, callObject, roster(third, "connected")), "answered, accept 3"},
		{"an invitee rings", convened.receives(3, callObject, roster(third, "outgoing")), "incomplete"},
		{"only this client is connected", convened.receives(3, callObject, roster(ownPhone, "connected")), "incomplete"},
		{"one invitee declines", convened.receives(2, peer, reject), "incomplete"},
		{"all invitees decline", convened.receives(2, laptop, reject).receives(3, third, reject), "rejected, reject 3"},
		{"an invitee leaves", convened.receives(2, peer, accept).receives(5, peer, hangUp).sends(9, callObject, hangUp), "answered, accept 2, end 9"},
	}.check(t, turningPoints)
}

func TestOutcomesWhereTheAnswerIsHidden(t *testing.T) {
	ack := func(attrs string) string {
		return `<ack class="call" from="200@lid" to="200@lid" id="x" ` + attrs + `/>`
	}
	gapped := called.gap(2, out)
	table{
		{"packets alone", script{}.talks(1, 5), "unknown"},
		{"only a hang-up", incoming.receives(9, peer, hangUp), "unknown, end 9"},
		{"only this client's hang-up", incoming.sends(9, peer, hangUp), "unknown, end 9"},
		{"only a ring timeout", incoming.receives(9, peer, terminate("timeout")), "missed, end 9"},
		{"a hang-up with a duration", incoming.receives(9, peer, `<terminate duration="12"/>`), "answered, end 9"},
		{"a duration of zero", called.receives(9, peer, `<terminate duration="0"/>`), "missed, end 9"},
		{"a duration in a log", called.receives(9, peer, `<terminate duration="12"/>`), "answered, end 9"},
		{"a duration in a whole capture", called.receives(9, peer, `<terminate duration="12"/>`).decrypted(), "missed, end 9"},
		{"a duration in a capture with a gap", gapped.receives(9, peer, `<terminate duration="12"/>`).decrypted(), "answered, end 9"},
		{"a duration after the phone's accept", called.receives(3, ownPhone, accept).receives(9, peer, `<terminate duration="12"/>`), "answered_elsewhere, end 9"},
		{"a hang-up that is cut off", called.receives(9, peer, `<terminate cut="1"/>`), "unknown, end 9"},

		{"a gap while it rings", gapped, "unknown"},
		{"a gap where this client would accept", gapped.receives(9, peer, hangUp), "unknown, end 9"},
		{"a gap in what the caller sends", called.gap(2, in).receives(9, peer, hangUp), "missed, end 9"},
		{"a gap, and a timeout of the ringing", gapped.receives(91, peer, terminate("timeout")), "missed, end 91"},
		{"a gap, and a timeout after any ringing", gapped.receives(122, peer, terminate("timeout")), "unknown, end 122"},
		{"a gap where the callee would accept", ringing.gap(2, in).sends(9, peer, hangUp), "unknown, end 9"},
		{"a gap in what this client sends", ringing.gap(2, out).sends(9, peer, hangUp), "cancelled, end 9"},
		{"a lone offer, picked out", incoming.stanza(1, in, `<call from="200@lid" id="1"><offer/></call>`).filtered(), "incomplete"},
		{"a lone offer before a gap", incoming.receives(1, peer, `<offer/>`).gap(2, out), "unknown"},
		{"a dismissal after a gap", ringing.gap(2, in).sends(3, peer, terminate("accepted_elsewhere")), "answered, dismissal 3"},

		{"2 s of talk after a gap", gapped.talks(3, 5), "answered"},
		{"less talk after a gap", gapped.talks(3, 4.95), "unknown"},
		{"media one way after a gap", gapped.packets(relay, out, 3, 9, audio), "unknown"},
		{"half a second of talk and a mute", gapped.talks(3, 3.5).receives(3.2, peer, `<mute_v2 mute-state="1"/>`), "answered"},
		{"less talk and a mute", gapped.talks(3, 3.45).receives(3.2, peer, `<mute_v2 mute-state="1"/>`), "unknown"},
		{"a short talk and no mute", gapped.talks(3, 3.5).receives(3.2, peer, `<mute_v2 mute-state="0"/>`), "unknown"},
		{"media in a whole log without an accept", called.talks(3, 9), "incomplete"},

		{"the ack of this client's accept", called.stanza(3, in, ack(`type="accept"`)), "answered"},
		{"the ack of this client's reject", called.stanza(3, in, ack(`type="reject"`)), "rejected"},
		{"the refusal of this client's accept", called.stanza(3, in, ack(`type="accept" error="500"`)), "failed"},
		{"the ack of the callee's accept", ringing.stanza(3, out, ack(`type="accept"`)), "answered"},
		{"the ack of a reject, which may be one device's", ringing.stanza(3, out, ack(`type="reject"`)), "unknown"},
		{"the ack of the phone's accept", called.stanza(3, out, ack(`type="accept"`)), "unknown"},
	}.check(t, turningPoints)
}

func TestKindOfCall(t *testing.T) {
	table{
		{"audio", called.talks(3, 4), "video false, group false"},
		{"offered with video", incoming.receives(1, peer, `<offer><video/></offer>`), "video true, group false"},
		{"seen to carry video", taken.talks(3, 4).packet(relay, in, 4, video), "video true, group false"},
		{"a notice", incoming.receives(1, peer, `<offer_notice media="video"/>`), "video true, group true"},
		{"by the group's JID", invited, "video false, group true"},
		{"by a roster in the offer", incoming.receives(1, peer, `<offer><group_info/></offer>`), "video false, group true"},
		{"by a roster beside the offer", incoming.receives(1, peer, `<offer/><group_info/>`), "video false, group true"},
		{"by an update", taken.receives(5, peer, `<group_update/>`), "video false, group true"},
		{"by an accept to the call object", called.sends(3, callObject, accept), "video false, group true"},
		{"a report to the call object", taken.sends(9, callObject, `<duration/>`), "video false, group false"},
		{"a heartbeat to the server", taken.sends(9, "call", `<heartbeat/>`), "video false, group false"},
	}.check(t, func(built *timeline.Timeline) string {
		return fmt.Sprintf("video %t, group %t", built.Video, built.Group)
	})
}
