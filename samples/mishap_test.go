package samples_test

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
	"github.com/calltrace/calltrace/timeline"
)

var mishapRounds = flag.Int("mishaps", 8, "how many random mixes of mishaps each scenario goes through")

// A holding is what a user has left of a run.
type holding struct {
	frames   []synth.Frame
	keys     []string
	log      []string
	happened []string
}

// A mishap spoils a holding as users do, and says how.
type mishap func(h *holding, random *rand.Rand) string

// searches are what people give to grep. One that starts with "!" is for grep -v.
var searches = []string{
	"call", "<call", "<call|<receipt", "<call|receipt", "<call|<ack", "<call|success", "call-id", "Recv", "Send", "!<ack", "!<receipt",
	"!relaylatency", "!<iq", "offer|terminate", "<offer|<terminate", "offer|accept|reject|terminate", "offer", "offer|relaylatency|terminate",
}

func grep(h *holding, random *rand.Rand) string {
	search := searches[random.IntN(len(searches))]
	pattern, inverted := strings.CutPrefix(search, "!")
	matches := regexp.MustCompile(pattern).MatchString
	h.log = slices.DeleteFunc(h.log, func(line string) bool { return matches(line) == inverted })
	return "grep " + search
}

func swapWithinTicks(h *holding, random *rand.Rand) string {
	const clock = len("15:04:05.000")
	for start := 0; start < len(h.log); {
		end := start + 1
		for end < len(h.log) && h.log[end][:clock] == h.log[start][:clock] {
			end++
		}
		tick := h.log[start:end]
		random.Shuffle(len(tick), func(i, j int) { tick[i], tick[j] = tick[j], tick[i] })
		start = end
	}
	return "lines swapped within a tick"
}

// coarsenClock puts more lines into each tick, as a store that keeps tenths of a second does.
func coarsenClock(h *holding, _ *rand.Rand) string {
	for i, line := range h.log {
		h.log[i] = line[:len("15:04:05.0")] + "00" + line[len("15:04:05.000"):]
	}
	return "times cut to 0.1 s"
}

func cutOrWrap(h *holding, random *rand.Rand) string {
	width, wrap := 60+random.IntN(1+random.IntN(600)), random.IntN(2) == 0
	var lines []string
	for _, line := range h.log {
		for piece := range slices.Chunk([]byte(line), width) {
			if lines = append(lines, string(piece)); !wrap {
				break
			}
		}
	}
	h.log = lines
	return fmt.Sprintf("width %d, wrapped: %t", width, wrap)
}

func oneDirection(h *holding, random *rand.Rand) string {
	// The last byte of the source MAC address is 1 for the client.
	const sourceMAC = 11
	outbound := random.IntN(3) > 0
	h.frames = slices.DeleteFunc(h.frames, func(f synth.Frame) bool { return (f.Data[sourceMAC] == 1) != outbound })
	return fmt.Sprintf("one direction, outbound: %t", outbound)
}

func onlyUDP(h *holding, _ *rand.Rand) string {
	h.frames = slices.DeleteFunc(h.frames, isTCP)
	return "UDP only"
}

func loseKeys(h *holding, random *rand.Rand) string {
	label := []string{"CLIENT_RANDOM", "WA_CALL_KEY", "WA_NOISE_KEYS", "TRAFFIC_SECRET", ""}[random.IntN(5)]
	h.keys = slices.DeleteFunc(h.keys, func(line string) bool { return strings.Contains(line, label) })
	return fmt.Sprintf("no keys %q", label)
}

func loseCapture(h *holding, _ *rand.Rand) string {
	h.frames, h.keys = nil, nil
	return "no capture"
}

func hold(trace *synth.Trace) *holding {
	lines := func(text []byte) []string {
		return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	}
	return &holding{frames: slices.Clone(trace.Frames), keys: lines(trace.Keys), log: lines(trace.Log)}
}

// spoil applies each mishap by chance, in the order in which they can happen.
func spoil(trace *synth.Trace, random *rand.Rand) *holding {
	h := hold(trace)
	for _, step := range []struct {
		happen mishap
		oneIn  int
	}{{coarsenClock, 4}, {swapWithinTicks, 2}, {grep, 2}, {cutOrWrap, 3}, {oneDirection, 3}, {onlyUDP, 4}, {loseKeys, 1}, {loseCapture, 3}} {
		if random.IntN(step.oneIn) == 0 {
			h.happened = append(h.happened, step.happen(h, random))
		}
	}
	return h
}

func (h *holding) analyze(t *testing.T) []judged {
	t.Helper()
	text := func(lines []string) []byte { return bytes.TrimLeft([]byte(strings.Join(lines, "\n")+"\n"), "\n") }
	if len(h.frames) == 0 {
		calls, _, _ := analyzeWhatCanBe(t, text(h.log))
		return calls
	}
	calls, _, _ := analyzeWhatCanBe(t, withFrames(h.frames), text(h.keys), text(h.log))
	return calls
}

// eachMishap checks the calls of a scenario after each of several random mixes of mishaps.
func eachMishap(t *testing.T, scenarios []scenario.Scenario, check func(s scenario.Scenario, call judged) (wrong string)) {
	t.Helper()
	for i, s := range scenarios {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			trace := s.Record(uint64(i))
			for round := range *mishapRounds {
				h := spoil(trace, rand.New(rand.NewPCG(uint64(i), uint64(round))))
				for _, call := range h.analyze(t) {
					if wrong := check(s, call); wrong != "" {
						t.Errorf("round %d (%s): %s", round, strings.Join(h.happened, "; "), wrong)
					}
				}
			}
		})
	}
}

func TestMishapsNeverBlameAHealthyCall(t *testing.T) {
	eachMishap(t, scenario.Healthy(), func(s scenario.Scenario, call judged) string {
		if call.Diagnosis != nil {
			return call.Diagnosis.Rule + ": " + call.Diagnosis.Summary
		}
		right := func(want scenario.Verdict) bool { return want.Outcome == string(call.Outcome) }
		// Of a call that is left with its offer alone, nothing more can be said than that it rang.
		onlyRang := call.Outcome == timeline.Incomplete && !slices.ContainsFunc(call.Call.Stanzas, func(other *correlate.Stanza) bool {
			return other.Node.Tag == "call" && other != call.Offer
		})
		if !call.Call.Stray && call.Outcome != timeline.Unknown && !onlyRang && !slices.ContainsFunc(s.Calls, right) {
			return fmt.Sprintf("outcome %s: %s", call.Outcome, call.Story)
		}
		return ""
	})
}

// A mishap can hide a cause, and leave its symptom or nothing. It must not bring up another cause.
func TestMishapsNeverChangeTheCause(t *testing.T) {
	faulty := slices.DeleteFunc(scenario.All(), func(s scenario.Scenario) bool {
		return !slices.ContainsFunc(s.Calls, func(v scenario.Verdict) bool { return v.Diagnosis != "" })
	})
	eachMishap(t, faulty, func(s scenario.Scenario, call judged) string {
		d := call.Diagnosis
		// With UDP alone and one direction, a refusal and a silence look the same, and the report says that it guesses.
		if d == nil || d.Basis == rules.Symptom || d.Basis == rules.Likely && d.Rule == "relay-no-response" || slices.ContainsFunc(s.Calls, func(v scenario.Verdict) bool {
			return slices.Contains(v.Must, d.Rule) || slices.Contains(v.May, d.Rule)
		}) {
			return ""
		}
		return fmt.Sprintf("%s (%s): %s", d.Rule, d.Basis, d.Summary)
	})
}

// Wrapping spreads each stanza over several lines, as the loggers do whose logs a search would tear apart.
func TestAWrappedLogMayStillHaveBeenSearched(t *testing.T) {
	kept := regexp.MustCompile("offer|relaylatency|terminate")
	var log []byte
	for line := range bytes.Lines(plainCall().Record(7)[caller].Log) {
		if kept.Match(line) {
			for piece := range slices.Chunk(bytes.TrimSpace(line), 71) {
				log = append(append(log, piece...), '\n')
			}
		}
	}
	calls, _ := analyzeInputs(t, log)
	if call := calls[0]; call.Diagnosis != nil || call.Coverage.Lacks(timeline.Actions) == "" {
		t.Errorf("the log passes for whole: the call is %s, with the cause %q", call.Outcome, call.cause())
	}
}
