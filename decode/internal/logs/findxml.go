package logs

import (
	"bytes"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

var plain = &format{
	name:    "plain XML",
	found:   true,
	dialect: stanzatext.Plain,
	blind:   event.NoOwnAcks | event.NoServerAcks | event.NoFlow,
	reveals: revealReplies,
}

// layer is the log of yowsup and its forks, which print each stanza as it crosses the connection.
var layer = &format{name: "yowsup log", dialect: stanzatext.Plain, found: true, whole: true}

// revealReplies takes an ack or a receipt as the sign that the writer kept the whole exchange.
func revealReplies(dir event.Direction, node *event.Node) event.Blind {
	switch {
	case node.Tag == "receipt":
		return event.NoFlow
	case node.Tag != "ack":
		return 0
	case dir == event.Sent:
		return event.NoFlow | event.NoOwnAcks
	}
	return event.NoFlow | event.NoServerAcks
}

// findXML reads the stanzas in a line, wherever they stand, and opens one that goes on.
func (s *source) findXML(l *line) {
	text := s.outsideComments(l.Text)
	if s.format == plain {
		if heading := alternativeHeading.FindSubmatch(text); heading != nil {
			s.finder.alternative = string(heading[1])
		}
	}
	start := indexStanza(text)
	if start < 0 {
		return
	}
	before, from, f := text[:start], s.labelOf(l, text[:start]), plain
	if from.isLayer {
		f = layer
	}
	stanza := unquote(text[start:])
	isQuoted := start > 0 && strings.IndexByte("'\"", before[start-1]) >= 0
	switch {
	case hasSuffix(text, `\n" +`) && hasSuffix(before, " "), hasSuffix(text, `\n' +`) && hasSuffix(before, " "):
		s.gap(s.beginFound(f, l.Number, label{dir: undirected}), "a filter left out the start of a stanza")
	case isQuoted && hasSuffix(text, " +"):
		object := &consoleObject{record: s.beginFound(f, l.Number, from), hasFields: !hasSuffix(before[:start-1], "xml: ")}
		object.addPiece(text[start-1:])
		s.open(l, object)
	case isQuoted || len(stanza) != len(text[start:]) && contains(before, `"`):
		if len(stanza) == len(text[start:]) {
			stanza = s.unescape(stanza[:stringEnd(stanza, before[start-1])])
		}
		if contains(stanza, "=") {
			s.stanza(s.beginFound(f, l.Number, from), stanza)
		}
	case isLabel(before) && !isInlineCode(l, text, start) || from.stamp.Kind != stamp.None && start > 0 && before[start-1] != '`':
		s.closePartial(l.Origin)
		p := &typed{record: s.beginFound(f, l.Number, from), indent: indentOf(l.Text), spread: spreadFrom(l, stanza), escaped: len(stanza) != len(text[start:])}
		if !p.deliverWhole(s, l) {
			s.open(l, p)
		}
	default:
		s.findQuotation(l, from, stanza)
	}
}

// isInlineCode reports whether a stanza stands in backticks among other words.
func isInlineCode(l *line, text []byte, start int) bool {
	before, inCode := bytes.CutSuffix(text[:start], []byte("`"))
	_, after, closed := bytes.Cut(text[start:], []byte("`"))
	return inCode && closed && len(l.Prefix)+len(bytes.Trim(before, "` "))+len(bytes.Trim(after, "` ")) > 0
}

// stringEnd finds the quote that ends a string which holds a stanza, or the end of text.
func stringEnd(text []byte, quote byte) int {
	if end := bytes.LastIndex(text, []byte{'>', quote}); end >= 0 {
		return end + 1
	}
	if end := bytes.IndexByte(text, quote); end > 0 && text[end-1] != '=' {
		return end
	}
	return len(text)
}

// findQuotation reads stanzas in a sentence, if they are of one real call. Most are there to name
// a kind of stanza, and any may leave out what the sentence is not about.
func (s *source) findQuotation(l *line, from label, text []byte) {
	for {
		node, length, err := stanzatext.Parse(text, plain.dialect)
		if err != nil {
			return
		}
		switch {
		case !isOfARealCall(node):
		case length == len(text) && node.Cut && hasSuffix(text, ">"):
			s.open(l, &typed{record: s.beginFound(plain, l.Number, from), indent: indentOf(l.Text), spread: spreadFrom(l, text)})
		default:
			if len(node.Children) == 0 && (node.Tag != "ack" || node.Cut) {
				node.Cut, node.Implied = true, true
			}
			s.node(s.beginFound(plain, l.Number, from), node)
		}
		next := indexStanza(text[length:])
		if next < 0 {
			return
		}
		from, text = l.label(text[length:][:next]), text[length+next:]
	}
}

func isOfARealCall(node *event.Node) bool {
	isAddressed := strings.Contains(node.Attr("from")+node.Attr("to"), "@")
	namesCall := func(n *event.Node) bool {
		return strings.ContainsAny(n.Attr("call-id"), "0123456789") || isAddressed && strings.Trim(n.Attr("call-id"), ".…") != ""
	}
	return namesCall(node) || slices.ContainsFunc(node.Children, namesCall) || node.Attr("error") != ""
}

// indexStanza returns where the first stanza or action in text begins, or -1.
func indexStanza(text []byte) int {
	const maxBrackets = 16 // past these, the text is markup of another kind
	before, _, _ := bytes.Cut(text, []byte("<"))
	if at := bytes.Index(before, []byte(`\u003c`)); at >= 0 {
		if opensStanza(jsonscan.AppendUnescaped(nil, text[at:min(len(text), at+maxHead)])) {
			return at
		}
	}
	for at, tries := 0, 0; tries < maxBrackets; at, tries = at+1, tries+1 {
		distance := bytes.IndexByte(text[at:], '<')
		if distance < 0 {
			break
		}
		if at += distance; opensStanza(text[at:]) {
			return at
		}
	}
	return -1
}

// outsideComments drops the comments that text begins with or continues.
func (s *source) outsideComments(text []byte) []byte {
	for s.finder.inComment || hasPrefix(bytes.TrimSpace(text), "<!--") {
		var closed bool
		_, text, closed = bytes.Cut(text, []byte("-->"))
		if s.finder.inComment = !closed; s.finder.inComment {
			return nil
		}
	}
	return text
}

// opensStanza tells the start of a stanza from a mention such as "the <call> wrapper".
func opensStanza(text []byte) bool {
	tag := stanzatext.Tag(text)
	if tag == nil || string(tag) == "stream:error" {
		return tag != nil
	}
	after := text[1+len(tag):]
	attrs, _, _ := bytes.Cut(after, []byte(">"))
	if !event.IsStanzaTag(string(tag)) {
		// An opening tag can go on over lines, and name its call only there.
		return isActionTag(string(tag)) && (contains(after[:min(len(after), maxHead)], "call-id=") && contains(attrs, "call-") || len(after) == 0 && actionIn(wordsOf(string(tag))) != "")
	}
	return len(after) == 0 || string(after) == ">" || hasPrefix(after, "><") || contains(attrs, "=")
}

// opensEnvelope is opensStanza for the lines inside a stanza, where an action is in its place.
func opensEnvelope(text []byte) bool {
	return event.IsStanzaTag(string(stanzatext.Tag(text))) && opensStanza(text)
}

// isLabel tells what may introduce a stanza ("1.", "->", "sent", "I get this:") from a sentence that quotes one.
func isLabel(before []byte) bool {
	const maxLabelWords = 2
	before = bytes.Trim(before, " \t`")
	if len(before) == 0 || len(bytes.Fields(before)) <= maxLabelWords {
		return true
	}
	return bytes.ContainsAny(before[len(before)-1:], ":>]|-") || hasSuffix(before, "→") || hasSuffix(before, "←")
}

func indentOf(text []byte) int { return len(text) - len(bytes.TrimLeft(text, " \t")) }

// maxAttempts bounds how often the lines of one typed stanza are parsed to see whether it is complete.
const maxAttempts = 32

// typed is the text of a stanza that is still open.
type typed struct {
	record
	spread
	indent   int
	attempts int
	// escaped is true when its quotes have backslashes, though it stands in no string.
	escaped bool
}

func (p *typed) add(s *source, l *line) verdict {
	next, tag := bytes.TrimSpace(l.Text), string(stanzatext.Tag(p.text))
	if l.Fence {
		return last
	}
	if hasPrefix(l.Text, `{"level"`) || p.stamp.Kind != stamp.None && startsRecord(l.head) {
		return foreign
	}
	// Only a stream error has stanzas for children. Any other has been left unclosed.
	at := bytes.IndexByte(next, '<')
	if arrow := at + 1; at >= 0 && arrow < len(next) && strings.IndexByte("-=<", next[arrow]) >= 0 {
		at = indexStanza(next)
	}
	if at >= 0 && opensEnvelope(next[at:]) && (at > 0 || indentOf(l.Text) <= p.indent) && (tag != "stream:error" || !hasPrefix(next[at:], "<ack")) {
		return foreign
	}
	if p.escaped {
		l.Text = bytes.ReplaceAll(l.Text, []byte(`\"`), []byte(`"`))
	}
	if p.extend(l); p.broken {
		return takenUntil(closes(next, tag))
	}
	if closes(next, tag) || (contains(next, "/>") && p.attempts < maxAttempts/2) {
		if p.attempts++; p.deliverWhole(s, l) || p.attempts > maxAttempts {
			return last
		}
	}
	return taken
}

// deliverWhole delivers each complete stanza that is held, and reports whether nothing is left.
func (p *typed) deliverWhole(s *source, l *line) bool {
	for len(p.text) > 0 {
		node, length, err := stanzatext.Parse(p.text, plain.dialect)
		switch {
		case err != nil:
			s.malformed(p.record, p.text, err)
			length = len(p.text)
		case node.Cut:
			return false
		default:
			s.node(p.record, node)
		}
		p.line, p.text = l.Number, bytes.TrimSpace(s.outsideComments(p.text[length:]))
		if next := indexStanza(p.text); next >= 0 && isLabel(p.text[:next]) {
			p.text = p.text[next:]
		} else {
			if next >= 0 {
				s.findQuotation(l, l.label(p.text[:next]), p.text[next:])
			}
			p.text = nil
		}
	}
	return true
}

func (p *typed) close(s *source) {
	// A lone opening tag with no attributes is a mention after all.
	if contains(p.text, "=") {
		s.stanza(p.record, p.text)
	}
}
