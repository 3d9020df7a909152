package network

import (
	"encoding/binary"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// The headers of radiotap and 802.11 are read by hand, with gopacket's constants: its layers
// allocate for each frame, write to its bytes, and cut four off a frame that has no checksum.

const (
	wifiHeaderSize = 24
	// cipherHeaderSize is that of CCMP, GCMP and TKIP, which some drivers leave in a frame that they have decrypted.
	cipherHeaderSize = 8
	snapHeaderSize   = 8
)

// decodeRadiotap reads version, padding, length (2), words of presence bits, and the fields that
// those announce: first a timer (8, aligned), then flags.
func (d *Decoder) decodeRadiotap(data []byte) Content {
	const presenceAt, timerSize = 4, 8
	if len(data) < presenceAt+4 {
		return Other
	}
	size := int(binary.LittleEndian.Uint16(data[2:]))
	present := layers.RadioTapPresent(binary.LittleEndian.Uint32(data[presenceAt:]))
	if size > len(data) {
		return Other
	}
	at := presenceAt + 4
	for word := present; word.EXT() && at+4 <= size; at += 4 {
		word = layers.RadioTapPresent(binary.LittleEndian.Uint32(data[at:]))
	}
	if present.TSFT() {
		at = (at+timerSize-1)&-timerSize + timerSize
	}
	var flags layers.RadioTapFlags
	if present.Flags() && at < size {
		flags = layers.RadioTapFlags(data[at])
	}
	if flags.BadFCS() {
		return Other
	}
	return d.decodeWiFi(data[size:], flags.Datapad())
}

// decodeWiFi reads control (2), duration (2), three addresses and a sequence number (2), which a
// fourth address, QoS control (2) and HT control (4) may follow.
func (d *Decoder) decodeWiFi(data []byte, padded bool) Content {
	const noBodyBit, qosBit, aggregateBit = 0x40, 0x80, 0x80
	if len(data) < wifiHeaderSize || layers.Dot11Type(data[0]>>2).MainType() != layers.Dot11TypeData || data[0]&noBodyBit != 0 {
		return Other
	}
	flags, size, aggregated := layers.Dot11Flags(data[1]), wifiHeaderSize, false
	if flags.ToDS() && flags.FromDS() {
		size += macSize
	}
	if data[0]&qosBit != 0 {
		aggregated = size < len(data) && data[size]&aggregateBit != 0
		if size += 2; flags.Order() {
			size += 4
		}
	}
	if padded {
		size = (size + 3) &^ 3
	}
	d.mark(data[4 : 4+2*macSize])
	d.Packet.Radio, d.Packet.Retry = true, flags.Retry()
	body, snapAt := after(data, size), 0
	if aggregated {
		snapAt = ethernetSize
	}
	if flags.WEP() && !d.isSNAP(after(body, snapAt)) {
		if body = after(body, cipherHeaderSize); !d.isSNAP(after(body, snapAt)) {
			return ProtectedWiFi
		}
	}
	if !aggregated {
		return d.decodeSNAP(body)
	}
	d.aggregate = aggregate{body, d.Packet.Passage, d.tunnels}
	return d.Next()
}

// isSNAP reports whether data starts with an LLC header that leads to an EtherType, and reads that.
func (d *Decoder) isSNAP(data []byte) bool {
	const snapAddress, unnumbered = 0xaa, 0x03
	return len(data) >= snapHeaderSize && d.llc.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil &&
		d.llc.DSAP == snapAddress && d.llc.SSAP == snapAddress && d.llc.Control == unnumbered &&
		d.snap.DecodeFromBytes(d.llc.Payload, gopacket.NilDecodeFeedback) == nil
}

func (d *Decoder) decodeSNAP(data []byte) Content {
	if !d.isSNAP(data) {
		return Other
	}
	return d.decodeEtherType(d.snap.Type, d.snap.Payload)
}

// An aggregate is what is left of an A-MSDU: packets behind two addresses and a length each, padded to 4 bytes.
type aggregate struct {
	rest    []byte
	passage Passage
	tunnels int
}

// Next is Decode for the packet that More announced.
func (d *Decoder) Next() Content {
	data := d.aggregate.rest
	if d.aggregate.rest = nil; len(data) < ethernetSize {
		return Other
	}
	size := int(binary.BigEndian.Uint16(data[2*macSize:]))
	if rest := after(data, (ethernetSize+size+3)&^3); len(rest) >= ethernetSize { // and not just a checksum
		d.aggregate.rest = rest
	}
	d.Packet.Passage, d.tunnels = d.aggregate.passage, d.aggregate.tunnels
	return d.decodeSNAP(d.trim(data[ethernetSize:], size))
}
