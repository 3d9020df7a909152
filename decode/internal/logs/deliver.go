package logs

import (
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// A connection is the one that a client has open, as far as its entries have been delivered.
type connection struct {
	conn *event.Conn
	// blind and resolution are what conn has been told.
	blind      event.Blind
	resolution time.Duration
	received   bool
}

// deliver emits one entry.
func (s *source) deliver(e *entry, when time.Time) {
	ev := &s.event
	if s.assumed != "" {
		s.note(event.Assumption, 0, s.assumed)
		s.assumed = ""
	}
	if e.emit != nil {
		*ev = event.Event{Time: when, At: event.Location{Input: s.name, Line: e.line}}
		e.emit(ev)
		*ev = event.Event{}
		return
	}
	c := e.client
	if c == nil {
		return
	}
	ev.Time, ev.At = when, event.Location{Input: s.name, Line: e.line}
	if e.isLogin() && c.open.received {
		*ev = event.Event{Kind: event.Closed, Time: when, At: ev.At, Conn: c.open.conn}
		s.sink.Emit(ev)
		c.open = connection{received: true}
	}
	c.open.received = c.open.received || (e.dir == event.Received && e.kind != event.Gap)
	s.describe(c)
	ev.Kind, ev.Dir, ev.Conn, ev.Node, ev.Tag, ev.Reason = e.kind, e.dir, c.open.conn, e.node, e.tag, e.reason
	s.sink.Emit(ev)
}

// describe brings a client's connection up to what the lines read so far have shown.
func (s *source) describe(c *client) {
	blind, resolution := c.blind(), time.Second
	if s.lines.Wrapped() {
		blind |= event.NoLineBreaks
	}
	if c.stamped && s.queue.fractional {
		resolution = time.Millisecond
	}
	if c.open.conn == nil {
		c.open.conn = &event.Conn{Client: c.name, Source: c.format.name, Logged: true}
	}
	if open := &c.open; open.blind != blind || open.resolution != resolution {
		open.blind, open.resolution = blind, resolution
		conn, blind, resolution := open.conn, blind, resolution // copies, or the originals would be on the heap for every line
		s.sink.InTurn(func() { conn.Blind, conn.Resolution = blind, resolution })
	}
}

func (s *source) note(kind event.NoteKind, line int, text string) {
	s.sink.Note(event.Note{Kind: kind, At: event.Location{Input: s.name, Line: line}, Text: text})
}
