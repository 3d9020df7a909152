package network

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

const (
	ipv4HeaderSize = 20
	ipv6HeaderSize = 40
	// extensionUnit is the size of the smallest IPv6 extension header, and of the fragment header.
	extensionUnit = 8
)

// decodeIP reads a packet of either version, which link padding may follow.
func (d *Decoder) decodeIP(data []byte) Content {
	switch {
	case len(data) >= ipv4HeaderSize && data[0]>>4 == 4:
		return d.decodeIPv4(data)
	case len(data) >= ipv6HeaderSize && data[0]>>4 == 6:
		return d.decodeIPv6(data)
	}
	return Other
}

func (d *Decoder) decodeIPv4(data []byte) Content {
	// Segmentation offload leaves the length 0. gopacket gets the header alone, because it would
	// cut such a packet at 64 KiB.
	ip, headerSize := &d.ipv4, int(data[0]&0x0f)*4
	if declared := int(binary.BigEndian.Uint16(data[2:])); declared != 0 {
		data = d.trim(data, declared)
	}
	if headerSize < ipv4HeaderSize || len(data) < headerSize || ip.DecodeFromBytes(data[:headerSize], gopacket.NilDecodeFeedback) != nil {
		return Other
	}
	d.src, d.dst = netip.AddrFrom4([4]byte(ip.SrcIP)), netip.AddrFrom4([4]byte(ip.DstIP))
	d.Packet.ID, d.Packet.TTL, d.Packet.Fragmented = ip.Id, ip.TTL, false
	data = data[headerSize:]
	if more := ip.Flags&layers.IPv4MoreFragments != 0; more || ip.FragOffset != 0 {
		data = d.join(fragmentKey{d.src, d.dst, uint32(ip.Id), ip.Protocol}, int(ip.FragOffset)*fragmentUnit, data, more)
	}
	return d.decodeProtocol(ip.Protocol, data)
}

// join returns the payload that a fragment completes, or nil.
func (d *Decoder) join(key fragmentKey, offset int, data []byte, more bool) []byte {
	data, size := d.fragments.add(key, fragment{offset, len(data) + d.missing, data, more}, d.now)
	d.missing, d.Packet.Fragmented = size-len(data), true
	return data
}

func (d *Decoder) decodeIPv6(data []byte) Content {
	ip, header := &d.ipv6, data[:ipv6HeaderSize]
	declared := int(binary.BigEndian.Uint16(header[4:]))
	if declared != 0 {
		data = d.trim(data, ipv6HeaderSize+declared)
	}
	if declared == 0 || layers.IPProtocol(header[6]) == layers.IPProtocolIPv6HopByHop {
		header = d.plainIPv6(header)
	}
	if ip.DecodeFromBytes(header, gopacket.NilDecodeFeedback) != nil {
		return Other
	}
	d.src, d.dst = netip.AddrFrom16([16]byte(ip.SrcIP)), netip.AddrFrom16([16]byte(ip.DstIP))
	d.Packet.ID, d.Packet.TTL, d.Packet.Fragmented = 0, ip.HopLimit, false
	return d.decodeExtensions(ip.NextHeader, data[ipv6HeaderSize:])
}

// plainIPv6 returns a copy of a header for gopacket, which refuses the zero length that offloading
// leaves, and allocates for hop-by-hop options. Destination options have the same layout.
func (d *Decoder) plainIPv6(header []byte) []byte {
	d.ipv6Copy = [ipv6HeaderSize]byte(header)
	d.ipv6Copy[5] |= 1
	if layers.IPProtocol(header[6]) == layers.IPProtocolIPv6HopByHop {
		d.ipv6Copy[6] = byte(layers.IPProtocolIPv6Destination)
	}
	return d.ipv6Copy[:]
}

// decodeExtensions passes IPv6's extension headers. gopacket reads those of authentication and of
// fragments only into new layers, which allocates.
func (d *Decoder) decodeExtensions(next layers.IPProtocol, data []byte) Content {
	for len(data) >= extensionUnit {
		switch next {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			if d.extension.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
				return Other
			}
			next, data = d.extension.NextHeader, d.extension.Payload
		case layers.IPProtocolAH:
			next, data = layers.IPProtocol(data[0]), after(data, extensionUnit+int(data[1])*4)
		case layers.IPProtocolIPv6Fragment:
			if d.Packet.Fragmented {
				return Other
			}
			next = layers.IPProtocol(data[0])
			position := int(binary.BigEndian.Uint16(data[2:]))
			data = d.join(fragmentKey{d.src, d.dst, binary.BigEndian.Uint32(data[4:]), next}, position&^7, data[extensionUnit:], position&1 != 0)
		default:
			return d.decodeProtocol(next, data)
		}
	}
	return Other
}

func (d *Decoder) decodeProtocol(protocol layers.IPProtocol, data []byte) Content {
	switch protocol {
	case layers.IPProtocolUDP:
		return d.decodeUDP(data)
	case layers.IPProtocolTCP:
		return d.decodeTCP(data)
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		return d.enter(inner{linkRaw, data})
	case layers.IPProtocolGRE:
		return d.enter(d.unwrapGRE(data))
	case layers.IPProtocolESP:
		return ESP
	}
	return Other
}

// after returns what follows a header, which is nothing if the data ends inside it.
func after(data []byte, headerSize int) []byte { return data[min(headerSize, len(data)):] }
