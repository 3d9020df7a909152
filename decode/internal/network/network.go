// Package network takes a captured frame down to its UDP datagram or TCP segment, through any link
// layer and tunnels. Packets quoted in ICMP are left alone, and checksums are not verified, since
// offloading leaves them unfilled.
package network

import (
	"net/netip"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/calltrace/calltrace/decode/internal/capfile"
	"github.com/calltrace/calltrace/decode/internal/digest"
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
	// TooDeep is a packet inside more than MaxTunnels tunnels.
	TooDeep
	// ESP and ProtectedWiFi are encrypted. See also Packet.EncryptedTunnel.
	ESP
	ProtectedWiFi
)

// A Packet is a UDP datagram or a TCP segment.
type Packet struct {
	Src, Dst netip.AddrPort
	// Payload is shorter than Size when the snap length cut it.
	Payload []byte
	Size    int
	Passage
	// Merged is true for a datagram that stands for several that cannot all be told apart.
	Merged bool

	TCP bool
	// The rest is set for TCP only.
	Seq, Ack           uint32
	SYN, ACK, FIN, RST bool
}

// A Passage is what the headers around a packet say about its way past the capture.
type Passage struct {
	// Point stands for the place: the interface, the direction, the link addresses and the tunnels.
	Point digest.Sum
	// AnyInterface is true when the frame does not name its interface, so that Point may stand for several.
	AnyInterface bool
	// ID is IPv4's identification, or 0 if there is none.
	ID uint16
	// TTL is the time to live, or IPv6's hop limit.
	TTL uint8
	// Radio is true for a frame of Wi-Fi, and Retry when its sender says that it has sent it before.
	Radio, Retry bool
	// Fragmented is true when the packet was joined from IP fragments.
	Fragmented bool
}

// A Decoder decodes frames without allocating, and joins IP fragments. The zero value is ready.
type Decoder struct {
	// Packet is the latest result of UDP or TCP.
	Packet Packet

	ethernet  layers.Ethernet
	sll       layers.LinuxSLL
	loopback  layers.Loopback
	vlan      layers.Dot1Q
	llc       layers.LLC
	snap      layers.SNAP
	ipv4      layers.IPv4
	ipv6      layers.IPv6
	extension layers.IPv6ExtensionSkipper
	gre       layers.GRE
	erspan    layers.ERSPANII
	vxlan     layers.VXLAN
	udp       layers.UDP
	tcp       layers.TCP
	fragments reassembler
	// ipv6Copy holds a header that gopacket cannot be shown as it is.
	ipv6Copy [ipv6HeaderSize]byte

	now      time.Time
	src, dst netip.Addr
	// missing is how many bytes of the layer being read were not captured.
	missing   int
	tunnels   int
	aggregate aggregate
}

// Decode says what a frame holds, and fills d.Packet if that is UDP or TCP.
func (d *Decoder) Decode(frame *capfile.Frame) Content {
	d.now, d.missing, d.tunnels = frame.Time, frame.Length-len(frame.Data), 0
	d.Packet.Passage = Passage{Point: digest.Sum(frame.Interface)}
	d.aggregate.rest, d.fragments.touched = nil, d.fragments.touched[:0]
	return d.decodeLink(frame.LinkType, frame.Data)
}

// More reports whether the frame holds another packet, as one of Wi-Fi can. Next decodes it.
func (d *Decoder) More() bool { return len(d.aggregate.rest) > 0 }

// mark adds bytes that tell one place from another to the packet's Point.
func (d *Decoder) mark(place []byte) { d.Packet.Point = d.Packet.Point.Bytes(place) }

// trim returns what was captured of the first size bytes of a layer.
func (d *Decoder) trim(data []byte, size int) []byte {
	data = data[:min(size, len(data))]
	d.missing = size - len(data)
	return data
}

const (
	udpHeaderSize = 8
	tcpHeaderSize = 20
)

func (d *Decoder) decodeUDP(data []byte) Content {
	if len(data) < udpHeaderSize || d.udp.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return Other
	}
	if d.udp.Length != 0 { // 0 stands for a jumbogram
		data = d.trim(data, int(d.udp.Length))
	}
	src, dst, payload := uint16(d.udp.SrcPort), uint16(d.udp.DstPort), data[udpHeaderSize:]
	if inner, ok := d.udpTunnel(dst, payload); ok {
		return d.enter(inner)
	}
	d.setPacket(false, src, dst, payload, len(payload)+d.missing)
	return UDP
}

func (d *Decoder) decodeTCP(data []byte) Content {
	if len(data) < tcpHeaderSize {
		return Other
	}
	headerSize, size := int(data[12]>>4)*4, len(data)+d.missing
	if headerSize < tcpHeaderSize || headerSize > size {
		return Other
	}
	// The only errors left concern options, which may be cut and are not needed.
	_ = d.tcp.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
	d.setPacket(true, uint16(d.tcp.SrcPort), uint16(d.tcp.DstPort), data[min(headerSize, len(data)):], size-headerSize)
	p := &d.Packet
	p.Seq, p.Ack = d.tcp.Seq, d.tcp.Ack
	p.SYN, p.ACK, p.FIN, p.RST = d.tcp.SYN, d.tcp.ACK, d.tcp.FIN, d.tcp.RST
	return TCP
}

func (d *Decoder) setPacket(tcp bool, srcPort, dstPort uint16, payload []byte, size int) {
	p := &d.Packet
	p.Src, p.Dst = netip.AddrPortFrom(d.src, srcPort), netip.AddrPortFrom(d.dst, dstPort)
	p.TCP, p.Payload, p.Size, p.Merged = tcp, payload, size, false
}
