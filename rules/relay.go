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

var relayRules = []Rule{{
	ID: "relay-no-response", Spec: "SIG-17",
	Finds:    "No relay answers any Allocate or DTLS hello.",
	Why:      "The call has no media path.",
	Default:  "error; warning for a DTLS hello that nothing else shows to be a call's",
	Allows:   "A silent relay when another one answers.",
	Expected: "A reply from at least one relay, within half a second.",
	Help:     "Check that UDP gets out. Some relays advertise port 3478 and answer only on 3480: try both, and the other relays.",
	check:    relayNoResponse,
}, {
	ID: "relay-refused", Spec: "SIG-17",
	Finds:    "A relay answers with a STUN error.",
	Why:      "That relay will carry no media for the call.",
	Default:  "error; warning if another relay carries the call",
	Expected: "A success reply to the Allocate.",
	Help:     "Send the <token> whose id is the relay's `token_id`, and sign with the text of <key>.",
	check:    relayRefused,
}, {
	ID: "keepalive-gap", Spec: "SIG-17", Strict: Error,
	Finds:    "Keepalives to the relay that carries media stop for over 4 s, or its consent checks go unanswered.",
	Why:      "The relay takes the client for gone and stops forwarding. RTP does not count as a keepalive.",
	Default:  "error; warning when no signalling is seen and no harm follows",
	Allows:   "Spare relays, the time before media starts, and old phones, which send no keepalives.",
	Expected: "A ping to the active relay every 1 to 3 s, for the whole call.",
	Help:     "Run the keepalive on its own timer until the terminate, and check that an error or a blocked write cannot end it.",
	check:    keepaliveGap,
}, {
	ID: "relay-not-bound", Spec: "REL-01",
	Finds:    "Inbound media is absent or stalls, and an offered relay that the peer prefers was never allocated.",
	Why:      "A phone sends to the relay that is closest to it. A client that is not there hears nothing.",
	Default:  "warning",
	Allows:   "Unused relays in a call whose media flows.",
	Expected: "This client is allocated on the relay that the peer sends to.",
	Help:     "Allocate every offered relay, or at least the one for which the peer reports its lowest latency.",
	check:    relayNotBound,
}}

func (p *pass) relayPaths() []*correlate.Path {
	if p.call.Media == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(p.call.Media.Paths), func(path *correlate.Path) bool { return !path.Flow.Relay })
}

func responded(path *correlate.Path) bool {
	heard := path.Packets[decode.Received].Count > 0
	opaque := path.Allocates.Count == 0 || path.Flow.Blind&decode.NoSTUNDetail != 0
	return path.Granted.Count > 0 || path.Refused.Count > 0 || heard && opaque
}

func relayNoResponse(p *pass) {
	const retried, waited = 900 * time.Millisecond, 3 * time.Second
	p.unless(p.missingPackets())
	paths := p.relayPaths()
	if len(paths) == 0 || slices.ContainsFunc(paths, responded) || p.call.Media.RTP[decode.Received].Count > 0 {
		return
	}
	if !p.unless(p.partOfMedia()) {
		return
	}
	if p.showsOneDirection() {
		p.skip("the capture seems to hold only one direction of the traffic")
		return
	}
	var names []string
	var tries []correlate.Tally
	persisted := false
	for _, path := range paths {
		attempts := cmp.Or(path.Allocates, path.Hello)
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
		p.skip("the trace ends too soon after the first packet to a relay")
		return
	}
	first := paths[0]
	what, help := "Allocate", ""
	if first.Allocates.Count == 0 {
		what = "DTLS hello"
	}
	message := fmt.Sprintf("%s never answered this client's %s", list(slices.Compact(slices.Clone(names)), "and"), what)
	fault, severity := Unclear, Error
	if first.Flow.Doubtful {
		// A channel that is under way when the capture starts is recognised only by its relay block.
		severity, message = Warning, message+"; the call may have had another relay before the capture began"
	}
	if wrong := tokenFault(first); wrong != "" {
		message, fault, help = message+", which carried "+wrong, Client, tokenHelp
	}
	for i, attempts := range tries {
		p.report(problem{
			severity: severity, fault: fault, at: attempts.First, label: fmt.Sprintf("%s to %s, no reply", timeline.Count(attempts.Count, "attempt"), names[i]),
			message: message, clause: "this client's " + what + " went unanswered", brief: message, help: help,
		})
	}
}

const tokenHelp = "Send the bytes of the <token> whose `id` is the `token_id` of that relay's <te2>."

func tokenFault(path *correlate.Path) string {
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
	if p.packets() == nil {
		return
	}
	paths := p.relayPaths()
	for _, path := range paths {
		if path.Flow.Blind&decode.NoSTUNDetail != 0 {
			p.skip("the " + path.Flow.Source + " does not tell the relay's replies apart")
		}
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
		if wrong := tokenFault(path); wrong != "" {
			found.fault, found.help = Client, tokenHelp
			found.message += ": its Allocate carried " + wrong
			found.brief = fmt.Sprintf("this client's Allocate carried %s, and %s refused it", wrong, p.label(path))
		}
		if slices.ContainsFunc(paths, func(other *correlate.Path) bool { return p.carriesOn(other, path) }) {
			found.severity = Warning
			found.message += "; the call went on all the same"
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

// consentTimeout is the silence after which a relay drops a client.
const consentTimeout = 4 * time.Second

func keepaliveGap(p *pass) {
	media := p.packets()
	if media == nil || !p.unless(p.partOfMedia()) {
		return
	}
	for _, path := range p.relayPaths() {
		from := earliest(path.RTP[decode.Sent].First.Time, path.RTP[decode.Received].First.Time)
		pings := path.Pings[decode.Sent].Count+path.Pings[decode.Received].Count > 0
		webStyle := path.Flow.Channel || len(media.Announced) > 0
		if from.IsZero() || path.Sealed || path.Packets[decode.Sent].Count == 0 || !pings && !webStyle {
			continue
		}
		to := latest(path.RTP[decode.Sent].Last.Time, path.RTP[decode.Received].Last.Time)
		if p.End != nil && p.Timed() {
			to = earliest(to, p.End.Time)
		}
		last := cmp.Or(path.Keepalives.Last, path.Packets[decode.Sent].First)
		for _, pause := range append(slices.Clone(path.Keepalives.Pauses), correlate.Pause{From: last}) {
			p.judgeKeepalivePause(path, pause, from, to)
		}
		ignored := path.Ignored
		if ignored.Count >= 3 && ignored.Last.Time.Sub(ignored.First.Time) >= settling && p.view().state[decode.Received] != flowing {
			p.report(problem{
				severity: Error, at: ignored.First, dir: decode.Received, label: "first consent check without a reply", side: inbound,
				message:  fmt.Sprintf("this client did not answer %d consent checks from %s", ignored.Count, p.label(path)),
				clause:   "this client stopped answering the relay's consent checks",
				expected: "A binding success for each binding request from the relay.",
				help:     "Answer STUN type 0x0001 with 0x0101 and the same transaction id.",
			})
		}
	}
}

func (p *pass) judgeKeepalivePause(path *correlate.Path, pause correlate.Pause, from, to time.Time) {
	end := earliest(pause.To.Time, to)
	if end.Sub(latest(pause.From.Time, from)) <= consentTimeout {
		return
	}
	if p.captureMissed(pause.From.Time, end) {
		p.skip("the capture lacks this client's own packets for a while")
		return
	}
	found := problem{
		severity: Error, at: pause.From, label: "last keepalive", side: inbound,
		clause: "keepalives stopped", brief: "this client stopped its keepalives to " + p.label(path),
		message: fmt.Sprintf("this client stopped its keepalives to %s %s, with %s of the call to go",
			p.label(path), p.When(pause.From), timeline.Span(end.Sub(pause.From.Time))),
	}
	if !pause.To.IsZero() {
		found.context = becauseAt(pause.To, "next keepalive")
		found.message = fmt.Sprintf("this client sent no keepalive to %s for %s", p.label(path), timeline.Span(pause.To.Time.Sub(pause.From.Time)))
	}
	if len(p.call.Stanzas) == 0 && p.view().state[decode.Received] == flowing {
		found.severity = Warning
	}
	p.report(found)
}

// An unbound relay is one that the peer probably uses and this client does not.
type unbound struct {
	relay *timeline.Relay
	proof *correlate.Stanza
	// why follows the relay's name, and sign tells the proof as an event.
	why, sign, help string
}

func (p *pass) unboundRelay() unbound {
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
	if !p.unless(v.doubt) || !v.judged || v.state[decode.Received] != absent && v.state[decode.Received] != stalled {
		return
	}
	if found := p.unboundRelay(); p.unless(p.unsignalled()) && found.relay != nil && p.call.Media.RTP[decode.Sent].Count > 0 {
		message := fmt.Sprintf("this client never allocated %s, %s", found.relay.Label(), found.why)
		p.report(problem{
			severity: Warning, fault: Client, stanza: found.proof, label: "points to " + found.relay.Label(), side: inbound, help: found.help,
			message: message, clause: found.sign, brief: message,
		})
	}
}
