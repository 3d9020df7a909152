package rules

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var relayRules = []Rule{{
	ID: "relay-no-response", Spec: "SIG-17",
	Finds:    "No relay answers the last step that the client reached: its ICE check, its DTLS hello or its Allocate.",
	Why:      "The call has no media path.",
	Default:  "error; warning for a DTLS hello that nothing else shows to be a call's",
	Allows:   "A silent relay when another one answers.",
	Expected: "A reply from at least one relay, within half a second.",
	Help:     "Check that UDP gets out. Some relays advertise port 3478 and answer only on 3480: try both, and the other relays.",
	needs:    []need{needBothWays, needFlow},
	role:     failure, is: relaySilence, explains: []link{spoilsThePath},
	check: relayNoResponse,
}, {
	ID: "relay-refused", Spec: "SIG-17",
	Finds:    "A relay answers with a STUN error.",
	Why:      "That relay will carry no media for the call.",
	Default:  "error; warning if another relay carries the call",
	Expected: "A success reply to the Allocate.",
	Help:     "Send the <token> whose id is the relay's `token_id`, and sign with the text of <key>.",
	needs:    []need{needPackets, needHeaders, needSTUNDetail},
	role:     failure, is: relayRefusal, explains: []link{{effects: relaySilence | lostPath | spoilsThePath.effects, fits: all(isError, mediaNeverWorked)}},
	check: relayRefused,
}, {
	ID: "relay-not-bound", Spec: "REL-01",
	Finds:    "Inbound media is absent or stalls, and an offered relay that the peer prefers was never allocated.",
	Why:      "A phone sends to the relay that is closest to it. A client that is not there hears nothing.",
	Default:  "warning",
	Allows:   "Unused relays in a call whose media flows.",
	Expected: "This client is allocated on the relay that the peer sends to.",
	Help:     "Allocate every offered relay, or at least the one for which the peer reports its lowest latency.",
	needs:    []need{needBothWays, needFlow},
	is:       wrongRelay, explains: []link{{effects: noSound | peerGivingUp, fits: sameSide, likely: true}},
	check: relayNotBound,
}}

func (p *pass) relayPaths() []*correlate.Path {
	return slices.DeleteFunc(slices.Clone(p.call.Media.Paths), func(path *correlate.Path) bool { return !path.Flow.Relay })
}

// furthestStep returns the last thing that the client tried on a path, and whether the relay answered that.
// A reply to an ICE check says nothing of DTLS, nor one to DTLS of the Allocate.
func furthestStep(path *correlate.Path) (what string, attempts correlate.Tally, answered bool) {
	heard := path.Packets[decode.Received].Count > 0
	switch {
	case path.Allocates.Count > 0:
		return "Allocate", path.Allocates, path.Granted.Count+path.Refused.Count > 0 || heard && path.Flow.Blind&decode.NoSTUNDetail != 0
	case path.Hello.Count > 0:
		return "DTLS hello", path.Hello, path.Records[decode.Received] > 0
	}
	return "ICE check", path.Bindings[decode.Sent], heard
}

func responded(path *correlate.Path) bool {
	_, _, answered := furthestStep(path)
	return answered
}

func relayNoResponse(p *pass) {
	const retried, waited = 900 * time.Millisecond, 3 * time.Second
	paths := p.relayPaths()
	if len(paths) == 0 || slices.ContainsFunc(paths, responded) || p.call.Media.RTP[decode.Received].Count > 0 {
		return
	}
	var names []string
	var tries []correlate.Tally
	persisted := false
	for _, path := range paths {
		_, attempts, _ := furthestStep(path)
		if attempts.Count == 0 {
			continue
		}
		names, tries = append(names, p.label(path)), append(tries, attempts)
		// One reply can be missing from the capture, and the latest may be on its way.
		deaf := path.Packets[decode.Received].Count == 0
		watched := p.call.CaptureEnd.Sub(attempts.First.Time)
		persisted = persisted || attempts.Last.Time.Sub(attempts.First.Time) >= retried && watched >= settling ||
			deaf && p.Outcome == timeline.Answered && watched >= waited && (p.End == nil || p.End.Time.Sub(attempts.First.Time) >= waited)
	}
	if !persisted {
		reason := "the trace ends too soon after the first packet to a relay"
		if len(tries) > 0 && p.call.CaptureEnd.Sub(tries[0].First.Time) >= waited {
			reason = "this client did not try its relay again, and the capture may lack one reply"
		}
		p.skip(reason)
		return
	}
	first := paths[0]
	what, _, _ := furthestStep(first)
	help, usesICE := "", first.Allocates.Count == 0 && first.Bindings[decode.Sent].Count > 0
	if usesICE && first.Hello.Count > 0 {
		help = "UDP gets through, since the relay answered ICE. Check that this client is the DTLS client, and try port 3480 and the other relays."
	} else if usesICE {
		help = "Check that UDP gets out, and that ICE has the relay's token for its user name and <key> for its password. Try port 3480 and the other relays."
	}
	message := fmt.Sprintf("%s never answered this client's %s", list(slices.Compact(slices.Clone(names)), "and"), what)
	fault, severity := Unclear, Error
	if first.Flow.Doubtful {
		// A channel that is under way when the capture starts is recognised only by its relay block.
		severity, message = Warning, message+"; the call may have had another relay before the capture began"
	}
	guessed := p.lacks(timeline.EveryPacket, decode.Received)
	if guessed && p.lacks(timeline.Signalling) && severity == Error {
		severity, message = Warning, message+", unless the capture holds only what this client sent"
	}
	if wrong := p.tokenFault(first); wrong != "" {
		message, fault, help = message+", which carried "+wrong, Client, tokenHelp
	}
	for i, attempts := range tries {
		p.report(problem{
			severity: severity, fault: fault, at: attempts.First, label: fmt.Sprintf("%s to %s, no reply", timeline.Count(attempts.Count, "attempt"), names[i]),
			message: message, clause: "this client's " + what + " went unanswered", brief: message, help: help, since: secondEditionIf(usesICE),
			guessed: guessed,
		})
	}
}

const tokenHelp = "Send the bytes of the <token> whose `id` is the `token_id` of that relay's <te2>."

func (p *pass) tokenFault(path *correlate.Path) string {
	if path.Token != correlate.TokenEmpty && (p.lacks(timeline.WholeStanzas, decode.Received) || p.lacks(timeline.Actions, decode.Received)) {
		return "" // the token may be that of a relay block which the trace lacks
	}
	switch path.Token {
	case correlate.TokenEmpty:
		return "an empty token"
	case correlate.TokenOfOtherRelay:
		return "the token of another relay"
	case correlate.TokenUnknown:
		return "a token that is not in the call's relay block"
	default:
		return ""
	}
}

func relayRefused(p *pass) {
	paths := p.relayPaths()
	for _, path := range paths {
		if path.Refused.Count == 0 {
			continue
		}
		refusal := strings.TrimSpace(fmt.Sprintf("STUN error %d %s", path.ErrorCode, path.ErrorText))
		found := problem{
			severity: Error, fault: Unclear, at: path.Refused.First, dir: decode.Received, label: refusal, context: becauseAt(path.Allocates.First, "Allocate to "+p.label(path)),
			message: fmt.Sprintf("%s refused this client with %s", p.label(path), refusal),
			clause:  fmt.Sprintf("%s answered with error %d", p.label(path), path.ErrorCode),
			brief:   fmt.Sprintf("%s refused the Allocate with error %d", p.label(path), path.ErrorCode),
		}
		if wrong := p.tokenFault(path); wrong != "" {
			found.fault, found.help = Client, tokenHelp
			found.message += ": its Allocate carried " + wrong
			found.brief = fmt.Sprintf("this client's Allocate carried %s, and %s refused it", wrong, p.label(path))
		}
		if slices.ContainsFunc(paths, func(other *correlate.Path) bool { return p.carriesOn(other, path) }) {
			found.severity = Warning
			if p.call.Media.RTP[decode.Received].Count > 0 {
				found.message += "; the call went on all the same"
			} else {
				found.message += "; another Allocate was granted"
			}
		}
		p.report(found)
	}
}

// carriesOn reports whether a path works in spite of a refusal, which may be its own.
func (p *pass) carriesOn(path, refused *correlate.Path) bool {
	if p.view().judged && p.view().state[decode.Received] == flowing {
		return true
	}
	if path == refused {
		return path.Granted.Last.Time.After(path.Refused.Last.Time)
	}
	// A spare relay that granted its Allocate carries nothing if the client keeps to the refused one.
	usesRefused := refused.RTP[decode.Sent].Count > 0 && path.RTP[decode.Sent].Count == 0
	return path.Granted.Count > 0 && path.Refused.Count == 0 && !usesRefused
}

// An unbound relay is one that the peer probably uses and this client does not.
type unbound struct {
	relay *timeline.Relay
	proof *correlate.Stanza
	// why follows the relay's name, and sign tells the proof as an event.
	why, sign, help string
}

// unboundRelay finds none once media has come in well after the sign of it: the peer did not move then.
func (p *pass) unboundRelay() unbound {
	if found := p.idleRelay(); found.relay != nil && !p.heardAfter(found.proof.Mark) {
		return found
	}
	return unbound{}
}

func (p *pass) idleRelay() unbound {
	var preferred, fna, port3480 *timeline.Relay
	for i := range p.Relays {
		relay := &p.Relays[i]
		if len(relay.Paths) > 0 && (relay.Offer == nil || !relay.Address.IsValid()) {
			return unbound{} // it could be any of the offered ones
		}
		if relay.Offer == nil {
			continue
		}
		if report := relay.Reports[decode.Received]; report.Stanza != nil && (preferred == nil || report.Latency < preferred.Reports[decode.Received].Latency) {
			preferred = relay
		}
		if relay.Offer.FNA && p.call.Direction == correlate.Incoming {
			fna = relay
		}
		if relay.Address.Port() == 3480 && (port3480 == nil || len(relay.Paths) > 0) {
			port3480 = relay
		}
	}
	idle := func(relay *timeline.Relay) bool {
		return relay != nil && !slices.ContainsFunc(p.Relays, func(other timeline.Relay) bool {
			return len(other.Paths) > 0 && other.Name == relay.Name && (relay.Name != "" || other.Address == relay.Address)
		})
	}
	switch {
	case idle(preferred):
		report := preferred.Reports[decode.Received]
		return unbound{
			preferred, report.Stanza, fmt.Sprintf("the closest to the peer (%s)", timeline.Span(report.Latency)),
			"the peer reported its lowest latency for " + preferred.Label(),
			"Allocate " + preferred.Label() + " as well, and keep it alive. The peer moves to its closest relay after the first latency round.",
		}
	case idle(port3480):
		return unbound{
			port3480, port3480.Offer.Stanza, "the one offered on port 3480", "the server offered " + port3480.Label() + " on port 3480",
			"Prefer " + port3480.Label() + ", which is on port 3480, to those on 3478. Callers on 3478 have been heard and got nothing back.",
		}
	case preferred == nil && idle(fna):
		return unbound{
			fna, fna.Offer.Stanza, "the one marked `is_fna`", "the server marked " + fna.Label() + " as `is_fna`",
			"As callee, allocate " + fna.Label() + ", which is marked is_fna=\"1\". Callers are known to send to that one.",
		}
	}
	return unbound{}
}

func relayNotBound(p *pass) {
	v := p.view()
	if !p.canCheck(v.skipReason) || !v.judged || v.state[decode.Received] != absent && v.state[decode.Received] != stalled {
		return
	}
	if found := p.unboundRelay(); p.shows(timeline.Signalling) && found.relay != nil && p.call.Media.RTP[decode.Sent].Count > 0 {
		message := fmt.Sprintf("this client never allocated %s, %s", found.relay.Label(), found.why)
		p.report(problem{
			severity: Warning, fault: Client, stanza: found.proof, label: "points to " + found.relay.Label(), side: inbound, help: found.help,
			message: message, clause: found.sign, brief: message,
		})
	}
}
