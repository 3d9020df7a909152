package synth

import (
	"slices"
	"time"

	"go.mau.fi/whatsmeow/types"
)

// The states of an account in a roster.
const (
	Called    = "outgoing"
	Ringing   = "receipt"
	Connected = "connected"
	// Away is someone who has left or declined.
	Away = "invited"
)

// group is the state of a group call, which the client addresses by its id.
type group struct {
	// accounts are in the order of the roster, the client's among them.
	accounts []*Account
	states   map[*Account]string
	// Rosters and relay blocks are numbered separately.
	transaction, relayTransaction int
	beating                       bool
}

func (c *Call) startGroup() {
	c.group = &group{states: map[*Account]string{}}
	c.to = types.NewJID(c.ID, "call")
}

// Seat sets the state of accounts for the next roster.
func (c *Call) Seat(state string, accounts ...*Account) {
	for _, account := range accounts {
		if !slices.Contains(c.group.accounts, account) {
			c.group.accounts = append(c.group.accounts, account)
		}
		c.group.states[account] = state
	}
}

// deviceOf is the device through which an account takes part: the client, or else a phone.
func (c *Call) deviceOf(account *Account) types.JID {
	if account == c.Client.Account {
		return c.Client.JID
	}
	return account.JID(0)
}

// users lists the accounts. A client's own offer gives no states.
func (c *Call) users(states bool) (users []Node) {
	for i, account := range c.group.accounts {
		user, device := Attrs{"jid": account.JID(0)}, Attrs{"jid": c.deviceOf(account)}
		if state := c.group.states[account]; states {
			if user["state"], user["user_pn"] = state, account.PhoneJID(0); state == Connected {
				device["pid"] = i + 1
			}
		}
		users = append(users, Element("user", user, Element("device", device)))
	}
	return users
}

func (c *Call) roster() Node {
	// The server's numbers skip.
	c.group.transaction += 3
	return Element("group_info", Attrs{
		"call-id": c.ID, "call-creator": c.Creator, "connected-limit": "32", "media": c.mediaName(), "transaction-id": c.group.transaction,
	}, c.users(true)...)
}

func (c *Call) mediaName() string {
	if c.Video {
		return "video"
	}
	return "audio"
}

// renewRelays issues new tokens and a new key.
func (c *Call) renewRelays() Node {
	if c.group.relayTransaction++; len(c.links) > 0 {
		c.relayKey = c.world.newBase64Secret("relay key", 16)
		for _, relay := range c.Relays {
			relay.Token = c.world.NewSecret("relay token", 150)
		}
	}
	block := c.relayBlock()
	block.Attrs["transaction-id"], block.Attrs["self_pid"] = c.group.relayTransaction, slices.Index(c.group.accounts, c.Client.Account)+1
	return block
}

// PeerOffersGroup invites the client to a group call that the peer created and
// to which others are invited too. Such an offer has no key: see MemberRekeys.
func (c *Call) PeerOffersGroup(others ...*Account) {
	c.startGroup()
	c.Seat(Connected, c.Peer)
	c.Seat(Called, append([]*Account{c.Client.Account}, others...)...)
	c.offerID = c.world.NewID()
	offer := c.Action("offer", Attrs{"joinable": "1"}, append(c.codecs(16000), netMedium(3), c.roster())...)
	c.deliver(c.to, c.offerID, Attrs{"notify": c.Peer.Name, "participant": c.Creator}, offer)
	c.sendReceipt(nil)
}

// OfferGroup calls the peer and others. Unless the server turns the offer down, their phones confirm it.
func (c *Call) OfferGroup(others []*Account, tweaks ...Tweak) {
	called := append([]*Account{c.Peer}, others...)
	c.startGroup()
	c.Seat(Connected, c.Client.Account)
	c.Seat(Called, called...)
	offer := c.Action("offer", nil, append(c.codecs(8000, 16000), netMedium(3), Element("group_info", nil, c.users(false)...))...)
	c.offerID = c.Client.nextID()
	if c.send(draft{id: c.offerID, to: c.to, node: offer, ackChildren: []Node{c.roster(), c.renewRelays()}}, tweaks) {
		c.ringMembers(called...)
	}
}

// Invite brings someone into the call, which makes a 1:1 call a group call.
func (c *Call) Invite(account *Account) {
	if c.group == nil {
		c.startGroup()
		c.Seat(Connected, c.Client.Account, c.Peer)
	}
	target := Element("destination", nil, Element("to", Attrs{"jid": account.JID(0)}))
	offer := c.Action("offer", nil, append(c.codecs(16000), netMedium(2), target, Element("group_info", nil, c.users(true)...))...)
	c.Seat(Called, account)
	c.offerID = c.Client.nextID()
	c.send(draft{id: c.offerID, to: account.JID(0), node: offer, ackChildren: []Node{c.roster()}}, nil)
	c.ringMembers(account)
}

func (c *Call) ringMembers(accounts ...*Account) {
	c.world.Wait(300 * time.Millisecond)
	for _, account := range accounts {
		c.deliverReceipt(account.JID(0))
		c.world.Wait(20 * time.Millisecond)
	}
	c.Seat(Ringing, accounts...)
	c.Receive(c.Action("group_update", nil, c.roster()))
}

// AskToJoin uses a link to the peer's call, and is put in the waiting room.
func (c *Call) AskToJoin() {
	if c.group == nil {
		c.startGroup()
		c.Seat(Connected, c.Peer)
	}
	token := string(c.world.newBase64Secret("link token", 15))
	join := Element("link_join", Attrs{"media": c.mediaName(), "token": token}, append(c.codecs(16000), netMedium(2), Capability(true))...)
	room := c.Action("waiting_room", Attrs{"enabled": "1", "link-token": token, "media": c.mediaName()})
	c.send(draft{id: c.Client.nextID(), to: types.NewJID("", "call"), node: join, ackChildren: []Node{room}}, nil)
	c.world.Wait(200 * time.Millisecond)
	c.Send(c.Action("heartbeat", Attrs{"type": "waiting_room"}))
}

// GroupUpdate delivers the roster, with new relay tokens while the client is connected. It can ask the client for a key.
func (c *Call) GroupUpdate(askForKey bool) {
	children := []Node{c.roster()}
	if askForKey {
		children[0].Attrs["rekey"] = "1"
	}
	if c.group.states[c.Client.Account] == Connected {
		children = append(children, c.renewRelays())
	}
	c.Receive(c.Action("group_update", nil, children...))
}

// MemberSends delivers an action from a member's phone.
func (c *Call) MemberSends(member *Account, action Node) { c.deliver(member.JID(0), "", nil, action) }

func (c *Call) rekey() Node {
	return c.Action("enc_rekey", Attrs{"transaction-id": c.group.transaction}, encopt(), c.world.enc("msg"))
}

// MemberRekeys has a member hand out a new key, which everyone uses soon after.
func (c *Call) MemberRekeys(member *Account) {
	c.deliver(c.to, "", Attrs{"participant": member.JID(0)}, c.rekey())
	c.switchKey()
}

// Rekey has the client hand out a new key to each connected member, who confirms it.
func (c *Call) Rekey(tweaks ...Tweak) {
	for _, member := range c.group.accounts {
		if member == c.Client.Account || c.group.states[member] != Connected {
			continue
		}
		id, device := c.Client.nextID(), member.JID(0)
		c.send(draft{id: id, to: device, node: c.rekey()}, tweaks)
		c.world.after(2*c.transitTime(), func() {
			c.Client.receive(Element("receipt", Attrs{"from": device, "id": id, "t": c.world.now.Unix()}, c.Action("enc_rekey", nil)))
			c.world.after(reactionTime, func() { c.Client.send(Element("ack", Attrs{"class": "receipt", "id": id, "to": device})) })
		})
		c.world.Wait(5 * time.Millisecond)
	}
	c.switchKey()
}

func (c *Call) switchKey() {
	c.world.Wait(100 * time.Millisecond)
	c.key = c.world.NewSecret("call key", 32)
	c.logKey()
	for _, s := range c.senders {
		s.keys = nil
	}
}

// StartHeartbeats sends one every 10 s, until the client leaves.
func (c *Call) StartHeartbeats() {
	const period = 10 * time.Second
	c.group.beating = true
	c.world.after(period, func() {
		c.world.every(period, func() bool {
			if c.group.beating {
				c.Send(c.Action("heartbeat", nil))
			}
			return c.group.beating
		})
	})
}

// Leave takes the client out of a call that goes on. It leaves the media running.
func (c *Call) Leave() {
	c.group.beating = false
	c.Terminate()
	c.world.Wait(200 * time.Millisecond)
	c.Seat(Away, c.Client.Account)
	c.GroupUpdate(false)
}

// SenderOf returns a sender for the media of a further member's phone.
func (c *Call) SenderOf(member *Account) *Sender { return c.newSender(down, member.JID(0)) }

// forwardingHeader is what a relay puts before each packet of a group call.
// Only its first two bytes, the kind and the length code, are understood.
var forwardingHeader = []byte{0x09, 0x02, 0, 0, 0, 0, 0, 0}
