package samples_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"regexp"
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
	// A connection that has been emitted changes when its log begins to have times.
	untimed := regexp.MustCompile(`(?m)^[\d:.]+ `).ReplaceAll(log.Bytes()[:middle], nil)
	folder := t.TempDir()
	for name, content := range map[string][]byte{
		"whole.pcap": capture.Bytes(), "cut.pcap": capture.Bytes()[:capture.Len()/2], "keys": keys.Bytes(),
		"plain.log": log.Bytes(), "keyed.log": slices.Insert(slices.Clone(log.Bytes()), middle, []byte(keyLine)...),
		"timed-late.log": append(untimed, log.Bytes()[middle:]...),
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

// transcript lists all that a user of a trace can see of it, at the moment of each event.
func transcript(t *testing.T, cores int, paths []string, opts decode.Options) (lines []string) {
	t.Helper()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
	trace := decode.Open(t.Context(), paths, opts)
	defer trace.Close()
	for ev := range trace.Events() {
		line := fmt.Sprint(ev.Kind, ev.Dir, ev.Time.UnixNano(), ev.At, len(trace.Notes()), len(trace.CallKeys("CA11")))
		switch {
		case ev.Kind.IsPacket():
			packet := ev.Packet
			packet.Data = nil
			fields, err := json.Marshal(packet)
			shareCheck(t, err)
			line += fmt.Sprint(crc32.ChecksumIEEE(ev.Packet.Data), string(fields))
		case ev.Kind == decode.Stanza:
			line += fmt.Sprint(decode.Fingerprint(ev.Dir, ev.Node), *ev.Conn)
		case ev.Kind > decode.Stanza:
			line += fmt.Sprint(ev.Tag, ev.Reason, *ev.Conn)
		}
		trace.Inputs() // may be ahead, but must not race
		lines = append(lines, line)
	}
	return append(lines, fmt.Sprint(trace.Notes(), trace.Inputs(), trace.Err()))
}

func TestReadingAheadChangesNothing(t *testing.T) {
	large, keyLog := largeInputs(t)
	traces := [][]string{{"unkeyed.pcap", "unkeyed.log"}, {"two-ends"}, {"rejected.pcap"}}
	for _, pattern := range []string{"*.pcap*", "../decode/internal/logs/testdata/*", "../decode/internal/stored/testdata/*.jsonl"} {
		paths, err := filepath.Glob(pattern)
		if err != nil || len(paths) == 0 {
			t.Fatalf("%s matches %v: %v", pattern, paths, err)
		}
		traces = slices.AppendSeq(traces, slices.Chunk(paths, 1))
	}
	compare := func(paths []string, opts decode.Options, least int) {
		got, want := transcript(t, 2, paths, opts), transcript(t, 1, paths, opts)
		for i := range min(len(got), len(want)) {
			if got[i] != want[i] {
				t.Fatalf("%s: line %d is\n%s\nwant\n%s", paths, i, got[i], want[i])
			}
		}
		if len(got) != len(want) || len(got) < least {
			t.Errorf("%s: %d lines, want %d and at least %d", paths, len(got), len(want), least)
		}
	}
	// With this key log, which opens nothing, any trace is large enough to be read ahead.
	padding := filepath.Join(t.TempDir(), "padding.keys")
	shareCheck(t, os.WriteFile(padding, bytes.Repeat([]byte("WA_CALL_KEY F00D "+strings.Repeat("ab", 32)+"\n"), 1<<14), 0o600))
	for _, paths := range traces {
		compare(append(paths, padding), decode.Options{}, 2)
	}
	for path := range slices.Chunk(large, 1) {
		compare(path, decode.Options{KeyLogs: []string{keyLog}}, 3000)
		compare(path, decode.Options{}, 1)
	}
}

// synctest fails a test that leaves a goroutine blocked.
func TestReadingAheadEndsWithTheTrace(t *testing.T) {
	paths, _ := largeInputs(t)
	for _, path := range paths {
		for _, way := range []string{"break", "cancel", "close"} {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				trace := decode.Open(ctx, []string{path}, decode.Options{})
				defer trace.Close()
				events := 0
				for range trace.Events() {
					if events++; events != 500 {
						continue
					}
					if way == "break" {
						break
					}
					map[string]func(){"cancel": cancel, "close": trace.Close}[way]()
				}
				if damaged := slices.ContainsFunc(trace.Notes(), func(n decode.Note) bool { return strings.Contains(n.Text, "cancel") }); events < 500 || damaged {
					t.Errorf("%s: %d events, with the notes %v", filepath.Base(path), events, trace.Notes())
				}
			})
		}
	}
}
