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
	return class == "call" || class == "" || class == "receipt" && awaited("receipt")
}

func (t *tracker) expectReply(s *Stanza) {
	alike := t.requests[keyOf(s)]
	t.requests[keyOf(s)] = append(alike[max(0, len(alike)-maxAlike):], s)
	if s.Dir == decode.Received && s.Node.Tag == "call" {
		s.call.unacked++
		l := s.line()
		if len(l.unacked) == maxUnacked {
			l.unacked = slices.Delete(l.unacked, 0, 1)
		}
		l.unacked = append(l.unacked, s)
	}
}

func (t *tracker) reply(s *Stanza) *Call {
	c, request := t.findAnswered(s)
	if c == nil {
		return nil
	}
	if c.mergeTwin(s) {
		t.learnRelays(c, s)
		return c
	}
	if request != nil {
		if s.Dir == decode.Sent && request.Node.Tag == "call" && len(request.Replies) == 0 {
			c.unacked--
		}
		if s.Dir == decode.Sent && s.Node.Tag == "ack" {
			request.line().unacked = remove(request.line().unacked, request)
		}
		if s.Request = request; len(request.Replies) < maxDevices || request.Reply(s.Node.Tag) == nil {
			request.Replies = append(request.Replies, s)
		}
	}
	t.add(c, s)
	return c
}

// findAnswered returns the call that a reply belongs to, and the stanza that it answers if that was seen.
func (t *tracker) findAnswered(s *Stanza) (*Call, *Stanza) {
	key := requestKey{s.Dir.Reverse(), "call", s.id()}
	switch {
	case s.Node.Tag == "stream:error":
		key = requestKey{decode.Received, "call", s.Node.Child("ack").Attr("id")}
	case s.Node.Tag == "ack" && s.Node.Attr("class") == "receipt":
		key.tag = "receipt"
	}
	if request := t.findRequest(s, key); request != nil {
		return request.call, request
	}
	switch {
	case s.Node.Tag == "stream:error" && s.Node.Child("ack").Attr("class") == "call":
		return t.strayCall(s), nil
	case s.Node.Tag == "ack" && key.tag == "call":
		return t.findByAckContent(s)
	case s.Node.Tag == "receipt" && s.Action != nil:
		return t.findByReceiptContent(s)
	}
	return nil, nil
}

// findRequest looks on the reply's own connection first, then on the client's others.
func (t *tracker) findRequest(reply *Stanza, key requestKey) *Stanza {
	var best *Stanza
	bestScore := 0
	for _, request := range slices.Backward(t.requests[key]) {
		score := 1
		if seen, found := request.seenBy(reply.line().source); found && seen.line == reply.line() {
			score += 8
		} else if _, used := reply.line().live[request.call]; !used && !sameClient(request.line(), reply.line()) {
			continue
		}
		if request.Peer == reply.Peer {
			score += 4
		}
		if request.Reply(reply.Node.Tag) == nil {
			score += 2
		}
		if score > bestScore {
			best, bestScore = request, score
		}
	}
	return best
}

func sameClient(a, b *line) bool {
	return a.self.IsUser() && a.self == b.self || a.conn.Client != "" && a.conn.Client == b.conn.Client
}

// findByAckContent places an ack whose id matches nothing. A server's ack may name its call in a
// child. The client's is taken to be for a stanza that still waits for one: see settleReplies.
func (t *tracker) findByAckContent(s *Stanza) (*Call, *Stanza) {
	if s.Dir == decode.Received {
		for _, child := range s.Node.Children {
			for _, c := range t.byID[strings.ToUpper(child.Attr("call-id"))] {
				if _, used := s.line().live[c]; used && c.ID != "" {
					return c, nil
				}
			}
		}
		return nil, nil
	}
	var best *Stanza
	for _, waiting := range s.line().unacked {
		if waiting.call.ID == s.id() && s.id() != "" {
			best = waiting
			break
		}
		if waiting.call.Relate(waiting.Peer, s.Peer) != OtherAccount {
			best = waiting
		}
	}
	if best == nil {
		return nil, nil
	}
	s.WrongID = true
	return best.call, best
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
		s.WrongID = true
		return c, offer
	}
	return c, nil
}

// settleReplies undoes guesses that later stanzas proved wrong, and ties replies that a log
// printed ahead of their requests.
func (c *Call) settleReplies() {
	var requests map[requestKey]*Stanza
	for _, s := range c.Stanzas {
		if !s.WrongID {
			continue
		}
		if requests == nil {
			requests = map[requestKey]*Stanza{}
			for _, request := range c.Stanzas {
				requests[keyOf(request)] = request
			}
		}
		guess := s.Request
		exact := requests[requestKey{s.Dir.Reverse(), "call", s.id()}]
		answered := s.Node.Tag == "ack" && slices.ContainsFunc(guess.Replies, func(reply *Stanza) bool {
			return reply.Node.Tag == "ack" && !reply.WrongID
		})
		if exact == nil && !answered {
			continue
		}
		guess.Replies = remove(guess.Replies, s)
		s.WrongID, s.Request = false, exact
		if exact != nil {
			exact.Replies = append(exact.Replies, s)
		}
	}
}
