package logs

import (
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// maxParties bounds the JIDs and stanza ids that are remembered to tell directions by.
const maxParties = 1024

// parties is what the stanzas of a log with no direction marks have shown about who is who.
type parties struct {
	// own says of a JID or a bare user whether it is the client's.
	own recent[string, bool]
	// requests holds the direction of stanzas by their id.
	requests recent[string, event.Direction]
	// offers holds the direction of offers by their call-id.
	offers recent[string, event.Direction]
}

// direct returns the direction that the log gave, and otherwise works it out from the stanza.
// For a stanza whose opening tag is cut too short to tell, it returns undirected.
func (r *record) direct(node *event.Node) event.Direction {
	switch {
	case r.dir != undirected:
		return r.dir
	case node == nil:
		return event.Received
	case node.Cut && len(node.Children) == 0 && event.ConcernsCalls(node.Tag) && !r.hinted && node.Attr("error") == "":
		return undirected
	}
	dir := r.client.parties.guess(node, r)
	r.client.parties.learn(dir, node)
	return dir
}

func (p *parties) guess(node *event.Node, r *record) event.Direction {
	from, to := node.Attr("from"), node.Attr("to")
	switch {
	case node.Tag == "success", node.Tag == "stream:error", from != "" && to == "":
		return event.Received
	case to != "" && from == "":
		return event.Sent
	}
	// Whole JIDs come first: another device of the same account is not the client.
	for _, pair := range [...][2]string{{from, to}, {userOf(from), userOf(to)}} {
		if own, known := p.own.get(pair[0]); known {
			return sentIf(own)
		}
		if own, known := p.own.get(pair[1]); known {
			return sentIf(!own)
		}
	}
	if request, known := p.requests.get(node.Attr("id")); known && node.Tag != "call" {
		return request.Reverse()
	}
	if r.hinted {
		return r.hint
	}
	// The server adds these when it delivers a stanza.
	for _, name := range [...]string{"t", "notify", "platform", "offline", "error"} {
		if _, added := node.Lookup(name); added {
			return event.Received
		}
	}
	if node.Tag == "call" && len(node.Children) > 0 {
		return p.guessAction(node.Children[0])
	}
	return event.Sent
}

// guessAction goes by an action alone. People mostly paste what their own client sent.
func (p *parties) guessAction(action *event.Node) event.Direction {
	offered, known := p.offers.get(action.Attr("call-id"))
	switch action.Tag {
	case "offer":
		return sentIf(action.Child("relay") == nil && action.Child("voip_settings") == nil && action.Attr("caller_country_code") == "")
	case "offer_notice", "group_update":
		return event.Received
	case "preaccept", "accept", "reject":
		return sentIf(!known || offered == event.Received)
	case "terminate":
		return sentIf(!known || offered == event.Sent)
	}
	return event.Sent
}

func (p *parties) learn(dir event.Direction, node *event.Node) {
	self, other := node.Attr("from"), node.Attr("to")
	if dir == event.Received {
		self, other = other, self
	}
	switch {
	case node.Tag == "success":
		self = node.Attr("lid")
	case node.Tag == "call" && node.Attr("id") != "":
		p.requests.put(node.Attr("id"), dir, maxParties)
	}
	if offer := node.Child("offer"); offer != nil && node.Tag == "call" {
		p.offers.put(offer.Attr("call-id"), dir, maxParties)
	}
	if self != "" {
		p.own.put(self, true, maxParties)
		p.own.put(userOf(self), true, maxParties)
	}
	for _, jid := range [...]string{other, userOf(other)} {
		if _, known := p.own.get(jid); !known && jid != "" {
			p.own.put(jid, false, maxParties)
		}
	}
}

func userOf(jid string) string {
	if end := strings.IndexAny(jid, ":@"); end >= 0 {
		return jid[:end]
	}
	return jid
}

func sentIf(sent bool) event.Direction {
	if sent {
		return event.Sent
	}
	return event.Received
}
