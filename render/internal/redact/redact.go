// Package redact replaces what identifies a person with stand-ins, so that a report or a trace can
// be published. Stand-ins are numbered as they are first needed and owe nothing to the value that
// they hide, so trying guesses cannot reverse them. Whatever is not known to be harmless is replaced.
package redact

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
	"sync"

	"github.com/calltrace/calltrace/decode"
)

const (
	streamSlots = 9
	// firstSSRC starts the stand-ins of SSRCs that follow from no known id.
	firstSSRC = 999_000_000
)

// A Redactor gives each identity one stand-in, for as long as it is used. It is safe for concurrent
// use, but the numbering follows the order of the calls to it.
type Redactor struct {
	mu sync.Mutex
	// users holds phone numbers, LIDs and group ids, whichever server they came with.
	users map[string]string
	// values holds the values of attributes that are no JID.
	values map[string]string
	// names lists, by their first word, the values that a sentence could quote.
	names     map[string][]string
	nameWords map[string]bool
	addresses map[netip.Addr]netip.Addr
	relays    map[netip.Addr]bool
	// versions can look like IPv4 addresses.
	versions map[string]bool
	ssrcs    map[uint32]uint32
	paths    map[string]string

	people, unowned int
}

// New returns a Redactor that knows nobody yet.
func New() *Redactor {
	return &Redactor{
		users: map[string]string{}, values: map[string]string{}, names: map[string][]string{}, nameWords: map[string]bool{},
		addresses: map[netip.Addr]netip.Addr{}, relays: map[netip.Addr]bool{}, versions: map[string]bool{},
		ssrcs: map[uint32]uint32{}, paths: map[string]string{},
	}
}

func (r *Redactor) lock() (unlock func()) {
	r.mu.Lock()
	return r.mu.Unlock
}

// user starts its stand-ins with 999, which is no country's calling code.
func (r *Redactor) user(user, server string) string {
	standIn, known := r.users[user]
	if !known {
		digits := 8
		switch {
		case strings.HasSuffix(server, "lid"):
			digits = 12
		case server == "g.us":
			digits = 15
		}
		standIn = fmt.Sprintf("999%0*d", digits, len(r.users)+1)
		if decode.IsPlaceholder(user) {
			standIn += "xxx" // or it would pass for a real number, and prove a mismatch
		}
		r.users[user] = standIn
	}
	return standIn
}

// Relay declares that an address is a relay's, and so stays as it is.
func (r *Redactor) Relay(address netip.AddrPort) {
	defer r.lock()()
	r.relay(address)
}

func (r *Redactor) relay(address netip.AddrPort) {
	if address.IsValid() {
		r.relays[address.Addr().Unmap()] = true
	}
}

// Address keeps the port, the IP version and whether the address is private.
func (r *Redactor) Address(address netip.AddrPort) netip.AddrPort {
	defer r.lock()()
	return netip.AddrPortFrom(r.address(address.Addr()), address.Port())
}

func (r *Redactor) address(ip netip.Addr) netip.Addr {
	ip = ip.Unmap().WithZone("")
	if !ip.IsValid() || r.relays[ip] || ip.IsUnspecified() {
		return ip
	}
	standIn, known := r.addresses[ip]
	if !known {
		bytes := standInNetwork(ip).AsSlice()
		low := bytes[len(bytes)-4:]
		binary.BigEndian.PutUint32(low, binary.BigEndian.Uint32(low)+uint32(len(r.addresses)+1))
		standIn, _ = netip.AddrFromSlice(bytes)
		r.addresses[ip] = standIn
	}
	return standIn
}

// standInNetwork returns a range in which no public host lives.
func standInNetwork(ip netip.Addr) netip.Addr {
	switch private := ip.IsPrivate() || ip.IsLinkLocalUnicast() || ip.IsLoopback(); {
	case ip.Is4() && ip.IsLoopback():
		return netip.MustParseAddr("127.199.0.0")
	case ip.Is4() && private:
		return netip.MustParseAddr("10.199.0.0")
	case ip.Is4():
		return netip.MustParseAddr("198.18.0.0")
	case private:
		return netip.MustParseAddr("fd99::")
	}
	return netip.MustParseAddr("3fff::")
}

// SSRC replaces every SSRC: each is a hash of a call-id and a LID, and would confirm a guess of the LID.
func (r *Redactor) SSRC(ssrc uint32) uint32 {
	defer r.lock()()
	return r.ssrc(ssrc)
}

func (r *Redactor) ssrc(ssrc uint32) uint32 {
	standIn, known := r.ssrcs[ssrc]
	if !known && ssrc != 0 {
		r.unowned++
		standIn = firstSSRC + uint32(r.unowned)
		r.ssrcs[ssrc] = standIn
	}
	return standIn
}

// derive makes the SSRCs of a participant's stand-in stand for the participant's own, so that a
// redacted trace shows the same owners.
func (r *Redactor) derive(callID, participantID string) {
	if _, known := r.ssrcs[decode.SSRC(callID, participantID, streamSlots-1)]; known {
		return
	}
	standIn := r.party(participantID)
	for slot := range streamSlots {
		ssrc := decode.SSRC(callID, participantID, slot)
		if _, known := r.ssrcs[ssrc]; !known {
			r.ssrcs[ssrc] = decode.SSRC(callID, standIn, slot)
		}
	}
}
