package rules

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

var latencyRules = []Rule{{
	ID: "latency-te", Spec: "SIG-15", Strict: Error,
	Finds:    "A sent latency report has no <te>, or one without `latency`, `relay_name` or a 6- or 18-byte address, or has an `id` on the action.",
	Why:      "The peer cannot tell which relay was measured, and picks one without this client's numbers.",
	Default:  "error; note for several <te>",
	Allows:   "A received report with no children.",
	Expected: "One <te latency relay_name> whose content is the relay's address and port, as bytes.",
	Help:     "Copy the name and the bytes from the relay's <te2>.",
	explains: spoilsItsStanza,
	check:    latencyTe,
}, {
	ID: "latency-encoding", Spec: "SIG-15", Strict: Error,
	Finds:    "A sent `latency` is not decimal 0x02000000 + milliseconds.",
	Why:      "The peer reads a nonsensical round trip, and may pick a poor relay.",
	Default:  "error",
	Allows:   "Further flags in the top byte, as phones set.",
	Expected: `45 ms is "33554477".`,
	Help:     "Add 33554432 to the round trip in milliseconds, and print the sum in decimal.",
	check:    latencyEncoding,
}, {
	ID: "latency-unoffered-relay", Spec: "SIG-15",
	Finds:    "A sent latency report names a relay that this call's <relay> block lacks.",
	Why:      "It invites the peer onto a relay for which this client has no token, so inbound audio can stop.",
	Default:  "warning",
	Expected: "Reports only for relays in the call's <relay> block.",
	Help:     "Do not echo the peer's reports. Report the relays that you were offered.",
	explains: []link{{effects: noSound, fits: all(missesInbound, mediaNeverWorked), likely: true}},
	check:    latencyUnofferedRelay,
}, {
	ID: "destination-empty", Spec: "SIG-15", Strict: Error,
	Finds:    "A sent <destination> has no <to>.",
	Why:      "It addresses the stanza to nobody. zapo sends one, and calls survive it.",
	Default:  "warning",
	Allows:   "An offer, for which offer-key-missing says more.",
	Expected: "No <destination> when there are no target devices.",
	Help:     "Leave the element out when the list is empty.",
	check:    destinationEmpty,
}}

// eachReported visits each <te> of this client's latency reports.
func (p *pass) eachReported(visit func(s *correlate.Stanza, te *decode.Node)) {
	for _, s := range p.sent {
		for _, te := range s.Action.All("te") {
			if s.Is("relaylatency") && !te.Cut {
				visit(s, te)
			}
		}
	}
}

func latencyTe(p *pass) {
	fault := func(s *correlate.Stanza, what string) {
		p.report(problem{severity: Error, stanza: s, label: what, message: "this client's <relaylatency> " + what})
	}
	for _, s := range p.sent {
		if !s.Is("relaylatency") {
			continue
		}
		if _, present := s.Action.Lookup("id"); present {
			fault(s, "has an `id` on the action")
		}
		switch n := len(s.Action.All("te")); {
		case n == 0 && p.canCheck(cutOff(s)):
			fault(s, "has no <te>")
		case n > 1:
			p.report(problem{
				severity: Note, stanza: s, label: fmt.Sprintf("has %d <te>", n), help: "Send one stanza a relay, if you want to follow the letter of the spec.",
				message: fmt.Sprintf("this client's <relaylatency> reports %d relays at once; zapo does that too", n),
			})
		}
	}
	p.eachReported(func(s *correlate.Stanza, te *decode.Node) {
		switch {
		case te.Attr("latency") == "":
			fault(s, "has a <te> without `latency`")
		case te.Attr("relay_name") == "":
			fault(s, "has a <te> without `relay_name`")
		case te.Size >= 0 && te.Size != 6 && te.Size != 18:
			fault(s, fmt.Sprintf("has a <te> of %d bytes, where an address has 6 or 18", te.Size))
		}
	})
}

func latencyEncoding(p *pass) {
	const offset = 0x02000000
	p.eachReported(func(s *correlate.Stanza, te *decode.Node) {
		text := te.Attr("latency")
		if _, valid := decode.Latency(te); valid || text == "" || decode.IsPlaceholder(text) {
			return
		}
		what := "is not a decimal 32-bit number"
		if value, err := strconv.ParseUint(text, 10, 32); err == nil && value < offset {
			what = "lacks the offset"
			if value < offset/2 {
				what += fmt.Sprintf(`: %d ms is "%d"`, value, value+offset)
			}
		} else if err == nil {
			what = "has the wrong offset"
		}
		p.report(problem{
			severity: Error, stanza: s, label: fmt.Sprintf("has latency %q", text),
			message: fmt.Sprintf("this client reported the latency %q, which %s", text, what),
		})
	})
}

func latencyUnofferedRelay(p *pass) {
	offered := p.call.Offered
	p.eachReported(func(s *correlate.Stanza, te *decode.Node) {
		name := te.Attr("relay_name")
		if name == "" || decode.IsPlaceholder(name) || slices.ContainsFunc(offered, func(relay correlate.OfferedRelay) bool {
			return relay.Name == name || relay.Name == "" && relay.Address == decode.Address(te)
		}) {
			return
		}
		if len(offered) == 0 {
			p.skip("the trace does not hold the call's relay block")
			return
		}
		if p.showsEveryRelayBlock() {
			p.report(problem{
				severity: Warning, stanza: s, label: "names " + name, context: because(offered[0].Stanza, "does not offer it"), side: inbound,
				message: "this client reported a latency for relay " + name + ", which it was not offered and cannot use",
			})
		}
	})
}

func destinationEmpty(p *pass) {
	for _, s := range p.sent {
		destination := s.Action.Child("destination")
		if destination != nil && !destination.Cut && len(destination.All("to")) == 0 && (!s.Is("offer") || len(keysOf(s.Action)) > 0) {
			p.report(problem{severity: Warning, stanza: s, label: "has an empty <destination>", message: "this client's " + tag(s) + " has a <destination> with no <to>"})
		}
	}
}
