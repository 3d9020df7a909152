package hook

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestCallKeysArePairedWithTheirCalls(t *testing.T) {
	// A capital letter is a call-id, a digit a key, and a dot a minute.
	for events, want := range map[string]string{
		"A1":       "A1",
		"1A":       "",
		"AA11A1":   "A1",
		"A1B2":     "A1 B2",
		"AB12":     "A1 B1 A2 B2",
		"A1B12":    "A1 B1 B2",
		"A1B1":     "A1 B1",
		"A1.....2": "A1 A2",
		"A1B2A3":   "A1 B2 A3",
		"A..B2":    "A2 B2",
		"A...B2":   "B2",
		"\x001":    "",
	} {
		var keys callKeys
		var got []string
		var now time.Time
		for _, event := range events {
			switch {
			case event == '.':
				now = now.Add(time.Minute)
			case '0' <= event && event <= '9':
				for _, id := range keys.sawKey(string(event), now) {
					got = append(got, id+string(event))
				}
			default:
				keys.sawID(string(event), now)
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q: got %q, want %q", events, got, want)
		}
	}
}

func TestAPatchUsesTheLibrarysOwnNamesAndMovesNoLine(t *testing.T) {
	const source = "package dtls\n\nfunc writeKeyLog() {}\n\nfunc (cfg *handshakeConfig) writeKeyLog(\n\tname string, random, master []byte,\n) {\n\tcfg.log()\n}\n"
	p, found := patchFor("github.com/pion/dtls/v3")
	name, patched := p.apply("/src/a.go", []byte(source))
	lines, before := strings.Split(string(patched), "\n"), strings.Split(source, "\n")
	if !found || name != "dtls" || len(lines) != len(before)+1 || lines[0] != "//line /src/a.go:1" {
		t.Fatalf("got package %q:\n%s", name, patched)
	}
	if lines = lines[1:]; !strings.HasPrefix(lines[6], `) { calltraceKey("%s %x %x", name, random, master);`) {
		t.Errorf("got %s", lines[6])
	}
	if !slices.Equal(slices.Delete(lines, 6, 7), slices.Delete(before, 6, 7)) {
		t.Errorf("other lines changed:\n%s", patched)
	}
	if _, patched := p.apply("/src/b.go", []byte("package dtls\nfunc (c *Conn) writeKeyLog() {}")); patched != nil {
		t.Errorf("another type's method was patched:\n%s", patched)
	}
}

func TestWhichPackagesArePatched(t *testing.T) {
	for path, want := range map[string]Secret{
		"crypto/tls": TLS, "go.mau.fi/whatsmeow/socket": Noise, "example.com/fork/whatsmeow/socket": Noise, "github.com/pion/dtls/v2": DataChannel,
		"example.com/crypto/tls": "", "github.com/pion/dtls/v3/pkg/net": "", "main": "", "": "",
	} {
		if p, _ := patchFor(path); p.gives != want {
			t.Errorf("%q gives %q, want %q", path, p.gives, want)
		}
	}
}

func TestDamagedNotesAreSkipped(t *testing.T) {
	folder := t.TempDir()
	h, err := Install(folder+"/hooks", folder+"/keys", nil)
	if err != nil {
		t.Fatal(err)
	}
	notes := []string{"", "1", "1 7 call", "1 7 call 41", "2 7 callkey 0101", "3 8 callkey " + strings.Repeat("02", 32), "4 7 channel 1 nowhere", "5 7 sent 1 00", "6 7 sent"}
	if err := appendLines(h.notes, notes); err != nil {
		t.Fatal(err)
	}
	yield, err := h.Collect()
	if got := fmt.Sprint(yield, err, h.Messages(nil)); got != "{false map[] map[] []} <nil> <nil>" {
		t.Errorf("got %s", got)
	}
}
