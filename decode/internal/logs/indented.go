package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

// stanzaOrStart takes text that is a whole stanza, or the first line of one.
func (s *source) stanzaOrStart(l *line, r *record, text []byte) {
	switch node := s.parse(r, text); {
	case node == nil:
	case node.Cut && !l.TooLong:
		s.open(l, &indented{record: *r, tag: node.Tag, spread: spreadFrom(l, text)})
	default:
		s.node(*r, node)
	}
}

// indented is a stanza printed over several lines, of which only the first has the logger's prefix.
type indented struct {
	record
	spread
	tag string
}

func (p *indented) add(_ *source, l *line) verdict {
	if !p.offer(l) {
		return foreign
	}
	return takenUntil(closes(l.Text, p.tag))
}

func (p *indented) close(s *source) { s.stanza(p.record, p.text) }

// A spread is the text of a stanza that takes several lines, up to the first place where some is lost.
type spread struct {
	text   []byte
	broken bool
}

func spreadFrom(l *line, text []byte) spread {
	return spread{text: bytes.Clone(text), broken: lostItsEnd(l)}
}

func (p *spread) extend(l *line) {
	if !p.broken {
		p.text, p.broken = append(append(p.text, '\n'), l.Text...), lostItsEnd(l)
	}
}

func lostItsEnd(l *line) bool { return l.Clipped && !hasSuffix(l.Text, ">") }

// offer takes a line of a printer's, and reports false for other output.
func (p *spread) offer(l *line) bool {
	if continuesXML(p.text, bytes.TrimSpace(l.Text)) {
		p.extend(l)
		return true
	}
	// Markup that fits nowhere may be a wrapped piece of this stanza.
	p.broken = p.broken || contains(l.Text, "/>") || contains(l.Text, "</") || contains(l.Text, `">`)
	return false
}

// continuesXML tells the next line of an indented stanza from other output.
func continuesXML(text, next []byte) bool {
	if hasPrefix(next, "</") || hasPrefix(next, "<!--") || stanzatext.Tag(next) != nil {
		return true
	}
	tail := text[max(len(text)-2*maxHead, 0):]
	opening := bytes.LastIndexByte(tail, '<')
	lastTag := tail[opening+1:]
	if opening >= 0 && !contains(lastTag, ">") {
		// A line break in a display name.
		before, _, _ := bytes.Cut(next, []byte(`"`))
		return len(before) < len(next) && !hasSuffix(before, "=") && !hasSuffix(before, "{") && contains(lastTag, ` notify="`)
	}
	inElement := !hasPrefix(lastTag, "/") && !hasSuffix(lastTag, "/>")
	return inElement && len(next) > 0 && len(next)%2 == 0 && len(bytes.Trim(next, "0123456789abcdefABCDEF")) == 0
}
