package event

import "net/netip"

// A Mask replaces identities with stand-ins. It changes none of its arguments.
type Mask interface {
	Node(*Node) *Node
	Address(netip.AddrPort) netip.AddrPort
	SSRC(uint32) uint32
	Text(string) string
	Path(string) string
	Note(Note) Note
}

// Bare is the Mask that replaces nothing.
type Bare struct{}

// Node returns its argument.
func (Bare) Node(n *Node) *Node { return n }

// Address returns its argument.
func (Bare) Address(address netip.AddrPort) netip.AddrPort { return address }

// SSRC returns its argument.
func (Bare) SSRC(ssrc uint32) uint32 { return ssrc }

// Text returns its argument.
func (Bare) Text(text string) string { return text }

// Path returns its argument.
func (Bare) Path(path string) string { return path }

// Note returns its argument.
func (Bare) Note(note Note) Note { return note }
