package compare

import (
	"strings"

	"github.com/calltrace/calltrace/decode"
)

// A cast knows who plays which part in one call, so that identities can be compared as roles.
type cast struct {
	run *Run
	// offerer sent the offer of an incoming call, and answerer the accept of an outgoing one.
	offerer, answerer string
	// answered is the index of that accept.
	answered int
	// parts gives the role of each account that took part.
	parts map[decode.JID]string
	// addresses has the relay addresses that were received, and relaysKnown says that a relay block showed some.
	addresses   map[relayAddress]bool
	relaysKnown bool
	// usedIDs has the ids of the <call> stanzas that the client sent so far.
	usedIDs map[string]bool
}

func castOf(r *Run) *cast {
	c := &cast{run: r, parts: map[decode.JID]string{}, addresses: map[relayAddress]bool{}, usedIDs: map[string]bool{}}
	for i, s := range r.Steps {
		if s.Tag != "call" && s.Tag != "receipt" || s.JID == "" {
			continue
		}
		c.parts[decode.ParseJID(s.JID).Account()] = s.Role
		switch {
		case s.Sent || s.Tag != "call":
		case c.offerer == "" && strings.HasPrefix(s.Action, "offer"):
			c.offerer = s.JID
		case c.answerer == "" && s.Action == "accept":
			c.answerer, c.answered = s.JID, i
		}
	}
	return c
}

// address spells the other party in the envelope of a step. Which of its devices that is, is the
// other party's choice, so a JID that only follows that choice is spelled without the device.
func (c *cast) address(s *step, value string) (spelled string, follows bool) {
	jid := decode.ParseJID(value)
	switch {
	case !jid.IsUser():
		return "", false
	case !s.Sent:
		return "{" + s.Role + "}", true
	case jid.String() == c.offerer:
		return "{caller}", true
	case s.Request != nil && jid.String() == c.run.Steps[*s.Request].JID:
		return "{sender}", true
	case jid.String() == c.answerer && s.index > c.answered && c.run.Direction == "outgoing":
		return "{answering device}", true
	}
	return "", false
}

// role spells a JID by its part in the call: "{callee}:{device}@lid". What a client chooses stays
// visible: the address space, and whether it names an account or a device.
func (c *cast) role(attr, value string, sentEnvelope bool) string {
	jid, incoming := decode.ParseJID(value), c.run.Direction == "incoming"
	switch {
	case incoming && attr == "call-creator" && value == c.run.Creator:
		return "{creator}"
	case incoming && attr != "call-creator" && jid.String() == c.offerer:
		return "{caller}"
	case !jid.IsUser() && jid.User == "":
		return value
	case !jid.IsUser():
		return masked + "@" + jid.Server
	case jid.Device == 0:
		return "{" + c.part(attr, jid, sentEnvelope) + "}@" + jid.Server
	}
	return "{" + c.part(attr, jid, sentEnvelope) + "}:{device}@" + jid.Server
}

// part does not lean on Run.Client where it can help it, since not every input shows that.
func (c *cast) part(attr string, jid decode.JID, sentEnvelope bool) string {
	role, known := c.parts[jid.Account()]
	switch {
	case sentEnvelope && attr == "from", role == "sibling":
		return "self"
	// Whoever joins by a link names another's call.
	case attr == "call-creator" && c.run.Group && jid.Account() == decode.ParseJID(c.run.Creator).Account():
		return "creator"
	case known:
		return role
	case attr == "call-creator" && c.run.Direction == "outgoing":
		return "self"
	case c.run.Group:
		return "participant"
	case jid.Account() == decode.ParseJID(c.run.Client).Account():
		return "self"
	case c.run.Direction == "incoming":
		return "caller"
	}
	return "callee"
}
