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

// decodeIPv4 reads the captured part of a packet that had size bytes on the wire, with any link padding.
func (d *Decoder) decodeIPv4(data []byte, size int) Content {
	headerSize := int(data[0]&0x0f) * 4
	if headerSize < ipv4HeaderSize || len(data) < headerSize {
		return Other
	}
	// Segmentation offload leaves the length 0. gopacket gets the header alone, because it would
	// cut such a packet at 64 KiB.
	if declared := int(binary.BigEndian.Uint16(data[2:])); declared != 0 {
		size = declared
	}
	ip := &d.ipv4
	if size < headerSize || ip.DecodeFromBytes(data[:headerSize], gopacket.NilDecodeFeedback) != nil {
		return Other
	}
	d.src, d.dst = netip.AddrFrom4([4]byte(ip.SrcIP)), netip.AddrFrom4([4]byte(ip.DstIP))
	data, size = data[headerSize:min(size, len(data))], size-headerSize
	if more := ip.Flags&layers.IPv4MoreFragments != 0; more || ip.FragOffset != 0 {
		key := fragmentKey{d.src, d.dst, uint32(ip.Id), ip.Protocol}
		data, size = d.fragments.add(key, fragment{int(ip.FragOffset) * fragmentUnit, size, data, more}, d.now)
	}
	return d.decodeTransport(ip.Protocol, data, size)
}

func (d *Decoder) decodeIPv6(data []byte, size int) Content {
	if len(data) < ipv6HeaderSize {
		return Other
	}
	ip, header := &d.ipv6, data[:ipv6HeaderSize]
	declared := int(binary.BigEndian.Uint16(header[4:]))
	if declared != 0 {
		size = ipv6HeaderSize + declared
	}
	if declared == 0 || layers.IPProtocol(header[6]) == layers.IPProtocolIPv6HopByHop {
		header = d.plainIPv6(header)
	}
	if ip.DecodeFromBytes(header, gopacket.NilDecodeFeedback) != nil {
		return Other
	}
	d.src, d.dst = netip.AddrFrom16([16]byte(ip.SrcIP)), netip.AddrFrom16([16]byte(ip.DstIP))
	return d.decodeExtensions(ip.NextHeader, data[ipv6HeaderSize:min(size, len(data))], size-ipv6HeaderSize)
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
func (d *Decoder) decodeExtensions(next layers.IPProtocol, data []byte, size int) Content {
	for joined := false; len(data) >= extensionUnit; {
		switch next {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			if d.extension.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
				return Other
			}
			next, data, size = d.extension.NextHeader, d.extension.Payload, size-len(d.extension.Contents)
		case layers.IPProtocolAH:
			headerSize := extensionUnit + int(data[1])*4
			next, data, size = layers.IPProtocol(data[0]), data[min(headerSize, len(data)):], size-headerSize
		case layers.IPProtocolIPv6Fragment:
			if joined {
				return Other
			}
			joined, next = true, layers.IPProtocol(data[0])
			key := fragmentKey{d.src, d.dst, binary.BigEndian.Uint32(data[4:]), next}
			position := int(binary.BigEndian.Uint16(data[2:]))
			data, size = d.fragments.add(key, fragment{position &^ 7, size - extensionUnit, data[extensionUnit:], position&1 != 0}, d.now)
		default:
			return d.decodeTransport(next, data, size)
		}
	}
	return Other
}
