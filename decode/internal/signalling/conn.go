package signalling

import (
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/noise"
	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/tcpstream"
	"github.com/calltrace/calltrace/decode/internal/wabinary"
)

const (
	seeDocs       = "see docs/capturing.md"
	maxHostLength = 253
)

// A stack is one attempt to read a connection from its start. A late key begins another.
type stack struct {
	conn        *conn
	shared      *Decoder
	link        stream.Link
	sides       [2]sniffer
	tiers       [maxDepth + 1]tier
	noise       *noise.Session
	undecrypted [2]bool // a side has had a frame that could not be read

	isWhatsApp bool // the bytes are WhatsApp's
	chatPath   bool // the WebSocket's path is, though other chats use it too
	foreign    bool
	obsolete   bool
	dictionary int
}

// lock returns why the connection cannot be read, or nil. An inner layer's reason can differ by side.
func (s *stack) lock() *stream.Lock {
	first, second := s.link.Locks[0], s.link.Locks[1]
	if first == nil || second != nil && s.link.Direction(1) == event.Sent {
		return second
	}
	return first
}

func (s *stack) recognised() bool {
	return s.isWhatsApp || s.lock() != nil && (s.chatPath || isSignallingHost(s.link.Host))
}

// A gap is one that has been found, and is emitted if the connection proves to be WhatsApp's.
type gap struct {
	reason string
	mark   tcpstream.Mark
	// noted is true when another note has said what is missing.
	noted bool
}

// A conn turns the bytes of one TCP connection into events.
type conn struct {
	decoder *Decoder
	flow    *flow
	tcp     tcpstream.Conn
	stack   *stack // nil until there are bytes
	journal journal
	mark    tcpstream.Mark // of the bytes being read
	held    int            // as last added to the decoder's count

	public    *event.Conn // nil until the first event
	keyLines  int         // how many it has been given
	readable  bool        // a stanza has been read
	sawCall   bool        // a stanza that may concern a call has been read
	spoke     [2]bool
	inGap     [2]bool // a Gap has been emitted, and no stanza since
	unemitted [2]gap
	ended     bool
	overdue   bool // it is among the decoder's
	// secondLeg is true when another connection carries the same stanzas, on the other side of a proxy.
	secondLeg bool
	idles     int // calls of Decoder.Idle while it was locked
}

func (c *conn) newStack() {
	s := &stack{conn: c, shared: c.decoder}
	s.link = stream.Link{Reporter: c, Keys: c.decoder.keys, Budget: stream.NewBudget(&c.decoder.reserve)}
	if c.flow.dialled {
		s.link.Orient(c.flow.dialler)
	}
	for side := range stream.Side(2) {
		s.sides[side] = sniffer{stack: s, side: side}
	}
	c.stack, c.spoke, c.unemitted = s, [2]bool{}, [2]gap{}
}

// Data, Missing and Skip implement tcpstream.Handler.
func (c *conn) Data(side stream.Side, p []byte, at tcpstream.Mark) {
	c.take(entry{side: side, data: p, mark: at})
}

func (c *conn) Missing(side stream.Side, reason string, at tcpstream.Mark) {
	c.take(entry{side: side, missing: reason, mark: at})
}

func (c *conn) Skip(side stream.Side, at tcpstream.Mark) { c.take(entry{side: side, mark: at}) }

func (c *conn) take(e entry) {
	if c.stack == nil {
		c.newStack()
	}
	c.apply(e)
	c.record(e)
}

func (c *conn) apply(e entry) {
	s := c.stack
	if c.stopped() {
		return
	}
	c.mark = e.mark
	switch reader := &s.sides[e.side]; {
	case e.missing != "":
		c.Gap(e.side, e.missing)
	case e.data == nil:
		reader.Lost()
	default:
		if !c.spoke[e.side] && !c.tcp.Whole(e.side) {
			reader.Lost()
		}
		c.spoke[e.side] = true
		s.link.Budget.Refill(len(e.data))
		reader.Write(e.data)
	}
	if lock := s.lock(); lock != nil && s.recognised() {
		c.announce(nil, 0)
		for _, side := range c.clientFirst() {
			if !c.readable || s.link.Locks[side] != nil {
				c.Gap(side, "the connection is not decrypted")
			}
		}
	}
}

// stopped reports whether there is nothing to gain from more bytes.
func (c *conn) stopped() bool {
	return c.stack != nil && (c.secondLeg || c.stack.obsolete || c.stack.foreign && !c.readable)
}

// Gap implements stream.Reporter.
func (c *conn) Gap(side stream.Side, reason string) { c.openGap(side, gap{reason, c.mark, false}) }

func (c *conn) openGap(side stream.Side, g gap) {
	switch {
	case c.public != nil:
		c.emitGap(side, g)
	case c.unemitted[side].reason == "":
		c.unemitted[side] = g
	}
}

// Damage implements stream.Reporter. What follows from an earlier gap is not noted again.
func (c *conn) Damage(side stream.Side, reason string) {
	if c.stack.isWhatsApp && !c.inGap[side] && c.unemitted[side].reason == "" {
		c.decoder.note(event.Damage, c.mark.At, fmt.Sprintf("on the connection %s, %s; it is skipped", c, reason))
	}
	c.openGap(side, gap{reason, c.mark, true})
}

func (c *conn) emitGap(side stream.Side, g gap) {
	if !c.inGap[side] {
		c.inGap[side] = true
		dir := c.stack.link.Direction(side)
		if !g.noted && c.stack.lock() == nil {
			c.decoder.note(event.Advice, g.mark.At, fmt.Sprintf("on the connection %s, %s, so %s stanzas may be missing", c, g.reason, dir))
		}
		c.emit(event.Event{Kind: event.Gap, Dir: dir, Reason: g.reason}, g.mark)
	}
}

func (c *conn) emit(e event.Event, at tcpstream.Mark) {
	e.Conn, e.Time, e.At = c.public, at.Time, at.At
	c.decoder.event = e
	c.decoder.sink.Emit(&c.decoder.event)
}

// stanza emits a stanza. The node is nil if it was not parsed.
func (c *conn) stanza(side stream.Side, node *event.Node) {
	s := c.stack
	if c.secondLeg = c.secondLeg || !c.readable && c.decoder.legs.repeats(c); c.secondLeg {
		return
	}
	s.isWhatsApp = true
	c.announce(node, side)
	if !c.readable || c.keyLines != len(s.link.KeyLines) {
		c.describe()
	}
	if !c.readable {
		c.readable = true
		c.noteOddities()
	}
	c.inGap[side] = false
	e := event.Event{Kind: event.Chatter, Dir: s.link.Direction(side)}
	if node != nil && event.ConcernsCalls(node.Tag) {
		e.Kind, e.Node, c.sawCall = event.Stanza, node, true
	}
	c.emit(e, c.mark)
}

// announce makes the event.Conn, and emits the gaps so far. first is the stanza that prompts it, if one does.
func (c *conn) announce(first *event.Node, sender stream.Side) {
	if c.public != nil {
		return
	}
	link := &c.stack.link
	link.Orient(c.guessClient(first, sender))
	client := c.clientFirst()[0]
	c.public = &event.Conn{Source: "capture", Local: c.flow.ends[client], Remote: c.flow.ends[client.Other()]}
	c.describe()
	// A tap in the clear has no opening to miss, and nothing of a call comes before its offer.
	fresh := link.Opening || len(link.KeyLines) == 0 && first.Child("offer") != nil
	for _, side := range c.clientFirst() {
		if !fresh && !c.tcp.Whole(side) {
			c.emitGap(side, gap{"the capture begins after the connection did", c.flow.first, false})
		}
		if g := c.unemitted[side]; g.reason != "" {
			c.emitGap(side, g)
		}
	}
}

func (c *conn) clientFirst() [2]stream.Side {
	client := stream.Side(c.stack.link.Direction(0))
	return [2]stream.Side{client, client.Other()}
}

// guessClient goes by a stanza's addresses, as a client names the recipient and a server the sender, or else by the ports.
func (c *conn) guessClient(node *event.Node, sender stream.Side) stream.Side {
	switch to, from := node.Attr("to") != "", node.Attr("from") != ""; {
	case to && !from:
		return sender
	case from && !to, node != nil && node.Tag == "success":
		return sender.Other()
	case c.flow.ends[0].Port() < c.flow.ends[1].Port():
		return 1
	}
	return 0
}

func (c *conn) describe() {
	link := &c.stack.link
	layers := append([]string{"TCP"}, link.Layers[:]...)
	layers = slices.DeleteFunc(layers, func(name string) bool { return name == "" })
	public, keyLines := c.public, slices.Clone(link.KeyLines)
	c.keyLines = len(keyLines)
	c.decoder.sink.InTurn(func() { public.Layers, public.KeyLines = layers, keyLines })
}

func (c *conn) noteOddities() {
	s := c.stack
	if s.noise != nil && s.noise.Swapped() {
		c.decoder.note(event.LockedSignalling, c.mark.At, fmt.Sprintf(
			"the two keys of the WA_NOISE_KEYS line for the connection %s are swapped, and were used the other way round: log the client-to-server key first; %s", c, seeDocs))
	}
	if s.dictionary != 0 && s.dictionary != wabinary.Dictionary && s.link.Layers[stream.Encoding] == "WABinary" {
		c.decoder.note(event.Advice, c.mark.At, fmt.Sprintf(
			"the connection %s uses token dictionary %d and was read with dictionary %d, so names in its stanzas may be wrong", c, s.dictionary, wabinary.Dictionary))
	}
}

// checkBothSides reports a direction of which no segment has been captured.
func (c *conn) checkBothSides() {
	for side := range stream.Side(2) {
		if c.public != nil && !c.tcp.Seen(side) {
			c.Gap(side, "this direction of the connection is not in the capture")
		}
	}
}

// end emits the last events. closed is false when the connection only passes out of sight.
func (c *conn) end(closed bool) {
	c.ended = true
	if c.stack == nil {
		return
	}
	if c.stack.isWhatsApp && !c.stopped() && c.unemitted != [2]gap{} {
		c.announce(nil, 0)
	}
	if c.public == nil {
		return
	}
	c.mark = c.flow.last
	c.checkBothSides()
	for side := range stream.Side(2) {
		if c.stack.obsolete {
			c.openGap(side, gap{"the connection is not decrypted", c.mark, true})
		} else if c.stack.sides[side].Pending() {
			c.Gap(side, "the capture ends inside a message")
		}
	}
	if closed {
		c.emit(event.Event{Kind: event.Closed}, c.mark)
		c.public, c.inGap = nil, [2]bool{}
	}
}

// String names the connection by its addresses and the server's name.
func (c *conn) String() string {
	link := &c.stack.link
	link.Orient(c.guessClient(nil, 0))
	client := c.clientFirst()[0]
	name := fmt.Sprintf("%s -> %s", c.flow.ends[client], c.flow.ends[client.Other()])
	printable := !strings.ContainsFunc(link.Host, func(r rune) bool { return r <= ' ' || r > '~' })
	if link.Host != "" && printable && len(link.Host) <= maxHostLength && link.Host != c.flow.ends[client.Other()].String() {
		name += " (" + link.Host + ")"
	}
	return name
}
