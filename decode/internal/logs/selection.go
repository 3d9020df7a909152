package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
)

// A selection tells a whole log from the lines that grep found for "<call" or for a call-id,
// which lack the acks of a client that did send them.
type selection struct {
	// disproved is set by the first line that such a search would have dropped.
	disproved bool
	callID    []byte // the latest
}

// hides returns what a client's log may have lost to a search. One with a single direction is blind already.
func (s *selection) hides(c *client) event.Blind {
	if s.disproved || !c.format.talkative || c.shown != [2]bool{true, true} {
		return 0
	}
	return event.NoOwnAcks | event.NoServerAcks | event.NoFlow
}

// weighStanza takes a stanza, or nil for chatter.
func (s *source) weighStanza(node *event.Node) {
	if s.selection.disproved {
		return
	}
	if node != nil {
		for _, child := range node.Children {
			if id := child.Attr("call-id"); id != "" {
				s.selection.callID = []byte(id)
				return
			}
		}
	}
	if node == nil || node.Tag != "call" {
		s.disproveSelection()
	}
}

// weighMessage takes a logger's line that holds no stanza.
func (s *source) weighMessage(text []byte) {
	const shortestID = 8 // a shorter one would be found in any line
	id := s.selection.callID
	if !s.selection.disproved && !contains(text, "call") && !contains(text, "Call") && (len(id) < shortestID || !bytes.Contains(text, id)) {
		s.disproveSelection()
	}
}

func (s *source) disproveSelection() {
	s.selection.disproved = true
	for _, c := range s.clients {
		if c.conn != nil {
			c.conn.Blind = s.blind(c)
		}
	}
}

// readOmission reads the line that grep -A, -B and -C print in place of those they leave out, or that a writer does.
func readOmission(s *source, l *line) bool {
	if len(l.Text) > len("[ ... ]") || s.lastClient == nil || s.finder.structure.depth > 0 {
		return false
	}
	mark := bytes.Trim(l.Text, "[]() ")
	if string(mark) != "..." && string(mark) != "…" && (string(l.Text) != "--" || !s.lastClient.format.talkative) {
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
