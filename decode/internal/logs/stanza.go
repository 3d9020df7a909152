package logs

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

// stanza takes the whole text of a record.
func (s *source) stanza(r record, text []byte) {
	if node := s.parse(&r, text); node != nil {
		s.node(r, node)
	}
}

// parse returns the stanza in text, or nil once it has taken text as chatter or as unreadable.
func (s *source) parse(r *record, text []byte) *event.Node {
	if text = unquote(text); s.chatter(r, text) {
		return nil
	}
	node, _, err := stanzatext.Parse(text, r.client.format.dialect)
	if err != nil {
		s.malformed(*r, text, err)
		return nil
	}
	return node
}

// unquote undoes the escapes of each string that a stanza was put in. It drops what follows the string.
func unquote(text []byte) []byte {
	const maxQuoting = 4
	for i := 0; i < maxQuoting && isQuoted(text); i++ {
		fields, _ := jsonscan.Value(slices.Concat([]byte(`["`), text)).Members(nil)
		text = jsonscan.AppendUnescaped(nil, fields.At(0).Raw())
	}
	return text
}

func isQuoted(text []byte) bool {
	quote := bytes.IndexByte(text[:min(len(text), maxHead)], '"')
	return hasPrefix(text, `\u003c`) || quote >= 2 && text[quote-1] == '\\' && hasSuffix(bytes.TrimRight(text[:quote], `\`), "=")
}

// malformed keeps the start of a stanza, if that says what it is.
func (s *source) malformed(r record, text []byte, err error) {
	node := stanzatext.Salvage(text, r.client.format.dialect)
	if node == nil || !node.Cut || !usableWhenCut(node, r.client.format) || !event.ConcernsCalls(node.Tag) {
		s.unreadable(r, err.Error())
		return
	}
	s.damage(r.line, fmt.Sprintf("only the start of the <%s> stanza can be read, as %v; the rest is not checked", node.Tag, err))
	s.accept(&entry{record: r, kind: event.Stanza, node: node}, node)
}

// chatter takes a stanza that does not concern calls, and reports whether text was one.
func (s *source) chatter(r *record, text []byte) bool {
	tag, isChatter := s.classify(r, text)
	if !isChatter {
		return false
	}
	// Replies to pings give the date of a log that begins in the middle of a connection.
	var envelope *event.Node
	if r.dir == undirected || s.queue.wantsSample(r.stamp) && string(stanzatext.Tag(text)) == "iq" {
		envelope, _, _ = stanzatext.Parse(text[:min(len(text), maxHead)], r.client.format.dialect)
	}
	s.accept(&entry{record: *r, kind: event.Chatter, tag: tag}, envelope)
	return true
}

// classify tells chatter from what has to be parsed, and returns the Tag of its event.
func (s *source) classify(r *record, text []byte) (eventTag string, isChatter bool) {
	tag := stanzatext.Tag(text)
	if tag == nil || 1+len(tag) == len(text) {
		return "", false
	}
	var class []byte
	if string(tag) == "ack" {
		class = quotedAfter(text, " class=")
	}
	if string(tag) == "receipt" || string(class) == "receipt" {
		eventTag = "receipt"
	}
	if event.ConcernsCalls(string(tag)) {
		return eventTag, s.answersMessage(r, tag, class, text)
	}
	return eventTag, !isActionTag(string(tag)) || !contains(text[:min(len(text), maxHead)], "call-id=")
}

// node takes a parsed stanza.
func (s *source) node(r record, node *event.Node) {
	if isAction(node) {
		// An offer with nothing in it is a receipt's, or a mention.
		if node.Tag == "offer" && len(node.Children) == 0 {
			if _, known := r.client.parties.offers.get(node.Attr("call-id")); known {
				return
			}
			node.Cut, node.Implied = true, true
		}
		// A program has an action without its <call> when it has unwrapped one that came in.
		if r.client.format == printed && !r.hinted && node.Tag != "offer" {
			r.hint, r.hinted = event.Received, true
		}
		node = impliedCall(node)
	}
	if r.client.format.found && !readSketch(node) {
		return
	}
	if offer := node.Child("offer"); offer != nil && isAbridged(offer.Child("destination")) {
		offer.Cut = true // its keys are not shown
	}
	if node.Cut && !usableWhenCut(node, r.client.format) {
		why := "it is cut short"
		if node.Implied {
			why = "it names no call"
		}
		r.dir = r.direct(node)
		s.unreadable(r, why)
		return
	}
	if !event.ConcernsCalls(node.Tag) {
		s.accept(&entry{record: r, kind: event.Chatter}, node)
		return
	}
	if s.accept(&entry{record: r, kind: event.Stanza, node: node}, node) && node.Cut && !node.Implied {
		s.damage(r.line, fmt.Sprintf("the <%s> stanza is cut short; what it lacks is not checked", node.Tag))
	}
}

// usableWhenCut reports whether enough is left to tell which request or call a stanza belongs to.
// Less than that would read as a client's mistake.
func usableWhenCut(node *event.Node, f *format) bool {
	if len(node.Children) == 0 {
		return node.Tag == "ack" && node.Attr("error") != "" && (node.Attr("id") != "" || f.found) && node.Attr("class") == "call"
	}
	action := node.Children[0]
	hasCall := action.Attr("call-id") != "" && (action.Attr("call-creator") != "" || f.found)
	return node.Tag != "call" || hasCall || !action.Cut && len(node.Children) == 1
}

// accept queues a stanza or chatter, and reports whether it was new. The envelope is nil for chatter that was not parsed.
func (s *source) accept(e *entry, envelope *event.Node) bool {
	c := e.client
	if c.refused() {
		return false
	}
	if e.node != nil && c.format.dialect.Typed {
		unifyPlaceholders(e.node, s.finder.alternative)
	}
	f := c.format
	if e.node != nil && (f.found || s.blocks > 0) {
		if !s.thread(e) {
			return false
		}
	} else if s.isRepeat(e) {
		return false
	}
	if c = e.client; c.format.rebuilt {
		e.dateByServer()
	}
	if c.block != s.blocks && c.hasStanzas && !c.format.rebuilt {
		s.gap(record{client: c, line: e.line, stamp: e.stamp, dir: undirected}, "the text is in several pastes")
	}
	if c.block = s.blocks; e.node != nil {
		s.await(e.node)
	}
	e.dir = e.direct(envelope)
	if e.node != nil && c.format.tidy != nil {
		c.format.tidy(e.dir, e.node)
	}
	if e.node != nil && c.format.reveals != nil {
		c.revealed |= c.format.reveals(e.dir, e.node)
	}
	if e.dir == event.Received && envelope != nil && !isOffline(envelope) {
		e.server = stamp.Epoch([]byte(envelope.Attr("t")))
	}
	c.hasStanzas = true
	c.stamped = c.stamped || e.stamp.Kind != stamp.None
	s.stanzas++
	s.hasCall = s.hasCall || e.node != nil && e.node.Tag == "call"
	s.pushRecord(e)
	s.finder.resting = !f.found
	return true
}

// unreadable reports a record whose stanza is lost, in both directions when its own is not known.
func (s *source) unreadable(r record, why string) {
	s.damage(r.line, "the stanza cannot be read: "+why)
	s.gap(r, fmt.Sprintf("line %d of the log cannot be read", r.line))
}

func (s *source) gap(r record, reason string) {
	if s.format != nil && r.stamp.Kind != s.ticks.latest.Kind {
		r.stamp = s.ticks.latest // the damage has reached the time
	}
	for _, dir := range [...]event.Direction{event.Sent, event.Received} {
		if (r.dir == dir || r.dir == undirected) && !r.client.refused() {
			e := &entry{record: r, kind: event.Gap, reason: reason}
			e.dir = dir
			s.pushRecord(e)
		}
	}
}

// dateByServer takes the server's time for a stanza that has no other, where the events around it have theirs.
func (e *entry) dateByServer() {
	if e.stamp.Kind == stamp.None && !isOffline(e.node) {
		e.stamp = stamp.Epoch([]byte(e.node.Attr("t")))
	}
}

func isOffline(node *event.Node) bool {
	_, offline := node.Lookup("offline")
	return offline
}
