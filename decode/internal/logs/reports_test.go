package logs_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"go.mau.fi/whatsmeow/types"

	"github.com/calltrace/calltrace/decode/internal/event"
)

func block(text string) string { return "```\n" + text + "\n```\n" }

func TestRecordsThatLostTheirLineBreaksAreParted(t *testing.T) {
	records := []string{receivedHead + offer, "01:27:53.200 [Client INFO] ringing", sentHead + ack, receivedHead + transport}
	want := read(t, strings.Join(records, "\n")).detail()
	for _, between := range []string{" ", `\n`, "<br>\n"} {
		equal(t, between, read(t, strings.Join(records, between)).detail(), want)
	}
	equal(t, "Markdown", read(t, strings.NewReplacer("<", `\<`, "[", `\[`).Replace(strings.Join(records, "\n"))).detail(), want)

	pino := func(xml string) string { return fmt.Sprintf(`{"level":10,"pid":1,"xml":%q,"msg":"recv xml"}`, xml) }
	for _, between := range []string{" ", ""} {
		equal(t, "JSON", read(t, pino(offer)+between+pino(transport)).outline(), "<offer <transport")
	}
	named := strings.Replace(offer, " id=", ` notify="> 01:27:54 [Client/Send DEBUG] <ack/>" id=`, 1)
	equal(t, "a display name", read(t, receivedHead+named).outline(), "<offer")
}

func TestWhatItsOwnerShortenedIsNotJudged(t *testing.T) {
	for inside, want := range map[string]string{
		`...`:                                    `!`,
		`<net/> … <encopt/>`:                     `!(net)(encopt)`,
		`<net/><!-- rest omitted -->`:            `!(net)`,
		`<net/><!-- optional -->`:                `(net)`,
		`<net .../>`:                             `(net!)`,
		`<destination>...</destination>`:         `!(destination!)`,
		`<destination><to>…</to></destination>`:  `!(destination(to!))`,
		`<capability>0105...</capability>`:       `(capability#-1)`,
		`<te>xxxxxxxx</te><enc>[REDACTED]</enc>`: `(te#-1)(enc#-1)`,
		`<te>00112233445566778899aabb...</te>`:   `(te#-1)`,
		`<te>00112233445566778899XXXXXX</te>`:    `(te#-1)`,
		`<te>00112233445566778899******</te>`:    `(te#-1)`,
		`<te>4142</te>`:                          `(te"AB")`,
	} {
		r := read(t, sentHead+`<call id="9"><offer call-id="C">`+inside+`</offer></call>`)
		equal(t, inside, r.stanzas(), ">call[id=9](offer[call-id=C]"+want+")")
	}
	typed := "<call to=\"2@lid\" id=\"9\">\n<offer call-id=\"C\">\n<net/>\n<!-- more children -->\n</offer>\n</call>"
	includes(t, read(t, typed).stanzas(), "offer[call-id=C]!")
}

func TestSketchesAreNotTakenAtTheirWord(t *testing.T) {
	for text, want := range map[string]string{
		`<call><offer><net/></offer></call> goes out, and much later we get <ack class="call" error="439">.`: `<ack[class=call][error=439]#-1~`,
		`<call to="2@lid"><accept call-id="C1"/></call>`:                                                     `>call[to=2@lid]~(accept[call-id=C1]!)`,
		`<call to="2@lid" id="9"><accept call-id="C1"/></call>`:                                              `>call[to=2@lid][id=9](accept[call-id=C1])`,
	} {
		r := read(t, text)
		equal(t, text, r.stanzas()+r.noted(event.Damage), want)
	}
}

func TestTypedExchanges(t *testing.T) {
	const hangUp = `<terminate call-id="C1" call-creator="2@lid"/>`
	const open = `<call id="9"><transport call-id="C1" call-creator="2@lid">`
	for text, want := range map[string]string{
		"The phone then sends:\n" + block(hangUp):                       "<terminate",
		"To the phone we send:\n" + block(hangUp):                       ">terminate",
		"Then I get:\n" + block(hangUp):                                 "<terminate",
		"{ tag: 'transport', attrs: { 'call-id': 'C1' }, content: [] }": "<transport",
		"-> " + open + "\n<- " + strings.Replace(open, "9", "8", 1):     ">transport <transport",
	} {
		equal(t, text, read(t, text).outline(), want)
	}
	r := read(t, "rx  <stream:error>\nrx    <ack id=\"9\"></ack>\nrx  </stream:error>")
	equal(t, "stream error", r.stanzas(), "<stream:error(ack[id=9])")
}

func TestOneCallInSeveralFormsStaysTogether(t *testing.T) {
	const offered = "{ chatId: '2@lid', from: '2@lid', id: 'C1', offline: false, status: 'offer' }\n"
	const node = "{ tag: 'call', attrs: { from: '2@lid', id: '9' }, content: [ { tag: 'offer', attrs: { 'call-id': 'C1' }, content: [ { tag: 'net', attrs: {} } ] } ] }\n"
	const rejected = `<call to="2@lid" id="9"><reject call-id="C1" call-creator="2@lid">%s</reject></call>`
	logged := block(receivedHead + transport)
	for _, c := range []struct {
		text, want  string
		connections int
	}{
		{offered + transport, "<offer <transport", 1},
		{node + offered, "<offer", 1},
		{logged + block(ack), "<transport gap> gap< >ack", 1},
		{logged + "What is the `<transport call-id=\"C1\"/>` for?", "<transport", 1},
		{"1. this\n   ```\n" + receivedHead + transport + "\n   ```\n" + ack, "<transport gap> gap< >ack", 1},
		{block(fmt.Sprintf(rejected, "<tctoken/>")) + block(fmt.Sprintf(rejected, "")), ">reject >reject", 2},
		{logged + block(strings.Replace(offer, `"9"`, `"8"`, 1)), "<transport <offer", 2},
	} {
		r, connections := read(t, c.text), map[*event.Conn]bool{}
		for _, ev := range r.events {
			connections[ev.Conn] = true
		}
		equal(t, c.text, r.outline(), c.want)
		equal(t, c.text+": connections", len(connections), c.connections)
	}
}

func TestRefusalIsFoundWithoutItsStanza(t *testing.T) {
	for text, want := range map[string]string{
		`ack: {"attrs":{"class":"call","type":"offer","id":"9","error":"463"}}`: "<ack[class=call][type=offer][error=463][id=9]~",
		`{"level":"ERROR","msg":"offer ack error","error":"439"}`:               "<ack[class=call][type=offer][error=439]~",
		`call: {"attrs":{"class":"message","id":"9","error":"463"}}`:            "",
		`{"msg":"call to the database failed","error":"500"}`:                   "",
	} {
		equal(t, text, read(t, text).stanzas(), want)
	}
}

func TestEventsHoweverTheyArePrinted(t *testing.T) {
	caller := types.NewJID("2", "lid")
	meta := types.BasicCallMeta{From: caller, Timestamp: time.Unix(1797730073, 0).UTC(), CallCreator: caller, CallID: "C1"}
	for _, verb := range []string{"%v", "%#v"} {
		r := read(t, fmt.Sprintf(verb+"\n"+verb+"\n",
			&CallOffer{BasicCallMeta: meta, CallRemoteMeta: types.CallRemoteMeta{RemotePlatform: "android", RemoteVersion: "2.26"}},
			&CallTerminate{BasicCallMeta: meta, Reason: "timeout"}))
		equal(t, verb, r.outline(), "<offer <terminate")
		includes(t, r.stanzas(), "(terminate[call-id=C1][call-creator=2@lid][reason=timeout]~)")
	}
	remarked := "{\n chatId: '2@lid',\n id: 'C1',\n offline: false, // why, status: 'reject'?\n status: 'offer',\n groupJid: undefined // wrong\n}"
	equal(t, "remarks", read(t, remarked).stanzas(), "<call[from=2@lid]~(offer[call-id=C1][call-creator=2@lid]~)")
	equal(t, "a request", read(t, "POST /call/reject\n"+`{"callCreator": "2@lid", "callId": "C1"}`).outline(), "")
}

func TestAdviceFitsThePaste(t *testing.T) {
	for text, want := range map[string]string{
		"<stream:error><ack id=\"9\"/></stream:error>":                                              "from before the call began",
		"{ tag: 'call', attrs: { from: '2@lid' }, content: [ { tag: 'offer', attrs: [Object] } ] }": "console.dir",
		"info first RTP sent\ninfo call terminated":                                                 "give a capture",
		"WPP.call.offer fails":          "extension",
		`{"calls":[{"id":"wacid.AB"}]}`: "Cloud API",
		"Error: Stream Errored (ack)":   "level: 'trace'",
	} {
		r := read(t, text)
		includes(t, r.noted(event.Advice)+strings.Join(r.input.Holds, ""), want)
	}
}
