package network

import (
	"encoding/binary"
	"math"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/calltrace/calltrace/decode/internal/capfile"
)

// The supported link types. gopacket's own type has only 8 bits.
const (
	linkNull       capfile.LinkType = 0
	linkEthernet   capfile.LinkType = 1
	linkRawBSD     capfile.LinkType = 12
	linkRawOpenBSD capfile.LinkType = 14
	linkRaw        capfile.LinkType = 101
	linkLoop       capfile.LinkType = 108
	linkSLL        capfile.LinkType = 113
	linkApplePKTAP capfile.LinkType = 149
	linkIPv4       capfile.LinkType = 228
	linkIPv6       capfile.LinkType = 229
	linkPKTAP      capfile.LinkType = 258
	linkSLL2       capfile.LinkType = 276
)

const (
	ethernetSize = 14
	sllSize      = 16
	sll2Size     = 20
	vlanSize     = 4
	pppoeSize    = 8

	oldQinQ layers.EthernetType = 0x9100
)

// stripLink returns the IP packet in a frame, or nil, and whether the link type is supported.
func (d *Decoder) stripLink(linkType capfile.LinkType, data []byte) (ip []byte, known bool) {
	if linkType == linkPKTAP || linkType == linkApplePKTAP {
		linkType, data = stripPKTAP(data)
	}
	switch linkType {
	case linkEthernet:
		if len(data) >= ethernetSize && d.ethernet.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil {
			ip = d.stripTags(d.ethernet.EthernetType, d.ethernet.Payload)
		}
	case linkSLL:
		// gopacket trusts the length of the address.
		if len(data) >= sllSize && 6+int(binary.BigEndian.Uint16(data[4:])) <= min(len(data), math.MaxUint16) &&
			d.sll.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil {
			ip = d.stripTags(d.sll.EthernetType, d.sll.Payload)
		}
	case linkSLL2: // gopacket has no layer for it
		if len(data) >= sll2Size {
			ip = d.stripTags(layers.EthernetType(binary.BigEndian.Uint16(data)), data[sll2Size:])
		}
	case linkNull, linkLoop:
		// The family's number varies by system; the IP version that follows does not.
		if d.loopback.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil {
			ip = d.loopback.Payload
		}
	case linkRaw, linkRawBSD, linkRawOpenBSD, linkIPv4, linkIPv6:
		ip = data
	default:
		return nil, false
	}
	return ip, true
}

// stripPKTAP removes macOS's header, which gives its own length and the link type behind it.
// gopacket has no layer for it.
func stripPKTAP(data []byte) (capfile.LinkType, []byte) {
	const fixedSize = 12
	if len(data) < fixedSize || uint64(binary.LittleEndian.Uint32(data)) > uint64(len(data)) {
		return linkRaw, nil
	}
	return capfile.LinkType(binary.LittleEndian.Uint32(data[8:])), data[binary.LittleEndian.Uint32(data):]
}

// stripTags removes VLAN tags and a PPPoE header. It returns nil unless IP follows.
func (d *Decoder) stripTags(etherType layers.EthernetType, data []byte) []byte {
	for {
		switch etherType {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return data
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, oldQinQ:
			if len(data) < vlanSize || d.vlan.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
				return nil
			}
			etherType, data = d.vlan.Type, d.vlan.Payload
		case layers.EthernetTypePPPoESession: // gopacket reads PPPoE and PPP only into new layers, which allocates
			if len(data) < pppoeSize {
				return nil
			}
			if kind := layers.PPPType(binary.BigEndian.Uint16(data[6:])); kind != layers.PPPTypeIPv4 && kind != layers.PPPTypeIPv6 {
				return nil
			}
			return data[pppoeSize:]
		default:
			return nil
		}
	}
}
