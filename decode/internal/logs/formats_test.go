package logs_test

import (
	"encoding/hex"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

var samples = []struct {
	file, format, outline, start string
	blind                        event.Blind
	resolution                   time.Duration
}{
	{"whatsmeow.txt", "whatsmeow log", "<success <offer >ack <relaylatency >ack <relaylatency >ack >reject <ack " +
		"<offer >ack <relaylatency >ack <relaylatency >ack <accept >ack <terminate >ack", "2026-12-20 01:27:06", 0, time.Millisecond},
	{"zerolog-console.txt", "whatsmeow log", "<success <offer >ack >preaccept <ack <relaylatency >relaylatency >ack <ack " +
		"<relaylatency >relaylatency >ack <ack >reject <ack", "2026-12-20 01:27:20.000", 0, time.Second},
	{"rust.txt", "whatsapp-rust log", "<success <offer >receipt >preaccept >accept <ack <ack <relaylatency <relaylatency <terminate " +
		"<offer >receipt >reject <ack", "2026-12-20 01:27:48.000", event.NoOwnAcks, time.Second},
	{"baileys.jsonl", "Baileys log", "<success <offer >ack <relaylatency >ack <relaylatency >ack >reject <ack", "2026-12-20 01:26:12.155", 0, time.Millisecond},
	{"baileys-pretty.txt", "Baileys log", "<success <offer >ack <relaylatency >ack <relaylatency >ack <terminate >ack " +
		"<offer_notice >ack <terminate >ack", "2026-12-20 01:27:00", 0, time.Millisecond},
	{"zapo.txt", "zapo log", "<offer >receipt <relaylatency >ack <terminate >ack <offer >receipt <relaylatency >ack <terminate >ack",
		"2026-12-20 01:29:39.000", event.NoClock, time.Second},
	{"extension.jsonl", "browser extension log", ">offer <ack <receipt >ack <preaccept >ack >relaylatency <ack <accept >ack",
		"2026-12-20 01:29:52.009", 0, time.Millisecond},
	{"wacrg.yaml", "wacrg corpus record", ">offer", "0001-01-01", event.NoClock | event.NoFlow | event.NoOwnAcks | event.NoServerAcks, time.Second},
}

func TestSamples(t *testing.T) {
	for _, want := range samples {
		t.Run(want.file, func(t *testing.T) {
			r := read(t, sample(t, want.file))
			equal(t, "format", r.input.Format, want.format)
			equal(t, "outline", r.outline(), want.outline)
			first := r.of(event.Stanza)[0]
			includes(t, clock(first), want.start)
			equal(t, "blind", first.Conn.Blind, want.blind)
			equal(t, "resolution", first.Conn.Resolution, want.resolution)
			equal(t, "advice", r.noted(event.Advice), "")
		})
	}
}

func TestContentIsAsOnTheWire(t *testing.T) {
	for file, name := range map[string]string{
		"whatsmeow.txt": `Desk "A" <lab> & co`, "baileys.jsonl": `QA's phone <2> & co`,
		"zapo.txt": `QA's "phone" <2> & co`, "rust.txt": `Bench "1" & <2>`,
	} {
		for _, ev := range read(t, sample(t, file)).of(event.Stanza) {
			if offer := ev.Node.Child("offer"); offer != nil {
				equal(t, file+" name", ev.Node.Attr("notify"), name)
				equal(t, file+" key length", len(offer.Child("relay").Child("key").Data), 24)
				equal(t, file+" address size", offer.Child("relay").Child("te2").Size, 6)
				equal(t, file+" settings", string(offer.Child("voip_settings").Data[:2]), `{"`)
				break
			}
		}
	}
}

func TestLayouts(t *testing.T) {
	quoted := strconv.Quote
	pretty := func(head string) func(_, _, xml string) string {
		return func(_, message, xml string) string {
			return head + message + "\n    class: \"baileys\"\n    xml: " + quoted(xml)
		}
	}
	// Each layout gets whatsmeow's word for the direction, Baileys' message, and the stanza.
	for name, layout := range map[string]func(dir, message, xml string) string{
		"module with parts": func(d, _, x string) string { return "03:27:53.250 [My App/wa/" + d + " DEBUG] " + x },
		"zerolog JSON": func(d, _, x string) string {
			return `{"level":"debug","sublogger":"wa","sublogger":"wa/` + d + `","time":"2026-12-20T03:27:53+02:00","message":` + quoted(x) + "}"
		},
		"zerolog JSON, no parent or time": func(d, _, x string) string { return `{"sublogger":"` + d + `","message":` + quoted(x) + "}" },
		"zerolog JSON, Unix time": func(d, _, x string) string {
			return `{"sublogger": "` + d + `", "time": 1797730073, "message": ` + quoted(x) + "}"
		},
		"zerolog console, minutes": func(d, _, x string) string { return "1:27AM DBG " + x + " sublogger=wa/" + d },
		"zerolog console, untimed": func(d, _, x string) string { return "<nil> DBG " + x + " sublogger=" + d },
		"zerolog console, caller": func(d, _, x string) string {
			return "2026-12-20T01:27:53Z DBG log.go:31 > " + x + " app=x sublogger=wa/" + d + " user=y"
		},
		"voip-cli":            func(_, _, x string) string { return "27:53.510 pid=48211 [DEBUG] " + x },
		"env_logger":          func(d, _, x string) string { return "[2026-12-20T01:27:53Z DEBUG Client/" + d + "] " + x },
		"env_logger, untimed": func(d, _, x string) string { return "[DEBUG Client/" + d + "] " + x },
		"tracing": func(d, _, x string) string {
			return "2026-12-20T01:27:53.120044Z DEBUG conn{id=1}:run: Client/" + d + ": " + x
		},
		"pretty, dated":        pretty("[2026-12-19 20:27:53.250 -0500] TRACE (bot/12 on box): "),
		"pretty, no zone":      pretty("[2026-12-20 06:57:53] TRACE: "),
		"pretty, Unix time":    pretty("[1797730073250] TRACE (12): "),
		"pretty, level first":  pretty("TRACE [01:27:53.250] (12): "),
		"pretty, twelve hours": pretty("[20-12-2026 5:27:53 PM] TRACE (12): "),
		"pretty, single line": func(_, m, x string) string {
			return "[01:27:53.250] TRACE (12): " + m + ` {"class":"a","xml":` + quoted(x) + "}"
		},
		"zapo through pino": func(d, _, x string) string {
			message := map[string]string{"Recv": "node in", "Send": "send node"}[d]
			return `{"level":10,"time":1797730073250,"pid":1,"tag":"x","xml":` + quoted(x) + `,"msg":"node transport ` + message + `"}`
		},
		"plain": func(_, _, x string) string { return x },
	} {
		t.Run(name, func(t *testing.T) {
			r := read(t, layout("Recv", "recv xml", offer)+"\n"+layout("Send", "xml send", ack)+"\n")
			equal(t, "outline", r.outline(), "<offer >ack")
			equal(t, "damage", r.noted(event.Damage), "")
			if r.input.Format == "plain XML" && name != "plain" {
				t.Error("the layout was not recognised")
			}
			for _, ev := range r.events {
				includes(t, clock(ev), "2026-12-20 01:27:53")
			}
		})
	}
}

func TestIndentXML(t *testing.T) {
	const stanza = `<call from="2@lid" id="9" t="1797730073">
  <offer call-creator="2@lid" call-id="C">
Listening on <http://localhost>
    <enc v="2">
      00112233
{"level":"info","msg":"other output"}
      44556677
    </enc>
200
    <te>c633640a0d96</te>
  </offer>
</call>`
	for _, text := range []string{"01:27:53.000 [Client/Recv DEBUG] " + stanza, "01:27:53 DBG " + stanza + " sublogger=wa/Recv"} {
		r := read(t, text)
		equal(t, "outline", r.outline(), "<offer")
		equal(t, "line", r.events[0].At.Line, 1)
		equal(t, "enc", hex.EncodeToString(r.events[0].Node.Child("offer").Child("enc").Data), "0011223344556677")
	}
}

func TestWhatsmeowDetails(t *testing.T) {
	r := read(t, `01:27:53.100 [Alice/Recv DEBUG] `+success+`
01:27:53.200 [Bob/Send DEBUG] <call id="<nil>" to="2.0:3@lid" x=""><reject call-id="C"/></call>
01:27:53.300 [Alice WARN] Node handling took 5s for `+offer+`
01:27:53.400 [Alice DEBUG] Errored frame hex: 00f8
01:27:53.500 [Alice/Recv DEBUG] `+success+`
01:27:59.000 [Alice/Socket DEBUG] Frame websocket read pump exiting`)
	equal(t, "outline", r.outline(), "<success >reject gap< closed <success")
	equal(t, "attributes", len(r.events[1].Node.Attrs), 1)
	equal(t, "to", r.events[1].Node.Attr("to"), "2:3@lid")
	alice, bob, again := r.events[0].Conn, r.events[1].Conn, r.events[4].Conn
	if alice.Client == bob.Client || alice == again || alice.Client != again.Client {
		t.Errorf("connections are %+v, %+v and %+v", alice, bob, again)
	}
	equal(t, "end", r.end.Format(time.TimeOnly), "01:27:59")
}

func TestRustBuildThatLogsAcks(t *testing.T) {
	const received = "01:27:53 [DEBUG] [Client/Recv] - " + offer + "\n01:27:53 [DEBUG] [Client/Send] - "
	equal(t, "untyped ack", read(t, received+ack).events[0].Conn.Blind, 0)
	equal(t, "typed ack", read(t, received+`<ack class="call" id="9" to="2@lid" type="video"/>`).events[0].Conn.Blind, event.NoOwnAcks)
}

func TestOvertakenOfferIsPutBack(t *testing.T) {
	row := func(message, xml string) string {
		return `{"level":10,"time":1797730073250,"pid":1,"xml":` + strconv.Quote(xml) + `,"msg":"` + message + "\"}\n"
	}
	for _, offline := range []string{"", " offline='1'"} {
		r := read(t, row("recv xml", "<call from='2@lid' id='2' t='1797730020'"+offline+"><terminate call-id='C'/></call>")+
			row("xml send", "<ack id='2' to='2@lid' class='call'/>")+
			row("recv xml", "<call from='2@lid' id='1' t='1797730000'"+offline+"><offer call-id='C'/></call>")+
			row("xml send", "<ack id='1' to='2@lid' class='call'/>"))
		equal(t, "outline", r.outline(), "<offer <terminate >ack >ack")
	}
}

func TestLevelTooLow(t *testing.T) {
	for text, want := range map[string]string{
		sample(t, "baileys-debug.jsonl"):                                   "pino({level: 'trace'})",
		"[01:27:00.031] INFO (29122): connected to WA":                     "pino({level: 'trace'})",
		"23:59:57.720 [Client INFO] Successfully authenticated":            `"DEBUG"`,
		"01:27:20 INF Successfully authenticated sublogger=wa":             "debug level",
		"01:27:48 [INFO ] [whatsapp_rust::client] - Authenticated":         "RUST_LOG=debug",
		"[2026-12-20T01:27:53Z INFO  whatsapp_rust::client] Authenticated": "RUST_LOG=debug",
		"wa client connect start":                                          "ConsoleLogger('trace')",
		`{"level":30,"time":1797730073250,"msg":"wa client connected"}`:    "ConsoleLogger('trace')",
	} {
		r := read(t, text)
		equal(t, "kind", r.input.Kind, "log")
		equal(t, "notes", len(r.notes), 1)
		includes(t, r.noted(event.Advice), want)
	}
}

func TestNotALog(t *testing.T) {
	for _, text := range []string{
		"", "hello\nworld\n", `{"name":"x"}`, "<html><body>hi</body></html>", "id: 4\ntitle: notes\n",
		"The <call> wrapper holds an <offer>.\n<call> is acked.\n", strings.Repeat("\x7fELF\x00\x01\n", 100) + offer,
	} {
		r := read(t, text)
		equal(t, "kind of "+text[:min(len(text), 20)], r.input.Kind, "")
		equal(t, "events and notes", len(r.events)+len(r.notes), 0)
	}
}

func TestPlain(t *testing.T) {
	r := read(t, "I get a <call> like this:\n```xml\n"+`<call from = "2@lid"   ; REQUIRED
      id = 9 t="1797730073">
  <offer call-id="C" call-creator="2@lid">
    <enc v="2">{ciphertext}</enc>
  </offer>
</call>
<!-- not this one:
<call from="3@lid" id="1"><offer/></call>
-->
-> <receipt from="1:7@lid" to="2@lid" id="9"><offer call-id="C"/></receipt>
<call from="1:7@lid" to="2@lid" id="10"><reject call-id="C"/></call><ack id="10" class="call"/>
<- <call from="2@lid" to="1:7@lid" id="11"><terminate call-id="C"/></call>
<stream:error>
<ack class="call" id="11"/>
</stream:error>
`+"```\nThe server never answers my "+ack+" at all.\n")
	equal(t, "outline", r.outline(), "<offer >receipt >reject <ack <terminate <stream:error")
	equal(t, "damage", r.noted(event.Damage), "")
	equal(t, "blind", r.events[0].Conn.Blind, event.NoClock|event.NoOwnAcks)
	equal(t, "line", r.events[1].At.Line, 12)
	equal(t, "placeholder", r.events[0].Node.Child("offer").Child("enc").Size, event.SizeUnknown)
}

func TestCorpusRecordEncodings(t *testing.T) {
	for format, body := range map[string]string{
		"xml":  offer,
		"hex":  hex.EncodeToString([]byte(offer)),
		"json": `{"tag":"call","attrs":{"id":"9"},"content":[{"tag":"offer","attrs":{}}]}`,
	} {
		r := read(t, "raw:\n  format: "+format+"\n  body: |\n    "+body+"\ndirection: incoming\ntitle: Caf\xe9\nnotes: |\n  "+ack+"\n")
		equal(t, format, r.outline(), "<offer")
		equal(t, "line", r.events[0].At.Line, 4)
	}
}
