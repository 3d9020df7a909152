package vantage

import (
	"encoding/binary"
	"net/netip"

	"github.com/calltrace/calltrace/decode/internal/digest"
	"github.com/calltrace/calltrace/decode/internal/dtls"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/network"
	"github.com/calltrace/calltrace/decode/internal/stun"
)

const (
	socksPort = 1080
	// socksAddressAt follows two reserved bytes, a fragment number and the kind of address (RFC 1928, section 7).
	socksAddressAt = 4
	// maxAssociations bounds the flows to proxies that are known at once.
	maxAssociations = 1 << 15
)

// socksHeaderSize returns the length of the SOCKS5 header that a datagram starts with, or 0.
// Relays are offered by address, so a header with a host name is not a call's.
func socksHeaderSize(data []byte) int {
	const ipv4, ipv6, portSize = 1, 4, 2
	if len(data) < socksAddressAt {
		return 0
	}
	size := socksAddressAt + portSize
	switch binary.BigEndian.Uint32(data) {
	case ipv4:
		size += 4
	case ipv6:
		size += 16
	default:
		return 0
	}
	if size > len(data) {
		return 0
	}
	return size
}

// proxies knows which end of each flow to a SOCKS5 proxy is the client. The zero value is ready.
type proxies struct{ clients map[digest.Sum]netip.AddrPort }

// unwrap removes a datagram's header, and puts the address that it names in the proxy's place.
// That is the destination on the way out and the source on the way back, and the header does not
// say which. So unwrap reports false, and leaves the datagram alone, until the flow has shown it.
func (s *proxies) unwrap(p *network.Packet) bool {
	headerSize := socksHeaderSize(p.Payload)
	if headerSize == 0 {
		return false
	}
	header, payload := p.Payload[:headerSize], p.Payload[headerSize:]
	_, flow := Ends{p.Src, p.Dst}.digests()
	client, known := s.clients[flow]
	if !known {
		if client = findClient(p, payload); !client.IsValid() {
			return false
		}
		if s.clients == nil || len(s.clients) == maxAssociations {
			s.clients = map[digest.Sum]netip.AddrPort{}
		}
		s.clients[flow] = client
	}
	address, _ := netip.AddrFromSlice(header[socksAddressAt : headerSize-2])
	remote := netip.AddrPortFrom(address.Unmap(), binary.BigEndian.Uint16(header[headerSize-2:]))
	if p.Src == client {
		p.Dst = remote
	} else {
		p.Src = remote
	}
	p.Payload, p.Size = payload, p.Size-headerSize
	return true
}

// findClient returns the client's end of a datagram, or an invalid one if nothing shows it.
func findClient(p *network.Packet, payload []byte) netip.AddrPort {
	const consentCheckSize = 64 // at most: a relay sends those
	var message uint16
	if stun.IsMessage(payload) {
		message = stun.Type(payload)
	}
	switch {
	case message == event.Allocate, message == event.Ping, dtls.IsClientHello(payload):
		return p.Src
	case message == event.BindingRequest && stun.Size(payload) > consentCheckSize: // ICE, with a token for its user name
		return p.Src
	case message == event.AllocateSuccess, message == event.Pong:
		return p.Dst
	case p.Dst.Port() == socksPort:
		return p.Src
	case p.Src.Port() == socksPort:
		return p.Dst
	case p.Src.Addr().IsPrivate() && !p.Dst.Addr().IsPrivate():
		return p.Src
	case p.Dst.Addr().IsPrivate() && !p.Src.Addr().IsPrivate():
		return p.Dst
	}
	return netip.AddrPort{}
}
