package synth

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// direction indexes the two halves of a flow.
type direction int

const (
	up   direction = iota // from the client
	down                  // to the client
)

func (d direction) reverse() direction { return 1 - d }

// The range of Linux's ephemeral ports.
const firstPort, lastPort = 32768, 60999

// host is a machine with an address in each family.
type host struct{ v4, v6 netip.Addr }

// The three IPv4 documentation ranges.
var (
	localRange   = [3]byte{192, 0, 2}
	publicRange  = [3]byte{198, 51, 100}
	serviceRange = [3]byte{203, 0, 113}
)

func newHost(prefix [3]byte, number int) host {
	return host{
		v4: netip.AddrFrom4([4]byte{prefix[0], prefix[1], prefix[2], byte(number)}),
		v6: netip.MustParseAddr(fmt.Sprintf("2001:db8:%d::%d", prefix[0], number)),
	}
}

func (h host) at(port uint16, ipv6 bool) netip.AddrPort {
	if ipv6 {
		return netip.AddrPortFrom(h.v6, port)
	}
	return netip.AddrPortFrom(h.v4, port)
}

// network is the machine on which the capture is taken, and what it talks to.
type network struct {
	local, public, peer, server host
	// firstRelay is the host number of the first relay; the others follow it.
	firstRelay int
	port       uint16
	packetID   uint16
	lastFrame  time.Time
}

func newNetwork(w *World) network {
	// With three digits, no identity is the start of another address.
	private := func(prefix [3]byte, low, high int) host {
		h := newHost(prefix, w.between(low, high))
		w.identity(h.v4.String())
		w.identity(h.v6.String())
		return h
	}
	return network{
		local:      private(localRange, 100, 250),
		public:     private(publicRange, 100, 170),
		peer:       private(publicRange, 171, 250),
		server:     private(serviceRange, 200, 250),
		firstRelay: w.between(30, 90),
		port:       uint16(w.between(firstPort, lastPort)),
	}
}

func (n *network) nextPort() uint16 {
	if n.port++; n.port > lastPort {
		n.port = firstPort
	}
	return n.port
}

// flow holds the source address of each direction.
type flow [2]netip.AddrPort

var macs = [2]net.HardwareAddr{{0x00, 0x00, 0x5e, 0x00, 0x53, 0x01}, {0x00, 0x00, 0x5e, 0x00, 0x53, 0xfe}}

type transportLayer interface {
	gopacket.SerializableLayer
	SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
}

func (w *World) sendUDP(f flow, d direction, payload []byte) {
	udp := &layers.UDP{SrcPort: layers.UDPPort(f[d].Port()), DstPort: layers.UDPPort(f[d.reverse()].Port())}
	w.capture(f, d, layers.IPProtocolUDP, udp, payload)
}

func (w *World) capture(f flow, d direction, protocol layers.IPProtocol, transport transportLayer, payload []byte) {
	if w.out.Frame == nil {
		return
	}
	n := &w.network
	from, to := f[d].Addr().AsSlice(), f[d.reverse()].Addr().AsSlice()
	hops := [2]uint8{64, 54}[d]
	ethernet := &layers.Ethernet{SrcMAC: macs[d], DstMAC: macs[d.reverse()]}
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	if f[d].Addr().Is4() {
		n.packetID++
		ethernet.EthernetType = layers.EthernetTypeIPv4
		ip = &layers.IPv4{Version: 4, Id: n.packetID, Flags: layers.IPv4DontFragment, TTL: hops, Protocol: protocol, SrcIP: from, DstIP: to}
	} else {
		ethernet.EthernetType = layers.EthernetTypeIPv6
		ip = &layers.IPv6{Version: 6, HopLimit: hops, NextHeader: protocol, SrcIP: from, DstIP: to}
	}
	check(transport.SetNetworkLayerForChecksum(ip))
	const maxHeaders = 80
	buffer := gopacket.NewSerializeBufferExpectedSize(maxHeaders+len(payload), 0)
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	check(gopacket.SerializeLayers(buffer, options, ethernet, ip, transport, gopacket.Payload(payload)))

	// Frames of one instant still cross the wire one after another.
	n.lastFrame = n.lastFrame.Add(12 * time.Microsecond)
	if n.lastFrame.Before(w.now) {
		n.lastFrame = w.now
	}
	w.record(f, Frame{Time: n.lastFrame, Data: buffer.Bytes(), Length: len(buffer.Bytes())})
}
