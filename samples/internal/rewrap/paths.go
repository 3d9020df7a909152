package rewrap

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
)

// A Path is something on a packet's way that changes it, or shows it to the capture again.
type Path struct {
	Name  string
	Apply func([]Packet) []Packet
}

func each(name string, change func(*Packet)) Path {
	return Path{name, func(packets []Packet) []Packet {
		for i := range packets {
			change(&packets[i])
		}
		return packets
	}}
}

// SOCKS5 sends all UDP through a proxy, whose port for it is an ephemeral one.
var SOCKS5 = each("SOCKS5", func(p *Packet) {
	if p.TCP != nil {
		return
	}
	kind, proxy := byte(1), "203.0.113.9:41080"
	if p.Remote.Addr().Is6() {
		kind, proxy = 4, "[2001:db8:203::9]:41080"
	}
	header := binary.BigEndian.AppendUint16(append([]byte{0, 0, 0, kind}, p.Remote.Addr().AsSlice()...), p.Remote.Port())
	p.Remote, p.Payload = netip.MustParseAddrPort(proxy), append(header, p.Payload...)
})

// NAT64 puts the client on an IPv6-only network that reaches IPv4 under a prefix.
func NAT64(prefix string) Path {
	return each("NAT64 "+prefix, func(p *Packet) { p.translate(netip.MustParsePrefix(prefix)) })
}

func (p *Packet) translate(prefix netip.Prefix) {
	if p.Client.Addr().Is4() {
		p.Client, p.Remote, p.ID = embed(netip.MustParsePrefix("2001:db8:464::/96"), p.Client), embed(prefix, p.Remote), 0
	}
}

// embed follows RFC 6052, which keeps bits 64 to 71 clear.
func embed(prefix netip.Prefix, socket netip.AddrPort) netip.AddrPort {
	address := slices.Concat(prefix.Addr().AsSlice()[:prefix.Bits()/8], socket.Addr().AsSlice())
	if prefix.Bits() <= 64 {
		address = append(slices.Insert(address, 8, 0), make([]byte, 16)...)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(address)), socket.Port())
}

// Offload merges the datagrams of a burst as GRO and GSO do: of one flow and one size, the last of which may be shorter.
var Offload = Path{"offload", func(packets []Packet) (merged []Packet) {
	const burst, maxSegments = 2 * time.Millisecond, 16
	size := 0
	for _, p := range packets {
		if n := len(merged) - 1; n >= 0 && p.TCP == nil {
			last := &merged[n]
			if last.TCP == nil && last.Sent == p.Sent && last.Client == p.Client && last.Remote == p.Remote && p.Time.Sub(last.Time) < burst &&
				!isKeepalive(p.Payload) && !isKeepalive(last.Payload) && len(p.Payload) <= size && len(last.Payload)%size == 0 && len(last.Payload) < maxSegments*size {
				last.Payload = slices.Concat(last.Payload, p.Payload)
				continue
			}
		}
		merged, size = append(merged, p), len(p.Payload)
	}
	return merged
}}

// copier shows the packets at the outermost point once more for each change, which is how the next point differs.
func copier(name string, changes ...func(*Packet)) Path {
	const delay = 7 * time.Microsecond
	return Path{name, func(packets []Packet) (copied []Packet) {
		outermost := slices.MaxFunc(packets, func(a, b Packet) int { return a.Point - b.Point }).Point
		for _, p := range packets {
			copied = append(copied, p)
			if p.Point != outermost {
				continue
			}
			for _, change := range changes {
				change(&p)
				if p.Point++; p.Sent {
					p.Time = p.Time.Add(delay)
				} else {
					p.Time = p.Time.Add(-delay)
				}
				copied = append(copied, p)
			}
		}
		return copied
	}}
}

func bridge(*Packet) {}

func route(p *Packet) {
	if p.Subnet++; p.Sent {
		p.TTL--
	} else {
		p.TTL++
	}
}

// masquerade gives all clients one address, and moves their ports.
func masquerade(host byte, portShift uint16) func(*Packet) {
	return func(p *Packet) {
		route(p)
		own := p.Client.Addr().AsSlice()
		address := netip.AddrFrom4([4]byte{198, 51, 100, host})
		if p.Client.Addr().Is6() {
			address = netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: host})
		}
		p.Client = netip.AddrPortFrom(address, p.Client.Port()^portShift*uint16(1+own[len(own)-1]%8))
	}
}

// The paths that show each packet several times.
var (
	Bond    = copier("bond", bridge)
	Docker  = copier("Docker host", bridge, masquerade(10, 0))
	Router  = copier("NAT router", masquerade(20, 0x111))
	Copiers = []Path{
		Bond, Docker,
		copier("router", route),
		copier("NAT that moves ports", masquerade(30, 0x222)),
		copier("464XLAT", func(p *Packet) {
			route(p)
			p.translate(netip.MustParsePrefix("64:ff9b::/96"))
		}),
	}
)

// isKeepalive reports whether a payload is the plain text of 2019 phones, which has no header to be found by.
func isKeepalive(payload []byte) bool {
	return bytes.HasSuffix(payload, []byte("health")) || bytes.HasSuffix(payload, []byte("OK"))
}
