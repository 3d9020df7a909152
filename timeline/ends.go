package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
)

// BothEnds is one call as its two clients saw it: what each sent, and what became of that.
type BothEnds struct {
	// Ends has the caller first, or the earlier call where nothing shows who called.
	Ends [2]*Timeline
	Skew Skew
	// Deliveries are the stanzas, in order, and Passages the streams.
	Deliveries []Delivery
	Passages   []Passage
	// Losses are those that matter to the call, the one that tells most first.
	Losses []*Loss

	// packetSkew is Skew for captures, whose clocks may not be those of the logs.
	packetSkew Skew
}

// A Hop is a part of the way from one client to the other. It is "" where the traces do not prove which.
type Hop string

// The hops.
const (
	// Uplink: it was sent, and the server or the relay never acknowledged it.
	Uplink Hop = "uplink"
	// Between: the sender was answered, the receiver's leg was alive, and it did not arrive.
	Between Hop = "between"
	// Downlink: the sender was answered, and it was lost on the receiver's leg, though the receiver's own packets got through.
	Downlink Hop = "downlink"
)

// A Loss is a stanza, or some of one direction's media, that one end sent and the other did not get.
type Loss struct {
	// Sender is an index into Ends.
	Sender int
	Hop    Hop
	// Doubt says why there is no Hop, as a clause.
	Doubt string
	// Summary is a sentence without its capital and full stop.
	Summary string
	// Stanza is nil for media.
	Stanza *correlate.Stanza
	// From is when it began and To when media came through again, or zero, on the first end's clock.
	From, To time.Time
	// Packets counts those lost. Scattered is true when others came through meanwhile.
	Packets   int
	Scattered bool
	// Inferred is true when it rests on the sizes and times of encrypted records.
	Inferred bool
	// Apart is true when the receiver was on none of the relays that the packets went to.
	Apart bool
}

func joinEnds(a, b *Timeline) {
	if a.Group || b.Group {
		return
	}
	rank := func(t *Timeline) int {
		return slices.Index([]correlate.Direction{correlate.Outgoing, correlate.Unknown, correlate.Incoming}, t.Call.Direction)
	}
	if cmp.Or(rank(a)-rank(b), a.Call.Order-b.Call.Order) > 0 {
		a, b = b, a
	}
	both := &BothEnds{Ends: [2]*Timeline{a, b}}
	a.Both, b.Both = both, both
	for sender := range both.Ends {
		both.matchStanzas(sender)
		both.matchStreams(sender)
	}
	both.measureSkew()
	both.orderDeliveries()
	both.followStanzas()
	for sender := range both.Ends {
		both.followMedia(sender)
	}
	slices.SortStableFunc(both.Losses, func(x, y *Loss) int { return cmp.Or(x.rank()-y.rank(), x.standing().Compare(y.standing())) })
	if len(both.Losses) > 0 {
		first := both.Losses[0]
		both.Losses = slices.DeleteFunc(both.Losses, func(loss *Loss) bool { return loss.Scattered && loss.follows(first) })
	}
	for _, loss := range both.Losses {
		if loss.Stanza == nil && !loss.Apart {
			loss.Summary += both.conclude(loss)
		}
	}
}

// follows reports whether media was lost on its way back over a leg that was down already.
func (l *Loss) follows(first *Loss) bool {
	legDown := first.Stanza == nil && first.rank() == 0 && (first.Hop == Uplink || first.Hop == Downlink)
	return legDown && l.Sender != first.Sender && !l.From.Before(first.From.Add(-promptly))
}

// rank puts what lasts before what passes.
func (l *Loss) rank() int {
	switch {
	case l.Stanza != nil && l.Stanza.Is("preaccept"):
		return 3
	case l.Scattered:
		return 2
	case !l.To.IsZero():
		return 1
	}
	return 0
}

// standing is when a loss began, but for this: a cut loses both directions at about one time, and
// the one whose hop is known tells more.
func (l *Loss) standing() time.Time {
	if l.Hop == "" {
		return l.From.Add(promptly)
	}
	return l.From
}

// Side returns the index of an end.
func (b *BothEnds) Side(t *Timeline) int { return slices.Index(b.Ends[:], t) }

// Role is "caller" or "callee", or "first" or "second" where nothing shows who called.
func (b *BothEnds) Role(side int) string {
	if b.Ends[0].Call.Direction == b.Ends[1].Call.Direction {
		return [...]string{"first", "second"}[side]
	}
	return string([...]Role{Caller, Callee}[side])
}

// Name names an end for a sentence.
func (b *BothEnds) Name(side int) string {
	if b.Ends[0].Call.Direction == b.Ends[1].Call.Direction {
		return "the " + b.Role(side) + " client"
	}
	return "the " + b.Role(side)
}

// RelaysOf lists the relays that answered an end. One that it knows only by address has the other end's name for it.
func (b *BothEnds) RelaysOf(side int) []string {
	labels := b.Ends[side].RelaysInUse()
	for _, relay := range b.Ends[1-side].Relays {
		if i := slices.Index(labels, relay.Address.String()); i >= 0 && relay.Name != "" {
			labels[i] = relay.Name
		}
	}
	return slices.Compact(labels)
}

// Disagree reports whether the two ends took the call to have turned out differently.
func (b *BothEnds) Disagree() bool {
	var outcomes [2]Outcome
	for side, t := range b.Ends {
		// One end's cancelled call is the other's missed one.
		if outcomes[side] = t.Outcome; t.Outcome == Cancelled {
			outcomes[side] = Missed
		}
	}
	return outcomes[0] != outcomes[1] && !slices.Contains(outcomes[:], Unknown)
}

// Start is the time that the pair's offsets count from, on the first end's clock.
func (b *BothEnds) Start() time.Time {
	if b.Ends[0].Offer == nil && b.Ends[1].Offer != nil {
		return b.Skew.Convert(b.Ends[1].Start, 1, 0)
	}
	return b.Ends[0].Start
}

// when places a time of the first end's clock for a sentence.
func (b *BothEnds) when(at time.Time) string {
	if offset := at.Sub(b.Start()); offset < 10*time.Minute {
		return fmt.Sprintf("%+.1f s", offset.Seconds())
	}
	return "+" + Span(at.Sub(b.Start()))
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
