package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A route is what all the stanzas of one direction show of the way between the two ends.
type route struct {
	*BothEnds
	sender   int
	from, to *Timeline
	// arrived has the actions of which one did, and last is the latest stanza that did.
	arrived map[string]bool
	last    *Delivery
	// returned is the latest stanza that came through the other way.
	returned *Delivery
	// acked has the ids that the receiver acked, and unseenKinds the actions of which none arrived though a later stanza did.
	acked       map[string]bool
	unseenKinds map[string]bool
	// cutAction is true when a <call> that the receiver got is cut off before its action, and so could be any.
	cutAction bool
}

// followStanzas settles the fate of each stanza that was not seen to arrive.
func (b *BothEnds) followStanzas() {
	for sender := range b.Ends {
		r := b.routeFrom(sender)
		reported := map[string]bool{}
		for i := range b.Deliveries {
			d := &b.Deliveries[i]
			if d.Sender != sender || d.Fate == Arrived {
				continue
			}
			if r.follow(d); d.Fate == Lost && decides(d.Sent) && !r.arrived[d.Sent.Name()] && !reported[d.Sent.Name()] {
				reported[d.Sent.Name()] = true
				b.Losses = append(b.Losses, &Loss{Sender: sender, Hop: d.Hop, Doubt: d.Remark, Stanza: d.Sent, From: b.timeOf(d), Summary: r.tell(d)})
			}
		}
	}
}

func (b *BothEnds) routeFrom(sender int) *route {
	r := &route{
		BothEnds: b, sender: sender, from: b.Ends[sender], to: b.Ends[1-sender],
		arrived: map[string]bool{}, acked: map[string]bool{}, unseenKinds: map[string]bool{},
	}
	for _, s := range r.to.Call.Stanzas {
		if id := s.Node.Attr("id"); s.Dir == decode.Sent && s.Node.Tag == "ack" && id != "" {
			r.acked[id] = true
		}
		r.cutAction = r.cutAction || s.Dir == decode.Received && s.Node.Tag == "call" && s.Action == nil
	}
	for i := range b.Deliveries {
		switch d := &b.Deliveries[i]; {
		case d.Sent == nil || d.Arrived == nil:
		case d.Sender == sender:
			r.arrived[d.Sent.Name()], r.last = true, d
		default:
			r.returned = d
		}
	}
	for _, d := range b.Deliveries {
		if s := d.Sent; d.Sender == sender && s != nil && s.Node.Tag == "call" && !r.arrived[s.Name()] && r.overtaken(s) && b.isFor(1-sender, s) {
			r.unseenKinds[s.Name()] = true
		}
	}
	return r
}

// overtaken reports whether a stanza that was sent after s arrived.
func (r *route) overtaken(s *correlate.Stanza) bool {
	return r.last != nil && r.from.Precedes(s, r.last.Sent)
}

func (r *route) follow(d *Delivery) {
	s := d.Sent
	switch d.Fate = NotDue; {
	case Refusal(s) != nil:
		d.Remark = "refused, error " + Refusal(s).Node.Attr("error")
	case !r.isFor(1-r.sender, s):
		d.Remark = "not for " + r.Name(1-r.sender)
	case s.Node.Tag == "call" && r.acked[s.Node.Attr("id")]:
		d.Fate, d.Remark = Arrived, "only its ack is in "+r.Name(1-r.sender)+"'s trace"
	case r.crossesEnd(s):
		d.Remark = "crossed the end of the call"
	default:
		view, whyNot := r.witness(s)
		if d.Fate, d.Remark = Untold, whyNot; view != nil {
			d.Fate = Lost
			d.Hop, d.Remark = r.hop(s, view)
		}
	}
}

// due is when a stanza should have arrived on the receiver's clock, give or take slack.
func (r *route) due(s *correlate.Stanza) (at time.Time, slack time.Duration) {
	return r.Skew.Convert(s.Time, r.sender, 1-r.sender), r.Skew.Error + max(r.from.Call.Resolution, r.to.Call.Resolution)
}

// crossesEnd reports whether the call may have been over for the receiver, or settled with another device.
func (r *route) crossesEnd(s *correlate.Stanza) bool {
	if end := r.from.End; end != nil && end.Dir == decode.Received && (!r.from.Precedes(s, end) || r.from.Timed() && end.Time.Sub(s.Time) < promptly) {
		return true
	}
	at, slack := r.due(s)
	ends := []*correlate.Stanza{r.to.End, r.to.Reject}
	if accept := r.to.Accept; accept != nil && accept.Dir == decode.Received && !r.isEnd(r.sender, accept.Peer) {
		ends = append(ends, accept)
	}
	return slices.ContainsFunc(ends, func(end *correlate.Stanza) bool {
		if end == nil || r.Timed() {
			return end != nil && end.Time.Sub(at) < promptly+slack
		}
		return !r.outlived(s) && (!r.overtaken(s) || end.Index < r.last.Arrived.Index)
	})
}

// outlived reports whether the sender, long after it sent s, still got a stanza that the receiver's trace has.
func (r *route) outlived(s *correlate.Stanza) bool {
	return r.returned != nil && r.from.Timed() && r.returned.Arrived.Time.Sub(s.Time) >= serverPatience+r.from.Call.Resolution
}

// witness returns a source of the receiver's that would have shown the stanza, or why there is none.
func (r *route) witness(s *correlate.Stanza) (*correlate.View, string) {
	receiver, to := r.Name(1-r.sender), r.to
	hidden := s.Is("accept") && to.Outcome == Answered && to.Accept == nil || s.Is("reject") && to.Outcome == Rejected
	if len(to.Call.Views) == 0 || hidden || s.Node.Tag != "call" || s.Action == nil || s.Is("offer") || r.cutAction {
		return nil, "not in " + receiver + "'s trace"
	}
	at, slack := r.due(s)
	whyNot := ""
	for i := range to.Call.Views {
		view := &to.Call.Views[i]
		_, until := to.Call.Heard(view)
		spot := firstSpot(to.Coverage.views[i], Actions, decode.Received, func(spot *BlindSpot) bool {
			if !r.Timed() {
				return true
			}
			return (spot.From.IsZero() || spot.From.Sub(at) <= serverPatience+slack) && (spot.To.IsZero() || at.Sub(spot.To) <= slack)
		})
		switch {
		case spot != "":
			whyNot = "at " + receiver + ", " + spot
		case view.Logged && !r.arrived[s.Name()] && (len(r.unseenKinds) > 1 || !decides(s)):
			// A search takes out whole kinds of stanza, and a server hardly does.
			whyNot = receiver + "'s log has no <" + s.Name() + ">, and may be filtered"
		case r.Timed() && until.Sub(at) >= serverPatience+slack, !r.Timed() && (r.outlived(s) || r.overtaken(s)):
			return view, ""
		default:
			whyNot = receiver + "'s trace may end too soon"
		}
	}
	return nil, whyNot
}

func (r *route) hop(s *correlate.Stanza, view *correlate.View) (hop Hop, doubt string) {
	sender, receiver := r.Name(r.sender), r.Name(1-r.sender)
	if s.Reply("ack") == nil {
		unacked, whyNot := r.from.AckMissing(s)
		if unacked && s.Node.Attr("id") != "" && r.from.index.lastAcked != nil {
			return Uplink, ""
		}
		return "", "at " + sender + ", " + cmp.Or(whyNot, "no ack of the server's was due")
	}
	at, slack := r.due(s)
	if slices.ContainsFunc(r.to.Call.Breaks, func(b correlate.Break) bool {
		return !r.Timed() || b.Time.Sub(at) < serverPatience+slack || r.to.reconnected(b)
	}) {
		return "", receiver + "'s connection broke during the call"
	}
	last, _ := r.to.Call.Heard(view)
	switch after := func(t time.Time) bool { return r.Timed() && t.Sub(at) > slack+promptly/2 }; {
	case r.overtaken(s), after(last[decode.Received]), r.outlived(s) && r.returned.Sent.Reply("ack") != nil:
		return Between, ""
	case r.returned != nil && after(r.returned.Sent.Time):
		if unacked, _ := r.to.AckMissing(r.returned.Sent); unacked {
			return Downlink, ""
		}
	}
	return "", "nothing shows whether " + receiver + "'s connection was still alive"
}

// reconnected reports whether the call went on after a break, so that later stanzas say nothing of the connection before it.
func (t *Timeline) reconnected(b correlate.Break) bool {
	return t.Call.Stanzas[len(t.Call.Stanzas)-1].Time.After(b.Time)
}

func (r *route) tell(d *Delivery) string {
	sender, receiver := r.Name(r.sender), r.Name(1-r.sender)
	what := fmt.Sprintf("%s's <%s>", sender, d.Sent.Name())
	if r.Timed() {
		what += " of " + r.when(r.timeOf(d))
	}
	effect := ""
	switch {
	case d.Sent.Is("accept", "reject") && r.to.Accept == nil:
		effect = ", so " + receiver + " rang on"
	case d.Sent.Is("terminate") && r.to.Outcome == Answered:
		effect = ", so " + receiver + " stayed in the call"
	case d.Sent.Is("terminate"):
		effect = ", so " + receiver + " rang on"
	}
	switch d.Hop {
	case Uplink:
		return fmt.Sprintf("%s was never acked and never arrived%s: it was lost on %s's uplink", what, effect, sender)
	case Between:
		return fmt.Sprintf("%s was acked, and %s's connection was alive, but it never arrived%s: it was lost in the server", what, receiver, effect)
	case Downlink:
		return fmt.Sprintf("%s was acked, but from then on nothing reached %s, whose own stanzas still got through: it was lost on %[2]s's downlink", what, receiver)
	}
	return fmt.Sprintf("%s never reached %s%s; the traces cannot tell where it was lost, since %s", what, receiver, effect, d.Remark)
}
