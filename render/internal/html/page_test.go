package html

import (
	"bytes"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// hostile tries to leave every context that the page puts text in.
const hostile = `</noscript></script></style></title></pre><!--"'><img src=x onerror=alert(1)><b id=injected>` + "\u202e\x1b[31m\u0085\r"

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// analyze returns the only call of a trace.
func analyze(t testing.TB, paths ...string) *model.Call {
	t.Helper()
	return analyzeWith(t, correlate.Options{}, paths...)
}

// analyzeWith embeds whatever the options record.
func analyzeWith(t testing.TB, opts correlate.Options, paths ...string) *model.Call {
	t.Helper()
	trace := decode.Open(t.Context(), paths, decode.Options{})
	defer trace.Close()
	var calls []*model.Call
	for call := range correlate.Calls(trace, opts) {
		if line := timeline.Build(call); !call.Stray {
			calls = append(calls, model.Build(line, rules.Check(line, rules.Options{}), model.Full))
			model.Embed(calls[len(calls)-1], line)
		}
	}
	if len(calls) != 1 {
		t.Fatalf("%v hold %d calls, want 1", paths, len(calls))
	}
	return calls[0]
}

func sample(t testing.TB, name string) *model.Call {
	t.Helper()
	return analyze(t, filepath.Join("../../../samples", name))
}

func reportOf(t testing.TB, report *model.Report, calls ...*model.Call) string {
	t.Helper()
	var entries []Entry
	for _, call := range calls {
		entries = append(entries, EntryOf(call))
	}
	var page bytes.Buffer
	check(t, Overview(&page, report, entries))
	for i, call := range calls {
		page.WriteString(Section(i))
		check(t, Call(&page, call))
	}
	return page.String() + End
}

func pageOf(t testing.TB, d *model.Diff) string {
	t.Helper()
	var page bytes.Buffer
	check(t, Diff(&page, d))
	return page.String()
}

// lostStepDiff compares a call with itself, as if the new build had lost one step.
func lostStepDiff(t testing.TB, lost int) *model.Diff {
	t.Helper()
	pair := &model.Pair{
		Title: "incoming audio, answered", Verdict: model.VerdictRegressed,
		Old: sample(t, "one-way-audio.pcapng"), New: sample(t, "one-way-audio.pcapng"),
		Parting:     &model.Parting{Row: lost, Text: "The new build loses a step."},
		Measures:    []model.Measure{{Label: "offer to ring", Unit: "ms", Old: 2, New: 900, Status: "worse"}},
		NotCompared: []string{"acks"}, OldRuns: []model.Run{{CallID: "A1"}}, NewRuns: []model.Run{{CallID: "B2"}},
	}
	lines := []model.DiffLine{{Op: "-", Text: "<receipt/>"}}
	pair.Changes = []model.Change{{Kind: model.ChangeStep, Status: model.RowLost, By: model.ByClient, Verdict: model.VerdictRegressed, Text: "A step is lost.", Row: &lost, XML: lines}}
	pair.Standing = []model.Change{{Kind: model.ChangeFinding, Status: model.VerdictSame, Severity: "error", Rule: "media-stalled", Text: "Media stops."}}
	for i, event := range pair.Old.Events {
		pair.Rows = append(pair.Rows, model.DiffRow{Status: model.RowSame, Old: &i, New: &i, Step: event.Name})
	}
	pair.Rows[lost].Status, pair.Rows[lost].New, pair.Rows[lost].XML = model.RowLost, nil, lines
	return &model.Diff{
		Verdict: model.VerdictRegressed, Summary: "One scenario got worse.", Pairs: []*model.Pair{pair},
		Outside: []model.Change{{Kind: model.ChangeFinding, Status: "fixed", Severity: "error", Rule: "stray-rule", Text: "A stray stanza."}},
		Old:     model.Side{Path: "old", Notes: []string{"a note"}}, New: model.Side{Path: "new"},
		Unpaired: []model.Unpaired{{Side: "new", Title: "outgoing audio", Verdict: model.VerdictChanged, Text: "Only the new build played it.", Call: sample(t, "healthy.pcapng")}},
	}
}

// poison appends hostile to every string that can be reached from a value, but for the enumerations that steer the drawing.
func poison(v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		v.SetString(v.String() + hostile)
	case reflect.Pointer:
		if !v.IsNil() {
			poison(v.Elem())
		}
	case reflect.Slice:
		for i := range v.Len() {
			poison(v.Index(i))
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if f := v.Type().Field(i); f.IsExported() && f.Name != "Direction" && f.Name != "By" {
				poison(v.Field(i))
			}
		}
	default:
	}
}

func poisonedPages(t *testing.T) map[string]string {
	t.Helper()
	calls := []*model.Call{sample(t, "one-way-audio.pcapng"), sample(t, "phone.pcap")}
	report := &model.Report{Inputs: []model.Input{{Holds: []string{""}}}, Notes: []string{""}, Findings: sample(t, "drops.pcapng").Findings}
	diff := lostStepDiff(t, 2)
	poison(reflect.ValueOf(calls))
	poison(reflect.ValueOf(report))
	poison(reflect.ValueOf(diff))
	return map[string]string{"report": reportOf(t, report, calls...), "empty": reportOf(t, report), "diff": pageOf(t, diff)}
}

func TestHostileTextIsEscapedInEveryField(t *testing.T) {
	for name, page := range poisonedPages(t) {
		for _, raw := range []string{"<img", "<b id", "<!--", "\u202e", "\x1b", "\u0085", "\r"} {
			if strings.Contains(page, raw) {
				t.Errorf("%s holds %q", name, raw)
			}
		}
		if !strings.Contains(page, `&lt;b id=injected&gt;\u202e\x1b[31m`) {
			t.Errorf("%s does not show the text", name)
		}
		if opened, closed := strings.Count(page, "<noscript>"), strings.Count(page, "</noscript>"); opened != closed {
			t.Errorf("%s opens %d noscript elements and closes %d", name, opened, closed)
		}
	}
}

func TestPolicyMatchesStyleAndScriptAsWritten(t *testing.T) {
	page := reportOf(t, &model.Report{})
	for _, tag := range []string{"style", "script"} {
		_, rest, _ := strings.Cut(page, "<"+tag+">")
		body, _, _ := strings.Cut(rest, "</"+tag+">")
		want := strings.NewReplacer("'", "&#39;", "+", "&#43;").Replace(tag + "-src " + digest(body))
		if !strings.Contains(page, want) {
			t.Errorf("the policy lacks %s", want)
		}
	}
}

func TestOverview(t *testing.T) {
	page := reportOf(t, &model.Report{
		Inputs:   []model.Input{{Path: "chat.pcap", Kind: "capture", Frames: 9, Holds: []string{"2 TLS connections"}}},
		Notes:    []string{"chat.pcap: cut short"},
		Findings: []model.Finding{{Rule: "stray-rule", Severity: "warning", Message: "Nobody's stanza."}},
	})
	for _, want := range []string{"<h1>No call</h1>", "9 frames", "2 TLS connections", "chat.pcap: cut short", "1 finding outside any call", "stray-rule"} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	for want, entries := range map[string][]Entry{
		"1 call, no errors":                   {{}},
		"1 call, with 2 errors":               {{Errors: 2, Warnings: 1}},
		"1 call, with 1 warning":              {{Warnings: 1}},
		"2 calls, 1 with errors":              {{Errors: 3}, {Warnings: 1}},
		"2 calls, no errors, 1 with warnings": {{}, {Warnings: 2}},
	} {
		if got := headline(entries); got != want {
			t.Errorf("headline = %q, want %q", got, want)
		}
	}
}

func TestLongLadderKeepsFindingsAndEnd(t *testing.T) {
	call := &model.Call{Lanes: []model.Lane{{Label: "client"}, {Label: "server"}}, Findings: []model.Finding{{Rule: "late", Severity: "error"}}}
	for i := range maxRows + 100 {
		call.Events = append(call.Events, model.Event{Kind: "stanza", Tag: "receipt", Lane: 1, At: []model.Place{{Line: i + 1}}})
	}
	call.Events[maxRows+40].Findings = []string{"late"}
	rows := ladderOf(call).Folded
	if len(rows) != maxRows+2 || rows[maxRows].Break != "40 left out" || rows[maxRows].Severity != "error" || rows[maxRows+1].Break != "58 left out" {
		t.Errorf("%d rows, ending with %+v", len(rows), rows[maxRows:])
	}
}

func TestFoldKeepsTheRowsAroundADifference(t *testing.T) {
	for pattern, want := range map[string]string{
		"......":            "......",
		"....x....":         "....x....",
		".....x.......x...": "3..x..3..x...",
		"x......":           "x..4",
	} {
		var rows []alignedRow
		for _, r := range pattern {
			rows = append(rows, alignedRow{Status: string(r), Differs: r == 'x'})
		}
		got := ""
		for _, r := range foldSame(rows) {
			got += r.Status + strings.TrimSuffix(r.Fold, " steps with no change")
		}
		if got != want {
			t.Errorf("%s folds to %s, want %s", pattern, got, want)
		}
	}
}

func BenchmarkCall(b *testing.B) {
	call := sample(b, "drops.pcapng")
	var page bytes.Buffer
	for b.Loop() {
		page.Reset()
		check(b, Call(&page, call))
	}
}
