package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

// readZerologJSON reads whatsmeow through zerolog:
//
//	{"level":"debug","sublogger":"wa/Send","time":"2026-12-20T01:27:05Z","message":"<ack …/>"}
func readZerologJSON(s *source, l *line, fields jsonscan.Members) bool {
	message, module := fields.Get("message"), fields.Get("sublogger")
	if message == nil {
		message = fields.Get("msg")
	}
	if module == nil && (message == nil || !fields.Has("level")) {
		return false
	}
	when := l.timeIn(fields)
	if module == nil {
		s.tick(whatsmeow, l, when, false)
		return true
	}
	zerologMessage(s, whatsmeow, l, module.Raw(), when, message)
	return true
}

func zerologMessage(s *source, f *format, l *line, module []byte, when stamp.Stamp, message jsonscan.Value) {
	logger, dir := splitModule(module)
	if dir == undirected {
		s.suspect(f)
		whatsmeowMessage(s, f, l, module, when, message.Raw())
		return
	}
	s.escapedStanza(s.begin(f, l, logger, when, dir), message.Raw())
}

// escapedStanza takes a stanza that is still the body of a JSON string.
func (s *source) escapedStanza(r record, body []byte) {
	// Unescaping all of a long message would cost more than the rest of the line.
	const enoughForTag = 40
	start := s.unescape(body[:min(len(body), enoughForTag)])
	if r.dir != undirected && !s.queue.wantsSample(r.stamp) && event.IsStanzaTag(string(stanzatext.Tag(start))) && s.chatter(&r, start) {
		return
	}
	s.stanza(r, s.unescape(body))
}

// timeIn returns the time of a JSON record, or else the one that stood around it.
func (l *line) timeIn(fields jsonscan.Members) stamp.Stamp {
	for _, name := range [...]string{"time", "timestamp", "@timestamp", "ts"} {
		if value := fields.Get(name); value != nil {
			return stamp.Field(value.Raw())
		}
	}
	return l.Outer
}

const subloggerField = " sublogger="

// readZerologConsole reads zerolog's ConsoleWriter, which names the direction last:
//
//	01:27:22.000 DBG <ack class="call" …/> sublogger=wa/Send
func readZerologConsole(s *source, l *line) bool {
	if text, untimed := bytes.CutPrefix(l.Text, []byte("<nil> ")); untimed {
		l.Text = text
		l.split(l.Line)
	}
	head := l.head
	level := consoleLevel(head)
	if level < 0 {
		return false
	}
	when, message := l.stampIn(head[:level]), l.Text[level+len("DBG "):]
	if hasSuffix(head, " > ") { // the caller's file and line
		message = l.body
	}
	module := consoleModule(message)
	// A line that is cut inside the module's name has lost its direction, not its stanza.
	_, dir := splitModule(module)
	switch {
	case module != nil && (dir != undirected || stanzatext.Tag(message) == nil):
		s.suspect(whatsmeow)
		if logger, dir := splitModule(module); dir != undirected {
			s.stanza(s.begin(whatsmeow, l, logger, when, dir), message)
		} else {
			whatsmeowMessage(s, whatsmeow, l, module, when, message)
		}
	case stanzatext.Tag(message) != nil:
		s.open(l, &consoleRecord{number: l.Number, stamp: when, origin: bytes.Clone(l.Origin), spread: spreadFrom(l, message)})
	default:
		s.tick(whatsmeow, l, when, false)
	}
	return true
}

// consoleLevel returns where the three-letter level stands in head, or -1.
func consoleLevel(head []byte) int {
	const maxTimeLength = 48
	for at := 0; at < maxTimeLength && at+len("DBG ") <= len(head); {
		switch string(head[at : at+len("DBG ")]) {
		case "TRC ", "DBG ", "INF ", "WRN ", "ERR ":
			return at
		}
		word := bytes.IndexByte(head[at:], ' ')
		if word < 0 {
			break
		}
		at += word + 1
	}
	return -1
}

func consoleModule(text []byte) []byte {
	at := bytes.LastIndex(text, []byte(subloggerField))
	if at < 0 {
		return nil
	}
	value := text[at+len(subloggerField):]
	ends := " \t"
	if hasPrefix(value, `"`) {
		value, ends = value[1:], `"`
	}
	if end := bytes.IndexAny(value, ends); end >= 0 {
		return value[:end]
	}
	return value
}

// consoleRecord is a stanza whose direction is yet to come: it is indented, or cut short.
type consoleRecord struct {
	spread
	number int
	stamp  stamp.Stamp
	origin []byte
	module []byte
}

func (p *consoleRecord) add(_ *source, l *line) verdict {
	if hasPrefix(l.Text, "<nil> ") || !p.offer(l) {
		return foreign
	}
	p.module = bytes.Clone(consoleModule(l.Text))
	return takenUntil(p.module != nil)
}

func (p *consoleRecord) close(s *source) {
	logger, dir := splitModule(p.module)
	r := record{client: s.lastClient, line: p.number, stamp: p.stamp, dir: dir}
	if dir != undirected || r.client == nil || r.client.format != whatsmeow {
		r.client = s.client(whatsmeow, p.origin, logger, p.number)
	}
	if tag := stanzatext.Tag(p.text); dir != undirected || event.ConcernsCalls(string(tag)) || 1+len(tag) == len(p.text) {
		s.stanza(r, p.text)
	}
}
