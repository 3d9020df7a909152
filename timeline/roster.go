package timeline

import (
	"slices"
	"strconv"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// The states of an account in a roster. Someone who left, declined or timed out is "invited".
const (
	called    = "outgoing"
	ringing   = "receipt"
	connected = "connected"
)

// A Roster is one <group_info> from the server. It opens a key epoch when it asks a member for a key.
type Roster struct {
	Stanza *correlate.Stanza
	// Number is its transaction-id, or 0. It is Stale if an earlier one's is as high, and then the rest is not set.
	Number int
	Stale  bool
	// AsksForKey says that this client is the member who must hand out the next key.
	AsksForKey bool
	// Others are the other connected devices, while this client is in the call. An account stands for a device that is not named.
	Others []decode.JID
	// Until is where those next change, or where this client leaves. It is nil if the trace ends first.
	Until *correlate.Stanza
}

// A seat is what a roster says of one account.
type seat struct {
	account decode.JID
	state   string
	// device is the one that is connected, or the only one listed. It is zero if that is open.
	device  decode.JID
	pid     string
	devices int
}

// seatsOf leaves out an account whose part of the roster is cut off.
func seatsOf(info *decode.Node) []seat {
	var seats []seat
	for _, user := range info.All("user") {
		devices := user.All("device")
		s := seat{account: decode.ParseJID(user.Attr("jid")).Account(), state: user.Attr("state"), devices: len(devices)}
		for _, device := range devices {
			if pid := device.Attr("pid"); s.pid == "" && (pid != "" || len(devices) == 1 && !user.Cut) {
				s.device, s.pid = decode.ParseJID(device.Attr("jid")), pid
			}
		}
		if s.account.IsUser() && (!user.Cut || s.state != "") {
			seats = append(seats, s)
		}
	}
	return seats
}

func countConnected(seats []seat) (n int) {
	for _, s := range seats {
		if s.state == connected {
			n++
		}
	}
	return n
}

func transactionOf(n *decode.Node) int {
	number, _ := strconv.Atoi(n.Attr("transaction-id"))
	return max(0, number)
}

// findSelf finds this client in the rosters. Where the trace has no login, the relay block gives its participant number.
func (t *Timeline) findSelf() decode.JID {
	self, spokenWith := t.Call.Self, map[decode.JID]bool{}
	if self.IsLID() {
		return self
	}
	for _, s := range t.Call.Stanzas {
		spokenWith[s.Peer.Account()] = true
	}
	var guess decode.JID
	for _, s := range t.Call.Stanzas {
		pid := ""
		for _, block := range decode.RelayBlocks(s.Node) {
			pid = block.Attr("self_pid")
		}
		seats := seatsOf(s.Roster())
		for _, seat := range seats {
			alone := len(seats) == 1 && s.Node.Tag == "ack" && !s.Roster().Cut
			switch {
			case t.Call.Relate(seat.account, self).Same():
				return self
			case !guess.IsUser() && !spokenWith[seat.account] && (alone || pid != "" && seat.pid == pid):
				guess = seat.device
			}
		}
	}
	return guess
}

// coverRosters adds what keeps the trace from showing who was in a group call.
func (t *Timeline) coverRosters(list *spotList) {
	listed, accounts := false, map[decode.JID]bool{}
	for _, s := range t.Call.Stanzas {
		info := s.Roster()
		listed = listed || info != nil
		for _, user := range info.All("user") {
			accounts[decode.ParseJID(user.Attr("jid")).Account()] = true
		}
		mayHoldOne := s.Is("group_update") || s.Node.Tag == "ack" && s.Request != nil && s.Request.Is("offer", "link_join")
		if s.Dir == decode.Received && (info != nil && info.Cut || info == nil && mayHoldOne && s.Node.Cut) {
			list.add(WholeRosters, bothWays, "the roster at "+s.At.String()+" is cut off")
		}
	}
	if len(accounts) > maxMembers {
		list.add(WholeRosters, bothWays, "the rosters name more than 512 accounts; the rest of them are not followed")
	}
	if listed && !t.self.IsUser() {
		list.add(WholeRosters, bothWays, "the trace does not show which member is this client; give the log from its login on")
	}
}

// read takes in a roster from the server.
func (g *group) read(s *correlate.Stanza) {
	info := s.Roster()
	roster := Roster{Stanza: s, Number: transactionOf(info)}
	if roster.Stale = roster.Number != 0 && roster.Number <= g.number; roster.Stale {
		if g.Rosters = append(g.Rosters, roster); roster.Number < g.number {
			g.news[s] = []string{"stale"}
		}
		return
	}
	seats := seatsOf(info)
	// A large group is named by a hash alone.
	whole := !info.Cut && len(seats) > 0
	if !info.Cut {
		g.number = max(g.number, roster.Number)
	}
	g.news[s] = g.changes(seats, whole)
	g.placeSelf(s, seats, whole)
	if !g.out {
		g.updateMembers(s)
	}
	if g.inCall() {
		roster.Others = g.others()
		g.set(InCompany, client, len(roster.Others) > 0 || !whole && g.holds(InCompany, client), s)
	}
	g.readMedia(s, info)
	if roster.AsksForKey = info.Attr("rekey") == "1"; roster.AsksForKey {
		g.news[s] = append(g.news[s], "asks this client for a key")
	}
	if g.epoch < len(g.Rosters) && !slices.Equal(g.Rosters[g.epoch].Others, roster.Others) {
		g.endEpoch(s)
	}
	if g.Rosters = append(g.Rosters, roster); g.Rosters[g.epoch].Stale {
		g.epoch = len(g.Rosters) - 1
	}
}

func (g *group) endEpoch(s *correlate.Stanza) {
	for ; g.epoch < len(g.Rosters); g.epoch++ {
		g.Rosters[g.epoch].Until = s
	}
}

func (g *group) readMedia(s *correlate.Stanza, info *decode.Node) {
	media := info.Attr("media")
	switch upgrader := decode.ParseJID(s.Action.Child("av_upgrade").Attr("av-upgrader")); {
	case media == "" || g.media == "" || media == g.media:
	case upgrader.IsUser():
		g.news[s] = append(g.news[s], "now "+media+", by "+g.nickname(upgrader))
	default:
		g.news[s] = append(g.news[s], "now "+media)
	}
	if media == "video" && !g.Video && g.media != "" {
		g.turnedToVideo = s
	}
	if g.Video = g.Video || media == "video"; media != "" {
		g.media = media
	}
}

// placeSelf follows what a roster says of this client's own account.
func (g *group) placeSelf(s *correlate.Stanza, seats []seat, whole bool) {
	i := slices.IndexFunc(seats, func(seat seat) bool { return g.isOwn(seat.account) })
	if i < 0 {
		switch company := countConnected(seats); {
		case whole && g.listed:
			g.drop(s)
		case g.opening() != nil && g.Call.Direction == correlate.Outgoing && !g.out && (company > 1 || company > 0 && g.self.IsUser()):
			g.enter(s) // a caller is connected from the start, and nobody gets a roster in the waiting room
		}
		return
	}
	own := seats[i]
	mine := g.inCall() || g.Call.Direction != correlate.Incoming
	if own.device.IsUser() {
		// A client that declines may name itself without its device.
		mine = g.SameDevice(own.device, g.self) && (g.Reject == nil || g.Reject.Dir == decode.Received)
	}
	switch {
	case own.state != connected || !mine:
		if own.state == connected {
			g.answeredElsewhere()
		}
		if g.leaving = false; g.listed {
			g.drop(s)
		}
	case g.leaving || g.closed: // it crossed the terminate
	default:
		g.listed = true
		if g.set(InWaitingRoom, client, false, s); len(g.others()) > 0 {
			g.enter(s)
		}
	}
}
