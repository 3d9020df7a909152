package timeline_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// lacking lists which of some kinds of evidence the trace lacks, with the direction if it is only one.
func lacking(kinds ...timeline.Evidence) func(*timeline.Timeline) string {
	return func(built *timeline.Timeline) string {
		var lacks []string
		for _, kind := range kinds {
			switch sent, received := built.Coverage.Lacks(kind, out) != "", built.Coverage.Lacks(kind, in) != ""; {
			case sent && received:
				lacks = append(lacks, string(kind))
			case sent:
				lacks = append(lacks, "sent "+string(kind))
			case received:
				lacks = append(lacks, "received "+string(kind))
			}
		}
		return strings.Join(lacks, ", ")
	}
}

func TestCoverageOfStanzas(t *testing.T) {
	ended := taken.receives(9, peer, hangUp)
	onlyCalls := ended.without(1.001, 1.15, 3.05, 9.001).filtered()
	typedAck := `<ack class="call" id="3" type="accept"/>`
	adrift := ended
	adrift.source.Adrift = true
	table{
		{"a whole log", ended, ""},
		{"packets alone", script{}.talks(1, 2), "signalling, offer"},
		{"no offer", incoming.receives(9, peer, hangUp), "offer, actions"},
		{"no clock", ended.blind(decode.NoClock), "clock"},
		{"a clock of its own", adrift, "shared_clock"},
		{"a format without this client's acks", ended.blind(decode.NoOwnAcks), "sent acks"},
		{"a format without the server's acks", ended.blind(decode.NoServerAcks), "received acks"},
		{"chosen stanzas", ended.blind(decode.NoFlow), "actions, receipts, acks"},
		{"a stanza that is cut off", ended.sends(5, peer, `<transport cut="1"/>`), "sent whole_stanzas"},
		{"a gap in the call", ended.gap(5, in), "received actions"},
		{"a gap before the call", ended.gap(0.2, in).add(0.5, decode.Event{Kind: decode.Chatter, Dir: in}), ""},
		{"a gap after the call", ended.gap(20, in), ""},
		{"the connection closes in the call", taken.add(5, decode.Event{Kind: decode.Closed}).filtered().decrypted(), "actions"},

		{"a search for calls", onlyCalls, "actions, receipts, acks"},
		{"the same stanzas, decrypted", onlyCalls.decrypted(), ""},
		{"calls with a lesser action", onlyCalls.stanza(5, out, `<call to="200@lid"><transport/></call>`), "actions, receipts, acks"},
		{"calls with two kinds of lesser action", onlyCalls.sends(5, peer, `<transport/>`).receives(6, peer, `<mute_v2/>`).without(5.05, 6.001), "receipts, acks"},
		{"calls and a receipt", onlyCalls.stanza(1.01, out, `<receipt id="1" to="200@lid"><offer/></receipt>`), "actions, acks"},
		{"calls and an ack that names its action", onlyCalls.stanza(3.05, in, typedAck), "actions, receipts, acks"},
		{"calls and their plain acks", ended.filtered(), "receipts"},
		{"calls and the server's plain acks", ended.filtered().without(1.001, 9.001), "receipts"},
		{"the ack of a receipt that is missing", ended.stanza(1.06, in, `<ack class="receipt" from="200@lid" id="1"/>`), "sent receipts"},
		{"one direction", ended.without(1.001, 1.1, 1.15, 3, 3.05, 9.001).filtered().add(2, decode.Event{Kind: decode.Chatter, Dir: in}), "sent actions, sent receipts, sent acks"},
		{"no ack either way", ended.without(1.001, 1.15, 3.05, 9.001), "acks"},
		{"no ack from this client", ended.without(1.001, 9.001), ""},
		{"no ack from the server", ended.without(1.15, 3.05), ""},
		{"no ack of an offer that nobody heard", offered.without(1.05), ""},
		{"no ack of an offer that rings", ringing.without(1.05), "acks"},
		{"an ack without its stanza", ended.stanza(5, in, `<ack class="call" from="200@lid" id="x"/>`), "sent actions"},
	}.check(t, lacking(timeline.Signalling, timeline.Opening, timeline.Actions, timeline.Receipts, timeline.Acks,
		timeline.WholeStanzas, timeline.Clock, timeline.SharedClock))
}

func TestCoverageOfPackets(t *testing.T) {
	on := func(edit func(*decode.Flow)) *decode.Flow { return flowTo("198.51.100.10:3478", edit) }
	blind := func(to decode.Blind) *decode.Flow { return on(func(f *decode.Flow) { f.Blind = to }) }
	bothWays := func(flow *decode.Flow, ev decode.Event) script {
		return taken.packets(flow, out, 3, 4, ev).packets(flow, in, 3, 4, ev)
	}
	deaf, channel := blind(decode.NoInbound), on(func(f *decode.Flow) { f.Channel = true })
	hello, allocate := dtls(decode.ClientHello), stun(decode.Allocate)
	unknown := decode.Event{Kind: decode.Opaque, Packet: decode.Packet{Data: make([]byte, 100)}}
	others := decode.Event{Kind: decode.Omitted, Omission: &decode.Omission{Packets: true}}
	ended := taken.receives(9, peer, hangUp)
	table{
		{"media both ways", taken.talks(3, 4), ""},
		{"a log alone", taken, "packets"},
		{"a capture without calls", taken.capturing(0, 20), "packets"},
		{"a capture with other calls", taken.capturing(0, 20).add(0, others), ""},
		{"other calls, but no relay is known", placed.capturing(0, 20).add(0, others), "packets"},
		{"a capture that ends before the call", taken.capturing(0, 0.9).add(0, others), "packets"},
		{"a capture that begins after the call", ended.capturing(9.1, 20).add(0, others), "packets"},

		{"nothing sent", taken.packets(relay, in, 3, 4, audio), "sent packets"},
		{"nothing received from the relay, but from others", taken.packets(relay, out, 3, 4, audio), ""},
		{"nothing received at all", taken.packets(deaf, out, 3, 4, audio), "received packets"},
		{"a ping, and nothing received", taken.packet(deaf, out, 3, stun(decode.Ping)), "received every_packet"},
		{"hellos, and nothing received", taken.packets(deaf, out, 3, 4, hello), "received every_packet"},
		{"hellos beside one side of TCP", taken.packets(blind(decode.NoInbound|decode.OneWayTCP), out, 3, 4, hello), "received packets"},
		{"Allocates where media is due", taken.packets(deaf, out, 3, 4, allocate), "received every_packet"},
		{"Allocates while it rings", called.packets(deaf, out, 3, 4, allocate), "received packets"},
		{"a channel that is stuck", taken.packet(channel, out, 3, hello), ""},
		{"a channel that got to its Allocate", taken.packet(channel, out, 3, hello).packet(channel, out, 4, allocate), "received packets"},
		{"a channel that got past ICE", taken.packet(channel, out, 3, stun(decode.BindingRequest)).packet(channel, out, 4, hello), "received packets"},
		{"a channel that checks after its hello", taken.packet(channel, out, 3, hello).packet(channel, out, 4, stun(decode.BindingRequest)), ""},
		{"a channel that is under way", taken.packet(channel, out, 3, stun(decode.Ping)), "received packets"},

		{"only a direct path", bothWays(direct, audio), "flow"},
		{"some files of a log", bothWays(blind(decode.NoFlow), audio), "flow"},
		{"a log without STUN", bothWays(blind(decode.NoSTUNDetail), audio), "stun_detail"},
		{"a log without sent headers", bothWays(blind(decode.NoSentHeaders), audio), "sent_headers"},
		{"offload", bothWays(blind(decode.MergedPackets), audio), "every_packet"},
		{"a snap length", taken.talks(3, 4).packet(relay, in, 4, decode.Event{Kind: decode.Opaque}), "flow"},
		{"an encrypted channel", bothWays(channel, dtls(decode.Sealed)), "packet_headers"},
		{"a channel that is decrypted in part", bothWays(channel, audio).packet(channel, in, 5, dtls(decode.Sealed)), "flow, packet_headers"},
		{"10 unknown packets", taken.talks(3, 3).packets(relay, in, 4, 4.45, unknown), ""},
		{"11 unknown packets", taken.talks(3, 3).packets(relay, in, 4, 4.5, unknown), "flow"},
		{"11 unknown packets sent", taken.talks(3, 3).packets(relay, out, 4, 4.5, unknown), "flow"},
		{"as many unknown packets as RTP", taken.talks(3, 3.5).packets(relay, in, 4, 4.5, unknown), ""},
		{"a hole in this client's own packets", taken.talks(3, 4).talks(6, 7), "every_packet"},
		{"a hole in the peer's packets", taken.talks(3, 4).packets(relay, in, 6, 7, audio), ""},
	}.check(t, lacking(timeline.Packets, timeline.EveryPacket, timeline.Flow, timeline.Headers, timeline.STUNDetail, timeline.SentHeaders))
}

func TestABlindSpotHasItsTime(t *testing.T) {
	ended := taken.receives(9, peer, hangUp)
	for name, c := range map[string]struct {
		script   script
		from, to float64
	}{
		"a gap lies between the stanzas around it": {ended.gap(5, out), 3, 9.001},
		"an ack answers a stanza of the last 2 s":  {ended.stanza(7, in, `<ack class="call" from="200@lid" id="x"/>`), 5, 7},
	} {
		coverage := c.script.build(t).Coverage
		lacks := func(from, to float64) bool { return coverage.LacksBetween(at(from), at(to), timeline.Actions) != "" }
		if lacks(0, c.from-0.001) || !lacks(0, c.from) || !lacks(c.to, 20) || lacks(c.to+0.001, 20) {
			t.Errorf("%s: the spots are %+v, want one from %g to %g", name, coverage.BlindSpots(), c.from, c.to)
		}
	}
}

func TestEachBlindSpotIsListedOnceWithItsFirstReason(t *testing.T) {
	const noKey = "payloads [true true] capture: " + timeline.NoCallKey
	table{
		{"only the call key", taken.talks(3, 4), noKey},
		{"no capture", taken, "packets [true true] : the log holds no packets; add a capture of the call"},
		{
			"a format, then a filter", taken.talks(3, 4).without(1.001, 1.15, 3.05).blind(decode.NoOwnAcks),
			"acks [true false] log: the log does not show this client's acks\n" +
				"acks [false true] log: the log has neither this client's acks nor the server's, so it seems filtered; give the whole log\n" + noKey,
		},
	}.check(t, func(built *timeline.Timeline) string {
		var spots []string
		for _, spot := range built.Coverage.BlindSpots() {
			spots = append(spots, fmt.Sprintf("%s %v %s: %s", spot.Of, spot.Dirs, spot.Source, spot.Reason))
		}
		return strings.Join(spots, "\n")
	})
}

// Each script leaves the stanza at 5 s unacked.
func TestAMissingReplyNeedsProof(t *testing.T) {
	const tooSoon, proven = "the trace or the connection ends too soon after the stanza", "proven"
	const probe = `<transport/>`
	heard := taken.receives(5, peer, probe).without(5.001)
	said := taken.sends(5, peer, probe).without(5.05)
	queued := taken.stanza(5, in, `<call from="200@lid" id="5" offline="1"><transport/></call>`)
	anonymous := taken.stanza(5, out, `<call to="200@lid"><transport/></call>`)
	other := func(dir decode.Direction) decode.Event { return decode.Event{Kind: decode.Chatter, Dir: dir} }
	table{
		{"the log goes on for long enough", heard.endsAt(7), proven},
		{"the log ends first", heard.endsAt(6.99), tooSoon},
		{"two later stanzas in 0.1 s", heard.add(5.05, other(out)).endsAt(5.1), proven},
		{"two later stanzas in less", heard.add(5.05, other(out)).endsAt(5.09), tooSoon},
		{"two later stanzas, and no clock", heard.add(5.01, other(out)).endsAt(5.02).blind(decode.NoClock), proven},
		{"a whole round in less", heard.sends(5.01, peer, probe).receives(5.02, peer, probe).endsAt(5.07), proven},
		{"two later stanzas, but it was queued", queued.add(5.05, other(out)).endsAt(6), tooSoon},
		{"a stanza with no action", taken.stanza(5, in, `<call from="200@lid" id="5"/>`), proven},
		{"a gap follows", heard.gap(6, out), "bytes are missing"},
		{"a gap follows in the other direction", heard.gap(6, in), proven},
		{"a gap follows in 15 s", heard.add(20, other(out)).gap(21, out), "bytes are missing"},
		{"a gap follows later", heard.add(20.01, other(out)).gap(21, out), proven},
		{"the format has no such acks", heard.blind(decode.NoOwnAcks), "the log does not show this client's acks"},
		{"the server acks a stanza of 1 s later", said.sends(6, peer, probe).endsAt(6.1), proven},
		{"the server acks a sooner one", said.sends(5.99, peer, probe).endsAt(6.1), tooSoon},
		{"no id, and the server goes on", anonymous.add(5.1, other(in)).endsAt(5.2), proven},
		{"no id, and the log ends", anonymous.endsAt(5.2), tooSoon},
	}.check(t, func(built *timeline.Timeline) string {
		stanzas := built.Call.Stanzas
		s := stanzas[slices.IndexFunc(stanzas, func(s *correlate.Stanza) bool { return s.Time.Equal(at(5)) })]
		missing, whyNot := built.ReplyMissing(s, timeline.Acks, 2*time.Second)
		if missing {
			return proven + whyNot
		}
		return strings.TrimSuffix(whyNot, " at "+s.At.String())
	})
}

func TestOrderWithinOneTickOfALogMeansNothing(t *testing.T) {
	together := called.stanza(1.15, out, `<call to="200@lid"><transport/></call>`)
	table{
		{"apart", called, "true false"},
		{"one tick of a log", together, "false false"},
		{"one tick of a capture", together.decrypted(), "true false"},
		{"no clock", together.blind(decode.NoClock), "true false"},
	}.check(t, func(built *timeline.Timeline) string {
		last := built.Call.Stanzas[len(built.Call.Stanzas)-2:]
		return fmt.Sprint(built.Precedes(last[0], last[1]), built.Precedes(last[1], last[0]))
	})
}

func TestNotShown(t *testing.T) {
	ended := taken.receives(9, peer, hangUp)
	allocated := script{}.packet(relay, out, 1, stun(decode.Allocate))
	table{
		{"all is shown", ended.talks(3, 9), ""},
		{"a log", ended, "packets"},
		{"a gap", ended.talks(3, 9).gap(5, in), "some_stanzas"},
		{"no own acks", ended.talks(3, 9).blind(decode.NoOwnAcks), "own_acks"},
		{"no server acks", ended.talks(3, 9).blind(decode.NoServerAcks), "server_acks"},
		{"one direction", ended.packets(relay, in, 3, 9, audio), "one_direction"},
		{"a snap length", ended.talks(3, 9).packet(relay, in, 4, decode.Event{Kind: decode.Opaque}), "whole_packets"},
		{"no offer", incoming.receives(9, peer, hangUp), "some_stanzas packets start"},
		{"packets from the capture's first second", script{}.talks(1, 2).capturing(0.01, 9), "signalling start"},
		{"packets that begin later", script{}.talks(1, 2).capturing(0, 9), "signalling"},
		{"packets that begin with an Allocate", allocated.talks(1.5, 2), "signalling"},
		{"media to the capture's last second", taken.talks(3, 9).capturing(0, 9.99), "end"},
		{"media that ends sooner", taken.talks(3, 9).capturing(0, 10), ""},
		{"stanzas to the capture's end", taken.decrypted().endsAt(3.5), "packets end"},
	}.check(t, func(built *timeline.Timeline) string { return strings.Join(built.NotShown(), " ") })
}
