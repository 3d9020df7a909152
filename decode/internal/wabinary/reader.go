package wabinary

import (
	"bytes"
	"strconv"

	"go.mau.fi/whatsmeow/binary/token"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// A reader keeps its first error, and reads zeros from then on.
type reader struct {
	rest  []byte
	items int
	err   error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
	r.rest = nil
}

func (r *reader) take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.fail(errShort)
		return nil
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) number(width int) (n int) {
	for _, b := range r.take(width) {
		n = n<<8 | int(b)
	}
	return n
}

// more counts an element or attribute, and reports whether to go on and read it.
func (r *reader) more() bool {
	if r.items++; r.items > maxItems {
		r.fail(errItems)
	}
	return r.err == nil
}

func (r *reader) listSize(kind int) int {
	switch kind {
	case token.List8:
		return r.number(1)
	case token.List16:
		return r.number(2)
	}
	return 0
}

func (r *reader) header() (count int, tag string) {
	count = r.listSize(r.number(1))
	if tag = r.text(); count == 0 || tag == "" {
		r.fail(errElement)
	}
	return count, tag
}

func (r *reader) element(count int, tag string, depth int) *event.Node {
	if depth > maxDepth {
		r.fail(errDepth)
	}
	node := &event.Node{Tag: tag}
	if attrs := (count - 1) / 2; attrs > 0 {
		node.Attrs = make([]event.Attr, 0, min(attrs, len(r.rest)/2))
		for i := 0; i < attrs && r.more(); i++ {
			node.Attrs = append(node.Attrs, event.Attr{Name: r.text(), Value: r.text()})
		}
	}
	if count%2 == 1 {
		return node
	}
	switch kind := r.number(1); kind {
	case token.ListEmpty, token.List8, token.List16:
		for n := r.listSize(kind); n > 0 && r.more(); n-- {
			count, tag := r.header()
			node.Children = append(node.Children, r.element(count, tag, depth+1))
		}
	case token.Binary8, token.Binary20, token.Binary32:
		node.Data = bytes.Clone(r.raw(kind))
	default:
		node.Data = []byte(r.value(kind))
	}
	node.Size = len(node.Data)
	return node
}

func (r *reader) text() string { return r.value(r.number(1)) }

// value reads a JID or a string.
func (r *reader) value(kind int) string {
	switch kind {
	case token.JIDPair:
		return jid(r.part(), 0, r.part())
	case token.ADJID:
		domain, device := r.number(1), r.number(1)
		return jid(r.part(), device, server(domain))
	case token.FBJID:
		return jid(r.part(), r.number(2), r.part())
	case token.InteropJID:
		user, device := r.part(), r.number(2)
		r.take(2) // the integrator
		return jid(user, device, r.part())
	}
	return r.plain(kind)
}

// part reads a string inside a JID, which cannot be a JID itself.
func (r *reader) part() string { return r.plain(r.number(1)) }

func (r *reader) plain(kind int) string {
	switch {
	case kind < len(token.SingleByteTokens):
		return token.SingleByteTokens[kind]
	case token.Dictionary0 <= kind && kind <= token.Dictionary3:
		if table, index := token.DoubleByteTokens[kind-token.Dictionary0], r.number(1); index < len(table) {
			return table[index]
		}
	case token.Binary8 <= kind && kind <= token.Binary32:
		return string(r.raw(kind))
	case kind == token.Nibble8:
		return r.packed("0123456789-.")
	case kind == token.Hex8:
		return r.packed("0123456789ABCDEF")
	}
	r.fail(errToken)
	return ""
}

func (r *reader) raw(kind int) []byte {
	switch kind {
	case token.Binary8:
		return r.take(r.number(1))
	case token.Binary20:
		return r.take(r.number(3) & (1<<20 - 1))
	}
	return r.take(r.number(4))
}

func (r *reader) packed(alphabet string) string {
	const padding = 15
	length := r.number(1)
	data := r.take(length & 0x7f)
	text := make([]byte, 0, 2*token.PackedMax)
	for i := range 2*len(data) - length>>7 {
		switch nibble := int(data[i/2] >> (4 - 4*(i%2)) & 0x0f); {
		case nibble < len(alphabet):
			text = append(text, alphabet[nibble])
		case nibble != padding:
			r.fail(errToken)
		}
	}
	return string(text)
}

func server(domain int) string {
	switch domain {
	case 1:
		return "lid"
	case 128:
		return "hosted"
	case 129:
		return "hosted.lid"
	}
	return "s.whatsapp.net"
}

func jid(user string, device int, server string) string {
	switch {
	case user == "":
		return server
	case device == 0:
		return user + "@" + server
	}
	return user + ":" + strconv.Itoa(device) + "@" + server
}
