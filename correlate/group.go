package correlate

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// Roster returns the stanza's <group_info>, or nil. An ack holds it directly.
func (s *Stanza) Roster() *decode.Node {
	return cmp.Or(s.Action.Child("group_info"), s.Node.Child("group_info"))
}

// NamesGroup reports whether a stanza can only be that of a group call.
func (s *Stanza) NamesGroup() bool {
	return s.Roster() != nil || s.byLink() || s.Is("offer_notice", "group_update", "lobby") || strings.HasPrefix(s.Name(), "waiting_room_") ||
		s.Action.Attr("group-jid") != "" || s.Action.Attr("type") == "group" || s.Action.Attr("reason") == "group_call_ended" ||
		s.Peer.Server == "call" && s.Peer.User != "" && s.Is("offer", "preaccept", "accept")
}

// byLink reports whether a stanza shows that this client came to the call by a link.
func (s *Stanza) byLink() bool {
	return s.Is("link_join") || s.Node.Tag == "ack" && s.Node.Attr("type") == "link_join" ||
		s.Action.Attr("type") == "waiting_room" || s.Dir == decode.Received && s.Action.Attr("reason") == "waiting_room_deny"
}

// advanceGroup is advance for a group call, which outlives its members' rejects and terminates.
func (c *Call) advanceGroup(s *Stanza) {
	sent := s.Dir == decode.Sent
	switch {
	case sent && s.Is("accept", "lobby", "link_join"):
		if c.end, c.terminate = nil, nil; s.Is("accept") {
			c.accept = cmp.Or(c.accept, s)
		}
	case s.Is("terminate") && s.Peer.IsUser() && s.Action.Attr("reason") != "group_call_ended" && (c.accept != nil || c.Direction == Outgoing):
		// One member leaves, or is dismissed.
	case s.Is("terminate"):
		c.end, c.terminate = cmp.Or(c.end, s), cmp.Or(c.terminate, s)
		c.endedForAll = c.endedForAll || s.Action.Attr("reason") == "group_call_ended"
	case sent && s.Is("reject") && c.accept == nil && !s.DeviceOnly(), s.Node.Tag == "ack" && s.Request == c.offer && s.Node.Attr("error") != "":
		c.end = cmp.Or(c.end, s)
	case c.Direction != Incoming && (!sent && s.Is("accept") || s.Is("enc_rekey") || showsCompany(s.Roster())), c.offer == nil && s.Is("enc_rekey", "heartbeat"):
		c.accept = cmp.Or(c.accept, s)
	}
}

func showsCompany(roster *decode.Node) bool {
	return len(slices.DeleteFunc(roster.All("user"), func(user *decode.Node) bool { return user.Attr("state") != "connected" })) > 1
}

// invites reports whether a stanza is this client's offer to join a call that is running.
func (s *Stanza) invites() bool {
	return s.Dir == decode.Sent && s.Is("offer") && s.Peer.IsUser() && showsCompany(s.Roster())
}

// mayRejoin reports whether the client has left a group call that goes on.
func (c *Call) mayRejoin() bool { return c.group && c.accept != nil && c.end != nil && !c.endedForAll }

// joinedCall returns the call that the ack of a <link_join> names. The request names only a link,
// so it has waited among the strays until now.
func (t *tracker) joinedCall(ack *Stanza) *Call {
	i := slices.IndexFunc(ack.Node.Children, func(child *decode.Node) bool { return child.Attr("call-id") != "" })
	if i < 0 || ack.Node.Attr("error") != "" || ack.Dir != decode.Received {
		return nil
	}
	ack.Action = ack.Node.Children[i]
	defer func() { ack.Action = nil }()
	for _, c := range t.candidates(ack) {
		if !c.endedForAll && (c.byLink || c.offer == nil || c.mayRejoin()) {
			return c
		}
	}
	return t.beginCall(ack)
}

// claimJoin moves a <link_join> from the strays to its call, and returns it as that call has it.
func (t *tracker) claimJoin(c *Call, join *Stanza) *Stanza {
	replies := join.Replies
	t.withdraw(join)
	for _, ack := range slices.Clone(replies) {
		t.withdraw(ack)
	}
	if c.offer == nil {
		c.byLink, c.Direction = true, Outgoing
	}
	if same := c.mergeDuplicate(join); same != nil {
		return same
	}
	t.add(c, join)
	c.offer = cmp.Or(c.offer, join)
	return join
}

// unansweredJoin finds the <link_join> that led to a call, where the trace lacks the ack that would say so.
func unansweredJoin(s *Stanza) *Stanza {
	const longestWait = 10 * time.Minute
	strays := s.connection().stray
	if strays == nil || s.Peer.Server != "call" || s.Is("offer") {
		return nil
	}
	for _, join := range slices.Backward(strays.Stanzas[max(0, len(strays.Stanzas)-maxAlike):]) {
		ack := join.Reply("ack")
		if join.Is("link_join") && s.Time.Sub(join.Time) < longestWait && (ack == nil || ack.Node.Cut && ack.Node.Attr("error") == "") {
			return join
		}
	}
	return nil
}
