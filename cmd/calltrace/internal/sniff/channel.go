package sniff

import (
	"errors"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// A Channel is a data channel whose messages were copied inside the client.
type Channel struct {
	Relay netip.AddrPort
	// Locals are the addresses that the client offered.
	Locals []netip.AddrPort

	// used is the one that it used last.
	used netip.AddrPort
}

// A Message is one of those copies.
type Message struct {
	Channel *Channel
	Time    time.Time
	Sent    bool
	Data    []byte
}

// A Splicer copies a capture, with the messages of data channels in place of their encrypted records.
// Each becomes a UDP datagram on the channel's path, which is how a phone would have sent it.
type Splicer struct {
	channels []*Channel
	out      writer
	buffer   gopacket.SerializeBuffer

	next    func() (frame, error)
	pending frame
	readErr error
	parsed  packet
}

// NewSplicer starts the copy of a capture, which may be empty.
func NewSplicer(file io.Writer, capture io.Reader, channels []*Channel) *Splicer {
	const comment = "The encrypted records of data channels are replaced by their messages, copied inside the client and written as UDP datagrams."
	s := &Splicer{channels: channels, out: writer{file: file, comment: comment}, buffer: gopacket.NewSerializeBuffer()}
	if s.next, s.readErr = readFrames(capture); s.readErr == nil {
		s.pending, s.readErr = s.next()
	}
	return s
}

// Add takes the messages in the order of their times.
func (s *Splicer) Add(m Message) {
	for s.readErr == nil && !s.pending.time().After(m.Time) {
		s.copyFrame()
	}
	from, to := m.Channel.local(), m.Channel.Relay
	if !m.Sent {
		from, to = to, from
	}
	const largest = 65000 // no call has such a message
	if len(m.Data) <= largest && serializeUDP(s.buffer, from, to, m.Data) == nil {
		size := len(s.buffer.Bytes())
		s.out.write(frame{s.buffer.Bytes(), gopacket.CaptureInfo{Timestamp: m.Time, CaptureLength: size, Length: size}, layers.LinkTypeRaw})
	}
}

// Finish copies the rest.
func (s *Splicer) Finish() error {
	for s.readErr == nil {
		s.copyFrame()
	}
	return errors.Join(ignoreEnd(s.readErr), s.out.err)
}

func (s *Splicer) copyFrame() {
	replaced := false
	if p := &s.parsed; p.parse(s.pending) && p.isDTLS(dtlsApplicationData) {
		for _, c := range s.channels {
			replaced = c.claims(p.from, p.to) || c.claims(p.to, p.from) || replaced
		}
	}
	if !replaced {
		s.out.write(s.pending)
	}
	s.pending, s.readErr = s.next()
}

// claims goes by the port alone, since a wildcard socket can send from an address that was never offered.
func (c *Channel) claims(local, remote netip.AddrPort) bool {
	if remote != c.Relay || !slices.ContainsFunc(c.Locals, func(offered netip.AddrPort) bool { return offered.Port() == local.Port() }) {
		return false
	}
	c.used = local
	return true
}

// local guesses where no capture tells.
func (c *Channel) local() netip.AddrPort {
	if c.used.IsValid() {
		return c.used
	}
	for _, offered := range c.Locals {
		if offered.Addr().Is4() == c.Relay.Addr().Is4() {
			return offered
		}
	}
	if c.Relay.Addr().Is4() {
		return netip.MustParseAddrPort("127.0.0.1:9")
	}
	return netip.MustParseAddrPort("[::1]:9")
}

func serializeUDP(buffer gopacket.SerializeBuffer, from, to netip.AddrPort, data []byte) error {
	const hops = 64
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv6{Version: 6, HopLimit: hops, NextHeader: udp, SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice()}
	if to.Addr().Is4() {
		ip = &layers.IPv4{Version: 4, TTL: hops, Protocol: udp, SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice()}
	}
	header := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	return errors.Join(header.SetNetworkLayerForChecksum(ip),
		gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, header, gopacket.Payload(data)))
}
