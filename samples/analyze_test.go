package samples_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// judged is one call after the whole analysis.
type judged struct {
	*timeline.Timeline
	rules.Verdict
}

func (j judged) cause() string {
	if j.Diagnosis == nil {
		return ""
	}
	return j.Diagnosis.Rule
}

func (j judged) finding(rule string) *rules.Finding {
	if i := slices.IndexFunc(j.Findings, func(f rules.Finding) bool { return f.Rule == rule }); i >= 0 {
		return &j.Findings[i]
	}
	return nil
}

// analyzeInputs judges the calls in the given files' contents, in order of their first event.
// Empty contents are left out.
func analyzeInputs(t testing.TB, contents ...[]byte) ([]judged, []decode.Note) {
	t.Helper()
	calls, notes, err := analyzeWhatCanBe(t, contents...)
	if err != nil {
		t.Fatal(err)
	}
	return calls, notes
}

// analyzeWhatCanBe is analyzeInputs for contents of which some may be unreadable.
func analyzeWhatCanBe(t testing.TB, contents ...[]byte) ([]judged, []decode.Note, error) {
	t.Helper()
	folder, err := os.MkdirTemp("", "calltrace-test-")
	if err != nil {
		t.Fatal(err)
	}
	// Some tests make thousands of these, so each goes at once.
	defer func() { _ = os.RemoveAll(folder) }()
	var paths []string
	for i, content := range contents {
		if len(content) == 0 {
			continue
		}
		path := filepath.Join(folder, string(rune('a'+i)))
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		paths = append(paths, path)
	}
	trace := decode.Open(t.Context(), paths, decode.Options{})
	defer trace.Close()
	var calls []judged
	for call := range correlate.Calls(trace, correlate.Options{}) {
		built := timeline.Build(call)
		calls = append(calls, judged{built, rules.Check(built, rules.Options{})})
	}
	slices.SortFunc(calls, func(a, b judged) int { return a.Call.Order - b.Call.Order })
	return calls, trace.Notes(), trace.Err()
}
