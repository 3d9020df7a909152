package synth

import (
	"maps"
	"slices"

	wabinary "go.mau.fi/whatsmeow/binary"
	"go.mau.fi/whatsmeow/binary/token"
)

// Node is a stanza or a part of one.
type Node = wabinary.Node

// Attrs holds a node's attributes. No value may be empty.
type Attrs = wabinary.Attrs

// Element builds a node that has children, or nothing, inside it.
func Element(tag string, attrs Attrs, children ...Node) Node {
	if len(children) == 0 {
		return Node{Tag: tag, Attrs: attrs}
	}
	return Node{Tag: tag, Attrs: attrs, Content: children}
}

// Leaf builds a node that holds bytes.
func Leaf(tag string, attrs Attrs, content []byte) Node {
	return Node{Tag: tag, Attrs: attrs, Content: content}
}

// appendNode writes WABinary. whatsmeow's encoder walks attributes in map
// order, which changes from run to run, so the lists are laid out here and it
// encodes each value.
func appendNode(out []byte, n Node) []byte {
	size := 1 + 2*len(n.Attrs)
	if n.Content != nil {
		size++
	}
	out = appendValue(appendListHeader(out, size), n.Tag)
	for _, name := range slices.Sorted(maps.Keys(n.Attrs)) {
		out = appendValue(appendValue(out, name), n.Attrs[name])
	}
	switch content := n.Content.(type) {
	case nil:
	case []Node:
		out = appendListHeader(out, len(content))
		for _, child := range content {
			out = appendNode(out, child)
		}
	default:
		out = appendValue(out, content)
	}
	return out
}

func appendListHeader(out []byte, size int) []byte {
	if size < 256 {
		return append(out, token.List8, byte(size))
	}
	return append(append(out, token.List16), u16(uint16(size))...)
}

func appendValue(out []byte, value any) []byte {
	const wrapper = 4 // flags, list header and the one-byte tag
	return append(out, must(wabinary.Marshal(Node{Tag: "ack", Content: value}))[wrapper:]...)
}
