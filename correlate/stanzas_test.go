package correlate

import (
	"fmt"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/decode"
)

// stanzas gives a call's id, its direction and the time of each of its stanzas: "2>1" answers the
// stanza of 1 s, "2!1" does so with a wrong id, "2=1" delivers it again, and "+" is a second sighting.
func stanzas(c *Call) string {
	text := c.ID + " " + string(c.Direction)
	if c.Stray {
		text = "stray"
	}
	if c.PreviousEnd != nil {
		text += fmt.Sprint(" after ", seconds(c.PreviousEnd.Time))
	}
	text += ":"
	for i, s := range c.Stanzas {
		text += fmt.Sprint(" ", seconds(s.Time), strings.Repeat("+", len(s.Also)))
		if s.Request != nil {
			text += fmt.Sprint(map[bool]string{false: ">", true: "!"}[s.WrongID], seconds(s.Request.Time))
		}
		if s.Original != nil {
			text += fmt.Sprint("=", seconds(s.Original.Time))
		}
		if s.Index != i {
			text += " (out of place)"
		}
		for _, reply := range s.Replies {
			if reply.Request != s {
				text += " (has another's reply)"
			}
		}
	}
	return text
}

func TestWhichCallAnActionJoins(t *testing.T) {
	const third = " peer=300@lid creator=300@lid"
	table{
		{"by call-id", "1 in offer; 2 in offer call=B; 3 out accept; 4 out reject call=B", "A incoming: 1 3 | B incoming: 2 4"},
		{"in another letter case", "1 in offer; 2 in transport call=a", "A incoming: 1 2"},
		{"an offer in another letter case", "1 in offer; 2 in offer call=a", "A incoming: 1 | a incoming: 2"},
		{"one id, two creators", "1 in offer; 2 in offer" + third + "; 3 out accept; 4 out reject" + third, "A incoming: 1 3 | A incoming: 2 4"},
		{"this client changes the creator", "1 in offer; 2 out accept" + third, "A incoming: 1 2"},
		{"the peer changes the creator", "1 in offer; 2 in transport creator=300@lid", "A incoming: 1 2"},
		{"a stranger with the same id", "1 in offer; 2 in transport" + third, "A incoming: 1 | A incoming: 2"},
		{"a stranger who names the creator", "1 in offer; 2 in transport peer=300@lid", "A incoming: 1 2"},
		{"a call to oneself", "1 out offer; 2 in offer", "A outgoing: 1 | A incoming: 2"},

		{"no call-id", "1 in offer; 2 in mute_v2 call=", "A incoming: 1 2"},
		{"no call-id, and two calls", "1 in offer; 2 in offer call=B; 3 out mute_v2 call=", "A incoming: 1 | B incoming: 2 3"},
		{"no call-id, and another peer", "1 in offer; 2 out mute_v2 call= peer=300@lid; 3 in novelty call= peer=call", "A incoming: 1 | stray: 2 3"},
		{"no call-id after the end", "1 in offer; 2 in terminate; 3 out mute_v2 call=", "A incoming: 1 2 | stray: 3"},
		{"a call link", "1 in offer; 2 out link_create call=", "A incoming: 1 | stray: 2"},
		{"the offer's stanza id for a call-id", "1 in offer id=X; 2 out mute_v2 call=X", "A incoming: 1 2"},
		{"its own stanza id for a call-id", "1 in offer; 2 out mute_v2 id=X call=X creator=200@lid", "A incoming: 1 2"},
		{"an answer with an unknown id", "1 in offer; 2 out accept call=B creator=200@lid", "A incoming: 1 2"},
		{"but not after a gap", "1 in offer; 1.5 in gap; 2 out accept call=B creator=200@lid", "A incoming: 1 | B incoming: 2"},
		{"nor after an accept", "1 in offer; 2 out accept; 3 out reject call=B creator=200@lid", "A incoming: 1 2 | B incoming: 3"},
		{"nor without the offer", "1 in transport; 2 out accept call=B creator=200@lid", "A incoming: 1 | B incoming: 2"},
		{"nor in an outgoing call", "1 out offer; 2 out accept call=B creator=200@lid", "A outgoing: 1 | B incoming: 2"},
		{"a received action with an unknown id", "1 in offer; 2 in terminate call=B", "A incoming: 1 | B incoming: 2"},
		{"a hang-up with an unknown id", "1 out offer; 2 out terminate call=B", "A outgoing: 1 2"},
		{"a hang-up for another creator's call", "1 out offer; 2 out terminate call=B creator=200@lid", "A outgoing: 1 | B incoming: 2"},
		{
			"a hang-up for a call that is forgotten", "1 out offer call=B; 2 out terminate call=B; 200 out offer; 201 out terminate call=B",
			"B outgoing: 1 2 | A outgoing: 200 | B outgoing after 2: 201",
		},

		{"an id used again", "1 out offer; 2 out terminate; 3 out offer; 4 in accept", "A outgoing: 1 2 | A outgoing after 2: 3 4"},
		{"an id used again much later", "1 out offer; 2 out terminate; 900 out offer", "A outgoing: 1 2 | A outgoing after 2: 900"},
		{"an offer after a reject", "1 in offer; 2 out reject; 3 in offer", "A incoming: 1 2 | A incoming: 3"},
		{"an offer after one device's reject", "1 in offer; 2 out reject reason=enc; 3 in offer", "A incoming: 1 2 3"},
		{"an offer after a refusal", "1 out offer; 2 in ack id=1 error=439; 3 out offer; 4 out mute_v2 call=", "A outgoing: 1 2>1 3 4"},
		{"an offer behind its terminate", "1 in terminate; 2 in offer", "A incoming: 1 2"},
		{"an offer delivered three times", "1 in offer; 2 out reject; 3 in offer id=1; 4 in offer id=1", "A incoming: 1 2 3=1 4=1"},
		{"one stanza id on two actions", "1 in offer; 2 in transport id=1; 3 in transport id=1 peer=200:7@lid", "A incoming: 1 2 3"},
		{"one stanza id sent twice", "1 out offer; 2 out offer id=1", "A outgoing: 1 2"},
		{"a callee invites someone", "1 in offer; 2 out accept; 3 out offer peer=300@lid", "A incoming: 1 2 3"},
		{"it invites before it accepts", login + "1 in offer; 3 out offer peer=300@lid", "A incoming: 1 3"},
		{"it offers after the end", "1 in offer; 2 out accept; 3 in terminate; 4 out offer", "A incoming: 1 2 3 | A outgoing: 4"},
	}.check(t, stanzas)
}

func TestDirectionWithoutAnOffer(t *testing.T) {
	table{
		{"the peer is the creator", "1 out transport creator=200:7@lid", "A incoming: 1"},
		{"this client is", login + "1 in accept creator=100@lid", "A outgoing: 1"},
		{"it says so itself", "1 out preaccept from=100:4@lid", "A outgoing: 1"},
		{"a third is", login + "1 in accept creator=300@lid", "A incoming: 1"},
		{"it hangs up on someone else's peer", "1 out terminate", "A outgoing: 1"},
		{"it hangs up on the server", "1 out terminate peer=call", "A unknown: 1"},
		{"nothing tells", "1 in accept creator=100@lid", "A unknown: 1"},
		{"a later stanza tells", "1 in accept creator=100@lid; 2 out transport", "A outgoing: 1 2"},
	}.check(t, stanzas)
}

func TestWhoseCallItIs(t *testing.T) {
	const both = "0 tcp in success lid=100:4@lid; 0 tcp2 in success lid="
	table{
		{"one logger reconnects", "1 in offer; 2 in closed; 3 again in terminate", "A incoming: 1 3"},
		{"two loggers", "1 in offer; 2 other in terminate", "A incoming: 1 | A incoming: 2"},
		{"one device on two connections", both + "100:4@lid; 1 tcp in offer; 2 tcp2 in terminate", "A incoming: 1 2"},
		{"two devices", both + "100:5@lid; 1 tcp in offer; 2 tcp2 in terminate", "A incoming: 1 | A incoming: 2"},
		{"an offer on each of two open connections", "1 tcp in offer; 2 tcp2 in offer", "A incoming: 1 | A incoming: 2"},
		{"an offer from the queue", "1 tcp in offer; 2 tcp2 in offer id=1 offline=1", "A incoming: 1 2=1"},
		{"an offer after a close", "1 tcp in offer; 1.5 tcp in closed; 2 tcp2 in offer id=1", "A incoming: 1 2=1"},
		{"the same role on an open connection", "1 tcp in offer; 2 tcp2 out accept", "A incoming: 1 2"},
		{"the other role", "1 tcp out offer; 2 tcp2 out accept peer=100:4@lid", "A outgoing: 1 | A incoming: 2"},
		{"the other role after a close", "1 tcp out offer; 1.5 tcp in closed; 2 tcp2 out accept peer=100:4@lid", "A outgoing: 1 | A incoming: 2"},
		{"no role, beside a caller", "1 tcp out offer; 2 tcp2 in accept", "A outgoing: 1 2"},
		{"no role, beside a callee", "1 tcp in offer; 2 tcp2 in accept peer=100@lid", "A incoming: 1 | A unknown: 2"},
		{"no role after a close", "1 tcp in offer; 1.5 tcp in closed; 2 tcp2 in accept peer=100@lid", "A incoming: 1 2"},
	}.check(t, stanzas)
}

func TestWhichRequestAReplyAnswers(t *testing.T) {
	const twoAlike = "1 in transport id=X; 2 in mute_v2 id=X"
	table{
		{"by id and direction", "1 in offer; 2 out accept id=1; 3 out ack id=1; 4 in ack id=1", "A incoming: 1 2 3>1 4>2"},
		{"a receipt, and its ack", "1 out offer; 2 in receipt id=1 of=offer; 3 out ack id=1 class=receipt", "A outgoing: 1 2>1 3>2"},
		{"a receipt with no child", "1 out offer; 2 in receipt id=1", "A outgoing: 1 2>1"},
		{"an ack with no class", "1 in offer; 2 out ack id=1 class=", "A incoming: 1 2>1"},
		{"a message's replies", "1 in offer; 2 out ack id=1 class=message; 3 out receipt; 4 out ack id=1 class=receipt", "A incoming: 1"},
		{"a stream error", "1 in offer; 2 in stream:error id=1", "A incoming: 1 2>1"},
		{"a stream error about an unseen call", "2 in stream:error class=call; 3 in stream:error class=message", "stray: 2"},

		{"the newest of one id, then the one that waits", twoAlike + "; 3 out ack id=X; 4 out ack id=X; 5 out ack id=X", "A incoming: 1 2 3>2 4>1 5>2"},
		{"the one from the same peer", twoAlike + " peer=200:7@lid; 3 out ack id=X", "A incoming: 1 2 3>1"},
		{"the same peer's, though it has a reply", twoAlike + " peer=200:7@lid; 3 out ack id=X; 4 out ack id=X", "A incoming: 1 2 3>1 4>1"},
		{"the same peer's, in another call", "1 out offer id=X; 2 out offer id=X call=B peer=300@lid; 3 in ack id=X", "A outgoing: 1 3>1 | B outgoing: 2"},
		{"the one on the same connection", "1 in offer id=X peer=200:7@lid; 2 again in mute_v2 id=X; 3 out ack id=X", "A incoming: 1 2 3>1"},
		{"one on the client's earlier connection", "1 in offer; 2 in closed; 3 again out ack id=1", "A incoming: 1 3>1"},
		{"none of another client", "1 in offer; 3 other out ack id=1", "A incoming: 1"},
		{"none of an unknown client", "1 tcp in offer; 3 tcp2 out ack id=1", "A incoming: 1"},

		{"an ack 2 s ahead of its stanza", "1 out ack id=X; 3 in offer id=X", "A incoming: 3 1>3"},
		{"an ack further ahead", "1 out ack id=X; 3.01 in offer id=X", "A incoming: 3.01"},
		{"an early ack is taken back from a guess", "1 in offer; 2 out ack id=X; 2.1 out accept; 2.2 in transport id=X", "A incoming: 1 2.1 2.2 2>2.2"},
		{"a receipt ahead of its offer", "1 out receipt id=X of=offer creator=200@lid; 1.1 in offer id=X", "A incoming: 1.1 1>1.1"},

		{"an unknown id", "1 in offer; 2 in transport; 3 out ack", "A incoming: 1 2 3!2"},
		{"an unknown id and a type", "1 in offer; 2 in transport; 3 out ack type=offer", "A incoming: 1 2 3!1"},
		{"the call-id", "1 in offer; 2 in offer call=B; 3 out ack id=A", "A incoming: 1 3!1 | B incoming: 2"},
		{"an unknown id, twice", "1 in offer; 2 out ack; 3 out ack", "A incoming: 1 2!1 3"},
		{"an unknown id, then the right one", "1 in offer; 2 out ack; 3 out ack id=1", "A incoming: 1 2 3>1"},
		{"an unknown id to a stranger", "1 in offer; 2 out ack peer=300@lid", "A incoming: 1"},
		{"the server's ack of an unseen stanza", "1 in offer; 2 in offer call=B; 3 in ack", "A incoming: 1 | B incoming: 2 3"},
		{"the same from the call object", "1 in offer; 2 in offer call=B; 3 in ack peer=A@call", "A incoming: 1 3 | B incoming: 2"},
		{"the same with no class", "1 in offer; 3 in ack class=", "A incoming: 1"},
		{"the same 2 s after the end, and later", "1 out offer; 2 out terminate; 4 in ack; 4.01 in ack", "A outgoing: 1 2 4"},
		{"an ack that names its call", "1 in offer; 2 in offer call=B; 3 in ack of=relay", "A incoming: 1 3 | B incoming: 2"},
		{"an ack that names another client's call", "1 in offer; 3 other in ack of=relay", "A incoming: 1"},
		{"the ack of an unseen offer", "1 in offer; 3 in ack type=offer", "A incoming: 1"},
		{"its refusal", "1 in offer; 3 in ack type=offer error=439", "A incoming: 1 | stray: 3"},
		{"its refusal with a call-id", "3 in ack type=offer error=439 of=error creator=", "A outgoing: 3"},

		{"a receipt with an unknown id", "1 in offer; 2 out receipt of=offer", "A incoming: 1 2!1"},
		{"a receipt of another action", "1 in offer; 2 out receipt of=accept", "A incoming: 1 2"},
		{"a receipt that goes the offer's way", "1 in offer; 2 in receipt of=offer", "A incoming: 1 2"},
		{"a receipt with both ids swapped", "1 in offer id=X; 2 out receipt id=A of=offer call=X", "A incoming: 1 2!1"},
		{"the receipt of an unseen offer", "2 in receipt of=offer; 3 in receipt of=offer call=", "A incoming: 2"},
	}.check(t, stanzas)
}

func TestAStanzaInTwoInputsIsThereOnce(t *testing.T) {
	table{
		{"the capture's time counts, if it is first", "1 tcp in offer id=X; 1.1 in offer id=X", "A incoming: 1+"},
		{"or second", "1 in offer id=X; 1.1 tcp in offer id=X", "A incoming: 1.1+"},
		{"in three inputs", "1 in offer id=X; 1.1 file2 in offer id=X; 1.2 tcp in offer id=X", "A incoming: 1.2++"},
		{"with its ack", "1 tcp in offer; 1.1 in offer id=1; 2 tcp out ack id=1; 2.1 out ack id=1", "A incoming: 1+ 2+>1"},
		{"an ack that only one has", "1 tcp in offer; 1.1 in offer id=1; 2.1 out ack id=1", "A incoming: 1+ 2.1>1"},
		{"two deliveries in each", "1 tcp in offer; 1.1 in offer id=1; 2 tcp in offer id=1; 2.1 in offer id=1", "A incoming: 1+ 2+=1"},
		{"stanzas that differ", "1 tcp in offer; 1.1 in offer id=1; 2 tcp out accept; 3 out accept", "A incoming: 1+ 2 3"},
		{
			"one input lacks the request", "1 tcp in offer; 1.1 in offer id=1; 2 out ack id=X; 5 tcp in transport id=X; 6 tcp out ack id=X",
			"A incoming: 1+ 6+>5 5",
		},
	}.check(t, stanzas)
}

func TestWhoTheClientIs(t *testing.T) {
	const number = "15550100:4@s.whatsapp.net"
	table{
		{"by its login", login + "1 out offer creator=300@lid from=400@lid", self},
		{"by its offer", "1 out offer", self},
		{"not by an offer that names the callee", "1 out offer creator=200@lid", ""},
		{"by its receipt", "1 in offer; 2 out receipt id=1 from=" + self, self},
		{"a LID before a phone number", "1 in offer; 2 out accept from=" + number + "; 3 out transport from=" + self, self},
		{"and not after it", "1 in offer; 2 out accept from=" + self + "; 3 out transport from=" + number, self},
		{"by another input's login", "0 tcp in success lid=" + self + "; 1 in offer; 1.1 tcp in offer id=1", self},
		{"it logs in twice", login + "0.5 again in success lid=" + self + "; 1 again in offer", self},
		{"two devices share a logger", login + "0.5 again in success lid=300:1@lid; 1 again in offer", ""},
	}.check(t, func(c *Call) string { return c.Self.String() })
}

func TestRelate(t *testing.T) {
	const number, own = "15550200@s.whatsapp.net", "15550100@s.whatsapp.net"
	for _, c := range []struct {
		script script
		a, b   string
		want   Relation
	}{
		{"1 in offer", "200:7@lid", "200:7@lid", SameDevice},
		{"1 in offer", "200:7@lid", "200@lid", SameAccount},
		{"1 in offer", "300@lid", "200@lid", OtherAccount},
		{"1 in offer", "A@call", "200@lid", OtherAccount},
		{"1 in offer", "", "200@lid", Undecided},
		{"1 in offer", "XXXX@lid", "200@lid", Undecided},
		{"1 in offer", number, "200@lid", Undecided},
		{"1 in offer caller_pn=" + number, number, "200@lid", SameDevice},
		{"1 in offer caller_pn=" + number, number, "300@lid", OtherAccount},
		{"1 in offer caller_pn=" + number, own, "300@lid", Undecided},
		{"1 in offer caller_pn=300@lid", number, "200@lid", Undecided},
		{"1 in offer caller_pn=" + number + "; 2 in offer caller_pn=" + own, "200@lid", own, OtherAccount},
		{"1 in offer sender_lid=200@lid peer=" + number, "200:7@lid", number, SameAccount},
		{"1 in group_update user=300@lid user_pn=" + number, "300@lid", number, SameDevice},
		{login + "1 out offer from=" + own, own, self, SameAccount},
		{"1 out offer from=" + own, own, self, SameAccount},
	} {
		call, a, b := c.script.calls()[0], decode.ParseJID(c.a), decode.ParseJID(c.b)
		if call.Relate(a, b) != c.want || call.Relate(b, a) != c.want {
			t.Errorf("after %q, %s and %s are %d and %d, want %d", c.script, a, b, call.Relate(a, b), call.Relate(b, a), c.want)
		}
	}
}

func TestThePeerOfAGroupStanzaIsItsParticipant(t *testing.T) {
	if s := script("1 in offer peer=A@call participant=300@lid").calls()[0].Stanzas[0]; s.Peer.String() != "300@lid" {
		t.Errorf("the peer is %s", s.Peer)
	}
}

func TestGapsOfACall(t *testing.T) {
	const opened = "1 in offer; 2 out accept;"
	table{
		{"none", opened + "9 in terminate", "log:"},
		{"one that ends", opened + "3 in gap; 4 in gap; 5 in chatter; 6 in chatter", "log: received 1-5, break 3, break 4"},
		{"two", opened + "3 out gap; 4 out chatter; 5 out gap", "log: sent 2-4, sent 4-, break 3, break 5"},
		{"one before the call", "0 in chatter; 0.2 in gap; 0.5 in chatter;" + opened, "log:"},
		{"one after it", opened + "9 in terminate; 10 in gap", "log:"},
		{"no start", "2 in terminate", "log: sent -2 edge, received -2 edge"},
		{"a close", opened + "3 in closed", "log: sent 2- edge, received 2- edge, break 3"},
		{"a close, and a reconnect", opened + "3 in closed; 4 again in transport", "log: break 3"},
		{"an end in one input only", opened + "2.1 tcp out accept id=2; 9 tcp in terminate", "log: sent 2- edge, received 2- edge, capture: sent -2.1 edge, received -2.1 edge"},
		{"a capture shows the close better", "1 in offer; 1 tcp in offer; 2 in closed; 3 again in terminate; 3 tcp in terminate", "log: capture:"},
	}.check(t, func(c *Call) string {
		var parts []string
		for _, view := range c.Views {
			parts = append(parts, view.Source+":")
			for _, gap := range view.Gaps {
				parts = append(parts, fmt.Sprintf("%s %s-%s%s,", gap.Dir, moment(gap.From), moment(gap.To), map[bool]string{true: " edge"}[gap.Edge]))
			}
		}
		for _, b := range c.Breaks {
			parts = append(parts, "break "+moment(b.Time)+",")
		}
		return strings.TrimSuffix(strings.Join(parts, " "), ",")
	})
}

func TestWhatFollowedTheOffer(t *testing.T) {
	const seenTwice = "1 in offer; 1 tcp in offer;"
	table{
		{"the log goes on", "0 out chatter; 1 in offer; 2 out chatter; 3 in chatter; 9 in tick", `8s, 1 later, hidden by "", holes ["" ""]`},
		{"a capture closes", "1 tcp in offer; 4 tcp in closed; 9 tcp in tick", `3s, 0 later, hidden by "", holes ["the signalling connection closed before the call ended" "the signalling connection closed before the call ended"]`},
		{"a log closes with its last stanza", "1 in offer; 2 in terminate; 4 in closed", `1s, 0 later, hidden by "", holes ["" ""]`},
		{"a gap", "1 in offer; 2 out gap", `1s, 0 later, hidden by "a gap", holes ["a gap" ""]`},
		{"one input has no gap", seenTwice + "3 tcp in tick; 9 out gap", `2s, 0 later, hidden by "", holes ["" ""]`},
		{"the first has none", seenTwice + "3 in tick; 9 tcp out gap", `2s, 0 later, hidden by "", holes ["" ""]`},
		{"one input goes on for longer", seenTwice + "3 in tick; 9 tcp in tick", `8s, 0 later, hidden by "", holes ["" ""]`},
	}.check(t, func(c *Call) string {
		s := c.Stanzas[0]
		return fmt.Sprintf("%v, %d later, hidden by %q, holes %q", s.Watched, s.Later, s.Hidden, c.Holes)
	})
}
