package synth

import (
	"slices"

	"go.mau.fi/whatsmeow/types"
)

// draft is a stanza that the client is about to send, and its fate.
type draft struct {
	id string
	to types.JID
	// node is the action inside the envelope.
	node        Node
	ackChildren []Node
	refusal     int
	dropped     bool
	withheld    bool
	undelivered bool
	deafening   bool
}

// Tweak changes a stanza that the client sends, or what the server does with it.
type Tweak func(*draft)

func (d *draft) apply(tweaks []Tweak) {
	for _, tweak := range tweaks {
		tweak(d)
	}
}

func (d *draft) childIndex(tag string) int {
	return slices.IndexFunc(d.node.GetChildren(), func(n Node) bool { return n.Tag == tag })
}

// Refused has the server ack the stanza with an error code.
func Refused(code int) Tweak { return func(d *draft) { d.refusal = code } }

// Dropped has the server ignore the stanza.
func Dropped() Tweak { return func(d *draft) { d.dropped = true } }

// Undelivered has the server ack the stanza and not pass it on.
func Undelivered() Tweak { return func(d *draft) { d.undelivered = true } }

// Deafening has nothing reach the far client from this stanza on. What it sends still gets through.
func Deafening() Tweak { return func(d *draft) { d.deafening = true } }

// Withheld has the client leave out the offer receipt.
func Withheld() Tweak { return func(d *draft) { d.withheld = true } }

// StanzaID replaces the stanza's id, or removes it when id is empty.
func StanzaID(id string) Tweak { return func(d *draft) { d.id = id } }

// WithAttr sets an attribute of the action.
func WithAttr(name, value string) Tweak { return func(d *draft) { d.node.Attrs[name] = value } }

// WithChild replaces the action's first child of the same tag, or else adds
// the child at the end.
func WithChild(child Node) Tweak {
	return func(d *draft) {
		if i := d.childIndex(child.Tag); i >= 0 {
			d.node.GetChildren()[i] = child
		} else {
			d.node.Content = append(d.node.GetChildren(), child)
		}
	}
}

// WithoutChild removes the action's first child with that tag.
func WithoutChild(tag string) Tweak {
	return func(d *draft) {
		i := d.childIndex(tag)
		d.node = Element(d.node.Tag, d.node.Attrs, slices.Delete(d.node.GetChildren(), i, i+1)...)
	}
}

// SwapChildren exchanges two of the action's children.
func SwapChildren(a, b string) Tweak {
	return func(d *draft) {
		children, i, j := d.node.GetChildren(), d.childIndex(a), d.childIndex(b)
		children[i], children[j] = children[j], children[i]
	}
}

// To addresses the stanza to someone else.
func To(jid types.JID) Tweak { return func(d *draft) { d.to = jid } }
