package samples_test

import (
	"bytes"
	"context"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
)

// largeInputs writes a capture and logs that each fill many batches. The capture's keys lie beside it.
func largeInputs(t *testing.T) (paths []string, keyLog string) {
	t.Helper()
	cores := runtime.GOMAXPROCS(2)
	t.Cleanup(func() { runtime.GOMAXPROCS(cores) })
	var capture, keys, log bytes.Buffer
	synth.Run(1, synth.Output{Frame: synth.PcapWriter(&capture), Keys: &keys}, scenario.ManyCalls(16))
	synth.Run(1, synth.Output{Log: &log}, scenario.BusyClient(func() bool { return log.Len() > 2<<20 }))
	middle := bytes.LastIndexByte(log.Bytes()[:log.Len()/2], '\n') + 1
	keyLine := "WA_CALL_KEY CA11 " + strings.Repeat("ab", 32) + "\n"
	folder := t.TempDir()
	for name, content := range map[string][]byte{
		"whole.pcap": capture.Bytes(), "cut.pcap": capture.Bytes()[:capture.Len()/2], "keys": keys.Bytes(),
		"plain.log": log.Bytes(), "keyed.log": slices.Insert(slices.Clone(log.Bytes()), middle, []byte(keyLine)...),
	} {
		path := filepath.Join(folder, name)
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		if name != "keys" {
			paths = append(paths, path)
		}
	}
	return paths, filepath.Join(folder, "keys")
}

// transcript lists all that a user of a trace can see of it, but for the input's name.
func transcript(t *testing.T, path string, opts decode.Options) (lines []string) {
	t.Helper()
	trace := decode.Open(t.Context(), []string{path}, opts)
	defer trace.Close()
	for ev := range trace.Events() {
		line := fmt.Sprint(ev.Kind, ev.Dir, ev.Time.UnixNano(), ev.At, ev.Tag, len(trace.Inputs()))
		switch {
		case ev.Kind == decode.Idle:
			continue
		case ev.Kind.IsPacket():
			line += fmt.Sprint(crc32.ChecksumIEEE(ev.Packet.Data))
		case ev.Kind == decode.Stanza:
			line += fmt.Sprint(decode.Fingerprint(ev.Dir, ev.Node), ev.Conn.Blind, ev.Conn.Resolution)
		}
		lines = append(lines, line)
	}
	for _, note := range trace.Notes() {
		lines = append(lines, note.At.String()+note.Text)
	}
	input := trace.Inputs()[0]
	return append(lines, fmt.Sprint(input.Frames, input.Lines, input.Holds, trace.CallKeys("CA11")))
}

// A file is read ahead on a second core, and a pipe is not.
func TestReadingAheadChangesNothing(t *testing.T) {
	paths, keyLog := largeInputs(t)
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		got := transcript(t, path, decode.Options{KeyLogs: []string{keyLog}})
		want := transcript(t, "-", decode.Options{KeyLogs: []string{keyLog}, Stdin: bytes.NewReader(content)})
		for i := range min(len(got), len(want)) {
			if got[i] != want[i] {
				t.Fatalf("%s: line %d is %q, want %q", filepath.Base(path), i, got[i], want[i])
			}
		}
		if len(got) != len(want) || len(got) < 3000 {
			t.Errorf("%s: %d lines, want %d and at least 3000", filepath.Base(path), len(got), len(want))
		}
	}
}

// synctest fails a test that leaves a goroutine blocked.
func TestReadingAheadEndsWithTheTrace(t *testing.T) {
	paths, _ := largeInputs(t)
	for _, path := range paths {
		for _, interrupt := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				trace := decode.Open(ctx, []string{path}, decode.Options{})
				defer trace.Close()
				events := 0
				for range trace.Events() {
					if events++; events == 500 && !interrupt {
						break
					} else if events == 500 {
						cancel()
					}
				}
				if damaged := slices.ContainsFunc(trace.Notes(), func(n decode.Note) bool { return strings.Contains(n.Text, "cancel") }); events < 500 || damaged {
					t.Errorf("%s: %d events, with the notes %v", filepath.Base(path), events, trace.Notes())
				}
			})
		}
	}
}
