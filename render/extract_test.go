package render_test

import (
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
)

// The reference is libopus's reading of the same packets.
func TestExtractedSpeechIsNearItsReference(t *testing.T) {
	corpus := os.Getenv("CALLTRACE_CORPUS")
	if corpus == "" {
		t.Skip("CALLTRACE_CORPUS is not set")
	}
	dir, output := filepath.Join(corpus, "field", "content", "opus-speech"), filepath.Join(t.TempDir(), "sent.wav")
	opts := render.ExtractOptions{Input: decode.Options{KeyLogs: []string{filepath.Join(dir, "keys.log")}}, Stream: "sent-audio"}
	if _, err := render.Extract(t.Context(), []string{filepath.Join(dir, "capture.pcap")}, output, opts); err != nil {
		t.Fatal(err)
	}
	got, _ := os.ReadFile(output)
	want, _ := os.ReadFile(filepath.Join(dir, "reference.wav"))
	const header = 44
	if len(got) != len(want) || len(got) < header || string(got[:header]) != string(want[:header]) {
		t.Fatalf("%d bytes, want %d with the same header", len(got), len(want))
	}
	var signal, noise float64
	for at := header; at < len(want); at += 2 {
		a, b := float64(int16(binary.LittleEndian.Uint16(got[at:]))), float64(int16(binary.LittleEndian.Uint16(want[at:])))
		signal, noise = signal+b*b, noise+(a-b)*(a-b)
	}
	if ratio := 10 * math.Log10(signal/noise); ratio < 25 {
		t.Errorf("%.1f dB from the reference, want 25", ratio)
	}
}
