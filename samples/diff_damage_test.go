package samples_test

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/timeline"
)

// A diffInput is a judged trace, with what its reader had to say.
type diffInput struct {
	calls  diffTrace
	inputs []decode.Input
	notes  []decode.Note
}

func diffOpen(t *testing.T, capture []byte, keyLog string) (in diffInput) {
	t.Helper()
	trace := decode.Open(t.Context(), []string{"-"}, decode.Options{Stdin: bytes.NewReader(capture), KeyLogs: []string{keyLog}})
	defer trace.Close()
	for call := range correlate.Calls(trace, correlate.Options{}) {
		built := timeline.Build(call)
		in.calls = append(in.calls, judged{built, rules.Check(built, rules.Options{})})
	}
	in.inputs, in.notes = trace.Inputs(), trace.Notes()
	return in
}

// diffClaims lists what a diff says has changed. A call of which nothing is left is rightly unpaired.
func diffClaims(t *testing.T, before, after diffInput) (claims []string) {
	t.Helper()
	var out bytes.Buffer
	diff, _ := render.NewDiff(&out, "old", "new", render.DiffOptions{Options: render.Options{Format: "json"}, Thresholds: timeline.DefaultThresholds()})
	for side, in := range map[*render.Side]diffInput{&diff.Old: before, &diff.New: after} {
		calls := 0
		for _, call := range in.calls {
			if err := side.Add(call.Timeline, call.Verdict); err != nil {
				t.Fatal(err)
			} else if !call.Call.Stray {
				calls++
			}
		}
		if side.EndTrace(in.inputs, in.notes); calls == 0 {
			return nil
		}
	}
	if _, err := diff.Finish(); err != nil && strings.HasPrefix(err.Error(), "nothing could be compared") {
		return nil
	} else if err != nil {
		t.Fatal(err)
	}
	type claim struct{ Verdict, Rule, Text string }
	var result struct {
		Pairs    []struct{ Changes []claim }
		Unpaired []claim
		Outside  []claim `json:"outside_calls"`
	}
	if err := json.Unmarshal(out.Bytes(), &result); err != nil {
		t.Fatal(err)
	}
	all := result.Outside
	for _, pair := range result.Pairs {
		all = append(all, pair.Changes...)
	}
	for _, lone := range result.Unpaired {
		if lone.Verdict != "changed" {
			all = append(all, lone)
		}
	}
	for _, c := range all {
		claims = append(claims, c.Verdict+": "+c.Rule+" "+c.Text)
	}
	return claims
}

func TestDiffTakesNoDamageForAChange(t *testing.T) {
	for i, s := range scenario.Healthy() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			trace, random := s.Record(uint64(i)), rand.New(rand.NewPCG(uint64(i), 2))
			keyLog := filepath.Join(t.TempDir(), "keys.log")
			if err := os.WriteFile(keyLog, trace.Keys, 0o600); err != nil {
				t.Fatal(err)
			}
			whole := diffOpen(t, trace.Pcap(), keyLog)
			for range *damageRounds {
				for _, spoil := range damages {
					capture, how := spoil(trace, random)
					damaged := diffOpen(t, capture, keyLog)
					for _, claim := range diffClaims(t, whole, damaged) {
						t.Errorf("new %s: %s", how, claim)
					}
					for _, claim := range diffClaims(t, damaged, whole) {
						t.Errorf("old %s: %s", how, claim)
					}
				}
			}
		})
	}
}
