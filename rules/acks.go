package rules

import (
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var ackRules = []Rule{{
	ID: "ack-missing", Spec: "SIG-07", Strict: Error,
	Finds:        "A received <call> with an id gets no <ack>, whatever its action.",
	Why:          "The server keeps the stanza queued, delivers it again, and in the end closes the stream.",
	Default:      "error; note if a typed receipt stands in",
	Allows:       "A stanza without an id, and one that arrives as the trace or the connection ends.",
	Expected:     `<ack class="call"> with the id of the <call>, to its sender.`,
	Help:         "Ack every <call> before looking at its action, so that new actions are covered too.",
	outsideCalls: true,
	is:           noAck, explains: []link{{effects: closedStream, fits: always}},
	check: ackMissing,
}, {
	ID: "ack-wrong-id", Spec: "SIG-07", Strict: Error,
	Finds:        "An ack carries the call-id, or another id, in place of the stanza id.",
	Why:          "The server cannot match the ack, so the stanza counts as never acked.",
	Default:      "error",
	Allows:       "An ack for a stanza that a gap in the trace hides.",
	Expected:     "The ack's id is the id of the <call> wrapper.",
	Help:         "Copy `id` from the <call> wrapper, not `call-id` from its action.",
	outsideCalls: true,
	explains:     []link{{effects: closedStream, fits: always}},
	check:        ackWrongID,
}, {
	ID: "ack-wrong-to", Spec: "SIG-07", Strict: Warning,
	Finds:        "The ack of a <call> has no `to` or no `class`, or goes to another account than the sender.",
	Why:          "The server routes an ack by these two, so the stanza may count as never acked.",
	Default:      "warning",
	Allows:       "An ack to another device or address of the sender's account, or to the `participant` of a group stanza.",
	Expected:     "<ack class=\"call\"> whose `to` is the `from` of the <call>.",
	Help:         "Copy `from` of the <call> into the ack's `to`, and its tag into `class`.",
	outsideCalls: true,
	explains:     []link{{effects: closedStream, fits: always, likely: true}},
	since:        2,
	check:        ackWrongTo,
}, {
	ID: "call-nacked", Spec: "SIG-07", Strict: Error,
	Finds:        "This client answers a <call> with an ack that has `error`.",
	Why:          "It fails a stanza that it must take: an unknown action, or a report with no children, gets a plain ack.",
	Default:      "warning",
	Allows:       "Refusing a malformed stanza, as SIG-16 demands.",
	Expected:     "An ack without `error`, whatever the action.",
	Help:         "Ack the <call> before you parse its action, and ignore an action that you do not know.",
	outsideCalls: true,
	since:        2,
	check:        callNacked,
}, {
	ID: "ack-type-missing", Spec: "SIG-07",
	Finds:    "An in-call <video> action is acked without `type`.",
	Why:      "The peer withdraws its video upgrade after about 5 s.",
	Default:  "warning",
	Allows:   "Untyped acks of every other action.",
	Expected: `<ack class="call" type="video">.`,
	Help:     "Put the action's tag in the ack's `type`, as the official client does for every action.",
	explains: []link{{effects: silence, fits: isAboutVideo, likely: true}, {effects: noUpgrade, fits: acksTheRequest}},
	check:    ackTypeMissing,
}, {
	ID: "stream-error-ack", Spec: "SIG-07",
	Finds:        "A stream error names a call stanza.",
	Why:          "The server closes the connection, and does so again after each login until the stanza is acked.",
	Default:      "error",
	Allows:       "Stream errors about anything else.",
	Expected:     "The stream stays open.",
	Help:         "Check the ack of the stanza that the error names: its id, `class` and `to`.",
	outsideCalls: true,
	role:         failure, is: closedStream,
	check: streamErrorAck,
}}

// A client answers a live stanza in milliseconds, but works through its offline queue at leisure.
const (
	clientPatience  = 500 * time.Millisecond
	offlinePatience = 10 * time.Second
)

// leftUnanswered reports whether the trace proves that this client sent no reply of a kind to a stanza.
func (p *pass) leftUnanswered(s *correlate.Stanza, reply timeline.Evidence) bool {
	if s.Offline() {
		return p.proves(p.ReplyMissing(s, reply, offlinePatience))
	}
	return p.proves(p.ReplyMissing(s, reply, clientPatience))
}

// ownAcks lists this client's acks of <call> stanzas. The rule is not checked where a log may hide them.
func (p *pass) ownAcks() []*correlate.Stanza {
	if len(p.received) > 0 {
		p.shows(timeline.Acks, decode.Sent)
	}
	return slices.DeleteFunc(slices.Clone(p.call.Stanzas), func(s *correlate.Stanza) bool {
		return s.Dir != decode.Sent || s.Node.Tag != "ack" || s.Request == nil || s.Request.Node.Tag != "call"
	})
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
		proven := chased[s] && !p.GapAfter(s)
		if !proven && !p.leftUnanswered(s, timeline.Acks) {
			continue
		}
		takesReceipt := s.Is("offer", "accept", "reject", "enc_rekey")
		if takesReceipt && !proven && s.Reply("receipt") == nil && !p.leftUnanswered(s, timeline.Receipts) {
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
		p.finding.first.brief = "this client does not ack the " + list(unacked, "and") + " that it receives"
		p.finding.Message = sentence(p.finding.first.brief)
	}
}

func ackWrongID(p *pass) {
	for _, ack := range p.ownAcks() {
		if !ack.WrongID {
			continue
		}
		carries, certain := describeWrongID(ack, p.call)
		if certain || p.shows(timeline.Actions, decode.Received) && p.shows(timeline.Acks, decode.Sent) {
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

func ackWrongTo(p *pass) {
	for _, ack := range p.ownAcks() {
		sender := decode.ParseJID(ack.Request.Node.Attr("from"))
		stranger := p.call.Relate(ack.Peer, sender) == correlate.OtherAccount && p.call.Relate(ack.Peer, ack.Request.Peer) == correlate.OtherAccount
		var fault string
		switch {
		case ack.WrongID || !p.canCheck(cutOff(ack)):
			continue
		case ack.Node.Attr("to") == "" && sender != decode.JID{}:
			fault = "has no `to`"
		case ack.Node.Attr("class") == "":
			fault = "has no `class`"
		case stranger && !decode.IsPlaceholder(ack.Node.Attr("to")) && !decode.IsPlaceholder(sender.String()):
			fault = "goes to " + ack.Peer.String()
		default:
			continue
		}
		p.report(problem{
			severity: Warning, stanza: ack, label: fault, context: because(ack.Request, "came from "+sender.String()),
			message: "this client's ack of " + p.possessive(ack.Request) + " " + fault,
		})
	}
}

func callNacked(p *pass) {
	for _, ack := range p.ownAcks() {
		if code := ack.Node.Attr("error"); code != "" && !malformed(ack.Request) {
			p.report(problem{
				severity: Warning, stanza: ack, label: "has error " + code, context: because(ack.Request, "takes a plain ack"),
				message: "this client answered " + p.possessive(ack.Request) + " with error " + code,
			})
		}
	}
}

// isAboutVideo holds for the one silence that a withdrawn upgrade leaves.
func isAboutVideo(_ *pass, _, effect *Finding) bool { return effect.first.side == inboundVideo }

func acksTheRequest(_ *pass, cause, effect *Finding) bool {
	return cause.flawed(func(ack *correlate.Stanza) bool { return ack.Request == effect.first.stanza })
}

func ackTypeMissing(p *pass) {
	for _, s := range p.received {
		if !s.Is("video") {
			continue
		}
		switch ack := s.Reply("ack"); {
		case ack == nil:
			p.shows(timeline.Acks, decode.Sent)
		case ack.Node.Attr("type") == "" && p.canCheck(cutOff(ack)):
			p.report(problem{
				severity: Warning, stanza: ack, label: "has no type", context: because(s, "needs a typed ack"),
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
