// Package digest hashes the keys of the packet path. Unlike hash/maphash it has no random seed, so
// that a table which forgets on a collision gives the same report on every run.
package digest

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// A Sum stands for the values that were added to it, in their order. The zero value is ready.
type Sum uint64

// Add mixes in a number.
func (s Sum) Add(value uint64) Sum {
	const odd, other = 0x9e3779b97f4a7c15, 0xc2b2ae3d27d4eb4f
	high, low := bits.Mul64(uint64(s)^odd, value^other)
	return Sum(high ^ low)
}

// Bytes mixes in data, but not its length.
func (s Sum) Bytes(data []byte) Sum {
	for ; len(data) >= 8; data = data[8:] {
		s = s.Add(binary.LittleEndian.Uint64(data))
	}
	var rest uint64
	for _, b := range data {
		rest = rest<<8 | uint64(b)
	}
	return s.Add(rest)
}

// Socket mixes in an address and a port.
func (s Sum) Socket(socket netip.AddrPort) Sum {
	if socket.Addr().Is4() {
		address := socket.Addr().As4()
		return s.Add(uint64(binary.BigEndian.Uint32(address[:]))<<16 | uint64(socket.Port()))
	}
	address := socket.Addr().As16()
	return s.Add(uint64(socket.Port())).Bytes(address[:])
}
