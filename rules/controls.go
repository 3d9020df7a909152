package rules

import (
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var controlRules = []Rule{{
	ID: "mute-invalid", Spec: "SIG-13", Strict: Error,
	Finds:    "A sent <mute_v2> has children, has neither or both of `mute-state` and `request-state`, or a `mute-state` other than 0 or 1. Or its tag is the retired `mute`.",
	Why:      "The peer drops it, and shows the wrong state.",
	Default:  "warning",
	Allows:   "A stanza id, a request that a member mute itself, and received stanzas.",
	Expected: `<mute_v2 mute-state="1"/> to mute, and "0" to unmute.`,
	Help:     "Use the tag `mute_v2`, and write the state as a digit.",
	needs:    []need{needSignalling},
	explains: spoilsItsStanza,
	since:    2,
	check:    muteInvalid,
}, {
	ID: "mute-echo", Spec: "SIG-13",
	Finds:    "In a 1:1 call, this client answers three or more <mute_v2> within 1 s by repeating its own state.",
	Why:      "A mute needs no answer. Two clients that both answer never stop. zapo 1.8 does it.",
	Default:  "note; warning for 10 within 5 s",
	Allows:   "The exchange at the start of the call, and a state that is repeated for a newcomer to a group.",
	Expected: "One <mute_v2> as the call starts, and one for each change.",
	Help:     "Only ack the peer's <mute_v2>.",
	needs:    []need{needSignalling},
	since:    2,
	check:    muteEcho,
}, {
	ID: "control-invalid", Spec: "SIG-11",
	Finds: "A sent <video> has no stanza id, no numeric `state`, or a `device_orientation` outside 0 to 3. A sent <screen_share> lacks `version` or its state. " +
		"A raised hand has a state other than 0 or 1.",
	Why:      "Receivers drop a control that they cannot parse.",
	Default:  "warning",
	Allows:   "Unknown numeric states, other kinds of <user_action>, and extra attributes.",
	Grounds:  "Only code: the parsers of meowcaller and whatsapp-rust. The spec does not define these stanzas yet.",
	Expected: `<video state="1" device_orientation="0"/>, <screen_share screenshare_state="1" version="2"/>, <raise_hand raise-hand-state="1"/>.`,
	Help:     "Write each state as a number, and the orientation in quarter turns.",
	needs:    []need{needSignalling},
	explains: append([]link{{effects: noUpgrade, fits: flawedRequest}}, spoilsItsStanza...),
	since:    2,
	check:    controlInvalid,
}, {
	ID: "control-misaddressed", Spec: "SIG-06",
	Finds: "In a group call, an answer, a heartbeat, a change of this client's mute or video, or its hang-up goes to a member. " +
		"In a 1:1 call, a control or the hang-up goes to the call object.",
	Why:     "The server keeps a group call's state, and learns only what goes to CALL-ID@call: a member that declines to its inviter stays listed as ringing. A 1:1 peer gets only what goes to its device.",
	Default: "warning",
	Allows: "Keys, transport, latency reports, invitations, requests to mute, and stopping an invitee's ringing. The second in which a call becomes a group call. " +
		"A heartbeat in a 1:1 call.",
	Grounds:  "What the official client does. whatsmeow, Baileys and whatsapp-rust decline a group call to its inviter.",
	Expected: "In a group call these go to CALL-ID@call, and in a 1:1 call to the peer's device.",
	Help:     "Switch the address at the call's first roster.",
	needs:    []need{needSignalling},
	explains: []link{
		{effects: noUpgrade, fits: flawedRequest},
		{effects: refusal | dropping, fits: sameRequest},
		{effects: noSound | peerGivingUp, fits: all(flawIn("accept"), peerNeverConnected), likely: true},
	},
	since: 2,
	check: controlMisaddressed,
}, {
	ID: "transport-invalid", Spec: "SIG-05", Strict: Error,
	Finds:    "The <net> of a sent <transport> has a `medium` other than 2, or a `protocol` other than 0. With type 9, it has a `protocol` at all.",
	Why:      "The spec fixes both. Phones send medium 3 too, and calls work.",
	Default:  "note",
	Allows:   "Unknown types, and received stanzas.",
	Expected: `<net medium="2" protocol="0"/>, and with type 9 <net medium="2"/>.`,
	Help:     "Nothing to do, unless you test for the letter of the spec.",
	needs:    []need{needSignalling},
	since:    2,
	check:    transportInvalid,
}}

// flawedRequest holds when the request for video that failed is itself at fault.
func flawedRequest(p *pass, cause, effect *Finding) bool {
	return effect.first.stanza.Dir == decode.Sent && sameRequest(p, cause, effect)
}

// eachFlaw reports what a test finds wrong with each of this client's stanzas that the trace shows whole.
func (p *pass) eachFlaw(severity Severity, flaw func(*correlate.Stanza) string) {
	for _, s := range p.sent {
		if what := flaw(s); what != "" && p.canCheck(cutOff(s)) {
			p.report(problem{severity: severity, stanza: s, label: what, message: p.possessive(s) + " " + what})
		}
	}
}

// oneOf reports whether a value is among those allowed, or was masked.
func oneOf(value string, allowed ...string) bool {
	return slices.Contains(allowed, value) || decode.IsPlaceholder(value)
}

func muteInvalid(p *pass) {
	p.eachFlaw(Warning, func(s *correlate.Stanza) string {
		state, states := s.Action.Lookup("mute-state")
		switch _, requests := s.Action.Lookup("request-state"); {
		case s.Is("mute"):
			return "has a retired tag, which peers drop"
		case !s.Is("mute_v2"):
		case len(s.Action.Children) > 0:
			return "holds a <" + s.Action.Children[0].Tag + ">"
		case states && requests:
			return "has both `mute-state` and `request-state`"
		case !states && !requests:
			return "has no `mute-state`"
		case states && !oneOf(state, "0", "1"):
			return fmt.Sprintf("has mute-state=%q, where peers read only 0 and 1", state)
		}
		return ""
	})
}

func muteEcho(p *pass) {
	const habit, flood, floodTime = 3, 10, 5 * time.Second
	var echoes []*correlate.Stanza
	var own, prompt *correlate.Stanza
	prompts := 0
	for _, s := range p.actions {
		switch state := s.Action.Attr("mute-state"); {
		case !s.Is("mute_v2") || p.InGroup(s) || state == "":
		case s.Dir == decode.Received:
			prompt, prompts = s, prompts+1
		default:
			if own != nil && own.Action.Attr("mute-state") == state && prompt != nil && prompts > 1 && s.Time.Sub(prompt.Time) <= crossing {
				echoes = append(echoes, s)
			}
			own, prompt = s, nil
		}
	}
	if len(echoes) < habit || !p.shows(timeline.Clock) {
		return
	}
	found := problem{
		severity: Note, label: "repeats this client's state",
		message: fmt.Sprintf("this client answered %d of the peer's <mute_v2> by repeating its own state; zapo does that too", len(echoes)),
	}
	for i, last := range echoes[min(len(echoes), flood-1):] {
		if last.Time.Sub(echoes[i].Time) <= floodTime {
			found.severity = Warning
			found.message = fmt.Sprintf("this client and its peer answer each other's <mute_v2> in a loop: it repeated its state %d times", len(echoes))
		}
	}
	for _, found.stanza = range echoes {
		p.report(found)
	}
}

func controlInvalid(p *pass) {
	p.eachFlaw(Warning, func(s *correlate.Stanza) string {
		action := s.Action
		hand := action.Child("raise_hand")
		if hand == nil && s.Is("raise_hand") {
			hand = action
		}
		switch orientation, oriented := action.Lookup("device_orientation"); {
		case s.Is("video") && s.Node.Attr("id") == "" && !s.Node.Implied:
			return "has no stanza id"
		case s.Is("video") && !numeric(action.Attr("state")):
			return "has no numeric `state`"
		case s.Is("video") && oriented && !oneOf(orientation, "0", "1", "2", "3"):
			return fmt.Sprintf("has device_orientation=%q, which is not 0 to 3", orientation)
		case s.Is("screen_share") && !numeric(action.Attr("screenshare_state")):
			return "has no numeric `screenshare_state`"
		case s.Is("screen_share") && action.Attr("version") == "":
			return "has no `version`"
		case (hand != nil || action.Attr("action") == "raise_hand") && !oneOf(hand.Attr("raise-hand-state"), "0", "1"):
			return "has no `raise-hand-state` of 0 or 1"
		}
		return ""
	})
}

func controlMisaddressed(p *pass) {
	for _, s := range p.sent {
		found := problem{severity: Warning, stanza: s, label: "goes to " + s.Peer.String(), clause: "this client sent its " + tag(s) + " to the wrong address"}
		switch want := p.Addressee(s); {
		case want == timeline.ToCall && s.Peer.IsUser() && (!s.Is("terminate") || p.hangsUpOnMember(s)):
			found.message = fmt.Sprintf("this client sent %s to %s, but in a group call it belongs to the call object, which keeps the roster", tag(s), p.Name(s.Peer))
			found.help = "Address it to CALL-ID@call."
		// A roster that the trace lacks would make it right.
		case want == timeline.ToDevice && s.Peer.Server == "call" && p.showsActions(p.Accept, s.Time, decode.Received):
			found.label, found.help = "goes to the call object", "Address it to the peer's device until a roster makes the call a group call."
			found.message = fmt.Sprintf("this client sent %s to the call object, but in a 1:1 call it belongs to the peer's device", tag(s))
		default:
			continue
		}
		p.report(found)
	}
}

func (p *pass) hangsUpOnMember(s *correlate.Stanza) bool {
	member := p.Member(s.Peer)
	return s.Action.Attr("reason") == "" && member != nil && member.Joined != nil && p.canCheck(cutInTag(s))
}

func transportInvalid(p *pass) {
	p.eachFlaw(Note, func(s *correlate.Stanza) string {
		kind, net := s.Action.Attr("transport-message-type"), s.Action.Child("net")
		switch protocol, present := net.Lookup("protocol"); {
		case !s.Is("transport") || net == nil || !slices.Contains([]string{"", "0", "1", "3", "4", "9", "11", "13"}, kind):
		case !oneOf(net.Attr("medium"), "2"):
			return fmt.Sprintf("has medium=%q, where the spec wants 2", net.Attr("medium"))
		case kind == "9" && present:
			return "has a `protocol`, which the spec leaves out of type 9"
		case kind != "9" && !oneOf(protocol, "0"):
			return "lacks protocol=\"0\", which the spec wants"
		}
		return ""
	})
}
