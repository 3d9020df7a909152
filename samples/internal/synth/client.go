package synth

import (
	"fmt"
	"time"

	"go.mau.fi/whatsmeow/types"
)

// Carrier is how a client reaches the server.
type Carrier int

const (
	// WebSocket is Noise over WebSocket over TLS 1.3, as libraries connect.
	WebSocket Carrier = iota
	// RawTCP is Noise straight over TCP.
	RawTCP
	// Unseen is a phone whose signalling is not captured and that logs no keys.
	Unseen
)

// Client is the program under test: a linked device on the capturing machine.
type Client struct {
	Account *Account
	JID     types.JID
	// IPv6 moves signalling and media to IPv6. Set it before Connect.
	IPv6 bool
	// Quiet keeps this client out of the debug log.
	Quiet bool

	world *World
	// desk is nil but for a second client, and deaf is true once nothing from the server reaches it.
	desk     *desk
	deaf     bool
	carrier  Carrier
	rtt      time.Duration
	conn     *noiseConn
	idPrefix string
	requests int
}

// NewClient makes a client with an account of its own. It is not yet connected.
func (w *World) NewClient(carrier Carrier) *Client {
	device := uint16(w.between(20, 60))
	account := w.NewAccount(device)
	return &Client{
		Account:  account,
		JID:      account.JID(device),
		world:    w,
		carrier:  carrier,
		rtt:      w.duration(30*time.Millisecond, 34*time.Millisecond),
		idPrefix: fmt.Sprintf("%d.%d-", w.rand.IntN(256), w.rand.IntN(256)),
	}
}

// Connect opens a connection with new keys and logs in.
func (c *Client) Connect() {
	w := c.world
	c.log("Client/Socket DEBUG", "Dialing wss://"+serverName+"/ws/chat")
	if w.out.Frame != nil {
		c.conn = c.dial()
	}
	c.log("Client DEBUG", "Starting handler queue loop")
	c.awaitReply()
	c.receive(Element("success", Attrs{"lid": c.JID, "location": "frc", "t": w.now.Unix()}))
	c.log("Client INFO", "Successfully authenticated")
	c.query("passive", "set", Element("active", nil))
	c.awaitReply()
	c.send(Element("presence", Attrs{"name": c.Account.Name, "type": "available"}))
	w.Wait(200 * time.Millisecond)
}

func (c *Client) dial() *noiseConn {
	n := &c.world.network
	port := uint16(443)
	if c.carrier == RawTCP {
		port = 5222
	}
	tcp := dialTCP(c.world, flow{c.socket(n.nextPort()), n.server.at(port, c.IPv6)}, c.rtt)
	if c.carrier == RawTCP {
		return startNoise(tcp, tcp)
	}
	return startNoise(tcp, startWebSocket(startTLS(tcp)))
}

// Disconnect closes the connection once the replies under way have arrived.
func (c *Client) Disconnect() {
	c.world.Wait(500 * time.Millisecond)
	if c.conn != nil {
		c.conn.stream.close()
		c.conn = nil
	}
	c.log("Client DEBUG", "Closing handler queue loop")
}

// Chatter exchanges stanzas that have nothing to do with calls: a contact
// types and sends a message.
func (c *Client) Chatter(contact *Account) {
	w, from := c.world, contact.JID(0)
	id := w.NewID()
	c.receive(Element("chatstate", Attrs{"from": from}, Element("composing", nil)))
	c.receive(Element("message", Attrs{"from": from, "id": id, "notify": contact.Name, "t": w.now.Unix(), "type": "text"}, w.enc("msg")))
	c.log("Client DEBUG", "Decrypting message from "+from.String())
	c.send(Element("receipt", Attrs{"id": id, "to": from}))
	c.reply(Element("ack", Attrs{"class": "receipt", "from": from, "id": id}))
}

// Idle lets d pass while the client pings the server, as it does every 25 s.
func (c *Client) Idle(d time.Duration) {
	const period = 25 * time.Second
	for ; d > period; d -= period {
		c.world.Wait(period)
		c.query("w:p", "get", Element("ping", nil))
	}
	c.world.Wait(d)
}

func (c *Client) query(namespace, kind string, body Node) {
	id := c.nextID()
	c.send(Element("iq", Attrs{"id": id, "to": types.ServerJID, "type": kind, "xmlns": namespace}, body))
	c.reply(Element("iq", Attrs{"from": types.ServerJID, "id": id, "type": "result"}))
}

func (c *Client) nextID() string {
	c.requests++
	return fmt.Sprint(c.idPrefix, c.requests)
}

// serverDelay is the time from a request to the server's reply.
func (c *Client) serverDelay() time.Duration { return c.rtt + 2*time.Millisecond }

func (c *Client) awaitReply() { c.world.suspend(c.serverDelay() + time.Millisecond) }

// reply delivers the server's answer to what was just sent.
func (c *Client) reply(stanza Node) { c.world.after(c.serverDelay(), func() { c.receive(stanza) }) }

func (c *Client) send(stanza Node)    { c.transmit(up, "Client/Send DEBUG", stanza) }
func (c *Client) receive(stanza Node) { c.transmit(down, "Client/Recv DEBUG", stanza) }

func (c *Client) transmit(d direction, logger string, stanza Node) {
	if c.deaf && d == down {
		return
	}
	if c.logging() {
		c.log(logger, stanza.XMLString())
	}
	if c.conn != nil {
		c.conn.write(d, stanza)
	}
}

func (c *Client) logging() bool { return c.world.out.Log != nil && !c.Quiet && c.carrier != Unseen }

func (c *Client) log(logger, message string) {
	if out, now := c.output(); c.logging() {
		fmt.Fprintf(out.Log, "%s [%s] %s\n", now.Format("15:04:05.000"), logger, message)
	}
}

// enc stands for Signal ciphertext. A "msg" is short enough for whatsmeow to
// log its bytes; a "pkmsg" is logged as a length.
func (w *World) enc(kind string) Node {
	size := 114
	if kind == "pkmsg" {
		size = 197
	}
	return Leaf("enc", Attrs{"count": "0", "type": kind, "v": "2"}, w.NewSecret("<enc> body", size))
}
