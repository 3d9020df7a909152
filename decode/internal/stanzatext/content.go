package stanzatext

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// A nature is what the protocol puts in an element.
type nature uint8

const (
	unknownNature nature = iota
	binary
	// ascii is base64 or JSON that is itself the content on the wire.
	ascii
	// decimal is a number in digits, which would pass for hex.
	decimal
)

func natureOf(tag string) nature {
	switch tag {
	case "te", "te2", "rte", "capability", "token", "auth_token", "enc", "device-identity", "privacy",
		"tctoken", "registration", "identity", "signature", "routing_info":
		return binary
	case "key", "hbh_key", "voip_settings":
		return ascii
	case "warp_mi_tag_len":
		return decimal
	}
	return unknownNature
}

// rawText reads content up to the element's closing tag, whatever brackets it holds.
func (p *parser) rawText(node *event.Node) error {
	rest := p.rest()
	for end := 0; ; end++ {
		distance := bytes.IndexByte(rest[end:], '<')
		if distance < 0 {
			return errEnd
		}
		end += distance
		if hasPrefix(rest[end:], "</") && hasPrefix(rest[end+2:], node.Tag) && hasPrefix(rest[end+2+len(node.Tag):], ">") {
			p.setContent(node, rest[:end])
			p.pos += end
			return nil
		}
		if startsLine(rest, end) && (opensElement(rest[end:]) || hasPrefix(rest[end:], "</")) {
			return errEnd // the line was cut, and its closing tag with it
		}
	}
}

// startsLine reports whether only indentation stands between a line break and text[at].
func startsLine(text []byte, at int) bool {
	return bytes.HasSuffix(bytes.TrimRight(text[:at], " \t"), []byte("\n"))
}

// typedText reads text up to the next tag. It is content if it is all that the element holds,
// and otherwise a remark.
func (p *parser) typedText(node *event.Node) {
	start := p.pos
	for p.pos++; p.pos < len(p.text); p.pos++ {
		if p.text[p.pos] == '<' && (p.has("</") || p.has("<!") || opensElement(p.rest())) {
			break
		}
	}
	text := bytes.TrimSpace(p.text[start:p.pos])
	isContent := len(node.Children) == 0 && !opensElement(p.rest())
	if isContent {
		p.setContent(node, text)
	} else if bytes.ContainsAny(text, `"'`) && bytes.HasSuffix(text, []byte(">")) {
		p.sawQuote = true
	}
	if hasEllipsis(text) && (!isContent || natureOf(node.Tag) == unknownNature) {
		node.Cut = true
	}
}

// omission passes over an ellipsis that someone has put in place of printed elements.
func (p *parser) omission() bool {
	length := ellipsisLength(p.rest())
	if after := p.rest()[length:]; length == 0 || !hasPrefix(after[spaceLength(after):], "<") {
		return false
	}
	p.pos, p.sawOmission = p.pos+length, true
	return true
}

var saysOmitted = regexp.MustCompile(`(?i)\.\.\.|…|omit|snip|trunc|elid|redact|\b(etc|rest|more)\b`)

// sizeComment reads a comment. As an element's only content, it stands for bytes that are not shown.
// Elsewhere it may say that children are left out.
func (p *parser) sizeComment(node *event.Node) error {
	inside, err := p.comment()
	if natureOf(node.Tag) == unknownNature && statedSize(inside) < 0 && saysOmitted.Match(inside) {
		node.Cut, p.sawOmission = true, true
		return err
	}
	if err != nil || len(node.Children) > 0 || node.Size != 0 {
		return err
	}
	node.Size = statedSize(inside)
	return nil
}

func (p *parser) characterData(node *event.Node) error {
	inside, err := p.between("<![CDATA[", "]]>")
	node.Data, node.Size = bytes.Clone(inside), len(inside)
	return err
}

func (p *parser) setContent(node *event.Node, text []byte) {
	// On a single line, the spaces around printable bytes are part of them.
	if p.dialect.Content > TextOrHex || bytes.IndexByte(text, '\n') >= 0 {
		text = bytes.TrimSpace(text)
	}
	var data []byte
	switch kind := natureOf(node.Tag); {
	case p.dialect.Content == Hex, p.dialect.Content == TextOrHex && kind != decimal:
		data = fromHex(text)
	case p.dialect.Content == Base64:
		data = fromBase64(text)
	case p.dialect.Content == Guessed:
		var known bool
		if data, known = guess(text, kind); !known {
			node.Data, node.Size = nil, statedSize(text)
			return
		}
	}
	switch {
	case data != nil:
	case isMasked(text):
		node.Data, node.Size = nil, event.SizeUnknown
		node.Cut = node.Cut || natureOf(node.Tag) == unknownNature
		return
	case p.dialect.Escaped:
		data = []byte(p.unescape(string(text)))
	default:
		data = bytes.Clone(text)
	}
	node.Data, node.Size = data, len(data)
}

// Content decodes the string that a printed structure has for an element's content.
// Where isBase64 is false the encoding is guessed.
func Content(tag, text string, isBase64 bool) (data []byte, size int) {
	p, node := parser{dialect: Dialect{Content: Guessed}}, event.Node{Tag: tag}
	if isBase64 {
		p.dialect.Content = Base64
	}
	if text != "" {
		p.setContent(&node, []byte(text))
	}
	return node.Data, node.Size
}

// statedSize reads a placeholder such as [7 bytes].
func statedSize(text []byte) int {
	digits, isSize := bytes.CutSuffix(bytes.Trim(text, "[](){}<> "), []byte(" bytes"))
	size, err := strconv.ParseUint(string(digits), 10, 31)
	if !isSize || err != nil {
		return event.SizeUnknown
	}
	return int(size)
}

// guess decodes typed content. It returns nil data for text that stands for itself.
func guess(text []byte, kind nature) (data []byte, known bool) {
	switch {
	case hasPrefix(text, `{"`), hasPrefix(text, "{&quot;"), string(text) == "{}":
		return nil, !hasEllipsis(text)
	case kind == decimal:
		return nil, !isPlaceholder(text)
	}
	// Python clients print 0x… or, after the raw bytes, HEX:….
	digits := bytes.TrimPrefix(text, []byte("0x"))
	if at := bytes.LastIndex(text, []byte("HEX:")); at >= 0 {
		digits = text[at+len("HEX:"):]
	}
	if data = fromHex(digits); data != nil {
		return data, true
	}
	if isPlaceholder(text) {
		return nil, false
	}
	data = fromBase64(text)
	switch {
	case kind == binary:
		return data, data != nil
	case kind == ascii && (hasPrefix(data, "{") || fromBase64(data) != nil):
		return data, true
	}
	return nil, true
}

// isPlaceholder recognises {this}, [this], THIS, this_too and anything shortened with an ellipsis.
func isPlaceholder(text []byte) bool {
	if len(text) == 0 || hasEllipsis(text) || bytes.ContainsAny(text[:1], "{[(<&*") {
		return true
	}
	if bytes.Contains(text, []byte("PLACEHOLDER")) || bytes.Contains(text, []byte("REDACTED")) {
		return true
	}
	isWord := !slices.ContainsFunc(text, func(c byte) bool { return !isLetter(c) && c != '-' && c != ' ' })
	return isWord && (bytes.Equal(text, bytes.ToUpper(text)) || bytes.Equal(text, bytes.ToLower(text)))
}

// masks are what people put over content, in a log that is otherwise as the client printed it.
var masks = regexp.MustCompile(`^[0-9A-Za-z+/= ]*(\.\.\.|…)[0-9A-Za-z+/= ]*$|^[0-9a-f]*(x{4,}|X{4,}|\*{3,})[0-9a-f]*$|^\W?(?i:redacted|omitted|removed|hidden|snip|\.\.\.|…)\W?$`)

func isMasked(text []byte) bool {
	// The pattern is slow, and most text is base64 that is too long to be one of its words.
	const longestWord = 16
	mayBe := len(text) <= longestWord || hasEllipsis(text) || slices.ContainsFunc([]string{"xxxx", "XXXX", "***"}, func(run string) bool { return bytes.Contains(text, []byte(run)) })
	return mayBe && !hasPrefix(text, `{"`) && masks.Match(text)
}

func hasEllipsis(text []byte) bool {
	return bytes.Contains(text, []byte("…")) || bytes.Contains(text, []byte("..."))
}

// fromHex returns nil unless text is hex, of either case and perhaps wrapped.
func fromHex(text []byte) []byte {
	if len(text) == 0 || !isHexDigit(text[0]) {
		return nil
	}
	data, err := hex.AppendDecode(nil, withoutSpace(text))
	if err != nil {
		return nil
	}
	return data
}

// fromBase64 returns nil unless text is padded base64, perhaps wrapped.
func fromBase64(text []byte) []byte {
	data, err := base64.StdEncoding.AppendDecode(nil, withoutSpace(text))
	if err != nil {
		return nil
	}
	return data
}

func withoutSpace(text []byte) []byte {
	if bytes.IndexByte(text, ' ') < 0 && bytes.IndexByte(text, '\n') < 0 {
		return text
	}
	return slices.DeleteFunc(bytes.Clone(text), isSpace)
}

func isHexDigit(c byte) bool { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'f' }
