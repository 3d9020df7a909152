package network

import (
	"encoding/binary"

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
	loopbackSize = 4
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
		if len(data) >= ethernetSize {
			ip = d.stripTags(layers.EthernetType(binary.BigEndian.Uint16(data[12:])), data[ethernetSize:])
		}
	case linkSLL:
		if len(data) >= sllSize {
			ip = d.stripTags(layers.EthernetType(binary.BigEndian.Uint16(data[14:])), data[sllSize:])
		}
	case linkSLL2:
		if len(data) >= sll2Size {
			ip = d.stripTags(layers.EthernetType(binary.BigEndian.Uint16(data)), data[sll2Size:])
		}
	case linkNull, linkLoop:
		// The family's number and byte order vary by system; the IP version that follows does not.
		ip = data[min(loopbackSize, len(data)):]
	case linkRaw, linkRawBSD, linkRawOpenBSD, linkIPv4, linkIPv6:
		ip = data
	default:
		return nil, false
	}
	return ip, true
}

// stripPKTAP removes macOS's header, which gives its own length and the link type behind it.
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
		case layers.EthernetTypePPPoESession:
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
