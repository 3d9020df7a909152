package correlate

import (
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode"
)

const (
	// maxUnacked is how many unanswered stanzas of a connection an ack with a wrong id is tried against.
	maxUnacked = 32
	// maxAlike is how many requests with one id, or calls with one call-id, a stanza is tried against.
	// A client that uses one id for everything must not make the work quadratic.
	maxAlike = 32
)

// A requestKey finds the stanzas that a reply can answer. One id appears on an offer, on its
// receipts and on their acks, so the direction and the tag are part of it.
type requestKey struct {
	dir decode.Direction
	tag string
	id  string
}

func keyOf(s *Stanza) requestKey { return requestKey{s.Dir, s.Node.Tag, s.id()} }

// mayAnswerCall sorts out the acks and receipts of messages, which are most of a busy client's traffic.
func (t *tracker) mayAnswerCall(ev *decode.Event) bool {
	n := ev.Node
	awaited := func(tag string) bool { return len(t.requests[requestKey{ev.Dir.Reverse(), tag, n.Attr("id")}]) > 0 }
	if n.Tag != "ack" {
		return len(n.Children) > 0 || awaited("call")
	}
	class := n.Attr("class")
	return class == "call" || class == "" ||
		class == "receipt" && (awaited("receipt") || len(t.requests[requestKey{ev.Dir, "call", n.Attr("id")}]) > 0)
}

func (t *tracker) expectReply(s *Stanza) {
	alike := t.requests[keyOf(s)]
	t.requests[keyOf(s)] = append(alike[max(0, len(alike)-maxAlike):], s)
	if s.Dir == decode.Received && s.Node.Tag == "call" {
		s.call.unacked++
		l := s.connection()
		l.unacked = slices.DeleteFunc(l.unacked, func(waiting *Stanza) bool { ack := waiting.Reply("ack"); return ack != nil && !ack.WrongID })
		l.unacked = append(l.unacked[max(0, len(l.unacked)-maxUnacked):], s)
	}
}

func (t *tracker) reply(s *Stanza) *Call {
	c, request := t.findAnswered(s)
	if c != nil {
		if same := c.mergeDuplicate(s); same != nil {
			// The other source may lack the request, or show it later.
			if request != nil && !s.WrongID && (same.Request == nil || same.WrongID) {
				same.untie()
				same.tie(request)
			}
			t.learnRelays(c, s)
			return c
		}
	}
	if l := s.connection(); request == nil || s.WrongID {
		l.unmatched = append(l.unmatched[max(0, len(l.unmatched)-maxUnacked):], s)
	}
	if c == nil {
		return nil
	}
	if request != nil {
		s.tie(request)
	}
	t.add(c, s)
	if s.Node.Tag == "receipt" {
		t.claimEarlyReplies(s)
	}
	return c
}

// tie makes s a reply to the request.
func (s *Stanza) tie(request *Stanza) {
	if s.Dir == decode.Sent && request.Node.Tag == "call" && len(request.Replies) == 0 {
		request.call.unacked--
	}
	if s.Request = request; len(request.Replies) < maxDevices || request.Reply(s.Node.Tag) == nil {
		request.Replies = append(request.Replies, s)
	}
}

// untie undoes a guess at what s answers.
func (s *Stanza) untie() {
	if guess := s.Request; guess != nil {
		if guess.Replies = remove(guess.Replies, s); s.Dir == decode.Sent && len(guess.Replies) == 0 {
			guess.call.unacked++
		}
	}
	s.Request, s.WrongID = nil, false
}

// claimEarlyReplies ties to a request the replies that a log printed just ahead of it: threads race,
// and a store that sorts by time shuffles the lines of one tick.
func (t *tracker) claimEarlyReplies(request *Stanza) {
	if request.call == nil || request.id() == "" {
		return
	}
	for _, l := range request.call.connections {
		for _, early := range slices.Clone(l.unmatched) {
			if (early.Request == nil || early.WrongID) && keyAnswered(early) == keyOf(request) && request.Time.Sub(early.Time) <= clockSlack {
				l.unmatched = remove(l.unmatched, early)
				t.withdraw(early)
				t.reply(early)
			}
		}
	}
}

// withdraw takes a stanza out of the call that it was guessed to belong to.
func (t *tracker) withdraw(reply *Stanza) {
	reply.untie()
	if c := reply.call; c != nil {
		c.Stanzas = slices.Delete(c.Stanzas, reply.Index, reply.Index+1)
		for _, later := range c.Stanzas[reply.Index:] {
			later.Index--
		}
		unlist(t.requests, keyOf(reply), reply)
		if c.byFingerprint != nil {
			unlist(c.byFingerprint, decode.Fingerprint(reply.Dir, reply.Node), reply)
		}
	}
	reply.call = nil
}

// keyAnswered is the key of the stanza that a reply names.
func keyAnswered(reply *Stanza) requestKey {
	switch {
	case reply.Node.Tag == "stream:error":
		return requestKey{decode.Received, "call", reply.Node.Child("ack").Attr("id")}
	case reply.Node.Tag == "ack" && reply.Node.Attr("class") == "receipt":
		return requestKey{reply.Dir.Reverse(), "receipt", reply.id()}
	}
	return requestKey{reply.Dir.Reverse(), "call", reply.id()}
}

// findAnswered returns the call that a reply belongs to, and the stanza that it answers if that was seen.
func (t *tracker) findAnswered(s *Stanza) (*Call, *Stanza) {
	key := keyAnswered(s)
	request := t.findRequest(s, key)
	if request != nil && request.call.Stray && request.Is("link_join") {
		if c := t.joinedCall(s); c != nil {
			return c, t.claimJoin(c, request)
		}
	}
	if request != nil {
		return request.call, request
	}
	if s.byLink() && s.Node.Tag == "ack" {
		if c := t.joinedCall(s); c != nil {
			return c, nil
		}
	}
	switch {
	case s.Node.Tag == "stream:error" && s.Node.Child("ack").Attr("class") == "call":
		return t.strayCall(s), nil
	case s.Node.Tag == "ack" && key.tag == "call":
		return t.placeUnmatchedAck(s)
	case s.Node.Tag == "ack":
		// The trace lacks the receipt, which has the id of the <call> that it answers.
		if call := t.findRequest(s, requestKey{s.Dir, "call", s.id()}); call != nil {
			return call.call, nil
		}
	case s.Node.Tag == "receipt" && s.Action != nil:
		return t.findByReceiptContent(s)
	}
	return nil, nil
}

// findRequest prefers a request on the reply's own connection, then one with the reply's peer, then
// one that still waits for such a reply, then the newest.
func (t *tracker) findRequest(reply *Stanza, key requestKey) *Stanza {
	l := reply.connection()
	var best *Stanza
	var bestFit fit
	for _, request := range slices.Backward(t.requests[key]) {
		seen, _ := request.seenBy(l.source)
		if _, used := l.live[request.call]; seen.connection != l && !used && !sameClient(request.connection(), l) {
			continue
		}
		if f := (fit{seen.connection == l, request.Peer == reply.Peer, request.Reply(reply.Node.Tag) == nil}); best == nil || f.beats(bestFit) {
			best, bestFit = request, f
		}
	}
	return best
}

// A fit holds the ways in which a candidate matches, the weightiest first.
type fit [3]bool

func (f fit) beats(other fit) bool {
	for i := range f {
		if f[i] != other[i] {
			return f[i]
		}
	}
	return false
}

func sameClient(a, b *connection) bool {
	return a.self.IsUser() && a.self == b.self || a.conn.Client != "" && a.conn.Client == b.conn.Client
}

// placeUnmatchedAck places an ack whose id matches nothing. The client's is taken to be for a stanza
// that still waits for one: see settleReplies. Any other shows that the trace lacks its request,
// and goes to the call that it names or whose party it names.
func (t *tracker) placeUnmatchedAck(s *Stanza) (*Call, *Stanza) {
	if waiting := awaitingAck(s); waiting != nil {
		s.WrongID = idsDiffer(s, waiting)
		return waiting.call, waiting
	}
	for _, child := range s.Node.Children {
		id := child.Attr("call-id")
		for _, c := range t.byID[strings.ToUpper(id)] {
			if _, used := s.connection().live[c]; used && id != "" {
				return c, nil
			}
		}
		if id != "" && s.Node.Attr("error") != "" {
			s.Action = child
			c := t.beginCall(s)
			if s.Action = nil; s.Node.Attr("type") == "offer" {
				c.Direction = Outgoing
			}
			return c, nil
		}
	}
	if s.Node.Attr("class") != "call" {
		return nil, nil
	}
	var newest *Call
	for c := range s.connection().live {
		going := c.end == nil || s.Time.Sub(c.end.Time) <= clockSlack
		if !c.Stray && going && (newest == nil || c.Order > newest.Order) && (c.involves(s.Peer) || s.Peer.User == c.ID) {
			newest = c
		}
	}
	// An offer starts a call, so its ack is not that of a call under way.
	if s.Node.Attr("type") == "offer" {
		newest = nil
	}
	if newest == nil && s.Dir == decode.Received && s.Node.Attr("error") != "" {
		return t.strayCall(s), nil
	}
	return newest, nil
}

// idsDiffer reports whether the trace shows that a reply has another id than its request.
func idsDiffer(reply, request *Stanza) bool {
	return reply.id() != request.id() && !request.Node.Implied && !isMasked(reply.id()) && !isMasked(request.id())
}

// isMasked leaves out a placeholder such as {call-id}, which says by its name what the value is.
func isMasked(value string) bool {
	return decode.IsPlaceholder(value) && !strings.ContainsAny(value[:1], "{<")
}

// awaitingAck finds the stanza that a client's ack with an unknown id was probably meant for.
func awaitingAck(ack *Stanza) (best *Stanza) {
	if ack.Dir == decode.Received || ack.Node.Cut {
		return nil
	}
	for _, waiting := range ack.connection().unacked {
		switch kind := ack.Node.Attr("type"); {
		case waiting.Reply("ack") != nil:
		case waiting.call.ID == ack.id() && ack.id() != "":
			return waiting
		case waiting.call.Relate(waiting.Peer, ack.Peer) != OtherAccount && (kind == "" || kind == waiting.Name()):
			best = waiting
		}
	}
	return best
}

// findByReceiptContent places a receipt by the call-id in its child.
func (t *tracker) findByReceiptContent(s *Stanza) (*Call, *Stanza) {
	c := bestMatch(s, t.candidates(s))
	if c == nil && s.Dir == decode.Sent {
		c = t.callOfStanza(s, s.Action.Attr("call-id"))
	}
	if c == nil {
		if s.Action.Attr("call-id") == "" {
			return nil, nil
		}
		return t.beginCall(s), nil
	}
	if offer := c.offer; s.Name() == "offer" && offer != nil && offer.Dir != s.Dir {
		s.WrongID = idsDiffer(s, offer)
		return c, offer
	}
	return c, nil
}

// settleReplies undoes the guess that an ack has a wrong id, where the right one followed.
func (c *Call) settleReplies() {
	for _, s := range c.Stanzas {
		if guess := s.Request; s.WrongID && s.Node.Tag == "ack" && slices.ContainsFunc(guess.Replies, func(reply *Stanza) bool {
			return reply.Node.Tag == "ack" && !reply.WrongID
		}) {
			s.untie()
		}
	}
}
