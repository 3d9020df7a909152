package logs_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.mau.fi/whatsmeow/binary"
	"go.mau.fi/whatsmeow/types"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// stanzas writes each as its direction and tag[attrs]"content"(children), with #size for content
// that is not shown, ! for Cut and ~ for Implied.
func (r *result) stanzas() string {
	var brief func(*event.Node) string
	brief = func(n *event.Node) string {
		text := n.Tag
		for _, attr := range n.Attrs {
			text += "[" + attr.Name + "=" + attr.Value + "]"
		}
		if n.Data != nil {
			text += fmt.Sprintf("%q", n.Data)
		} else if n.Size != 0 {
			text += fmt.Sprint("#", n.Size)
		}
		if n.Implied {
			text += "~"
		} else if n.Cut {
			text += "!"
		}
		for _, child := range n.Children {
			text += "(" + brief(child) + ")"
		}
		return text
	}
	var all []string
	for _, ev := range r.of(event.Stanza) {
		all = append(all, map[event.Direction]string{event.Sent: ">", event.Received: "<"}[ev.Dir]+brief(ev.Node))
	}
	return strings.Join(all, " ")
}

const (
	transport     = `<call from="2@lid" id="9"><transport call-id="C1"><te>4142</te></transport></call>`
	wantTransport = `<call[from=2@lid][id=9](transport[call-id=C1](te"AB"))`
)

var transportNode = binary.Node{Tag: "transport", Attrs: binary.Attrs{"call-id": "C1"}, Content: []binary.Node{{Tag: "te", Content: []byte("AB")}}}

// printings are ways in which one stanza turns up.
var printings = map[string]string{
	"in a sentence":     "Whenever the phone picks up we get " + transport + " and then nothing.",
	"in backticks":      "- it sends `" + transport + "` twice",
	"after a label":     "2026-12-20 01:27:53 [bot] got a node of the kind call " + transport + " (3 ms)",
	"in a string":       "handler(" + strconv.Quote(transport) + ")",
	"in two strings":    "body=" + strconv.Quote(`{"stanza":`+strconv.Quote(transport)+"}"),
	"in Go's JSON":      marshal(object{"dir": "in", "stanza": transport}, ""),
	"in indented JSON":  marshal(object{"stanza": transport}, "  "),
	"in joined strings": "got {\n  raw: '<call from=\"2@lid\" id=\"9\">\\n' +\n    '  <transport call-id=\"C1\"><te>4142</te></transport>\\n' +\n    '</call>'\n}",
	"with backslashes":  "<call from=\\\"2@lid\\\" id=\\\"9\\\">\n<transport\n call-id=\\\"C1\\\"><te>4142</te></transport>\n</call>",
	"typeset":           `<call from=“2@lid” id=”9”><transport call-id=‘C1’><te>4142</te></transport></call>`,
	"with a mail link":  strings.Replace(transport, "2@lid", "[2@lid](mailto:2@lid)", 1),
	"yowsup":            "DEBUG:yowsup.layers.logger.layer:rx:\n<call from=\"2@lid\" id=\"9\">\n<transport call-id=\"C1\">\n<te>\nA<\nHEX:4142\n</te>\n</transport>\n</call>",
	"yowsup, twice": "D 2026-12-20 01:27:53,100 layer - rx:\n" + strings.Replace(transport, "4142", "\n  0x4142\n", 1) + "\n" +
		"DEBUG:layer:rx:\n" + strings.Replace(transport, "4142", "\n  0x4142\n", 1),
	"rx on each line": "rx  <call from=\"2@lid\" id=\"9\">\nrx    <transport call-id=\"C1\">\nrx      <te>4142</te>\nrx    </transport>\nrx  </call>\n\ntx  <iq id=\"1\"></iq>",
	"JSON": `{"level":30,"pid":1,"node":{"tag":"call","attrs":{"from":"2@lid","id":"9"},"content":[{"tag":"transport","attrs":{"call-id":"C1"},` +
		`"content":[{"tag":"te","attrs":{},"content":{"type":"Buffer","data":[65,66]}}]}]},"msg":"got it"}`,
	"console.log": `CB:call {
  tag: 'call',
  attrs: [Object: null prototype] { from: '2@lid', id: '9', e: undefined },
  content: [
    {
      tag: 'transport',
      attrs: { 'call-id': 'C1' },
      content: [ { tag: 'te', attrs: {}, content: <Buffer 41 42> } ]
    }
  ]
}`,
	"Uint8Array": `{ tag: 'call', attrs: { from: '2@lid', id: '9' }, content: [ { tag: 'transport', attrs: { 'call-id': 'C1' },` +
		"\n  content: [ { tag: 'te', attrs: {}, content: Uint8Array(2) [ 65, 66 ] } ] } ] }",
	"Java": "failed: Node[description=call, attributes={from=2.0:0@lid, id=9}, content=[Node[description=transport, attributes={call-id=C1}, " +
		"content=[Node[description=te, content=[65, 66]]]]]] timed out",
	"Rust": `Node { tag: "call", attrs: {"from": Jid { user: "2", server: "lid", device: 0 }, "id": String("9")}, content: Some(Nodes([Node { tag: "transport", ` +
		`attrs: {"call-id": "C1"}, content: Some(Nodes([Node { tag: "te", attrs: {}, content: Some(Bytes([65, 66])) }])) }])) }`,
	"triples":          `["call",{"from":"2@lid","id":"9"},[["transport",{"call-id":"C1"},[["te",null,"QUI="]]]]]`,
	"whatsmeow's JSON": marshal(binary.Node{Tag: "call", Attrs: binary.Attrs{"from": types.NewJID("2", "lid"), "id": "9"}, Content: []binary.Node{transportNode}}, "\t"),
}

func TestStanzaIsFoundWhateverPrintedIt(t *testing.T) {
	for name, text := range printings {
		r := read(t, text)
		equal(t, name, r.stanzas(), wantTransport)
		equal(t, name+": damage", r.noted(event.Damage), "")
	}
}

func TestWhatIsNotShownIsNotClaimed(t *testing.T) {
	for text, want := range map[string]string{
		`<terminate call-id="C1" from="2@lid" reason="timeout"/>`:                  `<call[from=2@lid]~(terminate[call-id=C1][reason=timeout]!)`,
		"<offer\n  call-id=\"C1\"><net/></offer>\n<accept call-id=\"C1\"/>":        `>call~(offer[call-id=C1]!(net)) <call~(accept[call-id=C1]!)`,
		"recv: <reject call-id=\"C1\"/>":                                           `<call~(reject[call-id=C1]!)`,
		`<offer call-id="C1"/>`:                                                    `>call~(offer[call-id=C1]~)`,
		`<ack class="call" id="9" error="463" from="2@l`:                           `<ack[class=call][id=9][error=463]!`,
		`<call to="2@lid"><offer call-id="C1"><enc>[7 bytes]</enc></offer></call>`: `>call[to=2@lid]~(offer[call-id=C1]!(enc#7))`,
		`{ tag: 'offer', attrs: { 'call-id': 'C1' }, content: [ [Object] ] }`:      `>call~(offer[call-id=C1]~)`,
		`{ tag: 'accept', attrs: { 'call-id': 'C1' }, content: [ { tag: 'te', attrs: [Object], content: <Buffer 41 ... 5 more bytes> } ] }`: `<call~(accept[call-id=C1]!(te#6!))`,
		`{"tag":"call","attrs":{"from":"2@lid"},"content":[{"tag":"reject","attrs":{"call-id":"C1","reason":"bu`:                            `<call[from=2@lid]!(reject[call-id=C1]!)`,
	} {
		equal(t, text, read(t, text).stanzas(), want)
	}
}

func TestMentionsAndSourceCodeAreNoStanzas(t *testing.T) {
	for _, text := range []string{
		"- **Offer**: `<call><offer call-id=\"...\" call-creator=\"...\"/></call>` rings the phone",
		"Any other is answered with an `<ack class=\"call\">` stanza.",
		"const stanza = {\n  tag: 'call',\n  attrs: { to: caller },\n  content: [{ tag: 'reject', attrs: { 'call-id': id } }],\n}",
		`node := binary.Node{Tag: "call", Attrs: binary.Attrs{"to": from.ToNonAD()}, Content: nil}`,
		`{"key":{"id":"3EB0","from":"2@lid"},"text":"call me back"}`,
		`{ id: 'M1', from: '2@lid', status: 'accepted' }`,
		"Hello, all\nit fails, somehow\nthanks, really",
	} {
		r := read(t, text)
		equal(t, text, r.outline()+r.input.Kind, "")
	}
}

// These are laid out as whatsmeow's events, whose package would bring in its whole store.
type (
	CallOffer struct {
		types.BasicCallMeta
		types.CallRemoteMeta
		Data *binary.Node
	}
	CallPreAccept CallOffer
	CallTransport CallOffer
	CallReject    struct {
		types.BasicCallMeta
		Data *binary.Node
	}
	CallRelayLatency CallReject
	CallTerminate    struct {
		types.BasicCallMeta
		Reason string
		Data   *binary.Node
	}
)

func TestCallsAreRebuiltFromWhatsmeowEvents(t *testing.T) {
	caller := types.NewJID("2", "lid")
	meta := types.BasicCallMeta{From: caller, Timestamp: time.Unix(1797730073, 0).UTC(), CallCreator: caller, CallID: "C1"}
	all := []any{
		&CallOffer{BasicCallMeta: meta, CallRemoteMeta: types.CallRemoteMeta{RemotePlatform: "android"}},
		&CallRelayLatency{BasicCallMeta: meta}, &CallPreAccept{BasicCallMeta: meta}, &CallReject{BasicCallMeta: meta},
		&CallTerminate{BasicCallMeta: meta, Reason: "rejected_elsewhere"},
	}
	for name, printer := range map[string]func(evt any) string{
		"%T %+v": func(evt any) string { return fmt.Sprintf("01:27:53.100 [Main INFO] %T %+v\n", evt, evt) },
		"webhook": func(evt any) string {
			return marshal(object{"event": evt, "type": fmt.Sprintf("%T", evt)[len("*logs_test."):]}, "  ")
		},
		"slog": func(evt any) string {
			var out strings.Builder
			slog.New(slog.NewTextHandler(&out, nil)).Info(fmt.Sprintf("got %T", evt), "event", fmt.Sprintf("%+v", evt))
			return out.String()
		},
	} {
		var text string
		for _, evt := range all {
			text += printer(evt)
		}
		r := read(t, text)
		equal(t, name, r.outline(), "<offer <relaylatency <preaccept <reject <terminate")
		includes(t, r.stanzas(), "<call[from=2@lid][t=1797730073][platform=android]~(offer[call-id=C1][call-creator=2@lid]~)")
		includes(t, r.stanzas(), "[reason=rejected_elsewhere]")
		includes(t, r.noted(event.Advice), "rebuilt from events")
		includes(t, r.noted(event.Advice), "waLog.Stdout")
	}
	// JSON has the action itself.
	withData, _ := json.Marshal(CallTransport{BasicCallMeta: meta, Data: &transportNode})
	includes(t, read(t, string(withData)).stanzas(), `~(transport[call-id=C1](te"AB"))`)
}

func TestCallsAreRebuiltFromGatewayEvents(t *testing.T) {
	baileys := func(status string) string {
		return "[\n  {\n    chatId: '2@lid',\n    from: '2@lid',\n    id: 'C1',\n    date: 2026-12-20T01:27:53.000Z,\n    offline: false,\n    status: '" + status + "',\n    isVideo: true\n  }\n]\n"
	}
	hook := func(name string) string {
		return marshal(object{"event": name, "payload": object{"id": "C1", "from": "2@c.us", "timestamp": 1797730073}}, "")
	}
	for text, want := range map[string]string{
		baileys("offer") + baileys("ringing") + baileys("timeout"):                               "<offer <event <terminate",
		`{"event":"call","data":{"chatId":"2@lid","id":"C1","status":"accept","offline":false}}`: "<accept",
		hook("call.received") + hook("call.rejected") + hook("message.any"):                      "<offer <reject",
		`Call { id: 'C1', from: '2@c.us', isVideo: false, fromMe: true }`:                        ">offer",
	} {
		equal(t, text, read(t, text).outline(), want)
	}
	r := read(t, baileys("offer")+baileys("timeout"))
	includes(t, r.stanzas(), "(video~)")
	includes(t, r.stanzas(), "[reason=timeout]")
	includes(t, r.noted(event.Advice), "pino({level: 'trace'})")
	equal(t, "time", clock(r.events[0]), "2026-12-20 01:27:53.000")
}

func TestEachPasteOfAReportIsReadOnItsOwn(t *testing.T) {
	fenced := func(text string) string { return "\nAnd this:\n```\n" + text + "\n```\n" }
	r := read(t, fenced(prefixed("bot | ")(receivedHead+offer+"\n"+sentHead+ack))+fenced(transport)+fenced(transport)+fenced(ack))
	equal(t, "outline", r.outline(), "<offer >ack <transport gap> gap< >ack")
}

func TestAStanzaTypedBelowALogIsNotLostInSilence(t *testing.T) {
	log := receivedHead + offer + "\n" + sentHead + ack + "\n"
	for typed, want := range map[string]string{
		transport:                           "line 3: passed over 1 stanza",
		"    " + transport + "\n" + ack:     "line 3: passed over 2 stanzas",
		"\nAnd then I send this: " + ack:    "line 4: passed over 1 stanza",
		`<reject call-id="1" count="0"/>`:   "line 3: passed over 1 stanza",
		`  <reject call-id="1" count="0"/>`: "",
		"01:27:54.000 app got " + transport: "",
		"the <call> wrapper":                "",
		`<div class="call">`:                "",
	} {
		r := read(t, log+typed+"\n")
		equal(t, typed, r.outline(), "<offer >ack")
		got, _, _ := strings.Cut(strings.TrimPrefix(r.noted(event.Advice), "client.log: "), " outside")
		equal(t, typed, got, want)
	}
	equal(t, "after the fence that the note asks for", read(t, log+"```\n"+transport+"\n").outline(), "<offer >ack <transport")
}

func TestUnknownTextIsDescribed(t *testing.T) {
	for text, want := range map[string]string{
		"hello\nworld\n":                       "2 lines of text with nothing about a call",
		"\nmy call fails\n":                    "line 2 speaks of a call",
		`call-id="1" call-creator="2@lid"/>`:   "line 1 names a call's attributes",
		`{"a":1}` + "\n" + `{"a":2}`:           "2 records",
		"<!DOCTYPE html>\n<html>":              "web page",
		strings.Repeat("\x7fELF\x00\x01\n", 9): "binary data",
	} {
		includes(t, strings.Join(read(t, text).input.Holds, ""), want)
	}
}

func FuzzPastes(f *testing.F) {
	for _, text := range printings {
		f.Add(text)
	}
	for _, form := range exports {
		f.Add(form(receivedHead + offer + "\n" + sentHead + ack + "\n" + receivedHead + transport + "\n"))
	}
	f.Add(fold(40, true, true)(receivedHead + offer + "\n" + sentHead + ack + "\n"))
	f.Add("&{BasicCallMeta:{From:2@lid CallCreator:2@lid CallID:C1} Reason: Data:0xc0}\ncall stats { callId: 'C1', sent: 9, recvOk: 0, srtpErrors: 4 }")
	f.Fuzz(func(t *testing.T, text string) { checkEvents(t, read(t, text)) })
}

func TestCountsOfManyCallsAtOnceStayApart(t *testing.T) {
	var log strings.Builder
	for _, count := range []int{10, 20} {
		for call := range 50 {
			fmt.Fprintf(&log, `{"level":20,"time":17977300%d000,"callId":"C%d","sendCount":%[1]d,"msg":"audio sent"}`+"\n", count, call)
		}
	}
	equal(t, "packets", len(read(t, log.String()).of(event.RTP)), 50*20)
}
