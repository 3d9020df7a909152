package udpflow

import (
	"net/netip"

	"github.com/calltrace/calltrace/decode/internal/nat64"
)

// Clients dial these ports whichever one a relay advertises.
const (
	relayPort    = 3478
	webRelayPort = 3480
)

// maxRelays is how many of the latest relay addresses are remembered, at least.
const maxRelays = 1 << 14

func isRelayPort(address netip.AddrPort) bool {
	return address.Port() == relayPort || address.Port() == webRelayPort
}

// A relaySet holds the relays that stanzas offered, and whether that was before the capture
// began. It forgets the older half when it is full.
type relaySet struct{ newer, older map[netip.AddrPort]bool }

// add reports whether the relay is new.
func (s *relaySet) add(relay netip.AddrPort, early bool) bool {
	_, known := s.lookUp(relay)
	if s.newer == nil || len(s.newer) >= maxRelays {
		s.newer, s.older = map[netip.AddrPort]bool{}, s.newer
	}
	s.newer[relay] = early
	return !known
}

// find returns the relay that a socket is, or stands for on a network with NAT64.
func (s *relaySet) find(socket netip.AddrPort) (relay netip.AddrPort, early, ok bool) {
	if early, ok = s.lookUp(socket); ok {
		return socket, early, true
	}
	for address := range nat64.Embedded(socket.Addr()) {
		relay = netip.AddrPortFrom(address, socket.Port())
		if early, ok = s.lookUp(relay); ok {
			return relay, early, true
		}
	}
	return socket, false, false
}

func (s *relaySet) lookUp(relay netip.AddrPort) (early, ok bool) {
	if early, ok = s.newer[relay]; !ok {
		early, ok = s.older[relay]
	}
	return early, ok
}

func (s *relaySet) has(relay netip.AddrPort) bool {
	_, _, ok := s.find(relay)
	return ok
}
