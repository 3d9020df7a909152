package samples_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/synth"
	"github.com/calltrace/calltrace/timeline"
)

// startLate leaves a capture its frames from some time after its first UDP packet on.
func startLate(trace *synth.Trace, by time.Duration) {
	first := trace.Frames[slices.IndexFunc(trace.Frames, func(f synth.Frame) bool { return !isTCP(f) })].Time
	trace.Frames = slices.DeleteFunc(trace.Frames, func(f synth.Frame) bool { return f.Time.Sub(first) < by })
}

// withLateCallee analyzes a call whose callee began to capture 4 s into it.
func withLateCallee(t *testing.T, f fault) ([]rules.Judged, *timeline.BothEnds) {
	t.Helper()
	ends := f.plant(plainCall())
	ends.Transport = synth.PlainUDP
	traces := ends.Record(7)
	startLate(traces[callee], 4*time.Second)
	calls := analyzeEnds(t, writeEnds(t, traces, [2]kit{keyed, keyed})...)
	if len(calls) != 2 || calls[0].Timeline.Both == nil {
		t.Fatalf("%d calls, want two that are paired", len(calls))
	}
	return calls, calls[0].Timeline.Both
}

func TestALossIsTheCauseThoughTheReceiversCaptureStartsLate(t *testing.T) {
	calls, _ := withLateCallee(t, fault{what: "rtp", sender: caller, hop: timeline.Between})
	// Media did arrive before the capture began.
	if cause := calls[0].Verdict.Both.Cause; cause == nil || !strings.Contains(cause.Summary, "but after +") || !strings.HasSuffix(cause.Summary, "lost in the relay.") {
		t.Errorf("the cause is %+v, want a loss in the relay from some time on", cause)
	}
	if calls, _ := withLateCallee(t, fault{}); calls[0].Verdict.Both.Cause != nil {
		t.Errorf("the healthy call has the cause %+v", calls[0].Verdict.Both.Cause)
	}
}

func TestARelayHasOneNameAtBothEnds(t *testing.T) {
	_, both := withLateCallee(t, fault{})
	if named := both.Ends[caller].RelaysInUse(); slices.Equal(named, both.Ends[callee].RelaysInUse()) || !slices.Equal(named, both.RelaysOf(callee)) {
		t.Errorf("the caller is on %q and the callee on %q, which its own trace calls %q", named, both.RelaysOf(callee), both.Ends[callee].RelaysInUse())
	}
}

// zapoCounts is what zapo logs of a call's packets when it ends.
func zapoCounts(call *timeline.Timeline, at time.Time, opened, failed int) []byte {
	const line = `{"level":20,"time":%d,"pid":1,"callId":%q,%s}` + "\n"
	totals := fmt.Sprintf(`"recvOk":%d,"srtpErrors":%d,"sent":190,"msg":"call stats"`, opened, failed)
	start := fmt.Appendf(nil, line, call.Accept.Time.UnixMilli(), call.Call.ID, `"sendCount":1,"msg":"audio sent"`)
	return fmt.Appendf(start, line, at.UnixMilli(), call.Call.ID, totals)
}

func TestASealedCaptureKeepsTheClientsVerdictOnTags(t *testing.T) {
	trace := plainCall().Record(7)[caller]
	keys := slices.DeleteFunc(strings.SplitAfter(string(trace.Keys), "\n"), func(line string) bool { return strings.HasPrefix(line, "CLIENT_RANDOM") })
	sealed := []byte(strings.Join(keys, ""))
	alone, _ := analyzeInputs(t, trace.Pcap(), sealed)
	for name, c := range map[string]struct {
		keys           []byte
		opened, failed int
		want           string
	}{
		"all failed":                    {sealed, 0, 190, "media-auth-failed"},
		"all were opened":               {sealed, 190, 0, ""},
		"the capture's tags are judged": {trace.Keys, 0, 190, ""},
	} {
		calls, notes := analyzeInputs(t, trace.Pcap(), c.keys, zapoCounts(alone[0].Timeline, alone[0].End.Time, c.opened, c.failed))
		if len(calls) != 1 || calls[0].cause() != c.want {
			t.Errorf("%s: %d calls, the first with the cause %q; want one with %q", name, len(calls), calls[0].cause(), c.want)
		}
		if slices.ContainsFunc(notes, func(note decode.Note) bool { return strings.Contains(note.Text, "estimates") }) {
			t.Errorf("%s: the times are the capture's, yet the notes are %v", name, notes)
		}
	}
}

func TestCountsAtTheEndOfThePeersLogAreNotThisClients(t *testing.T) {
	trace := plainCall().Record(7)[caller]
	alone, _ := analyzeInputs(t, trace.Log)
	// The peer's clock is ahead, so its last packets seem to follow the terminate.
	calls, _ := analyzeInputs(t, trace.Log, zapoCounts(alone[0].Timeline, alone[0].End.Time.Add(4*time.Second), 190, 0))
	for _, call := range calls {
		if call.Diagnosis != nil || len(call.Call.Stanzas) > 0 && call.Call.Media != nil {
			t.Errorf("the whatsmeow client has zapo's packets, or the cause %q", call.cause())
		}
	}
}

func TestWhatWasSentIsNotSaidToHaveArrivedWhileTheClocksAreInDoubt(t *testing.T) {
	ends := plainCall()
	ends.During = func(c [2]*synth.Call) { c[caller].Local.Voice = synth.Nothing }
	ends.Before = func(c [2]*synth.Call) { c[caller].Local.Voice, c[callee].Local.Voice = synth.Zeros, synth.Zeros }
	for _, udpOnly := range []bool{false, true} {
		traces := ends.Record(7)
		// Nothing then ties the log's clock to the capture's, and packets of one size do not tie the two captures.
		if udpOnly {
			traces[caller].Frames = slices.DeleteFunc(traces[caller].Frames, isTCP)
		}
		both := analyzeEnds(t, writeEnds(t, traces, [2]kit{keyless, keyless})...)[caller].Timeline.Both
		if both.Stopped(caller) == udpOnly {
			t.Errorf("UDP only: %t; all that the caller sent is said to have arrived: %t", udpOnly, both.Stopped(caller))
		}
	}
}
