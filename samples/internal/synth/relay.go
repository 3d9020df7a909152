package synth

import (
	"encoding/base64"
	"net/netip"
	"time"
)

// Relay is one relay as offered for one call.
type Relay struct {
	Name  string
	Port  uint16
	Token []byte
	// FNA marks a relay inside the caller's access network (is_fna).
	FNA bool
	// PeerLatency is the round trip that the peer reports.
	PeerLatency time.Duration
	// Dead relays answer nothing.
	Dead bool
	// Refusal is the STUN error code with which every Allocate is answered.
	Refusal int

	host host
	rtt  time.Duration
}

func (w *World) newRelays() []*Relay {
	var relays []*Relay
	for i, name := range []string{"fra3c01", "ams2c02", "lhr6c01"} {
		distance := time.Duration(i) * 14 * time.Millisecond
		relays = append(relays, &Relay{
			Name:        name,
			Port:        3478,
			Token:       w.NewSecret("relay token", 150),
			PeerLatency: distance + w.duration(30*time.Millisecond, 33*time.Millisecond),
			host:        newHost(serviceRange, w.network.firstRelay+i),
			rtt:         distance + w.duration(18*time.Millisecond, 21*time.Millisecond),
		})
	}
	return relays
}

func (r *Relay) address(ipv6 bool) netip.AddrPort { return r.host.at(r.Port, ipv6) }

// newBase64Secret returns the base64 text of n secret bytes.
func (w *World) newBase64Secret(kind string, n int) []byte {
	return w.secret(kind, base64.StdEncoding.AppendEncode(nil, w.NewSecret(kind, n)))
}

func (c *Call) relayBlock() Node {
	w := c.world
	selfPID, peerPID := 2, 1
	if c.Creator == c.Client.JID {
		selfPID, peerPID = 1, 2
	}
	attrs := Attrs{"attribute_padding": "1", "self_pid": selfPID, "uuid": base64.StdEncoding.EncodeToString(w.Bytes(12))}
	var children []Node
	if c.group == nil {
		attrs["peer_pid"] = peerPID
		children = append(children, Element("participant", Attrs{"jid": c.to, "pid": peerPID}))
	}
	for i, relay := range c.Relays {
		children = append(children, Leaf("token", Attrs{"id": i}, relay.Token))
	}
	children = append(children,
		Leaf("auth_token", Attrs{"id": "0"}, w.NewSecret("auth token", 70)),
		Leaf("key", nil, c.relayKey),
		Leaf("hbh_key", nil, w.newBase64Secret("hop-by-hop key", 30)))
	for i, relay := range c.Relays {
		endpoint := Attrs{"auth_token_id": "0", "c2r_rtt": relay.rtt.Milliseconds(), "relay_id": i, "relay_name": relay.Name, "token_id": i}
		if relay.FNA {
			endpoint["is_fna"] = "1"
		}
		children = append(children,
			Leaf("te2", endpoint, packAddress(relay.address(false))),
			Leaf("te2", endpoint, packAddress(relay.address(true))))
	}
	return Element("relay", attrs, children...)
}

func (c *Call) publicAddress() netip.AddrPort {
	return c.world.network.public.at(c.port, c.Client.IPv6)
}

func (c *Call) peerAddress() netip.AddrPort {
	const phonePort = 46802
	return c.world.network.peer.at(phonePort, c.Client.IPv6)
}

func packAddress(address netip.AddrPort) []byte {
	return append(address.Addr().AsSlice(), u16(address.Port())...)
}
