package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

var zapo = &format{
	name:      "zapo log",
	talkative: true,
	dialect:   stanzatext.Dialect{Content: stanzatext.Base64, Escaped: true},
	advice:    "the log holds no stanzas; zapo logs them only at level trace: give the client a logger such as new ConsoleLogger('trace')",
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
		s.weighMessage(text)
		return true
	}
	object := &consoleObject{record: s.begin(zapo, l, nil, stamp.Stamp{}, dir)}
	if _, piece, oneLine := bytes.Cut(fields, []byte(" xml: ")); oneLine {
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
}

func (p *consoleObject) add(_ *source, l *line) verdict {
	piece, isFirst := bytes.CutPrefix(bytes.TrimSpace(l.Text), []byte("xml: "))
	if len(piece) == 0 || isFirst != (p.text == nil) || !bytes.ContainsAny(piece[:1], "'\"`") {
		return foreign
	}
	p.addPiece(piece)
	if hasSuffix(piece, " +") {
		return taken
	}
	return last
}

// addPiece appends a literal. What follows it is a +, a comma, or "... 10726 more characters".
func (p *consoleObject) addPiece(piece []byte) {
	if len(piece) == 0 {
		return
	}
	body := piece[1:]
	if end := bytes.LastIndexByte(body, piece[0]); end >= 0 {
		body = body[:end]
	}
	p.text = jsonscan.AppendUnescaped(p.text, body)
}

func (p *consoleObject) close(s *source) { s.stanza(p.record, p.text) }
