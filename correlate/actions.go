package correlate

import (
	"cmp"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode"
)

// stanza links one stanza and returns its call, or nil when it concerns none.
func (t *tracker) stanza(ev *decode.Event, seen sighting) *Call {
	switch ev.Node.Tag {
	case "success":
		t.login(seen.connection, ev)
	case "call":
		return t.action(newStanza(ev, seen))
	case "ack", "receipt", "stream:error":
		if t.mayAnswerCall(ev) {
			return t.reply(newStanza(ev, seen))
		}
	}
	return nil
}

// login learns who a connection's client is. Two clients that write through one logger cannot be
// told apart, and then no identity is better than the wrong one.
func (t *tracker) login(l *connection, success *decode.Event) {
	self := decode.ParseJID(success.Node.Attr("lid"))
	if first, known := t.logins[l.conn.Client]; known && first != self {
		t.refuse(success.At, "a second device logs in through the same logger; if two clients run at once, give each logger its own name, or their calls may be confused")
		self = decode.JID{}
	}
	l.self = self
	if l.conn.Client != "" {
		t.logins[l.conn.Client] = self
	}
}

func (t *tracker) action(s *Stanza) *Call {
	candidates := t.candidates(s)
	for _, c := range candidates {
		if c.mergeDuplicate(s) != nil {
			t.learnRelays(c, s)
			return c
		}
	}
	c := t.route(s, candidates)
	if c.mergeDuplicate(s) == nil {
		t.add(c, s)
		t.claimEarlyReplies(s)
	}
	return c
}

// candidates lists, newest first, the open calls of the stanza's client that have its call-id in any letter case.
func (t *tracker) candidates(s *Stanza) []*Call {
	var found []*Call
	for _, c := range slices.Backward(t.byID[strings.ToUpper(s.Action.Attr("call-id"))]) {
		if c.ownedBy(s) {
			found = append(found, c)
		}
	}
	return found
}

func (t *tracker) route(s *Stanza, candidates []*Call) *Call {
	if s.Is("offer", "offer_notice") {
		return t.routeOffer(s, candidates)
	}
	if c := bestMatch(s, candidates); c != nil {
		return c
	}
	if c := t.intendedCall(s); c != nil {
		return c
	}
	if s.Action.Attr("call-id") == "" {
		return t.strayCall(s)
	}
	c := t.beginCall(s)
	if join := unansweredJoin(s); join != nil {
		t.claimJoin(c, join)
	}
	return c
}

func (t *tracker) routeOffer(s *Stanza, candidates []*Call) *Call {
	for _, c := range candidates {
		if c.ID != s.Action.Attr("call-id") || c.Relate(c.Creator, s.creator()) == OtherAccount {
			continue
		}
		if s.Dir == decode.Received && c.mayRejoin() {
			return c // rung back into a call that it left
		}
		invitation := s.Dir == decode.Sent && c.end == nil && (c.accept != nil || s.invites() || c.Relate(s.creator(), c.Self) == OtherAccount)
		if c.Direction != Unknown && c.Direction != c.impliedDirection(s) && !invitation {
			continue
		}
		// A queue can deliver an offer after its own terminate, or deliver it twice.
		overtaken := c.offer == nil && s.Dir == decode.Received
		if c.end == nil || c.end.Node.Tag == "ack" || overtaken || t.firstDelivery(c, s) != nil {
			return c
		}
		next := t.beginCall(s)
		next.PreviousEnd = c.terminate
		return next
	}
	return t.beginCall(s)
}

// bestMatch prefers the call with the stanza's creator. One with another creator still matches
// when the stanza is between its parties, so that a rule can point at the change.
func bestMatch(s *Stanza, candidates []*Call) *Call {
	var best *Call
	var bestFit fit
	for _, c := range candidates {
		creator, parties := c.Relate(c.Creator, s.creator()) != OtherAccount, c.involves(s.Peer) || s.Dir == decode.Sent
		if f := (fit{creator, parties, c.impliedDirection(s) == c.Direction}); (creator || parties) && f.beats(bestFit) {
			best, bestFit = c, f
		}
	}
	return best
}

func (c *Call) involves(jid decode.JID) bool {
	return slices.ContainsFunc(c.devices, func(device decode.JID) bool { return c.Relate(device, jid).Same() })
}

// intendedCall finds the call that an action with a missing or mistaken call-id was meant for.
func (t *tracker) intendedCall(s *Stanza) *Call {
	id, l := s.Action.Attr("call-id"), s.connection()
	if strings.HasPrefix(s.Name(), "link_") || id != "" && s.Dir == decode.Received {
		return nil
	}
	if c := t.callOfStanza(s, id); c != nil {
		return c
	}
	var newest *Call
	for c := range l.live {
		if c.Stray || c.end != nil || !c.involves(s.Peer) || newest != nil && newest.Order > c.Order {
			continue
		}
		// Only the offer can say which id is right, and a hole could hide a second offer.
		decidesIt := s.Is("preaccept", "accept", "reject") && c.Direction == Incoming && c.accept == nil ||
			s.Is("terminate", "transport", "relaylatency") && s.creator() == c.Creator && t.ended.ends[endedKey{id, c.Creator.Account(), c.Direction}] == nil
		if id == "" || id == s.id() || decidesIt && c.offer != nil && len(l.holes[c.offer.Dir]) == 0 {
			newest = c
		}
	}
	return newest
}

// callOfStanza finds the call that has a <call> with a stanza id, for an action that took that for the call-id.
func (t *tracker) callOfStanza(s *Stanza, id string) *Call {
	for _, dir := range []decode.Direction{decode.Received, decode.Sent} {
		if request := t.findRequest(s, requestKey{dir, "call", id}); request != nil && !request.call.Stray {
			return request.call
		}
	}
	return nil
}

func (t *tracker) strayCall(s *Stanza) *Call {
	l := s.connection()
	if l.stray == nil {
		l.stray = t.newCall(s.Time)
		l.stray.Stray = true
	}
	return l.stray
}

func (t *tracker) beginCall(s *Stanza) *Call {
	c := t.newCall(s.Time)
	c.ID, c.Creator = s.Action.Attr("call-id"), s.creator()
	c.learnSelf(s.connection().self)
	c.byLink = s.byLink()
	c.Direction = c.impliedDirection(s)
	c.PreviousEnd = t.ended.ends[c.endedKey()]
	key := strings.ToUpper(c.ID)
	alike := t.byID[key]
	t.byID[key] = append(alike[max(0, len(alike)-maxAlike):], c)
	if len(alike) > 0 {
		watch(t.byID[key]...)
	}
	return c
}

// impliedDirection is who must have placed the call, going by one stanza.
func (c *Call) impliedDirection(s *Stanza) Direction {
	switch {
	case s.Is("offer", "offer_notice") && !s.invites():
		if s.Dir == decode.Sent {
			return Outgoing
		}
		return Incoming
	case c.byLink:
		return Outgoing
	case c.Relate(s.creator(), s.Peer).Same():
		return Incoming
	case c.Relate(s.creator(), s.ownJID()).Same():
		return Outgoing
	case c.Relate(s.creator(), s.ownJID()) == OtherAccount:
		return Incoming
	case c.Relate(s.creator(), s.Peer) == OtherAccount && s.Dir == decode.Sent && s.Peer.IsUser() &&
		s.Is("terminate", "transport", "relaylatency", "mute_v2", "video"):
		return Outgoing
	}
	return Unknown
}

// ownedBy reports whether the stanza's connection can belong to the client whose call this is.
func (c *Call) ownedBy(s *Stanza) bool {
	l := s.connection()
	if _, used := l.live[c]; used {
		return true
	}
	concurrent := false
	for _, other := range c.connections {
		switch {
		case l.self.IsUser() && other.self.IsUser():
			return l.self == other.self
		case l.conn.Client != "" && other.conn.Client != "" && l.source == other.source:
			return l.conn.Client == other.conn.Client
		}
		concurrent = concurrent || !other.closed && other.source == l.source
	}
	if concurrent && s.Is("offer") && !s.Offline() {
		return false
	}
	implied := c.impliedDirection(s)
	if concurrent {
		// The other connection may be a dead one of this client's, but only a known role says so.
		return implied == c.Direction && implied != Unknown || implied == Unknown && c.Direction == Outgoing
	}
	return implied == Unknown || c.Direction == Unknown || implied == c.Direction
}

// maxStanzas bounds one call. A group call of 12 hours has about 9,000.
const maxStanzas = 100_000

func (t *tracker) add(c *Call, s *Stanza) {
	if len(c.Stanzas) == maxStanzas {
		t.refuse(s.At, "a call has more than 100,000 stanzas; the rest of them are left out")
		return
	}
	s.call, s.Index = c, len(c.Stanzas)
	s.Original = t.firstDelivery(c, s)
	c.Stanzas = append(c.Stanzas, s)
	c.last = latest(c.last, s.Time)
	c.use(s.connection())
	if c.byFingerprint != nil {
		c.indexByFingerprint(s)
	}
	if s.id() != "" && (s.Node.Tag == "call" || s.Node.Tag == "receipt") {
		t.expectReply(s)
	}
	if c.Stray {
		return
	}
	c.advance(s)
	if c.learnIdentities(s); c.devicesLeftOut {
		t.refuse(s.At, "a call names more than 512 devices; the rest of them are not followed, and their streams have no owner")
	}
	t.learnRelays(c, s)
	t.adoptOrphans(c, s, s == c.end)
}

func (c *Call) use(l *connection) {
	if _, used := l.live[c]; !used {
		l.live[c] = struct{}{}
		c.connections = append(c.connections, l)
	}
}

func (c *Call) advance(s *Stanza) {
	if s.Action != nil && c.Direction == Unknown {
		c.Direction = c.impliedDirection(s)
	}
	if c.Creator.User == "" {
		c.Creator = s.creator()
	}
	switch c.group = c.group || s.NamesGroup(); {
	case s.Is("offer", "offer_notice"):
		if c.offer == nil && c.impliedDirection(s) == c.Direction && !s.invites() {
			c.offer, c.Creator = s, s.creator()
		} else if c.end != nil && c.end.Node.Tag == "ack" {
			c.end = nil // a retry after a refusal
		}
	case c.group:
		c.advanceGroup(s)
	case s.Is("accept"):
		c.accept = cmp.Or(c.accept, s)
		if c.end != nil && c.end.Dir == decode.Received && (c.end.Is("reject") || s.Dir == decode.Received && s.Peer != c.end.Peer && c.Direction == Outgoing) {
			c.end, c.terminate = nil, nil // one device or invitee declined, and another answered
		}
	case s.Is("terminate") && s.Dir == decode.Received && c.Direction == Outgoing && c.accept != nil && s.Peer.Device != c.accept.Peer.Device:
		// It is not the device in the call that hangs up.
	case s.Is("terminate") && (s.Dir == decode.Received || s.Elsewhere() == ""):
		c.end, c.terminate = cmp.Or(c.end, s), cmp.Or(c.terminate, s)
	case s.Is("reject") && c.accept == nil && !s.DeviceOnly(),
		s.Node.Tag == "ack" && s.Request == c.offer && s.Node.Attr("error") != "":
		c.end = cmp.Or(c.end, s)
	}
}

// firstDelivery returns the stanza of which s is a second delivery.
func (t *tracker) firstDelivery(c *Call, s *Stanza) *Stanza {
	if s.Dir != decode.Received || s.Node.Tag != "call" {
		return nil
	}
	for _, earlier := range t.requests[keyOf(s)] {
		if earlier.call == c && earlier.Name() == s.Name() && earlier.Peer == s.Peer {
			return cmp.Or(earlier.Original, earlier)
		}
	}
	return nil
}
