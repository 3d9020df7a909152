package keylog

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/calltrace/calltrace/decode/internal/event"
)

var (
	id    = [32]byte(bytes.Repeat([]byte{0xab}, 32))
	hexID = strings.Repeat("ab", 32)
	lines = []string{
		"WA_NOISE_KEYS " + hexID + " " + strings.Repeat("c1", 32) + " " + strings.Repeat("d2", 32),
		"WA_CALL_KEY Call1 " + strings.Repeat("e3", 32),
		"CLIENT_TRAFFIC_SECRET_0 " + hexID + " " + strings.Repeat("f4", 48),
	}
	clean = strings.Join(lines, "\n") + "\n"
)

func check(t *testing.T, name string, log *Log) {
	t.Helper()
	secret, line := log.TLS("CLIENT_TRAFFIC_SECRET_0", id)
	noise, calls := log.Noise(id), log.CallKeys("Call1")
	if len(secret) != 48 || line != lines[2] || len(noise) != 1 || noise[0].Line() != lines[0] || noise[0].Keys[1][0] != 0xd2 || len(calls) != 1 || calls[0][0] != 0xe3 {
		t.Errorf("%s: got %q, %v, %x", name, line, noise, calls)
	}
}

func saved(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wrapped(before, after string) string {
	return before + strings.Join(lines, after+"\n"+before) + after + "\n"
}

func TestAsPeopleSaveIt(t *testing.T) {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	_, _ = z.Write([]byte(clean))
	_ = z.Close()
	for name, text := range map[string]string{
		"twice":      clean + clean,
		"CRLF":       wrapped("", "\r"),
		"mark":       "\ufeff" + clean,
		"UTF-16":     wide,
		"gzip":       zipped.String(),
		"upper case": strings.ReplaceAll(clean, "ab", "AB"),
		"colour":     wrapped("\x1b[32m", "\x1b[0m"),
		"compose":    "bot-1  | # keys\nbot-1  | \n" + wrapped("bot-1  | ", ""),
		"journald":   wrapped("Mar 02 10:00:01 host bot[12]: ", ""),
		"fence":      "```text\n" + clean + "```\n",
		"others":     "# WA_CALL_KEY call key\n\nRSA 01 02\nEXPORTER_SECRET 01 02\n" + clean,
		"cut":        clean + lines[0][:40],
		"no newline": strings.TrimSpace(clean),
	} {
		log := New()
		if err := log.Follow(saved(t, text), func(n event.Note) { t.Errorf("%s: %s", name, n) }); err != nil {
			t.Fatal(err)
		}
		check(t, name, log)
		if name != "UTF-16" && name != "gzip" && !Sniff([]byte(text)) {
			t.Errorf("%s is not recognised", name)
		}
	}
	if Sniff([]byte("12:00 DEBUG <call id=\"1\"/>\n"+clean)) || Sniff([]byte("hello\n")) {
		t.Error("other text passes for a key log")
	}
}

func TestMalformedLines(t *testing.T) {
	var notes []string
	log := New()
	text := "WA_CALL_KEY Call1 5ec2e7\nWA_NOISE_KEYS 5ec2e7\n" + strings.Repeat("x", maxLine+1) + "\n" + strings.Repeat("5ec2e7\n", 20) + clean
	log.Read(strings.NewReader(text), event.Location{Input: "k"}, func(n event.Note) { notes = append(notes, n.String()) })
	check(t, "after damage", log)
	want := []string{
		"k: line 1: malformed key line, skipped: value 2 of WA_CALL_KEY is not 64 hex digits",
		"k: line 2: malformed key line, skipped: WA_NOISE_KEYS needs 3 values and has 1",
		"k: line 3: malformed key line, skipped: it is longer than the limit of 16 KiB",
	}
	if len(notes) != maxNotes+1 || !slices.Equal(notes[:3], want) || notes[maxNotes] != "k: 13 more malformed key lines were skipped" {
		t.Errorf("got %q", notes)
	}
}

func TestGrowingFile(t *testing.T) {
	path, log := saved(t, ""), New()
	if err := log.Follow(path, func(n event.Note) { t.Error(n) }); err != nil {
		t.Fatal(err)
	}
	// The third size ends the last secret after 32 of its 48 bytes.
	for _, size := range []int{20, len(lines[0]) + 5, len(clean) - 33, len(clean)} {
		if err := os.WriteFile(path, []byte(clean[:size]), 0o600); err != nil {
			t.Fatal(err)
		}
		log.refreshed = time.Time{}
		if added := log.Refresh(); added != (size > 20) {
			t.Errorf("at %d bytes, Refresh gave %v", size, added)
		}
	}
	check(t, "grown", log)
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(clean))
	f.Add([]byte(wrapped("\x1b[32mbot | ", "\r")))
	f.Fuzz(func(t *testing.T, text []byte) {
		Sniff(text)
		New().Read(bytes.NewReader(text), event.Location{}, func(n event.Note) {
			if strings.Contains(n.Text, "abab") {
				t.Errorf("the note %q holds a key", n.Text)
			}
		})
	})
}
