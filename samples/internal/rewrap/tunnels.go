package rewrap

import (
	"net/netip"
	"slices"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// A Tunnel puts an IP packet into others.
type Tunnel struct {
	Name string
	wrap func(h hop, ip []byte) [][]byte
}

// A hop is one packet's trip through one tunnel.
type hop struct {
	place
	depth int
	id    uint16
}

func (h hop) header(ipv6 bool, protocol layers.IPProtocol) gopacket.SerializableLayer {
	src, dst := netip.AddrFrom4([4]byte{10, byte(h.subnet), byte(h.depth), 1}), netip.AddrFrom4([4]byte{10, byte(h.subnet), byte(h.depth), 2})
	if ipv6 {
		src, dst = netip.AddrFrom16([16]byte{0xfd, 13: byte(h.subnet), byte(h.depth), 1}), netip.AddrFrom16([16]byte{0xfd, 13: byte(h.subnet), byte(h.depth), 2})
	}
	if !h.sent {
		src, dst = dst, src
	}
	return ipHeader(src, dst, protocol, h.id, 64)
}

func (h hop) udp(port layers.UDPPort, parts ...[]byte) [][]byte {
	return [][]byte{serialize(h.header(false, layers.IPProtocolUDP), &layers.UDP{SrcPort: 49152, DstPort: port}, gopacket.Payload(slices.Concat(parts...)))}
}

func (h hop) gre(gre layers.GRE, parts ...[]byte) [][]byte {
	return [][]byte{serialize(h.header(false, layers.IPProtocolGRE), &gre, gopacket.Payload(slices.Concat(parts...)))}
}

func inIP(ipv6 bool) func(hop, []byte) [][]byte {
	return func(h hop, ip []byte) [][]byte {
		protocol := layers.IPProtocolIPv4
		if etherType(ip) == layers.EthernetTypeIPv6 {
			protocol = layers.IPProtocolIPv6
		}
		return [][]byte{serialize(h.header(ipv6, protocol), gopacket.Payload(ip))}
	}
}

func vxlan(port layers.UDPPort) func(hop, []byte) [][]byte {
	return func(h hop, ip []byte) [][]byte {
		return h.udp(port, serialize(&layers.VXLAN{ValidIDFlag: true, VNI: 42}), ethernet(h.place, ip))
	}
}

// fragment splits the larger packets of a GRE tunnel in two, as a small MTU does.
func fragment(h hop, ip []byte) [][]byte {
	const mtu = 160
	payload := serialize(&layers.GRE{Protocol: etherType(ip)}, gopacket.Payload(ip))
	header := h.header(false, layers.IPProtocolGRE).(*layers.IPv4)
	if len(payload) <= mtu {
		return [][]byte{serialize(header, gopacket.Payload(payload))}
	}
	first, second := *header, *header
	first.Flags, second.FragOffset = layers.IPv4MoreFragments, mtu/8
	return [][]byte{serialize(&first, gopacket.Payload(payload[:mtu])), serialize(&second, gopacket.Payload(payload[mtu:]))}
}

// Tunnels lists them all.
var Tunnels = []Tunnel{
	{"VXLAN", vxlan(4789)},
	{"VXLAN on another port", vxlan(9789)},
	{"Geneve", func(h hop, ip []byte) [][]byte {
		return h.udp(6081, []byte{2, 0, 0x65, 0x58, 0, 0, 42, 0, 0x01, 0x02, 0x80, 1, 0, 1, 0, 2}, ethernet(h.place, ip))
	}},
	{"GRE", func(h hop, ip []byte) [][]byte { return h.gre(layers.GRE{Protocol: etherType(ip)}, ip) }},
	{"GRE in fragments", fragment},
	{"GRE tap", func(h hop, ip []byte) [][]byte {
		return h.gre(layers.GRE{Protocol: layers.EthernetTypeTransparentEthernetBridging, KeyPresent: true, Key: 7}, ethernet(h.place, ip))
	}},
	{"ERSPAN I", func(h hop, ip []byte) [][]byte {
		return h.gre(layers.GRE{Protocol: layers.EthernetTypeERSPAN}, ethernet(h.place, ip))
	}},
	{"ERSPAN II", func(h hop, ip []byte) [][]byte {
		return h.gre(layers.GRE{Protocol: layers.EthernetTypeERSPAN, SeqPresent: true, Seq: uint32(h.id)},
			serialize(&layers.ERSPANII{Version: 1, SessionID: 3}), ethernet(h.place, ip))
	}},
	{"ERSPAN III", func(h hop, ip []byte) [][]byte {
		header := []byte{0x20, 0, 0, 3, 0, 0, byte(h.id >> 8), byte(h.id), 0, 0, 0, 1, 0x0c, 0, 0, 0, 0, 0, 0, 0}
		return h.gre(layers.GRE{Protocol: 0x22eb, SeqPresent: true, Seq: uint32(h.id)}, header, ethernet(h.place, ip))
	}},
	{"IP in IPv4", inIP(false)},
	{"IP in IPv6", inIP(true)},
	{"TZSP", func(h hop, ip []byte) [][]byte {
		return h.udp(37008, []byte{1, 0, 0, 1, 0, 40, 4, 0, 0, byte(h.id >> 8), byte(h.id), 1}, ethernet(h.place, ip))
	}},
}
