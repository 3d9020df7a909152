package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/lines"
)

// readReformatted reads JSON records that a tool such as jq has indented or gathered into a list.
func readReformatted(s *source, l *line) bool {
	// Objects that are indented further are the fields of some other logger's record.
	if string(l.Text) == "{" || string(l.Text) == "  {" {
		first := lines.Line{Number: l.Number, Origin: bytes.Clone(l.Origin), Text: []byte("{")}
		s.open(l, &indentedObject{whole: first, indent: indentOf(l.Text)})
		return true
	}
	if !hasPrefix(l.Text, `[{"`) {
		return false
	}
	items, closed := jsonscan.Value(l.Text).Members(nil)
	known := false
	for _, item := range items {
		known = s.readRejoined(lines.Line{Number: l.Number, Origin: l.Origin, Text: item.Value}) || known
	}
	if known && !closed {
		s.damage(l.Number, "the list of records is cut short or too long; give one record a line")
	}
	return true
}

func (s *source) readRejoined(whole lines.Line) bool {
	l := split(&whole)
	return s.readObject(&l, whole.Text)
}

type indentedObject struct {
	whole  lines.Line
	indent int
}

func (p *indentedObject) add(_ *source, l *line) verdict {
	switch indent := indentOf(l.Text); {
	case indent > p.indent:
		p.whole.Text = append(p.whole.Text, l.Text[indent:]...)
		return taken
	case hasPrefix(l.Text[indent:], "}"):
		p.whole.Text = append(p.whole.Text, '}')
		return last
	}
	return foreign
}

func (p *indentedObject) close(s *source) { s.readRejoined(p.whole) }

// readWithheld reads a record of journalctl -o json whose message was too long to be shown, as an offer is.
func readWithheld(s *source, l *line, fields jsonscan.Members) bool {
	if !fields.Has("__REALTIME_TIMESTAMP") || !fields.Get("MESSAGE").Is("null") {
		return false
	}
	s.damage(l.Number, "journalctl left out a long message; run it with --all")
	if s.lastClient != nil {
		s.gap(record{client: s.lastClient, line: l.Number, stamp: s.ticks.latest, dir: undirected}, "journalctl left out a long message")
	}
	return true
}
