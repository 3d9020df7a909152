package samples_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
)

func TestExtractHoldsOnlyItsOwnCall(t *testing.T) {
	trace := synth.Record(1, scenario.ManyCalls(3))
	paths := shareFiles(t, trace.Pcapng())
	calls := shareCalls(t, false, paths...)
	output, _ := shareExtract(t, paths, "call.pcapng", render.ExtractOptions{Call: strings.ToLower(calls[1].ID[:6])})
	got := shareCalls(t, false, output)
	if len(got) != 1 {
		t.Fatalf("%d calls", len(got))
	}
	shareCompare(t, "the second call", got, calls[1:2], false)
	data, err := os.ReadFile(output)
	shareCheck(t, err)
	for _, label := range []string{"WA_NOISE_KEYS ", "WA_CALL_KEY ", "CLIENT_RANDOM ", "CLIENT_TRAFFIC_SECRET_0 "} {
		if n := bytes.Count(data, []byte(label)); n != 1 {
			t.Errorf("%d lines of %s", n, label)
		}
	}
	if info, err := os.Stat(output); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("%v, %v", info.Mode(), err)
	}
}

func TestExtractFromABusyConnection(t *testing.T) {
	asked := 0
	trace := synth.Record(1, scenario.BusyClient(func() bool { asked++; return asked > 3 }))
	paths := shareFiles(t, trace.Pcapng())
	shareRoundTrip(t, paths, true)
	_, result := shareExtract(t, paths, "call.pcapng", render.ExtractOptions{Call: "#2"})
	if len(result.Warnings) != 1 || !strings.Contains(result.Warnings[0], "2 other calls") {
		t.Errorf("got %q", result.Warnings)
	}
}

// shareFragments splits the IPv4 packet of an Ethernet frame in two, and returns the second half first.
func shareFragments(frame []byte) [][]byte {
	const link, header, first = 14, 20, 48
	packet := frame[link:]
	if packet[0] != 0x45 || len(packet) <= header+first {
		return [][]byte{packet}
	}
	fragment := func(payload []byte, position uint16) []byte {
		piece := slices.Concat(packet[:header], payload)
		binary.BigEndian.PutUint16(piece[2:], uint16(len(piece)))
		binary.BigEndian.PutUint16(piece[6:], position)
		return piece
	}
	return [][]byte{fragment(packet[header+first:], first/8), fragment(packet[header:header+first], 0x2000)}
}

func TestExtractFromRotatedFragmentedCaptures(t *testing.T) {
	trace := recordNamed(t, "overlapping", 1)
	half := len(trace.Frames) / 2
	var second bytes.Buffer
	zipped := gzip.NewWriter(&second)
	raw := pcapgo.NewWriterNanos(zipped)
	shareCheck(t, raw.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	for _, frame := range trace.Frames[half:] {
		for _, piece := range shareFragments(frame.Data) {
			shareCheck(t, raw.WritePacket(gopacket.CaptureInfo{Timestamp: frame.Time, CaptureLength: len(piece), Length: len(piece)}, piece))
		}
	}
	shareCheck(t, zipped.Close())
	want := shareCalls(t, false, shareFiles(t, trace.Pcapng())...)
	trace.Frames = trace.Frames[:half]
	paths := shareFiles(t, second.Bytes(), trace.Pcap(), trace.Keys)
	for i := range want {
		output, _ := shareExtract(t, paths, "call.pcapng", render.ExtractOptions{Call: fmt.Sprint("#", i+1)})
		shareCompare(t, "rotated", shareCalls(t, false, output), want[i:i+1], false)
	}
}

// shareFuse is cancelled once a file appears in a folder, as by Ctrl-C in the middle of writing.
type shareFuse struct {
	context.Context
	dir string
}

func (f shareFuse) Err() error {
	if files, _ := os.ReadDir(f.dir); len(files) > 1 {
		return context.Canceled
	}
	return nil
}

func TestInterruptedExtractLeavesNothing(t *testing.T) {
	paths := shareFiles(t, recordNamed(t, "rejected", 1).Pcapng())
	for _, name := range []string{"call.pcapng", "call.jsonl"} {
		dir := t.TempDir()
		output := filepath.Join(dir, name)
		shareCheck(t, os.WriteFile(output, []byte("earlier"), 0o600))
		_, err := render.Extract(shareFuse{t.Context(), dir}, paths, output, render.ExtractOptions{})
		files, _ := os.ReadDir(dir)
		if data, _ := os.ReadFile(output); err == nil || len(files) != 1 || string(data) != "earlier" {
			t.Errorf("%s: %v, and %d files are left", name, err, len(files))
		}
	}
}

func TestDissectListsEachHandshakeUnderItsCall(t *testing.T) {
	paths := shareFiles(t, synth.Record(1, scenario.ManyCalls(3)).Pcapng())
	for _, call := range shareCalls(t, false, paths...) {
		var out strings.Builder
		_, err := render.Dissect(t.Context(), &out, paths, render.DissectOptions{Call: call.ID, Kinds: []string{"dtls", "rtp"}})
		shareCheck(t, err)
		packets := call.Streams[0].Packets + call.Streams[1].Packets
		if got := out.String(); strings.Count(got, "Finished") != 2 || strings.Count(got, " rtp ") != packets {
			t.Errorf("want one handshake and %d packets in\n%s", packets, got)
		}
	}
}
