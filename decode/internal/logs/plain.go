package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

var plain = &format{
	name:    "plain XML",
	dialect: stanzatext.Plain,
	blind:   event.NoOwnAcks | event.NoServerAcks | event.NoFlow,
	reveals: revealReplies,
}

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

// readPlain reads stanzas that were typed or pasted, among prose and comments. It stands back once
// another format has shown a stanza, since any XML that is left is then part of other output.
func readPlain(s *source, l *line) {
	if s.format != nil && s.format != plain {
		return
	}
	text := s.outsideComments(l.Text)
	if s.format == plain {
		if heading := alternativeHeading.FindSubmatch(text); heading != nil {
			s.alternative = string(heading[1])
		}
	}
	start := bytes.IndexByte(text, '<')
	if start < 0 {
		return
	}
	for _, arrow := range [...]string{"<-", "<=", "<<", "< "} {
		if hasPrefix(text[start:], arrow) {
			rest := bytes.TrimLeft(text[start:], "<-= ")
			start = max(len(text)-len(rest)-1, start)
		}
	}
	if opensStanza(text[start:]) && isLabel(text[:start]) {
		p := &typed{record: s.begin(plain, l, nil, stamp.Stamp{}, undirected), indent: indentOf(l.Text), spread: spreadFrom(l, text[start:])}
		if !p.deliverWhole(s, l) {
			s.open(l, p)
		}
	}
}

// outsideComments drops the comments that text begins with or continues.
func (s *source) outsideComments(text []byte) []byte {
	for s.inComment || hasPrefix(bytes.TrimSpace(text), "<!--") {
		var closed bool
		_, text, closed = bytes.Cut(text, []byte("-->"))
		if s.inComment = !closed; s.inComment {
			return nil
		}
	}
	return text
}

// opensStanza tells the start of a stanza from a mention such as "the <call> wrapper".
func opensStanza(text []byte) bool {
	tag := stanzatext.Tag(text)
	switch string(tag) {
	case "stream:error":
		return true
	case "call", "ack", "receipt", "success", "iq", "message", "notification", "presence", "chatstate", "ib":
	default:
		return false
	}
	after := text[1+len(tag):]
	attrs, _, _ := bytes.Cut(after, []byte(">"))
	return len(after) == 0 || string(after) == ">" || hasPrefix(after, "><") || (contains(attrs, "=") && !contains(attrs, `=\"`))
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
}

func (p *typed) add(s *source, l *line) verdict {
	next, tag := bytes.TrimSpace(l.Text), string(stanzatext.Tag(p.text))
	if hasPrefix(next, "```") {
		return last
	}
	if hasPrefix(l.Text, `{"level"`) {
		return foreign
	}
	// Only a stream error has stanzas for children. Any other has been left unclosed.
	isNested := tag == "stream:error" || indentOf(l.Text) > p.indent
	if at := bytes.IndexByte(next, '<'); at >= 0 && opensStanza(next[at:]) && (at > 0 || !isNested) {
		return foreign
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
		if !opensStanza(p.text) {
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
