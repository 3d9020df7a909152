package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/timeline"
)

func diffCorpus(t *testing.T) string {
	t.Helper()
	corpus := os.Getenv("CALLTRACE_CORPUS")
	if corpus == "" {
		t.Skip("CALLTRACE_CORPUS is not set")
	}
	return corpus
}

// diffPaths returns the verdict, followed by what each change is about. Both sides must have as many calls.
func diffPaths(t *testing.T, before, after string, keyLogs ...string) []string {
	t.Helper()
	var out bytes.Buffer
	diff, err := render.NewDiff(&out, before, after, render.DiffOptions{Options: render.Options{Format: "json"}, Thresholds: timeline.DefaultThresholds()})
	if err != nil {
		t.Fatal(err)
	}
	for side, path := range map[*render.Side]string{&diff.Old: before, &diff.New: after} {
		if err := (sideReader{input: decode.Options{KeyLogs: keyLogs}, side: side}).read(t.Context(), path); err != nil {
			t.Fatal(err)
		}
	}
	verdict, err := diff.Finish()
	if err != nil {
		t.Fatal(err)
	}
	var result struct {
		Old, New struct{ Calls int }
		Pairs    []struct {
			Rows    []struct{ Step string }
			Changes []struct {
				Status, Rule string
				Row          int
			}
		}
	}
	if err := json.Unmarshal(out.Bytes(), &result); err != nil || result.Old != result.New {
		t.Fatalf("%s has %d calls and %s has %d: %v", before, result.Old.Calls, after, result.New.Calls, err)
	}
	got := []string{verdict}
	for _, pair := range result.Pairs {
		for _, change := range pair.Changes {
			if change.Rule == "" {
				change.Rule = pair.Rows[change.Row].Step
			}
			got = append(got, change.Status+" "+change.Rule)
		}
	}
	return got
}

func TestDiffOfLabBuilds(t *testing.T) {
	lab := filepath.Join(diffCorpus(t), "lab")
	for builds, want := range map[[2]string][]string{
		{"build-a", "build-a-again"}: {"same"},
		{"build-a", "build-b"}:       {"regressed", "new receipt-missing", "new child-order", "lost sent offer receipt", "changed sent accept"},
		{"build-b", "build-a"}:       {"changed", "fixed receipt-missing", "fixed child-order", "added sent offer receipt", "changed sent accept"},
	} {
		before, after := filepath.Join(lab, builds[0]), filepath.Join(lab, builds[1])
		keys := []string{filepath.Join(before, "keys.log"), filepath.Join(after, "keys.log")}
		forms := []string{"", "capture.pcap", "client.log"}
		for _, oldForm := range forms {
			for _, newForm := range forms {
				if got := diffPaths(t, filepath.Join(before, oldForm), filepath.Join(after, newForm), keys...); !slices.Equal(got, want) {
					t.Errorf("%s, %q against %q: %q", builds, oldForm, newForm, got)
				}
			}
		}
	}
}

func TestDiffOfCaptureAndItsLog(t *testing.T) {
	corpus := diffCorpus(t)
	captures, _ := filepath.Glob(filepath.Join(corpus, "l*", "*", "capture.*"))
	if len(captures) == 0 {
		t.Fatal("the corpus has no capture")
	}
	for _, capture := range captures {
		folder := filepath.Dir(capture)
		log := filepath.Join(folder, "client.log")
		if _, err := os.Stat(log); err != nil {
			log = filepath.Join(folder, "diag")
		}
		for _, got := range [][]string{diffPaths(t, capture, log, filepath.Join(folder, "keys.log")), diffPaths(t, log, folder)} {
			if !slices.Equal(got, []string{"same"}) {
				t.Errorf("%s: %q", folder, got)
			}
		}
	}
}
