package samples_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
	"github.com/calltrace/calltrace/timeline"
)

// shareFiles writes inputs, and returns their paths.
func shareFiles(t *testing.T, inputs ...[]byte) (paths []string) {
	t.Helper()
	dir := t.TempDir()
	for i, input := range inputs {
		if path := filepath.Join(dir, fmt.Sprint("input", i)); len(input) > 0 {
			shareCheck(t, os.WriteFile(path, input, 0o600))
			paths = append(paths, path)
		}
	}
	return paths
}

func shareCheck(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shareReports analyzes a trace once, and writes a report for each of the options.
func shareReports(t *testing.T, paths []string, all ...render.Options) []bytes.Buffer {
	t.Helper()
	trace := decode.Open(t.Context(), paths, decode.Options{})
	defer trace.Close()
	written, reports := make([]bytes.Buffer, len(all)), make([]*render.Report, len(all))
	for i, opts := range all {
		var err error
		reports[i], err = render.NewReport(&written[i], opts)
		shareCheck(t, err)
	}
	for call := range correlate.Calls(trace, correlate.Options{}) {
		line := timeline.Build(call)
		verdict := rules.Check(line, rules.Options{})
		for _, report := range reports {
			shareCheck(t, report.Add(line, verdict))
		}
	}
	shareCheck(t, trace.Err())
	for _, report := range reports {
		shareCheck(t, report.Finish(trace.Inputs(), trace.Notes()))
	}
	return written
}

// A shareCall is what must survive redaction and the renumbering of frames.
type shareCall struct {
	ID                 string `json:"call_id"`
	Direction, Outcome string
	Diagnosis          *struct{ Rule string }
	Findings           []struct {
		Rule, Severity, Fault string
		Count                 int
	}
	Skipped []struct{ Rule string }
	STUN    map[string]int
	Streams []struct {
		Direction, Kind string
		Packets, Lost   int
		Good            int `json:"tags_good"`
		Bad             int `json:"tags_bad"`
	}
	Relays []struct{ Address, Integrity string }

	whole string
}

func shareCalls(t *testing.T, redact bool, paths ...string) []shareCall {
	t.Helper()
	var report struct{ Calls []json.RawMessage }
	shareCheck(t, json.Unmarshal(shareReports(t, paths, render.Options{Format: "json", Redact: redact})[0].Bytes(), &report))
	calls := make([]shareCall, len(report.Calls))
	for i, raw := range report.Calls {
		shareCheck(t, json.Unmarshal(raw, &calls[i]))
		calls[i].whole = string(raw)
	}
	return calls
}

func shareExtract(t *testing.T, paths []string, name string, opts render.ExtractOptions) (string, render.Extracted) {
	t.Helper()
	output := filepath.Join(t.TempDir(), name)
	result, err := render.Extract(t.Context(), paths, output, opts)
	shareCheck(t, err)
	return output, result
}

func shareCompare(t *testing.T, what string, got, want []shareCall, exactly bool) {
	t.Helper()
	got = slices.DeleteFunc(got, func(c shareCall) bool { return c.ID != want[0].ID })
	if len(got) != len(want) {
		t.Fatalf("%s: %d calls, want %d", what, len(got), len(want))
	}
	for i, wanted := range want {
		gotLines, wantLines := strings.Split(got[i].whole, "\n"), strings.Split(wanted.whole, "\n")
		for n := 0; exactly && n < min(len(gotLines), len(wantLines)); n++ {
			if gotLines[n] != wantLines[n] {
				t.Errorf("%s: the report has %s, want %s", what, gotLines[n], wantLines[n])
				break
			}
		}
		if got[i].whole, wanted.whole = "", ""; !reflect.DeepEqual(got[i], wanted) {
			t.Errorf("%s:\n got %+v\nwant %+v", what, got[i], wanted)
		}
	}
}

// shareRoundTrip extracts each call in each way, and analyzes the extract alone.
func shareRoundTrip(t *testing.T, paths []string, asCapture bool) {
	t.Helper()
	calls := shareCalls(t, false, paths...)
	for i, call := range calls {
		want := []shareCall{call}
		if call.ID != "" {
			want = slices.DeleteFunc(slices.Clone(calls), func(c shareCall) bool { return c.ID != call.ID })
		}
		opts := render.ExtractOptions{Call: fmt.Sprint("#", i+1)}
		events, _ := shareExtract(t, paths, "call.jsonl", opts)
		shareCompare(t, opts.Call+" as .jsonl", shareCalls(t, false, events), want, true)
		if asCapture {
			capture, _ := shareExtract(t, paths, "call.pcapng", opts)
			shareCompare(t, opts.Call+" as .pcapng", shareCalls(t, false, capture), want, false)
		}
		opts.Redact = true
		redacted, _ := shareExtract(t, []string{events}, "call.jsonl", render.ExtractOptions{Redact: true})
		shareCompare(t, opts.Call+" as redacted .jsonl", shareCalls(t, false, redacted), want, false)
	}
}

func TestExtractsReadBackTheSame(t *testing.T) {
	for i, s := range scenario.All() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			trace := s.Record(uint64(i))
			shareRoundTrip(t, shareFiles(t, trace.Pcapng()), true)
		})
	}
}

// shareOutputs returns everything that calltrace can write of a trace, but for a .pcapng.
func shareOutputs(t *testing.T, paths []string, redact bool) map[string]string {
	t.Helper()
	outputs := map[string]string{}
	all := []render.Options{{Verbose: true, Redact: redact}}
	for _, format := range render.ReportFormats() {
		all = append(all, render.Options{Format: format, Redact: redact})
	}
	for i, report := range shareReports(t, paths, all...) {
		outputs["analyze "+all[i].Format] = report.String()
	}
	for _, format := range []string{"text", "ndjson"} {
		var out strings.Builder
		notes, err := render.Dissect(t.Context(), &out, paths, render.DissectOptions{Format: format, Verbose: true, Redact: redact})
		shareCheck(t, err)
		outputs["dissect "+format] = out.String() + fmt.Sprint(notes)
	}
	for i := range shareCalls(t, false, paths...) {
		path, _ := shareExtract(t, paths, "call.jsonl", render.ExtractOptions{Call: fmt.Sprint("#", i+1), Redact: redact})
		data, err := os.ReadFile(path)
		shareCheck(t, err)
		outputs[fmt.Sprint("extract #", i+1)] = string(data)
	}
	return outputs
}

var shareSSRC = regexp.MustCompile(`"ssrc": ?(\d{7,})`)

func shareLeaks(t *testing.T, trace *synth.Trace, paths []string) {
	t.Helper()
	plain, redacted := shareOutputs(t, paths, false), shareOutputs(t, paths, true)
	identities := slices.Clone(trace.Identities)
	for _, found := range shareSSRC.FindAllStringSubmatch(plain["dissect ndjson"], -1) {
		identities = append(identities, found[1])
	}
	slices.Sort(identities)
	identities = slices.Compact(identities)
	for name, output := range redacted {
		for _, secret := range trace.Secrets {
			for _, spelling := range secret.Spellings() {
				if strings.Contains(output, spelling) || strings.Contains(plain[name], spelling) {
					t.Errorf("%s shows a %s", name, secret.Kind)
				}
			}
		}
		for _, identity := range identities {
			if strings.Contains(output, identity) {
				t.Errorf("%s --redact shows %s", name, identity)
			}
		}
	}
	if !slices.ContainsFunc(trace.Identities, func(identity string) bool { return strings.Contains(plain["dissect text"], identity) }) {
		t.Error("no identity shows without redaction, so finding none with it proves nothing")
	}
	calls := shareCalls(t, true, paths...)
	for i, want := range shareCalls(t, false, paths...) {
		shareCompare(t, "analyze --redact", calls[i:i+1], []shareCall{want}, false)
	}
}

// shareScenarios are those of the committed samples, and some with more kinds of identity.
var shareScenarios = strings.Fields(`outgoing rejected offer-misordered reject-with-tctoken peer-moved-relay keepalive-gap
	tags-peer-id video phone one-way-udp build-1-incoming build-1-outgoing build-1-rejected build-2-incoming
	build-2-outgoing build-2-rejected group ipv6 ssrc-phone-number`)

func TestNothingLeaks(t *testing.T) {
	for _, name := range shareScenarios {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			trace := recordNamed(t, name, 6)
			shareLeaks(t, trace, shareFiles(t, trace.Pcapng(), trace.Log))
		})
	}
}

func TestNothingLeaksFromNotes(t *testing.T) {
	trace := recordNamed(t, "outgoing", 6)
	shareLeaks(t, trace, shareFiles(t, trace.Pcap()))
}

func TestExtractsOfLessEvidenceReadBackTheSame(t *testing.T) {
	for _, name := range []string{"reject-with-tctoken", "one-way-udp", "keepalive-gap"} {
		trace := recordNamed(t, name, 6)
		shareRoundTrip(t, shareFiles(t, trace.Log), false)
		shareRoundTrip(t, shareFiles(t, trace.Pcap(), trace.Log), false)
	}
}

func TestCorpusExtractsReadBackTheSame(t *testing.T) {
	corpus := os.Getenv("CALLTRACE_CORPUS")
	if corpus == "" {
		t.Skip("CALLTRACE_CORPUS is not set")
	}
	truths, _ := filepath.Glob(filepath.Join(corpus, "*", "*", "truth.json"))
	for _, set := range []string{"clients", "partial", "musts"} {
		more, _ := filepath.Glob(filepath.Join(corpus, "field", set, "*", "truth.json"))
		truths = append(truths, more...)
	}
	for _, path := range truths {
		var truth struct {
			Runs map[string]struct{ Args []string }
		}
		data, err := os.ReadFile(path)
		shareCheck(t, err)
		shareCheck(t, json.Unmarshal(data, &truth))
		dir := filepath.Dir(path)
		// The containers all hold one call.
		if filepath.Base(filepath.Dir(dir)) == "containers" && !strings.HasPrefix(filepath.Base(dir), "mixed") {
			continue
		}
		for name, run := range truth.Runs {
			t.Run(filepath.Base(dir)+"/"+name, func(t *testing.T) {
				t.Parallel()
				var paths []string
				for _, arg := range run.Args {
					if !strings.HasPrefix(arg, "--") {
						paths = append(paths, filepath.Join(dir, arg))
					}
				}
				isLog := func(path string) bool { return !decode.IsCapture(path) && !decode.IsKeyLog(path) }
				shareRoundTrip(t, paths, !slices.ContainsFunc(paths, isLog))
			})
		}
	}
}
