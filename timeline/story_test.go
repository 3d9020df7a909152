package timeline_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

func story(built *timeline.Timeline) string { return built.Story }

func TestStories(t *testing.T) {
	coarse := called.sends(1.5, peer, reject)
	coarse.source.Resolution = time.Second
	timedOut := taken.receives(46, peer, terminate("timeout"))
	table{
		{"answered", placed.sends(9, laptop, hangUp), "Answered by the callee's device 7 after 2.0 s; this client hung up 6.0 s later."},
		{"no clock", taken.receives(9, peer, hangUp).blind(decode.NoClock), "Answered by this client; the caller hung up."},
		{"no end", taken, "Answered by this client after 2.0 s; the trace ends before the call does."},
		{"a gap for an end", taken.gap(5, in), "Answered by this client after 2.0 s; the trace does not show how it ended."},
		{"no accept", incoming.receives(9, peer, `<terminate duration="5"/>`), "Answered, though the trace shows no accept; the caller hung up."},
		{"a timeout", timedOut, `Answered by this client after 2.0 s; the caller ended the call with reason "timeout" 43.0 s later.`},
		{"a lost accept", timedOut.without(3.05), "Accepted by this client after 2.0 s, but the accept was never acked, and the caller rang on until it timed out."},
		{"a late dismissal", taken.receives(9, peer, terminate("accepted_elsewhere")), "Answered by this client after 2.0 s; the caller stopped this device ringing 6.0 s later."},
		{"declined", ringing.receives(3, peer, reject), "Declined by the callee after 2.0 s."},
		{"declined within a tick", coarse, "Declined by this client."},
		{"busy", called.sends(3, peer, busy), `Turned down by this client as "busy" after 2.0 s.`},
		{"no key", called.sends(3, peer, `<reject reason="enc"/>`), "Turned down, because this client could not decrypt the call key; their Signal session needs renewing."},
		{"declined with a terminate", called.sends(3, peer, hangUp), "Declined by this client after 2.0 s."},
		{"the callee's terminate declines", ringing.receives(3, peer, terminate("declined")), "Declined by the callee after 2.0 s."},
		{"declined on the phone", called.receives(3, peer, terminate("rejected_elsewhere")), "Declined on another device of this account."},
		{
			"declined by its ack", called.stanza(3, in, `<ack class="call" from="200@lid" id="x" type="reject"/>`),
			"Declined by this client, going by the server's ack; the trace lacks the reject.",
		},
		{"answered on the phone", called.receives(3, ownPhone, accept), "Answered on another device of this account."},
		{"missed", called.receives(46, peer, terminate("timeout")), "Not answered: the caller gave up ringing after 45.0 s."},
		{"history", incoming.receives(1, peer, `<offer is_call_ended="1"/>`), "Missed while this client was offline."},
		{
			"queued", incoming.stanza(1, in, `<call from="200@lid" id="1" offline="1"><offer/></call>`).receives(1.1, peer, hangUp),
			"Missed while this client was offline.",
		},
		{"cancelled", ringing.sends(4, peer, hangUp), "This client hung up after 3.0 s, before any answer."},
		{"a refused accept", taken.refused(3), "The server refused this client's accept."},
		{"a refused offer", offered.refused(1), "The server refused the offer."},
		{"a dropped offer", offered.without(1.05), "The server never acked the offer."},
		{"rings", called, "The trace ends before the call was answered or ended."},
		{"a gap", called.gap(2, out), "The trace cannot tell how this call went: bytes are missing."},
		{"only a hang-up", incoming.receives(9, peer, hangUp), "The trace holds too little of this call to tell how it went."},
	}.check(t, story)
}

func TestStoriesOfPacketsAlone(t *testing.T) {
	const both = "Media flowed both ways for "
	allocated := script{}.capturing(0, 20).packet(relay, out, 1, stun(decode.Allocate)).packet(relay, in, 1.05, stun(decode.AllocateSuccess))
	moved := flowTo("198.51.100.10:3478", func(f *decode.Flow) { f.Local = netip.MustParseAddrPort("192.0.2.2:5000") })
	late := flowTo("198.51.100.10:3478", func(f *decode.Flow) { f.Late = true })
	noise := audio
	noise.Packet.RTP.Silence = true
	table{
		{"no media", allocated, "Relays were contacted, and no media followed."},
		{"both ways", allocated.talks(2, 5).packets(relay, out, 5.05, 6, audio), both + "3.0 s."},
		{"out", allocated.packets(relay, out, 2, 5, audio), "Media went out for 3.0 s, and none came in."},
		{"in", allocated.packets(relay, in, 2, 5, audio), "Media came in for 3.0 s, and none went out."},
		{"one direction", script{}.capturing(0, 20).packets(relay, in, 2, 3, audio), "The capture holds one direction of a call, with 21 media packets."},
		{"encrypted", allocated.packets(relay, in, 2, 5, dtls(decode.Sealed)), "Media came in for 3.0 s, and none went out (inferred from encrypted records)."},
		{"direct", allocated.talks(2, 5).packets(direct, in, 5.1, 6, audio).packets(direct, out, 5.5, 6, audio), both + "4.0 s, and moved to a direct path at +4.1 s."},
		{"a new address", allocated.talks(2, 5).packets(moved, out, 5.05, 7, audio), both + "3.0 s. This client changed its address at +4.0 s."},
		{"a second address", allocated.talks(2, 5).packets(moved, out, 5.05, 6, audio), both + "3.0 s."},
		{"no start", script{}.capturing(0, 20).packets(late, out, 2, 5, audio).packets(late, in, 2, 5, audio), both + "at least 3.0 s. The call began before the capture."},
		{"no end", allocated.talks(18, 19.05), both + "at least 1.1 s. The call had not ended when the capture did."},
		{"an end 1 s before the capture's", allocated.talks(18, 19), both + "1.0 s."},
		{"a release", allocated.talks(18, 19.5).packet(relay, out, 19.6, stun(decode.Release)), both + "1.5 s."},
		{"neither start nor end", script{}.talks(1, 2), both + "at least 1.0 s. The call began before the capture, and had not ended when that did."},
		{"5 packets of silence", allocated.packets(relay, out, 2, 2.2, noise).packets(relay, in, 2, 2.2, noise), both + "200 ms. Neither side seems to speak."},
		{"4 packets of silence", allocated.packets(relay, out, 2, 2.2, noise).packets(relay, in, 2, 2.15, noise), both + "150 ms."},
	}.check(t, story)
}

func TestWhoSentTheLastAction(t *testing.T) {
	const probe = `<transport/>`
	table{
		{"the caller", called.receives(2, laptop, probe), "the caller's device 7"},
		{"the callee", ringing.receives(2, peer, probe), "the callee"},
		{"the server", called.receives(2, "call", probe), "the server"},
		{"the phone", called.receives(2, ownPhone, probe), "this account's phone"},
		{"a linked device", called.receives(2, "100:9@lid", probe), "this account's device 9"},
		{"the phone by its number", called.receives(2, "15550100@s.whatsapp.net", accept), "this account's phone"},
		{"a call from this account", script{creator: ownPhone, source: wholeLog}.receives(1, ownPhone, `<offer/>`), "the caller"},
		{"the caller, with no offer", incoming.receives(2, peer, probe), "the caller"},
		{"a participant", invited.receives(2, third, probe), "peer1"},
		{"a stranger", called.receives(2, third, probe), "the peer"},
	}.check(t, func(built *timeline.Timeline) string { return built.Who(built.Call.Stanzas[len(built.Call.Stanzas)-2]) })
}

func TestTimingsAndPhases(t *testing.T) {
	const setUp = "offer_to_ack 1ms, offer_to_preaccept 100ms, offer_to_ring 100ms, "
	const rang = "; offering 1-1.1, ringing 1.1-3"
	ended := taken.receives(9, peer, hangUp)
	table{
		{"a log", ended, setUp + "offer_to_accept 2s, duration 6s" + rang + ", talking 3-9"},
		{"with media", ended.capturing(0, 9).talks(3.5, 9), setUp + "offer_to_accept 2s, offer_to_media 2.5s, accept_to_media 500ms, duration 6s" + rang + ", connecting 3-3.5, talking 3.5-9"},
		{"early media", taken.capturing(0, 9).talks(2, 5), setUp + "offer_to_accept 2s, offer_to_media 1s, accept_to_media 0s" + rang + ", talking 3-5"},
		{"a capture that starts late", taken.talks(4, 5), setUp + "offer_to_accept 2s" + rang + ", connecting 3-4, talking 4-5"},
		{"declined", called.sends(3, peer, reject).receives(9, peer, hangUp), "offer_to_ack 1ms, offer_to_preaccept 100ms, offer_to_ring 100ms" + rang},
		{"a receipt is no ring", called.stanza(1.05, out, `<receipt id="1" to="200@lid"><offer/></receipt>`), "offer_to_ack 1ms, offer_to_receipt 50ms, offer_to_preaccept 100ms, offer_to_ring 50ms; offering 1-1.1, ringing 1.1-1.15"},
		{"one device confirms, and another rings", ringing.receives(2, peer, `<preaccept/>`), "offer_to_ack 50ms, offer_to_receipt 300ms, offer_to_preaccept 1s, offer_to_ring 300ms; offering 1-2, ringing 2-2.001"},
		{"a ring after the end", offered.sends(2, peer, hangUp).receives(3, peer, `<preaccept/>`), "offer_to_ack 50ms, offer_to_preaccept 2s, offer_to_ring 2s; offering 1-2"},
		{"packets alone", script{}.packet(relay, out, 1, stun(decode.Allocate)).talks(2, 5), "duration 3s; connecting 1-2, talking 2-5"},
		{"no clock", ended.blind(decode.NoClock), "; "},
	}.check(t, func(built *timeline.Timeline) string {
		var timings, phases []string
		for _, timing := range built.Timings() {
			timings = append(timings, fmt.Sprint(timing.Name, " ", timing.Value))
		}
		for _, phase := range built.Phases() {
			phases = append(phases, fmt.Sprintf("%s %g-%g", phase.Name, seconds(phase.Start), seconds(phase.End)))
		}
		return strings.Join(timings, ", ") + "; " + strings.Join(phases, ", ")
	})
}

func TestWhenTheCallEnded(t *testing.T) {
	table{
		{"within 10 minutes", taken.receives(600.9, peer, hangUp), "at +599.9 s"},
		{"later", taken.receives(601, peer, hangUp), "at +10 min 0 s"},
		{"no clock", taken.receives(9, peer, hangUp).blind(decode.NoClock), "at line 9"},
	}.check(t, func(built *timeline.Timeline) string { return built.When(built.End.Mark) })
}

func TestSpan(t *testing.T) {
	for d, want := range map[time.Duration]string{
		999499 * time.Microsecond: "999 ms", 999500 * time.Microsecond: "1.0 s", -2 * time.Second: "-2.0 s",
		99900 * time.Millisecond: "99.9 s", 100 * time.Second: "1 min 40 s", 119600 * time.Millisecond: "2 min 0 s",
		3599 * time.Second: "59 min 59 s", time.Hour: "1 h 0 min", -90 * time.Minute: "-1 h 30 min",
	} {
		if got := timeline.Span(d); got != want {
			t.Errorf("%v is %q, want %q", d, got, want)
		}
	}
}
