package decode_test

import (
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

func TestParseJID(t *testing.T) {
	for text, want := range map[string][3]string{
		"123@lid":              {"123@lid", "123:0@lid", "123@lid"},
		"123.1:0@lid":          {"123@lid", "123:0@lid", "123@lid"},
		"123:7@s.whatsapp.net": {"123:7@s.whatsapp.net", "123:7@s.whatsapp.net", "123@s.whatsapp.net"},
		"123:99@hosted.lid":    {"123:99@hosted.lid", "123:99@hosted.lid", "123@lid"},
		"123@c.us":             {"123@s.whatsapp.net", "123:0@s.whatsapp.net", "123@s.whatsapp.net"},
		"1.2@g.us":             {"1.2@g.us", "1.2:0@g.us", "1.2@g.us"},
	} {
		jid := decode.ParseJID(text)
		if got := [3]string{jid.String(), jid.ParticipantID(), jid.Account().String()}; got != want {
			t.Errorf("%s: got %v, want %v", text, got, want)
		}
	}
	if jid := decode.ParseJID("call"); jid.IsUser() || jid.String() != "call" {
		t.Errorf("the call service is %+v", jid)
	}
}

func TestLatency(t *testing.T) {
	for text, want := range map[string]time.Duration{"33554477": 45, "100663408": 112, "45": -1, "67108909": -1, "": -1, "4328521773": -1} {
		got, ok := decode.Latency(&decode.Node{Attrs: []event.Attr{{Name: "latency", Value: text}}})
		if ok != (want >= 0) || ok && got != want*time.Millisecond {
			t.Errorf("%q: got %v, %t", text, got, ok)
		}
	}
}

func TestXMLShowsOnlyHarmlessContent(t *testing.T) {
	const stanza = `<call from="1@lid" notify="a &lt;b&gt;"><offer link-token="s3cret"><capability>0105f709</capability>` +
		`<enc>00112233</enc><novelty>44556677</novelty><relay><te2 token_id="0">c633640a0d96</te2></relay></offer></call>`
	node, _, err := stanzatext.Parse([]byte(stanza), stanzatext.Plain)
	if err != nil {
		t.Fatal(err)
	}
	want := strings.Join([]string{
		`<call from="1@lid" notify="a &lt;b&gt;">`,
		`  <offer link-token="(withheld)">`,
		`    <capability>0105f709</capability>`,
		`    <enc>(4 bytes)</enc>`,
		`    <novelty>(4 bytes)</novelty>`,
		`    <relay>`,
		`      <te2 token_id="0">198.51.100.10:3478</te2>`,
		`    </relay>`,
		`  </offer>`,
		`</call>`,
	}, "\n")
	if got := decode.XML(node); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
