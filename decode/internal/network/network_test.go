package network

import (
	"bytes"
	"encoding/binary"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/calltrace/calltrace/decode/internal/capfile"
)

var payload = gopacket.Payload("0123456789abcdefghijklm")

func serialize(stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, stack...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func ipv4(protocol layers.IPProtocol) *layers.IPv4 {
	return &layers.IPv4{Version: 4, Protocol: protocol, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{192, 0, 2, 1}}
}

func ipv6(next layers.IPProtocol) *layers.IPv6 {
	return &layers.IPv6{Version: 6, NextHeader: next, SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.ParseIP("2001:db8::2")}
}

func ethernet(etherType layers.EthernetType, stack ...gopacket.SerializableLayer) []byte {
	mac := make(net.HardwareAddr, 6)
	return serialize(slices.Insert(stack, 0, gopacket.SerializableLayer(&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: etherType}))...)
}

// zeroed clears a 16-bit length, as segmentation offload does.
func zeroed(packet []byte, at int) []byte {
	return slices.Concat(packet[:at], []byte{0, 0}, packet[at+2:])
}

var (
	udp  = gopacket.Payload(serialize(&layers.UDP{SrcPort: 50000, DstPort: 3478}, payload))
	udp4 = gopacket.Payload(serialize(ipv4(layers.IPProtocolUDP), udp))
	udp6 = gopacket.Payload(serialize(ipv6(layers.IPProtocolUDP), udp))
	tcp  = &layers.TCP{SrcPort: 50000, DstPort: 3478, Seq: 5, ACK: true, Options: []layers.TCPOption{{OptionType: 8, OptionData: make([]byte, 8)}}}
	tcp4 = serialize(ipv4(layers.IPProtocolTCP), tcp, payload)
)

var snap4 = serialize(&layers.LLC{DSAP: 0xaa, SSAP: 0xaa, Control: 3}, &layers.SNAP{OrganizationalCode: make([]byte, 3), Type: layers.EthernetTypeIPv4}, udp4)

func wifi(kind, flags byte, rest ...[]byte) []byte {
	return append([]byte{kind, flags, wifiHeaderSize - 1: 0}, slices.Concat(rest...)...)
}

func inUDP(port layers.UDPPort, parts ...[]byte) []byte {
	return serialize(ipv4(layers.IPProtocolUDP), &layers.UDP{SrcPort: 3478, DstPort: port}, gopacket.Payload(slices.Concat(parts...)))
}

func nested(tunnels int) []byte {
	if tunnels == 0 {
		return udp4
	}
	return serialize(ipv4(layers.IPProtocolIPv4), gopacket.Payload(nested(tunnels-1)))
}

var frames = map[string]struct {
	link capfile.LinkType
	data []byte
	want Content
}{
	"Ethernet with a trailer": {linkEthernet, append(ethernet(layers.EthernetTypeIPv4, gopacket.Payload(tcp4)), 0, 0, 0, 0), TCP},
	"QinQ": {linkEthernet, ethernet(layers.EthernetTypeQinQ,
		&layers.Dot1Q{Type: layers.EthernetTypeDot1Q}, &layers.Dot1Q{Type: layers.EthernetTypeIPv6}, udp6), UDP},
	"PPPoE":                  {linkEthernet, ethernet(layers.EthernetTypePPPoESession, &layers.PPPoE{}, &layers.PPP{PPPType: layers.PPPTypeIPv4}, udp4), UDP},
	"loopback":               {linkNull, serialize(&layers.Loopback{Family: layers.ProtocolFamilyIPv6Darwin}, udp6), UDP},
	"SLL":                    {linkSLL, slices.Concat(make([]byte, 14), []byte{8, 0}, udp4), UDP},
	"SLL2":                   {linkSLL2, slices.Concat([]byte{8, 0}, make([]byte, 18), udp4), UDP},
	"PKTAP":                  {linkPKTAP, slices.Concat([]byte{12, 0, 0, 0, 1, 0, 0, 0, 12, 0, 0, 0}, udp4), UDP},
	"IPv6 options":           {linkIPv6, serialize(ipv6(layers.IPProtocolIPv6HopByHop), gopacket.Payload{60, 0, 1, 4, 0, 0, 0, 0, 17, 0, 1, 4, 0, 0, 0, 0}, udp), UDP},
	"IPv4 offload":           {linkRaw, zeroed(tcp4, 2), TCP},
	"IPv6 offload":           {linkRaw, zeroed(serialize(ipv6(layers.IPProtocolTCP), tcp, payload), 4), TCP},
	"quoted in ICMP":         {linkRaw, serialize(ipv4(layers.IPProtocolICMPv4), &layers.ICMPv4{TypeCode: 0x0303}, udp4), Other},
	"PPP, compressed":        {linkPPP, slices.Concat([]byte{0x21}, udp4), UDP},
	"PPP with a direction":   {linkPPPDirected, slices.Concat([]byte{1, 0xff, 3, 0, 0x57}, udp6), UDP},
	"PPP control":            {linkPPP, slices.Concat([]byte{0xff, 3, 0xc0, 0x21}, udp4), Other},
	"NFLOG, big-endian":      {linkNFLOG, slices.Concat([]byte{2, 0, 0, 5, 0, 5, 0, 10, 0, 0, 0, 0, 0, byte(4 + len(udp4)), 0, 9}, udp4), UDP},
	"Wi-Fi, four addresses":  {linkWiFi, wifi(0x08, 0x03, make([]byte, 6), snap4), UDP},
	"Wi-Fi, HT control":      {linkWiFi, wifi(0x88, 0x81, make([]byte, 6), snap4), UDP},
	"Wi-Fi, decrypted":       {linkWiFi, wifi(0x08, 0x41, make([]byte, 8), snap4), UDP},
	"Wi-Fi, encrypted":       {linkWiFi, wifi(0x08, 0x41, udp4), ProtectedWiFi},
	"Wi-Fi beacon":           {linkWiFi, wifi(0x80, 0, snap4), Other},
	"radiotap, more bits":    {linkRadiotap, slices.Concat([]byte{0, 0, 25, 0, 3, 0, 0, 0x80, 16: 0x40, 24: 0}, wifi(0x08, 1, snap4)), UDP},
	"radiotap, bad checksum": {linkRadiotap, slices.Concat([]byte{0, 0, 25, 0, 3, 0, 0, 0x80, 24: 0x40}, wifi(0x08, 1, snap4)), Other},
	"Geneve":                 {linkRaw, inUDP(genevePort, []byte{1, 0, 0x08, 0, 0, 0, 1, 0, 1, 2, 3, 0}, udp4), UDP},
	"TZSP of Wi-Fi":          {linkRaw, inUDP(tzspPort, []byte{1, 0, 0, 18, 10, 1, 200, 1}, wifi(0x08, 1, snap4)), UDP},
	"VXLAN":                  {linkRaw, inUDP(linuxVXLANPort, serialize(&layers.VXLAN{ValidIDFlag: true, GBPExtension: true}), ethernet(layers.EthernetTypeIPv4, udp4)), UDP},
	"PPTP": {linkRaw, serialize(ipv4(layers.IPProtocolGRE), &layers.GRE{Version: 1, KeyPresent: true, AckPresent: true, Protocol: layers.EthernetTypePPP},
		&layers.PPP{PPPType: layers.PPPTypeIPv4}, udp4), UDP},
	"ERSPAN": {linkRaw, serialize(ipv4(layers.IPProtocolGRE), &layers.GRE{SeqPresent: true, Protocol: layers.EthernetTypeERSPAN}, &layers.ERSPANII{},
		gopacket.Payload(ethernet(layers.EthernetTypeIPv4, udp4))), UDP},
	"GRE, cut":       {linkRaw, serialize(ipv4(layers.IPProtocolGRE), gopacket.Payload{0xb0, 0, 8, 0, 0}), Other},
	"ESP":            {linkRaw, serialize(ipv6(layers.IPProtocolESP), udp), ESP},
	"at the limit":   {linkRaw, nested(MaxTunnels), UDP},
	"past the limit": {linkRaw, nested(MaxTunnels + 1), TooDeep},
	"FDDI":           {10, udp4, UnknownLink},
}

func TestDecode(t *testing.T) {
	var d Decoder
	for name, test := range frames {
		got := d.Decode(&capfile.Frame{LinkType: test.link, Data: test.data, Length: len(test.data)})
		if p := d.Packet; got != test.want || (got == UDP || got == TCP) &&
			(!bytes.Equal(p.Payload, payload) || p.Size != len(payload) || p.Src.Port() != 50000 || p.Dst.Port() != 3478) {
			t.Errorf("%s: content %v, packet %+v", name, got, p)
		}
	}
}

func TestEveryFrameAtEverySnapLength(t *testing.T) {
	var d Decoder
	for name, test := range frames {
		for n := range len(test.data) {
			got := d.Decode(&capfile.Frame{LinkType: test.link, Data: slices.Clip(test.data[:n]), Length: len(test.data)})
			if p := d.Packet; (got == UDP || got == TCP) && p.Dst.Port() == 3478 && (p.Size != len(payload) || !bytes.HasPrefix(payload, p.Payload)) {
				t.Errorf("%s at %d bytes: %+v", name, n, p)
			}
		}
	}
}

func TestDecodeDoesNotAllocate(t *testing.T) {
	var d Decoder
	for name, test := range frames {
		frame := &capfile.Frame{LinkType: test.link, Data: test.data, Length: len(test.data)}
		if allocs := testing.AllocsPerRun(10, func() { d.Decode(frame) }); allocs > 0 {
			t.Errorf("%s: %v allocations", name, allocs)
		}
	}
}

func TestAClientOnATunnelsPort(t *testing.T) {
	var d Decoder
	for _, port := range []layers.UDPPort{vxlanPort, genevePort, tzspPort} {
		for _, start := range []string{
			"\x08\x00\x08\x00\x21\x12\xa4\x42", "\x01\x01\x00\x12\x21\x12\xa4\x42\x00\x01", // STUN
			"\x90\x78\x08\x00", "\x17\xfe\xfd\x00", // RTP, DTLS
		} {
			data := inUDP(port, []byte(start), bytes.Repeat([]byte{1}, 200))
			if got := d.Decode(&capfile.Frame{LinkType: linkRaw, Data: data, Length: len(data)}); got != UDP || d.Packet.Dst.Port() != uint16(port) {
				t.Errorf("%x to port %d: content %v", start, port, got)
			}
		}
	}
}

func TestWiFiAggregate(t *testing.T) {
	subframe := append([]byte{ethernetSize - 1: byte(len(snap4))}, snap4...)
	data := wifi(0x88, 0x02, []byte{0x80, 0}, subframe, make([]byte, -len(subframe)&3), subframe, []byte{1, 2, 3, 4})
	var d Decoder
	got := []Content{d.Decode(&capfile.Frame{LinkType: linkWiFi, Data: data, Length: len(data)})}
	for d.More() {
		got = append(got, d.Next())
	}
	if !slices.Equal(got, []Content{UDP, UDP}) || !bytes.Equal(d.Packet.Payload, payload) {
		t.Errorf("contents %v, last packet %+v", got, d.Packet)
	}
}

func TestSnappedInsideTCPOptions(t *testing.T) {
	var d Decoder
	got := d.Decode(&capfile.Frame{LinkType: linkRaw, Data: tcp4[:44], Length: len(tcp4)})
	if p := d.Packet; got != TCP || len(p.Payload) != 0 || p.Size != len(payload) || p.Seq != 5 || !p.ACK {
		t.Errorf("content %v, packet %+v", got, p)
	}
}

// piece returns the first or second half of the UDP datagram as a fragment.
func piece(version, half int) []byte {
	data, more := [2]gopacket.Payload{udp[:16], udp[16:]}[half], 1-half
	if version == 6 {
		header := binary.BigEndian.AppendUint16([]byte{17, 0}, uint16(half*16|more))
		return serialize(ipv6(layers.IPProtocolIPv6Fragment), gopacket.Payload(append(header, 0, 0, 0, 9)), data)
	}
	ip := ipv4(layers.IPProtocolUDP)
	ip.Flags, ip.FragOffset = layers.IPv4Flag(more), uint16(half*2)
	return serialize(ip, data)
}

func TestFragments(t *testing.T) {
	for _, version := range []int{4, 6} {
		var d Decoder
		now := time.Unix(1e9, 0)
		for i, step := range []struct {
			half int
			wait time.Duration
			want Content
		}{{0, 0, Other}, {1, time.Minute, Other}, {1, 0, Other}, {0, 0, UDP}} {
			now = now.Add(step.wait)
			data := piece(version, step.half)
			if got := d.Decode(&capfile.Frame{Time: now, LinkType: linkRaw, Data: data, Length: len(data)}); got != step.want {
				t.Errorf("IPv%d, step %d: content %v", version, i, got)
			}
		}
		if !bytes.Equal(d.Packet.Payload, payload) {
			t.Errorf("IPv%d: joined %q", version, d.Packet.Payload)
		}
	}
}

func TestFragmentStateIsBounded(t *testing.T) {
	var r reassembler
	for id := range uint32(4 * maxPartials) {
		r.add(fragmentKey{id: id}, fragment{size: 8, more: true}, time.Time{})
	}
	if len(r.waiting) != maxPartials {
		t.Errorf("%d packets wait", len(r.waiting))
	}
}

func FuzzDecode(f *testing.F) {
	for _, test := range frames {
		f.Add(uint16(test.link), uint8(0), test.data, test.data)
	}
	f.Add(uint16(linkRaw), uint8(0), piece(4, 0), piece(4, 1))
	f.Add(uint16(linkRaw), uint8(0), piece(6, 1), piece(6, 0))
	f.Fuzz(func(t *testing.T, link uint16, snapped uint8, first, second []byte) {
		var d Decoder
		for _, data := range [][]byte{first, second} {
			d.Decode(&capfile.Frame{LinkType: capfile.LinkType(link), Data: data, Length: len(data) + int(snapped)})
			for d.More() {
				d.Next()
			}
			if len(d.Packet.Payload) > d.Packet.Size {
				t.Errorf("%d bytes in a packet of %d", len(d.Packet.Payload), d.Packet.Size)
			}
		}
	})
}
