package samples_test

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
)

var damageRounds = flag.Int("damage", 3, "how many random places of each healthy scenario get each kind of damage")

// A damage spoils a copy of a trace at a random place, and says how.
type damage func(trace *synth.Trace, random *rand.Rand) (capture []byte, how string)

func withFrames(frames []synth.Frame) []byte {
	return (&synth.Trace{Frames: frames}).Pcap()
}

func isTCP(frame synth.Frame) bool { return frame.Data[12] == 0x08 && frame.Data[23] == 6 }

var damages = []damage{
	func(trace *synth.Trace, random *rand.Rand) ([]byte, string) {
		const header = 24
		whole := trace.Pcap()
		n := header + random.IntN(len(whole)-header)
		return whole[:n], fmt.Sprint("cut at byte ", n)
	},
	func(trace *synth.Trace, random *rand.Rand) ([]byte, string) {
		// Most of what matters happens early, so small numbers are favoured.
		n := 1 + random.IntN(1+random.IntN(len(trace.Frames)-1))
		return withFrames(trace.Frames[n:]), fmt.Sprint("starts at frame ", n+1)
	},
	func(trace *synth.Trace, random *rand.Rand) ([]byte, string) {
		n := random.IntN(len(trace.Frames))
		// Nearly all frames are RTP, of which one is as good as another.
		for range 3 {
			if !isTCP(trace.Frames[n]) {
				n = random.IntN(1 + random.IntN(len(trace.Frames)))
			}
		}
		return withFrames(slices.Delete(slices.Clone(trace.Frames), n, n+1)), fmt.Sprint("lacks frame ", n+1)
	},
	func(trace *synth.Trace, random *rand.Rand) ([]byte, string) {
		snap := 40 + random.IntN(1+random.IntN(700))
		frames := slices.Clone(trace.Frames)
		for i := range frames {
			frames[i] = frames[i].Snap(snap)
		}
		return withFrames(frames), fmt.Sprint("snap length ", snap)
	},
}

func checkBlameless(t *testing.T, how string, calls []judged) {
	t.Helper()
	for _, call := range calls {
		for _, f := range call.Findings {
			if f.Severity == rules.Error {
				t.Errorf("%s: %s: %s", how, f.Rule, f.Message)
			}
		}
		if call.Outcome == "failed" {
			t.Errorf("%s: outcome failed: %s", how, call.Story)
		}
	}
}

func TestDamageNeverBecomesBlame(t *testing.T) {
	for i, s := range scenario.Healthy() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			trace := s.Record(uint64(i))
			random := rand.New(rand.NewPCG(uint64(i), 1))
			for round := range *damageRounds {
				keys, log, with := trace.Keys, trace.Log, "keys and log"
				switch round % 4 {
				case 0:
					log, with = nil, "keys"
				case 1:
					keys, with = nil, "log"
				case 2:
					keys, log, with = nil, nil, "nothing else"
				}
				for _, spoil := range damages {
					capture, how := spoil(trace, random)
					calls, _ := analyzeInputs(t, capture, keys, log)
					checkBlameless(t, how+", with "+with, calls)
				}
				if login := bytes.Index(trace.Log, []byte("<success")); login >= 0 {
					cut := login + random.IntN(len(trace.Log)-login)
					calls, _ := analyzeInputs(t, trace.Pcap(), trace.Log[:cut])
					checkBlameless(t, fmt.Sprint("log cut at byte ", cut), calls)
				}
			}
		})
	}
}

func TestEveryFrameTwiceChangesNoVerdict(t *testing.T) {
	for i, s := range scenario.Healthy() {
		trace := s.Record(uint64(i))
		var twice []synth.Frame
		for _, frame := range trace.Frames {
			twice = append(twice, frame, frame)
		}
		calls, _ := analyzeInputs(t, withFrames(twice), trace.Keys)
		checkVerdicts(t, s.Name, calls, s.Calls)
	}
}

// Each frame of the signalling connection is dropped in turn. Where a stanza is lost by it, the report must say so.
func TestALostFrameIsReportedAndNotBlamed(t *testing.T) {
	for _, name := range []string{"incoming", "outgoing"} {
		trace := recordNamed(t, name, 1)
		whole, _ := analyzeInputs(t, trace.Pcap(), trace.Keys)
		for n, frame := range trace.Frames {
			if !isTCP(frame) {
				continue
			}
			how := fmt.Sprint(name, " without frame ", n+1)
			calls, notes := analyzeInputs(t, withFrames(slices.Delete(slices.Clone(trace.Frames), n, n+1)), trace.Keys)
			checkBlameless(t, how, calls)
			if len(calls) != 1 {
				t.Errorf("%s: %d calls", how, len(calls))
			} else if len(calls[0].Call.Stanzas) < len(whole[0].Call.Stanzas) && len(notes) == 0 {
				t.Errorf("%s: a stanza is lost, and no note says so", how)
			}
		}
	}
}

func TestASnapLengthIsNamed(t *testing.T) {
	trace := recordNamed(t, "outgoing", 1)
	for i := range trace.Frames {
		trace.Frames[i] = trace.Frames[i].Snap(54)
	}
	_, notes := analyzeInputs(t, trace.Pcap(), trace.Keys)
	if !strings.Contains(fmt.Sprint(notes), "a snap length of 54 bytes") {
		t.Errorf("notes: %v", notes)
	}
}

func TestOverlappingCallsStayApartWhereverTheCaptureStarts(t *testing.T) {
	trace := recordNamed(t, "overlapping", 1)
	for n := 30; n < 160; n += 3 {
		calls, _ := analyzeInputs(t, withFrames(trace.Frames[n:]), trace.Keys)
		checkBlameless(t, fmt.Sprint("starts at frame ", n+1), calls)
		for _, call := range calls {
			// With neither the offer nor the login, nothing says which SSRC is this client's.
			if media := call.Call.Media; media != nil && call.Offer != nil && len(media.Streams) > 2 {
				t.Errorf("from frame %d, one call has %d streams", n+1, len(media.Streams))
			}
		}
	}
}
