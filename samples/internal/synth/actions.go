package synth

import (
	"fmt"
	"time"

	"go.mau.fi/whatsmeow/types"
)

// Capability builds the <capability> of an offer or an accept. Without mlow it
// asks for plain Opus.
func Capability(mlow bool) Node { return capability(mlow, 0x13) }

// PreacceptCapability is Capability for a preaccept.
func PreacceptCapability(mlow bool) Node { return capability(mlow, 0x07) }

func capability(mlow bool, last byte) Node {
	bits := []byte{0x01, 0x05, 0xf7, 0x09, 0xe0, 0x3b, last}
	if mlow {
		bits[5] |= 0x80
	}
	return Leaf("capability", Attrs{"ver": "1"}, bits)
}

// Settings builds a <voip_settings> that selects MLow or plain Opus.
func Settings(mlow bool) Node {
	return Leaf("voip_settings", Attrs{"uncompressed": "1"},
		fmt.Appendf(nil, `{"encode":{"use_mlow_codec_v1":"%t","frame_ms":"60"},"rc":{"target_bitrate":"24000"}}`, mlow))
}

func encopt() Node              { return Element("encopt", Attrs{"keygen": "2"}) }
func netMedium(medium int) Node { return Element("net", Attrs{"medium": medium}) }

// codecs lists an <audio> for each rate, then the <video> of a video call.
func (c *Call) codecs(rates ...int) []Node {
	var nodes []Node
	for _, rate := range rates {
		nodes = append(nodes, Element("audio", Attrs{"enc": "opus", "rate": rate}))
	}
	if c.Video {
		nodes = append(nodes, Element("video", Attrs{"dec": "H264", "device_orientation": "0", "enc": "h.264"}))
	}
	return nodes
}

// reflexiveAddress tells the client how the server sees it.
func (c *Call) reflexiveAddress() Node { return Leaf("rte", nil, packAddress(c.publicAddress())) }

// Offer sends the offer. The server's ack brings the relays.
func (c *Call) Offer(tweaks ...Tweak) {
	w := c.world
	keys := w.enc("pkmsg")
	if len(c.Peer.Devices) > 1 {
		var targets []Node
		for _, device := range c.Peer.Devices {
			targets = append(targets, Element("to", Attrs{"jid": c.Peer.JID(device)}, w.enc("pkmsg")))
		}
		keys = Element("destination", nil, targets...)
	}
	children := append([]Node{Leaf("privacy", nil, w.NewSecret("privacy token", 11))}, c.codecs(8000, 16000)...)
	children = append(children, netMedium(3), Capability(true), keys, encopt(), Leaf("device-identity", nil, w.Bytes(182)))
	relays := c.relayBlock()
	relays.Attrs["call-id"], relays.Attrs["call-creator"] = c.ID, c.Creator

	c.offerID = fmt.Sprintf("3EB0%X", w.Bytes(9))
	c.logKey()
	passed := c.send(draft{
		id: c.offerID, to: c.to, node: c.Action("offer", nil, children...),
		ackChildren: []Node{relays, Settings(c.SettingsMLow), c.reflexiveAddress()},
	}, tweaks)
	if passed && c.far != nil {
		if c.far.offerID = c.offerID; c.far.Client.desk != nil {
			c.far.logKey()
		}
		w.after(c.transitTime(), func() { c.far.deliverOffer(nil) })
	}
}

// PeerOffers delivers the peer's offer. The client acks it and sends the offer
// receipt, to which the tweaks apply.
func (c *Call) PeerOffers(receipt ...Tweak) {
	c.offerID = c.world.NewID()
	c.logKey()
	c.deliverOffer(receipt)
}

// deliverOffer lists the children in the order in which the server does.
func (c *Call) deliverOffer(receipt []Tweak) {
	children := append(c.codecs(16000, 8000), Capability(c.PeerMLow), c.world.enc("msg"), encopt(), netMedium(3),
		c.reflexiveAddress(), Settings(c.SettingsMLow), c.relayBlock())
	offer := c.Action("offer", Attrs{"caller_pn": c.Peer.PhoneJID(0), "device_class": "2016", "joinable": "1"}, children...)
	envelope := platform(c.to)
	envelope["notify"] = c.Peer.Name
	c.deliver(c.to, c.offerID, envelope, offer)
	c.sendReceipt(receipt)
}

func platform(device types.JID) Attrs {
	if device.Device == 0 {
		return Attrs{"platform": "android", "version": "2.26.8.72"}
	}
	return Attrs{"platform": "web", "version": "2.3000.1034000000"}
}

func (c *Call) sendReceipt(tweaks []Tweak) {
	d := draft{id: c.offerID, to: c.to, node: c.Action("offer", nil)}
	if d.apply(tweaks); d.withheld {
		return
	}
	c.world.after(2*reactionTime, func() {
		c.Client.send(Element("receipt", Attrs{"from": c.Client.JID, "id": d.id, "to": d.to}, d.node))
		c.Client.reply(Element("ack", Attrs{"class": "receipt", "from": d.to, "id": d.id}))
		if c.far != nil {
			c.world.after(c.transitTime(), func() { c.far.deliverReceipt(c.Client.JID) })
		}
	})
}

func (c *Call) deliverReceipt(from types.JID) {
	c.Client.receive(Element("receipt", Attrs{"from": from, "id": c.offerID, "t": c.world.now.Unix()}, c.Action("offer", nil)))
	c.world.after(reactionTime, func() { c.Client.send(Element("ack", Attrs{"class": "receipt", "id": c.offerID, "to": from})) })
}

func (c *Call) preaccept(mlow bool) Node {
	return c.Action("preaccept", nil, append(c.codecs(16000), encopt(), PreacceptCapability(mlow))...)
}

func (c *Call) accept(mlow bool) Node {
	return c.Action("accept", nil, append(c.codecs(16000), netMedium(2), encopt(), Capability(mlow))...)
}

func (c *Call) terminate(reason string) Node {
	if reason == "" {
		return c.Action("terminate", nil)
	}
	return c.Action("terminate", Attrs{"reason": reason})
}

// Preaccept tells the caller that the client rings.
func (c *Call) Preaccept(tweaks ...Tweak) { c.Send(c.preaccept(true), tweaks...) }

// Accept answers the call.
func (c *Call) Accept(tweaks ...Tweak) { c.Send(c.accept(true), tweaks...) }

// Reject declines the call.
func (c *Call) Reject(tweaks ...Tweak) { c.Send(c.Action("reject", nil), tweaks...) }

// Terminate hangs up. It leaves the media running.
func (c *Call) Terminate(tweaks ...Tweak) { c.Send(c.terminate(""), tweaks...) }

// PeerConfirms has each of the peer's devices send its receipt of the offer.
func (c *Call) PeerConfirms() {
	for _, device := range c.Peer.Devices {
		c.deliverReceipt(c.Peer.JID(device))
		c.world.Wait(20 * time.Millisecond)
	}
}

// PeerRings has each of the peer's devices confirm the offer and preaccept.
func (c *Call) PeerRings() {
	c.PeerConfirms()
	for _, device := range c.Peer.Devices {
		c.world.Wait(80 * time.Millisecond)
		c.peerDeviceSends(device, c.preaccept(c.PeerMLow))
	}
}

// PeerAccepts answers on one device. The client dismisses the other devices.
func (c *Call) PeerAccepts(device uint16) { c.peerDeviceSends(device, c.accept(c.PeerMLow)) }

// PeerRejects declines on the peer's phone.
func (c *Call) PeerRejects() { c.peerDeviceSends(0, c.Action("reject", Attrs{"count": "0"})) }

// PeerTerminates hangs up, for a reason that may be empty.
func (c *Call) PeerTerminates(reason string) { c.Receive(c.terminate(reason)) }

func (c *Call) peerDeviceSends(device uint16, action Node) {
	from := c.Peer.JID(device)
	c.deliver(from, "", platform(from), action)
}

// ReportLatencies sends the client's round trip to each relay. As in the
// libraries, these stanzas have no id and get no ack.
func (c *Call) ReportLatencies() {
	for _, relay := range c.Relays {
		c.Send(c.latencyReport(relay, relay.rtt), StanzaID(""))
	}
}

// PeerReportsLatencies delivers the peer's round trip to each relay.
func (c *Call) PeerReportsLatencies() {
	for _, relay := range c.Relays {
		c.Receive(c.latencyReport(relay, relay.PeerLatency))
	}
}

func (c *Call) latencyReport(relay *Relay, rtt time.Duration) Node {
	const offset = 0x02000000
	attrs := Attrs{"latency": offset + rtt.Milliseconds(), "relay_name": relay.Name}
	return c.Action("relaylatency", nil, Leaf("te", attrs, packAddress(relay.address(c.Client.IPv6))))
}

// PeerCandidate builds the transport action in which the peer gives its own
// address for a direct path.
func (c *Call) PeerCandidate() Node {
	return c.Action("transport", Attrs{"p2p-cand-round": "1", "transport-message-type": "3"},
		Leaf("te", Attrs{"priority": "1"}, packAddress(c.peerAddress())), netMedium(2))
}
