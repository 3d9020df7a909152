package samples_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/rewrap"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
	"github.com/calltrace/calltrace/timeline"
)

var stackRounds = flag.Int("stacks", 2, "how many random stacks of wrappings each scenario goes through")

func packetsOf(t *testing.T, trace *synth.Trace) (packets []rewrap.Packet) {
	t.Helper()
	local := []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("2001:db8:192::/48")}
	for _, frame := range trace.Frames {
		p, ok := rewrap.Parse(gopacket.NewPacket(frame.Data, layers.LayerTypeEthernet, gopacket.NoCopy), frame.Time, func(address netip.Addr) bool {
			return local[0].Contains(address) || local[1].Contains(address)
		})
		if !ok {
			t.Fatal("a frame is neither UDP nor TCP")
		}
		packets = append(packets, p)
	}
	return packets
}

// A reading is the verdict and the counts of a call, which no vantage point may change.
type reading struct {
	shareCall
	Stanzas, Contacted int
}

func readings(t *testing.T, paths ...string) (all []reading) {
	t.Helper()
	for _, call := range shareCalls(t, false, paths...) {
		var more struct {
			Events []struct{ Kind string }
			Relays []struct{ Contacted bool }
		}
		shareCheck(t, json.Unmarshal([]byte(call.whole), &more))
		call.whole = ""
		r := reading{shareCall: call}
		for _, event := range more.Events {
			if event.Kind == "stanza" {
				r.Stanzas++
			}
		}
		for i, relay := range more.Relays {
			if r.Relays[i].Address = ""; relay.Contacted { // with no stanza to name it, a relay has its NAT64 address
				r.Contacted++
			}
		}
		all = append(all, r)
	}
	return all
}

func checkReadings(t *testing.T, how any, got, want []reading) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		gotText, _ := json.Marshal(got)
		wantText, _ := json.Marshal(want)
		t.Errorf("%v:\n got %s\nwant %s", how, gotText, wantText)
	}
}

func TestEveryVantagePointGivesTheSameCalls(t *testing.T) {
	for i, s := range scenario.All() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			trace := s.Record(uint64(i))
			packets := packetsOf(t, trace)
			if len(packets) == 0 {
				return
			}
			random := rand.New(rand.NewPCG(uint64(i), 12))
			for round := range *stackRounds {
				keys, log := trace.Keys, trace.Log
				if round%2 == 0 {
					log = nil
				}
				if (i+round/2)%3 == 0 {
					keys = nil
				}
				stack := rewrap.Random(random)
				how := fmt.Sprintf("%v (keys %t, log %t)", stack, keys != nil, log != nil)
				paths := shareFiles(t, stack.Capture(packets), keys, log)
				plain := shareFiles(t, trace.Pcap(), keys, log)
				want := readings(t, plain...)
				checkReadings(t, how, readings(t, paths...), want)
				if log == nil && len(want) == 1 && !t.Failed() {
					checkReadings(t, "extract of "+how, extracted(t, paths), extracted(t, plain))
				}
			}
		})
	}
}

func extracted(t *testing.T, paths []string) []reading {
	t.Helper()
	extract, _ := shareExtract(t, paths, "call.pcapng", render.ExtractOptions{})
	return readings(t, extract)
}

// moved gives the client's UDP another address from a packet on. If allocates, it first repeats its Allocate there.
func moved(packets []rewrap.Packet, from int, allocates bool) []rewrap.Packet {
	packets = slices.Clone(packets)
	if allocates {
		again := packets[slices.IndexFunc(packets, func(p rewrap.Packet) bool { return p.TCP == nil })]
		again.Time = packets[from].Time
		packets = slices.Insert(packets, from, again)
	}
	for i := from; i < len(packets); i++ {
		if packets[i].TCP == nil {
			packets[i].Client = netip.MustParseAddrPort("100.64.7.7:40404")
		}
	}
	return packets
}

func TestAChangeOfNetworkIsOneCall(t *testing.T) {
	for _, name := range []string{"phone", "incoming", "direct-path", "light-loss", "one-way-udp"} {
		trace := recordNamed(t, name, 1)
		packets := packetsOf(t, trace)
		for _, keys := range [][]byte{nil, trace.Keys} {
			want := readings(t, shareFiles(t, trace.Pcap(), keys)...)[0]
			for round := range 4 {
				from := len(packets)*2/3 + round
				capture := rewrap.Stack{Link: rewrap.Ethernet}.Capture(moved(packets, from, round%2 == 0))
				got := readings(t, shareFiles(t, capture, keys)...)
				if len(got) != 1 || !reflect.DeepEqual(got[0].Streams, want.Streams) || !reflect.DeepEqual(got[0].Findings, want.Findings) {
					t.Errorf("%s from packet %d, keys %t:\n got %+v\nwant %+v", name, from, keys != nil, got, want)
				}
			}
		}
	}
}

func TestACallThatStartsItsStreamsAnewIsAnother(t *testing.T) {
	first := packetsOf(t, recordNamed(t, "phone", 1))
	second := moved(first, 0, false)
	for i := range second {
		second[i].Time = second[i].Time.Add(20 * time.Second)
	}
	if got := readings(t, shareFiles(t, rewrap.Stack{Link: rewrap.Ethernet}.Capture(append(first, second...)))...); len(got) != 2 {
		t.Errorf("%d calls", len(got))
	}
}

func TestOffloadThatCannotBeSplitIsNotLoss(t *testing.T) {
	trace := recordNamed(t, "incoming", 1)
	packets, isMedia := []rewrap.Packet{}, func(p rewrap.Packet) bool { return p.TCP == nil && !p.Sent && p.Payload[0]&0xc0 == 0x80 }
	last := -1
	for _, p := range packetsOf(t, trace) {
		// Whatever their sizes, which no kernel does.
		if isMedia(p) && last >= 0 && len(packets[last].Payload) < 300 {
			packets[last].Payload = slices.Concat(packets[last].Payload, p.Payload)
			continue
		}
		if packets = append(packets, p); isMedia(p) {
			last = len(packets) - 1
		}
	}
	calls, _ := analyzeInputs(t, rewrap.Stack{Link: rewrap.Ethernet}.Capture(packets), trace.Keys)
	if len(calls) != 1 || len(calls[0].Findings) > 0 || calls[0].Call.Media.Streams[1].Lost > 0 {
		t.Fatalf("%d calls, findings %+v", len(calls), calls[0].Findings)
	}
	for _, rule := range []string{"media-loss", "media-auth-failed"} {
		if !slices.ContainsFunc(calls[0].Skipped, func(s rules.Skip) bool { return s.Rule == rule && strings.Contains(s.Reason, "offload") }) {
			t.Errorf("%s is not among %v", rule, calls[0].Skipped)
		}
	}
}

func TestCopiesKeepTheirFrameNumbersAndGetOneNote(t *testing.T) {
	trace := recordNamed(t, "incoming", 1)
	dissect := func(capture []byte) (frames []int, notes []decode.Note) {
		var out bytes.Buffer
		notes, err := render.Dissect(t.Context(), &out, shareFiles(t, capture, trace.Keys), render.DissectOptions{Format: "ndjson", Kinds: []string{"rtp"}})
		shareCheck(t, err)
		for line := range bytes.Lines(out.Bytes()) {
			var entry struct{ Frame int }
			shareCheck(t, json.Unmarshal(line, &entry))
			frames = append(frames, entry.Frame)
		}
		return frames, notes
	}
	plain, _ := dissect(trace.Pcap())
	copied, notes := dissect(rewrap.Stack{Paths: []rewrap.Path{rewrap.Docker}, Link: rewrap.SLL2}.Capture(packetsOf(t, trace)))
	if len(plain) == 0 || !slices.EqualFunc(plain, copied, func(a, b int) bool { return (b+2)/3 == a }) {
		t.Errorf("frames %v, for %v three times each", copied, plain)
	}
	if len(notes) != 1 || !strings.Contains(notes[0].Text, "copies were merged") {
		t.Errorf("notes %v", notes)
	}
}

func TestWhatIsSaidOfAPhonesCall(t *testing.T) {
	trace := recordNamed(t, "phone", 1)
	n := len(trace.Frames)
	for name, test := range map[string]struct {
		capture     []byte
		says, omits string
	}{
		"whole":       {trace.Pcap(), "Times: duration", "at least"},
		"joined late": {withFrames(trace.Frames[n/4:]), "duration at least", "had not ended"},
		"left early":  {withFrames(trace.Frames[:n/2]), "had not ended", "began before"},
		"no media":    {withFrames(trace.Frames[:12]), "no media followed", "audio"},
		"moved":       {rewrap.Stack{Link: rewrap.Ethernet}.Capture(moved(packetsOf(t, trace), n/2, true)), "changed its address", "2 calls"},
	} {
		text := strings.Join(strings.Fields(shareReports(t, shareFiles(t, test.capture), render.Options{})[0].String()), " ")
		if !strings.Contains(text, test.says) || strings.Contains(text, test.omits) {
			t.Errorf("%s: %s", name, text)
		}
	}
}

func TestEachPacketIsDrawnOnOneLane(t *testing.T) {
	calls, _ := analyzeInputs(t, recordNamed(t, "direct-path", 1).Pcapng())
	var relayed, drawn [2]int
	for _, path := range calls[0].Call.Media.Paths {
		for dir, rtp := range path.RTP {
			if path.Flow.Relay {
				relayed[dir] += rtp.Count
			}
		}
	}
	for _, step := range calls[0].Steps() {
		if step.Kind == "rtp" && step.Lane.Role == timeline.Relays {
			drawn[step.Dir] += step.Count
		}
	}
	if drawn != relayed || drawn[decode.Sent] == calls[0].Call.Media.RTP[decode.Sent].Count {
		t.Errorf("the relay's lane has %v packets, and the relay carried %v", drawn, relayed)
	}
}

// A capture can start between two copies of a packet, miss some of them, and cut them at different depths.
func TestDamageToAWrappedCaptureNeverBecomesBlame(t *testing.T) {
	for i, s := range scenario.Healthy() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			trace := s.Record(uint64(i))
			packets, random := packetsOf(t, trace), rand.New(rand.NewPCG(uint64(i), 13))
			for round := range *stackRounds {
				stack := rewrap.Random(random)
				frames, snapLength := stack.Frames(packets), 0
				how := stack.String()
				switch n := random.IntN(1 + random.IntN(len(frames))); (i + round) % 3 {
				case 0:
					frames, how = frames[n:], fmt.Sprint(how, ", from frame ", n+1)
				case 1:
					frames, how = slices.Delete(frames, n, n+1), fmt.Sprint(how, ", without frame ", n+1)
				default:
					snapLength = 60 + random.IntN(400)
					how = fmt.Sprint(how, ", snap length ", snapLength)
				}
				keys, log := [][]byte{trace.Keys, nil}[random.IntN(2)], [][]byte{trace.Log, nil}[random.IntN(2)]
				calls, _ := analyzeInputs(t, stack.Link.File(frames, snapLength), keys, log)
				checkBlameless(t, fmt.Sprintf("%s (keys %t, log %t)", how, keys != nil, log != nil), calls)
			}
		})
	}
}
