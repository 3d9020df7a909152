package sniff

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

const (
	tcp = layers.IPProtocolTCP
	udp = layers.IPProtocolUDP

	dtlsHandshake       = 22
	dtlsApplicationData = 23
)

// A packet is a frame, with what it takes to tell whose it is.
type packet struct {
	frame
	protocol layers.IPProtocol
	from, to netip.AddrPort
	opening  bool // a TCP SYN
	payload  []byte
	// datagram is set for a fragment.
	datagram datagramID

	ip4 layers.IPv4
	ip6 layers.IPv6
}

type datagramID struct {
	from netip.Addr
	id   uint32
}

// parse reports whether the frame has ports. An ICMP error has those of the packet that it quotes.
func (p *packet) parse(f frame) bool {
	p.frame, p.opening, p.payload, p.datagram = f, false, nil, datagramID{}
	const icmpHeader = 8
	rest := p.parseIP(belowLink(f))
	quoted := len(rest) > icmpHeader && (p.protocol == layers.IPProtocolICMPv4 && rest[0] == layers.ICMPv4TypeDestinationUnreachable ||
		p.protocol == layers.IPProtocolICMPv6 && rest[0] <= layers.ICMPv6TypeParameterProblem)
	if quoted {
		rest = p.parseIP(rest[icmpHeader:])
	}
	const udpHeader, tcpHeader, syn = 8, 20, 0x02
	if len(rest) < udpHeader || p.protocol != tcp && p.protocol != udp {
		return false
	}
	p.from = netip.AddrPortFrom(p.from.Addr(), binary.BigEndian.Uint16(rest))
	p.to = netip.AddrPortFrom(p.to.Addr(), binary.BigEndian.Uint16(rest[2:]))
	switch {
	case quoted:
	case p.protocol == udp:
		p.payload = rest[udpHeader:]
	case len(rest) >= tcpHeader:
		p.opening, p.payload = rest[13]&syn != 0, rest[min(int(rest[12]>>4)*4, len(rest)):]
	}
	return true
}

func belowLink(f frame) []byte {
	var header int
	switch f.link {
	case layers.LinkTypeLinuxSLL:
		header = 16
	case layers.LinkTypeEthernet:
		header = 14
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		header = 4
	}
	return f.data[min(header, len(f.data)):]
}

// parseIP returns what follows the header, or nil for a later fragment and for anything but IP.
func (p *packet) parseIP(data []byte) []byte {
	setHosts := func(from, to []byte) {
		source, _ := netip.AddrFromSlice(from)
		destination, _ := netip.AddrFromSlice(to)
		p.from, p.to = netip.AddrPortFrom(source, 0), netip.AddrPortFrom(destination, 0)
	}
	const ip4Header, ip6Header, fragmentHeader = 20, 40, 8
	switch {
	case len(data) >= ip4Header && data[0]>>4 == 4 && p.ip4.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil:
		setHosts(p.ip4.SrcIP, p.ip4.DstIP)
		if p.protocol = p.ip4.Protocol; p.ip4.Flags&layers.IPv4MoreFragments != 0 || p.ip4.FragOffset > 0 {
			p.datagram = datagramID{p.from.Addr(), uint32(p.ip4.Id)}
		}
		if p.ip4.FragOffset == 0 {
			return p.ip4.Payload
		}
	case len(data) >= ip6Header && data[0]>>4 == 6 && p.ip6.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil:
		setHosts(p.ip6.SrcIP, p.ip6.DstIP)
		rest := p.ip6.Payload
		if p.protocol = p.ip6.NextHeader; p.protocol != layers.IPProtocolIPv6Fragment || len(rest) < fragmentHeader {
			return rest
		}
		p.protocol, p.datagram = layers.IPProtocol(rest[0]), datagramID{p.from.Addr(), binary.BigEndian.Uint32(rest[4:])}
		if binary.BigEndian.Uint16(rest[2:])>>3 == 0 {
			return rest[fragmentHeader:]
		}
	}
	return nil
}

func (p *packet) isDTLS(contentType byte) bool {
	return p.protocol == udp && len(p.payload) > 2 && p.payload[0] == contentType && p.payload[1] == 0xfe
}
