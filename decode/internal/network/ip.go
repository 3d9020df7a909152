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

// decodeIPv6 is written by hand: gopacket refuses the zero length that offloading leaves, and
// allocates for extension headers.
func (d *Decoder) decodeIPv6(data []byte, size int) Content {
	if len(data) < ipv6HeaderSize {
		return Other
	}
	if declared := int(binary.BigEndian.Uint16(data[4:])); declared != 0 {
		size = ipv6HeaderSize + declared
	}
	d.src, d.dst = netip.AddrFrom16([16]byte(data[8:])), netip.AddrFrom16([16]byte(data[24:]))
	next := layers.IPProtocol(data[6])
	data, size = data[ipv6HeaderSize:min(size, len(data))], size-ipv6HeaderSize
	for joined := false; len(data) >= extensionUnit; {
		headerSize := extensionUnit
		switch next {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			headerSize += int(data[1]) * extensionUnit
		case layers.IPProtocolAH:
			headerSize += int(data[1]) * 4
		case layers.IPProtocolIPv6Fragment:
			if joined {
				return Other
			}
			joined, next = true, layers.IPProtocol(data[0])
			key := fragmentKey{d.src, d.dst, binary.BigEndian.Uint32(data[4:]), next}
			position := int(binary.BigEndian.Uint16(data[2:]))
			data, size = d.fragments.add(key, fragment{position &^ 7, size - headerSize, data[headerSize:], position&1 != 0}, d.now)
			continue
		default:
			return d.decodeTransport(next, data, size)
		}
		if headerSize > len(data) {
			break
		}
		next, data, size = layers.IPProtocol(data[0]), data[headerSize:], size-headerSize
	}
	return Other
}
