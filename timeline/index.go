package timeline

import (
	"sort"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A stanzaIndex answers what comes later in a call without a search from each stanza, which would be quadratic.
type stanzaIndex struct {
	// lastAction is the last <call>, and lastAcked the last sent one that the server acked.
	lastAction, lastAcked *correlate.Stanza
	// lastRound is the last sent <call> after which the client received, and acked, another.
	lastRound *correlate.Stanza
	// deciders are the sent terminates and the received accepts.
	deciders []*correlate.Stanza
	// answerers sent this client a preaccept, an accept or a reject.
	answerers map[decode.JID]bool
	responded bool
	// lastToAnswerer is the index of the last stanza sent to the device that accepted, once that is known.
	lastToAnswerer int
}

func (x *stanzaIndex) scan(stanzas []*correlate.Stanza) {
	x.answerers = map[decode.JID]bool{}
	var lastSent *correlate.Stanza
	for _, s := range stanzas {
		sent := s.Dir == decode.Sent
		x.responded = x.responded || !sent && s.Action != nil && !s.Is("terminate")
		if s.Node.Tag != "call" {
			continue
		}
		x.lastAction = s
		switch acked := s.Reply("ack") != nil; {
		case sent && acked:
			x.lastAcked, lastSent = s, s
		case sent:
			lastSent = s
		case acked:
			x.lastRound = lastSent
		}
		if sent && s.Is("terminate") || !sent && s.Is("accept") {
			x.deciders = append(x.deciders, s)
		}
		if !sent && s.Is("preaccept", "accept", "reject") {
			x.answerers[s.Peer] = true
		}
	}
}

// decidersAfter returns the next few of them: a callee has only so many devices to dismiss.
func (x *stanzaIndex) decidersAfter(s *correlate.Stanza) []*correlate.Stanza {
	const few = 16
	later := x.deciders[sort.Search(len(x.deciders), func(i int) bool { return x.deciders[i].Index > s.Index }):]
	return later[:min(len(later), few)]
}

func (t *Timeline) findLastToAnswerer() {
	for _, s := range t.Call.Stanzas {
		if s.Dir == decode.Sent && s.Node.Tag == "call" && t.Reaches(s, t.Accept.Peer) {
			t.index.lastToAnswerer = s.Index
		}
	}
}
