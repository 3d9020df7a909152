package correlate

import (
	"slices"

	"github.com/calltrace/calltrace/decode"
)

// adoptOrphans gives a call the packets that came before its stanzas, as they do when a log's
// clock is a little behind the capture's, or when the trace begins in the middle of the call.
func (t *tracker) adoptOrphans(c *Call, s *Stanza) {
	for _, orphan := range slices.Backward(slices.Clone(t.orphans)) {
		m, slot := orphan.wire, &c.wire
		if m == nil {
			m, slot = orphan.logged, &c.logged
		}
		if m == nil || *slot != nil {
			continue
		}
		by := c.claims(m, s)
		if by == Unjoined {
			continue
		}
		*slot, m.call = m, c
		for _, path := range m.Paths {
			path.Joined = by
		}
		c.Order, c.last = min(c.Order, orphan.Order), latest(c.last, orphan.last)
		orphan.wire, orphan.logged = nil, nil
		t.forget(orphan)
	}
}

func (c *Call) claims(m *Media, s *Stanza) Join {
	offered := false
	for _, path := range m.Paths {
		switch {
		case path.Flow.CallID != "" && path.Flow.CallID == c.ID:
			return ByLog
		case containsBytes(c.relayKeys.tokens, path.token):
			return ByToken
		}
		offered = offered || c.OfferedAt(path.Flow.Remote) != nil
	}
	for _, stream := range slices.Concat(m.Streams, m.Announced) {
		if c.derives(stream.Dir, stream.SSRC) {
			return BySSRC
		}
	}
	slack := clockSlack + s.line().conn.Resolution
	orphan := m.call
	justBegun := s.Time.Sub(orphan.start) <= slack && len(decode.RelayBlocks(s.Node)) > 0 && (offered || !c.knowsRelayAddresses())
	underWay := c.offer == nil && !s.Offline() && s.Time.Sub(orphan.last) <= slack && (c.end == nil || c.end == s)
	if justBegun || underWay {
		return ByTime
	}
	return Unjoined
}
