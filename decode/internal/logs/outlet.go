package logs

import (
	"golang.org/x/sys/cpu"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// An outlet turns a log's entries into events. It reads nothing of the source, which may be far ahead.
type outlet struct {
	name  string
	sink  event.Sink
	_     cpu.CacheLinePad
	event event.Event
}

// delivered is what the outlet keeps of a client.
type delivered struct {
	client, source string
	conn           *event.Conn
	received       bool
}

// deliver emits one entry.
func (o *outlet) deliver(e *entry) {
	ev := &o.event
	at := event.Location{Input: o.name, Line: e.line}
	if e.assumed != "" {
		o.note(event.Assumption, 0, e.assumed)
	}
	switch {
	case e.emit != nil:
		*ev = event.Event{Time: e.time, At: at}
		e.emit(ev)
		return
	case e.to == nil:
		return
	}
	c := e.to
	if e.isLogin() && c.received {
		*ev = event.Event{Kind: event.Closed, Time: e.time, At: at, Conn: c.conn}
		o.sink.Emit(ev)
		c.conn = nil
	}
	if c.conn == nil {
		c.conn = &event.Conn{Client: c.client, Source: c.source, Logged: true}
	}
	c.received = c.received || (e.dir == event.Received && e.kind != event.Gap)
	c.conn.Blind, c.conn.Resolution = e.blind, e.resolution
	*ev = event.Event{Kind: e.kind, Dir: e.dir, Time: e.time, At: at, Conn: c.conn, Node: e.node, Tag: e.tag, Reason: e.reason}
	o.sink.Emit(ev)
}

func (o *outlet) note(kind event.NoteKind, line int, text string) {
	o.sink.Note(event.Note{Kind: kind, At: event.Location{Input: o.name, Line: line}, Text: text})
}
