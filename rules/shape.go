package rules

import (
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

var shapeRules = []Rule{{
	ID: "multiple-actions", Spec: "SIG-07", Strict: Error,
	Finds:        "A <call> has more than one known action.",
	Why:          "Receivers act on the first one, or on none.",
	Default:      "error",
	Allows:       "Unknown children beside the action.",
	Expected:     "One action in each <call>.",
	Help:         "Send each action in its own <call>, with its own id.",
	outsideCalls: true,
	explains:     spoilsItsStanza,
	check:        multipleActions,
}, {
	ID: "envelope-invalid", Spec: "SIG-16", Strict: Error,
	Finds:        "A received <call> has no `from`, `id` or valid `t`. A sent one has no `to`, or is an offer, preaccept or accept without `id`.",
	Why:          "The server silently drops what it cannot route or ack, and receivers refuse an offer that they cannot parse.",
	Default:      "error on offers and sent stanzas; note on later received actions; warning for a sent accept without `id`",
	Allows:       "Other sent actions without `id`.",
	Expected:     "Sent: <call to id>. Received: <call from id t>.",
	Help:         "Give every <call> a `to` and a fresh `id`.",
	outsideCalls: true,
	explains:     spoilsTheAnswer,
	check:        envelopeInvalid,
}, {
	ID: "action-ids-missing", Spec: "SIG-17", Strict: Error,
	Finds:        "An action lacks `call-id` or `call-creator`.",
	Why:          "The receiver cannot tell which call is meant.",
	Default:      "error; note on a received stanza",
	Allows:       "Unknown actions, call-link actions, which come before any call, and an answer to an offer that lacked them too.",
	Expected:     "Every action carries both, as in the offer.",
	Help:         "Keep both from the offer and put them on every action.",
	outsideCalls: true,
	explains:     spoilsTheAnswer,
	check:        actionIDsMissing,
}, {
	ID: "audio-invalid", Spec: "SIG-16", Strict: Error,
	Finds:    "An <audio> lacks `enc` or a numeric `rate`.",
	Why:      "The receiver must refuse the whole offer.",
	Default:  "error",
	Allows:   "Any number of <audio> children, in any order of rates.",
	Expected: `<audio enc="opus" rate="16000"/>.`,
	Help:     "Write the rate in hertz, as digits only.",
	explains: spoilsItsStanza,
	check:    audioInvalid,
}, {
	ID: "child-order", Spec: "SIG-01", Strict: Error,
	Finds:    "Known children of a sent offer, preaccept, accept or transport are out of order.",
	Why:      "The server refuses a misordered 1:1 offer with error 439.",
	Default:  "error on 1:1 offers; else warning",
	Allows:   "Any order in received stanzas, which the server rewrites, and unknown children anywhere.",
	Expected: "Children in the order of the spec.",
	Help:     "Emit the children in the order that the finding gives. Keep them in a list, since a map loses it.",
	explains: spoilsItsStanza,
	check:    childOrder,
}, {
	ID: "child-missing", Spec: "SIG-16", Strict: Error,
	Finds:    "A sent action lacks a required child.",
	Why:      "The peer may not agree on a codec, a path or keys.",
	Default:  "warning",
	Allows:   "A group offer without keys, capability or <encopt>.",
	Expected: "Every required child is present.",
	Help:     "Add the missing child in its place.",
	explains: spoilsItsStanza,
	check:    childMissing,
}}

func multipleActions(p *pass) {
	for _, s := range p.actions {
		var tags []string
		for _, child := range s.Node.Children {
			if correlate.KnownAction(child.Tag) {
				tags = append(tags, "<"+child.Tag+">")
			}
		}
		if len(tags) > 1 {
			p.report(problem{
				severity: Error, stanza: s, label: "holds " + list(tags, "and"),
				message: fmt.Sprintf("%s sent %s in one <call>", p.Who(s), list(tags, "and")),
			})
		}
	}
}

func missingEnvelope(s *correlate.Stanza) []string {
	if s.Node.Implied || s.Node.Cut && len(s.Node.Children) == 0 {
		return nil
	}
	var missing []string
	need := func(name string, present bool) {
		if !present {
			missing = append(missing, name)
		}
	}
	if s.Dir == decode.Sent {
		need("`to`", s.Node.Attr("to") != "")
		need("`id`", s.Node.Attr("id") != "" || !s.Is("offer", "preaccept", "accept"))
		return missing
	}
	need("`from`", s.Node.Attr("from") != "")
	need("`id`", s.Node.Attr("id") != "")
	need("valid `t`", numeric(s.Node.Attr("t")))
	return missing
}

func envelopeInvalid(p *pass) {
	for _, s := range p.actions {
		missing := missingEnvelope(s)
		if len(missing) == 0 {
			continue
		}
		lacks := "has no " + list(missing, "or")
		found := problem{severity: Error, stanza: s, label: lacks, message: "the <call> around " + p.possessive(s) + " " + lacks}
		switch {
		case s.Dir == decode.Received:
			found.fault, found.help = Server, "Refuse such an offer. If a test server sent it, fix the server."
			if !s.Is("offer") {
				found.severity = Note
				found.message += "; the real server sends such stanzas too"
				found.help = "Tolerate it. No ack is due without an id."
			}
		case s.Is("accept") && s.Node.Attr("to") != "":
			found.severity, found.lenient = Warning, true
			found.message += "; the spec allows that, but the server is known to drop it"
			found.clause = "this client sent its <accept> without an id"
		default:
			found.clause = fmt.Sprintf("this client sent its %s with no %s", tag(s), list(missing, "or"))
		}
		p.report(found)
	}
}

func missingIDs(s *correlate.Stanza) []string {
	var missing []string
	if !correlate.KnownAction(s.Name()) || s.Action.Cut && len(s.Action.Children) == 0 {
		return nil
	}
	for _, name := range []string{"call-id", "call-creator"} {
		if s.Action.Attr(name) == "" {
			missing = append(missing, "`"+name+"`")
		}
	}
	return missing
}

// extraAttrs lists the attributes of an action beyond the two that name its call.
func extraAttrs(action *decode.Node) []string {
	var extra []string
	for _, attr := range action.Attrs {
		if attr.Name != "call-id" && attr.Name != "call-creator" {
			extra = append(extra, "`"+attr.Name+"`")
		}
	}
	return extra
}

func actionIDsMissing(p *pass) {
	for _, s := range p.actions {
		missing := missingIDs(s)
		if len(missing) == 0 || s.Dir == decode.Sent && p.Offer != nil && p.Offer.Dir == decode.Received && slices.Equal(missing, missingIDs(p.Offer)) {
			continue
		}
		lacks := "has no " + list(missing, "or")
		found := problem{severity: Error, stanza: s, label: lacks, message: p.possessive(s) + " " + lacks}
		if s.Dir == decode.Received {
			found.severity, found.help = Note, "Ack it, and go on. If the peer is your own test client, have it send both."
		}
		p.report(found)
	}
}

func audioFault(audio *decode.Node) string {
	rate, present := audio.Lookup("rate")
	switch {
	case audio.Cut:
		return ""
	case audio.Attr("enc") == "":
		return "without `enc`"
	case !present:
		return "without `rate`"
	case !numeric(rate):
		return fmt.Sprintf("whose rate %q is not a number", rate)
	}
	return ""
}

func audioInvalid(p *pass) {
	for _, s := range p.actions {
		for _, audio := range s.Action.All("audio") {
			copied := s != p.Offer && p.Offer != nil && slices.ContainsFunc(p.Offer.Action.All("audio"), func(offered *decode.Node) bool {
				return audioFault(offered) == audioFault(audio)
			})
			if fault := audioFault(audio); fault != "" && !copied && s.Is("offer", "preaccept", "accept") {
				p.report(problem{severity: Error, stanza: s, label: "has an <audio> " + fault, message: p.possessive(s) + " has an <audio> " + fault})
			}
		}
	}
}

// A layout is the order of an action's known children. Alternatives share a place.
type layout struct {
	spec     string
	order    []string
	required []string
}

// Working clients put an accept's <video> in different places, so it has none here.
var layouts = map[string]layout{
	"offer": {
		"SIG-01",
		[]string{"privacy", "audio", "video", "net", "capability", "enc|destination", "encopt", "device-identity"},
		[]string{"audio", "net", "capability", "encopt"},
	},
	"preaccept": {"SIG-16", []string{"audio", "video", "encopt", "capability"}, []string{"audio", "encopt", "capability"}},
	"accept": {
		"SIG-16",
		[]string{"audio", "te", "net", "encopt", "capability", "rte", "voip_settings"},
		[]string{"audio", "net", "encopt"},
	},
	"transport": {"SIG-05", []string{"te", "net"}, []string{"net"}},
}

func (l layout) place(tag string) int {
	if tag == "enc" || tag == "destination" {
		tag = "enc|destination"
	}
	return slices.Index(l.order, tag)
}

// opensOneToOne reports whether a stanza is the offer of a 1:1 call, and not a group's or an invitation.
func (p *pass) opensOneToOne(s *correlate.Stanza) bool {
	invitation := p.Accept != nil && s != p.Offer && s.Index > p.Accept.Index || s.Dir == decode.Sent && p.call.Direction == correlate.Incoming
	group := s.Action.Child("group_info") != nil || s.Action.Attr("group-jid") != "" || s.Peer.Server == "call"
	return s.Is("offer") && !invitation && !group
}

func childOrder(p *pass) {
	for _, s := range p.sent {
		l, known := layouts[s.Name()]
		if !known {
			continue
		}
		var furthest *decode.Node
		for _, child := range s.Action.Children {
			place := l.place(child.Tag)
			if place < 0 {
				continue
			}
			if furthest == nil || place >= l.place(furthest.Tag) {
				furthest = child
				continue
			}
			wrong := fmt.Sprintf("has <%s> before <%s>", furthest.Tag, child.Tag)
			p.report(problem{
				severity: severityIf(p.opensOneToOne(s), Error, Warning), stanza: s, label: wrong, spec: l.spec,
				message:  "this client's " + tag(s) + " " + wrong + ", which is the wrong order",
				clause:   fmt.Sprintf("this client sent its %s with <%s> before <%s>", tag(s), furthest.Tag, child.Tag),
				expected: "The order " + strings.ReplaceAll(strings.Join(l.order, ", "), "|", " or ") + ".",
			})
			break
		}
	}
}

func childMissing(p *pass) {
	for _, s := range p.sent {
		l := layouts[s.Name()]
		required := l.required
		if s.Is("offer") && !p.opensOneToOne(s) {
			required = []string{"audio", "net"}
		}
		var missing []string
		for _, child := range required {
			if s.Action.Child(child) == nil {
				missing = append(missing, "<"+child+">")
			}
		}
		if len(missing) > 0 && p.canCheck(cutOff(s)) {
			lacks := "has no " + list(missing, "or")
			p.report(problem{
				severity: Warning, stanza: s, label: lacks, spec: l.spec, message: "this client's " + tag(s) + " " + lacks,
				expected: fmt.Sprintf("Each %s holds <%s>.", tag(s), strings.Join(required, ">, <")),
			})
		}
	}
}

func cutOff(s *correlate.Stanza) (skipReason string) {
	switch {
	case s.Action != nil && s.Action.Implied:
		return "the input does not show the " + tag(s) + " at " + s.At.String() + " itself"
	case s.Node.Cut && !s.Node.Implied, s.Action != nil && s.Action.Cut:
		return "the " + tag(s) + " at " + s.At.String() + " is cut off"
	}
	return ""
}

// cutInTag is cutOff for a rule that reads only the attributes of the stanza and of its action.
func cutInTag(s *correlate.Stanza) (skipReason string) {
	if s.Action != nil && len(s.Action.Children) > 0 {
		return ""
	}
	return cutOff(s)
}
