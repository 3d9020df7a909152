package render

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"encoding/xml"
	"errors"
	"html"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/text"
	"github.com/calltrace/calltrace/timeline"
)

// savedBaseline is a report of schema 1. Users have committed such files, so it must never be regenerated.
func savedBaseline(t testing.TB) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/baseline-schema-1.json")
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func diffSaved(opts Options, before, after []byte) (verdict, output string, err error) {
	var out strings.Builder
	diff, err := NewDiff(&out, "old", "new", DiffOptions{Options: opts, Thresholds: timeline.DefaultThresholds()})
	if err != nil {
		return "", "", err
	}
	if _, err = diff.Old.AddSaved(bytes.NewReader(before)); err != nil {
		return "", "", err
	}
	if _, err = diff.New.AddSaved(bytes.NewReader(after)); err != nil {
		return "", "", err
	}
	verdict, err = diff.Finish()
	return verdict, out.String(), err
}

func TestSavedReportOpensInAnyForm(t *testing.T) {
	baseline := savedBaseline(t)
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, _ = zipper.Write(baseline)
	_ = zipper.Close()
	var fields map[string]any
	if err := json.Unmarshal(baseline, &fields); err != nil {
		t.Fatal(err)
	}
	fields["added_later"] = strings.Repeat("x", 2*savedHead)
	sorted, _ := json.Marshal(fields)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(baseline)
	for name, data := range map[string][]byte{
		"plain": baseline, "gzip": zipped.Bytes(), "BOM": append([]byte("\ufeff"), baseline...), "UTF-16": wide, "sorted keys": sorted,
	} {
		if verdict, _, err := diffSaved(Options{}, baseline, data); verdict != "same" || err != nil {
			t.Errorf("%s: %q, %v", name, verdict, err)
		}
	}
}

func TestARunOfWhiteSpaceTakesFewReads(t *testing.T) {
	padded := bytes.Replace(savedBaseline(t), []byte(`"calls": [`), []byte(`"calls": [`+strings.Repeat(" ", 1<<20)), 1)
	saved := newSavedReader(iotest.OneByteReader(bytes.NewReader(padded)), &shelf{})
	reads := &readCounter{source: saved.part.R}
	saved.part.R = reads
	if err := saved.read(); err != nil || len(saved.report.calls) == 0 {
		t.Errorf("%d calls, %v", len(saved.report.calls), err)
	}
}

// A readCounter fails after as many reads as a buffer that doubles could ever need.
type readCounter struct {
	source io.Reader
	reads  int
}

func (r *readCounter) Read(p []byte) (int, error) {
	if r.reads++; r.reads > 32 {
		return 0, errors.New("too many reads")
	}
	return r.source.Read(p)
}

func TestCallsWithTooManyStepsAreComparedInAllElse(t *testing.T) {
	var report model.Report
	if err := json.Unmarshal(savedBaseline(t), &report); err != nil {
		t.Fatal(err)
	}
	call := report.Calls[0]
	call.Events = append(call.Events, slices.Repeat(call.Events[4:5], 4000)...)
	long, _ := json.Marshal(report)
	verdict, out, err := diffSaved(Options{}, long, long)
	if verdict != "same" || err != nil || !strings.Contains(out, "Not compared: steps") || strings.Contains(out, "No step differs") {
		t.Errorf("%q, %v:\n%s", verdict, err, out)
	}
}

func TestBrokenReportIsExplained(t *testing.T) {
	baseline := savedBaseline(t)
	edit := func(from, to string) []byte { return bytes.Replace(baseline, []byte(from), []byte(to), 1) }
	for want, data := range map[string][]byte{
		"has schema 2":                          edit(`"schema": 1`, `"schema": 2`),
		"cut short":                             baseline[:len(baseline)/2],
		"damaged: invalid character '<'":        edit(`"events"`, `<<<<<<< HEAD`),
		"calls.timed cannot be a JSON number":   edit(`"timed": true`, `"timed": 1`),
		"call 1 lacks its events":               edit(`"events"`, `"gone"`),
		"no such lane":                          edit(`"lane": 2`, `"lane": 9`),
		"call 1 lacks its direction":            []byte(`{"schema":1,"inputs":[],"calls":[{},` + "not read"),
		"too large to compare":                  edit(`"events": [`, `"events": [`+strings.Repeat("{},", maxPartValues)),
		"no such relay":                         edit(`"lane": 2`, `"lane": 2, "relay": 99`),
		"more follows":                          bytes.Repeat(baseline, 2),
		"holds no call, so there is nothing to": []byte(`{"calls": [{"call_id": "not from calltrace"}]}`),
	} {
		if _, _, err := diffSaved(Options{}, baseline, data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

const hostileText = "<img src=x>\"'|`\n```\n# h\x1b[2J;%%{init}%% [a](b) *c* @user ]]> [[ATTACHMENT|/x]] $$\x00"

// hostileReport has hostileText wherever a trace can put text.
func hostileReport(t *testing.T) *model.Report {
	t.Helper()
	report := &model.Report{}
	if err := json.Unmarshal(savedBaseline(t), report); err != nil {
		t.Fatal(err)
	}
	call := report.Calls[0]
	call.Story, call.Peer.Name, report.Notes = hostileText, hostileText, []string{hostileText}
	call.Findings = []model.Finding{{Rule: "ack-missing", Severity: "error", Fault: "client", Message: hostileText}}
	call.Events[0].Detail, call.Events[2].Name, call.Events[2].Tag = hostileText, hostileText, "call"
	call.Events[0].At[0].Input = hostileText
	reject := &call.Events[4]
	reject.XML = strings.Replace(reject.XML, "<reject ", `<reject reason="`+html.EscapeString(strings.ReplaceAll(strings.Trim(hostileText, "\x00"), "\x1b", ""))+`" `, 1)
	return report
}

func hostileOutputs(t *testing.T, name string) (outputs []string) {
	t.Helper()
	report := hostileReport(t)
	data, _ := json.Marshal(report)
	verdict, diff, err := diffSaved(Options{Format: name}, savedBaseline(t), data)
	if verdict != "regressed" || err != nil || !strings.Contains(diff, "reason=") {
		t.Fatalf("%q, %v:\n%s", verdict, err, diff)
	}
	var out strings.Builder
	analysis, _ := NewReport(&out, Options{Format: name})
	if err := analysis.format.call(report.Calls[0]); err != nil {
		t.Fatal(err)
	}
	if err := analysis.format.finish(report, nil); err != nil {
		t.Fatal(err)
	}
	return []string{diff, out.String()}
}

func TestHostileTextInDiffText(t *testing.T) {
	for line := range strings.SplitSeq(hostileOutputs(t, "text")[0], "\n") {
		if line != model.Printable(line) || text.Columns(line) > text.Width || strings.HasPrefix(line, "# h") {
			t.Errorf("unsafe or too wide: %q", line)
		}
	}
}

func TestHostileTextInMarkdown(t *testing.T) {
	diagramLine := regexp.MustCompile(`^sequenceDiagram$|^    (participant P\d as|(Note over P0,P\d|P\d--?>>P\d):) ([^#;:%<>$"]|#\d+;)+$`)
	live := regexp.MustCompile(`<img|[^\\]\[a\]| \*c|@user|^# h|\$\$|\x1b|\x00`)
	for _, output := range hostileOutputs(t, "markdown") {
		fence, language, columns := "", "", 0
		for line := range strings.SplitSeq(output, "\n") {
			bars := strings.Count(line, "|") - strings.Count(line, `\|`)
			switch bare := strings.TrimSpace(line); {
			case fence == "" && strings.HasPrefix(bare, "```"):
				language = strings.TrimLeft(bare, "`")
				fence = strings.TrimSuffix(bare, language)
			case fence != "" && bare == fence:
				fence = ""
			case fence != "":
				if strings.Contains(line, fence) || language == "mermaid" && !diagramLine.MatchString(line) {
					t.Errorf("breaks out of its %s block: %q", language, line)
				}
				continue
			case live.MatchString(line), columns > 0 && line != "" && bars != columns:
				t.Errorf("is markup: %q", line)
			}
			columns = bars
		}
		if fence != "" || !strings.Contains(output, "&lt;img src=x&gt;") {
			t.Errorf("a block is left open, or the text is lost:\n%s", output)
		}
	}
}

func TestHostileTextInJUnit(t *testing.T) {
	for _, output := range hostileOutputs(t, "junit") {
		var suites struct {
			Failures int `xml:"failures,attr"`
			Failure  struct {
				Message string `xml:"message,attr"`
			} `xml:"testsuite>testcase>failure"`
		}
		if err := xml.Unmarshal([]byte(output), &suites); err != nil {
			t.Fatal(err)
		}
		if suites.Failures != 1 || !strings.Contains(suites.Failure.Message, `<img src=x>"'|`) || strings.Contains(output, "[[") {
			t.Errorf("got %+v from:\n%s", suites, output)
		}
	}
}

// FuzzSavedReport checks that whatever is taken for a report can be compared and drawn.
func FuzzSavedReport(f *testing.F) {
	var baseline bytes.Buffer
	if err := json.Compact(&baseline, savedBaseline(f)); err != nil {
		f.Fatal(err)
	}
	for i := range diffFormats {
		f.Add(baseline.Bytes(), uint8(i))
	}
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		opts := Options{Format: diffFormats[int(choice)%len(diffFormats)].name, Verbose: true, Redact: choice > 127}
		_, _, _ = diffSaved(opts, baseline.Bytes(), data)
		if verdict, _, err := diffSaved(opts, data, data); err == nil && verdict != "same" {
			t.Errorf("against itself: %s", verdict)
		}
	})
}

func TestCallsThatWaitOnDiskAreComparedAndShown(t *testing.T) {
	var report model.Report
	if err := json.Unmarshal(savedBaseline(t), &report); err != nil {
		t.Fatal(err)
	}
	report.Calls = slices.Repeat(report.Calls[:1], 2*atHand)
	// Padding that is no part of the comparison sends the later calls past the spool's memory.
	report.Calls[0].Story = strings.Repeat("x", spoolMemory/atHand)
	before, _ := json.Marshal(report)
	last := *report.Calls[0]
	last.Outcome, last.ID = "failed", "FA11ED"
	report.Calls[len(report.Calls)-1] = &last
	after, _ := json.Marshal(report)
	verdict, output, err := diffSaved(Options{Format: "json"}, before, after)
	if verdict != "regressed" || !strings.Contains(output, `"FA11ED"`) || !strings.Contains(output, "in 1 of 512 runs") || err != nil {
		t.Errorf("got %q and %v, want a regression in 1 of 512 runs, whose call is named", verdict, err)
	}
}

func TestAnOldBaselineTakesInTheFilesThatItsReleaseCouldNotUnpack(t *testing.T) {
	read := func(path string) *sideReport {
		report, err := readSaved(bytes.NewReader(savedBaseline(t)), &shelf{})
		if err != nil {
			t.Fatal(err)
		}
		report.Edition, report.Inputs[0].Path = 1, path
		return report
	}
	for beside, want := range map[string]int{"logs/client.log.1.xz": 2, "logs/old.zip/client.log": 2, "logs/client.log.1.gz": 1, "logs/later.log": 1} {
		saved, own := read("logs/client.log"), read("logs/client.log")
		refresh([]*sideReport{saved}, []*sideReport{own, read(beside)})
		if got := len(saved.calls) / len(own.calls); got != want || saved.Edition == 1 {
			t.Errorf("beside %s: the baseline has the calls of %d traces and edition %d, want %d and today's", beside, got, saved.Edition, want)
		}
	}
}
