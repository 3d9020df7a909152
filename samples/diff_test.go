package samples_test

import (
	"bytes"
	"encoding/json"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
	"github.com/calltrace/calltrace/timeline"
)

// A diffTrace is a trace whose calls are judged, ready to be put on either side.
type diffTrace []judged

func diffRead(t testing.TB, content []byte) (calls diffTrace) {
	t.Helper()
	trace := decode.Open(t.Context(), []string{"-"}, decode.Options{Stdin: bytes.NewReader(content)})
	defer trace.Close()
	for call := range correlate.Calls(trace, correlate.Options{}) {
		built := timeline.Build(call)
		calls = append(calls, judged{built, rules.Check(built, rules.Options{})})
	}
	if err := trace.Err(); err != nil {
		t.Fatal(err)
	}
	return calls
}

func diffWrite(t testing.TB, w io.Writer, opts render.Options, before, after []diffTrace) {
	t.Helper()
	diff, err := render.NewDiff(w, "old", "new", render.DiffOptions{Options: opts, Thresholds: timeline.DefaultThresholds()})
	if err != nil {
		t.Fatal(err)
	}
	for side, traces := range map[*render.Side][]diffTrace{&diff.Old: before, &diff.New: after} {
		for _, trace := range traces {
			for _, call := range trace {
				if err := side.Add(call.Timeline, call.Verdict); err != nil {
					t.Fatal(err)
				}
			}
			side.EndTrace(nil, nil)
		}
	}
	if _, err := diff.Finish(); err != nil {
		t.Fatal(err)
	}
}

// diffOf returns the verdict, and a line for each change and each unpaired scenario.
func diffOf(t testing.TB, before, after []diffTrace) (verdict string, lines []string) {
	t.Helper()
	var out bytes.Buffer
	diffWrite(t, &out, render.Options{Format: "json"}, before, after)
	var result struct {
		Verdict string
		Pairs   []struct {
			Changes []struct{ By, Status, Kind, Rule, Text, Runs string }
		}
		Unpaired []struct{ Side, Title string }
	}
	if err := json.Unmarshal(out.Bytes(), &result); err != nil {
		t.Fatal(err)
	}
	for _, pair := range result.Pairs {
		for _, c := range pair.Changes {
			if c.Kind == "finding" {
				c.Text = c.Rule
			}
			lines = append(lines, strings.TrimSpace(strings.Join([]string{c.By, c.Status, c.Kind + ":", c.Text, c.Runs}, " ")))
		}
	}
	for _, lone := range result.Unpaired {
		lines = append(lines, "only in "+lone.Side+": "+lone.Title)
	}
	return result.Verdict, lines
}

// diffJittered records a scenario, and has the delay of its frames wander by up to 40 ms.
func diffJittered(s scenario.Scenario, seed uint64) []byte {
	const most, step = 40 * time.Millisecond, 4 * time.Millisecond
	trace, random := s.Record(seed), rand.New(rand.NewPCG(seed, 0))
	var delay time.Duration
	for i := range trace.Frames {
		delay = min(most, max(0, delay+time.Duration(random.Int64N(int64(2*step)))-step))
		frame := &trace.Frames[i]
		if frame.Time = frame.Time.Add(delay); i > 0 && frame.Time.Before(trace.Frames[i-1].Time) {
			frame.Time = trace.Frames[i-1].Time
		}
	}
	return trace.Pcapng()
}

func TestDiffIgnoresIDsKeysAndJitter(t *testing.T) {
	for i, s := range scenario.All() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			recorded := s.Record(uint64(1000 + i))
			first := []diffTrace{diffRead(t, recorded.Pcapng())}
			others := map[string][]byte{"another run": diffJittered(s, uint64(2000+i))}
			// A log shows one client, and a phone writes none.
			if s.Name != "both-ends" && bytes.Contains(recorded.Log, []byte("<call ")) {
				others["its own log"] = recorded.Log
			}
			for name, content := range others {
				other := []diffTrace{diffRead(t, content)}
				for _, sides := range [][2][]diffTrace{{first, other}, {other, first}} {
					if verdict, lines := diffOf(t, sides[0], sides[1]); verdict != "same" {
						t.Errorf("against %s: %s: %q", name, verdict, lines)
					}
				}
			}
		})
	}
}

func TestDiffKeepsItsVerdictOnAnySeed(t *testing.T) {
	build := func(version int, seed uint64) (traces []diffTrace) {
		for i, s := range scenario.Build(version) {
			traces = append(traces, diffRead(t, diffJittered(s, seed*10+uint64(i))))
		}
		rand.New(rand.NewPCG(seed, 1)).Shuffle(len(traces), func(i, j int) { traces[i], traces[j] = traces[j], traces[i] })
		return traces
	}
	const receipt = "client lost step: This client no longer sends the offer receipt."
	want := []string{
		"client changed step: This client's <accept> now has its children reordered, with <encopt> before <net>.",
		receipt, receipt, "client new finding: child-order", "client new finding: receipt-missing", "client new finding: receipt-missing",
	}
	for seed := range uint64(6) {
		v1, v2 := build(1, 2*seed), build(2, 2*seed+1)
		verdict, lines := diffOf(t, v1, v2)
		if slices.Sort(lines); verdict != "regressed" || !slices.Equal(lines, want) {
			t.Errorf("seed %d: %s: %q", seed, verdict, lines)
		}
		if verdict, _ := diffOf(t, v2, v1); verdict != "changed" {
			t.Errorf("seed %d, reversed: %s", seed, verdict)
		}
	}
}

// A diffCall is an incoming call that the client answers and ends.
type diffCall struct {
	seed                    uint64
	receipt, accept         []synth.Tweak
	lag, ringing, talk      time.Duration
	peerMutes, acceptsFirst bool
}

func (c diffCall) trace(t *testing.T) diffTrace {
	return diffRead(t, synth.Record(c.seed, func(w *synth.World) {
		client := w.NewClient(synth.WebSocket)
		client.Connect()
		call := client.Incoming(w.NewAccount())
		call.PeerOffers(c.receipt...)
		w.Wait(40*time.Millisecond + c.lag)
		if !c.acceptsFirst {
			call.Preaccept()
		}
		w.Wait(time.Second + c.ringing)
		if call.Accept(c.accept...); c.acceptsFirst {
			call.Preaccept()
		}
		call.Join(call.Relays[0], synth.LinkOptions{Transport: synth.PlainUDP})
		call.StartMedia()
		if c.peerMutes {
			call.Receive(call.Action("mute_v2", synth.Attrs{"mute-state": "1"}))
		}
		w.Wait(time.Second + c.talk)
		call.Terminate()
		call.StopMedia()
		client.Disconnect()
	}).Pcapng())
}

func TestDiffCatchesEachKindOfChange(t *testing.T) {
	tweak := func(tweaks ...synth.Tweak) diffCall { return diffCall{accept: tweaks} }
	usual := []diffTrace{diffCall{seed: 1}.trace(t)}
	for name, c := range map[string]struct {
		call          diffCall
		verdict, line string
	}{
		"people take longer": {diffCall{ringing: 9 * time.Second, talk: 8 * time.Second}, "same", ""},
		"a little slower":    {diffCall{lag: 150 * time.Millisecond}, "same", ""},
		"much slower":        {diffCall{lag: time.Second}, "regressed", "client worse measure: The time from offer to preaccept rose"},
		"attribute":          {tweak(synth.WithAttr("mode", "fast")), "changed", `client changed step: This client's <accept> now has mode="fast".`},
		"added child":        {tweak(synth.WithChild(synth.Node{Tag: "extra"})), "changed", "client changed step: This client's <accept> now has an added <extra>."},
		"capability": {
			tweak(synth.WithChild(synth.Node{Tag: "capability", Attrs: synth.Attrs{"ver": "1"}, Content: []byte{1, 5, 0xf7, 9, 0xe4, 0xbb, 0x17}})),
			"changed", "client changed step: This client's <accept> now has the bytes 0105f709e4bb17 in <capability>",
		},
		"order of steps": {diffCall{acceptsFirst: true}, "changed", "client moved step: This client's <"},
		"outcome":        {tweak(synth.Refused(500)), "regressed", "others worse outcome: The outcome is now failed; it was answered."},
		"peer":           {diffCall{peerMutes: true}, "changed", "others added step: The caller now sends <mute_v2>."},
	} {
		verdict, lines := diffOf(t, usual, []diffTrace{c.call.trace(t)})
		found := slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(line, c.line) })
		if verdict != c.verdict || !found && c.line != "" || name == "peer" && len(lines) != 1 {
			t.Errorf("%s: %s: %q", name, verdict, lines)
		}
	}
}

func TestDiffPoolsRuns(t *testing.T) {
	runs := func(calls ...diffCall) (traces []diffTrace) {
		for i, c := range calls {
			c.seed = uint64(i)
			traces = append(traces, c.trace(t))
		}
		return traces
	}
	var good diffCall
	forgetful, slow := diffCall{receipt: []synth.Tweak{synth.Withheld()}}, diffCall{lag: 2 * time.Second}
	usual, flaky := runs(good, good, good), runs(good, forgetful, good, forgetful, good)
	for name, c := range map[string]struct {
		before, after []diffTrace
		verdict       string
		lines         []string
	}{
		"now and then": {usual, flaky, "regressed", []string{
			"client new finding: receipt-missing in 2 of 5 runs, was 0 of 3",
			"client lost step: This client no longer sends the offer receipt. in 2 of 5 runs",
		}},
		"flaky on both sides": {flaky, runs(forgetful, forgetful, good, forgetful, good), "same", nil},
		"one slow run":        {usual, runs(good, slow, good), "same", nil},
		"fewer runs":          {usual, runs(good), "same", nil},
	} {
		if verdict, lines := diffOf(t, c.before, c.after); verdict != c.verdict || !slices.Equal(lines, c.lines) {
			t.Errorf("%s: %s: %q", name, verdict, lines)
		}
	}
}

func TestDiffRedactsEveryFormat(t *testing.T) {
	for _, names := range [][2]string{{"outgoing", "tags-phone-number"}, {"incoming", "receipt-wrong-id"}, {"group", "group"}, {"outgoing", "direct-path"}} {
		var sides [2][]diffTrace
		var hidden []string
		for i, name := range names {
			s, _ := scenario.Find(name)
			recorded := s.Record(uint64(i))
			sides[i], hidden = []diffTrace{diffRead(t, recorded.Pcapng())}, append(hidden, recorded.Identities...)
		}
		for _, format := range render.DiffFormats() {
			var out strings.Builder
			diffWrite(t, &out, render.Options{Format: format, Redact: true, Verbose: true}, sides[0], sides[1])
			for _, identity := range hidden {
				if strings.Contains(out.String(), identity) {
					t.Errorf("%s of %s shows %q", format, names, identity)
				}
			}
		}
	}
}
