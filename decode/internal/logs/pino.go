package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/lines"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

var baileys = &format{
	name:      "Baileys log",
	whole:     true,
	dialect:   stanzatext.Dialect{Content: stanzatext.Hex},
	overtakes: true,
	howTo: "Baileys logs them only at level trace: " +
		"makeWASocket({logger: pino({level: 'trace'})})",
}

// pinoMessage returns the format and direction of a message that comes with a stanza, or nil.
func pinoMessage(message []byte) (*format, event.Direction) {
	switch string(message) {
	case "recv xml":
		return baileys, event.Received
	case "xml send":
		return baileys, event.Sent
	case zapoReceived:
		return zapo, event.Received
	case zapoSent:
		return zapo, event.Sent
	}
	return nil, undirected
}

// pinoTick takes a message with no stanza. A log of such messages alone is taken for Baileys',
// unless one of them is zapo's.
func pinoTick(s *source, l *line, when stamp.Stamp, message []byte) {
	if s.format == nil && isZapoMessage(message) {
		s.suspected = zapo
	}
	s.tick(baileys, l, when, true)
}

// readPino reads pino's JSON:
//
//	{"level":10,"time":1797729973871,"pid":28167,"xml":"<ack …/>","msg":"xml send"}
func readPino(s *source, l *line, fields jsonscan.Members) bool {
	message, xml := fields.Get("msg"), fields.Get("xml")
	if message == nil && xml != nil {
		message = fields.Get("message")
	}
	f, dir := pinoMessage(message.Raw())
	switch {
	case f != nil:
	case xml != nil && !hasSuffix(l.Text, "}") && !contains(xml[:min(len(xml), maxHead)], `=\"`):
		// The line is cut before its message, which comes last.
		if f = baileys; fields.Has("tag") {
			f = zapo
		}
	case message != nil && fields.Has("level") && !fields.Has("sublogger") && (fields.Has("pid") || !fields.Get("level").IsString()):
		pinoTick(s, l, l.timeIn(fields), message.Raw())
		return true
	default:
		return false
	}
	s.escapedStanza(s.begin(f, l, s.pinoLogger(fields), l.timeIn(fields), dir), xml.Raw())
	return true
}

// pinoLogger names the process, and the child logger where a program gives each socket its own.
// The name is valid until the next unescape.
func (s *source) pinoLogger(fields jsonscan.Members) []byte {
	s.text = s.text[:0]
	for _, field := range fields {
		switch string(field.Key) {
		case "pid", "hostname", "name", "session", "sessionId", "instance", "client":
			s.text = append(append(s.text, field.Value.Raw()...), ' ')
		}
	}
	return s.text
}

// readPinoPretty reads pino-pretty, whose fields follow on the same line or on lines of their own:
//
//	[01:26:15.415] TRACE (28167): recv xml
//	    xml: "<ack …/>"
func readPinoPretty(s *source, l *line) bool {
	level, afterLevel := lines.LevelWord(l.head)
	if level < 0 {
		return false
	}
	between, message, found := bytes.Cut(l.head[afterLevel:], []byte(": "))
	between = bytes.TrimSpace(between)
	if !found || (len(between) > 0 && !hasSuffix(between, ")") && !hasSuffix(between, "]")) {
		return false
	}
	when := prettyTime(l.head[:afterLevel+len(between)+1])
	if when.Kind == stamp.None {
		when = l.Outer
	}
	message, _, singleLine := bytes.Cut(message, []byte(" {"))
	f, dir := pinoMessage(message)
	if f == nil {
		if hasSuffix(between, ")") || hasSuffix(l.head[:level], "] ") {
			pinoTick(s, l, when, message)
			return true
		}
		return false
	}
	process := between[bytes.LastIndexByte(between, '(')+1:]
	if !hasSuffix(process, ")") {
		process = nil
	}
	r := s.begin(f, l, bytes.TrimSuffix(process, []byte(")")), when, dir)
	if _, xml, _ := bytes.Cut(l.Text, []byte(`"xml":"`)); singleLine {
		s.escapedStanza(r, prettyString(xml))
	} else {
		s.open(l, &prettyRecord{record: r})
	}
	return true
}

// prettyTime reads the time in square brackets, which is a Unix time when translation is off.
func prettyTime(head []byte) stamp.Stamp {
	end := bytes.LastIndexByte(head, ']')
	if end < 0 {
		return stamp.Last(head)
	}
	return stamp.Field(head[bytes.LastIndexByte(head[:end], '[')+1 : end])
}

// prettyString finds the end of a quoted stanza from the back. pino-pretty collapses doubled
// backslashes, so a quote inside can look unescaped.
func prettyString(text []byte) []byte {
	if end := bytes.LastIndex(text, []byte(`>"`)); end >= 0 {
		return text[:end+1]
	}
	return text
}

// prettyRecord is a header that waits for its xml field.
type prettyRecord struct {
	record
	delivered bool
}

func (p *prettyRecord) add(s *source, l *line) verdict {
	xml, found := bytes.CutPrefix(bytes.TrimSpace(l.Text), []byte(`xml: "`))
	if !found {
		return foreign
	}
	text := s.unescape(prettyString(xml))
	s.stanza(s.checkHeading(p.record, text), text)
	p.delivered = true
	return last
}

func (p *prettyRecord) close(s *source) {
	if !p.delivered {
		s.unreadable(p.record, "its xml field is missing")
	}
}
