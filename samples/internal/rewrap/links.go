package rewrap

import (
	"bytes"
	"encoding/binary"
	"net"
	"slices"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// A Frame is what a capture records at one point.
type Frame struct {
	Time  time.Time
	Point int
	Data  []byte
}

// A Link puts an IP packet into a frame.
type Link struct {
	Name string
	Type uint16
	// Interfaces is true if the file has an interface for each point. If not, only the frames can tell them apart.
	Interfaces bool
	wrap       func(at place, ip []byte) []byte
}

// The links that tests ask for by name.
var (
	Ethernet = Link{"Ethernet", 1, true, ethernet}
	SLL2     = Link{"SLL2", 276, false, func(at place, ip []byte) []byte {
		return slices.Concat(be16(uint16(etherType(ip))), []byte{0, 0, 0, 0, 0, byte(2 + at.point), 0, 1, packetType(at.sent), 6}, at.source(), []byte{0, 0}, ip)
	}}
)

// Links lists them all.
var Links = []Link{
	Ethernet, SLL2,
	{"mirror port", 1, false, ethernet},
	{"SLL", 113, false, func(at place, ip []byte) []byte {
		return slices.Concat([]byte{0, packetType(at.sent), 0, 1, 0, 6}, at.source(), []byte{0, 0}, be16(uint16(etherType(ip))), ip)
	}},
	{"raw IP", 101, true, func(_ place, ip []byte) []byte { return ip }},
	{"PPP", 9, true, func(_ place, ip []byte) []byte {
		return serialize(&layers.PPP{PPPType: pppType(ip), HasPPTPHeader: true}, gopacket.Payload(ip))
	}},
	{"PPPoE in a VLAN", 1, false, func(at place, ip []byte) []byte {
		return serialize(&layers.Ethernet{SrcMAC: at.source(), DstMAC: at.destination(), EthernetType: layers.EthernetTypeDot1Q},
			&layers.Dot1Q{VLANIdentifier: uint16(10 + at.point), Type: layers.EthernetTypePPPoESession},
			&layers.PPPoE{Version: 1, Type: 1, SessionId: 1}, &layers.PPP{PPPType: pppType(ip)}, gopacket.Payload(ip))
	}},
	{"NFLOG", 239, false, func(at place, ip []byte) []byte {
		const hook, inDevice, payload = 1, 4, 9
		attribute := func(kind byte, value []byte) []byte {
			return pad(append(binary.LittleEndian.AppendUint16(nil, uint16(4+len(value))), append([]byte{kind, 0}, value...)...))
		}
		family := map[byte]byte{4: 2, 6: 10}[ip[0]>>4]
		return slices.Concat([]byte{family, 0, 0, 5}, attribute(hook, append(be16(uint16(etherType(ip))), 2, 0)),
			attribute(inDevice, []byte{0, 0, 0, byte(2 + at.point)}), attribute(payload, ip))
	}},
	{"802.11", 105, true, func(at place, ip []byte) []byte {
		return slices.Concat(wifi(at, layers.Dot11TypeData), snap(ip))
	}},
	{"radiotap", 127, true, func(at place, ip []byte) []byte {
		// It announces a timer, and flags for a checksum at the end and for padding after the header.
		radiotap := []byte{0, 0, 18, 0, 3, 0, 0, 0, 16: 0x30, 0}
		return slices.Concat(radiotap, pad(append(wifi(at, layers.Dot11TypeDataQOSData), 6, 0)), snap(ip), []byte{1, 2, 3, 4})
	}},
}

func be16(n uint16) []byte { return binary.BigEndian.AppendUint16(nil, n) }

func pad(data []byte) []byte { return append(data, make([]byte, -len(data)&3)...) }

func etherType(ip []byte) layers.EthernetType {
	if ip[0]>>4 == 6 {
		return layers.EthernetTypeIPv6
	}
	return layers.EthernetTypeIPv4
}

func pppType(ip []byte) layers.PPPType {
	if ip[0]>>4 == 6 {
		return layers.PPPTypeIPv6
	}
	return layers.PPPTypeIPv4
}

func packetType(sent bool) byte {
	if sent {
		return byte(layers.LinuxSLLPacketTypeOutgoing)
	}
	return byte(layers.LinuxSLLPacketTypeHost)
}

func mac(client bool, subnet int) net.HardwareAddr {
	if client {
		return net.HardwareAddr{2, 0, 0, 0, byte(subnet), 1}
	}
	return net.HardwareAddr{2, 0, 0, 0, byte(subnet), 2}
}

func (at place) source() net.HardwareAddr      { return mac(at.sent, at.subnet) }
func (at place) destination() net.HardwareAddr { return mac(!at.sent, at.subnet) }

func ethernet(at place, ip []byte) []byte {
	return serialize(&layers.Ethernet{SrcMAC: at.source(), DstMAC: at.destination(), EthernetType: etherType(ip)}, gopacket.Payload(ip))
}

func wifi(at place, kind layers.Dot11Type) []byte {
	header := &layers.Dot11{Type: kind, Flags: layers.Dot11FlagsFromDS, Address1: at.destination(), Address2: at.source(), Address3: mac(false, at.subnet)}
	if at.sent {
		header.Flags = layers.Dot11FlagsToDS
	}
	return serialize(header)
}

func snap(ip []byte) []byte {
	return serialize(&layers.LLC{DSAP: 0xaa, SSAP: 0xaa, Control: 3}, &layers.SNAP{OrganizationalCode: make([]byte, 3), Type: etherType(ip)}, gopacket.Payload(ip))
}

// File writes frames as pcapng, cut to a snap length unless that is 0. gopacket's writer has no link type above 255.
func (l Link) File(frames []Frame, snapLength int) []byte {
	const section, byteOrderMagic, interfaceBlock, packetBlock = 0x0a0d0d0a, 0x1a2b3c4d, 1, 6
	var file bytes.Buffer
	block := func(kind uint32, data []byte, words ...uint32) {
		size := uint32(12 + 4*len(words) + (len(data)+3)&^3)
		check(binary.Write(&file, binary.LittleEndian, append([]uint32{kind, size}, words...)))
		file.Write(pad(slices.Clone(data)))
		check(binary.Write(&file, binary.LittleEndian, size))
	}
	block(section, nil, byteOrderMagic, 1, 1<<32-1, 1<<32-1)
	described := 0
	for _, f := range frames {
		if !l.Interfaces {
			f.Point = 0
		}
		for ; described <= f.Point; described++ {
			block(interfaceBlock, nil, uint32(l.Type), 0)
		}
		kept, micros := f.Data, uint64(f.Time.UnixMicro())
		if snapLength > 0 {
			kept = kept[:min(snapLength, len(kept))]
		}
		block(packetBlock, kept, uint32(f.Point), uint32(micros>>32), uint32(micros), uint32(len(kept)), uint32(len(f.Data)))
	}
	return file.Bytes()
}
