package synth

import (
	"maps"
	"time"

	"go.mau.fi/whatsmeow/types"
)

// reactionTime is how long the client takes to answer a stanza.
const reactionTime = time.Millisecond

// Call is one client's side of a call. Methods that start with Peer play the
// other side. Left alone, the client, the server and the peer all behave well;
// a script plants faults through the exported fields and through tweaks.
type Call struct {
	Client  *Client
	Peer    *Account
	ID      string
	Creator types.JID
	// Video makes it a video call from the offer on.
	Video bool
	// Relays are the relays on offer. Both sides are closest to the first.
	Relays []*Relay
	// Local and Remote send the client's and the peer's media.
	Local, Remote *Sender
	// Path carries the media. It starts as the first link that is allocated.
	Path *Link

	// SettingsMLow is use_mlow_codec_v1 in the server's voip_settings, and
	// PeerMLow is the MLow bit of the peer's capability. Both start true.
	SettingsMLow, PeerMLow bool
	// UntypedVideoAck leaves type out of the ack of a video action.
	UntypedVideoAck bool
	// Terminated is true once the peer's terminate has arrived.
	Terminated bool

	world *World
	// to is the peer's address: its account at first, then the device in the call.
	to       types.JID
	offerID  string
	key      []byte
	relayKey []byte
	port     uint16
	links    []*Link
	senders  []*Sender
	group    *group
	// far is the peer's side, when that client is captured too.
	far *Call
}

// Outgoing prepares a call from the client to peer.
func (c *Client) Outgoing(peer *Account) *Call {
	return c.newCall(c.world.NewID(), c.JID, peer, peer.JID(0))
}

// Incoming prepares a call from peer's phone to the client.
func (c *Client) Incoming(peer *Account) *Call {
	return c.newCall(c.world.NewID(), peer.JID(0), peer, peer.JID(0))
}

// CallBetween prepares a call with both ends in the capture. What one side
// sends, the other receives, so a script needs no Peer methods.
func CallBetween(caller, callee *Client) (outgoing, incoming *Call) {
	outgoing = caller.Outgoing(callee.Account)
	incoming = callee.newCall(outgoing.ID, caller.JID, caller.Account, caller.JID)
	outgoing.far, incoming.far = incoming, outgoing
	incoming.key = outgoing.key
	return outgoing, incoming
}

func (c *Client) newCall(id string, creator types.JID, peer *Account, to types.JID) *Call {
	w := c.world
	call := &Call{
		Client: c, Peer: peer, ID: id, Creator: creator, Relays: w.newRelays(), SettingsMLow: true, PeerMLow: true,
		world: w, to: to, key: w.NewSecret("call key", 32), relayKey: w.newBase64Secret("relay key", 16), port: w.network.nextPort(),
	}
	call.Local, call.Remote = call.newSender(up, c.JID), call.newSender(down, to)
	return call
}

func (c *Call) logKey() {
	out, _ := c.Client.output()
	logKey(out.Keys, "WA_CALL_KEY %s %x", c.ID, c.key)
}

// Action builds an action of this call.
func (c *Call) Action(tag string, attrs Attrs, children ...Node) Node {
	all := Attrs{"call-id": c.ID, "call-creator": c.Creator}
	maps.Copy(all, attrs)
	return Element(tag, all, children...)
}

// Send sends an action to the peer, and the server acks it.
func (c *Call) Send(action Node, tweaks ...Tweak) {
	c.send(draft{id: c.Client.nextID(), to: c.to, node: action}, tweaks)
}

// send wraps an action in a <call>. It reports whether the server passed it on.
func (c *Call) send(d draft, tweaks []Tweak) bool {
	d.apply(tweaks)
	envelope := Attrs{"to": d.to}
	if d.id != "" {
		envelope["id"] = d.id
	}
	c.Client.send(Element("call", envelope, d.node))
	if d.dropped {
		return false
	}
	ack := Attrs{"class": "call", "from": d.to, "id": d.id, "type": d.node.Tag}
	if d.refusal != 0 {
		ack["error"] = d.refusal
		c.Client.reply(Element("ack", ack, c.Action("error", nil)))
		return false
	}
	if d.id != "" {
		c.Client.reply(Element("ack", ack, d.ackChildren...))
	}
	if d.deafening {
		c.far.Client.deaf = true
	}
	if c.far != nil && !d.undelivered && d.node.Tag != "offer" && (d.to.Device == 0 && d.node.Attrs["reason"] != "accepted_elsewhere" || d.to == c.far.Client.JID) {
		c.world.after(c.transitTime(), func() { c.far.deliver(c.Client.JID, d.id, nil, d.node) })
	}
	return true
}

// transitTime is how long a stanza takes to reach the far client.
func (c *Call) transitTime() time.Duration { return c.Client.serverDelay() + 10*time.Millisecond }

// Receive delivers an action from the peer, and the client acks it.
func (c *Call) Receive(action Node) { c.deliver(c.to, "", nil, action) }

func (c *Call) deliver(from types.JID, id string, extra Attrs, action Node) {
	if c.Client.deaf {
		return
	}
	if c.Terminated = c.Terminated || action.Tag == "terminate"; id == "" {
		id = c.world.NewID()
	}
	envelope := Attrs{"from": from, "id": id, "t": c.world.now.Unix()}
	maps.Copy(envelope, extra)
	c.Client.receive(Element("call", envelope, action))

	ack := Attrs{"class": "call", "id": id, "to": from}
	if participant, ok := extra["participant"]; ok {
		ack["participant"] = participant
	}
	if action.Tag == "enc_rekey" || action.Tag == "video" && !c.UntypedVideoAck {
		ack["type"] = action.Tag
	}
	c.world.after(reactionTime, func() { c.Client.send(Element("ack", ack)) })
	if action.Tag == "accept" {
		c.answeredBy(from)
	}
}

// answeredBy pins the call to one device and dismisses the others.
func (c *Call) answeredBy(device types.JID) {
	c.to = device
	c.Remote.setDevice(device)
	c.world.after(2*reactionTime, func() {
		for _, number := range c.Peer.Devices {
			if number != device.Device {
				dismiss := c.Action("terminate", Attrs{"reason": "accepted_elsewhere"})
				c.send(draft{id: c.Client.nextID(), to: c.Peer.JID(number), node: dismiss}, nil)
			}
		}
	})
}

// StartMedia starts the audio, and in a video call the video, of both sides.
func (c *Call) StartMedia() {
	c.Local.Start()
	c.world.Wait(40 * time.Millisecond)
	c.Remote.Start()
}

// StopMedia stops every sender and closes every link.
func (c *Call) StopMedia() {
	for _, s := range c.senders {
		s.Stop()
	}
	for _, l := range c.links {
		l.close()
	}
}
