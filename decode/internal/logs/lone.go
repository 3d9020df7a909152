package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

// readLoneField reads the xml field of a record whose heading a filter has dropped, and notices the
// later lines of such a field.
func readLoneField(s *source, l *line) bool {
	if len(l.body) == 0 || len(l.head) == 0 || s.format != baileys && s.format != zapo || !s.finder.resting {
		return false
	}
	piece, isFirst := bytes.CutPrefix(bytes.TrimSpace(l.Text), []byte("xml: "))
	if !isLiteral(piece) || !isFirst && (s.format != zapo || !hasSuffix(piece, " +")) {
		return false
	}
	s.closePartial(l.Origin)
	r := record{client: s.lastClient, line: l.Number, stamp: s.ticks.latest, dir: undirected}
	if !isFirst {
		s.gap(r, "a filter left out the start of a stanza")
		return true
	}
	object := &consoleObject{record: r}
	if object.addPiece(piece) {
		object.hasFields = true // all of it is on this line
		object.close(s)
	} else {
		s.open(l, object)
	}
	return true
}

// checkHeading notices a stanza that stands under another's heading, because a filter has dropped the
// lines between them. It reports the stanza that is lost, and returns the record of the one in text.
func (s *source) checkHeading(r record, text []byte) record {
	envelope := text[:bytes.IndexByte(text, '>')+1]
	if r.dir == undirected || !event.ConcernsCalls(string(stanzatext.Tag(envelope))) {
		return r
	}
	from, to := contains(envelope, " from="), contains(envelope, " to=")
	// A faulty client can send anything, but only the server adds t.
	fromServer := from && !to && contains(envelope, " t=")
	if r.dir == event.Received && to && !from || r.dir == event.Sent && fromServer {
		s.unreadable(r, "its xml field is missing")
		r.dir = undirected
	}
	return r
}
