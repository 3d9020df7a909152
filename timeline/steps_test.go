package timeline_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

func describeStep(step timeline.Step) string {
	text := fmt.Sprintf("%s %s %s", step.Name, map[decode.Direction]string{out: "to", in: "from"}[step.Dir], step.Lane.Role)
	if step.Count > 1 {
		text += fmt.Sprintf(" x%d", step.Count)
	}
	if step.Detail != "" {
		text += " (" + step.Detail + ")"
	}
	if !step.Answer.IsZero() {
		text += fmt.Sprintf(" answered at %g", seconds(step.Answer.Time))
	}
	return text
}

// Each script has the stanza in question at 5 s.
func TestTheStepOfAStanza(t *testing.T) {
	sent := func(action string) script { return taken.sends(5, peer, action) }
	table{
		{
			"an offer", outgoing.sends(5, peer, `<offer><audio rate="8000"/><audio rate="x"/><video/><destination><to jid="200@lid"/></destination></offer>`),
			"offer to callee (audio 8/? kHz, video, 1 device)",
		},
		{
			"an old offer", incoming.stanza(5, in, `<call from="200@lid" offline="1"><offer is_call_ended="1">`+relayBlock+`</offer></call>`),
			"offer from caller (already over, 1 relay, from the offline queue)",
		},
		{"a second delivery", called.stanza(5, in, `<call from="200@lid" id="1" offline="1"><offer/></call>`), "offer from caller (delivered again)"},
		{"an accept", called.sends(5, peer, `<accept><audio rate="16000"/></accept>`), "accept to caller (audio 16 kHz)"},
		{"a reject", called.receives(5, ownPhone, busy), "reject from sibling (busy)"},
		{"a terminate", sent(`<terminate reason="x" duration="7"/>`), "terminate to caller (x, duration=7)"},
		{
			"latencies", sent(`<relaylatency><te relay_name="aaa" latency="33554477">c633640a0d96</te><te relay_name="bbb" latency="45"/></relaylatency>`),
			`relaylatency to caller (aaa 45 ms 198.51.100.10:3478, bbb latency="45")`,
		},
		{"a transport", sent(`<transport transport-message-type="3"/>`), "transport to caller (type 3, direct path)"},
		{"a transport of another type", sent(`<transport transport-message-type="77"/>`), "transport to caller (type 77)"},
		{"a cut transport", sent(`<transport cut="1"/>`), "transport to caller (cut off)"},
		{"a mute", sent(`<mute_v2 mute-state="1"/>`), "mute_v2 to caller (muted)"},
		{"an unknown action", sent(`<novelty/>`), "novelty to caller (unknown action)"},
		{"a known action", taken.sends(5, "call", `<duration/>`), "duration to server"},
		{"the callee's receipt", offered.stanza(5, in, `<receipt from="200@lid" id="1"><offer/></receipt>`), "receipt from callee (delivered)"},
		{"this client's receipt", called.stanza(5, out, `<receipt to="200@lid" id="1"><offer/></receipt>`), "receipt to caller"},
		{"a retry", called.stanza(5, out, `<receipt to="200@lid" id="1" type="retry"/>`), "receipt to caller (retry)"},
		{"a refusal", called.sends(4.95, peer, accept).refused(4.95), "ack from server (error 500)"},
		{"a lone ack", called.stanza(5, in, `<ack class="call" from="200@lid" id="x" type="accept"/>`), "ack from server (of a missing accept)"},
		{"a gap", taken.gap(5, in), "gap from server (bytes are missing)"},
		{"a disconnect", taken.add(5, decode.Event{Kind: decode.Closed}), "disconnect to server (the signalling connection closed)"},
	}.check(t, func(built *timeline.Timeline) string {
		steps := built.Steps()
		return describeStep(steps[slices.IndexFunc(steps, func(step timeline.Step) bool { return step.Time.Equal(at(5)) })])
	})
}

func TestPacketsAreFoldedIntoSteps(t *testing.T) {
	ping, pong, check := stun(decode.Ping), stun(decode.Pong), stun(decode.BindingRequest)
	refusal, report := stun(decode.AllocateError), decode.Event{Kind: decode.RTCP}
	refusal.Packet.STUN.ErrorCode = 401
	deaf := flowTo("198.51.100.10:3478", func(f *decode.Flow) { f.Blind = decode.NoInbound | decode.OneWayTCP })
	table{
		{
			"a handshake",
			taken.packet(relay, out, 3, dtls(decode.ClientHello)).packet(relay, in, 3.1, dtls(decode.Finished)).
				packets(relay, out, 4, 4.1, stun(decode.Allocate)).packet(relay, in, 4.2, stun(decode.AllocateSuccess)).packet(relay, out, 5, stun(decode.Release)),
			"DTLS to relay (aaa) answered at 3.1; allocate to relay x3 (aaa) answered at 4.2; release to relay",
		},
		{"no reply", taken.packet(relay, out, 3, stun(decode.Allocate)), "allocate to relay (aaa, no reply)"},
		{"no reply in sight", taken.packets(deaf, out, 3, 3.1, ping).packet(deaf, out, 4, check), "ping to relay x3 (aaa); binding to relay (aaa)"},
		{"a refusal", taken.packet(relay, in, 3, refusal), "refused from relay (aaa, error 401)"},
		{"one ping is open", taken.packets(relay, out, 3, 3.05, ping).packet(relay, in, 4, pong), "ping to relay x2 (aaa) answered at 4"},
		{"two pings are open", taken.packets(relay, out, 3, 3.1, ping).packet(relay, in, 4, pong), "ping to relay x3 (aaa, 1 answered) answered at 4"},
		{"a consent check", taken.packet(relay, in, 3, check).packet(relay, out, 3.1, stun(decode.BindingSuccess)), "consent check from relay (aaa) answered at 3.1"},
		{"a path check", taken.packet(direct, out, 3, check), "path check to direct (203.0.113.9:6000, no reply)"},
		{"a path that works", taken.packet(direct, out, 3, check).packet(direct, in, 3.1, stun(decode.BindingSuccess)), "path check to direct (203.0.113.9:6000)"},
		{"one lost", taken.packet(relay, in, 3, audio).packet(relay, in, 3.1, audio).packet(relay, in, 4, report), "audio from relay x2 (1 lost); reports from relay"},
		{"a pause", taken.packet(relay, in, 3, audio).packet(relay, in, 5, audio), "audio from relay x2 (39 lost); media resumes from relay (after 2.0 s)"},
		{
			"relayed, then direct", taken.packets(relay, out, 3, 3.1, audio).packets(direct, out, 3.15, 3.2, audio).packet(direct, out, 4, report),
			"audio to relay x3; direct to direct x2 (203.0.113.9:6000); reports to direct",
		},
		{
			"direct from the start", taken.packet(direct, out, 3, audio).packet(direct, out, 5, audio),
			"direct to direct x2 (203.0.113.9:6000); audio to direct x2 (39 lost); media resumes to direct (after 2.0 s)",
		},
		{"encrypted", taken.packets(relay, out, 3, 4, dtls(decode.Sealed)), "media to relay x21 (inferred)"},
	}.check(t, func(built *timeline.Timeline) string {
		var steps []string
		for _, step := range built.Steps() {
			if step.Stanza == nil {
				steps = append(steps, describeStep(step))
			}
		}
		return strings.Join(steps, "; ")
	})
}

func TestStepsAreInOrderOfTime(t *testing.T) {
	var got []string
	for _, step := range called.packet(relay, out, 1.1, audio).packet(relay, out, 1.05, stun(decode.Allocate)).build(t).Steps() {
		got = append(got, step.Name)
	}
	if want := []string{"offer", "ack", "allocate", "preaccept", "audio", "ack"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestADeviceKeepsItsLaneInBothAddressSpaces(t *testing.T) {
	const number = "15550200@s.whatsapp.net"
	steps := incoming.receives(1, peer, `<offer caller_pn="`+number+`"/>`).receives(2, number, `<transport/>`).receives(3, laptop, `<transport/>`).build(t).Steps()
	if steps[2].Lane != steps[0].Lane || steps[4].Lane == steps[0].Lane {
		t.Errorf("the lanes are %v, %v and %v; want the first two alike", steps[0].Lane, steps[2].Lane, steps[4].Lane)
	}
}

func TestRelays(t *testing.T) {
	report := func(name string, ms int) string {
		return fmt.Sprintf(`<relaylatency><te relay_name="%s" latency="%d">c633640b0d96</te></relaylatency>`, name, 0x02000000+ms)
	}
	allocate := stun(decode.Allocate)
	otherPort := flowTo("198.51.100.10:3480", nil)
	const idle = "relay aaa at 198.51.100.10:3478, offered"
	table{
		{"offered", called, idle},
		{"at two addresses", called.receives(2, peer, `<transport><relay><te2 relay_name="aaa">c633640b0d96</te2></relay></transport>`), idle},
		{"dialled on another port", called.packet(otherPort, out, 2, allocate), "relay aaa at 198.51.100.10:3480, offered, 1 path"},
		{"dialled on both", called.packet(relay, out, 2, allocate).packet(otherPort, out, 2, allocate), idle + ", 1 path; relay aaa at 198.51.100.10:3480, offered, 1 path"},
		{"not offered", placed.packet(relay, out, 3, allocate).packet(direct, out, 4, audio), "relay 198.51.100.10:3478 at 198.51.100.10:3478, 1 path"},
		{"the latest reports", called.sends(2, peer, report("aaa", 9)).sends(3, peer, report("aaa", 20)).receives(4, peer, report("aaa", 30)), idle + ", sent 20ms, received 30ms"},
		{"only reported", called.receives(2, peer, report("bbb", 9)), idle + "; relay bbb at 198.51.100.11:3478, received 9ms"},
		{"reports that name nothing", called.receives(2, peer, report("", 9)).receives(3, peer, report("bbb", -1)), idle},
		{"the device that answered counts", placed.receives(2, laptop, report("bbb", 9)).receives(2.5, peer, report("bbb", 50)), "relay bbb at 198.51.100.11:3478, received 9ms"},
	}.check(t, func(built *timeline.Timeline) string {
		var relays []string
		for _, r := range built.Relays {
			text := fmt.Sprint(r.Label(), " at ", r.Address)
			if r.Offer != nil {
				text += ", offered"
			}
			if len(r.Paths) > 0 {
				text += ", " + timeline.Count(len(r.Paths), "path")
			}
			for dir, report := range r.Reports {
				if report.Stanza != nil {
					text += fmt.Sprint(", ", decode.Direction(dir), " ", report.Latency)
				}
			}
			relays = append(relays, text)
		}
		return strings.Join(relays, "; ")
	})
}
