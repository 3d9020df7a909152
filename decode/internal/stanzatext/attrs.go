package stanzatext

import (
	"bytes"
	"html"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// displayName is the one attribute of a call whose text the caller chooses.
const displayName = "notify"

// A span is where an attribute lies in the text. An attribute typed with no value has valueEnd 0.
type span struct{ name, nameEnd, value, valueEnd int }

// openingTag reads a tag with its attributes and reports whether it closed itself.
func (p *parser) openingTag(node *event.Node, root bool) (empty bool, err error) {
	start := p.pos + 1
	p.pos = start
	tagLength := len(p.name())
	spans := make([]span, 0, 12)
	for err == nil {
		p.skipSpace()
		if empty = p.has("/>"); empty || p.has(">") {
			break
		}
		if p.remark(node) {
			continue
		}
		var attr span
		if attr, err = p.attribute(root); err == nil {
			spans = append(spans, attr)
		}
		if len(spans) > maxAttrs {
			err = errAttrs
		}
	}

	if last := len(spans) - 1; err != nil && last >= 0 && spans[last].valueEnd == 0 {
		spans = spans[:last] // the start of a name
	}

	// The tag, names and values all share one copy.
	kept := string(p.text[start:p.pos])
	node.Tag = kept[:tagLength]
	if len(spans) > 0 {
		node.Attrs = make([]event.Attr, len(spans))
	}
	for i, s := range spans {
		name := kept[s.name-start : s.nameEnd-start]
		if s.valueEnd == 0 {
			node.Attrs[i] = event.Attr{Name: name, Value: "{" + name + "}"}
			continue
		}
		value := kept[s.value-start : s.valueEnd-start]
		if name != displayName && strings.IndexByte(value, '\n') >= 0 {
			value = strings.Join(strings.Fields(value), "") // wrapped
		}
		node.Attrs[i] = Attr(name, p.unescape(value))
	}
	if empty {
		p.pos += len("/>")
	} else if err == nil {
		p.pos += len(">")
	}
	return empty, err
}

// remark passes over an ellipsis, or a typed remark from a semicolon to the end of the line.
func (p *parser) remark(node *event.Node) bool {
	if n := ellipsisLength(p.rest()); n > 0 && (p.dialect.Typed || hasPrefix(p.rest()[n:], ">") || hasPrefix(p.rest()[n:], "/>")) {
		p.pos += n
		node.Cut = true
		return true
	}
	if !p.dialect.Typed || !p.has(";") {
		return false
	}
	line, _, _ := bytes.Cut(p.rest(), []byte("\n"))
	p.pos += len(line)
	return true
}

func (p *parser) attribute(root bool) (attr span, err error) {
	attr.name = p.pos
	name := p.name()
	attr.nameEnd = p.pos
	p.skipSpace()
	switch {
	case p.pos == len(p.text), string(p.rest()) == "/", p.has("<") && startsLine(p.text, p.pos):
		return attr, errEnd
	case len(name) == 0, !p.has("=") && !p.dialect.Typed:
		return attr, errTag
	case !p.has("="):
		return attr, nil
	}
	p.pos++
	p.skipSpace()
	switch {
	case p.pos == len(p.text), p.has("<") && startsLine(p.text, p.pos):
		return attr, errEnd
	case p.has(`"`), p.has("'"):
		attr.value = p.pos + 1
		attr.valueEnd, err = p.quotedValue(root && string(name) == displayName)
	case p.dialect.Typed:
		attr.value, attr.valueEnd, err = p.typedValue()
	default:
		err = errTag
	}
	return attr, err
}

// quotedValue finds the quote that ends a value, which need not be the next one.
func (p *parser) quotedValue(isName bool) (end int, err error) {
	quote, skip := p.text[p.pos], 0
	if isName {
		p.sawName, skip = true, p.skipQuotes
	}
	for end = p.pos; ; {
		distance := bytes.IndexByte(p.text[end+1:], quote)
		if distance < 0 {
			return 0, errEnd
		}
		end += 1 + distance
		if _, more, broken := bytes.Cut(p.text[p.pos:end], []byte("\n")); broken && (hasPrefix(bytes.TrimSpace(more), "<") || !isName && bytes.ContainsAny(more, "<=")) {
			return 0, errEnd // the line was cut, and the quote is another value's
		}
		if isName && len(bytes.TrimSpace(p.text[end+1:])) == 0 {
			return 0, errEnd // the quote may be part of the name
		}
		if (p.dialect.Escaped && !isName) || p.endsValue(p.text[end+1:]) {
			if skip == 0 {
				p.pos = end + 1
				return end, nil
			}
			skip--
		}
	}
}

// endsValue reports whether the text after a quote goes on as a tag does.
func (p *parser) endsValue(after []byte) bool {
	gap := spaceLength(after)
	after = after[gap:]
	switch {
	case len(after) == 0, after[0] == '>', hasPrefix(after, "/>"), string(after) == "/":
		return true
	case gap == 0:
		return false
	case p.dialect.Typed && (after[0] == ';' || ellipsisLength(after) > 0):
		return true
	}
	length := nameLength(after)
	if length == 0 {
		return false
	}
	after = after[length:]
	if p.dialect.Typed {
		after = after[spaceLength(after):]
		return len(after) == 0 || after[0] == '='
	}
	return len(after) == 0 || string(after) == "=" || hasPrefix(after, `="`) || hasPrefix(after, "='")
}

// typedValue reads a value with no straight quotes: {a placeholder}, <another>, “curly” or a word.
func (p *parser) typedValue() (start, end int, err error) {
	start = p.pos
	for _, pair := range [...][2]string{{"{", "}"}, {"<", ">"}} {
		if p.has(pair[0]) {
			_, err = p.between(pair[0], pair[1])
			return start, p.pos, err
		}
	}
	if p.has("“") {
		_, err = p.between("“", "”")
		return start + len("“"), p.pos - len("”"), err
	}
	for ; p.pos < len(p.text); p.pos++ {
		if isSpace(p.text[p.pos]) || p.has(">") || p.has("/>") {
			return start, p.pos, nil
		}
	}
	return 0, 0, errEnd
}

// unescape undoes entities. Only those that end in a semicolon count, so "R&D &copy" stays.
func (p *parser) unescape(text string) string {
	if !p.dialect.Escaped || !strings.Contains(text, "&") {
		return text
	}
	var out strings.Builder
	for i, piece := range strings.Split(text, "&") {
		if i > 0 {
			entity, rest, closed := strings.Cut(piece, ";")
			if piece = "&" + piece; closed {
				piece = html.UnescapeString("&"+entity+";") + rest
			}
		}
		out.WriteString(piece)
	}
	return out.String()
}

func ellipsisLength(text []byte) int {
	for _, ellipsis := range [...]string{"…", "..."} {
		if hasPrefix(text, ellipsis) {
			return len(ellipsis)
		}
	}
	return 0
}

// Attr returns an attribute with any JID in the form that the wire decodes to, user[:device]@server.
// Libraries differ in whether they print the agent, a device 0, and the @ of a bare server.
func Attr(name, value string) event.Attr {
	attr := event.Attr{Name: name, Value: value}
	at := strings.IndexByte(value, '@')
	if at < 0 || name == displayName {
		return attr
	}
	// GitHub makes a mail link of a JID that is pasted outside a fence.
	if jid, _, isLink := strings.Cut(value, "](mailto:"); isLink {
		return Attr(name, strings.Replace(jid, "[", "", 1))
	}
	if at == 0 {
		attr.Value = value[1:]
		return attr
	}
	user, device, _ := strings.Cut(value[:at], ":")
	number := user[:digitCount(user)]
	agent := user[len(number):]
	hasAgent := len(agent) > 1 && (agent[0] == '.' || agent[0] == '_') && digitCount(agent[1:]) == len(agent)-1
	switch {
	case hasAgent && number != "":
		user = number
	case device != "0":
		return attr
	}
	if device != "" && device != "0" {
		user += ":" + device
	}
	attr.Value = user + value[at:]
	return attr
}

func digitCount(text string) int {
	for i := range len(text) {
		if !isDigit(text[i]) {
			return i
		}
	}
	return len(text)
}
