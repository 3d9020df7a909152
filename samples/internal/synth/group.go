package synth

import (
	"time"

	"go.mau.fi/whatsmeow/types"
)

// group is the state of a group call, which the client addresses by its id.
type group struct {
	// members are the other participants, the creator first.
	members     []*Account
	transaction int
}

// PeerOffersGroup invites the client to a group call that the peer created and
// to which others are invited too. Such an offer has no key: see PeerRekeys.
func (c *Call) PeerOffersGroup(others ...*Account) {
	c.group = &group{members: append([]*Account{c.Peer}, others...)}
	c.to = types.NewJID(c.ID, "call")
	c.offerID = c.world.NewID()
	offer := c.Action("offer", Attrs{"joinable": "1"}, append(c.codecs(16000), netMedium(3), c.roster(1))...)
	c.deliver(c.to, c.offerID, Attrs{"notify": c.Peer.Name, "participant": c.Creator}, offer)
	c.sendReceipt(nil)
}

// GroupUpdate delivers the relays, and a roster in which the first so many of
// the creator, the client and the others are connected.
func (c *Call) GroupUpdate(connected int) {
	roster, relays := c.roster(connected), c.relayBlock()
	relays.Attrs["transaction-id"] = c.group.transaction
	c.Receive(c.Action("group_update", nil, roster, relays))
}

func (c *Call) roster(connected int) Node {
	var users []Node
	add := func(account *Account, device types.JID) {
		state := "outgoing"
		if len(users) < connected {
			state = "connected"
		}
		users = append(users, Element("user", Attrs{"jid": device.ToNonAD(), "state": state, "user_pn": account.PhoneJID(0)},
			Element("device", Attrs{"jid": device, "pid": len(users) + 1}, Capability(true))))
	}
	add(c.Peer, c.Creator)
	add(c.Client.Account, c.Client.JID)
	for _, member := range c.group.members[1:] {
		add(member, member.JID(0))
	}
	c.group.transaction++
	return Element("group_info", Attrs{"connected-limit": "32", "media": "audio", "transaction-id": c.group.transaction}, users...)
}

// PeerRekeys has the creator hand out a new key, which everyone uses soon after.
func (c *Call) PeerRekeys() {
	rekey := c.Action("enc_rekey", Attrs{"transaction-id": c.group.transaction}, encopt(), c.world.enc("msg"))
	c.deliver(c.to, "", Attrs{"participant": c.Creator}, rekey)
	c.world.Wait(100 * time.Millisecond)
	c.key = c.world.NewSecret("call key", 32)
	c.logKey()
	for _, s := range c.senders {
		s.keys = nil
	}
}

// SenderOf returns a sender for the media of a further member's phone.
func (c *Call) SenderOf(member *Account) *Sender { return c.newSender(down, member.JID(0)) }

// forwardingHeader is what a relay puts before each packet of a group call.
// Only its first two bytes, the kind and the length code, are understood.
var forwardingHeader = []byte{0x09, 0x02, 0, 0, 0, 0, 0, 0}
