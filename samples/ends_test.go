package samples_test

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
	"github.com/calltrace/calltrace/timeline"
)

const caller, callee = 0, 1

// A kit is what a user has of one end.
type kit struct{ capture, keys, log bool }

var (
	keyed   = kit{capture: true, keys: true}
	keyless = kit{capture: true, log: true}
	logOnly = kit{log: true}
	bare    = kit{capture: true}
	whole   = kit{true, true, true}
)

// writeEnds puts each end's files into a folder of its own, and returns the files.
func writeEnds(t testing.TB, traces [2]*synth.Trace, kits [2]kit) (paths []string) {
	t.Helper()
	root := t.TempDir()
	for side, trace := range traces {
		folder := filepath.Join(root, []string{"a", "b"}[side])
		if err := os.Mkdir(folder, 0o700); err != nil {
			t.Fatal(err)
		}
		write := func(wanted bool, name string, content []byte) {
			if !wanted || len(bytes.TrimSpace(content)) == 0 {
				return
			}
			if err := os.WriteFile(filepath.Join(folder, name), content, 0o600); err != nil {
				t.Fatal(err)
			}
			paths = append(paths, filepath.Join(folder, name))
		}
		write(kits[side].capture && len(trace.Frames) > 0, "capture.pcap", trace.Pcap())
		write(kits[side].keys, "keys.log", trace.Keys)
		write(kits[side].log, "client.log", trace.Log)
	}
	return paths
}

// analyzeEnds returns the calls, caller first if they were paired.
func analyzeEnds(t testing.TB, paths ...string) []rules.Judged {
	t.Helper()
	analysis, _ := rules.Analyze(t.Context(), paths, rules.AnalyzeOptions{}) // a spoiled input may be unreadable
	calls := analysis.Calls
	if len(calls) == 2 && calls[0].Timeline.Both != nil && calls[0].Timeline.Both.Side(calls[0].Timeline) == callee {
		slices.Reverse(calls)
	}
	return calls
}

func pairOf(t testing.TB, ends scenario.Ends, kits ...kit) ([]rules.Judged, *timeline.BothEnds) {
	t.Helper()
	calls := analyzeEnds(t, writeEnds(t, ends.Record(7), [2]kit{kits[0], kits[len(kits)-1]})...)
	if len(calls) != 2 || calls[0].Timeline.Both == nil || calls[1].Timeline.Both == nil {
		t.Fatalf("%+v: %d calls, want two that are paired", kits, len(calls))
	}
	return calls, calls[0].Timeline.Both
}

func plainCall() scenario.Ends {
	return scenario.Ends{Skew: 2500 * time.Millisecond, Ring: 1200 * time.Millisecond, Talk: 11 * time.Second, After: 2500 * time.Millisecond}
}

// A fault is traffic that is dropped on one hop. what is "" for none.
type fault struct {
	what   string
	sender int
	hop    timeline.Hop
	share  float64
}

func (f fault) String() string {
	if f.what == "" {
		return "nothing"
	}
	return fmt.Sprintf("%s of %s: %s", f.what, []string{"caller", "callee"}[f.sender], cmp.Or(f.hop, "?"))
}

func (f fault) plant(ends scenario.Ends) scenario.Ends {
	switch f.what {
	case "rtp":
		ends.During = func(calls [2]*synth.Call) {
			out, in := &calls[f.sender].Path.Drops, &calls[1-f.sender].Path.Drops
			*map[timeline.Hop]*float64{timeline.Uplink: &out.Up, timeline.Between: &in.Forwarded, timeline.Downlink: &in.Down}[f.hop] = cmp.Or(f.share, 1)
		}
	case "stanza":
		tweaks := []synth.Tweak{map[timeline.Hop]synth.Tweak{timeline.Uplink: synth.Dropped(), timeline.Between: synth.Undelivered(), timeline.Downlink: synth.Deafening()}[f.hop]}
		if f.sender == callee {
			ends.Accept = tweaks
		} else {
			ends.Terminate = tweaks
		}
	}
	return ends
}

func faultOf(loss *timeline.Loss) fault {
	if loss.Stanza != nil {
		return fault{what: "stanza", sender: loss.Sender, hop: loss.Hop}
	}
	return fault{what: "rtp", sender: loss.Sender, hop: loss.Hop}
}

func firstLoss(both *timeline.BothEnds) fault {
	if len(both.Losses) == 0 {
		return fault{}
	}
	return faultOf(both.Losses[0])
}

func everyFault() (faults []fault) {
	for _, what := range []string{"rtp", "stanza"} {
		for sender := range 2 {
			for _, hop := range []timeline.Hop{timeline.Uplink, timeline.Between, timeline.Downlink} {
				faults = append(faults, fault{what: what, sender: sender, hop: hop})
			}
		}
	}
	return faults
}

func TestWholeTracesNameEveryHop(t *testing.T) {
	for _, f := range everyFault() {
		for _, transport := range []synth.Transport{synth.DataChannel, synth.PlainUDP} {
			t.Run(fmt.Sprint(f, transport), func(t *testing.T) {
				t.Parallel()
				ends := f.plant(plainCall())
				ends.Transport = transport
				calls, both := pairOf(t, ends, keyed)
				if got := firstLoss(both); got != f {
					t.Fatalf("lost %s, want %s", got, f)
				}
				cause := calls[0].Verdict.Both.Cause
				if cause == nil || !strings.EqualFold(cause.Summary, both.Losses[0].Summary+".") || cause.Basis != rules.Shown {
					t.Errorf("the cause is %+v, want the loss: %s", cause, both.Losses[0].Summary)
				}
				for _, call := range calls {
					for _, finding := range call.Findings {
						if finding.Severity == rules.Error && finding.Fault == rules.Client {
							t.Errorf("the %s client is blamed: %s", call.Call.Direction, finding)
						}
					}
				}
			})
		}
	}
}

func TestScatteredLossIsPlacedBySCTP(t *testing.T) {
	for _, f := range everyFault()[:3] {
		for transport, want := range map[synth.Transport]timeline.Hop{synth.DataChannel: f.hop, synth.PlainUDP: ""} {
			f.share = 0.2
			ends := f.plant(plainCall())
			ends.Transport = transport
			if _, both := pairOf(t, ends, keyed); len(both.Losses) != 1 || !both.Losses[0].Scattered || both.Losses[0].Hop != want {
				t.Errorf("%s on transport %d: lost %s, want a scattered loss on %q", f, transport, firstLoss(both), want)
			}
		}
	}
	light := fault{what: "rtp", hop: timeline.Between, share: 0.03}
	if _, both := pairOf(t, light.plant(plainCall()), keyed); len(both.Losses) > 0 || both.Passages[0].Lost == 0 {
		t.Errorf("a loss of 3%% gives %s, and a count of %d", firstLoss(both), both.Passages[0].Lost)
	}
}

// spoilEnd does to one end's inputs what users do, and says what.
func spoilEnd(trace *synth.Trace, random *rand.Rand) string {
	if len(trace.Frames) == 0 {
		return "nothing"
	}
	h := &holding{frames: trace.Frames, keys: strings.Split(string(trace.Keys), "\n"), log: strings.Split(strings.TrimSpace(string(trace.Log)), "\n")}
	part := func() int { return random.IntN(len(h.frames)) }
	mishaps := []mishap{
		grep, cutOrWrap, coarsenClock, oneDirection, onlyUDP, loseKeys,
		func(h *holding, _ *rand.Rand) string { h.frames = h.frames[part():]; return "capture starts late" },
		func(h *holding, _ *rand.Rand) string { h.frames = h.frames[:part()]; return "capture ends early" },
		func(h *holding, _ *rand.Rand) string {
			h.log = h.log[:random.IntN(len(h.log))]
			return "log ends early"
		},
		func(h *holding, _ *rand.Rand) string {
			from := part()
			h.frames = slices.Delete(h.frames, from, min(len(h.frames), from+part()/2))
			return "capture drops a stretch"
		},
		func(h *holding, _ *rand.Rand) string {
			share := random.Float64() * 0.7
			h.frames = slices.DeleteFunc(h.frames, func(synth.Frame) bool { return random.Float64() < share })
			return fmt.Sprintf("capture drops %.0f%%", 100*share)
		},
		func(h *holding, _ *rand.Rand) string {
			for i, line := range h.log {
				h.log[i] = line[len("15:04:05.000 "):]
			}
			return "log without a clock"
		},
	}
	happened := mishaps[random.IntN(len(mishaps))](h, random)
	trace.Frames, trace.Keys, trace.Log = h.frames, []byte(strings.Join(h.keys, "\n")), []byte(strings.Join(h.log, "\n")+"\n")
	return happened
}

// Whatever is dropped, wherever the clocks stand and whatever is left of the traces, the answer is the true hop or none.
func TestARandomHopIsNamedOrLeftOpen(t *testing.T) {
	for round := range 16 * *mishapRounds {
		t.Run(fmt.Sprint(round), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(15, uint64(round)))
			between := func(low, high time.Duration) time.Duration {
				return low + time.Duration(random.Int64N(int64(high-low))).Truncate(time.Microsecond)
			}
			reach := []time.Duration{time.Second, 10 * time.Second, 5 * time.Minute, 11 * time.Hour}[random.IntN(4)]
			ends := scenario.Ends{
				Transport: synth.Transport(random.IntN(2)), OneMachine: random.IntN(4) == 0, Skew: between(-reach, reach),
				DialTogether: random.IntN(6) == 0, Ring: between(time.Second, 3*time.Second), After: between(0, 4*time.Second),
			}
			ends.Talk = ends.After + between(3*time.Second, 9*time.Second)
			var planted fault
			if faults := everyFault(); random.IntN(4) > 0 {
				planted = faults[random.IntN(len(faults))]
				planted.share = []float64{1, 1, 0.3}[random.IntN(3)]
			}
			traces := planted.plant(ends).Record(uint64(round))
			all := []kit{keyed, keyed, keyless, keyless, whole, logOnly, bare}
			kits, happened := [2]kit{all[random.IntN(len(all))], all[random.IntN(len(all))]}, "nothing"
			if side := random.IntN(4); side < 2 {
				happened = fmt.Sprint(spoilEnd(traces[side], random), " at end ", side)
			}
			paths := writeEnds(t, traces, kits)
			random.Shuffle(len(paths), func(i, j int) { paths[i], paths[j] = paths[j], paths[i] })
			about := fmt.Sprintf("dropped %s (%g); %+v; kits %+v; %s happened", planted, planted.share, ends, kits, happened)
			for _, call := range analyzeEnds(t, paths...) {
				if wrong := planted.contradicts(call); wrong != "" {
					t.Errorf("%s\n%s", wrong, about)
				}
			}
		})
	}
}

func (f fault) contradicts(call rules.Judged) (wrong string) {
	both := call.Timeline.Both
	if d := call.Diagnosis; d != nil && f.what == "" {
		return "a healthy call has the error " + d.Rule + ": " + d.Summary
	}
	if both == nil {
		return ""
	}
	var advice string
	if d := call.Diagnosis; d != nil {
		advice = d.Further + d.Next
	}
	for _, finding := range call.Findings {
		advice += finding.Help
	}
	if strings.Contains(advice, "peer's side") || strings.Contains(advice, "its side") {
		return "it asks for the other end: " + advice
	}
	for _, loss := range both.Losses {
		got, named := faultOf(loss), both.Role(caller) == "caller"
		// A leg that is cut soon carries nothing the other way either, and then no hop is named.
		knockOn := got.hop == "" && f.what != "" && f.hop != timeline.Between
		if !knockOn && (got.what != f.what || named && got.sender != f.sender || got.hop != "" && got.hop != f.hop) {
			return fmt.Sprintf("lost %s: %s", got, loss.Summary)
		}
	}
	return ""
}

func TestTheClocksAreLinedUp(t *testing.T) {
	for _, skew := range []time.Duration{0, 2500 * time.Millisecond, -40 * time.Second, 3*time.Hour + 7*time.Second, -9 * time.Hour} {
		for _, k := range []kit{keyed, keyless, bare} {
			ends := plainCall()
			ends.Skew = skew
			_, both := pairOf(t, ends, k)
			want := skew
			if k == bare {
				want = skew.Abs() // with no stanzas, the earlier call is the first
			}
			if got := both.Skew; !got.Known || (got.Offset-want).Abs() > got.Error || got.Error > 60*time.Millisecond {
				t.Errorf("%+v: got %+v, want %s", k, got, want)
			}
		}
	}
}

func TestOneEndsKeysAreEnoughToPair(t *testing.T) {
	stops := fault{what: "rtp", sender: caller, hop: timeline.Between}
	for _, oneMachine := range []bool{false, true} {
		for _, kits := range [][]kit{{keyed, bare}, {bare, keyed}, {keyless, bare}, {bare, keyless}, {keyed, keyless}, {keyless, keyed}, {keyless, keyless}} {
			t.Run(fmt.Sprint(oneMachine, kits), func(t *testing.T) {
				ends := stops.plant(plainCall())
				ends.OneMachine = oneMachine
				if _, both := pairOf(t, ends, kits...); firstLoss(both) != stops {
					t.Errorf("lost %s, want %s", firstLoss(both), stops)
				}
			})
		}
	}
}

func TestChannelsThatCannotBeToldApartAreNotJudged(t *testing.T) {
	ends := fault{what: "rtp", sender: caller, hop: timeline.Between}.plant(plainCall())
	ends.OneMachine, ends.DialTogether = true, true
	traces := ends.Record(1)
	// The order in which they close would tell.
	traces[caller].Frames = traces[caller].Frames[:len(traces[caller].Frames)*9/10]
	for _, call := range analyzeEnds(t, writeEnds(t, traces, [2]kit{keyless, keyless})...) {
		if !call.Call.Unassigned || call.Diagnosis != nil || len(call.Timeline.Both.Losses) > 0 || !slices.ContainsFunc(call.Skipped, func(skip rules.Skip) bool {
			return skip.Rule == "media-stalled" && strings.Contains(skip.Reason, "which of the two ends")
		}) {
			t.Errorf("the %s call is judged: %+v, skipped %v", call.Call.Direction, call.Diagnosis, call.Skipped)
		}
	}
}

func TestOneCauseForThePair(t *testing.T) {
	type calls = [2]*synth.Call
	for name, c := range map[string]struct {
		edit   func(*scenario.Ends)
		kit    kit
		rules  [2]string
		faults [2]rules.Party
		says   string
	}{
		"healthy":       {edit: func(*scenario.Ends) {}, kit: whole},
		"healthy video": {edit: func(e *scenario.Ends) { e.Video = true }, kit: keyed},
		"a signalled mute": {kit: keyed, edit: func(e *scenario.Ends) {
			e.During = func(c calls) {
				c[caller].Send(c[caller].Action("mute_v2", synth.Attrs{"mute-state": "1"}))
				c[caller].Local.Voice = synth.Nothing
			}
		}},
		"comfort noise, encrypted": {kit: keyless, edit: func(e *scenario.Ends) {
			e.During = func(c calls) { c[caller].Local.Voice = synth.Discontinuous }
		}},
		"different relays": {
			edit: func(e *scenario.Ends) { e.CalleeRelay = 1 }, kit: keyed, rules: [2]string{"one-way-media", "one-way-media"},
			faults: [2]rules.Party{rules.Unclear, rules.Unclear}, says: "the two ends are on different relays",
		},
		"different keys": {
			edit: func(e *scenario.Ends) { e.Before = func(c calls) { c[callee].UseOtherKey() } }, kit: keyed,
			rules: [2]string{"media-auth-failed", "media-auth-failed"}, faults: [2]rules.Party{rules.Unclear, rules.Unclear}, says: "different call keys",
		},
		"different keys, and no capture": {
			edit: func(e *scenario.Ends) { e.Before = func(c calls) { c[callee].UseOtherKey() } }, kit: kit{keys: true, log: true},
			rules: [2]string{"media-auth-failed", "media-auth-failed"}, faults: [2]rules.Party{rules.Unclear, rules.Unclear}, says: "different call keys",
		},
		"the sender stops": {
			edit: func(e *scenario.Ends) { e.During = func(c calls) { c[caller].Local.Voice = synth.Nothing } }, kit: keyed,
			rules: [2]string{"media-stalled", "media-stalled"}, faults: [2]rules.Party{rules.Client, rules.Peer}, says: "The caller stopped sending media",
		},
		"the receiver's keepalives stop": {
			edit: func(e *scenario.Ends) { e.During = func(c calls) { c[callee].Path.NoKeepalives = true } }, kit: keyed,
			rules: [2]string{"", "keepalive-gap"}, faults: [2]rules.Party{"", rules.Client}, says: "The callee stopped its keepalives",
		},
		"the sender's tags are wrong": {
			edit: func(e *scenario.Ends) { e.Before = func(c calls) { c[callee].Local.WarpAuthKey = true } }, kit: keyed,
			rules: [2]string{"media-auth-failed", "media-auth-failed"}, faults: [2]rules.Party{rules.Peer, rules.Client}, says: "The callee makes its tags",
		},
		"the relay spoils packets": {
			edit: func(e *scenario.Ends) { e.During = func(c calls) { c[callee].Path.Spoils = true } }, kit: keyed,
			rules: [2]string{"", "media-auth-failed"}, faults: [2]rules.Party{"", rules.Relay}, says: "changed on the way",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ends := plainCall()
			c.edit(&ends)
			calls, both := pairOf(t, ends, c.kit)
			for side, call := range calls {
				var rule string
				var party rules.Party
				if d := call.Diagnosis; d != nil {
					rule, party = d.Rule, call.Findings[slices.IndexFunc(call.Findings, func(f rules.Finding) bool { return f.Rule == d.Rule })].Fault
				}
				if rule != c.rules[side] || party != c.faults[side] {
					t.Errorf("%s has %q by %q, want %q by %q: %+v", both.Name(side), rule, party, c.rules[side], c.faults[side], call.Diagnosis)
				}
			}
			cause := calls[callee].Verdict.Both.Cause
			if c.says == "" && (cause != nil || len(both.Losses) > 0) || c.says != "" && (cause == nil || !strings.Contains(cause.Summary, c.says)) {
				t.Errorf("the cause is %+v and the loss %s, want %q", cause, firstLoss(both), c.says)
			}
		})
	}
}

// A call that is longer than a ledger, and wraps its sequence number before the callee listens.
func TestALongCallIsCountedExactly(t *testing.T) {
	ends := fault{what: "rtp", sender: caller, hop: timeline.Between, share: 0.1}.plant(plainCall())
	ends.Talk, ends.After = 2*time.Minute, time.Minute
	ends.Before = func(c [2]*synth.Call) { c[caller].Local.FirstSequence = 65535 }
	calls, both := pairOf(t, ends, keyed)
	forth, back := both.Passages[0], both.Passages[1]
	var gaps int
	for _, s := range calls[callee].Call.Media.Streams {
		gaps += s.Lost
	}
	if forth.Lost < gaps-4 || forth.Lost > gaps || gaps < 50 || forth.Altered > 0 || back.Lost > 0 {
		t.Errorf("%d lost and %d altered, and %d lost the other way; the callee has %d gaps", forth.Lost, forth.Altered, back.Lost, gaps)
	}
	if delay := back.Delays[len(back.Delays)/2]; delay < 15*time.Millisecond || delay > 25*time.Millisecond {
		t.Errorf("the delay is %s, want the relay's round trip of about 20 ms", delay)
	}
}

func TestWhatAStanzaLosesOnTheWayIsNamed(t *testing.T) {
	traces := plainCall().Record(1)
	traces[caller].Log = bytes.Replace(traces[caller].Log, []byte(`<net medium="2"/>`), []byte(`<net medium="1"/>`), 1)
	both := analyzeEnds(t, writeEnds(t, traces, [2]kit{logOnly, logOnly})...)[0].Timeline.Both
	for _, d := range both.Deliveries {
		if want := d.Sent.Is("accept"); slices.Equal(d.Changed, []string{"<net>"}) != want || !want && d.Changed != nil {
			t.Errorf("<%s> has the changes %v", d.Sent.Name(), d.Changed)
		}
		if forCallee := d.Sent.Elsewhere() == ""; (d.Fate == timeline.Arrived) != forCallee {
			t.Errorf("<%s> is %s: %s", d.Sent.Name(), d.Fate, d.Remark)
		}
	}
}

func TestTwoCallsOfOneClientAreNoPair(t *testing.T) {
	first, second := recordNamed(t, "outgoing", 1), recordNamed(t, "incoming", 2)
	for _, k := range []kit{keyed, keyless, bare} {
		for _, call := range analyzeEnds(t, writeEnds(t, [2]*synth.Trace{first, second}, [2]kit{k, k})...) {
			if call.Call.OtherEnd != nil {
				t.Errorf("%+v: paired by %s", k, call.Call.PairedBy)
			}
		}
	}
}

// One end's log beside the other's capture must not make the peer's packets this client's mistake.
func TestThePeersCaptureIsNotThisClients(t *testing.T) {
	for _, skew := range []time.Duration{0, 500 * time.Millisecond, 2 * time.Minute} {
		for _, kits := range [][]kit{{logOnly, bare}, {bare, logOnly}} {
			ends := plainCall()
			ends.Transport, ends.Skew = synth.PlainUDP, skew
			calls, _ := pairOf(t, ends, kits...)
			for _, call := range calls {
				if call.Diagnosis != nil {
					t.Errorf("%s, %+v: %s", skew, kits, call.Diagnosis.Summary)
				}
			}
		}
	}
}
