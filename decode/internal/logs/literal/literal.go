// Package literal reads a structure as a programming language prints it: JSON, Node's console.log,
// Python's repr, Go's %+v, Rust's {:?} and Java's records. They differ in little but punctuation, so
// one forgiving grammar covers them:
//
//	value = [name] opener {[key (":" | "=" | "=>")] value [","]} closer | quoted | bare
//
// It never fails. What it cannot make sense of ends up as bare text, or as a group that is Cut.
package literal

import (
	"bytes"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
)

const (
	maxDepth  = 64
	maxValues = 1 << 18
)

// A Value is text, or a group of values. Its methods accept a nil receiver.
type Value struct {
	Key string
	// Text is a string's content, bare text, or the name before a group, such as Node or Uint8Array(3).
	Text    string
	Quoted  bool
	IsGroup bool
	Items   []*Value
	// Cut is true for a string or a group whose end is not there, and a group with an ellipsis in it.
	Cut bool
}

// Get returns the first item that has one of the keys. Case, dashes and underscores do not count.
func (v *Value) Get(keys ...string) *Value {
	if v == nil {
		return nil
	}
	for _, key := range keys {
		for _, item := range v.Items {
			if sameKey(item.Key, key) {
				return item
			}
		}
	}
	return nil
}

func sameKey(key, plain string) bool {
	for i := range len(key) {
		switch c := key[i]; {
		case c == '-', c == '_':
		case plain == "" || c|0x20 != plain[0]|0x20:
			return false
		default:
			plain = plain[1:]
		}
	}
	return plain == ""
}

// String returns the text of a whole value that is no group, and "" for a null of any language.
func (v *Value) String() string {
	switch {
	case v == nil, v.Cut:
		return ""
	case v.IsGroup && len(v.Items) == 1 && v.Items[0].Key == "" && v.Text != "": // Some("x")
		return v.Items[0].String()
	case v.IsGroup, v.IsNull():
		return ""
	}
	return v.Text
}

// IsNull reports whether the value is absent, or a language's word for nothing.
func (v *Value) IsNull() bool {
	if v == nil {
		return true
	}
	switch v.Text {
	case "null", "undefined", "nil", "<nil>", "None":
		return !v.Quoted
	}
	return false
}

// Parse reads the group that text begins with, and returns it with the number of bytes that it took.
func Parse(text []byte) (group *Value, consumed int) {
	p := parser{text: text}
	group = new(Value)
	p.group(group, 1)
	return group, p.pos
}

// Depth returns how many more groups a line opens than it closes.
func Depth(line []byte) (depth int) {
	for p := (parser{text: line}); p.pos < len(line); {
		// An apostrophe in a word opens no string.
		if c := line[p.pos]; c == '"' || c == '\'' && (p.pos == 0 || !isLetter(line[p.pos-1])) {
			p.skipString()
			continue
		}
		switch p.pos++; line[p.pos-1] {
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
	}
	return depth
}

type parser struct {
	text   []byte
	pos    int
	values int
}

func (p *parser) group(v *Value, depth int) {
	v.IsGroup = true
	for p.pos++; ; {
		p.skip(" \t\r\n,")
		if p.values++; p.pos >= len(p.text) || depth > maxDepth || p.values > maxValues {
			v.Cut, p.pos = true, len(p.text)
			return
		}
		if isCloser(p.text[p.pos]) {
			p.pos++
			return
		}
		if bytes.HasPrefix(p.rest(), []byte("// ")) {
			comment, _, _ := bytes.Cut(p.rest(), []byte("\n"))
			v.Cut = v.Cut || bytes.HasPrefix(comment, []byte("// ..."))
			p.pos += len(comment)
			continue
		}
		start := p.pos
		item := &Value{Key: p.key()}
		p.value(item, depth)
		switch {
		case p.pos == start:
			p.pos++
		case item.Key == "" && !item.Quoted && (strings.HasPrefix(item.Text, "...") || strings.HasPrefix(item.Text, "…")):
			v.Cut = true
		case item.Key == "" && !item.Quoted && strings.HasPrefix(item.Text, "//"):
		default:
			v.Items = append(v.Items, item)
		}
	}
}

// key reads a key and its separator, if there is one here.
func (p *parser) key() string {
	start := p.pos
	var key string
	if isQuote(p.text[p.pos]) {
		key, _ = p.quoted()
	} else {
		p.pos += nameLength(p.rest())
		key = string(p.text[start:p.pos])
	}
	p.skip(" ")
	for _, separator := range [...]string{"=>", ":", "="} {
		if key != "" && bytes.HasPrefix(p.rest(), []byte(separator)) {
			p.pos += len(separator)
			return key
		}
	}
	p.pos = start
	return ""
}

func (p *parser) value(v *Value, depth int) {
	// Go prints an empty field as nothing at all.
	if v.Key != "" && startsField(p.rest()) {
		return
	}
	if p.skip(" \t"); bytes.HasPrefix(bytes.TrimLeft(p.rest(), "\r"), []byte("\n")) {
		p.skip(" \t\r\n")
	}
	if p.pos < len(p.text) && isQuote(p.text[p.pos]) {
		p.strings(v)
		return
	}
	// Node says of an object without a prototype that it is one.
	if bytes.HasPrefix(p.rest(), []byte(nullPrototype)) {
		p.pos += len(nullPrototype)
	}
	start := p.pos
	p.bare(v.Key != "")
	v.Text = string(bytes.TrimSpace(p.text[start:p.pos]))
	if p.pos == len(p.text) {
		v.Cut = true
	} else if isOpener(p.text[p.pos]) {
		p.group(v, depth+1)
	}
}

const nullPrototype = "[Object: null prototype] "

// bare passes over text up to the next item, or up to the bracket that it names.
func (p *parser) bare(inField bool) {
	for start := p.pos; p.pos < len(p.text); p.pos++ {
		switch c := p.text[p.pos]; {
		case c == '(' && p.skipCount():
		case c == ',', c == '\n', isCloser(c), isOpener(c), c == ' ' && bytes.HasPrefix(p.rest(), []byte(" // ")):
			return
		case c == ' ' && inField && p.pos > start && startsField(p.rest()):
			return
		}
	}
}

// skipCount moves to the end of the (3) in Uint8Array(3).
func (p *parser) skipCount() bool {
	after := bytes.TrimLeft(p.rest()[1:], "0123456789")
	if len(after) == len(p.rest())-1 || !bytes.HasPrefix(after, []byte(") [")) {
		return false
	}
	p.pos = len(p.text) - len(after)
	return true
}

// strings reads a string, or several that are joined with +.
func (p *parser) strings(v *Value) {
	var whole strings.Builder
	for {
		piece, closed := p.quoted()
		whole.WriteString(piece)
		v.Text, v.Quoted, v.Cut = whole.String(), true, !closed || bytes.HasPrefix(p.rest(), []byte("..."))
		end := p.pos
		p.skip(" +\t\r\n")
		if v.Cut || !bytes.HasPrefix(p.text[end:], []byte(" +")) || p.pos == len(p.text) || !isQuote(p.text[p.pos]) {
			p.pos = end
			return
		}
	}
}

func (p *parser) quoted() (text string, closed bool) {
	start := p.pos + 1
	closed = p.skipString()
	body := p.text[start:p.pos]
	if closed {
		body = body[:len(body)-1]
	}
	return string(jsonscan.AppendUnescaped(nil, body)), closed
}

// skipString stops at the end of the line, and reports whether the string ended before.
func (p *parser) skipString() bool {
	quote := p.text[p.pos]
	for p.pos++; p.pos < len(p.text) && p.text[p.pos] != '\n'; p.pos++ {
		switch p.text[p.pos] {
		case '\\':
			p.pos = min(p.pos+1, len(p.text)-1)
		case quote:
			p.pos++
			return true
		}
	}
	return false
}

func (p *parser) rest() []byte { return p.text[p.pos:] }

func (p *parser) skip(set string) {
	for p.pos < len(p.text) && strings.IndexByte(set, p.text[p.pos]) >= 0 {
		p.pos++
	}
}

// startsField recognises " Name:", which is all that parts the fields of a Go struct or map.
func startsField(text []byte) bool {
	name, spaced := bytes.CutPrefix(text, []byte(" "))
	length := nameLength(name)
	return spaced && length > 0 && length < len(name) && name[length] == ':' && !bytes.HasPrefix(name[length:], []byte("://"))
}

func nameLength(text []byte) int {
	for i, c := range text {
		if !isLetter(c) && c != '_' && c != '$' && (i == 0 || c != '-' && (c < '0' || c > '9')) {
			return i
		}
	}
	return len(text)
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

func isQuote(c byte) bool { return c == '"' || c == '\'' || c == '`' }

func isOpener(c byte) bool { return c == '{' || c == '[' || c == '(' }

func isCloser(c byte) bool { return c == '}' || c == ']' || c == ')' }
