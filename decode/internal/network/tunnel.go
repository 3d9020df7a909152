package network

import (
	"encoding/binary"
	"math/bits"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/capfile"
)

// MaxTunnels is how many tunnels can lie inside one another.
const MaxTunnels = 8

const (
	vxlanPort      = 4789
	linuxVXLANPort = 8472
	genevePort     = 6081
	tzspPort       = 37008

	erspan3 layers.EthernetType = 0x22eb
)

// An inner is the frame in a tunnel. Its data is empty if the tunnel holds something else.
type inner struct {
	linkType capfile.LinkType
	data     []byte
}

func (d *Decoder) enter(frame inner) Content {
	if len(frame.data) == 0 {
		return Other
	}
	if d.tunnels++; d.tunnels > MaxTunnels {
		return TooDeep
	}
	d.Packet.Point = d.Packet.Point.Socket(netip.AddrPortFrom(d.src, 0)).Socket(netip.AddrPortFrom(d.dst, 0))
	return d.decodeLink(frame.linkType, frame.data)
}

// byEtherType returns the frame in a tunnel that names it with an EtherType.
func byEtherType(etherType layers.EthernetType, data []byte) inner {
	switch etherType {
	case layers.EthernetTypeTransparentEthernetBridging:
		return inner{linkEthernet, data}
	case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
		return inner{linkRaw, data}
	case layers.EthernetTypePPP:
		return inner{linkPPP, data}
	}
	return inner{}
}

func (d *Decoder) unwrapGRE(data []byte) inner {
	const (
		fixedSize                      = 4
		checksumKeyAndSequence, routed = 0xb0, 0x40
		acknowledged                   = 0x80
		erspan2Size, erspan3Size       = 8, 12
	)
	// gopacket checks no length, and allocates for source routes, which are obsolete.
	if len(data) < fixedSize || data[0]&routed != 0 ||
		len(data) < fixedSize+4*(bits.OnesCount8(data[0]&checksumKeyAndSequence)+bits.OnesCount8(data[1]&acknowledged)) ||
		d.gre.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return inner{}
	}
	switch data = d.gre.Payload; {
	case d.gre.Protocol == layers.EthernetTypeERSPAN && !d.gre.SeqPresent: // type I has no header
		return inner{linkEthernet, data}
	case d.gre.Protocol == layers.EthernetTypeERSPAN && len(data) >= erspan2Size && d.erspan.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil:
		d.Packet.Point = d.Packet.Point.Add(uint64(d.erspan.SessionID)<<32 | uint64(d.erspan.Index))
		return inner{linkEthernet, d.erspan.Payload}
	case d.gre.Protocol == erspan3 && len(data) >= erspan3Size: // gopacket has no layer for it
		const hasSubheader, subheaderSize, frameType = 0x01, 8, 0x7c
		frame := inner{linkEthernet, after(data, erspan3Size+subheaderSize*int(data[11]&hasSubheader))}
		if data[10]&frameType != 0 {
			frame.linkType = linkRaw
		}
		d.mark(data[2:4])   // the session
		d.mark(data[10:12]) // the port's direction
		return frame
	}
	return byEtherType(d.gre.Protocol, data)
}

// udpTunnel returns the frame in a datagram, if it is a tunnel's. The port is not enough to tell,
// as a client can happen to be given it.
func (d *Decoder) udpTunnel(port uint16, data []byte) (frame inner, ok bool) {
	const shortest = ipv4HeaderSize + udpHeaderSize
	switch {
	case len(data) < shortest:
	case port == genevePort:
		frame = unwrapGeneve(data)
	case port == tzspPort:
		frame = unwrapTZSP(data)
	case port == vxlanPort || port == linuxVXLANPort || looksLikeVXLAN(data):
		const otherFlags = 0x77 // all but those of a valid id and of group policy
		if data[0]&otherFlags == 0 && d.vxlan.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil && d.vxlan.ValidIDFlag {
			d.Packet.Point = d.Packet.Point.Add(uint64(d.vxlan.VNI))
			frame = inner{linkEthernet, d.vxlan.Payload}
		}
	}
	return frame, frame.data != nil && !stun.IsMessage(data)
}

// looksLikeVXLAN finds the overlays that are given a port of their own, by a plain header and IP behind it.
func looksLikeVXLAN(data []byte) bool {
	const plainHeader, typeAt = 0x08000000, 8 + 2*macSize
	if binary.BigEndian.Uint32(data) != plainHeader || data[7] != 0 {
		return false
	}
	etherType := layers.EthernetType(binary.BigEndian.Uint16(data[typeAt:]))
	return etherType == layers.EthernetTypeIPv4 || etherType == layers.EthernetTypeIPv6
}

// unwrapGeneve reads version and length of options, flags, EtherType (2) and network id (4).
// gopacket's layer copies each option, and Cilium and OVN put one in every packet.
func unwrapGeneve(data []byte) inner {
	const fixedSize, versionBits = 8, 0xc0
	if data[0]&versionBits != 0 {
		return inner{}
	}
	return byEtherType(layers.EthernetType(binary.BigEndian.Uint16(data[2:])), after(data, fixedSize+4*int(data[0])))
}

// unwrapTZSP reads a router's packet stream, for which gopacket has no layer: version, type,
// link type (2), and tags with a length each, up to the end tag.
func unwrapTZSP(data []byte) (frame inner) {
	const (
		version, lastPacketType = 1, 1
		ethernet, wifi          = 1, 18
		padding, end            = 0, 1
	)
	switch link := binary.BigEndian.Uint16(data[2:]); {
	case data[0] != version || data[1] > lastPacketType:
		return inner{}
	case link == ethernet:
		frame.linkType = linkEthernet
	case link == wifi:
		frame.linkType = linkWiFi
	default:
		return inner{}
	}
	for data = data[4:]; len(data) > 1; {
		switch data[0] {
		case end:
			frame.data = data[1:]
			return frame
		case padding:
			data = data[1:]
		default:
			data = after(data, 2+int(data[1]))
		}
	}
	return inner{}
}

// EncryptedTunnel names the VPN whose data a datagram looks like, or returns "".
func (p *Packet) EncryptedTunnel() string {
	const (
		wireGuardData, wireGuardOverhead = 4, 32
		natTraversalPort, espOverhead    = 4500, 24
		openVPNPort, openVPN1, openVPN2  = 1194, 6, 9
	)
	if len(p.Payload) < 4 {
		return ""
	}
	on := func(port uint16) bool { return p.Src.Port() == port || p.Dst.Port() == port }
	switch word, opcode := binary.LittleEndian.Uint32(p.Payload), p.Payload[0]>>3; {
	case word == wireGuardData && p.Size >= wireGuardOverhead:
		return "WireGuard"
	case on(natTraversalPort) && word != 0 && p.Size >= espOverhead: // zero marks the key exchange
		return "IPsec ESP"
	case on(openVPNPort) && (opcode == openVPN1 || opcode == openVPN2):
		return "OpenVPN"
	}
	return ""
}
