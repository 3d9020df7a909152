package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

var zapo = &format{
	name:    "zapo log",
	whole:   true,
	dialect: stanzatext.Dialect{Content: stanzatext.Base64, Escaped: true},
	howTo:   "zapo logs them only at level trace: give the client a logger such as new ConsoleLogger('trace')",
}

const (
	zapoReceived = "node transport node in"
	zapoSent     = "node transport send node"
)

func isZapoMessage(message []byte) bool {
	return hasPrefix(message, "node transport ") || hasPrefix(message, "wa client ")
}

// readZapoConsole reads ConsoleLogger, which prints a JavaScript object with no time:
//
//	node transport send node {
//	  tag: 'receipt',
//	  xml: "<receipt …>\n" +
//	    '</receipt>'
//	}
func readZapoConsole(s *source, l *line) bool {
	text := bytes.TrimSpace(l.Text)
	if at := bytes.Index(l.head, []byte("node transport ")); at >= 0 {
		text = l.Text[at:]
	}
	if !isZapoMessage(text) {
		return false
	}
	message, fields, _ := bytes.Cut(text, []byte(" {"))
	f, dir := pinoMessage(message)
	if f == nil {
		s.suspect(zapo)
		return true
	}
	object := &consoleObject{record: s.begin(zapo, l, nil, stamp.Stamp{}, dir)}
	if _, piece, oneLine := bytes.Cut(fields, []byte(" xml: ")); oneLine {
		object.hasFields = true
		object.addPiece(piece)
		object.close(s)
	} else {
		s.open(l, object)
	}
	return true
}

// consoleObject gathers the xml field, which Node prints as one string literal for each line.
type consoleObject struct {
	record
	text []byte
	// hasFields is false when a filter has dropped the lines before xml, and so perhaps some of its own.
	hasFields, broken bool
}

func (p *consoleObject) add(_ *source, l *line) verdict {
	piece, isFirst := bytes.CutPrefix(bytes.TrimSpace(l.Text), []byte("xml: "))
	p.hasFields = p.hasFields || p.text == nil && hasPrefix(piece, "tag: ")
	if !isLiteral(piece) || isFirst != (p.text == nil) {
		return foreign
	}
	return takenUntil(p.addPiece(piece))
}

func isLiteral(text []byte) bool { return len(text) > 0 && bytes.ContainsAny(text[:1], "'\"`") }

// addPiece appends a literal, and reports whether it is the last. What follows it is a +, a comma,
// or "... 10726 more characters".
func (p *consoleObject) addPiece(piece []byte) (isLast bool) {
	if len(piece) == 0 {
		return true
	}
	end := 1 + bytes.LastIndexByte(piece[1:], piece[0])
	closed := end > 0 && piece[end-1] != '\\'
	if !closed {
		end = len(piece)
	}
	if !p.broken {
		p.text, p.broken = jsonscan.AppendUnescaped(p.text, piece[1:end]), !closed
	}
	return closed && !hasSuffix(piece, " +") && !hasSuffix(piece[:end], `\n`)
}

func (p *consoleObject) close(s *source) {
	p.record = s.checkHeading(p.record, p.text)
	if p.hasFields {
		s.stanza(p.record, p.text)
	} else if node := stanzatext.Salvage(p.text, p.client.format.dialect); node != nil {
		s.node(p.record, node)
	} else {
		s.unreadable(p.record, "its xml field is missing")
	}
}
