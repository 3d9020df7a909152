package correlate

import (
	"slices"

	"github.com/calltrace/calltrace/decode"
)

// maxDevices bounds the devices remembered for one call. A full group call has about 160.
const maxDevices = 512

// identities holds what a call's stanzas say about who is who.
type identities struct {
	// aliases pairs each account's LID with its phone number, both ways.
	aliases map[decode.JID]decode.JID
	devices []decode.JID
	// devicesLeftOut says that the stanzas name more than maxDevices.
	devicesLeftOut bool
	// revision changes with everything that keys and SSRCs are derived from.
	revision int
}

// Relation is what a trace says about two JIDs. A LID and a phone number are Undecided until a
// stanza pairs them: the two numbers of one account have nothing in common.
type Relation int

// The relations between two JIDs.
const (
	Undecided Relation = iota
	SameDevice
	SameAccount
	OtherAccount
)

// Same reports whether both JIDs are known to belong to one account.
func (r Relation) Same() bool { return r == SameDevice || r == SameAccount }

// Relate compares two JIDs, across address spaces where the call's stanzas pair them.
func (c *Call) Relate(a, b decode.JID) Relation {
	if a.User == "" || b.User == "" {
		return Undecided
	}
	first, second := a.Account(), b.Account()
	if first.Server != second.Server && a.IsUser() && b.IsUser() {
		if alias, known := c.aliases[first]; known {
			first = alias
		} else if alias, known := c.aliases[second]; known {
			second = alias
		} else {
			return Undecided
		}
	}
	switch {
	case first != second && (decode.IsPlaceholder(first.User) || decode.IsPlaceholder(second.User)):
		return Undecided
	case first != second:
		return OtherAccount
	case a.Device == b.Device:
		return SameDevice
	}
	return SameAccount
}

func (c *Call) pair(a, b decode.JID) {
	if !a.IsUser() || !b.IsUser() || a.IsLID() == b.IsLID() || len(c.aliases) > 2*maxDevices {
		return
	}
	if _, known := c.aliases[a.Account()]; known {
		return
	}
	if c.aliases == nil {
		c.aliases = map[decode.JID]decode.JID{}
	}
	c.aliases[a.Account()], c.aliases[b.Account()] = b.Account(), a.Account()
	c.revision++
}

func (c *Call) nameDevice(jid decode.JID) {
	switch {
	case c.devicesLeftOut || !jid.IsUser() || slices.Contains(c.devices, jid):
	case len(c.devices) == maxDevices:
		c.devicesLeftOut = true
	default:
		c.devices = append(c.devices, jid)
		c.revision++
	}
}

// learnSelf takes a JID that the client used for itself. Only <success> is beyond doubt, and the
// connection supplies that first: a client that names someone else here has the very bug we look for.
func (c *Call) learnSelf(jid decode.JID) {
	switch {
	case !jid.IsUser():
	case c.Self == decode.JID{}:
		c.Self = jid
		c.revision++
	case jid.IsLID() && !c.Self.IsLID():
		c.pair(jid, c.Self)
		c.Self = jid
		c.revision++
	default:
		c.pair(jid, c.Self)
	}
}

func (c *Call) learnIdentities(s *Stanza) {
	c.learnSelf(s.connection().self)
	c.nameDevice(s.Peer)
	if s.Dir == decode.Sent {
		c.learnSelf(decode.ParseJID(s.Node.Attr("from")))
	} else {
		c.pair(s.Peer, decode.ParseJID(s.Node.Attr("sender_lid")))
	}
	if (s == c.offer || c.offer == nil) && c.Direction == Outgoing && !c.byLink && !c.Relate(s.creator(), s.Peer).Same() {
		c.learnSelf(s.creator())
	}
	if s.Is("offer", "offer_notice") {
		c.pair(s.creator(), decode.ParseJID(s.Action.Attr("caller_pn")))
	}
	c.learnRoster(s.Node)
}

// learnRoster finds the devices named in <destination>, <participant> and <group_info>.
func (c *Call) learnRoster(n *decode.Node) {
	for _, child := range n.Children {
		switch child.Tag {
		case "to", "participant", "device":
			c.nameDevice(decode.ParseJID(child.Attr("jid")))
		case "user":
			c.pair(decode.ParseJID(child.Attr("jid")), decode.ParseJID(child.Attr("user_pn")))
		}
		c.learnRoster(child)
	}
}

// inSpace returns the device in the other address space, when it is not in the wanted one already.
func (c *Call) inSpace(jid decode.JID, lid bool) (decode.JID, bool) {
	if !jid.IsUser() || jid.IsLID() == lid {
		return jid, jid.IsUser()
	}
	alias, known := c.aliases[jid.Account()]
	alias.Device = jid.Device
	return alias, known
}
