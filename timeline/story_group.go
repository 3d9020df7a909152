package timeline

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// tellGroup tells how this client came to a group call, who else did, and how its part ended. It
// returns "" where the words for a 1:1 call do as well.
func (t *Timeline) tellGroup() string {
	var clauses []string
	switch {
	case t.Outcome == Failed || t.Outcome == Unknown || t.Outcome == AnsweredElsewhere || t.Promoted != nil && t.Outcome != Answered:
		return ""
	case t.Promoted != nil && t.invites(t.Promoted):
		clauses = []string{t.tellAccept(), "invited " + t.nickname(t.Promoted.Peer) + " " + t.When(t.Promoted.Mark)}
	case t.Promoted != nil:
		clauses = []string{t.tellAccept(), "became a group call " + t.When(t.Promoted.Mark)}
	case t.Join != nil || len(t.denials) > 0 || len(t.OwnSpells(InWaitingRoom)) > 0:
		clauses = t.tellLink()
	case t.Offer != nil && t.Offer.Dir == decode.Sent:
		clauses = []string{"Called a group", t.tellGuests(t.Offer)}
		if n := t.countCalled(); n > 0 && !t.Offer.Node.Cut {
			clauses[0] = "Called " + Count(n, "account")
		}
	case t.Outcome == Incomplete && t.Offer != nil && t.Offer.Is("offer_notice"):
		return "This client was told of a group call, but got no offer that it could answer."
	case t.Outcome != Answered:
		return ""
	case t.Offer != nil && t.Accept != nil:
		clauses = []string{"Invited to a group call", "joined" + t.company() + t.after(t.Accept)}
		if t.Offer.Peer.IsUser() {
			clauses[0] = "Invited by " + t.Who(t.Offer)
		}
	default:
		clauses = []string{"In a group call, though the trace does not show how this client came to it"}
	}
	clauses = slices.DeleteFunc(append(clauses, t.tellLeaving()), func(clause string) bool { return clause == "" })
	return strings.Join(clauses, "; ") + "."
}

func (t *Timeline) countCalled() (n int) {
	for _, m := range t.Members {
		if m.Invited == t.Offer {
			n++
		}
	}
	return n
}

// company counts those who were there when this client joined.
func (t *Timeline) company() string {
	if i := slices.IndexFunc(t.Rosters, func(r Roster) bool { return len(r.Others) > 0 }); i >= 0 && t.Coverage.Lacks(WholeRosters) == "" {
		return " " + Count(len(t.Rosters[i].Others), "other")
	}
	return ""
}

func (t *Timeline) tellLink() []string {
	var waited []string
	switch n := len(t.denials); {
	case n == 1:
		waited = []string{"turned away once"}
	case n > 1:
		waited = []string{fmt.Sprintf("turned away %d times", n)}
	}
	waits := t.OwnSpells(InWaitingRoom)
	admitted := t.Outcome == Answered || len(t.Rosters) > 0
	switch {
	case !admitted && len(t.denials) == 1 && t.End == t.denials[0]:
		return []string{"Asked to join by link", "turned away by the host" + t.since(t.Join, t.End)}
	case !admitted:
		return append([]string{"Asked to join by link"}, waited...)
	case len(waits) > 0:
		last := waits[len(waits)-1]
		waited = append(waited, "admitted"+t.since(last.From, last.To))
	case len(t.Rosters) > 0 && t.Rosters[0].Stanza != t.Accept && !slices.ContainsFunc(t.Members, func(m *Member) bool { return m.Joined == t.Rosters[0].Stanza }):
		return []string{"Joined by link, as the first", t.tellGuests(t.Join)}
	}
	return []string{"Joined by link", strings.Join(waited, ", then ")}
}

// tellGuests tells what the others did: each of a few, or else how many did what.
func (t *Timeline) tellGuests(start *correlate.Stanza) string {
	const few = 4
	var joined []*Member
	var rest doings
	for _, m := range t.Members {
		switch {
		case m.Joined != nil:
			joined = append(joined, m)
		case m.Standing == Declined:
			rest.add(m.Name, "declined")
		case m.Standing == Denied:
			rest.add(m.Name, "got turned away")
		case m.Standing == NoAnswer && t.Outcome == Answered && t.End != nil && t.Coverage.Lacks(WholeRosters) == "":
			rest.add(m.Name, "did not answer")
		}
	}
	slices.SortStableFunc(joined, func(a, b *Member) int { return a.Joined.Index - b.Joined.Index })
	var parts []string
	switch {
	case len(joined) == 0 && t.Outcome != Answered && t.Outcome != Rejected && t.End != nil:
		parts = []string{"nobody joined"}
	case len(joined) > few || len(joined) > 1 && t.since(start, joined[0].Joined) == "":
		parts = []string{fmt.Sprint(len(joined), " joined")}
		if after := t.since(start, joined[0].Joined); after != "" {
			parts[0] += " (the first" + after + ")"
		}
	case len(joined) > 0:
		parts = []string{joined[0].Name + " joined" + t.since(start, joined[0].Joined)}
		for _, m := range joined[1:] {
			parts = append(parts, m.Name+t.since(start, m.Joined))
		}
	}
	return strings.Join(append(parts, rest.words()...), ", ")
}

// tellLeaving tells of this client's times in the call, or of the end of a call that it never got into.
func (t *Timeline) tellLeaving() string {
	stays := t.OwnSpells(InCall)
	switch {
	case t.Outcome == Rejected && (t.End == nil || t.End.Dir == decode.Received):
		return ""
	case t.End == nil && t.holds(InWaitingRoom, client):
		return "the trace ends in the waiting room"
	case t.End == nil && t.Outcome != Answered:
		return "the trace ends before anyone joins"
	case t.End == nil:
		return t.tellOpenEnd()
	case len(stays) == 0:
		return t.Ending() + t.since(t.opening(), t.End)
	}
	clause, last := t.Ending(), stays[len(stays)-1]
	total, known := t.timeInCall()
	switch {
	case len(stays) > 1:
		if t.End.Dir == decode.Sent {
			clause = "left again"
		}
		back := fmt.Sprintf("came back %d times", len(stays)-1)
		if len(stays) == 2 {
			back = "came back " + t.When(last.From.Mark)
		}
		clause = fmt.Sprintf("this client left %s, %s, and %s %s", t.When(stays[0].To.Mark), back, clause, t.When(t.End.Mark))
	case known && t.End.Dir == decode.Sent:
		clause += " after " + Span(total) + " in the call"
	case known && t.End.Roster() != nil:
		clause += " " + Span(total) + " after it had joined"
	case known:
		clause += " " + Span(total) + " after this client had joined"
	}
	if end := t.endedForAll; end != nil && end.Index > t.End.Index && t.Timed() {
		clause += "; the call ended " + Span(end.Time.Sub(t.End.Time)) + " later"
	}
	return clause
}

// timeInCall is the sum of this client's times in a group call, if the last of them has ended.
func (t *Timeline) timeInCall() (total time.Duration, known bool) {
	for _, stay := range t.OwnSpells(InCall) {
		if known = stay.To != nil && t.Timed(); known {
			total += max(0, stay.To.Time.Sub(stay.From.Time))
		}
	}
	return total, known
}

// groupEnding words the ends that only a group call has, or returns "".
func (t *Timeline) groupEnding() string {
	switch reason := t.End.Action.Attr("reason"); {
	case reason == "group_call_ended":
		return "the group call ended"
	case reason == "waiting_room_deny":
		return "the host turned this client away"
	case t.End.Dir == decode.Sent && reason == "":
		return "this client left"
	case t.End.Is("terminate"):
		return ""
	case t.Coverage.Lacks(Actions, decode.Sent) != "":
		return "this client was out of the call"
	}
	return "the server dropped this client"
}
