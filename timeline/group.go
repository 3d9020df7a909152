package timeline

import (
	"cmp"
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// findGroup decides whether the call is a group call, and which of its stanzas come before that.
func (t *Timeline) findGroup() {
	stanzas := t.Call.Stanzas
	first := slices.IndexFunc(stanzas, (*correlate.Stanza).NamesGroup)
	if first < 0 {
		// 1:1 calls have a call object too, so it counts only where nothing is said to a single peer.
		t.Group = slices.ContainsFunc(stanzas, func(s *correlate.Stanza) bool { return toCall(s) && s.Node.Tag == "call" }) &&
			!slices.ContainsFunc(stanzas, func(s *correlate.Stanza) bool {
				return s.Peer.IsUser() && (s.Is("offer", "accept") || s.Dir == decode.Sent && s.Is("terminate", "mute_v2", "video"))
			})
		if !t.Group {
			t.oneToOne = stanzas
		}
		return
	}
	t.Group = true
	opener := stanzas[first]
	// Where the trace begins after the accept, a control for a single peer shows the same.
	accepted := slices.ContainsFunc(stanzas[:first], func(s *correlate.Stanza) bool {
		return s.Is("accept") || s.Dir == decode.Sent && s.Peer.IsUser() && s.Is("mute_v2", "video")
	})
	if accepted || t.Offer != nil && t.Offer.Index < first && countConnected(seatsOf(opener.Roster())) > 1 &&
		(opener.Dir == decode.Sent || t.Call.Direction == correlate.Outgoing) {
		t.oneToOne, t.Promoted = stanzas[:first], opener
		if i := slices.IndexFunc(stanzas, func(s *correlate.Stanza) bool { return s.Dir == decode.Received && s.Roster() != nil }); i >= 0 {
			t.Promoted = stanzas[i]
		}
	}
}

// toCall reports whether a stanza goes to the call object, or comes from it.
func toCall(s *correlate.Stanza) bool { return s.Peer.Server == "call" && s.Peer.User != "" }

// InGroup reports whether the call was a group call by the time of a stanza.
func (t *Timeline) InGroup(s *correlate.Stanza) bool { return t.Group && s.Index >= len(t.oneToOne) }

// invites reports whether a sent offer brings someone into a running call.
func (t *Timeline) invites(s *correlate.Stanza) bool {
	return s.Dir == decode.Sent && s.Is("offer") && s.Peer.IsUser() && (t.Call.Direction == correlate.Incoming || countConnected(seatsOf(s.Roster())) > 0)
}

// groupFacts is what the story and the rows need of a group call.
type groupFacts struct {
	// self is this client's device in the rosters, or zero.
	self decode.JID
	// everyone includes those who came after this client's part, and members finds them by account.
	everyone []*Member
	members  map[decode.JID]*Member
	// news says in words what a stanza changed.
	news        map[*correlate.Stanza][]string
	denials     []*correlate.Stanza
	endedForAll *correlate.Stanza
}

// A group follows a group call, stanza by stanza.
type group struct {
	*Timeline
	// number, media and own are from the latest roster.
	number int
	media  string
	own    seat
	// listed says that the server has this client as connected, and leaving that it has yet to learn of its terminate.
	listed, leaving bool
	// out says that this client's part is over unless it asks again, and closed that the call is over for all.
	out, closed bool
	// epoch is the first of Rosters whose members have not changed since.
	epoch      int
	roomNumber int
	// peers counts the members that have a number for a name.
	peers int
}

func (t *Timeline) followGroup() {
	g := &group{Timeline: t, out: t.End != nil}
	t.members, t.news = map[decode.JID]*Member{}, map[*correlate.Stanza][]string{}
	if t.Promoted != nil {
		g.takeOver()
	}
	for _, s := range t.Call.Stanzas[len(t.oneToOne):] {
		switch {
		case s.Original != nil:
		case s.Dir == decode.Sent:
			g.sent(s)
		default:
			g.received(s)
		}
	}
	t.Members = slices.DeleteFunc(slices.Clone(t.everyone), func(m *Member) bool { return !m.met })
}

// takeOver carries on from a 1:1 call.
func (g *group) takeOver() {
	peer := g.member(g.peerAccount())
	if g.media = "audio"; g.Video {
		g.media = "video"
	}
	if g.Outcome != Answered || g.Accept == nil || g.out {
		return
	}
	g.enter(g.Accept)
	if peer == nil {
		return
	}
	device := g.Accept.Peer
	if g.Call.Direction == correlate.Outgoing {
		peer.Invited, peer.Rang = g.Offer, g.Ring
	} else if g.Offer != nil {
		device = g.Offer.Peer
	}
	g.arrives(peer, device, g.Accept)
}

func (g *group) inCall() bool { return g.holds(InCall, client) }

// enter begins one of this client's times in the call. Nothing later undoes the outcome.
func (g *group) enter(s *correlate.Stanza) {
	if g.inCall() || g.closed {
		return
	}
	if g.Outcome != Answered || g.Accept == nil {
		g.Accept = s
	}
	g.Outcome, g.Reject, g.End, g.decidedByEnd, g.out, g.leaving = Answered, nil, nil, false, false, false
	g.set(InWaitingRoom, client, false, s)
	g.set(InCall, client, true, s)
	g.set(InCompany, client, true, s)
	own := g.opening()
	if s.Dir == decode.Sent {
		own = s
	}
	if g.InGroup(s) && own != nil && own.Dir == decode.Sent && own.Action.Child("video") != nil {
		g.set(VideoOn, client, true, s)
	}
}

// knock opens this client's part again, as it asks to be let in.
func (g *group) knock() {
	if g.End, g.decidedByEnd, g.out, g.leaving = nil, false, false, false; g.Outcome != Answered {
		g.Outcome = ""
	}
}

// exit ends this client's part, for now. The outcome holds if it never got in.
func (g *group) exit(s *correlate.Stanza, outcome Outcome) {
	if len(g.denials) > 0 {
		outcome = Rejected
	}
	g.end(s, outcome)
	g.endSpells(client, s)
	g.endEpoch(s)
	g.out, g.listed = true, false
}

// drop follows a roster that no longer has this client.
func (g *group) drop(s *correlate.Stanza) {
	if g.listed = false; g.inCall() {
		g.exit(s, Answered)
	}
}

func (g *group) answeredElsewhere() {
	if g.Call.Direction == correlate.Incoming && (g.Outcome == "" || g.Reject != nil && g.Reject.DeviceOnly()) {
		g.Outcome = AnsweredElsewhere
	}
}

func (g *group) sent(s *correlate.Stanza) {
	if s.Node.Tag != "call" {
		return
	}
	m := g.member(s.Peer)
	switch s.Name() {
	case "offer":
		g.sentOffer(s, m)
	case "link_join":
		g.Video, g.closed = g.Video || s.Action.Attr("media") == "video", false
		g.knock()
	case "preaccept":
		g.Ring = cmp.Or(g.Ring, s)
	case "accept":
		if Refusal(s) == nil {
			g.enter(s)
		} else if g.Outcome != Answered {
			g.Accept = s
		}
	case "reject":
		if !g.inCall() && g.Outcome == "" {
			g.Reject, g.Outcome, g.out = s, Rejected, true
		}
	case "terminate":
		g.hangUp(s, m)
	case "waiting_room_leave":
		if g.holds(InWaitingRoom, client) {
			g.exit(s, Cancelled)
		}
	case "heartbeat":
		if s.Action.Attr("type") == "waiting_room" && g.Join == nil && !g.inCall() {
			g.knock()
			g.set(InWaitingRoom, client, true, s)
		}
	case "waiting_room_deny":
		for _, user := range s.Action.All("user") {
			if m := g.member(decode.ParseJID(user.Attr("jid"))); m != nil && Refusal(s) == nil && m.Standing != Joined {
				m.Standing = Denied
			}
		}
	default:
		if !g.out {
			g.followControl(client, s)
		}
	}
}

func (g *group) sentOffer(s *correlate.Stanza, invitee *Member) {
	g.Video = g.Video || s.Action.Child("video") != nil
	if g.invites(s) && invitee != nil && invitee.Invited != nil {
		g.news[s] = []string{"rings " + invitee.Name + " again"}
	} else if g.invites(s) {
		g.news[s] = []string{"invites " + g.nickname(s.Peer)}
	}
	if g.Outcome == Rejected && g.Call.Direction == correlate.Outgoing && !g.out {
		g.Outcome, g.Reject = "", nil // all had declined, and it tries again
	}
	g.invite(s.Peer, s)
	for _, seat := range seatsOf(s.Roster()) {
		if m := g.member(seat.account); m != nil && !g.invites(s) {
			m.seat.devices = seat.devices
			g.invite(seat.account, s)
		}
	}
}

// hangUp tells a leave from a terminate that only stops an invitee's ringing.
func (g *group) hangUp(s *correlate.Stanza, to *Member) {
	invitee := to != nil && to.Standing != Joined && (g.inCall() || g.Call.Direction == correlate.Outgoing && s != g.index.lastAction)
	switch {
	case s.Elsewhere() != "" || invitee:
		if g.dismissals[s] = true; to != nil && s.Elsewhere() == "" {
			to.Ringing = false
		}
		return
	case g.End != nil && g.End.Is("group_update") && s.Time.Sub(g.End.Time) <= promptly:
		// Within one tick of the clock, the roster can stand before its cause.
		for i := range g.Spells {
			if g.Spells[i].To == g.End {
				g.Spells[i].To = s
			}
		}
		g.End = s
	case g.Call.Direction == correlate.Incoming:
		g.exit(s, Rejected)
	case s.Action.Attr("reason") == "timeout":
		g.exit(s, Missed)
	default:
		g.exit(s, Cancelled)
	}
	g.leaving = true
}

func (g *group) received(s *correlate.Stanza) {
	var m *Member
	if s.Node.Tag != "ack" {
		m = g.member(s.Peer)
	}
	if s.Is("offer", "offer_notice") {
		g.Video = g.Video || s.Action.Child("video") != nil || s.Action.Attr("media") == "video"
	}
	switch room := cmp.Or(s.Action.Child("waiting_room"), s.Node.Child("waiting_room")); {
	case s.Roster() != nil:
		g.read(s)
	case s.Is("waiting_room_update"):
		g.readRoom(s, room)
	case s.Node.Tag == "ack" && room.Attr("enabled") == "1" && !s.Node.Cut:
		g.Video = g.Video || room.Attr("media") == "video"
		g.set(InWaitingRoom, client, !g.inCall(), s)
	case s.Is("terminate"):
		g.terminated(s, m)
	case m != nil && !g.out:
		g.fromMember(s, m)
	case g.isOwn(s.Peer) && s.Is("accept"):
		g.answeredElsewhere()
	case g.isOwn(s.Peer) && s.Is("reject") && !s.DeviceOnly() && !mayHaveLostReason(s):
		g.settle(Rejected)
	}
	if g.Outcome == "" && g.allDeclined() {
		if g.Outcome = Rejected; s.Is("reject") {
			g.Reject = s
		}
	}
}

func (g *group) fromMember(s *correlate.Stanza, m *Member) {
	switch {
	case s.Is("preaccept"), s.Node.Tag == "receipt" && s.Name() == "offer":
		if m.Rang = cmp.Or(m.Rang, s); s.Is("preaccept") && g.Accept == nil && g.Call.Direction == correlate.Outgoing {
			g.Ring = cmp.Or(g.Ring, s)
		}
	case s.Is("reject"):
		m.rejects(s)
	case s.Is("accept"):
		if g.arrives(m, s.Peer, s); g.Call.Direction == correlate.Outgoing {
			g.enter(s)
		}
	case s.Is("offer", "offer_notice", "enc_rekey", "mute_v2", "video") && m.seat.state == "":
		g.arrives(m, s.Peer, s) // for want of a roster
	}
	if s.Node.Tag == "call" && m.Standing != Left {
		g.followControl(m.Account, s)
	}
}

func (g *group) terminated(s *correlate.Stanza, from *Member) {
	reason := s.Action.Attr("reason")
	switch {
	case reason == "waiting_room_deny":
		g.denials = append(g.denials, s)
	case reason == "group_call_ended":
		g.closed, g.endedForAll = true, cmp.Or(g.endedForAll, s)
	case from == nil || g.out:
	case g.inCall() && g.goesOnWithout(from, s):
		g.leaves(from, s)
		from.seat.state = absent
		return
	case !g.inCall() && g.Call.Direction == correlate.Outgoing && g.anyoneElse(from):
		from.Ringing = false
		return
	}
	if s.Elsewhere() == "accepted" {
		g.answeredElsewhere()
	}
	g.exit(s, outcomeOfReason(reason))
}

// goesOnWithout reports whether a member's terminate leaves a call for this client to stay in.
func (g *group) goesOnWithout(m *Member, s *correlate.Stanza) bool {
	media := g.Call.Media
	// Those who only ring keep a call up once the server has this client in it.
	company := g.listed && g.anyoneElse(m) || slices.ContainsFunc(g.everyone, func(other *Member) bool { return other != m && other.Standing == Joined })
	return company || g.index.lastAction != s || media != nil && media.RTP[decode.Received].Last.Time.Sub(s.Time) > 2*promptly
}

func (g *group) anyoneElse(than *Member) bool {
	return slices.ContainsFunc(g.everyone, func(m *Member) bool { return m != than && (m.Standing == Joined || m.Ringing) })
}

// allDeclined reports whether everyone whom this client called has rejected the call. An offer that
// names its group by a hash does not say who that is, so a roster must.
func (g *group) allDeclined() bool {
	offer := g.Offer
	return offer != nil && offer.Dir == decode.Sent && !offer.Node.Cut && len(g.everyone) > 0 &&
		slices.ContainsFunc(g.everyone, func(m *Member) bool { return m.Invited != nil || m.seat.state != "" }) &&
		!slices.ContainsFunc(g.everyone, func(m *Member) bool { return m.Standing != Declined })
}

// readRoom takes in the host's list of those who wait.
func (g *group) readRoom(s *correlate.Stanza, room *decode.Node) {
	number := transactionOf(room)
	if number != 0 && number <= g.roomNumber {
		g.news[s] = []string{"stale"}
		return
	}
	g.roomNumber = max(g.roomNumber, number)
	var moves doings
	waiting := map[*Member]bool{}
	for _, user := range room.All("user") {
		m := g.member(decode.ParseJID(user.Attr("jid")))
		switch state := user.Attr("state"); {
		case m == nil || g.out:
		case state == "waiting_room_joined" && m.Standing != Joined:
			m.Standing, waiting[m] = Waiting, true
			moves.add(m.Name, "waits")
		case state == "waiting_room_terminated":
			moves.add(m.Name, "no longer waits")
			if m.Standing == Waiting {
				m.Standing = Left
			}
		}
	}
	if room == nil || room.Cut || g.out {
		return
	}
	for _, m := range g.everyone {
		g.set(InWaitingRoom, m.Account, waiting[m], s)
	}
	if g.news[s] = moves.words(); len(g.news[s]) == 0 {
		g.news[s] = []string{"nobody waits"}
	}
}
