package main

import (
	"bytes"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// generate runs the command into a new folder, and returns that.
func generate(t *testing.T, args ...string) string {
	t.Helper()
	dir := t.TempDir()
	if err := run(append(args, "-o", dir), io.Discard); err != nil {
		t.Fatal(err)
	}
	return dir
}

func read(t *testing.T, dir, name string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func TestCommittedSamplesAreCurrent(t *testing.T) {
	const maxFile, maxTotal = 150_000, 1_000_000
	dir, readme, total := generate(t), string(read(t, "..", "README.md")), 0
	for _, name := range slices.AppendSeq(slices.Clone(endSamples), maps.Keys(samples)) {
		content := read(t, dir, name)
		if !bytes.Equal(content, read(t, "..", name)) {
			t.Errorf("samples/%s is out of date: run go run ./samples/generate", name)
		}
		if len(content) > maxFile {
			t.Errorf("samples/%s has %d bytes, over %d", name, len(content), maxFile)
		}
		if entry, _, _ := strings.Cut(name, "/"); !strings.Contains(readme, "`"+entry) {
			t.Errorf("samples/README.md does not list %s", entry)
		}
		total += len(content)
	}
	if total > maxTotal {
		t.Errorf("the samples have %d bytes, over %d", total, maxTotal)
	}
}

func TestScenarioFlag(t *testing.T) {
	dir := generate(t, "-scenario", "group")
	if got := bytes.Count(read(t, dir, "group.keys"), []byte("WA_CALL_KEY")); got != 2 {
		t.Errorf("the group call has %d keys, want 2", got)
	}
	if !bytes.Contains(read(t, dir, "group.log"), []byte("<enc_rekey")) {
		t.Error("the group call's log has no enc_rekey")
	}
}

func TestCallsFlag(t *testing.T) {
	keys := read(t, generate(t, "-calls", "5"), "capture.keys")
	for _, label := range []string{"CLIENT_TRAFFIC_SECRET_0", "WA_NOISE_KEYS", "WA_CALL_KEY", "CLIENT_RANDOM"} {
		if got := bytes.Count(keys, []byte(label)); got != 5 {
			t.Errorf("%d %s lines, want 5", got, label)
		}
	}
}

func TestLogSizeFlag(t *testing.T) {
	log := read(t, generate(t, "-log-size", "1M"), "client.log")
	if len(log) < 1<<20 || len(log) > 5<<18 {
		t.Errorf("the log has %d bytes, want a little over 1 MiB", len(log))
	}
	accepts, ends := bytes.Count(log, []byte("<accept ")), bytes.Count(log, []byte("<terminate "))
	if accepts == 0 || accepts != ends {
		t.Errorf("%d calls are accepted and %d ended", accepts, ends)
	}
}

func TestBadUsage(t *testing.T) {
	dir := t.TempDir()
	for want, args := range map[string][]string{
		"no scenario is named": {"-scenario", "nothing", "-o", dir},
		"is not a size":        {"-log-size", "big", "-o", dir},
		"say where to write":   {"-calls", "1"},
		"must be positive":     {"-calls", "-1"},
		"unexpected argument":  {"healthy"},
		"the module's root":    {},
	} {
		if err := run(args, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want an error with %q", args, err, want)
		}
	}
}
