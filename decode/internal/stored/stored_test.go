package stored_test

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// fixture was written by version 1, and is never regenerated: users have such files.
func fixture(t testing.TB) string {
	t.Helper()
	data, err := os.ReadFile("testdata/version1.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func read(t *testing.T, text string) (calls []*correlate.Call, notes string) {
	t.Helper()
	trace := decode.Open(t.Context(), []string{"-"}, decode.Options{Stdin: strings.NewReader(text)})
	defer trace.Close()
	for call := range correlate.Calls(trace, correlate.Options{}) {
		calls = append(calls, call)
	}
	return calls, fmt.Sprint(trace.Notes())
}

func TestVersion1Opens(t *testing.T) {
	later := strings.ReplaceAll(fixture(t), `{"type":"tick",`, `{"type":"novelty","size":"large"}`+"\r\n\n"+`{"novelty":[1],"type":"tick",`)
	for _, text := range []string{fixture(t), later} {
		calls, notes := read(t, text)
		if len(calls) != 1 || notes != "[]" {
			t.Fatalf("%d calls, notes %s", len(calls), notes)
		}
		line, media := timeline.Build(calls[0]), calls[0].Media
		sent, path := media.Streams[0], media.Paths[0]
		got := fmt.Sprintf("%s %s %t %s %t %d %s %d %s %s", line.Outcome, rules.Check(line, rules.Options{}).Diagnosis.Rule, media.HasKey,
			path.Joined, path.Token == correlate.TokenRight, path.Integrity.Good, sent.Owner, sent.Checks.Bad.Count, sent.Checks.Mistake, sent.First.At)
		if want := "answered media-auth-failed true token true 1 999000000000001:43@lid 10 peer-id frame 82"; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestBadInput(t *testing.T) {
	const header = `{"calltrace_trace":1}` + "\n"
	const conn = header + `{"type":"conn","conn":1}` + "\n"
	deep := strings.Repeat(`{"children":[`, 70) + strings.Repeat(`]}`, 70)
	wide := func(n int) string {
		return conn + `{"type":"stanza","conn":1,"node":{"tag":"call","children":[` + strings.Repeat("{},", n) + "{}]}}\n"
	}
	for _, n := range []int{1 << 16, 1 << 20} {
		if _, notes := read(t, wide(n)); !strings.Contains(notes, "line 3: the line is skipped: it has more than 65536 elements") {
			t.Errorf("%d children: %s", n, notes)
		}
	}
	for text, want := range map[string]string{
		`{"calltrace_trace":2}`:                                "version 2, and this calltrace reads up to version 1",
		`{"calltrace_trace":`:                                  "first line of this stored trace is damaged",
		header:                                                 "cut short after line 1",
		header + `{"calltrace_trace":3}`:                       "version 3",
		header + `{"type":"rtp"}`:                              "line 2: the line is skipped: it has no direction",
		header + strings.Repeat("x\n", 100):                    "more than 10 lines are damaged",
		header + strings.Repeat("x", 17<<20):                   "line 2: the line is skipped: it is longer than the limit of 16 MiB",
		header + strings.Repeat(`{"type":"note"}`+"\n", 52):    "2 more notes past the limit of 50",
		header + `{"type":"closed","conn":1}`:                  "connection is not declared",
		conn + `{"type":"rtp","direction":"sent"}`:             "flow is not declared",
		conn + `{"type":"stanza","conn":1,"direction":"sent"}`: "it has no stanza",
		conn + `{"type":"stanza","conn":1,"direction":"sent","node":` + deep + "}": "more than 64 levels",
	} {
		if _, notes := read(t, text); !strings.Contains(notes, want) {
			t.Errorf("%.80q gives %s, want %q", text, notes, want)
		}
	}
}

func TestDamagedLineIsAGap(t *testing.T) {
	calls, _ := read(t, strings.Replace(fixture(t), `"frame":44,`, `"frame":44,,`, 1))
	if len(calls) != 1 || !strings.Contains(timeline.Build(calls[0]).Coverage.Lacks(timeline.Actions, decode.Sent), "damaged") {
		t.Fatalf("got %+v", calls)
	}
}

func TestOverlongLineLosesNoOther(t *testing.T) {
	calls, notes := read(t, strings.Replace(fixture(t), "\n", "\n"+strings.Repeat("x", 16<<20)+"\n", 1))
	if len(calls) != 1 || timeline.Build(calls[0]).Outcome != timeline.Answered || strings.Count(notes, "line") != 2 {
		t.Errorf("%d calls, notes %s", len(calls), notes)
	}
}

func TestJoinedFiles(t *testing.T) {
	other := strings.ReplaceAll(fixture(t), "9248078A", "1234ABCD")
	calls, notes := read(t, fixture(t)+other)
	if len(calls) != 2 || notes != "[]" || calls[1].Media.RTP[decode.Sent].Count != 10 {
		t.Errorf("%d calls, notes %s", len(calls), notes)
	}
}

func TestSecretsAreNotStored(t *testing.T) {
	const secret = "s3cr3t"
	holding := func(tag, data string) *decode.Node {
		return &decode.Node{Tag: tag, Data: []byte(data), Size: len(data)}
	}
	stanza := &decode.Node{Tag: "call", Attrs: []event.Attr{{Name: "link-token", Value: "link-0"}}, Children: []*decode.Node{
		holding("token", secret), holding("enc", secret), holding("unheard_of", secret),
		holding("voip_settings", `{"encode":{"use_mlow_codec_v1":"false"},"key":"`+secret+`"}`),
	}}
	var out bytes.Buffer
	w := decode.NewTraceWriter(&out, nil, nil, nil)
	w.Write(&decode.Event{Kind: decode.Stanza, Conn: &decode.Conn{Client: secret, KeyLines: []string{secret}}, Node: stanza})
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	if text := out.String(); strings.Contains(text, secret) || strings.Contains(text, `"data"`) || strings.Contains(text, "link-0") || !strings.Contains(text, `"mlow":false`) {
		t.Error(text)
	}
}

func FuzzRead(f *testing.F) {
	lines := strings.SplitAfter(fixture(f), "\n")
	f.Add(strings.Join(lines[1:12], ""))
	f.Add(`{"type":"flow","flow":1,"relay":true}` + "\n" + `{"type":"stun","flow":1,"direction":"sent","message":3,"whole":true,"size":20,"token":1}` +
		"\n" + `{"type":"rtp","time":"2026-01-01T00:00:00Z","flow":1,"direction":"sent","check":"bad","mistake":"x"}`)
	f.Fuzz(func(t *testing.T, text string) {
		calls, notes := read(t, lines[0]+text)
		for _, call := range calls {
			rules.Check(timeline.Build(call), rules.Options{})
		}
		if !strings.Contains(strings.ToLower(text), "end") && !strings.Contains(text, `\`) && notes == "[]" {
			t.Error("a trace without its last record is taken for whole")
		}
	})
}
