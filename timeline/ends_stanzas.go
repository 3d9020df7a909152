package timeline

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A Fate is what became of something that one end sent.
type Fate string

// The fates.
const (
	Arrived Fate = "arrived"
	// Lost is proven: the other end's trace would have shown it.
	Lost Fate = "lost"
	// Untold is what the other end's trace neither has nor rules out.
	Untold Fate = "unknown"
	// NotDue was refused, was meant for someone else, or crossed the end of the call.
	NotDue Fate = "not_due"
)

// A Delivery is one stanza on its way from one end to the other.
type Delivery struct {
	// Sender is an index into Ends.
	Sender int
	// Sent is nil for a stanza that only the receiver's trace has, and Arrived for the reverse.
	Sent, Arrived *correlate.Stanza
	Fate          Fate
	Hop           Hop
	// Remark says why the stanza was not due, or why its fate or hop is not known.
	Remark string
	// Added names what the server put into the action, and Changed what it altered or took out.
	Added, Changed []string

	// certain is true when more than their order ties the two stanzas together.
	certain bool
}

// travels reports whether a stanza passes from client to client, and is not a second delivery.
func travels(s *correlate.Stanza) bool {
	return s.Original == nil && (s.Node.Tag == "call" || s.Node.Tag == "receipt")
}

func (b *BothEnds) matchStanzas(sender int) {
	type name struct{ tag, action, id string }
	from, to := b.Ends[sender], b.Ends[1-sender]
	byID, byAction := map[name]*correlate.Stanza{}, map[name][]*correlate.Stanza{}
	for _, s := range to.Call.Stanzas {
		if key := (name{s.Node.Tag, "", s.Node.Attr("id")}); s.Dir == decode.Received && travels(s) && b.isEnd(sender, s.Peer) {
			byID[key] = cmp.Or(byID[key], s)
			byAction[name{s.Node.Tag, s.Name(), ""}] = append(byAction[name{s.Node.Tag, s.Name(), ""}], s)
		}
	}
	first, taken := len(b.Deliveries), map[*correlate.Stanza]bool{}
	for _, s := range from.Call.Stanzas {
		if s.Dir != decode.Sent || !travels(s) {
			continue
		}
		d := Delivery{Sender: sender, Sent: s}
		if id, same := s.Node.Attr("id"), byID[name{s.Node.Tag, "", s.Node.Attr("id")}]; id != "" && same != nil && !taken[same] &&
			(same.Name() == s.Name() || same.Action == nil || s.Action == nil) {
			d.Arrived, d.certain, taken[same] = same, true, true
		}
		b.Deliveries = append(b.Deliveries, d)
	}
	// A stanza that was sent without an id gets one from the server, which may give any stanza another.
	for i := first; i < len(b.Deliveries); i++ {
		d := &b.Deliveries[i]
		if key := (name{d.Sent.Node.Tag, d.Sent.Name(), ""}); d.Arrived == nil && b.isFor(1-sender, d.Sent) && Refusal(d.Sent) == nil {
			d.Arrived, byAction[key] = nextAlike(d.Sent, byAction[key], taken)
			d.certain, taken[d.Arrived] = d.Arrived != nil && (d.Sent.Is("offer") || decides(d.Sent)), true
		}
		if d.Arrived != nil {
			d.Fate = Arrived
			d.Added, d.Changed = compareActions(d.Sent.Action, d.Arrived.Action)
		}
	}
	for _, s := range to.Call.Stanzas {
		if s.Dir == decode.Received && travels(s) && !taken[s] {
			d := Delivery{Sender: sender, Arrived: s, Fate: Arrived, Remark: "from " + to.Who(s)}
			if b.isEnd(sender, s.Peer) {
				d.Remark = "not in " + b.Name(sender) + "'s trace"
			}
			b.Deliveries = append(b.Deliveries, d)
		}
	}
}

// nextAlike returns the first of a few arrivals that says the same, or else the first, and what is left of them.
func nextAlike(sent *correlate.Stanza, arrivals []*correlate.Stanza, taken map[*correlate.Stanza]bool) (*correlate.Stanza, []*correlate.Stanza) {
	const few = 16
	for len(arrivals) > 0 && taken[arrivals[0]] {
		arrivals = arrivals[1:]
	}
	for _, s := range arrivals[:min(len(arrivals), few)] {
		if _, changed := compareActions(sent.Action, s.Action); !taken[s] && len(changed) == 0 {
			return s, arrivals
		}
	}
	if len(arrivals) > 0 && (sent.Is("offer") || decides(sent)) {
		return arrivals[0], arrivals
	}
	return nil, arrivals
}

// decides reports whether the other end's view of the call depends on a stanza.
func decides(s *correlate.Stanza) bool { return s.Is("preaccept", "accept", "reject", "terminate") }

// isEnd reports whether a JID that the other end names can be one end's device.
func (b *BothEnds) isEnd(side int, jid decode.JID) bool {
	self := b.Ends[side].Call.Self
	if !self.IsUser() || !jid.IsUser() {
		return jid.IsUser() || jid == decode.JID{}
	}
	return b.Ends[1-side].SameDevice(jid, self)
}

// isFor reports whether a stanza that the other end sent is meant for one end.
func (b *BothEnds) isFor(side int, s *correlate.Stanza) bool {
	from, self := b.Ends[1-side], b.Ends[side].Call.Self
	switch {
	case side == 1 && s.Is("preaccept", "accept", "reject"): // zapo preaccepts its own offer
		return false
	case !self.IsUser() || !s.Peer.IsUser():
		return !from.Dismisses(s)
	case from.Reaches(s, self):
		return true
	}
	wholeAccount := s.Peer.Device == 0 && len(s.Action.Child("destination").All("to")) == 0 && !from.Dismisses(s) && s.Elsewhere() == ""
	return wholeAccount && from.Call.Relate(s.Peer, self) != correlate.OtherAccount
}

// compareActions names attributes and children, and never their values.
func compareActions(sent, arrived *decode.Node) (added, changed []string) {
	if sent == nil || arrived == nil || sent.Cut || arrived.Cut {
		return nil, nil
	}
	// The server hands each device its own key, and keeps the privacy token.
	routine := func(tag string) bool {
		return sent.Tag == "offer" && slices.Contains([]string{"destination", "enc", "privacy", "device-identity"}, tag)
	}
	for _, attr := range sent.Attrs {
		if value, present := arrived.Lookup(attr.Name); !present || value != attr.Value && !sameJID(value, attr.Value) {
			changed = append(changed, attr.Name)
		}
	}
	for _, attr := range arrived.Attrs {
		if _, present := sent.Lookup(attr.Name); !present {
			added = append(added, attr.Name)
		}
	}
	for _, child := range sent.Children {
		if !routine(child.Tag) && child.Tag != "destination" && !slices.ContainsFunc(arrived.All(child.Tag), func(other *decode.Node) bool { return sameElement(child, other) }) {
			changed = append(changed, "<"+child.Tag+">")
		}
	}
	for _, child := range arrived.Children {
		if sent.Child(child.Tag) == nil && !routine(child.Tag) {
			added = append(added, "<"+child.Tag+">")
		}
	}
	return slices.Compact(added), slices.Compact(changed)
}

func sameJID(a, b string) bool {
	return strings.Contains(a, "@") && decode.ParseJID(a) == decode.ParseJID(b)
}

// sameElement allows for additions, and for logs that show only the length of content.
func sameElement(sent, arrived *decode.Node) bool {
	_, changed := compareActions(sent, arrived)
	if sent.Data != nil && arrived.Data != nil {
		return len(changed) == 0 && bytes.Equal(sent.Data, arrived.Data)
	}
	return len(changed) == 0 && (sent.Size <= 0 || arrived.Size <= 0 || sent.Size == arrived.Size)
}

// timeOf is when a stanza left, or else when it arrived, on the first end's clock.
func (b *BothEnds) timeOf(d *Delivery) time.Time {
	if d.Sent != nil {
		return b.Skew.Convert(d.Sent.Time, d.Sender, 0)
	}
	return b.Skew.Convert(d.Arrived.Time, 1-d.Sender, 0)
}

// at returns the stanza as one end has it, or nil.
func (d *Delivery) at(side int) *correlate.Stanza {
	if d.Sender == side {
		return d.Sent
	}
	return d.Arrived
}

// orderDeliveries goes by time. Without clocks, it keeps the first end's order, and puts what only
// the second has after the last stanza before it that both have.
func (b *BothEnds) orderDeliveries() {
	if b.Timed() {
		slices.SortStableFunc(b.Deliveries, func(x, y Delivery) int { return b.timeOf(&x).Compare(b.timeOf(&y)) })
		return
	}
	anchors := make([]int, len(b.Ends[1].Call.Stanzas))
	for _, d := range b.Deliveries {
		if d.Sent != nil && d.Arrived != nil {
			anchors[d.at(1).Index] = d.at(0).Index
		}
	}
	for i := 1; i < len(anchors); i++ {
		anchors[i] = max(anchors[i], anchors[i-1])
	}
	place := func(d *Delivery) []int {
		if s := d.at(0); s != nil {
			return []int{s.Index}
		}
		return []int{anchors[d.at(1).Index], d.at(1).Index}
	}
	slices.SortStableFunc(b.Deliveries, func(x, y Delivery) int { return slices.Compare(place(&x), place(&y)) })
}

// Timed reports whether all that the two ends show can be put on one clock.
func (b *BothEnds) Timed() bool { return b.Skew.Known && b.Ends[0].Timed() && b.Ends[1].Timed() }
