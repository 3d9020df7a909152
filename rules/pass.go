package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// maxEvidence is how many repeats of a mistake are listed. The rest are counted.
const maxEvidence = 12

// A pass is one rule's look at one call.
type pass struct {
	*timeline.Timeline
	call *correlate.Call
	// actions are the <call> stanzas, each once: a second delivery is left out.
	actions, sent, received []*correlate.Stanza
	// peerEnd is the first terminate received, and statelessVideo the first <video> that is cut off before its state.
	// Rules ask for them once for each stanza.
	peerEnd, statelessVideo *correlate.Stanza
	// media is what the rules on silence share, worked out on first use.
	media *mediaView

	strict  bool
	rule    *Rule
	finding *Finding
	skipped string
}

func newPass(t *timeline.Timeline, strict bool) *pass {
	p := &pass{Timeline: t, call: t.Call, strict: strict}
	for _, s := range t.Call.Stanzas {
		if s.Node.Tag != "call" || s.Original != nil {
			continue
		}
		p.actions = append(p.actions, s)
		if s.Dir == decode.Sent {
			p.sent = append(p.sent, s)
		} else {
			p.received = append(p.received, s)
		}
		switch {
		case s.Dir == decode.Received && s.Is("terminate"):
			p.peerEnd = cmp.Or(p.peerEnd, s)
		case s.Is("video") && s.Action.Attr("state") == "" && cutOff(s) != "":
			p.statelessVideo = cmp.Or(p.statelessVideo, s)
		}
	}
	return p
}

// side is the direction of media that a finding is about.
type side int

const (
	eitherSide side = iota
	outbound
	inbound
	// inboundVideo is the peer's video alone, while its audio comes in.
	inboundVideo
)

func sideOf(dir decode.Direction) side {
	if dir == decode.Sent {
		return outbound
	}
	return inbound
}

// A problem is one occurrence of a rule's fault.
type problem struct {
	severity Severity
	// fault defaults to the sender of the stanza, or else to the client.
	fault Party
	// stanza is where the fault is. For a packet, at and dir are.
	stanza *correlate.Stanza
	at     correlate.Mark
	dir    decode.Direction
	label  string
	// message is a sentence without its capital and full stop.
	message string
	// clause is message as an event, for the chain of a diagnosis, which adds its time.
	clause string
	// brief is message as half of a sentence that joins a cause to its effect. It defaults to clause.
	brief string
	// complete marks a message that tells its effect already.
	complete bool
	// lasting marks a state, such as silence, that has no one moment.
	lasting bool
	context []Evidence
	// expected, help and spec replace the rule's own.
	expected, help, spec string
	side                 side
	// lenient keeps the severity under Options.Strict, for a case that the spec does not cover.
	lenient bool
	// strict replaces the rule's own, for a case that the spec does cover.
	strict Severity
	// inferred marks what follows only from the sizes and times of encrypted records. It never names a culprit.
	inferred bool
	// guessed marks a cause that fits the trace, which does not prove it.
	guessed bool
	// until is when a fault that came and went was over.
	until time.Time
	// since is the Edition that added this case to the rule.
	since int
}

func (p *pass) report(found problem) {
	severity := found.severity
	if p.strict && !found.lenient {
		severity = max(severity, p.rule.Strict, found.strict)
	}
	if found.stanza != nil {
		found.at = found.stanza.Mark
	}
	found.fault = cmp.Or(found.fault, senderOf(found.stanza))
	found.brief, found.clause = cmp.Or(found.brief, found.clause, found.message), cmp.Or(found.clause, found.message)
	if found.inferred {
		found.fault, found.message = Unclear, found.message+" (inferred from encrypted records)"
	}
	since := max(found.since, p.rule.since, secondEditionIf(p.rule.is&noSound != 0 && p.newlyHeard()))
	switch f := p.finding; {
	case f == nil || cmp.Or(int(severity-f.Severity), found.rank()-f.first.rank()) > 0:
		p.finding = &Finding{
			Rule: p.rule.ID, Severity: severity, Fault: found.fault, Spec: cmp.Or(found.spec, p.rule.Spec),
			Message:  sentence(found.message),
			Expected: cmp.Or(found.expected, p.rule.Expected), Help: cmp.Or(found.help, p.rule.Help),
			Since: since, rule: p.rule, first: found,
		}
	case severity < f.Severity, f.first.ownStanza() && found.stanza != nil && found.fault != Client:
		return
	default:
		f.Since = min(f.Since, since)
	}
	f := p.finding
	if f.Count++; f.Count > maxEvidence {
		return
	}
	for _, evidence := range append(found.context, Evidence{found.at, found.stanza, found.dir, found.label, true}) {
		known := slices.ContainsFunc(f.Evidence, func(other Evidence) bool {
			return other.At == evidence.At && other.Stanza == evidence.Stanza && other.Label == evidence.Label
		})
		if !known && !evidence.IsZero() {
			f.Evidence = append(f.Evidence, evidence)
		}
	}
	slices.SortStableFunc(f.Evidence, func(a, b Evidence) int {
		if a.Stanza != nil && b.Stanza != nil && a.Time.Equal(b.Time) {
			return a.Stanza.Index - b.Stanza.Index
		}
		return a.Time.Compare(b.Time)
	})
}

// rank orders a rule's problems of one severity. A flaw in the peer's stanza must not hide this
// client's own, or be counted as one of them.
func (found *problem) rank() int {
	if found.ownStanza() {
		return 2*int(found.severity) + 1
	}
	return 2 * int(found.severity)
}

func (found *problem) ownStanza() bool { return found.stanza != nil && found.fault == Client }

// elapsed is the least time that can have passed between a stanza and a later moment.
func (p *pass) elapsed(from, to correlate.Mark) time.Duration {
	return to.Time.Sub(from.Time) - p.call.Resolution
}

// ranFor is elapsed between two stanzas. If the second is nil, it runs for as long as the connection was seen.
func (p *pass) ranFor(from, to *correlate.Stanza) time.Duration {
	if to == nil {
		return from.Watched
	}
	return p.elapsed(from.Mark, to.Mark)
}

func senderOf(s *correlate.Stanza) Party {
	switch {
	case s == nil || s.Dir == decode.Sent:
		return Client
	case s.Node.Tag == "ack" || !s.Peer.IsUser():
		return Server
	}
	return Peer
}

// because points at a stanza that gives a fault its meaning.
func because(s *correlate.Stanza, label string) []Evidence {
	if s == nil {
		return nil
	}
	return []Evidence{{Mark: s.Mark, Stanza: s, Label: label}}
}

func becauseAt(at correlate.Mark, label string) []Evidence {
	return []Evidence{{Mark: at, Label: label}}
}

func sentence(text string) string { return sentenceStart(text) + "." }

func sentenceStart(text string) string { return strings.ToUpper(text[:1]) + text[1:] }

// tag names a stanza by its action, as "<offer>".
func tag(s *correlate.Stanza) string {
	if s.Node.Tag == "call" && s.Action != nil {
		return "<" + s.Name() + ">"
	}
	return "<" + s.Node.Tag + ">"
}

// possessive names a stanza with its sender: "this client's <accept>".
func (p *pass) possessive(s *correlate.Stanza) string {
	who := p.Who(s)
	if strings.Contains(who, "'s") {
		return fmt.Sprintf("the %s from %s", tag(s), who)
	}
	return who + "'s " + tag(s)
}

func list(items []string, last string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " " + last + " " + items[len(items)-1]
}

func numeric(value string) bool {
	return value != "" && strings.Trim(value, "0123456789") == "" || decode.IsPlaceholder(value)
}

func severityIf(condition bool, then, otherwise Severity) Severity {
	if condition {
		return then
	}
	return otherwise
}

// secondEditionIf gives the since of a problem, where only some cases of it are new.
func secondEditionIf(isNew bool) int {
	if isNew {
		return 2
	}
	return 0
}
