package timeline

import (
	"sort"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// hindsight answers what comes later in a call without a search from each stanza, which would be quadratic.
type hindsight struct {
	// lastAction is the last <call>, and lastAcked the last sent one that the server acked.
	lastAction, lastAcked *correlate.Stanza
	// lastRound is the index of the last sent <call> after which the client received, and acked, another.
	lastRound int
	// deciders are the sent terminates and the received accepts.
	deciders []*correlate.Stanza
	// answerers sent this client a preaccept, an accept or a reject.
	answerers map[decode.JID]bool
	// decliners are the accounts that rejected.
	decliners map[decode.JID]bool
	responded bool
	// lastToAnswerer is the index of the last stanza sent to the device that accepted, once that is known.
	lastToAnswerer int
}

func (h *hindsight) scan(stanzas []*correlate.Stanza) {
	h.answerers, h.decliners = map[decode.JID]bool{}, map[decode.JID]bool{}
	lastSent := 0
	for _, s := range stanzas {
		sent := s.Dir == decode.Sent
		h.responded = h.responded || !sent && s.Action != nil && !s.Is("terminate")
		if s.Node.Tag != "call" {
			continue
		}
		h.lastAction = s
		switch acked := s.Reply("ack") != nil; {
		case sent && acked:
			h.lastAcked, lastSent = s, s.Index
		case sent:
			lastSent = s.Index
		case acked:
			h.lastRound = lastSent
		}
		if sent && s.Is("terminate") || !sent && s.Is("accept") {
			h.deciders = append(h.deciders, s)
		}
		if !sent && s.Is("preaccept", "accept", "reject") {
			h.answerers[s.Peer] = true
		}
		if !sent && s.Is("reject") {
			h.decliners[s.Peer.Account()] = true
		}
	}
}

// decidersAfter returns the next few of them: a callee has only so many devices to dismiss.
func (h *hindsight) decidersAfter(s *correlate.Stanza) []*correlate.Stanza {
	const few = 16
	later := h.deciders[sort.Search(len(h.deciders), func(i int) bool { return h.deciders[i].Index > s.Index }):]
	return later[:min(len(later), few)]
}

func (t *Timeline) findLastToAnswerer() {
	for _, s := range t.Call.Stanzas {
		if s.Dir == decode.Sent && s.Node.Tag == "call" && t.Reaches(s, t.Accept.Peer) {
			t.later.lastToAnswerer = s.Index
		}
	}
}
