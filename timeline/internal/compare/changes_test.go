package compare

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// A table has two builds, and all that their comparison must say: see told.
type table []struct {
	name          string
	before, after []Run
	want          string
}

// told gives the verdict, each change with whose doing it is, and what was not compared.
func told(result Result) string {
	parts := []string{result.Verdict}
	for _, pair := range result.Pairs {
		for _, c := range pair.Changes {
			parts = append(parts, fmt.Sprintf("%s (%s)", c.Text, strings.TrimSuffix(c.Status+" by "+c.By+", "+c.Runs, ", ")))
		}
		for _, what := range pair.NotCompared {
			parts = append(parts, "not "+what)
		}
	}
	for _, lone := range result.Unpaired {
		parts = append(parts, fmt.Sprint(lone.Text, lone.Runs))
	}
	return strings.Join(parts, " | ")
}

func (cases table) check(t *testing.T) {
	t.Helper()
	for _, c := range cases {
		if got := told(Builds(Build{Runs: c.before}, Build{Runs: c.after}, limits)); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		}
	}
}

// A trim changes a run.
type trim = func(*Run)

// call is script for lines parted by ";". It also knows receipts, gaps, closes, media and reports.
func call(lines string, trims ...trim) []Run {
	r := script(strings.Split(lines, ";")...)
	for i := range r.Steps {
		s := &r.Steps[i]
		if kind, other := map[string]string{"gap": "connection", "disconnect": "connection", "audio": "rtp", "reports": "rtcp"}[s.Name]; other {
			*s = Step{Sent: s.Sent, Kind: kind, Name: s.Name, Role: "relay", At: s.At, Captured: true}
		} else if s.Name == "receipt" {
			s.Tag, s.Action, s.XML = "receipt", "offer", `<receipt><offer/></receipt>`
		}
	}
	for _, change := range trims {
		change(&r)
	}
	return []Run{r}
}

func hides(parts ...string) trim      { return func(r *Run) { r.Hide(parts) } }
func ends(outcome string) trim        { return func(r *Run) { r.Outcome = outcome } }
func streams(all ...Stream) trim      { return func(r *Run) { r.Streams = all } }
func lasts(d time.Duration) trim      { return timed("duration", d) }
func relays(n int) trim               { return func(r *Run) { r.Relays = n } }
func asIncoming(r *Run)               { r.Direction = "incoming" }
func clockless(r *Run)                { r.Timed = false }
func envelope(i int, xml string) trim { return func(r *Run) { r.Steps[i].XML = xml } }

func logged(r *Run) {
	r.Source = "log"
	for i := range r.Steps {
		r.Steps[i].Captured = false
	}
}

func timed(name string, d time.Duration) trim {
	return func(r *Run) {
		if r.Timings == nil {
			r.Timings = map[string]time.Duration{}
		}
		r.Timings[name] = d
	}
}

func breaks(severity, fault string, steps ...int) trim {
	return func(r *Run) {
		r.Findings = []Finding{{Rule: "rule", Severity: severity, Fault: fault, Message: "Broken.", Steps: steps}}
	}
}

const (
	opening   = "0s > offer;2s < accept;"
	closing   = "9s > terminate"
	whole     = opening + closing
	withMedia = opening + "3s > audio;" + closing
	ms        = time.Millisecond
)

func TestOrderOfSteps(t *testing.T) {
	table{
		{"250 ms apart", call("1s > transport;1.25s > mute_v2"), call("1s > mute_v2;1.25s > transport"), "same"},
		{
			"further apart before", call("1s > transport;1.251s > mute_v2"), call("1s > mute_v2;1s > transport"),
			"changed | This client's <transport> now comes after the <mute_v2>. (moved by client)",
		},
		{
			"further apart now", call("1s > transport;1s > mute_v2"), call("1s > mute_v2;1.251s > transport"),
			"changed | This client's <transport> now comes after the <mute_v2>. (moved by client)",
		},
		{"no clock", call("1s > transport;5s > mute_v2", clockless), call("1s > mute_v2;5s > transport", clockless), "same"},
		{
			"turning points at once", call("1s > preaccept;1s > accept"), call("1s > accept;1s > preaccept"),
			"changed | This client's <preaccept> now comes after the <accept>. (moved by client)",
		},
		{"the peer's ringing", call("1s < preaccept;5s > transport"), call("1s > transport;5s < preaccept"), "same"},
		{"heartbeats", call("1s > heartbeat;5s > transport"), call("1s > transport;5s > heartbeat"), "same"},
	}.check(t)
}

func TestStepsThatComeAndGo(t *testing.T) {
	extra := func(line string, trims ...trim) []Run { return call(opening+line+";"+closing, trims...) }
	const report = "3s > relaylatency"
	table{
		{"one more", extra("3s > transport"), extra("3s > transport;4s > transport"), "changed | This client now sends an extra <transport>. (added by client)"},
		{"a receipt", call(whole), extra("3s > receipt"), "changed | This client now sends the offer receipt. (added by client)"},
		{"a close", call(whole), extra("3s < disconnect"), "changed | The signalling connection now closes during the call. (added by others)"},
		{"no close", extra("3s < disconnect"), call(whole), "changed | The signalling connection no longer closes during the call. (lost by others)"},
		{"a close after the call", call(whole), call(whole + ";10s < disconnect"), "same"},
		{"a close that a log cannot show", extra("3s < disconnect"), call(whole, logged), "same | not when the connection closed, which the new side does not show"},
		{"a reply that is too late to be one", extra("3s < transport;4s > transport"), call(whole),
			"changed | The callee no longer sends <transport>. (lost by others) | This client no longer sends <transport>. (lost by client)"},
		{"a sibling's", call(whole), extra("3s < reject", func(r *Run) { r.Steps[2].Role, r.Steps[2].JID = "sibling", "100@lid" }), "changed | Another device of this account now sends <reject>. (added by others)"},
		{"a gap", call(whole), extra("3s < gap"), "same"},
		{"another relay", extra("3s > allocate"), extra("3s > allocate;3s > allocate"), "changed | This client now sends allocate packets to more relays. (added by client)"},
		{"another relay on offer", extra("3s > allocate"), extra("3s > allocate;3s > allocate", relays(3)), "same"},
		{"relays unknown", extra("3s > allocate", relays(0)), extra("3s > allocate;3s > allocate", relays(0)), "same"},
		{"a report for each of the peer's", extra(report + ";5s < relaylatency"), extra(report + ";" + report + ";5s < relaylatency;5s < relaylatency"), "same"},
		{"another update", extra("3s < group_update"), extra("3s < group_update;4s < group_update"), "same"},
		{"another stream", extra("3s > audio"), extra("3s > audio;4s > audio"), "same"},
		{"no stream", extra("3s > audio"), call(whole), "changed | This client no longer sends audio packets. (lost by client)"},
		{"no ping in 5 s", extra("3s > ping"), call(whole, lasts(5000*ms)), "changed | This client no longer sends ping packets. (lost by client)"},
		{"no ping in less", extra("3s > ping"), call(whole, lasts(4999*ms)), "same"},
		{"no reports in 5 s of media", extra("3s < reports"), call(whole, streams(Stream{Start: 1000 * ms, End: 6000 * ms})), "changed | The relay no longer sends reports packets. (lost by others)"},
		{"no reports in less", extra("3s < reports"), call(whole, streams(Stream{Start: 1001 * ms, End: 6000 * ms})), "same"},
		{"no heartbeat in 10 s", extra("3s > heartbeat"), call(whole, lasts(10000*ms)), "changed | This client no longer sends <heartbeat>. (lost by client)"},
		{"no heartbeat in less", extra("3s > heartbeat"), call(whole, lasts(9999*ms)), "same"},
		{"fewer heartbeats", extra("3s > heartbeat;4s > heartbeat"), extra("3s > heartbeat", lasts(time.Hour)), "same"},
		{"an ack of the server's", call("0s > offer;0s < ack;" + closing), call("0s > offer;" + closing), "changed | The server no longer sends the ack of the <offer>. (lost by others)"},
		{"an ack that may be on its way", call("0s > offer;0s < ack;0.1s > terminate"), call("0s > offer;0.1s > terminate"), "same"},
		{
			"an ack that was overtaken", call("0s > offer;0s < ack;0.1s > terminate;0.1s < ack"), call("0s > offer;0.1s > terminate;0.1s < ack"),
			"changed | The server no longer sends the ack of the <offer>. (lost by others)",
		},
		{
			"the ack of an offer that failed", call("0s > offer;0s < ack", ends("failed")), call("0s > offer", ends("failed")),
			"changed | The server no longer sends the ack of the <offer>. (lost by others)",
		},
	}.check(t)
}

func TestWhatOneSideCannotShow(t *testing.T) {
	unshown := func(what string) string { return "same | not " + what + ", which the new side does not show" }
	const part = " | not loss, jitter and the time to first media, since one side can read only some packets"
	acked := call("0s > offer;0s < ack;2s < accept;2s > ack;" + closing)
	table{
		{"packets", call(withMedia), call(whole, hides("packets")), unshown("packets")},
		{"the same on the old side", call(whole, hides("packets")), call(withMedia), "same | not packets, which the old side does not show"},
		{"a direction", call(withMedia), call(whole, hides("one_direction")), unshown("both directions of the packets")},
		{"headers", call(withMedia), call(whole, hides("packet_headers")), unshown("what is inside the encrypted packets")},
		{"records", call(withMedia, hides("packet_headers")), call(whole), unshown("some kinds of packet")},
		{"headers on both sides", call(withMedia, hides("packet_headers")), call(whole, hides("packet_headers")), "changed | This client no longer sends audio packets. (lost by client)"},
		{"a log's packets", call(withMedia), call(opening+"3s > ping;"+closing, logged), unshown("some kinds of packet") + " | not some kinds of packet, which the old side does not show"},
		{"the start", call(withMedia), call(whole, hides("start")), "same | not whom stanzas name, since one side lacks the offer or the accept | not the start of the call, which the new side does not show"},
		{"a snap length", call(withMedia), call(whole, hides("whole_packets")), unshown("whole packets") + part},
		{"signalling", call(withMedia), call("3s > audio", hides("signalling")), unshown("stanzas")},
		{"own acks", acked, call("0s > offer;0s < ack;2s < accept;"+closing, hides("own_acks")), unshown("this client's acks")},
		{"the server's acks", acked, call(opening+"2s > ack;"+closing, hides("server_acks")), unshown("the server's acks")},
		{"the end", call(whole), call("0s > offer;2s < accept", hides("end")), "same | not what follows the end of the new side's trace"},
		{"the end of both", call(whole, hides("end")), call("0s > offer;2s < accept", hides("end")), "changed | This client no longer sends <terminate>. (lost by client)"},
		{"a step before the end", call(opening + "3s > mute_v2;" + closing), call(whole, hides("end")), "changed | This client no longer sends <mute_v2>. (lost by client)"},
		{"times", call(whole), call(whole, clockless), unshown("times")},
		{"the old side's times", call(whole, clockless), call(whole), "same | not times, which the old side does not show"},
		{"a cut stanza", call(whole), call(whole + " <!-- cut -->"), "same | not the content of the <terminate>, which is cut off"},
		{"the outcome", call(whole, ends("unknown")), call(whole), "same | not the outcome, which the old side does not show"},
		{
			"an accept in a gap", call(whole), call("0s > offer;1s < gap;"+closing, hides("some_stanzas"), ends("cancelled")),
			"same | not whom stanzas name, since one side lacks the offer or the accept | not every stanza, which the new side does not show | not the outcome, which the new side does not show",
		},
		{
			"one of two alike", call("1s > transport <a/>;2s > transport <b/>"), call("2s > transport <c/>", hides("some_stanzas")),
			"same | not the content of the <transport>, since one side may lack the one to compare it with | not every stanza, which the new side does not show",
		},
	}.check(t)
}

func TestHiddenPartsAreReadBack(t *testing.T) {
	for _, name := range strings.Fields("signalling some_stanzas own_acks server_acks packets one_direction packet_headers stun_detail whole_packets start end") {
		if got := Hidden(&call(whole, hides(name))[0]); !slices.Equal(got, []string{name}) {
			t.Errorf("%s is read back as %v", name, got)
		}
	}
}

func TestFindingsAndOutcomes(t *testing.T) {
	const unclear = "Broken. The trace does not show whose fault that is."
	const oldCannot = "same | not the new side's error rule, which the old side cannot check"
	broken, sound := call(whole, breaks("error", "client")), call(whole)
	of := func(hits, runs int) []Run {
		return slices.Concat(slices.Repeat(broken, hits), slices.Repeat(sound, runs-hits))
	}
	table{
		{"the peer's", sound, call(whole, breaks("error", "peer")), "regressed | Broken. (new by others)"},
		{"unclear", sound, call(whole, breaks("error", "unclear")), "regressed | " + unclear + " (new by client)"},
		{
			"unclear, after the peer did something new", sound, call(opening+"3s < mute_v2;"+closing, breaks("error", "unclear")),
			"regressed | " + unclear + " (new by others) | The callee now sends <mute_v2>. (added by others)",
		},
		{"in both", broken, broken, "same"},
		{"milder", broken, call(whole, breaks("warning", "client")), "changed | Broken. (better by client)"},
		{"milder without acks", broken, call(whole, breaks("warning", "client"), hides("own_acks")), "same | not the severity of rule, since one side shows more of the call"},
		{"in half more of the runs", of(1, 4), of(3, 4), "regressed | Broken. (worse by client, in 3 of 4 runs, was 1 of 4)"},
		{"in fewer more", of(1, 5), of(3, 5), "same"},
		{"in half fewer", of(3, 4), of(1, 4), "changed | Broken. (better by client, in 1 of 4 runs, was 3 of 4)"},
		{"fixed in one run", of(1, 2), sound, "changed | Broken. (fixed by client, in 0 of 1 run, was 1 of 2)"},
		{"on a further stanza", call(whole, breaks("error", "client", 0)), call(whole, breaks("error", "client", 0, 2)), "regressed | Broken. (worse by client)"},
		{"on one fewer", call(whole, breaks("error", "client", 0, 2)), call(whole, breaks("error", "client", 0)), "changed | Broken. (better by client)"},
		{"on another", call(whole, breaks("error", "client", 0)), call(whole, breaks("error", "client", 2)), "same"},
		{"not checked now", broken, call(whole, func(r *Run) { r.Skipped = map[string]string{"rule": "why"} }), "same | not the old side's error rule, which the new side cannot check"},
		{"without signalling before", call(whole, hides("signalling")), broken, oldCannot},
		{"unclear without signalling", sound, call(whole, breaks("error", "unclear"), hides("signalling")), oldCannot},
		{"on packets that were snapped", call(withMedia, hides("whole_packets")), call(withMedia, breaks("error", "client", 2)),
			"same | not the new side's error rule, which the old side cannot check | not loss, jitter and the time to first media, since one side can read only some packets"},
		{"on packets past the capture's end", call(withMedia, hides("end")), call(withMedia, breaks("error", "client", 2)), oldCannot},
		{"on packets that a log lacks", call(whole, logged, hides("packets")), call(withMedia, breaks("error", "client", 2)),
			"same | not packets, which the old side does not show | not the new side's error rule, which the old side cannot check"},
		{"on packets that were never sent", call(whole, hides("packets")), call(withMedia, breaks("error", "client", 2)),
			"regressed | Broken. (new by client) | not packets, which the old side does not show"},

		{"an outcome as good", call(whole, ends("rejected")), call(whole, ends("answered_elsewhere")), "changed | The outcome is now answered elsewhere; it was rejected. (changed by client)"},
		{"cancelled", call(whole, ends("rejected")), call(whole, ends("cancelled")), "changed | The outcome is now cancelled; it was rejected. (changed by client)"},
		{"a better one", call(whole, ends("missed")), call(whole, ends("cancelled")), "changed | The outcome is now cancelled; it was missed. (better by client)"},
		{"a worse one", call(whole, ends("missed")), call(whole, ends("failed")), "regressed | The outcome is now failed; it was missed. (worse by client)"},
		{
			"in some runs", of(0, 3), slices.Concat(sound, slices.Repeat(call(whole, ends("rejected")), 2)),
			"regressed | The outcome is now rejected; it was answered. (worse by client, in 2 of 3 runs)",
		},
	}.check(t)
}

func TestMeasures(t *testing.T) {
	const rings = "0s < offer;0s > receipt;"
	ack := func(all ...time.Duration) (runs []Run) {
		for _, d := range all {
			runs = append(runs, call(whole, timed("offer_to_ack", d))...)
		}
		return runs
	}
	media := func(sent string) []Run {
		return call(opening+sent+" > audio", timed("offer_to_accept", 2000*ms), timed("accept_to_media", 0))
	}
	jitter := func(d time.Duration, packets int, trims ...trim) []Run {
		return call(withMedia, append(trims, streams(Stream{Sent: true, Received: packets, Jitter: d, Reordered: 1}))...)
	}
	table{
		{"by the margin", ack(0), ack(250 * ms), "same"},
		{"by more", ack(0), ack(251 * ms), "regressed | The time from offer to ack rose from 0 ms to 251 ms. (worse by others)"},
		{"by half", ack(1000 * ms), ack(1500 * ms), "same"},
		{"by more than half", ack(1501 * ms), ack(1000 * ms), "changed | The time from offer to ack fell from 1501 ms to 1000 ms. (better by others)"},
		{"medians", ack(0, 9000*ms, 10*ms), ack(400*ms, 600*ms), "regressed | The time from offer to ack rose from 10 ms to 500 ms. (worse by others, medians of 3 and 2 runs)"},
		{
			"ringing", call(rings+"5s > accept", asIncoming, timed("offer_to_ring", 0)), call(rings+"5s > accept", asIncoming, timed("offer_to_ring", 900*ms)),
			"regressed | The time from offer to first response rose from 0 ms to 900 ms. (worse by client)",
		},
		{"ringing at the pick-up", call("2s < preaccept;2s < accept", timed("offer_to_ring", 2000*ms)), call("9s < preaccept;9s < accept", timed("offer_to_ring", 9000*ms)), "same"},
		{
			"the preaccept", call(rings+"0.1s > preaccept;5s > accept", asIncoming), call("1s < offer;1s > receipt;2s > preaccept;5s > accept", asIncoming),
			"regressed | The time from offer to preaccept rose from 100 ms to 1000 ms. (worse by client)",
		},
		{"a preaccept at the pick-up", call(rings+"2s > preaccept;2s > accept", asIncoming), call(rings+"9s > preaccept;9s > accept", asIncoming), "same"},
		{
			"a slow ack", call(opening + "2s > ack;5s < mute_v2;5s > ack"), call(opening + "3s > ack;5s < mute_v2;5s > ack"),
			"changed | The longest time to ack a later stanza rose from 0 ms to 1000 ms. (worse by client)",
		},
		{"first media", media("2.1s"), media("3s"), "regressed | The time from accept to first media sent rose from 100 ms to 1000 ms. (worse by client)"},
		{"jitter of 16 packets", jitter(0, 16), jitter(21*ms, 16), "regressed | The jitter of media sent rose from 0 ms to 21 ms. (worse by client)"},
		{"jitter of 15", jitter(0, 15), jitter(21*ms, 15), "same"},
		{"jitter in a log", jitter(0, 16), jitter(21*ms, 16, logged), "same | not loss and jitter, which the two inputs measure at different points"},
		{"jitter of another edition", jitter(0, 16), jitter(21*ms, 16, func(r *Run) { r.Edition = 2 }), "same | not jitter, in which an earlier calltrace did not count late packets"},
		{"a reconstructed stream", call(whole, streams(Stream{Received: 99})), call(whole, streams(Stream{Received: 99, Lost: 50, Jitter: time.Second, Reconstructed: true})), "same"},
	}.check(t)
}

func TestAllocates(t *testing.T) {
	sends := func(attributes string, trims ...trim) []Run {
		return call("1s > allocate", append(trims, func(r *Run) { r.Allocates = [][]string{strings.Fields(attributes)} })...)
	}
	table{
		{"swapped", sends("a b"), sends("a c"), "changed | This client's Allocate now lacks the STUN attribute b; has the STUN attribute c. (changed by client)"},
		{"reordered", sends("a b"), sends("b a"), "changed | This client's Allocate now has its STUN attributes reordered or repeated. (changed by client)"},
		{"one of the old ways", slices.Concat(sends("a"), sends("b")), sends("b"), "same"},
		{"hidden now", sends("a"), sends("b", hides("stun_detail")), "same | not STUN attributes, which the new side does not show"},
		{"hidden before", sends("a", hides("stun_detail")), sends("b"), "same | not STUN attributes, which the old side does not show"},
	}.check(t)
}

func TestWhatAStanzaSays(t *testing.T) {
	now := func(text string) string {
		return "changed | This client's <transport> now " + text + ". (changed by client)"
	}
	sends := func(xml string, trims ...trim) []Run {
		return call(opening+"3s > transport", append(trims, envelope(2, xml))...)
	}
	to := func(jid string) []Run { return sends(`<call to="` + jid + `"><transport/></call>`) }
	holds := func(content string) []Run {
		return call(`0s < offer <te2 relay_name="a">1.2.3.4:5</te2>;3s > transport ` + content)
	}
	names := func(attr string, trims ...trim) []Run { return sends(`<call><transport `+attr+`/></call>`, trims...) }
	group := func(r *Run) { r.Group = true }
	client := func(r *Run) { r.Client = "100:3@lid" }
	table{
		{"another device", to(callee), to("200:7@lid"), now(`has to="{callee}:{device}@lid" on <call> in place of to="{answering device}"`)},
		{"the call object", to("call"), to("X@call"), now(`has to="…@call" on <call> in place of to="call"`)},
		{
			"the caller's account", call("0s < offer;1s > transport", asIncoming, envelope(1, `<call to="200@lid"><transport jid="200@lid"/></call>`)),
			call("0s < offer;1s > transport", asIncoming, envelope(1, `<call from="1@lid" to="200:7@lid"><transport jid="@call"/></call>`)),
			now(`has from="{self}@lid" on <call>; has to="{callee}:{device}@lid" on <call> in place of to="{caller}"; has jid="@call" in place of jid="{caller}"`),
		},
		{"another call-id", names(`call-id="CALL"`), names(`call-id="X"`), now(`has call-id="{another id}" in place of call-id="{call-id}"`)},
		{"another creator", names(`call-creator="100:3@lid"`), names(`call-creator="200@lid"`), now(`has call-creator="{callee}@lid" in place of call-creator="{self}:{device}@lid"`)},
		{
			"a callee's creator", names(`call-creator="100:3@lid"`, asIncoming), names(`call-creator="300@lid"`, asIncoming),
			now(`has call-creator="{caller}@lid" in place of call-creator="{creator}"`),
		},
		{"itself for a stranger", names(`jid="300@lid"`, client), names(`jid="100@lid"`, client), now(`has jid="{self}@lid" in place of jid="{callee}@lid"`)},
		{"a participant", names(``, group), names(`jid="300@lid"`, group), now(`has jid="{participant}@lid"`)},
		{"an empty value", names(`t="1"`), names(`t=""`), now(`has t="" in place of t="…"`)},
		{"three attributes", names(``), names(`a="" b="" c=""`), now(`has a=""; has b=""; has c=""`)},
		{"four", names(``), names(`a="" b="" c="" d=""`), now(`has a=""; has b=""; has c=""; differs in 1 more`)},
		{"a child", holds(``), holds(`<net/>`), now("has an added <net>")},
		{"content", holds(`<net/>`), holds(`<net>x</net>`), now("has content in <net>")},
		{"order", holds(`<a/><b/><c/>`), holds(`<c/><b/><a/>`), now("has its children reordered, with <c> before <b>")},
		{"capability", holds(`<capability>01</capability>`), holds(`<capability>02</capability>`), now("has the bytes 02 in <capability> in place of 01")},
		{
			"an address", holds(`<te relay_name="a">1.2.3.4:5</te>`), holds(`<te relay_name="b">1.2.3.4:5</te>`),
			now("has an address that was not offered in <te> in place of an offered address"),
		},
		{"an address in a log", holds(`<te>1.2.3.4:5</te><te>9.9.9.9:5</te>`), holds(`<te>(6 bytes)</te><te>(18 bytes)</te>`), "same"},
		{"half an address", holds(`<te>(6 bytes)</te>`), holds(`<te>(4 bytes)</te>`), now("has 4 bytes in <te> in place of an address")},
		{
			"an id used twice", call("1s > mute_v2;2s > transport"), call("1s > mute_v2;2s > transport", func(r *Run) { r.Steps[0].ID, r.Steps[1].ID = "x", "x" }),
			now(`has id="{id of an earlier stanza}" on <call> in place of id="…"`),
		},
		{
			"the call-id in an ack", call(opening+"2s > ack", envelope(2, `<ack id="x"/>`)),
			call(opening+"2s > ack", envelope(2, `<ack id="CALL"/>`), func(r *Run) { r.Steps[2].ID = "CALL" }),
			`changed | This client's ack of the <accept> now has id="{call-id}" in place of id="…". (changed by client)`,
		},
		{"what the peer's device is", call(`2s < accept <net/><audio x="1"/><video/>`), call(`2s < accept <video/><audio x="2"/>`), "same"},
		{
			"what steers the call", call(`2s < accept <audio rate="8000"/>`), call(`2s < accept <audio rate="16000"/>`),
			`changed | The callee's <accept> now has rate="16000" on <audio> in place of rate="8000". (changed by others)`,
		},
	}.check(t)
}

func TestWhichCallsArePaired(t *testing.T) {
	const video = "0s > offer <video/>;2s < accept;" + closing
	plain, muted := call(whole), call(opening+"3s > mute_v2;"+closing)
	part := func(fault string) []Run { return call(whole, asIncoming, breaks("error", fault), hides("start")) }
	table{
		{"audio and video", plain, call(video), "changed | The new side has no such call.[0] | The old side has no such call.[0]"},
		{"repeats of a lost call", slices.Concat(call(video), plain, call(video)), plain, "changed | The new side has no such call.[0 2]"},
		{"more repeats", plain, slices.Concat(plain, plain, muted), "changed | This client now sends <mute_v2>. (added by client, in 1 of 3 runs)"},
		{"two ways that both builds take", slices.Concat(plain, plain, muted), slices.Concat(plain, muted, muted), "same"},
		{"an unknown direction", plain, call("0s > offer <!-- cut -->;2s < accept;"+closing, func(r *Run) { r.Direction = "unknown" }), "same | not the content of the <offer>, which is cut off"},
		{"the other direction", call(closing), call(closing, asIncoming), "changed | The new side has no such call.[0] | The old side has no such call.[0]"},
		{"part of a new call, broken by the peer", plain, slices.Concat(plain, part("peer")), "changed | The old side has no such call.[1]"},
		{
			"part of a new call, broken by this client", plain, slices.Concat(plain, part("client")),
			"regressed | The old side has no such call, and it brings the new error rule: Broken.[1]",
		},
	}.check(t)
}

func TestFindingsOutsideCalls(t *testing.T) {
	build := func(runs []Run, rules ...string) Build {
		b := Build{Runs: runs}
		for _, rule := range rules {
			b.Findings = append(b.Findings, Finding{Rule: rule, Severity: "error"})
		}
		return b
	}
	result := Builds(build(call(whole), "kept", "gone"), build(call(whole), "kept", "fresh", "fresh"), limits)
	var got []string
	for _, c := range result.Outside {
		got = append(got, c.Rule+" "+c.Status)
	}
	if want := []string{"fresh new", "gone fixed"}; !slices.Equal(got, want) || result.Verdict != regressed {
		t.Errorf("%s %q, want regressed %q", result.Verdict, got, want)
	}
	if result = Builds(build(call("1s > audio", hides("signalling"))), build(call(whole, hides("packets")), "fresh"), limits); result.Compared() {
		t.Errorf("packets alone and a log have nothing in common, but gave %+v", result)
	}
}

func TestRowsShowWhereAndWhatDiffers(t *testing.T) {
	const many = "<a/><b/><c/><d/><e/><f/><g/><h/>"
	pair := Builds(
		Build{Runs: call("0s > offer;0s < ack;1s > transport " + many + ";2s > mute_v2")},
		Build{Runs: call("0s > offer;0s < ack;1s > transport "+many+"<i/>;3s < video", breaks("error", "client", 3))}, limits).Pairs[0]
	var got []string
	for _, row := range pair.Rows {
		got = append(got, row.Status+" "+row.Step+" "+cmp.Or(strings.Join(strings.Fields(strings.Join(row.Lines, " ")), " "), "-"))
	}
	want := []string{
		"same sent offer -", "same received ack of offer -", "changed sent transport … <g/> <h/> + <i/> </transport> </call>",
		`lost sent mute_v2 -<call id="…"> - <mute_v2 call-id="{call-id}"/> -</call>`, "added received video -",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if pair.PartingRow != 2 || !strings.HasPrefix(pair.Parting, "After this client's <offer>, ") || *pair.Changes[0].Row != 4 {
		t.Errorf("they part at row %d (%s), and the finding is at row %d; want 2 and 4", pair.PartingRow, pair.Parting, *pair.Changes[0].Row)
	}
}
