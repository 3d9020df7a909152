package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
)

// readOmission reads the line that grep -A, -B and -C print in place of those they leave out, or that a writer does.
func readOmission(s *source, l *line) bool {
	if len(l.Text) > len("[ ... ]") || s.lastClient == nil || s.finder.structure.depth > 0 {
		return false
	}
	mark := bytes.Trim(l.Text, "[]() ")
	if string(mark) != "..." && string(mark) != "…" && (string(l.Text) != "--" || !s.lastClient.format.whole) {
		return false
	}
	s.closePartials()
	s.gap(record{client: s.lastClient, line: l.Number, stamp: s.ticks.latest, dir: undirected}, "lines of the log are left out here")
	return true
}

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
