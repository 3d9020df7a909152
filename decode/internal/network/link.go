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
	linkNull        capfile.LinkType = 0
	linkEthernet    capfile.LinkType = 1
	linkPPP         capfile.LinkType = 9
	linkRawBSD      capfile.LinkType = 12
	linkRawOpenBSD  capfile.LinkType = 14
	linkPPPSerial   capfile.LinkType = 50
	linkPPPoE       capfile.LinkType = 51
	linkRaw         capfile.LinkType = 101
	linkWiFi        capfile.LinkType = 105
	linkLoop        capfile.LinkType = 108
	linkSLL         capfile.LinkType = 113
	linkRadiotap    capfile.LinkType = 127
	linkApplePKTAP  capfile.LinkType = 149
	linkPPPDirected capfile.LinkType = 204
	linkIPv4        capfile.LinkType = 228
	linkIPv6        capfile.LinkType = 229
	linkNFLOG       capfile.LinkType = 239
	linkPKTAP       capfile.LinkType = 258
	linkSLL2        capfile.LinkType = 276
)

const (
	macSize      = 6
	ethernetSize = 14
	sllSize      = 16
	sll2Size     = 20
	vlanSize     = 4
	pppoeSize    = 6

	oldQinQ layers.EthernetType = 0x9100
)

func (d *Decoder) decodeLink(linkType capfile.LinkType, data []byte) Content {
	if linkType == linkPKTAP || linkType == linkApplePKTAP {
		linkType, data = d.stripPKTAP(data)
	}
	switch linkType {
	case linkEthernet:
		return d.decodeEthernet(data)
	case linkRaw, linkRawBSD, linkRawOpenBSD, linkIPv4, linkIPv6:
		return d.decodeIP(data)
	case linkSLL:
		return d.decodeSLL(data)
	case linkSLL2:
		return d.decodeSLL2(data)
	case linkNull, linkLoop:
		// The family's number varies by system; the IP version that follows does not.
		if d.loopback.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
			return Other
		}
		return d.decodeIP(d.loopback.Payload)
	case linkPPP, linkPPPSerial:
		return d.decodePPP(data)
	case linkPPPDirected:
		return d.decodePPP(after(data, 1))
	case linkPPPoE:
		return d.decodePPP(after(data, pppoeSize))
	case linkNFLOG:
		return d.decodeNFLOG(data)
	case linkWiFi:
		return d.decodeWiFi(data, false)
	case linkRadiotap:
		return d.decodeRadiotap(data)
	}
	return UnknownLink
}

func (d *Decoder) decodeEthernet(data []byte) Content {
	if len(data) < ethernetSize || d.ethernet.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return Other
	}
	d.mark(data[:2*macSize])
	return d.decodeEtherType(d.ethernet.EthernetType, d.ethernet.Payload)
}

func (d *Decoder) decodeSLL(data []byte) Content {
	// gopacket trusts the length of the address.
	if len(data) < sllSize || 6+int(binary.BigEndian.Uint16(data[4:])) > min(len(data), math.MaxUint16) ||
		d.sll.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return Other
	}
	d.mark(data[:6+min(len(d.sll.Addr), 8)]) // the rest of the address field is not cleared
	d.Packet.AnyInterface = true
	return d.decodeEtherType(d.sll.EthernetType, d.sll.Payload)
}

// decodeSLL2 reads a header for which gopacket has no layer: protocol (2), reserved (2),
// interface (4), hardware type (2), direction, address length, address (8).
func (d *Decoder) decodeSLL2(data []byte) Content {
	if len(data) < sll2Size {
		return Other
	}
	d.mark(data[4 : 12+min(data[11], 8)])
	return d.decodeEtherType(layers.EthernetType(binary.BigEndian.Uint16(data)), data[sll2Size:])
}

// stripPKTAP removes macOS's header, for which gopacket has no layer: its own length (4), a type (4),
// the link type behind it (4), the interface's name (24), flags with the direction (4), and more.
func (d *Decoder) stripPKTAP(data []byte) (capfile.LinkType, []byte) {
	const nameAt, flagsEnd = 12, 40
	if len(data) < nameAt || uint64(binary.LittleEndian.Uint32(data)) > uint64(len(data)) {
		return linkRaw, nil
	}
	size := int(binary.LittleEndian.Uint32(data))
	d.mark(after(data[:min(size, flagsEnd)], nameAt))
	return capfile.LinkType(binary.LittleEndian.Uint32(data[8:])), data[size:]
}

func (d *Decoder) decodeEtherType(etherType layers.EthernetType, data []byte) Content {
	for etherType == layers.EthernetTypeDot1Q || etherType == layers.EthernetTypeQinQ || etherType == oldQinQ {
		if len(data) < vlanSize || d.vlan.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
			return Other
		}
		d.Packet.Point = d.Packet.Point.Add(uint64(d.vlan.VLANIdentifier))
		etherType, data = d.vlan.Type, d.vlan.Payload
	}
	switch etherType {
	case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
		return d.decodeIP(data)
	case layers.EthernetTypePPPoESession:
		d.Packet.Point = d.Packet.Point.Add(uint64(etherType))
		return d.decodePPP(after(data, pppoeSize))
	}
	return Other
}

// decodePPP is written by hand, as gopacket reads PPP and PPPoE only into new layers, which
// allocates. The address and control bytes may be left out, and so may the protocol's first byte.
func (d *Decoder) decodePPP(data []byte) Content {
	if len(data) >= 2 && data[0] == 0xff && data[1] == 0x03 {
		data = data[2:]
	}
	if len(data) > 0 && data[0] == 0 {
		data = data[1:]
	}
	if len(data) == 0 || layers.PPPType(data[0]) != layers.PPPTypeIPv4 && layers.PPPType(data[0]) != layers.PPPTypeIPv6 {
		return Other
	}
	return d.decodeIP(data[1:])
}

// decodeNFLOG reads what netfilter logged, for which gopacket has no layer: family, version and
// group (2), then attributes of length (2), type (2) and a value padded to 4 bytes.
func (d *Decoder) decodeNFLOG(data []byte) Content {
	const (
		headerSize                                   = 4
		hook, inDevice, outPort, payload, rulePrefix = 1, 4, 7, 9, 10
	)
	d.mark(data[:min(headerSize, len(data))])
	for data = after(data, headerSize); len(data) >= headerSize; {
		// The byte order is that of the machine that captured. No type needs a second byte.
		size, kind := int(binary.LittleEndian.Uint16(data)), data[2]
		if kind == 0 {
			size, kind = int(binary.BigEndian.Uint16(data)), data[3]
		}
		if size < headerSize {
			break
		}
		switch {
		case kind == payload:
			return d.decodeIP(d.trim(data[headerSize:], size-headerSize))
		case kind == hook, inDevice <= kind && kind <= outPort, kind == rulePrefix:
			d.mark(data[:min(size, len(data))])
		}
		data = after(data, (size+3)&^3)
	}
	return Other
}
