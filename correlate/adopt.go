package correlate

import (
	"cmp"
	"slices"

	"github.com/calltrace/calltrace/decode"
)

// adoptOrphans gives a call the packets that came before its stanzas, as they do when a log's
// clock is a little behind the capture's, or when the trace begins in the middle of the call.
// last says that the call will find no packets of its own any more.
func (t *tracker) adoptOrphans(c *Call, s *Stanza, last bool) {
	for _, orphan := range slices.Backward(slices.Clone(t.orphans)) {
		m := cmp.Or(orphan.wire, orphan.logged)
		if m == nil || *c.slotFor(m.Paths[0].Flow) != nil {
			continue
		}
		if by := c.claims(m, s, last); by != Unjoined && (by != ByTime || !t.elsewhere(c, m.Paths[0].Flow, m.Paths[0].first().At)) {
			t.adopt(c, m, by)
		}
	}
}

// adopt moves packets, with all that was counted of them, to a call that has none.
func (t *tracker) adopt(c *Call, m *Media, by Join) {
	former, flow := m.call, m.Paths[0].Flow
	*former.slotFor(flow), *c.slotFor(flow), m.call = nil, m, c
	for _, path := range m.Paths {
		path.Joined = by
	}
	c.last, c.watched = latest(c.last, former.last), c.watched || former.watched
	if len(former.Stanzas) == 0 {
		c.Order = min(c.Order, former.Order)
		t.forget(former)
	}
}

func (c *Call) claims(m *Media, s *Stanza, last bool) Join {
	offered := false
	for _, path := range m.Paths {
		switch {
		case c.loggedElsewhere(path.Flow, path.first().At):
			return Unjoined
		case path.Flow.CallID != "" && path.Flow.CallID == c.ID:
			return ByLog
		case containsBytes(c.relayKeys.tokens, path.token):
			return ByToken
		}
		offered = offered || c.OfferedAt(path.Flow.Remote) != nil
	}
	if c.mirroredBy(m) {
		return Unjoined
	}
	for _, stream := range slices.Concat(m.Streams, m.Announced) {
		// At the end of the call, packets sent with the peer's SSRC count as the client's if it sent no others.
		if owner, slot := c.deriveOwner(stream.Dir, stream.SSRC); slot >= 0 && (owner.mistake == "" || last && stream.Dir == decode.Sent) {
			return BySSRC
		}
	}
	slack := clockSlack + s.connection().conn.Resolution
	orphan := m.call
	justBegun := s.Time.Sub(orphan.start).Abs() <= slack && len(decode.RelayBlocks(s.Node)) > 0 && (offered || !c.knowsRelayAddresses())
	underWay := c.offer == nil && !s.Offline() && s.Time.Sub(orphan.last) <= slack && orphan.start.Before(s.Time) && (c.end == nil || c.end == s)
	peers := slices.ContainsFunc(m.Announced, c.swaps)
	if (justBegun || underWay) && !peers && !c.disownsAll(m) {
		return ByTime
	}
	return Unjoined
}

// disownsAll is disowns for packets that came before the call: both their token and their SSRCs are another's.
func (c *Call) disownsAll(m *Media) bool {
	ours := func(s *Stream) bool { _, slot := c.deriveOwner(s.Dir, s.SSRC); return slot >= 0 }
	return c.Self.IsLID() && len(c.relayKeys.tokens) > 0 && len(m.Announced) > 0 && !slices.ContainsFunc(m.Announced, ours) &&
		!slices.ContainsFunc(m.Paths, func(path *Path) bool { return len(path.token) == 0 })
}
