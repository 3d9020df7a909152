package signalling

import (
	"bytes"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
	"github.com/calltrace/calltrace/decode/internal/stream"
)

const (
	// maxUnprovenXML is how much XML with no sign of WhatsApp shows that it is something else.
	maxUnprovenXML = 256 << 10
	// An unfinished stanza longer than eagerParse is parsed again only when its closing tag may have come.
	eagerParse = 2 << 10
	// maxBinaryPrefix is the widest length that can stand before a stanza.
	maxBinaryPrefix = 4
)

func isStanzaTag(tag []byte) bool {
	switch string(tag) {
	case "failure", "stream:features", "stream:stream":
		return true
	}
	return event.IsStanzaTag(string(tag))
}

// afterPrefix passes white space, a byte-order mark, or a length in digits or bytes.
func afterPrefix(p []byte) []byte {
	head := p[:min(len(p), maxBinaryPrefix+1)]
	if at := bytes.LastIndexByte(head, '<'); at >= 0 && p[0] != '<' {
		return p[at:]
	}
	if bytes.HasPrefix(p, []byte("<\x00")) { // a little-endian length of 60
		return p[max(bytes.LastIndexByte(head, '<'), 0):]
	}
	return bytes.TrimLeft(p, "0123456789: \t\r\n")
}

// beginsXML reports whether p starts with an element. Where p may start inside one, it must be a stanza.
func beginsXML(p []byte, midstream bool) bool {
	text := afterPrefix(p)
	if bytes.HasPrefix(text, []byte("<?xml")) || bytes.HasPrefix(text, []byte("<!--")) {
		return true
	}
	tag := stanzatext.Tag(text)
	return len(text) > 1+len(tag) && (isStanzaTag(tag) || len(tag) > 0 && !midstream && len(text) == len(p))
}

// mayBeginXML reports whether more bytes could make beginsXML true.
func mayBeginXML(p []byte) bool {
	text := afterPrefix(p)
	return len(text) == 0 || text[0] == '<'
}

func holdsStanza(p []byte) bool {
	return bytes.Contains(p, []byte("<call ")) || bytes.Contains(p, []byte("<ack ")) || bytes.Contains(p, []byte("<receipt "))
}

// isWhatsApp tells WhatsApp's stanzas from those of XMPP and from other XML.
func isWhatsApp(node *event.Node) bool {
	if !isStanzaTag([]byte(node.Tag)) {
		return false
	}
	namesCall := func(child *event.Node) bool { return child.Attr("call-id") != "" || child.Attr("call-creator") != "" }
	if slices.ContainsFunc(node.Children, namesCall) || node.Tag == "ack" && node.Attr("class") == "call" {
		return true
	}
	return slices.ContainsFunc(node.Attrs, func(attr event.Attr) bool {
		return strings.HasSuffix(attr.Value, "s.whatsapp.net") || strings.HasSuffix(attr.Value, "@lid")
	})
}

// An xmlStream reads stanzas in text. It passes over whatever stands between them, such as lengths.
type xmlStream struct {
	*stack
	side     stream.Side
	text     []byte
	hunting  bool // the next element may be the child of a stanza whose start is lost
	unproven int
}

func (x *xmlStream) Pending() bool { return len(x.text) > 1 }

func (x *xmlStream) Lost() {
	x.link.Held -= len(x.text)
	x.text, x.hunting = nil, true
}

func (x *xmlStream) Write(p []byte) {
	if x.unproven += len(p); !x.isWhatsApp && x.unproven > maxUnprovenXML+len(p) {
		x.foreign = true
		return
	}
	held := len(x.text)
	x.text = append(x.text, p...)
	x.link.Held += len(p)
	if x.mayBeWhole(held) {
		rest := x.text
		for size := 1; size > 0 && len(rest) > 0; rest = rest[size:] {
			size = x.read(rest)
		}
		x.link.Held -= len(x.text) - len(rest)
		if len(rest) < len(x.text) {
			x.text = bytes.Clone(rest)
		}
	}
	if len(x.text) > stream.MaxMessage {
		x.link.Damage(x.side, stream.TooLong)
		x.Lost()
	}
}

// mayBeWhole keeps a long stanza that comes in small pieces from being parsed for each of them.
func (x *xmlStream) mayBeWhole(held int) bool {
	if held <= eagerParse || len(x.text) > 2*held {
		return true
	}
	if bytes.IndexByte(x.text[held:], '>') < 0 {
		return false
	}
	x.link.Budget.Begin()
	closing := "</" + string(stanzatext.Tag(x.text[:eagerParse]))
	likely := bytes.Contains(x.text[max(0, held-len(closing)-sniffLength):], []byte(closing)) || held < 8*eagerParse
	return likely && x.link.Budget.Spend(len(x.text))
}

// read takes what text begins with and returns its size, or 0 if it is unfinished.
func (x *xmlStream) read(text []byte) int {
	switch at := bytes.IndexByte(text, '<'); {
	case at < 0:
		return len(text)
	case at > 0:
		return at
	}
	tag := stanzatext.Tag(text)
	switch {
	case len(text) == 1+len(tag), len(text) < len("<!--") && text[1] == '!':
		return 0
	case bytes.HasPrefix(text, []byte("<!--")):
		return through(text, "-->")
	case string(tag) == "stream:stream", string(tag) == "stream":
		x.link.Opening = true
		return through(text, ">")
	case tag == nil, x.hunting && !isStanzaTag(tag):
		return 1
	}
	node, size, err := stanzatext.Parse(text, stanzatext.Plain)
	if err != nil {
		x.link.Damage(x.side, "a stanza cannot be read: "+err.Error())
		x.hunting = true
		return 1
	}
	if node.Cut {
		return 0
	}
	x.hunting = false
	if x.isWhatsApp = x.isWhatsApp || isWhatsApp(node); x.isWhatsApp {
		x.link.Layers[stream.Encoding] = "XML"
		x.conn.stanza(x.side, node)
	}
	return size
}

// through returns the length of text up to the end of a closer, or 0.
func through(text []byte, closer string) int {
	if at := bytes.Index(text, []byte(closer)); at >= 0 {
		return at + len(closer)
	}
	return 0
}
