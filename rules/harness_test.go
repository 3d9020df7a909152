package rules_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// A script is an exchange in short: "SECONDS in|out STANZA" a line, which becomes a whatsmeow log.
// The words in capitals stand for what the tables below say.
type script string

var shorthand = strings.NewReplacer(
	"$IN", `call-id="CA11" call-creator="200@lid"`,
	"$OUT", `call-id="CA11" call-creator="100:4@lid"`,
	"$AUDIO", `<audio enc="opus" rate="16000"/>`,
	"$NET", `<net medium="2"/>`,
	"$UDP", `<net medium="2" protocol="0"/>`,
	"$CAP", `<capability ver="1">0105f709e0bb13</capability>`,
	"$ENC", `<enc type="msg" v="2"><!-- 140 bytes --></enc>`,
	"$OPT", `<encopt keygen="2"/>`,
	"$RELAY", `<relay><te2 relay_name="aaa1c01">c633640a0d96</te2></relay>`,
	"$TE", `<te latency="33554477" relay_name="aaa1c01">c633640a0d96</te>`,
)

const epoch = 1780000000

// answered is a healthy incoming call that the caller ends.
const answered script = `
1.000 in  <call from="200@lid" id="offer" t="T"><offer $IN>$AUDIO$ENC$RELAY</offer></call>
1.001 out <ack class="call" id="offer" to="200@lid"/>
1.002 out <receipt from="100:4@lid" id="offer" to="200@lid"><offer $IN/></receipt>
1.010 out <call id="pre" to="200@lid"><preaccept $IN>$AUDIO$OPT$CAP</preaccept></call>
1.050 in  <ack class="call" from="200@lid" id="pre" type="preaccept"/>
1.100 out <call to="200@lid"><relaylatency $IN>$TE</relaylatency></call>
3.000 out <call id="accept" to="200@lid"><accept $IN>$AUDIO$NET$OPT</accept></call>
3.050 in  <ack class="call" from="200@lid" id="accept" type="accept"/>
9.000 in  <call from="200@lid" id="end" t="T"><terminate $IN/></call>
9.001 out <ack class="call" id="end" to="200@lid"/>`

// declined is a healthy incoming call that this client rejects.
const declined script = `
1.000 in  <call from="200@lid" id="offer" t="T"><offer $IN>$AUDIO$ENC$RELAY</offer></call>
1.001 out <ack class="call" id="offer" to="200@lid"/>
1.002 out <receipt id="offer" to="200@lid"><offer $IN/></receipt>
3.000 out <call id="reject" to="200@lid"><reject $IN/></call>
3.050 in  <ack class="call" from="200@lid" id="reject" type="reject"/>`

// offered is an outgoing offer to two devices, and nothing more.
const offered script = `
1.000 out <call id="offer" to="200@lid"><offer $OUT>$AUDIO$NET$CAP<destination><to jid="200@lid">$ENC</to><to jid="200:7@lid">$ENC</to></destination>$OPT</offer></call>`

const ringing = offered + `
1.050 in  <ack class="call" from="200@lid" id="offer" type="offer">$RELAY</ack>
1.300 in  <receipt from="200:7@lid" id="offer" t="T"><offer $OUT/></receipt>
1.301 out <ack class="receipt" id="offer" to="200:7@lid"/>`

// placed is a healthy outgoing call that device 7 answers and this client ends.
const placed = ringing + `
3.000 in  <call from="200:7@lid" id="accept" t="T"><accept $OUT>$AUDIO$NET$OPT</accept></call>
3.001 out <ack class="call" id="accept" to="200:7@lid"/>
9.000 out <call id="end" to="200:7@lid"><terminate $OUT/></call>
9.050 in  <ack class="call" from="200:7@lid" id="end" type="terminate"/>`

// with replaces old by new, pair by pair, wherever it stands.
func (s script) with(pairs ...string) script {
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(string(s), pairs[i]) {
			panic("the script has no " + pairs[i])
		}
		s = script(strings.ReplaceAll(string(s), pairs[i], pairs[i+1]))
	}
	return s
}

// without drops the lines that start with the given times.
func (s script) without(times ...string) script {
	for _, at := range times {
		s = s.with(regexp.MustCompile(`\n`+regexp.QuoteMeta(at)+` .*|$`).FindString(string(s)), "")
	}
	return s
}

// plus adds lines, each in its place by time.
func (s script) plus(lines ...string) script { return s + script("\n"+strings.Join(lines, "\n")) }

// receives adds a call stanza from a device, and this client's ack.
func (s script) receives(seconds float64, from, action string) script {
	return s.plus(
		fmt.Sprintf(`%.3f in <call from="%s" id="r%.0f" t="T">%s</call>`, seconds, from, 1000*seconds, action),
		fmt.Sprintf(`%.3f out <ack class="call" id="r%.0f" to="%s"/>`, seconds+0.001, 1000*seconds, from))
}

// sends adds a call stanza to a device, and the server's ack.
func (s script) sends(seconds float64, to, action string) script {
	return s.plus(
		fmt.Sprintf(`%.3f out <call id="s%.0f" to="%s">%s</call>`, seconds, 1000*seconds, to, action),
		fmt.Sprintf(`%.3f in <ack class="call" from="%s" id="s%.0f"/>`, seconds+0.04, to, 1000*seconds))
}

// endsAt marks where the log ends. Without it, the log goes on for a minute.
func (s script) endsAt(seconds float64) script { return s.plus(fmt.Sprintf("%.3f end", seconds)) }

// asRust rewrites a log as whatsapp-rust prints it, which leaves out the client's acks.
func asRust(log string) string {
	log = regexp.MustCompile(`(?m)^.*Send DEBUG\] <ack .*\n`).ReplaceAllString(log, "")
	return regexp.MustCompile(`(?m)^(\S+)\.\d+ (\[\S+) DEBUG\]`).ReplaceAllString(log, "$1 [DEBUG] $2] -")
}

func (s script) log() string {
	type line struct {
		seconds float64
		text    string
	}
	lines := []line{{0.123, `in <success lid="100:4@lid" t="T"/>`}}
	end := 0.0
	for text := range strings.Lines(strings.TrimSpace(string(s))) {
		at, rest, _ := strings.Cut(strings.TrimSpace(text), " ")
		seconds, err := strconv.ParseFloat(at, 64)
		if err != nil {
			panic(err)
		}
		if rest == "end" {
			end = seconds
		} else {
			lines = append(lines, line{seconds, rest})
		}
	}
	slices.SortStableFunc(lines, func(a, b line) int { return int(1000*a.seconds) - int(1000*b.seconds) })
	if last := lines[len(lines)-1].seconds; end == 0 {
		lines = append(lines, line{last + 60, `out <iq type="get"/>`}, line{last + 60.1, `in <iq type="result"/>`})
	} else {
		lines = append(lines, line{end, `out <iq type="get"/>`})
	}
	var log strings.Builder
	for _, l := range lines {
		at := time.Unix(epoch, 0).UTC().Add(time.Duration(l.seconds*1000+0.5) * time.Millisecond)
		dir, stanza, _ := strings.Cut(l.text, " ")
		stanza = strings.ReplaceAll(shorthand.Replace(strings.TrimSpace(stanza)), `t="T"`, fmt.Sprintf(`t="%d"`, at.Unix()))
		fmt.Fprintf(&log, "%s [Client/%s DEBUG] %s\n", at.Format("15:04:05.000"), map[string]string{"in": "Recv", "out": "Send"}[dir], stanza)
	}
	return log.String()
}

func (s script) timelines(t testing.TB) []*timeline.Timeline {
	t.Helper()
	return timelinesOf(t, s.log())
}

func timelinesOf(t testing.TB, log string) []*timeline.Timeline {
	t.Helper()
	path := filepath.Join(t.TempDir(), "client.log")
	if err := os.WriteFile(path, []byte(log), 0o600); err != nil {
		t.Fatal(err)
	}
	trace := decode.Open(t.Context(), []string{path}, decode.Options{})
	defer trace.Close()
	var timelines []*timeline.Timeline
	for call := range correlate.Calls(trace, correlate.Options{}) {
		timelines = append(timelines, timeline.Build(call))
	}
	if len(timelines) == 0 {
		t.Fatalf("no call in:\n%s%v", log, trace.Notes())
	}
	slices.SortFunc(timelines, func(a, b *timeline.Timeline) int { return a.Call.Order - b.Call.Order })
	return timelines
}

// findings lists "severity rule" for all calls of the script, sorted.
func (s script) findings(t *testing.T, opts rules.Options) []string {
	t.Helper()
	var found []string
	for _, built := range s.timelines(t) {
		for _, f := range rules.Check(built, opts).Findings {
			if f.Message == "" || f.Expected == "" || f.Help == "" || len(f.Evidence) == 0 {
				t.Errorf("%s is incomplete: %+v", f.Rule, f)
			}
			found = append(found, f.Severity.String()+" "+f.Rule)
		}
	}
	slices.Sort(found)
	return found
}
