package event

import "strings"

// SizeUnknown is the Size of content whose source shows neither its bytes nor its length.
const SizeUnknown = -1

// A Node is one element of a stanza, whichever encoding it came in.
// Its methods accept a nil receiver, so look-ups can be chained.
type Node struct {
	Tag      string
	Attrs    []Attr // JIDs are in text form: user[:device]@server
	Children []*Node

	// Data is the content as it was on the wire, with a log's hex or base64 undone.
	// It is nil when there is no content or the source does not show it.
	Data []byte
	// Size is the length of the content, even when Data is not shown, or SizeUnknown.
	Size int
	// Cut says that the source ends inside this node, so attributes or children may be missing.
	Cut bool
	// Implied marks a Cut node that the source never spelled out: the <call> around an action that was
	// pasted alone, or a stanza rebuilt from a client's event. What it has is true, but says nothing of its shape.
	Implied bool
}

// An Attr is one attribute of a Node.
type Attr struct{ Name, Value string }

// Lookup returns an attribute's value and whether it is present.
func (n *Node) Lookup(name string) (string, bool) {
	if n == nil {
		return "", false
	}
	for _, attr := range n.Attrs {
		if attr.Name == name {
			return attr.Value, true
		}
	}
	return "", false
}

// Attr returns an attribute's value, or "" when it is absent.
func (n *Node) Attr(name string) string {
	value, _ := n.Lookup(name)
	return value
}

// Child returns the first child with the tag, or nil.
func (n *Node) Child(tag string) *Node {
	if n == nil {
		return nil
	}
	for _, child := range n.Children {
		if child.Tag == tag {
			return child
		}
	}
	return nil
}

// All returns every child with the tag.
func (n *Node) All(tag string) []*Node {
	if n == nil {
		return nil
	}
	var found []*Node
	for _, child := range n.Children {
		if child.Tag == tag {
			found = append(found, child)
		}
	}
	return found
}

// ConcernsCalls reports whether a top-level tag can matter to a call. Other stanzas are
// emitted as Chatter, unparsed, which is faster and keeps messages out of every report.
func ConcernsCalls(tag string) bool {
	switch tag {
	case "call", "ack", "receipt", "success", "stream:error":
		return true
	}
	return false
}

// IsPlaceholder reports whether a value was left open or masked by whoever typed or pasted it:
// {caller}, <peer>@lid, 55xxxx@lid, 188****0916@lid, 00D1…, N:14@lid.
func IsPlaceholder(value string) bool {
	user := value
	if end := strings.IndexAny(value, ":@"); end >= 0 {
		user = value[:end]
	}
	switch user {
	case "N", "NUM", "NUMBER", "PHONE", "LID", "MASKED", "HIDDEN":
		return true
	}
	if digits := strings.Trim(user, "0123456789"); digits == "xx" || digits == "XX" {
		return true
	}
	for _, mark := range [...]string{"...", "xxx", "XXX", "PLACEHOLDER", "REDACTED", "redacted"} {
		if strings.Contains(value, mark) {
			return true
		}
	}
	return strings.ContainsAny(value, "{<[…*#•█")
}

// IsStanzaTag reports whether a tag is that of a whole stanza, about calls or not.
func IsStanzaTag(tag string) bool {
	switch tag {
	case "iq", "message", "notification", "presence", "chatstate", "ib":
		return true
	}
	return ConcernsCalls(tag)
}
