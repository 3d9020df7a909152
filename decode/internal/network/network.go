// Package network takes a captured frame down to its UDP datagram or TCP segment. Packets quoted
// in ICMP are left alone, and checksums are not verified, since offloading leaves them unfilled.
package network

import (
	"net/netip"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/calltrace/calltrace/decode/internal/capfile"
)

// Content is what a frame turned out to hold.
type Content uint8

// The contents of a frame.
const (
	// Other is another protocol, a fragment that completes nothing, or a malformed packet.
	Other Content = iota
	UDP
	TCP
	// UnknownLink is a frame whose link type is not supported.
	UnknownLink
)

// A Packet is a UDP datagram or a TCP segment.
type Packet struct {
	Src, Dst netip.AddrPort
	// Payload is shorter than Size when the snap length cut it.
	Payload []byte
	Size    int

	// The rest is set for TCP only.
	Seq, Ack           uint32
	SYN, ACK, FIN, RST bool
}

// A Decoder decodes frames without allocating, and joins IP fragments. The zero value is ready.
type Decoder struct {
	// Packet is the result of the last Decode that returned UDP or TCP.
	Packet Packet

	ethernet  layers.Ethernet
	sll       layers.LinuxSLL
	loopback  layers.Loopback
	vlan      layers.Dot1Q
	ipv4      layers.IPv4
	ipv6      layers.IPv6
	extension layers.IPv6ExtensionSkipper
	udp       layers.UDP
	tcp       layers.TCP
	fragments reassembler

	// ipv6Copy holds a header that gopacket cannot be shown as it is.
	ipv6Copy [ipv6HeaderSize]byte

	src, dst netip.Addr
	now      time.Time
}

// Decode says what a frame holds, and fills d.Packet if that is UDP or TCP.
func (d *Decoder) Decode(frame *capfile.Frame) Content {
	data, known := d.stripLink(frame.LinkType, frame.Data)
	if !known {
		return UnknownLink
	}
	if len(data) == 0 {
		return Other
	}
	d.now = frame.Time
	size := len(data) + frame.Length - len(frame.Data)
	switch data[0] >> 4 {
	case 4:
		return d.decodeIPv4(data, size)
	case 6:
		return d.decodeIPv6(data, size)
	}
	return Other
}

const (
	udpHeaderSize = 8
	tcpHeaderSize = 20
)

// decodeTransport reads the captured part of an IP payload whose length on the wire was size.
func (d *Decoder) decodeTransport(protocol layers.IPProtocol, data []byte, size int) Content {
	switch {
	case protocol == layers.IPProtocolUDP && len(data) >= udpHeaderSize:
		return d.decodeUDP(data, size)
	case protocol == layers.IPProtocolTCP && len(data) >= tcpHeaderSize:
		return d.decodeTCP(data, size)
	}
	return Other
}

func (d *Decoder) decodeUDP(data []byte, size int) Content {
	if d.udp.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return Other
	}
	if d.udp.Length != 0 { // 0 stands for a jumbogram
		size = int(d.udp.Length)
	}
	d.setPacket(uint16(d.udp.SrcPort), uint16(d.udp.DstPort), d.udp.Payload, size-udpHeaderSize)
	return UDP
}

func (d *Decoder) decodeTCP(data []byte, size int) Content {
	headerSize := int(data[12]>>4) * 4
	if headerSize < tcpHeaderSize || headerSize > size {
		return Other
	}
	// The only errors left concern options, which may be cut and are not needed.
	_ = d.tcp.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
	d.setPacket(uint16(d.tcp.SrcPort), uint16(d.tcp.DstPort), data[min(headerSize, len(data)):], size-headerSize)
	p := &d.Packet
	p.Seq, p.Ack = d.tcp.Seq, d.tcp.Ack
	p.SYN, p.ACK, p.FIN, p.RST = d.tcp.SYN, d.tcp.ACK, d.tcp.FIN, d.tcp.RST
	return TCP
}

func (d *Decoder) setPacket(srcPort, dstPort uint16, payload []byte, size int) {
	p := &d.Packet
	p.Src, p.Dst = netip.AddrPortFrom(d.src, srcPort), netip.AddrPortFrom(d.dst, dstPort)
	p.Payload, p.Size = payload, size
}
