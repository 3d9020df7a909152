package vantage

import (
	"net/netip"

	"github.com/calltrace/calltrace/decode/internal/digest"
	"github.com/calltrace/calltrace/decode/internal/nat64"
	"github.com/calltrace/calltrace/decode/internal/network"
)

// Ends are the source and the destination of a packet.
type Ends struct{ Src, Dst netip.AddrPort }

func (e Ends) reverse() Ends { return Ends{e.Dst, e.Src} }

func (e Ends) digests() (way, flow digest.Sum) { return digests(&e.Src, &e.Dst) }

// digests returns a sum for a direction, and one that both directions share.
func digests(src, dst *netip.AddrPort) (way, flow digest.Sum) {
	from, to := digest.Sum(0).Socket(*src), digest.Sum(0).Socket(*dst)
	return 3*from + to, from + to
}

// translates reports whether two sightings with the same content and other addresses are one packet
// on both sides of a NAT. They need not be: a client sends the same bytes to several relays, a relay
// forwards them as they came, and a peer sends them both ways while a call moves to a direct path.
func translates(a, b *sighting) bool {
	// distinctiveSize is the least that two clients would not both send, as they do a keepalive.
	const distinctiveSize = 20
	// maxHops is how many routers can lie between two points of one capture.
	const maxHops = 3
	sameFamily := a.ends.Src.Addr().Is4() == b.ends.Src.Addr().Is4()
	hops := max(a.TTL, b.TTL) - min(a.TTL, b.TTL)
	srcKept, dstKept := sameSocket(a.ends.Src, b.ends.Src), sameSocket(a.ends.Dst, b.ends.Dst)
	kept := srcKept || dstKept
	switch {
	case a.tcp != b.tcp:
		return false
	case a.proxied != b.proxied: // the two legs of a proxy on the capturing machine
		return kept && a.size >= distinctiveSize
	case sameFamily && a.Point == b.Point && hops == 0:
		return false
	case a.ID != 0 && a.ID == b.ID:
		return kept || hops != 0 && a.ends.Dst != b.ends.Src
	case a.tcp, !sameFamily: // the sequence numbers agree, or one address embeds the other
		return kept
	}
	// Only the TTL speaks for it. Other ids speak against it, though some firewalls rewrite them.
	serverKept := srcKept && isService(a.ends.Src) || dstKept && isService(a.ends.Dst)
	return 0 < hops && hops <= maxHops && a.size >= distinctiveSize && (serverKept || kept && a.Point != b.Point && !a.differsInID(b))
}

func sameSocket(a, b netip.AddrPort) bool {
	return a.Port() == b.Port() && (nat64.Reaches(a.Addr(), b.Addr()) || nat64.Reaches(b.Addr(), a.Addr()))
}

// isService reports whether a socket has a server's port: a reserved one, a relay's or that of chat.
func isService(socket netip.AddrPort) bool {
	port := socket.Port()
	return port < 1024 || port == 3478 || port == 3480 || port == 5222
}

// mayBeInbound reports whether a packet could be on its way to a client.
func mayBeInbound(p *network.Packet) bool {
	return !isService(p.Dst) && (!p.TCP || !p.SYN || p.ACK)
}

// towardClient reports whether a packet that changed its addresses was on its way to the client.
// Where the ports do not tell, the client is taken to be behind the NAT, at the end that changed.
func towardClient(first, second Ends, dials bool) bool {
	switch {
	case dials, isService(first.Dst), isService(second.Dst), first.Dst == second.Dst:
		return false
	case isService(first.Src), isService(second.Src), first.Src == second.Src:
		return true
	}
	// 464XLAT can embed both addresses. Its clients are on the IPv4 side.
	return sameSocket(first.Src, second.Src) && (!sameSocket(first.Dst, second.Dst) || second.Dst.Addr().Is4())
}
