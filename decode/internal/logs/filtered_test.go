package logs_test

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.mau.fi/whatsmeow/binary"

	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/logs"
)

const (
	receivedHead = "01:27:53.100 [Client/Recv DEBUG] "
	sentHead     = "01:27:53.200 [Client/Send DEBUG] "
)

func numbered(layout string) func(string) string {
	return func(text string) string {
		number := 0
		return eachLine(func(line string) string {
			number++
			return fmt.Sprintf(layout, number) + line
		})(text)
	}
}

func jsonString(text string) []byte {
	quoted, _ := json.Marshal(text)
	return quoted
}

func TestNumberedAndWrappedLogsGiveTheCleanResult(t *testing.T) {
	forms := map[string]func(string) string{
		"grep -n":          numbered("%d:"),
		"grep -n, context": numbered("%d-"),
		"grep -Hn":         numbered("runs/2026-12-20/client.log:%d:"),
		"grep -Hn context": numbered("run-1-a/client.log-%d-"),
		"grep -H":          prefixed("client.log.1:"),
		"grep in colour":   numbered("\x1b[32m\x1b[K%d\x1b[m\x1b[K\x1b[36m\x1b[K:\x1b[m\x1b[K"),
		"quoted grep":      numbered("> %d:"),
		"cat -n":           numbered("%6d\t"),
		"go test -json": eachLine(func(line string) (records string) {
			for piece := range slices.Chunk([]rune(line), 1024) {
				records += fmt.Sprintf(`{"Time":"2026-12-20T01:27:05Z","Action":"output","Output":%s}`+"\n", jsonString(string(piece)))
			}
			return records
		}),
		"journalctl": eachLine(func(line string) string {
			return fmt.Sprintf(`{"_PID":"8","MESSAGE":%s}`+"\n", jsonString(strings.TrimSuffix(line, "\n")))
		}),
		"journalctl, bytes": eachLine(func(line string) string {
			return `{"MESSAGE":` + strings.ReplaceAll(fmt.Sprintf("%d", []byte(line)), " ", ",") + "}\n"
		}),
	}
	for _, s := range samples {
		text := sample(t, s.file)
		clean := read(t, text)
		for name, form := range forms {
			if got := read(t, form(text)); got.detail() != clean.detail() {
				t.Errorf("%s as %s gives %q, notes %v", s.file, name, got.outline(), got.notes)
			}
		}
	}
}

func TestLineNumberIsNotAnHour(t *testing.T) {
	for head, want := range map[string]string{
		"15:01:27:53.504 [Client/Recv DEBUG] ":            "01:27:53.504",
		"my own log:15:01:27:53.504 [Client/Recv DEBUG] ": "01:27:53.504",
		"15:01:27:53 [DEBUG] [Client/Recv] - ":            "01:27:53.000",
		"15:27:53.510 pid=4 [DEBUG] ":                     "01:27:53.510",
		"11:27:53:504 [Client/Recv DEBUG] ":               "01:27:53.504",
	} {
		includes(t, clock(read(t, head+offer).events[0]), want)
	}
}

func TestOmittedLinesAreGaps(t *testing.T) {
	for _, omission := range []string{"--", `{"__REALTIME_TIMESTAMP":"1797730073150000","MESSAGE":null}`} {
		equal(t, omission, read(t, receivedHead+offer+"\n"+omission+"\n"+sentHead+ack).outline(), "<offer gap> gap< >ack")
	}
}

func TestTracingJSON(t *testing.T) {
	r := read(t, `{"timestamp":"2026-12-20T01:27:53.25Z","level":"DEBUG","fields":{"message":`+strconv.Quote(offer)+`},"target":"Client/Recv"}
{"timestamp":"2026-12-20T01:27:53.26Z","level":"DEBUG","message":`+strconv.Quote(ack)+`,"target":"Client/Send"}`)
	equal(t, "format", r.input.Format, "whatsapp-rust log")
	equal(t, "outline", r.outline(), "<offer >ack")
	equal(t, "time", clock(r.events[0]), "2026-12-20 01:27:53.250")
}

func TestKeysAmongTheLines(t *testing.T) {
	keys, key := keylog.New(), strings.Repeat("ab", 32)
	readWith(t, logs.Options{Keys: keys}, "WA_CALL_KEY C "+key+"\n"+receivedHead+`<message><body> WA_CALL_KEY D `+key+" </body></message>")
	equal(t, "keys", fmt.Sprintf("%x %x", keys.CallKeys("C"), keys.CallKeys("D")), "["+key+"] []")
}

func TestPlaceholdersForOneThing(t *testing.T) {
	r := read(t, `<call from=<caller JID, LID or PN> id=<stanza id> t=<now>><offer call-id call-creator …>…</offer></call>
<receipt to=<call 'from'> id=<call stanza id>><offer call-id=<offer call-id> call-creator=<offer call-creator>/></receipt>
<call to="{caller}" id="{call_id}"><reject call-id="{other call-id}" call-creator="{caller}"/></call>
3b. Answer the call
<call to="{caller}" id="1"><accept call-id call-creator/></call>`)
	var got []string
	for _, ev := range r.events {
		action := ev.Node.Children[0]
		got = append(got, fmt.Sprintln(ev.Node.Attr("from")+ev.Node.Attr("to"), ev.Node.Attr("id"), action.Attr("call-id"), action.Attr("call-creator"), action.Cut))
	}
	equal(t, "stanzas", strings.Join(got, ""), `{caller} {stanza-id} {call-id} {caller} true
{caller} {stanza-id} {call-id} {caller} false
{caller} {call-id} {other call-id} {caller} false
{caller} 1 {3b} {caller} false
`)
}

func TestCorpusRecordInWABinary(t *testing.T) {
	frame, err := binary.Marshal(binary.Node{Tag: "call", Attrs: binary.Attrs{"id": "9"}, Content: []binary.Node{{Tag: "offer", Attrs: binary.Attrs{"call-id": "C"}}}})
	if err != nil {
		t.Fatal(err)
	}
	for encoding, body := range map[string]string{"hex": hex.EncodeToString(frame), "base64": base64.StdEncoding.EncodeToString(frame[1:])} {
		r := read(t, "direction: outgoing\nraw:\n  format: "+encoding+"\n  body: "+body+"\n")
		equal(t, encoding, r.outline(), ">offer")
	}
}

func TestBusyLogKeepsTheRepliesOfCalls(t *testing.T) {
	messages := sentHead + `<receipt id="M" to="2@lid"/>` + "\n" + receivedHead + `<ack class="receipt" id="M" t="1797730073"/>` + "\n" +
		sentHead + `<ack class="message" id="9"/>` + "\n"
	r := read(t, strings.Repeat(messages, 400)+receivedHead+offer+"\n"+messages+sentHead+ack+"\n"+
		sentHead+`<receipt id="9" to="2@lid"/>`+"\n"+sentHead+`<receipt id="wrong"><offer call-id="C"/></receipt>`+"\n"+
		receivedHead+`<ack class="receipt" id="wrong"/>`+"\n"+sentHead+`<ack id="classless"/>`)
	_, call, _ := strings.Cut(r.outline(), "<offer ")
	equal(t, "replies", call, ">ack >receipt >receipt <ack >ack")
}
