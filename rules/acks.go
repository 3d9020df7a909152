package rules

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

var ackRules = []Rule{{
	ID: "ack-missing", Spec: "SIG-07", Strict: Error,
	Finds:    "A received <call> with an id gets no <ack>, whatever its action.",
	Why:      "The server keeps the stanza queued, delivers it again, and in the end closes the stream.",
	Default:  "error; note if a typed receipt stands in",
	Allows:   "A stanza without an id, and one that arrives as the trace or the connection ends.",
	Expected: `<ack class="call"> with the id of the <call>, to its sender.`,
	Help:     "Ack every <call> before looking at its action, so that new actions are covered too.",
	check:    ackMissing,
}, {
	ID: "ack-wrong-id", Spec: "SIG-07", Strict: Error,
	Finds:    "An ack carries the call-id, or another id, in place of the stanza id.",
	Why:      "The server cannot match the ack, so the stanza counts as never acked.",
	Default:  "error",
	Allows:   "An ack for a stanza that a gap in the trace hides.",
	Expected: "The ack's id is the id of the <call> wrapper.",
	Help:     "Copy `id` from the <call> wrapper, not `call-id` from its action.",
	check:    ackWrongID,
}, {
	ID: "ack-type-missing", Spec: "SIG-07",
	Finds:    "An in-call <video> action is acked without `type`.",
	Why:      "The peer withdraws its video upgrade after about 5 s.",
	Default:  "warning",
	Allows:   "Untyped acks of every other action.",
	Expected: `<ack class="call" type="video">.`,
	Help:     "Put the action's tag in the ack's `type`, as the official client does for every action.",
	check:    ackTypeMissing,
}, {
	ID: "stream-error-ack", Spec: "SIG-07",
	Finds:    "A stream error names a call stanza.",
	Why:      "The server closes the connection, and does so again after each login until the stanza is acked.",
	Default:  "error",
	Allows:   "Stream errors about anything else.",
	Expected: "The stream stays open.",
	Help:     "Check the ack of the stanza that the error names: its id, `class` and `to`.",
	check:    streamErrorAck,
}}

// A client answers a live stanza in milliseconds, but works through its offline queue at leisure.
const (
	clientPatience  = 500 * time.Millisecond
	offlinePatience = 10 * time.Second
)

func (p *pass) unansweredByClient(s *correlate.Stanza) (doubt string) {
	if s.Offline() {
		return p.Unanswered(s, offlinePatience)
	}
	return p.Unanswered(s, clientPatience)
}

func (p *pass) hidesOwnAcks() string {
	if p.call.Blind&decode.NoOwnAcks != 0 && len(p.received) > 0 {
		return "the " + p.call.Source + " does not show this client's acks"
	}
	return ""
}

func ackMissing(p *pass) {
	// The server can show what a log leaves out: it delivers again, or objects to, only what was not acked.
	chased, deliveries := map[*correlate.Stanza]bool{}, map[*correlate.Stanza]int{}
	var unacked []string
	for _, s := range p.call.Stanzas {
		if first := s.Original; first != nil {
			// One ack can go down with its connection. Two in a row do not.
			deliveries[first]++
			chased[first] = chased[first] || first.Watched >= offlinePatience || deliveries[first] > 1
		} else if s.Node.Tag == "stream:error" {
			chased[s.Request] = true
		}
	}
	for _, s := range p.call.Stanzas {
		due := s.Dir == decode.Received && s.Node.Tag == "call" && s.Node.Attr("id") != "" && s.Node.Attr("from") != ""
		if !due || s.Reply("ack") != nil {
			continue
		}
		proven := chased[s] && s.Hidden == ""
		if !proven && !p.unless(cmp.Or(p.hidesOwnAcks(), p.unansweredByClient(s))) {
			continue
		}
		if receipt := s.Reply("receipt"); receipt != nil && !proven {
			p.report(problem{
				severity: Note, fault: Client, stanza: s, label: "gets no ack", context: because(receipt, "stands in for it"),
				message: fmt.Sprintf("this client answered %s with a receipt in place of the ack, as the official client does", p.possessive(s)),
				help:    "Send the ack as well, if you want to follow the letter of the spec.",
			})
			continue
		}
		if !slices.Contains(unacked, tag(s)) && len(unacked) < maxEvidence {
			unacked = append(unacked, tag(s))
		}
		p.report(problem{
			severity: Error, fault: Client, stanza: s, label: "gets no ack",
			message: "this client never acked " + p.possessive(s),
			clause:  "this client left " + p.possessive(s) + " unacked",
			brief:   "this client never acked " + p.possessive(s),
		})
	}
	if len(unacked) > 1 {
		p.finding.brief = "this client does not ack the " + list(unacked, "and") + " that it receives"
		p.finding.Message = sentence(p.finding.brief)
	}
}

func ackWrongID(p *pass) {
	p.unless(p.hidesOwnAcks())
	for _, ack := range p.call.Stanzas {
		if ack.Node.Tag != "ack" || !ack.WrongID {
			continue
		}
		carries, certain := describeWrongID(ack, p.call)
		if certain || p.unless(p.missing(decode.Received)) {
			p.report(problem{
				severity: Error, stanza: ack, label: "carries " + carries, context: because(ack.Request, "this stanza id was expected"),
				message: fmt.Sprintf("the ack of %s carries %s in place of the stanza id", p.possessive(ack.Request), carries),
			})
		}
	}
}

// describeWrongID says what a reply has for an id, and whether no hidden stanza could account for it.
func describeWrongID(reply *correlate.Stanza, call *correlate.Call) (carries string, certain bool) {
	switch reply.Node.Attr("id") {
	case "":
		return "no id", true
	case call.ID:
		return "the call-id", true
	}
	return "another id", false
}

func ackTypeMissing(p *pass) {
	for _, s := range p.received {
		if !s.Is("video") {
			continue
		}
		switch ack := s.Reply("ack"); {
		case ack == nil:
			p.unless(p.hidesOwnAcks())
		case ack.Node.Attr("type") == "":
			p.report(problem{
				severity: Warning, stanza: ack, label: "has no type", context: because(s, "needs a typed ack"), side: inbound,
				message: "this client acked " + p.possessive(s) + " without `type`, which makes the peer withdraw a video upgrade",
				clause:  "this client acked a <video> without `type`",
			})
		}
	}
}

func streamErrorAck(p *pass) {
	for _, s := range p.call.Stanzas {
		if s.Node.Tag != "stream:error" {
			continue
		}
		about := "a call stanza"
		if s.Request != nil {
			about = p.possessive(s.Request)
		}
		p.report(problem{
			severity: Error, fault: Client, stanza: s, label: "closes the stream", context: because(s.Request, "is the stanza that it names"),
			message: "the server closed the stream over the ack of " + about,
			clause:  "the server closed the stream",
		})
	}
}
