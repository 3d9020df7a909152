package samples_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
)

func TestEdgesOfTheRulesOnContent(t *testing.T) {
	for i, s := range scenario.ContentEdges() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			calls, _ := analyzeInputs(t, s.Record(uint64(i)).Pcapng())
			checkVerdicts(t, "capture and keys", calls, s.Calls)
		})
	}
}

func recordEdge(t *testing.T, name string) *synth.Trace {
	t.Helper()
	edges := scenario.ContentEdges()
	return edges[slices.IndexFunc(edges, func(s scenario.Scenario) bool { return s.Name == name })].Record(1)
}

func TestGarbledPayloadsNameTheirMistake(t *testing.T) {
	for name, want := range map[string]string{
		"the peer's cipher key": "keys from the peer's id", "no encryption": "without encryption", "raw samples": "raw samples", "unexplained noise": "no known mistake",
	} {
		calls, _ := analyzeInputs(t, recordEdge(t, name).Pcapng())
		if f := calls[0].finding("payload-garbled"); f == nil || !strings.Contains(f.Message, want) {
			t.Errorf("%s: %+v does not say %q", name, f, want)
		}
	}
}

func TestCodecIsToldByTheStep(t *testing.T) {
	for name, want := range map[string]string{
		"16 pairs of Opus": "opus", "MLow of 120 ms": "mlow", "both codecs fit": "unknown", "SFrame both ways": "mlow", "redundancy": "mlow",
		"CELT inside MLow": "mlow", "Opus on its own clock": "opus", "no encryption": "unknown",
	} {
		calls, _ := analyzeInputs(t, recordEdge(t, name).Pcapng())
		for _, s := range calls[0].Call.Media.Streams {
			if s.Dir.String() == "sent" && s.Codec() != want {
				t.Errorf("%s: codec %s, want %s", name, s.Codec(), want)
			}
		}
	}
}

func TestALateCaptureProvesNoAbsence(t *testing.T) {
	trace := recordEdge(t, "sets only once")
	calls, _ := analyzeInputs(t, trace.Pcapng())
	start := calls[0].Call.Media.Streams[0].First.Time.Add(100 * time.Millisecond)
	late := slices.DeleteFunc(trace.Frames, func(f synth.Frame) bool { return f.Time.Before(start) })
	calls, _ = analyzeInputs(t, withFrames(late), trace.Keys, trace.Log)
	skipped := slices.ContainsFunc(calls[0].Skipped, func(s rules.Skip) bool { return s.Rule == "video-no-parameter-sets" })
	if calls[0].Diagnosis != nil || !skipped {
		t.Errorf("diagnosis %+v, not checked %+v", calls[0].Diagnosis, calls[0].Skipped)
	}
}

func TestCoarseTimesShowNoBursts(t *testing.T) {
	trace := recordNamed(t, "outgoing", 1)
	for i := range trace.Frames {
		trace.Frames[i].Time = trace.Frames[i].Time.Truncate(time.Second)
	}
	if calls, _ := analyzeInputs(t, trace.Pcapng()); calls[0].finding("media-bursts") != nil || calls[0].finding("media-pacing") != nil {
		t.Errorf("findings %+v", calls[0].Findings)
	}
}

func extractStream(t *testing.T, trace *synth.Trace, stream, name string) (path string, content []byte) {
	t.Helper()
	input, path := filepath.Join(t.TempDir(), "call.pcapng"), filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(input, trace.Pcapng(), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := render.Extract(t.Context(), []string{input}, path, render.ExtractOptions{Stream: stream}); err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return path, content
}

func TestPackedFramesAreWrittenOneByOne(t *testing.T) {
	_, file := extractStream(t, recordEdge(t, "two frames in a packet"), "sent-audio", "a.mlow")
	frame := append([]byte{91, 0, 0x50}, bytes.Repeat([]byte{0xa5}, 90)...)
	if want := append([]byte("MLW1"), bytes.Repeat(frame, 60)...); !bytes.Equal(file, want) {
		t.Errorf("%d bytes that start %x, want %d", len(file), file[:12], len(want))
	}
}

func TestBothPackingsGiveTheSameFilm(t *testing.T) {
	trace := recordEdge(t, "whole frames as one unit")
	for _, stream := range []string{"sent-video", "received-video"} {
		path, file := extractStream(t, trace, stream, "v.mp4")
		if !bytes.Contains(file, []byte("avcC")) {
			t.Fatalf("%s is no H.264", stream)
		}
		if _, err := exec.LookPath("ffprobe"); err != nil {
			continue
		}
		out, err := exec.CommandContext(t.Context(), "ffprobe", "-v", "warning", "-count_frames", "-show_entries", "stream=width,height,nb_read_frames", "-of", "csv", path).CombinedOutput()
		if got := strings.TrimSpace(string(out)); err != nil || got != "stream,176,144,54" {
			t.Errorf("%s: ffprobe says %q, %v", stream, got, err)
		}
	}
}
