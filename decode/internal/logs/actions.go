package logs

import (
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// isAction reports whether an element that stands alone belongs inside a <call>.
func isAction(node *event.Node) bool { return isActionTag(node.Tag) && node.Attr("call-id") != "" }

// isActionTag is true for anything but a stanza, and the children that name their call too.
func isActionTag(tag string) bool {
	return !event.IsStanzaTag(tag) && tag != "relay" && tag != "error" && tag != "group_info"
}

// readSketch marks a typed <call> as abridged when it lacks both of the names that every client gives
// it. It reports false for one that names nothing at all, and so only shows a shape.
func readSketch(node *event.Node) bool {
	action := actionOf(node)
	if action == nil || node.Cut && !node.Implied || node.Attr("id") != "" || action.Attr("call-creator") != "" {
		return true
	}
	if len(node.Attrs) == 0 && len(action.Attrs) == 0 && !action.Cut {
		return false
	}
	node.Cut, node.Implied, action.Cut = true, true, true
	return true
}

// isAbridged reports whether an element, or one inside it, may have had children that are not shown.
func isAbridged(node *event.Node) bool {
	return node != nil && (node.Cut && node.Size == 0 || slices.ContainsFunc(node.Children, isAbridged))
}

// impliedCall returns the envelope that an action must have had.
func impliedCall(action *event.Node) *event.Node {
	call := &event.Node{Tag: "call", Children: []*event.Node{action}, Cut: true, Implied: true}
	// Some programs print the envelope's attributes on the action.
	action.Attrs = slices.DeleteFunc(action.Attrs, func(attr event.Attr) bool {
		isEnvelopes := attr.Name == "from" || attr.Name == "to" || attr.Name == "t" || attr.Name == "id"
		if isEnvelopes {
			call.Attrs = append(call.Attrs, attr)
		}
		return isEnvelopes
	})
	return call
}
