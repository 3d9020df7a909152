// Package nat64 finds the IPv4 address in an IPv6 address that stands for it (RFC 6052).
package nat64

import (
	"iter"
	"net/netip"
)

// prefixSizes are the lengths, in bytes, that a network can choose for its prefix.
var prefixSizes = [...]int{12, 8, 7, 6, 5, 4}

// Embedded yields each IPv4 address that an address could stand for. A capture does not say which
// prefix the network uses, so only a match with an address known from elsewhere tells.
func Embedded(address netip.Addr) iter.Seq[netip.Addr] {
	return func(yield func(netip.Addr) bool) {
		if !address.Is6() {
			return
		}
		for _, size := range prefixSizes {
			if v4, ok := extract(address.As16(), size); ok && !yield(v4) {
				return
			}
		}
	}
}

// extract reads the four bytes after a prefix. They leave out byte 8, which is zero like all after them.
func extract(v6 [16]byte, at int) (netip.Addr, bool) {
	const reserved = 8
	var v4 [4]byte
	var rest byte
	for n := 0; at < len(v6); at++ {
		if at == reserved || n == len(v4) {
			rest |= v6[at]
		} else {
			v4[n] = v6[at]
			n++
		}
	}
	return netip.AddrFrom4(v4), rest == 0
}

// Reaches reports whether a packet to address arrives at target: they are the same, or the first embeds the second.
func Reaches(address, target netip.Addr) bool {
	if target.Is4() {
		for embedded := range Embedded(address) {
			if embedded == target {
				return true
			}
		}
	}
	return address == target
}
