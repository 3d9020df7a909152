package rules

import (
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// A need is evidence that a rule cannot do without. The timeline's Coverage says whether the trace has it.
type need struct {
	words string
	of    timeline.Evidence
	// partly has the rule run all the same, on the part of the call that does show it.
	partly bool
}

var (
	needSignalling = need{words: "the call's stanzas", of: timeline.Signalling}
	needOffer      = need{words: "the offer", of: timeline.Opening}
	needClock      = need{words: "the times of stanzas", of: timeline.Clock}
	needPackets    = need{words: "the call's packets", of: timeline.Packets, partly: true}
	needBothWays   = need{words: "the packets of both directions", of: timeline.Packets}
	needFlow       = need{words: "which packets are media", of: timeline.Flow}
	needHeaders    = need{words: "packet headers, and so the key of a data channel", of: timeline.Headers, partly: true}
	needSTUNDetail = need{words: "the bytes of STUN messages", of: timeline.STUNDetail}
)

// hasAll reports whether a rule can run, and lists it as not checked for what the trace lacks.
func (p *pass) hasAll(needs []need) bool {
	for _, n := range needs {
		reason := p.Coverage.Lacks(n.of)
		switch {
		case n.of == timeline.Packets && p.call.Media == nil:
			// Only an answered call is due any packets.
			if p.Outcome == timeline.Answered {
				p.skip(reason)
			}
			return false
		case n.of == timeline.Opening && (len(p.actions) == 0 || p.Join != nil):
			return false
		case n == needPackets:
			if !p.shows(timeline.Owner) {
				return false
			}
		case !p.canCheck(reason) && !n.partly:
			return false
		}
	}
	return true
}

// canCheck reports whether there is no reason to skip the rule. If there is one, it lists the rule as not checked.
func (p *pass) canCheck(skipReason string) bool {
	p.skip(skipReason)
	return skipReason == ""
}

// skip keeps the first reason. A finding overrules it.
func (p *pass) skip(reason string) {
	if p.skipped == "" {
		p.skipped = reason
	}
}

// shows is canCheck for one kind of evidence.
func (p *pass) shows(what timeline.Evidence, dirs ...decode.Direction) bool {
	return p.canCheck(p.Coverage.Lacks(what, dirs...))
}

// showsQuiet reports whether a stretch in which the capture has no packet of some kind really had none, and was as long as it seems.
func (p *pass) showsQuiet(from, to time.Time) bool {
	return p.canCheck(p.Coverage.LacksBetween(from, to, timeline.EveryPacket)) && p.canCheck(p.clockStep(from, to))
}

// clockStep says that the packets' clock was set between two times, or returns "".
func (p *pass) clockStep(from, to time.Time) (skipReason string) {
	return p.Coverage.LacksBetween(from, to, timeline.SteadyClock)
}

// showsActions is shows, of actions, for the time from a stanza on, or from before the call if that is nil.
func (p *pass) showsActions(from *correlate.Stanza, to time.Time, dirs ...decode.Direction) bool {
	if !p.Timed() {
		return p.shows(timeline.Actions, dirs...)
	}
	var start time.Time
	if from != nil {
		start = from.Time
	}
	return p.canCheck(p.Coverage.LacksBetween(start, to, timeline.Actions, dirs...))
}

// showsEveryAction reports whether the trace would have any key or heartbeat of a stretch of a group call.
func (p *pass) showsEveryAction(from *correlate.Stanza, to time.Time) bool {
	return p.showsActions(from, to) && p.shows(timeline.RareActions)
}

// lacks asks the Coverage, and lists nothing.
func (p *pass) lacks(what timeline.Evidence, dirs ...decode.Direction) bool {
	return p.Coverage.Lacks(what, dirs...) != ""
}

// proves passes on the verdict of ReplyMissing or AckMissing, and lists the rule as not checked without proof.
func (p *pass) proves(proven bool, whyNot string) bool {
	p.skip(whyNot)
	return proven
}

// showsEveryRelayBlock reports whether the trace has all the relays, tokens and keys that the server gave.
func (p *pass) showsEveryRelayBlock() bool {
	return p.shows(timeline.Actions, decode.Received) && p.shows(timeline.WholeStanzas, decode.Received)
}
