package render

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/text"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

func TestRowKeys(t *testing.T) {
	at := time.Date(2026, 3, 2, 9, 0, 7, 0, time.UTC)
	seen := map[string]string{}
	for name, call := range map[string]model.Call{
		"caller":                   {ID: "A", Direction: "outgoing", Order: 1, Start: at, Timed: true},
		"callee":                   {ID: "A", Direction: "incoming", Order: 1, Start: at, Timed: true},
		"id reused in the trace":   {ID: "A", Direction: "outgoing", Order: 2, Start: at, Timed: true},
		"id reused in a later run": {ID: "A", Direction: "outgoing", Order: 1, Start: at.Add(time.Second), Timed: true},
		"packets":                  {Direction: "unknown", Order: 1, Start: at, Timed: true},
		"packets an hour later":    {Direction: "unknown", Order: 1, Start: at.Add(time.Hour), Timed: true},
	} {
		key := rowKey(&call)
		if seen[key] != "" {
			t.Errorf("%s and %s share a key", name, seen[key])
		}
		seen[key] = name
	}
	same := model.Call{ID: "A", Direction: "outgoing", Order: 1, Start: at.Add(345 * time.Minute), Timed: true, Creator: "1@lid", Outcome: "missed"}
	if seen[rowKey(&same)] != "caller" {
		t.Error("the key depends on the time zone, an identity or the outcome")
	}
}

func TestCellsAreInert(t *testing.T) {
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", " +1": "' +1", "-": "'-", "@x": "'@x", "＝1": "'＝1", "\t=1": `\t=1`, "a\r\n=1": `a\r\n=1`,
		`a;"=1;@b`: `a;'"=1;'@b`, "1@lid": "1@lid", "one-way; then $1": "one-way; then $1",
	} {
		if got := inert(cell); got != want {
			t.Errorf("inert(%q) = %q, want %q", cell, got, want)
		}
	}
}

func TestPercentilesAreByNearestRank(t *testing.T) {
	var tally fleetTally
	for n := 200; n > 0; n-- {
		tally.count("f", &model.Call{Timings: map[string]model.Millis{"offer_to_ring": model.Millis(n)}})
	}
	want := text.Spread{Name: "offer_to_ring", Calls: 200, P50: 100, P90: 180, P99: 198, Max: 200}
	if got := tally.summary().Timings; len(got) != 1 || got[0] != want {
		t.Errorf("got %+v", got)
	}
}

func TestBacklogKeepsOrderPastItsMemory(t *testing.T) {
	var held backlog
	var want, got bytes.Buffer
	for _, letter := range "abcde" {
		piece := bytes.Repeat([]byte{byte(letter)}, backlogMemory*2/3)
		want.Write(piece)
		if _, err := held.Write(piece); err != nil || held.tail.Len() > backlogMemory {
			t.Fatalf("%d bytes in memory, error %v", held.tail.Len(), err)
		}
	}
	if err := held.drain(&got); err != nil || !bytes.Equal(got.Bytes(), want.Bytes()) {
		t.Errorf("got %d bytes of %d, error %v", got.Len(), want.Len(), err)
	}
}

// addFleetSample adds the calls of a trace, and returns it for its inputs and notes.
func addFleetSample(t *testing.T, add func(*timeline.Timeline, rules.Verdict) error, path string, keyLogs ...string) *decode.Trace {
	trace := decode.Open(t.Context(), []string{path}, decode.Options{KeyLogs: keyLogs})
	t.Cleanup(trace.Close)
	for call := range correlate.Calls(trace, correlate.Options{}) {
		built := timeline.Build(call)
		if err := add(built, rules.Check(built, rules.Options{})); err != nil {
			t.Fatal(err)
		}
	}
	return trace
}

func TestFleetJSON(t *testing.T) {
	paths := []string{"missing.pcap", "../samples/drops.pcapng"}
	// With a key log that is missing, the sample has both a report and an error.
	for n, wantTraces := range []int{0, 2, 4} {
		var out bytes.Buffer
		fleet, err := NewFleet(&out, paths[:n], Options{Format: "json"})
		for i, path := range paths[:n] {
			part := fleet.Part(i)
			trace := addFleetSample(t, part.Add, path, "missing.keys")
			err = errors.Join(err, part.Finish(trace.Inputs(), trace.Notes()), fleet.Write(part))
		}
		var got struct {
			Traces  []json.RawMessage
			Summary text.FleetSummary
		}
		if err = errors.Join(err, fleet.Finish(), json.Unmarshal(out.Bytes(), &got)); err != nil {
			t.Fatalf("%v in:\n%s", err, &out)
		}
		if len(got.Traces) != wantTraces || got.Summary.Broken != n/2 {
			t.Errorf("%d paths give %d entries and %+v", n, len(got.Traces), got.Summary)
		}
	}
}

func TestGoLiveWritesWhatWasHeldBack(t *testing.T) {
	var out strings.Builder
	report, err := NewReport(&out, Options{})
	trace := addFleetSample(t, report.Add, "../samples/drops.pcapng")
	held := out.String()
	err = errors.Join(err, report.GoLive())
	live := out.String()
	if err = errors.Join(err, report.GoLive(), report.Finish(trace.Inputs(), nil)); err != nil {
		t.Fatal(err)
	}
	const finding = "error[keepalive-gap]"
	if rest := out.String()[len(live):]; held != "" || !strings.Contains(live, finding) || strings.Contains(rest, finding) || !strings.Contains(rest, "1 call") {
		t.Errorf("before: %q\nlive: %s\nrest: %s", held, live, rest)
	}
}
