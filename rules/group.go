package rules

import (
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var groupRules = []Rule{{
	ID: "group-offer-invalid", Spec: "SIG-06",
	Finds:    "An offer to the call object names more than 32 accounts, or fewer than two and no `phash`.",
	Why:      "The server refuses a roster that is too long, and never acks an empty one.",
	Default:  "error if the offer is refused or unacked; else warning",
	Allows:   "Invitations into a running call, and two accounts.",
	Grounds:  "Only code: a comment in zapo on what the server took and refused.",
	Expected: "A <group_info> with this client's account and 1 to 31 others.",
	Help:     "List 2 to 32 accounts, your own among them. For a larger group, choose whom to ring.",
	needs:    []need{needSignalling},
	explains: spoilsItsStanza,
	since:    2,
	check:    groupOfferInvalid,
}, {
	ID: "heartbeat-missing", Spec: "SIG-06",
	Finds:    "In a group call or its waiting room, this client sends no <heartbeat> for over 30 s.",
	Why:      "The server may take it for gone. meowcaller and whatsapp-rust send heartbeats only while they wait.",
	Default:  "error if the server ends the call, or drops this client, after 55 to 70 s without one; else warning",
	Allows:   "1:1 calls, the time while the call rings, an accept that no roster follows, and the time after a leave.",
	Grounds:  "One report of a call that ended after 62 s, whose fix was not confirmed.",
	Expected: "A <heartbeat> to the call object every 10 s.",
	Help:     "Run a 10 s timer from the first roster that shows this client connected until it leaves.",
	needs:    []need{needSignalling},
	role:     failure,
	since:    2,
	check:    heartbeatMissing,
}, {
	ID: "relay-update-ignored", Spec: "REL-01",
	Finds:    "More than 2 s after a relay block gives the active relay a new token or key, a sent Allocate still has the old one.",
	Why:      "The new token covers the members who are now in the call. The relay may stop forwarding to a client that keeps the old one.",
	Default:  "warning",
	Allows:   "A block that is repeated, and a relay that the new block leaves out.",
	Grounds:  "What the official client and meowcaller do. No report shows the harm.",
	Expected: "A new Allocate on the same channel, as soon as the block arrives.",
	Help:     "Read the <relay> of each <group_update>, and rebuild the Allocate that the keepalive repeats.",
	needs:    []need{needPackets, needHeaders, needSTUNDetail},
	explains: []link{{effects: relayRefusal | lostPath | noSound, fits: all(notOutbound, afterUpdate), likely: true}},
	since:    2,
	check:    relayUpdateIgnored,
}}

// maxAccounts is the most that a group call holds.
const maxAccounts = 32

func opensGroup(s *correlate.Stanza) bool { return s.Is("offer") && s.Peer.Server == "call" }

func groupOfferInvalid(p *pass) {
	for _, s := range p.sent {
		var what string
		switch accounts := len(s.Roster().All("user")); {
		case !opensGroup(s):
			continue
		case accounts > maxAccounts && !s.Roster().Cut:
			what = fmt.Sprintf("names %d accounts, where a call holds at most %d", accounts, maxAccounts)
		case accounts > maxAccounts:
			what = fmt.Sprintf("names more than the %d accounts that a call holds", maxAccounts)
		case accounts < 2 && s.Roster().Attr("phash") == "" && p.canCheck(cutOff(s)):
			what = "names nobody to call"
		default:
			continue
		}
		unacked, _ := p.AckMissing(s)
		p.report(problem{
			severity: severityIf(timeline.Refusal(s) != nil || s.Reply("ack") == nil && unacked, Error, Warning),
			stanza:   s, label: what, message: "this client's group offer " + what,
			clause: "this client sent a group offer with " + timeline.Count(len(s.Roster().All("user")), "account"), brief: "this client's group offer " + what,
		})
	}
}

func heartbeatMissing(p *pass) {
	if !p.Group {
		return
	}
	beats := slices.DeleteFunc(slices.Clone(p.sent), func(s *correlate.Stanza) bool { return !s.Is("heartbeat") })
	for _, spell := range slices.Concat(p.OwnSpells(timeline.InWaitingRoom), p.OwnSpells(timeline.InCall)) {
		// An accept or an invitation alone puts nobody in the server's roster.
		if spell.State == timeline.InCall && !slices.ContainsFunc(p.Rosters, func(r timeline.Roster) bool { return r.Stanza.Index >= spell.From.Index }) {
			p.showsActions(spell.From, p.call.SignallingEnd, decode.Received)
			continue
		}
		last := spell.From
		if !p.InGroup(last) {
			last = p.Promoted
		}
		if !p.shows(timeline.Clock) {
			return
		}
		first, _ := slices.BinarySearchFunc(beats, last.Index+1, func(beat *correlate.Stanza, index int) int { return beat.Index - index })
		for _, beat := range beats[first:] {
			if spell.To != nil && beat.Index > spell.To.Index {
				break
			}
			p.judgeHeartbeats(spell, last, beat)
			last = beat
		}
		p.judgeHeartbeats(spell, last, spell.To)
	}
}

// judgeHeartbeats looks at one stretch without any. Its end is nil if it lasts as long as the trace.
func (p *pass) judgeHeartbeats(spell timeline.Spell, from, to *correlate.Stanza) {
	const overdue, soonest, latest = 30 * time.Second, 55 * time.Second, 70 * time.Second
	silence := p.ranFor(from, to)
	if silence <= overdue || !p.showsEveryAction(from, from.Time.Add(silence)) || !p.shows(timeline.WholeRosters) {
		return
	}
	where := "the group call"
	if spell.State == timeline.InWaitingRoom {
		where = "the waiting room"
	}
	if to != nil {
		silence = to.Time.Sub(from.Time)
	}
	found := problem{
		severity: Warning, fault: Client, stanza: from, label: "no heartbeat follows",
		message: fmt.Sprintf("this client sent no <heartbeat> for %s in %s", timeline.Span(silence), where),
		clause:  "this client went without heartbeats", lasting: true,
	}
	// The server also ends a call that has only one member left.
	byServer := to != nil && to.Dir == decode.Received && (to.Roster() != nil || to.Action.Attr("reason") == "group_call_ended")
	accompanied := slices.ContainsFunc(p.OwnSpells(timeline.InCompany), func(company timeline.Spell) bool { return company.To == to })
	if byServer && accompanied && silence >= soonest-p.call.Resolution && silence <= latest+p.call.Resolution {
		how := "ended the call"
		if to.Roster() != nil {
			how = "dropped it"
		}
		found.severity, found.guessed, found.complete, found.context = Error, true, true, because(to, "comes "+timeline.Span(silence)+" later")
		found.message += ", and the server then " + how + ", though others were still connected"
	}
	p.report(found)
}

// afterUpdate holds for an effect that began once the relay's token had changed.
func afterUpdate(_ *pass, cause, effect *Finding) bool {
	return effect.first.lasting || effect.first.at.Time.After(cause.first.context[0].Time.Add(-crossing))
}

// ignoresUpdate reports whether the client kept to a path's old token or key for longer than it takes to change them.
func (p *pass) ignoresUpdate(path *correlate.Path) bool {
	old := path.Outdated
	return old.Update != nil && p.elapsed(old.Update.Mark, old.Mark) > settling && path.RTP[decode.Sent].Last.Time.After(old.Update.Time)
}

func relayUpdateIgnored(p *pass) {
	for _, path := range p.relayPaths() {
		if !p.ignoresUpdate(path) || !p.shows(timeline.Clock) || !p.shows(timeline.SharedClock) || !p.showsEveryRelayBlock() {
			continue
		}
		old, what := path.Outdated, "token"
		if old.KeyOnly {
			what = "key"
		}
		p.report(problem{
			severity: Warning, at: old.Mark, label: "Allocate with the old " + what, context: because(old.Update, "gives a new one"), side: inbound,
			message: fmt.Sprintf("this client still sent the old %s to %s %s after the server had given it a new one",
				what, p.label(path), timeline.Span(old.Time.Sub(old.Update.Time))),
			clause: "this client still used its old relay " + what,
		})
	}
}

// declineEndedGroupCall is the case of device-reject-ended-call in which the reject is an invitee's.
func declineEndedGroupCall(p *pass) {
	end := p.End
	if end == nil || end.Dir != decode.Sent || p.Outcome == timeline.Rejected {
		return
	}
	var reject *correlate.Stanza
	for _, s := range p.received {
		if s.Is("reject") && p.InGroup(s) && p.Member(s.Peer) != nil && !p.Precedes(end, s) {
			reject = s
		}
	}
	if reject == nil || !p.shows(timeline.Clock) || end.Time.Sub(reject.Time) > reflex {
		return
	}
	var joined, ringing int
	for _, m := range p.Members {
		switch {
		case m == p.Member(reject.Peer):
		case m.Standing == timeline.Joined:
			joined++
		case m.Ringing:
			ringing++
		}
	}
	if joined+ringing == 0 || !p.shows(timeline.Actions, decode.Received) || !p.shows(timeline.WholeRosters) {
		return
	}
	others := timeline.Count(ringing, "other") + " could still answer"
	if joined > 0 {
		others = "it was in the call with " + timeline.Count(joined, "other")
	}
	p.report(problem{
		severity: Error, stanza: end, label: "leaves the call", context: because(reject, "speaks for one invitee"), since: 2, spec: "SIG-06",
		message:  fmt.Sprintf("this client left the group call as soon as %s declined, although %s", p.Who(reject), others),
		clause:   "this client left when " + p.Who(reject) + " declined",
		expected: "The call goes on for the other members.", help: "In a group call, a <reject> speaks for one invitee. Drop that one, and stay.",
	})
}

// explainGroupRefusal tells apart the two things for which the server refuses a group offer with the same codes.
func explainGroupRefusal(ack *correlate.Stanza) (errorCode, Party) {
	const busy = "If the group has a call already, join that one: a second cannot be started."
	switch {
	case len(ack.Request.Roster().All("user")) > maxAccounts:
		return errorCode{"too many accounts", "List at most 32 accounts, your own among them."}, Client
	case timeline.CallerError(ack) != "":
		return errorCode{"the group already has a call", busy}, Unclear
	}
	return errorCode{"too many accounts, or the group already has a call", "List at most 32 accounts. " + busy}, Unclear
}
