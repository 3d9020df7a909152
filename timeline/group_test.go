package timeline_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// info is a roster of this client, the peer and a third: c is connected, o called, r ringing, - away, and a space not listed.
// p has this account connected through its phone.
func info(number int, states, attrs string) string {
	var users strings.Builder
	for i, device := range []string{self, peer, third} {
		state := map[byte]string{'c': "connected", 'p': "connected", 'o': "outgoing", 'r': "receipt", '-': "invited"}[states[i]]
		if states[i] == 'p' {
			device = ownPhone
		}
		if state != "" {
			fmt.Fprintf(&users, `<user jid="%d00@lid" state="%s"><device jid="%s" pid="%d"/></user>`, i+1, state, device, i)
		}
	}
	return fmt.Sprintf(`<group_info transaction-id="%d" %s>%s</group_info>`, number, attrs, users.String())
}

func update(number int, states, attrs string) string {
	return `<group_update>` + info(number, states, attrs) + `</group_update>`
}

// roster delivers one whose number is its time in tenths of a second.
func (s script) roster(seconds float64, states string) script {
	return s.receives(seconds, callObject, update(int(10*seconds), states, `media="audio"`))
}

// crowd delivers a roster that calls so many further accounts, the last of which is connected.
func (s script) crowd(seconds float64, accounts int) script {
	users := ""
	for i := range accounts - 1 {
		users += fmt.Sprintf(`<user jid="9%d@lid" state="outgoing"/>`, i)
	}
	users += `<user jid="800@lid" state="connected"/></group_info>`
	return s.receives(seconds, callObject, strings.Replace(update(int(10*seconds), "crr", ""), "</group_info>", users, 1))
}

func (s script) leaves(seconds float64) script { return s.sends(seconds, callObject, hangUp) }

func (s script) endsForAll(seconds float64) script {
	return s.receives(seconds, callObject, terminate("group_call_ended"))
}

// asksToJoin adds a <link_join>, which names no call, and its ack.
func (s script) asksToJoin(seconds float64, answer string) script {
	join := &decode.Node{Tag: "call", Attrs: []decode.Attr{{Name: "id", Value: fmt.Sprint(seconds)}, {Name: "to", Value: "call"}}, Children: []*decode.Node{
		{Tag: "link_join", Attrs: []decode.Attr{{Name: "media", Value: "video"}, {Name: "token", Value: "SECRET"}}},
	}}
	return s.add(seconds, decode.Event{Kind: decode.Stanza, Dir: out, Node: join}).
		stanza(seconds+0.1, in, fmt.Sprintf(`<ack class="call" id="%g" type="link_join">%s</ack>`, seconds, answer))
}

func room(users string) string {
	return `<waiting_room_update><waiting_room transaction-id="1">` + users + `</waiting_room></waiting_room_update>`
}

const (
	mustWait = `<waiting_room call-id="CA11" call-creator="200@lid" enabled="1"/>`
	ids      = `call-id="CA11" call-creator="200@lid"`
	knocks   = `<user jid="300@lid" state="waiting_room_joined"/>`
)

var (
	calling = convened.roster(1.5, "crr")
	talking = calling.roster(3, "ccr")
	asked   = incoming.receives(1, peer, `<offer>`+info(1, "oc-", "")+`</offer>`)
	inside  = asked.sends(3, callObject, accept).roster(3.2, "cc-")
	waiting = incoming.asksToJoin(1, mustWait)
	denied  = waiting.receives(4, callObject, terminate("waiting_room_deny"))
	hosting = incoming.asksToJoin(1, info(1, "c  ", ids))
	back    = inside.leaves(10).roster(10.2, "-cc").sends(200, callObject, `<lobby/>`).sends(201, callObject, accept).roster(201.2, "ccc")
	grown   = placed.sends(5, third, `<offer>`+info(0, "cc ", "")+`</offer>`).roster(6, "ccr").roster(8, "ccc")
)

func TestOutcomesByRoster(t *testing.T) {
	table{
		{"someone joins", talking.leaves(9).endsForAll(12), "outgoing answered, accept 3, end 9"},
		{"nobody joins", calling.leaves(9), "outgoing cancelled, end 9"},
		{"nobody joins in time", calling.roster(45, "c--").endsForAll(46), "outgoing missed, end 46"},
		{"it still rings", calling, "outgoing incomplete"},
		{"all decline, and another is asked", calling.receives(2, peer, reject).receives(3, third, reject).roster(9, "cc-"), "outgoing answered, accept 9"},
		{"one device of two is busy", calling.receives(2, third, reject).receives(2, peer, busy).without(1.5).without(1.501), "outgoing incomplete"},
		{
			"all decline, and one of them twice",
			calling.receives(2, peer, reject).receives(3, third, reject).sends(5, third, `<offer>`+info(0, "c  ", "")+`</offer>`).receives(8, third, reject),
			"outgoing rejected, reject 8",
		},
		{"one declines, of a group named by a hash", outgoing.sends(1, callObject, `<offer><group_info phash="2:a"/></offer>`).receives(2, third, reject), "outgoing incomplete"},
		{"an invitation brings no roster", placed.sends(5, third, `<offer>`+info(0, "cc ", "")+`</offer>`).receives(9, laptop, hangUp), "outgoing answered, accept 3, end 9"},
		{"the inviter never learns of the accept", asked.sends(3, peer, accept).receives(46, peer, terminate("timeout")), "incoming answered, accept 3, end 46"},
		{"the offer is refused", convened.refused(1), "outgoing failed"},
		{"an invitation is refused", inside.sends(5, third, `<offer/>`).refused(5), "incoming answered, accept 3"},
		{"the accept is refused", asked.sends(3, callObject, accept).refused(3), "incoming failed, accept 3"},
		{"a rejoin is refused", back.refused(201).without(201.2, 201.201), "incoming answered, accept 3, end 10"},
		{"declined", asked.sends(3, callObject, reject).roster(3.2, "-c-").endsForAll(9), "incoming rejected, reject 3, end 9"},
		{"it ends while it rings", asked.endsForAll(9), "incoming missed, end 9"},
		{"the phone joins", asked.roster(3, "pc-").endsForAll(9), "incoming answered_elsewhere, end 9"},
		{"the call moves to the phone", inside.roster(9, "pc-"), "incoming answered, accept 3, end 9"},
		{"dropped", inside.roster(9, "-cc").endsForAll(12), "incoming answered, accept 3, end 9"},
		{"a stale roster drops nobody", inside.receives(9, callObject, update(2, "-cc", "")), "incoming answered, accept 3"},
		{"a roster from before the accept drops nobody", asked.sends(3, callObject, accept).roster(3.1, "rc-"), "incoming answered, accept 3"},
		{"a roster crosses the leave", inside.leaves(9).roster(9.1, "ccc"), "incoming answered, accept 3, end 9"},
		{"a roster follows the end", asked.endsForAll(9).roster(9.1, "cc-"), "incoming missed, end 9"},
		{"back after three minutes", back, "incoming answered, accept 3"},
		{"rung back", inside.leaves(9).receives(20, peer, `<offer/>`).sends(22, callObject, accept).leaves(30), "incoming answered, accept 3, end 30"},
		{"promoted", grown.leaves(20), "outgoing answered, accept 3, end 20"},
		{"promoted, and the callee leaves", grown.receives(9, laptop, hangUp), "outgoing answered, accept 3"},

		{"waiting", waiting, "outgoing incomplete"},
		{"tired of waiting", waiting.leaves(9), "outgoing cancelled, end 9"},
		{"it leaves the waiting room", waiting.sends(9, callObject, `<waiting_room_leave/>`), "outgoing cancelled, end 9"},
		{"turned away", denied, "outgoing rejected, end 4"},
		{"turned away, and waiting again", denied.asksToJoin(9, mustWait), "outgoing incomplete"},
		{"turned away, and then admitted", denied.asksToJoin(9, mustWait).roster(12, "cc "), "outgoing answered, accept 12"},
		{"in at once", incoming.asksToJoin(1, info(1, "cc ", ids)), "outgoing answered, accept 1.1"},
		{"a host alone", hosting.sends(11, callObject, `<heartbeat/>`).leaves(20), "outgoing cancelled, end 20"},
		{"the link's ack is missing", waiting.without(1.1).roster(12, "cc "), "outgoing answered, accept 12"},

		{"the roster is cut off", calling.receives(3, callObject, `<group_update><group_info cut="1"/></group_update>`).endsForAll(9), "outgoing unknown, end 9"},
		{
			"the roster is cut off, but a key comes",
			calling.receives(3, callObject, `<group_update cut="1"/>`).receives(3.1, peer, `<enc_rekey/>`).leaves(9), "outgoing answered, end 9",
		},
		{"the last account within the limit joins", calling.crowd(3, 509).leaves(9), "outgoing answered, accept 3, end 9"},
		{"an account past the limit joins", calling.crowd(3, 511).leaves(9), "outgoing unknown, end 9"},
		{"a cut roster drops nobody", inside.receives(9, callObject, `<group_update><group_info><user jid="100@lid" cut="1"/></group_info></group_update>`), "incoming answered, accept 3"},
	}.check(t, func(built *timeline.Timeline) string {
		return string(built.Call.Direction) + " " + turningPoints(built)
	})
}

func TestAHeartbeatMakesNoGroupOfACallOfTwo(t *testing.T) {
	if built := taken.sends(13, callObject, `<heartbeat/>`).build(t); built.Group {
		t.Error("it is a group call")
	}
}

func when(s *correlate.Stanza) string {
	if s == nil {
		return ""
	}
	return fmt.Sprint(seconds(s.Time))
}

func TestMembers(t *testing.T) {
	table{
		{"joined and unanswered", talking.leaves(9), "peer1 joined 1/1.5/3/, peer2 no_answer 1/1.5//"},
		{"left", talking.roster(5, "c-c").leaves(9), "peer1 left 1/1.5/3/5, peer2 joined 1/1.5/5/"},
		{"left the list", talking.roster(5, "c c"), "peer1 left 1/1.5/3/5, peer2 joined 1/1.5/5/"},
		{"came back", talking.roster(5, "c-c").roster(7, "ccc"), "peer1 joined 1/1.5/3/, peer2 joined 1/1.5/5/"},
		{"declined", talking.receives(4, third, reject).roster(4.1, "cc-"), "peer1 joined 1/1.5/3/, peer2 declined 1/1.5//"},
		{"busy on its only device", talking.receives(4, third, busy), "peer1 joined 1/1.5/3/, peer2 declined 1/1.5//"},
		{"frozen at the leave", talking.leaves(9).roster(10, "--c"), "peer1 joined 1/1.5/3/, peer2 no_answer 1/1.5//"},
		{"caught up at the rejoin", back, "caller joined //1/, peer1 joined //201.2/"},
		{"promoted", grown, "callee joined 1//3/, peer1 joined 5/6/8/"},
		{"waiting", hosting.receives(3, callObject, room(knocks)), "peer1 waiting ///"},
		{"denied", hosting.receives(3, callObject, room(knocks)).sends(4, callObject, `<waiting_room_deny><user jid="300@lid"/></waiting_room_deny>`), "peer1 denied ///"},
		{"came after this client's part", hosting.leaves(3).roster(4, "- c"), ""},
	}.check(t, func(built *timeline.Timeline) string {
		var rows []string
		for _, m := range built.Members {
			rows = append(rows, fmt.Sprintf("%s %s %s/%s/%s/%s", m.Name, m.Standing, when(m.Invited), when(m.Rang), when(m.Joined), when(m.Left)))
		}
		return strings.Join(rows, ", ")
	})
}

func TestKeyEpochs(t *testing.T) {
	table{
		{"each change of members ends one", talking.roster(4, "cc-").roster(5, "ccc").leaves(9), "#15 0 until 3, #30 1 until 5, #40 1 until 5, #50 2 until 9"},
		{"asked", inside.receives(5, callObject, update(50, "ccc", `rekey="1"`)), "#1 0 until 3.2, #32 1 until 5, #50 2 asked until "},
		{"stale", inside.receives(5, callObject, update(2, "ccc", `rekey="1"`)), "#1 0 until 3.2, #32 1 until , #2 0 until "},
	}.check(t, func(built *timeline.Timeline) string {
		var rows []string
		for _, r := range built.Rosters {
			rows = append(rows, fmt.Sprintf("#%d %d%s until %s", r.Number, len(r.Others), map[bool]string{true: " asked"}[r.AsksForKey], when(r.Until)))
		}
		return strings.Join(rows, ", ")
	})
}

func TestStoriesOfGroupCalls(t *testing.T) {
	table{
		{
			"placed", calling.receives(2, third, reject).roster(3, "cc-").leaves(9).endsForAll(12),
			"Called 2 accounts; peer1 joined after 2.0 s, peer2 declined; this client left after 6.0 s in the call; the call ended 3.0 s later.",
		},
		{"nobody", calling.leaves(9), "Called 2 accounts; nobody joined; this client left after 8.0 s."},
		{"all decline", calling.receives(2, peer, reject).receives(3, third, reject), "Called 2 accounts; peer1 and peer2 declined."},
		{"invited", inside.endsForAll(9), "Invited by the caller; joined 1 other after 2.0 s; the group call ended 6.0 s after this client had joined."},
		{"dropped", inside.roster(9, "-c-"), "Invited by the caller; joined 1 other after 2.0 s; the server dropped this client 6.0 s after it had joined."},
		{"back", back.leaves(210), "Invited by the caller; joined 1 other after 2.0 s; this client left at +9.0 s, came back at +200.0 s, and left again at +209.0 s."},
		{"promoted", grown.leaves(20), "Answered by the callee's device 7 after 2.0 s; became a group call at +5.0 s; this client left after 17.0 s in the call."},
		{"turned away", denied, "Asked to join by link; turned away by the host after 3.0 s."},
		{"waiting", waiting, "Asked to join by link; the trace ends in the waiting room."},
		{
			"admitted", denied.asksToJoin(9, mustWait).roster(12, "cc ").leaves(20),
			"Joined by link; turned away once, then admitted after 2.9 s; this client left after 8.0 s in the call.",
		},
		{"not the first", incoming.asksToJoin(1, info(1, "-c ", ids)).roster(2, "cc "), "Joined by link; the trace ends before the call does."},
		{
			"an invitation brings no roster", placed.sends(5, third, `<offer>`+info(0, "cc ", "")+`</offer>`),
			"Answered by the callee's device 7 after 2.0 s; invited peer1 at +4.0 s; the trace ends before the call does.",
		},
		{"a host", hosting.roster(5, "c c"), "Joined by link, as the first; peer1 joined after 4.0 s; the trace ends before the call does."},
		{"a notice", incoming.receives(1, peer, `<offer_notice type="group"/>`), "This client was told of a group call, but got no offer that it could answer."},
		{
			"video", inside.receives(5, callObject, update(50, "cc-", `media="video"`)),
			"Invited by the caller; joined 1 other after 2.0 s; the trace ends before the call does. It became a video call at +4.0 s.",
		},
	}.check(t, func(built *timeline.Timeline) string { return built.Story })
}

func TestTheDurationLeavesOutTheTimeAway(t *testing.T) {
	built := back.leaves(210).build(t)
	i := slices.IndexFunc(built.Timings(), func(timing timeline.Timing) bool { return timing.Name == "duration" })
	if got := built.Timings()[i].Value.Seconds(); got != 16 {
		t.Errorf("got %g s, want 7 s and 9 s", got)
	}
}

func TestRowsOfAGroupCall(t *testing.T) {
	relays := func(number int, name string) string {
		return fmt.Sprintf(`<relay transaction-id="%d"><te2 relay_name="%s"/></relay></group_update>`, number, name)
	}
	withRelays := func(roster, block string) string { return strings.Replace(roster, "</group_update>", block, 1) }
	relayed := inside.receives(4, callObject, withRelays(update(40, "cc-", ""), relays(1, "aaa")))
	table{
		{"an offer", outgoing.sends(5, callObject, `<offer><video/>`+info(0, "coo", "")+`</offer>`), "calls 2, video"},
		{"an invitation", grown, "invites peer1, audio"},
		{"another", talking.sends(5, third, `<offer>`+info(0, "cc ", "")+`</offer>`), "rings peer2 again, audio"},
		{"a received one", incoming.receives(5, peer, `<offer>`+info(1, "occ", "")+`</offer>`), "invitation, 2 connected, audio"},
		{"a join and a leave", inside.roster(5, "c-c"), "#50: caller left, peer1 joined"},
		{"two alike", calling.roster(5, "ccc"), "#50: peer1 and peer2 joined"},
		{"this client", inside.roster(5, "-c-"), "#50: this client left"},
		{"no change", inside.roster(5, "cc-"), "#50: no change"},
		{"stale", inside.receives(5, callObject, update(2, "ccc", "")), "#2: stale"},
		{
			"video", inside.receives(5, callObject, `<group_update>`+info(50, "cc-", `media="video" rekey="1"`)+`<av_upgrade av-upgrader="200@lid"/></group_update>`),
			"#50: now video, by caller, asks this client for a key",
		},
		{"new tokens", relayed.receives(5, callObject, withRelays(update(50, "cc-", ""), relays(2, "aaa"))), "#50: new relay tokens"},
		{"new relays", relayed.receives(5, callObject, withRelays(update(50, "cc-", ""), relays(2, "bbb"))), "#50: new relays: +bbb −aaa"},
		{"a key", inside.sends(5, peer, `<enc_rekey transaction-id="32"><enc type="pkmsg" count="1"/></enc_rekey>`), "key #32, new session, resent"},
		{"a retry", inside.stanza(5, in, `<receipt from="200@lid" type="enc_rekey_retry"><enc_rekey/></receipt>`), "cannot decrypt, asks again"},
		{"a leave", inside.leaves(5), "leaves"},
		{"the end", inside.endsForAll(5), "call ended for all"},
		{"a link", incoming.asksToJoin(5, mustWait), "video link"},
		{"its ack", incoming.asksToJoin(4.9, mustWait), "waiting room"},
		{"someone waits", hosting.receives(5, callObject, room(knocks)), "room: peer1 waits"},
		{"nobody waits", hosting.receives(5, callObject, room("")), "room: nobody waits"},
		{"admitted", hosting.receives(3, callObject, room(knocks)).sends(5, callObject, `<waiting_room_admit>`+knocks+`</waiting_room_admit>`), "room: admits peer1"},
		{"a hand", inside.sends(5, callObject, `<user_action action="raise_hand"><raise_hand raise-hand-state="0"/></user_action>`), "hand lowered"},
		{"a detour", inside.sends(5, callObject, `<mute_v2 request-state="1"><destination><to jid="200@lid"/></destination></mute_v2>`), "asks to mute, to caller"},
		{"known by name", inside.receives(5, callObject, `<peer_state/>`), ""},
	}.check(t, rowAtFive)
}

func rowAtFive(built *timeline.Timeline) string {
	steps := built.Steps()
	step := steps[slices.IndexFunc(steps, func(step timeline.Step) bool { return step.Time.Equal(at(5)) })]
	return strings.TrimPrefix(step.Label+": ", ": ") + step.Detail
}
