// Package rewrap shows a client's packets as a capture somewhere else would have: behind NAT, in
// tunnels, on other links. It shares no code with the decoders.
package rewrap

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// A Packet is a UDP datagram or a TCP segment at one point of a capture.
type Packet struct {
	Time time.Time
	// Sent is true on the way from the client.
	Sent           bool
	Client, Remote netip.AddrPort
	ID             uint16
	TTL            uint8
	// TCP is nil for UDP.
	TCP     *layers.TCP
	Payload []byte
	// Point counts the places where the capture sees it, from 0 at the client.
	Point int
	// Subnet counts the routers between that place and the client.
	Subnet int
}

// Parse reads a frame that gopacket has decoded. isClient tells the sender's side.
func Parse(frame gopacket.Packet, at time.Time, isClient func(netip.Addr) bool) (p Packet, ok bool) {
	var src, dst netip.Addr
	switch ip := frame.NetworkLayer().(type) {
	case *layers.IPv4:
		src, dst, p.ID, p.TTL = netip.AddrFrom4([4]byte(ip.SrcIP)), netip.AddrFrom4([4]byte(ip.DstIP)), ip.Id, ip.TTL
	case *layers.IPv6:
		src, dst, p.TTL = netip.AddrFrom16([16]byte(ip.SrcIP)), netip.AddrFrom16([16]byte(ip.DstIP)), ip.HopLimit
	}
	switch transport := frame.TransportLayer().(type) {
	case *layers.UDP:
		p.Client, p.Remote = netip.AddrPortFrom(src, uint16(transport.SrcPort)), netip.AddrPortFrom(dst, uint16(transport.DstPort))
	case *layers.TCP:
		p.Client, p.Remote = netip.AddrPortFrom(src, uint16(transport.SrcPort)), netip.AddrPortFrom(dst, uint16(transport.DstPort))
		p.TCP = transport
	default:
		return p, false
	}
	if p.Time, p.Payload, p.Sent = at, frame.TransportLayer().LayerPayload(), isClient(src); !p.Sent {
		p.Client, p.Remote = p.Remote, p.Client
	}
	return p, true
}

// A Stack is one way of capturing. Its parts apply in this order.
type Stack struct {
	Paths   []Path
	Tunnels []Tunnel
	Link    Link
}

func (s Stack) String() string {
	var names []string
	for _, path := range s.Paths {
		names = append(names, path.Name)
	}
	for _, tunnel := range s.Tunnels {
		names = append(names, tunnel.Name)
	}
	return strings.Join(append(names, s.Link.Name), " > ")
}

// Random returns a stack with up to one path of each of the three sorts, a second NAT, and three tunnels.
func Random(random *rand.Rand) (s Stack) {
	for _, paths := range [][]Path{{SOCKS5, NAT64("64:ff9b::/96"), NAT64("2001:db8:64::/48")}, {Offload}, Copiers, {Router}} {
		if random.IntN(len(paths)+2) < len(paths) {
			s.Paths = append(s.Paths, pick(random, paths))
		}
	}
	for range random.IntN(1 + random.IntN(4)) {
		s.Tunnels = append(s.Tunnels, pick(random, Tunnels))
	}
	s.Link = pick(random, Links)
	return s
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

// Capture returns the packets as a pcapng file.
func (s Stack) Capture(packets []Packet) []byte { return s.Link.File(s.Frames(packets), 0) }

// Frames returns the packets as the stack's capture has them.
func (s Stack) Frames(packets []Packet) (frames []Frame) {
	for _, path := range s.Paths {
		packets = path.Apply(slices.Clone(packets))
		slices.SortStableFunc(packets, func(a, b Packet) int { return a.Time.Compare(b.Time) })
	}
	for i, p := range packets {
		wrapped := [][]byte{p.serialize()}
		for depth, tunnel := range s.Tunnels {
			var outer [][]byte
			for n, ip := range wrapped {
				outer = append(outer, tunnel.wrap(hop{p.place(), depth, uint16(i*16 + n)}, ip)...)
			}
			wrapped = outer
		}
		for _, ip := range wrapped {
			frames = append(frames, Frame{p.Time, p.Point, s.Link.wrap(p.place(), ip)})
		}
	}
	return frames
}

// A place is what the headers around a packet can tell of it.
type place struct {
	sent          bool
	point, subnet int
}

func (p Packet) place() place { return place{p.Sent, p.Point, p.Subnet} }

func (p Packet) serialize() []byte {
	src, dst := p.Client, p.Remote
	if !p.Sent {
		src, dst = dst, src
	}
	if p.TCP == nil {
		udp := &layers.UDP{SrcPort: layers.UDPPort(src.Port()), DstPort: layers.UDPPort(dst.Port())}
		return serialize(ipHeader(src.Addr(), dst.Addr(), layers.IPProtocolUDP, p.ID, p.TTL), udp, gopacket.Payload(p.Payload))
	}
	tcp := *p.TCP
	tcp.SrcPort, tcp.DstPort = layers.TCPPort(src.Port()), layers.TCPPort(dst.Port())
	return serialize(ipHeader(src.Addr(), dst.Addr(), layers.IPProtocolTCP, p.ID, p.TTL), &tcp, gopacket.Payload(p.Payload))
}

func ipHeader(src, dst netip.Addr, protocol layers.IPProtocol, id uint16, ttl uint8) gopacket.SerializableLayer {
	if src.Is4() {
		return &layers.IPv4{Version: 4, Id: id, TTL: ttl, Protocol: protocol, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
	}
	return &layers.IPv6{Version: 6, HopLimit: ttl, NextHeader: protocol, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
}

// serialize leaves checksums unfilled, as a capture on the sending machine does.
func serialize(stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	check(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, stack...))
	return buffer.Bytes()
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
