package logs_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs"
	"github.com/calltrace/calltrace/decode/internal/logs/lines"
)

func eachLine(change func(string) string) func(string) string {
	return func(text string) string {
		var out strings.Builder
		for line := range strings.Lines(text) {
			out.WriteString(change(line))
		}
		return out.String()
	}
}

func prefixed(prefix string) func(string) string {
	return eachLine(func(line string) string { return prefix + line })
}

func dockerJSON(line string) string {
	var out strings.Builder
	for piece := range slices.Chunk([]byte(line), 16<<10) {
		quoted, _ := json.Marshal(string(piece))
		fmt.Fprintf(&out, `{"log":%s,"stream":"stdout","time":"2026-12-20T01:27:05.1Z"}`+"\n", quoted)
	}
	return out.String()
}

func TestSavedFormsGiveTheCleanResult(t *testing.T) {
	forms := map[string]func(string) string{
		"CRLF": func(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") },
		"CR":   func(text string) string { return strings.ReplaceAll(text, "\n", "\r") },
		"BOM":  func(text string) string { return "\ufeff" + text },
		"UTF-16": func(text string) string {
			encoded, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
			return encoded
		},
		"fence":              func(text string) string { return "My log:\n\n```text\n" + text + "```\nThanks!" },
		"quote":              prefixed("> "),
		"compose":            prefixed("\x1b[36mclient-1  | \x1b[0m"),
		"compose timestamps": prefixed("client-1  | 2026-12-20T01:27:05.123456789Z "),
		"kubectl":            prefixed("[pod/client-5d/app] 2026-12-20T01:27:05.123456789Z "),
		"CRI":                prefixed("2026-12-20T01:27:05.123456789Z stdout F "),
		"pm2":                prefixed("0|client   | 2026-12-20T01:27:05: "),
		"journald":           prefixed("Dec 20 01:27:05 box client[812]: "),
		"journald ISO":       prefixed("2026-12-20T01:27:05+0000 box client[812]: "),
		"GitHub Actions":     prefixed("test\tRun the call\t2026-12-20T01:27:05.1234567Z "),
		"json-file":          eachLine(dockerJSON),
		"other output": eachLine(func(line string) string {
			return line + "GET /health 200 <1ms\n" + `{"level":30,"time":1900000000000,"pid":4,"msg":"tick"}` + "\n"
		}),
	}
	for _, s := range samples {
		text := sample(t, s.file)
		clean := read(t, text)
		for name, form := range forms {
			if got := read(t, form(text)); got.detail() != clean.detail() || !got.end.Equal(clean.end) {
				t.Errorf("%s as %s gives %q until %v, notes %v", s.file, name, got.outline(), got.end, got.notes)
			}
		}
	}
}

func TestReformattedJSON(t *testing.T) {
	for _, file := range []string{"baileys.jsonl", "extension.jsonl", "diag/xmpp.jsonl"} {
		text := sample(t, file)
		list := "[" + strings.ReplaceAll(strings.TrimSpace(text), "\n", ",") + "]"
		indent := func(text string) string {
			var out bytes.Buffer
			if err := json.Indent(&out, []byte(text), "", "  "); err != nil {
				t.Fatal(err)
			}
			return out.String()
		}
		for _, form := range []string{list, indent(list), eachLine(indent)(text)} {
			if got := read(t, form); got.detail() != read(t, text).detail() {
				t.Errorf("%s as %.20q gives %q", file, form, got.outline())
			}
		}
	}
}

func TestInterleavedServicesAreTwoClients(t *testing.T) {
	var text strings.Builder
	for line := range strings.Lines(sample(t, "zapo.txt")) {
		text.WriteString("a-1 | " + line + "b-1 | " + line)
	}
	perClient := map[string]int{}
	for _, ev := range read(t, text.String()).of(event.Stanza) {
		perClient[ev.Conn.Client]++
	}
	equal(t, "stanzas", fmt.Sprint(perClient), "map[client.log: zapo log a-1:12 client.log: zapo log b-1:12]")
}

func TestDamage(t *testing.T) {
	const head, next = "01:27:53.100 [Client/Recv DEBUG] ", "\n01:27:53.200 [Client/Send DEBUG] " + ack
	for _, c := range []struct{ name, text, outline, note string }{
		{"garbled", head + `<call from="2@lid" ??>` + next, "gap< >ack", "line 1: the stanza cannot be read"},
		{"cut in the offer", head + offer[:len(offer)-9] + "><au" + next, "<offer >ack", "line 1: the <call> stanza is cut short"},
		{"cut before the id", head + offer + strings.TrimSuffix(next, `9" to="2@lid"/>`), "<offer gap>", "line 2: the stanza cannot be read: it is cut short"},
		{"cut before the message", `{"level":10,"time":1797730073250,"xml":"<ack id='1`, "gap> gap<", "line 1"},
		{"cut in the time", `{"sublogger":"Recv","time":"2026-12-20T03:27:53+02:00","message":"<success/>"}` + "\n" +
			`{"sublogger":"Send","time":"2026-12-20T03:27:54`, "<success gap>", "line 2"},
		{"no xml field", "[01:27:53.250] TRACE (12): recv xml", "gap<", "line 1"},
		{"too long", head + offer[:len(offer)-9] + "><enc>" + strings.Repeat("0", 2*lines.MaxLength) + next, "<offer >ack", "limit of 4 MiB"},
		{"too many", strings.Repeat(head+"?\n", 25), strings.TrimSpace(strings.Repeat("gap< ", 25)), "5 more lines"},
	} {
		r := read(t, c.text)
		equal(t, c.name, r.outline(), c.outline)
		includes(t, r.noted(event.Damage), c.note)
		if r.end.Hour() > 1 {
			t.Errorf("%s ends at %v", c.name, r.end)
		}
	}
}

// A log cut anywhere gives the start of the whole log's stanzas, and never a different one.
func TestCutAnywhere(t *testing.T) {
	for _, s := range samples {
		text := sample(t, s.file)
		for end := 0; end < len(text); end += len(text)/97 + 1 {
			got, _, _ := strings.Cut(read(t, text[:end]).outline(), "gap")
			if !strings.HasPrefix(s.outline+" ", got) {
				t.Errorf("%s cut at %d gives %q", s.file, end, got)
			}
		}
	}
}

func TestPipeYieldsWithoutEnding(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := io.Pipe()
		silence := func(limit time.Duration) bool {
			time.Sleep(limit)
			return false
		}
		r := new(result)
		source := logs.Open("-", in, logs.Options{Await: silence}, r)
		// Only the first record may wait, for more samples of the server's clock.
		for _, step := range []struct {
			line string
			wait time.Duration
		}{{"[Client/Recv DEBUG] " + offer, time.Second}, {"[Client/Send DEBUG] " + ack, 0}} {
			go fmt.Fprintln(out, "03:27:53.100", step.line)
			began := time.Now()
			if _, err := source.Next(); err != nil {
				t.Fatal(err)
			}
			source.Decode()
			equal(t, "wait", time.Since(began).Truncate(time.Second/4), step.wait)
		}
		equal(t, "outline", r.outline(), "<offer >ack")
		equal(t, "time", clock(r.events[1]), "2026-12-20 01:27:53.100")
	})
}

func FuzzOpen(f *testing.F) {
	for _, s := range samples {
		for line := range strings.Lines(sample(f, s.file)) {
			if len(line) < 900 && strings.Contains(line, "ack") {
				f.Add(line + line)
				break
			}
		}
	}
	f.Add(sample(f, "wacrg.yaml"))
	f.Add(sample(f, "diag/stun.jsonl") + sample(f, "diag/ssrc.jsonl"))
	f.Add("a | node transport node in {\na |   xml: \"<call>\\n\" +\na | '</call>'\n")
	f.Add("[01:27:53.250] TRACE (12): recv xml\n    xml: \"" + offer + "\"\n")
	f.Add("Dec 20 01:27:05 box c[8]: " + dockerJSON(offer+"\n") + dockerJSON(ack))
	f.Fuzz(func(t *testing.T, text string) { checkEvents(t, read(t, text)) })
}

func checkEvents(t *testing.T, r *result) {
	t.Helper()
	for _, ev := range r.events {
		if ev.Dir > event.Received || (ev.Conn == nil) != ev.Kind.IsPacket() || (ev.Node != nil) != (ev.Kind == event.Stanza) {
			t.Errorf("malformed event %+v", ev)
		}
	}
}

type discard struct{ event.AtOnce }

func (discard) Emit(*event.Event) {}
func (discard) Note(event.Note)   {}

func BenchmarkOpen(b *testing.B) {
	for _, file := range []string{"whatsmeow.txt", "zerolog-console.txt", "rust.txt", "baileys.jsonl", "baileys-pretty.txt", "diag/xmpp.jsonl"} {
		b.Run(file, func(b *testing.B) {
			text := strings.Repeat(sample(b, file), 200)
			b.SetBytes(int64(len(text)))
			b.ReportAllocs()
			for b.Loop() {
				source := logs.Open(file, strings.NewReader(text), logs.Options{}, discard{})
				for _, err := source.Next(); err == nil; _, err = source.Next() {
					source.Decode()
				}
			}
		})
	}
}
