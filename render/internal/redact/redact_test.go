package redact_test

import (
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/redact"
)

func element(tag string, attrs ...string) *decode.Node {
	n := &decode.Node{Tag: tag}
	for i := 0; i < len(attrs); i += 2 {
		n.Attrs = append(n.Attrs, struct{ Name, Value string }{attrs[i], attrs[i+1]})
	}
	return n
}

func TestAttributes(t *testing.T) {
	for _, c := range [][3]string{
		{"from", "123456789012345:7@lid", "999000000000001:7@lid"},
		{"from", "351912345678.0:12@s.whatsapp.net", "99900000001.0:12@s.whatsapp.net"},
		{"to", "+351 912 345 678", "hidden-1"},
		{"to", "s.whatsapp.net", "s.whatsapp.net"},
		{"to", "7CA1B2C3D4E5F607@call", "7CA1B2C3D4E5F607@call"},
		{"to", "{callee}@lid", "{callee}@lid"},
		{"group-jid", "351912345678-1600000000@g.us", "999000000000000001@g.us"},
		{"caller_pn", "351912345678", "99900000001"},
		{"caller_country_code", "1", "hidden-1"},
		{"notify", "Zé <b>", "Name 1"},
		{"username", "zed", "Name 1"},
		{"notify", "", ""},
		{"version", "2.26.8.72", "2.26.8.72"},
		{"rate", "16000", "16000"},
		{"reason", "blocked by 351912345678@s.whatsapp.net", "blocked by 99900000001@s.whatsapp.net"},
		{"never_seen", "zed@example.org", "hidden-1"},
		{"never_seen", "351912345678", "hidden-1"},
		{"never_seen", "123456789012345@lid", "999000000000001@lid"},
		{"never_seen", "1", "1"},
	} {
		n := element("call", c[0], c[1])
		if got := redact.New().Node(n).Attr(c[0]); got != c[2] || n.Attr(c[0]) != c[1] {
			t.Errorf("%s=%q gives %q and leaves %q, want %q", c[0], c[1], got, n.Attr(c[0]), c[2])
		}
	}
}

func TestOnlyRelaysKeepTheirAddresses(t *testing.T) {
	at := func(n *decode.Node, last byte) *decode.Node {
		n.Data, n.Size = []byte{203, 0, 113, last, 0x0d, 0x96}, 6
		return n
	}
	stanza := &decode.Node{Tag: "call", Children: []*decode.Node{
		at(element("te2"), 1), at(element("te", "relay_name", "lis1c01"), 2), at(element("te"), 3), at(element("rte"), 4), at(element("rte"), 3),
	}}
	stanza.Children = append(stanza.Children, at(element("te", "relay_name", "lis1c01"), 4))
	stanza.Children[5].Data[5]++
	var got []string
	for _, child := range redact.New().Node(stanza).Children {
		got = append(got, decode.Address(child).String())
	}
	if want := "[203.0.113.1:3478 203.0.113.2:3478 198.18.0.1:3478 198.18.0.2:3478 198.18.0.1:3478 198.18.0.2:3479]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}

func knowing() *redact.Redactor {
	r := redact.New()
	r.Node(element("call", "from", "123456789012345@lid", "notify", "Ana Lima", "caller_pn", "351912345678@s.whatsapp.net", "version", "2.26.8.72"))
	r.Relay(netip.MustParseAddrPort("203.0.113.1:3478"))
	return r
}

func TestText(t *testing.T) {
	for text, want := range map[string]string{
		`keys from "123456789012345:0@lid".`:              `keys from "999000000000001:0@lid".`,
		"its number as a LID, 351912345678:3@lid":         "its number as a LID, 99900000002:3@lid",
		"a stranger, 447700900123@s.whatsapp.net.":        "a stranger, 99900000003@s.whatsapp.net.",
		"dialled 351912345678; Ana Lima answered":         "dialled 99900000002; Name 1 answered",
		"192.168.1.7:5000 -> 203.0.113.1:3480":            "10.199.0.1:5000 -> 203.0.113.1:3480",
		"[2001:db8::7]:5000, fe80::1 and ::1":             "[3fff::1]:5000, fd99::2 and fd99::3",
		"::ffff:192.0.2.9 is 192.0.2.9":                   "198.18.0.1 is 198.18.0.1",
		"an SSRC (1805509457), again 1805509457":          "an SSRC (999000001), again 999000001",
		`2.26.8.72 said "33554452" at 12:30:45, user@lid`: `2.26.8.72 said "33554452" at 12:30:45, user@lid`,
	} {
		if got := knowing().Text(text); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}

func TestPathsAndNotes(t *testing.T) {
	for path, want := range map[string]string{
		"/home/ana/351912345678/capture.pcap": "/home/user/99900000002/capture.pcap",
		`C:\Users\Rui\+351 912 345 678.log`:   `C:\Users\user\99900000002.log`,
		"lima-447700900123_192.0.2.9.pcap":    "hidden-1-99900000003_198.18.0.1.pcap",
		"2026-12-20/build-7.pcapng":           "2026-12-20/build-7.pcapng",
	} {
		if got := knowing().Path(path); got != want {
			t.Errorf("%q gives %q, want %q", path, got, want)
		}
	}
	note := knowing().Note(decode.Note{Text: "192.0.2.1:1 -> 192.0.2.2:443 (bank.example), 192.0.2.2:443 (web.whatsapp.com), 447700900123"})
	if want := "198.18.0.1:1 -> 198.18.0.2:443 (hidden-1), 198.18.0.2:443 (web.whatsapp.com), 99900000003"; note.Text != want {
		t.Errorf("got %q, want %q", note.Text, want)
	}
}

func savedCall() *model.Call {
	const id, self = "00112233445566778899AABBCCDDEEFF", "222222222222222:0@lid"
	return &model.Call{
		ID: id, Outcome: "answered", Peer: model.Party{Name: "answered"},
		Streams:  []model.Stream{{SSRC: 1805509457, Participant: "222222222222222@lid"}},
		Findings: []model.Finding{{Rule: "ssrc-mismatch", Message: "1805509457 and 351912345678 from " + self}},
		Events: []model.Event{{XML: `<call caller_pn="351912345678" notify="A &quot;B&quot;">` +
			`<te2 relay_name="a">203.0.113.1:3478</te2><rte>192.0.2.1:9</rte></call>`}},
	}
}

func TestSavedCallFromManyGoroutines(t *testing.T) {
	r, calls := redact.New(), []*model.Call{savedCall(), savedCall(), savedCall()}
	var group sync.WaitGroup
	for _, call := range calls {
		group.Go(func() { r.Call(call) })
	}
	group.Wait()
	for _, call := range calls {
		stream := call.Streams[0]
		if want := decode.SSRC(call.ID, decode.ParseJID(stream.Participant).ParticipantID(), 0); stream.SSRC != want || want == 1805509457 {
			t.Errorf("SSRC %d of %s, want %d", stream.SSRC, stream.Participant, want)
		}
		if want := fmt.Sprint(stream.SSRC, " and 99900000001 from 999000000000002:0@lid"); call.Findings[0].Message != want {
			t.Errorf("got %q, want %q", call.Findings[0].Message, want)
		}
		want := `<call caller_pn="99900000001" notify="Name 2"><te2 relay_name="a">203.0.113.1:3478</te2><rte>198.18.0.1:9</rte></call>`
		if call.Events[0].XML != want || call.Outcome != "answered" || call.Peer.Name != "Name 1" {
			t.Errorf("got %+v", call)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add("SSRC (1", ":7@lid [::1]:5")
	f.Add("Ana Lima 1.2.3.", "a:b:c")
	f.Fuzz(func(t *testing.T, before, after string) {
		const number = "351912345678"
		text := before + " " + number + " " + after
		if got := knowing().Text(text); strings.Contains(got, " "+number+" ") {
			t.Errorf("%q gives %q", text, got)
		}
	})
}
