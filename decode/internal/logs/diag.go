package logs

import (
	"bytes"
	"encoding/hex"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

var diag = &format{
	name:    event.DiagFormat,
	dialect: whatsmeow.dialect,
	tidy:    dropUnsentAttrs,
	howTo: "give the whole folder with its xmpp.jsonl, which meowcaller's CLI " +
		"writes with --diagdump, or add the program's whatsmeow log at debug level",
}

// IsDiagStream reports whether a file of JSON lines, by its name without the extension and its first
// bytes, is a stream of a diag folder. Only a stanza is long enough to push its time out of sight.
func IsDiagStream(name string, head []byte) bool {
	return name == "xmpp" || contains(bytes.ReplaceAll(head, []byte{0}, nil), `"ts_ms"`)
}

// readDiag reads a row of any stream in meowcaller's diag folder. Streams are told apart by their
// fields, not by the names of their files.
func readDiag(s *source, l *line, fields jsonscan.Members) bool {
	when := stamp.Epoch(fields.Get("ts_ms").Raw())
	if when.Kind == stamp.None {
		return readCutDiag(s, l, fields)
	}
	s.suspect(diag)
	e := &entry{record: record{line: l.Number, stamp: when}}
	switch {
	case fields.Has("sublogger"):
		module := fields.Get("sublogger").Raw()
		if _, dir := splitModule(module); dir != undirected || hasPrefix(fields.Get("message").Raw(), "Errored frame") {
			zerologMessage(s, diag, l, module, when, fields.Get("message"))
			return true
		}
	case fields.Has("level"):
	default:
		s.callKey(l, fields)
		if row := parseMediaRow(fields); row != nil {
			if !s.hasMedia {
				s.hasMedia = true
				s.opts.Group.mediaFiles++
			}
			s.opts.Group.announce(row)
			e.emit = func(ev *event.Event) { s.media(row, ev) }
		}
	}
	s.push(e)
	return true
}

// readCutDiag reads a row that ends early. Keys are sorted, so its time is the first thing to go.
func readCutDiag(s *source, l *line, fields jsonscan.Members) bool {
	if s.suspected != diag || hasSuffix(l.Text, "}") || !hasPrefix(l.Text, "{") {
		return false
	}
	message := fields.Get("message")
	if s.lastClient != nil && (hasPrefix(message.Raw(), `\u003c`) || hasPrefix(message.Raw(), "<")) {
		_, dir := splitModule(fields.Get("sublogger").Raw())
		s.escapedStanza(record{client: s.lastClient, line: l.Number, dir: dir}, message.Raw())
	} else {
		s.opts.Group.lostRows = s.opts.Group.lostRows || l.Clipped
		s.damage(l.Number, "the record is cut short")
	}
	return true
}

func (s *source) callKey(l *line, fields jsonscan.Members) {
	encoded := fields.Get("call_key_hex")
	if encoded == nil || s.opts.Keys == nil {
		return
	}
	key, err := hex.AppendDecode(nil, encoded.Raw())
	if err != nil || len(key) == 0 {
		s.damage(l.Number, "the call key is not hex")
		return
	}
	s.opts.Keys.AddCallKey(s.name, fields.Get("call_id").Text(), key)
}
