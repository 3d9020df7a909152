package udpflow

import "net/netip"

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
	_, known := s.find(relay)
	if s.newer == nil || len(s.newer) >= maxRelays {
		s.newer, s.older = map[netip.AddrPort]bool{}, s.newer
	}
	s.newer[relay] = early
	return !known
}

func (s *relaySet) find(relay netip.AddrPort) (early, ok bool) {
	if early, ok = s.newer[relay]; !ok {
		early, ok = s.older[relay]
	}
	return early, ok
}

func (s *relaySet) has(relay netip.AddrPort) bool {
	_, ok := s.find(relay)
	return ok
}
