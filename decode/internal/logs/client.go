package logs

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// maxClients bounds the loggers of one log.
const maxClients = 1 << 14

// A client is one logger in the log: a module, a process or a browser tab.
type client struct {
	name           string
	format         *format
	origin, logger string

	// What the lines read so far show.
	hasStanzas bool
	revealed   event.Blind
	stamped    bool
	parties    parties
	// block is the fenced block of its latest stanza.
	block int

	open connection
}

// begin starts the record of a stanza. The logger's name tells the clients of one origin apart.
func (s *source) begin(f *format, l *line, logger []byte, when stamp.Stamp, dir event.Direction) record {
	if len(s.partials) > 0 {
		s.closePartial(l.Origin)
	}
	if s.finder.structure.depth > 0 {
		s.closeStructure()
	}
	return record{client: s.client(f, l.Origin, logger, l.Number), line: l.Number, stamp: when, dir: dir}
}

// client returns a logger's client. Past the limit, loggers share one whose stanzas are refused.
func (s *source) client(f *format, origin, logger []byte, line int) *client {
	if c := s.lastClient; c != nil && c.format == f && c.origin == string(origin) && c.logger == string(logger) && !c.refused() {
		return c
	}
	s.key = append(append(append(s.key[:0], f.name...), ' '), origin[:min(len(origin), maxHead)]...)
	s.key = append(append(s.key, ' '), logger[:min(len(logger), maxHead)]...)
	if c := s.clients[string(s.key)]; c != nil {
		return c
	}
	if len(s.clients) == maxClients {
		if !s.crowded {
			s.crowded = true
			s.queueNote(line, fmt.Sprintf("the log has more than the limit of %d clients; those that first appear from here on are skipped", maxClients))
		}
		return &client{format: f}
	}
	c := &client{name: cmp.Or(s.opts.Folder, s.name) + ": " + string(bytes.Join(bytes.Fields(s.key), []byte(" "))), format: f}
	c.origin, c.logger = string(origin[:min(len(origin), maxHead)]), string(logger[:min(len(logger), maxHead)])
	s.clients[string(s.key)] = c
	return c
}

func (c *client) refused() bool { return c.name == "" }

// blind is what the client's format cannot show. What a filter has taken is for package timeline to find.
func (c *client) blind() event.Blind {
	blind := c.format.blind &^ c.revealed
	if !c.stamped {
		blind |= event.NoClock
	}
	return blind
}
