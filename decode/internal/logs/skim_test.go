package logs_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/logs"
)

var (
	usualLines = []string{
		`[Client/Recv DEBUG] <message from="3@lid" id="M" t="1797730073" type="text"><enc v="2">00ff</enc></message>`,
		`[Client/Send DEBUG] <receipt id="M" to="3@lid"/>`,
		`[Client/Send DEBUG] <ack class="receipt" id="M" to="3@lid"/>`,
		`[Client/Recv DEBUG] <receipt from="3@lid" id="M"/>`,
		`[Client/Recv DEBUG] <iq from="s.whatsapp.net" id="1" t="1797730073" type="result"/>`,
		`[Client DEBUG] Decrypting message from 3@lid`,
		`[Other/Recv DEBUG] <presence from="3@lid"/>`,
	}
	rareLines = []string{
		"[Client/Recv DEBUG] " + success, "[Client/Recv DEBUG] " + offer, "[Client/Send DEBUG] " + ack,
		`[Client/Send DEBUG] <call id="7" to="2@lid"><reject call-creator="2@lid" call-id="C"/></call>`,
		`[Client/Recv DEBUG] <ack id="7"/>`, `[Client/Recv DEBUG] <receipt from="2@lid" id="7"/>`,
		`[Client/Recv DEBUG] <call from=\"2@lid\" id=\"8\"><accept call-creator=\"2@lid\" call-id=\"C\"/></call>`,
		`[Client/Recv DEBUG] <receipt from=\"2@lid\" id=\"7\"/>`, `[Client/Send DEBUG] <ack class=\"receipt\" id=\"M\"/>`, `[Client/Recv DEBUG]  <message id="M"/>`, `[Client/Recv DEBUG] <stream:error code="503"/>`,
		"[Client/Recv DEBUG] <message id=\"M\">\n  <enc>\n    00ff\n  </enc>\n</message>",
		"[Client/Recv DEBUG] <call from=\"2@lid\" id=\"6\">\n  <terminate call-creator=\"2@lid\" call-id=\"C\"/>\n</call>",
		"[Client DEBUG] Errored frame hex: 00ff", "[Client DEBUG] got " + offer, `[Client DEBUG] {"level":20}`,
		"[Client DEBUG] WA_CALL_KEY C " + strings.Repeat("ab", 32), "[Client DEBUG] x\n```", "[Client DEBUG] x\n" + offer,
		"[Client DEBUG] x\npanic: boom", "[Client DEBUG] \x1b[0m", "[Client DEBUG] x\r", "[Client DEBUG] \x00",
	}
)

// busyLog is mostly chatter, with now and then something odd in its text or its clock.
func busyLog(random *rand.Rand) string {
	var log strings.Builder
	now := time.Date(2026, 12, 20, 23, 59, 53, 0, time.UTC)
	for i := range 600 {
		now = now.Add(time.Duration(random.IntN(3)*random.IntN(40)) * time.Millisecond)
		line := usualLines[random.IntN(len(usualLines))]
		if i == 0 {
			line = rareLines[0]
		} else if random.IntN(12) == 0 {
			line = rareLines[random.IntN(len(rareLines))]
		}
		line = now.Format("15:04:05.000 ") + line
		switch random.IntN(120) {
		case 0:
			line = line[:random.IntN(len(line))]
		case 1:
			now = now.Add(time.Duration(random.IntN(7200)-3600) * time.Second)
		case 2:
			now = now.Add(-5 * time.Millisecond)
		case 3:
			line = "\x1b[36m" + line + "\x1b[0m"
		}
		log.WriteString(line + "\n")
	}
	return log.String()
}

// narrate lists all that comes of a log, and counts its skimmed records.
func narrate(text string, next func(event.Source) (time.Time, error)) (lines []string, skimmed int) {
	r, keys := new(result), keylog.New()
	source := logs.Open("client.log", strings.NewReader(text), logs.Options{Keys: keys}, r)
	for at, err := next(source); err == nil; at, err = next(source) {
		if logs.Skimmed(source) {
			skimmed++
		}
		r.end = at
		source.Decode()
	}
	source.Finish()
	for _, ev := range r.events {
		lines = append(lines, fmt.Sprint(ev.Kind, ev.Dir, ev.Time, ev.At, ev.Tag, ev.Reason, *ev.Conn))
	}
	return append(lines, r.detail(), fmt.Sprint(r.end, source.Describe(), keys.CallKeys("C"))), skimmed
}

func TestSkimmingChangesNothing(t *testing.T) {
	const seeds = 50
	allSkimmed := 0
	for seed := range uint64(seeds) {
		text := busyLog(rand.New(rand.NewPCG(seed, 0)))
		got, skimmed := narrate(text, event.Source.Next)
		want, _ := narrate(text, logs.NextUnskimmed)
		for i := range min(len(got), len(want)) {
			if got[i] != want[i] {
				t.Fatalf("seed %d: event %d is\n%s\nwant\n%s", seed, i, got[i], want[i])
			}
		}
		allSkimmed += skimmed
	}
	if allSkimmed < 100*seeds {
		t.Errorf("only %d lines were skimmed", allSkimmed)
	}
}
