package stanzatext_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"go.mau.fi/whatsmeow/binary"
	"go.mau.fi/whatsmeow/types"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

var (
	whatsmeow = stanzatext.Dialect{Content: stanzatext.TextOrHex}
	baileys   = stanzatext.Dialect{Content: stanzatext.Hex}
	rust      = stanzatext.Dialect{Content: stanzatext.Text}
	zapo      = stanzatext.Dialect{Content: stanzatext.Base64, Escaped: true}
	dialects  = []stanzatext.Dialect{whatsmeow, baileys, rust, zapo, stanzatext.Plain}
)

// brief writes tag[attrs]"content"(children), with #size for content that is not shown and ! for Cut.
func brief(n *event.Node) string {
	text := n.Tag
	for _, attr := range n.Attrs {
		text += "[" + attr.Name + "=" + attr.Value + "]"
	}
	if n.Data != nil {
		text += fmt.Sprintf("%q", n.Data)
	} else if n.Size != 0 {
		text += fmt.Sprint("#", n.Size)
	}
	if n.Cut {
		text += "!"
	}
	for _, child := range n.Children {
		text += "(" + brief(child) + ")"
	}
	return text
}

func TestParse(t *testing.T) {
	const key = "bW9jay1yZWxheS1rZXkhIQ=="
	for _, c := range []struct {
		dialect    stanzatext.Dialect
		text, want string
	}{
		{whatsmeow, `<a><te>0A0b</te><enc><!-- 192 bytes --></enc><x></x><warp_mi_tag_len>10</warp_mi_tag_len></a>`,
			`a(te"\n\v")(enc#192)(x)(warp_mi_tag_len"10")`},
		{whatsmeow, `<a><s>{"a":"<b> & </c>"}</s></a>`, `a(s"{\"a\":\"<b> & </c>\"}")`},
		{whatsmeow, `<a to="1.0:2@lid" b="1:0@lid" c="1-2@g.us" d="A.1@x"/>`, `a[to=1:2@lid][b=1@lid][c=1-2@g.us][d=A.1@x]`},
		{baileys, "<a to='@s.whatsapp.net' notify='QA's &amp; co'>\n\t\t<key >\n\t\t\t4142\n\t\t</key>\n\t\t<n >\n\tfalse\n</n></a>",
			`a[to=s.whatsapp.net][notify=QA's &amp; co](key"AB")(n"false")`},
		{rust, `<a>4142</a>`, `a"4142"`},
		{zapo, `<a n='&apos;&lt;&amp;lt;'><te>QUI=</te></a>`, `a[n='<&lt;](te"AB")`},
		{whatsmeow, `<a id="1"><b x="2" y="3`, `a[id=1]!(b[x=2]!)`},
		{whatsmeow, "<a>\n  <b x=\"2\n  <c y=\"3\"/>\n</a>", `a!(b!)`},
		{whatsmeow, "<a>\n  <te>0a\n  <te>0b</te>\n</a>", `a!(te#-1!)`},
		{whatsmeow, "<a>\n  <b>\n  </b>\n</a>", `a(b!)`},
		{baileys, "<a notify='QA'", `a!`},
		{stanzatext.Plain, "<a id='12\n34'><b x='1' ra\n<c/></a>", `a[id=1234]!(b[x=1]!)`},
		{whatsmeow, `<a><b/><te>0a0`, `a!(b)(te#-1!)`},
		{whatsmeow, `<a><b/><rel`, `a!(b)`},

		{stanzatext.Plain, `<?xml version="1.0"?> <!-- hi --><a b='1' c="&#65;&copy"><!-- x --><d/></a>`, `a[b=1][c=A&copy](d)`},
		{stanzatext.Plain, "<call to=<caller JID> id = {an id} ; REQUIRED\n t=5><accept call-id rate=…/></call>",
			`call[to=<caller JID>][id={an id}][t=5](accept[call-id={call-id}][rate=…])`},
		{stanzatext.Plain, "<a><offer>\n<audio/> ; first\n…\n[<te>…</te>]</offer><b …/></a>", `a(offer!(audio)(te#-1))(b!)`},
		{stanzatext.Plain, `<a><te>{address-bytes}</te><enc>CIPHERTEXTPLACEHOLDER</enc><rte>c633...</rte><token>redacted</token></a>`,
			`a(te#-1)(enc#-1)(rte#-1)(token#-1)`},
		{stanzatext.Plain, `<a><te>41 42</te><te>QUI=</te><x><![CDATA[<y>]]></x></a>`, `a(te"AB")(te"AB")(x"<y>")`},
		{stanzatext.Plain, `<key>` + key + `</key>`, `key"` + key + `"`},
		{stanzatext.Plain, `<key>Ylc5amF5MXlaV3hoZVMxclpYa2hJUT09</key>`, `key"` + key + `"`},
		{stanzatext.Plain, fmt.Sprintf(`<key>%x</key>`, key), `key"` + key + `"`},
	} {
		node, consumed, err := stanzatext.Parse([]byte(c.text), c.dialect)
		if err != nil {
			t.Errorf("%s: %v", c.text, err)
		} else if got := brief(node); got != c.want || consumed != len(c.text) {
			t.Errorf("%s gives %s after %d bytes, want %s", c.text, got, consumed, c.want)
		}
	}
}

func printed(name string) []byte {
	node := binary.Node{
		Tag:   "call",
		Attrs: binary.Attrs{"from": types.NewJID("2", types.HiddenUserServer), "notify": name, "t": "5"},
		Content: []binary.Node{{Tag: "offer", Content: []binary.Node{
			{Tag: "te", Content: []byte{1, 2}}, {Tag: "enc", Content: make([]byte, 200)},
		}}},
	}
	return []byte(node.XMLString())
}

func TestDisplayNamesFromWhatsmeow(t *testing.T) {
	for _, name := range []string{
		``, `"`, `Desk "A" <lab> & co`, `a" b`, `"/>`, `">`, `"><b>`, `"><script>alert(1)</script>`, `x" t="1`, `x" from="evil`,
		`"/><call id="1">`, `</call>`, `@home`, `"><img src=x onerror=alert(1)>`,
	} {
		for _, dialect := range []stanzatext.Dialect{whatsmeow, stanzatext.Plain} {
			if dialect.Typed && strings.Contains(name, "<call") {
				continue // there, a second stanza may follow on the same line
			}
			node, _, err := stanzatext.Parse(printed(name), dialect)
			if err != nil {
				t.Errorf("%s: %v", name, err)
			} else if got := brief(node); got != `call[from=2@lid][notify=`+name+`][t=5](offer(te"\x01\x02")(enc#200))` {
				t.Errorf("%s gives %s", name, got)
			}
		}
	}
}

func TestEveryPrefixIsCut(t *testing.T) {
	text := printed(`Desk "A" <lab>`)
	for _, dialect := range dialects {
		for end := 1; end < len(text); end++ {
			if node, _, err := stanzatext.Parse(text[:end], dialect); err != nil || !node.Cut {
				t.Errorf("%s in %v gives %+v, %v", text[:end], dialect, node, err)
			}
		}
	}
}

func TestRefused(t *testing.T) {
	for text, want := range map[string]string{
		"hello":                               "no stanza",
		"<a><b></a>":                          "does not match",
		"<a b=1>":                             "malformed",
		"<a><b/>x</a>":                        "text between",
		strings.Repeat("<a>", 100):            "64 levels",
		"<a>" + strings.Repeat("<b/>", 1<<16): "65536 elements",
		"<a" + strings.Repeat(` b=""`, 300) + "/>":  "256 attributes",
		"<a>" + strings.Repeat("0123456789", 2<<20): "16 MiB",
	} {
		if _, _, err := stanzatext.Parse([]byte(text), whatsmeow); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s gives %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(printed(`"><b>`))
	f.Add([]byte("<a b={c} d=<e> f=“g” h … ; i\n><![CDATA[x]]><key>QUI=</key>&amp;</a>"))
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, dialect := range dialects {
			scratch := bytes.Clone(text)
			node, consumed, err := stanzatext.Parse(scratch, dialect)
			if err != nil {
				continue
			}
			before := brief(node)
			clear(scratch)
			if consumed <= 0 || consumed > len(text) || brief(node) != before {
				t.Errorf("took %d of %d bytes and gave %s, then %s", consumed, len(text), before, brief(node))
			}
		}
	})
}
