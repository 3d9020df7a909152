package timeline

import (
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A Crossing is one arrow of the ladder that has both ends.
type Crossing struct {
	// Step is as the end with the index Side has it, but for its times, which are on the first end's clock.
	Step
	Side int
	// Fate is "" for what passes only between one end and the server or a relay.
	Fate Fate
	Hop  Hop
	// Arrival is where the other end has it, and Delay how long it took, if that is known.
	Arrival correlate.Mark
	Delay   *time.Duration
	// Delivery is set for a stanza, and Loss for media that was lost.
	Delivery *Delivery
	Loss     *Loss
}

// Crossings lists the steps of both ends as one, in order.
func (b *BothEnds) Crossings() []Crossing {
	var stanzas, packets []Crossing
	words := [2]*narrator{b.Ends[0].narrate(), b.Ends[1].narrate()}
	for i := range b.Deliveries {
		stanzas = append(stanzas, b.stanzaCrossing(&b.Deliveries[i], words))
	}
	for side, t := range b.Ends {
		for _, step := range t.Steps() {
			if b.keeps(side, step) {
				step.Time, step.Until.Time = b.packetSkew.Convert(step.Time, side, 0), b.packetSkew.Convert(step.Until.Time, side, 0)
				packets = append(packets, Crossing{Step: step, Side: side})
			}
		}
	}
	for i := range b.Passages {
		packets = append(packets, b.passageCrossings(&b.Passages[i])...)
	}
	for _, loss := range b.Losses {
		if loss.Stanza == nil {
			packets = append(packets, b.lossCrossing(loss))
		}
	}
	byTime := func(x, y Crossing) int { return x.Time.Compare(y.Time) }
	slices.SortStableFunc(packets, byTime)
	all := slices.Concat(stanzas, packets)
	if b.Timed() {
		slices.SortStableFunc(all, byTime)
	}
	return all
}

// keeps picks the steps of one end that say how its leg did, and its media where the other end cannot.
func (b *BothEnds) keeps(side int, step Step) bool {
	switch {
	case step.Kind == "connection":
		return true
	case step.Stanza != nil, b.Ends[side].Call.Unassigned:
		return false
	case step.Kind == "rtp":
		sender := side ^ int(step.Dir)
		return !slices.ContainsFunc(b.Passages, func(p Passage) bool { return p.Sender == sender })
	}
	return step.Kind != "rtcp" && step.Lane.Role == Relays && step.Name != "release"
}

func (b *BothEnds) stanzaCrossing(d *Delivery, words [2]*narrator) Crossing {
	side, s := d.Sender, d.Sent
	if s == nil {
		side, s = 1-d.Sender, d.Arrived
	}
	c := Crossing{Side: side, Fate: d.Fate, Hop: d.Hop, Delivery: d, Step: Step{
		Mark: correlate.Mark{Time: b.timeOf(d), At: s.At}, Kind: "stanza", Name: stepName(s), Dir: s.Dir, Lane: Lane{Role: Server}, Stanza: s,
	}}
	facts := []string{words[side].describe(s), d.Remark}
	if len(d.Changed) > 0 {
		facts = append(facts, "changed on the way: "+strings.Join(d.Changed, ", "))
	}
	c.Detail = strings.Join(slices.DeleteFunc(facts, func(fact string) bool { return fact == "" }), "; ")
	if d.Sent != nil && d.Arrived != nil {
		if c.Arrival = d.Arrived.Mark; b.Timed() && b.Skew.Error < promptly/2 {
			delay := b.Skew.delay(d.Arrived.Time.Sub(d.Sent.Time), d.Sender)
			c.Delay = &delay
		}
	}
	return c
}

func (b *BothEnds) passageCrossings(p *Passage) []Crossing {
	c := Crossing{Side: p.Sender, Fate: Arrived, Arrival: p.Arrived.First, Step: fold("rtp", p.Kind, decode.Sent, Relays, p.Arrived, "")}
	c.Time, c.Until.Time = b.packetSkew.Convert(c.Time, 1-p.Sender, 0), b.packetSkew.Convert(c.Until.Time, 1-p.Sender, 0)
	if c.At = p.Sent.First.At; len(p.Delays) > 0 {
		c.Delay = &p.Delays[len(p.Delays)/2]
	}
	switch {
	case p.Arrived.Count == 0 && p.Lost > 0:
		return nil // its Loss has a row
	case p.Arrived.Count == 0:
		c.Fate, c.Step = Untold, fold("rtp", p.Kind, decode.Sent, Relays, p.Sent, "none in "+b.Name(1-p.Sender)+"'s trace")
		c.Time, c.Until.Time = b.packetSkew.Convert(c.Time, p.Sender, 0), b.packetSkew.Convert(c.Until.Time, p.Sender, 0)
	case p.Inferred:
		c.Detail = "inferred"
	case p.Altered > 0:
		c.Detail = Count(p.Altered, "packet") + " changed on the way"
	}
	return []Crossing{c}
}

func (b *BothEnds) lossCrossing(loss *Loss) Crossing {
	c := Crossing{Side: loss.Sender, Fate: Lost, Hop: loss.Hop, Loss: loss, Step: Step{Kind: "rtp", Name: StepMedia, Lane: Lane{Role: Relays}, Count: loss.Packets}}
	c.Time, c.Until.Time = loss.From, loss.To
	var kinds []string
	for _, p := range b.Passages {
		if p.Sender == loss.Sender && p.Lost > 0 {
			kinds = append(kinds, p.Kind)
		}
	}
	if len(kinds) == 1 {
		c.Name = kinds[0]
	}
	switch {
	case loss.Apart:
		c.Detail = "on different relays"
	case loss.Scattered:
		c.Detail = "now and then"
	}
	return c
}

// Rates counts, for each period from a time on the first end's clock, the media that one end sent and that the other received.
func (b *BothEnds) Rates(sender int) (start time.Time, period time.Duration, sent, arrived []int) {
	const most = 240
	if !b.packetSkew.Known || !slices.ContainsFunc(b.Passages, func(p Passage) bool { return p.Sender == sender }) {
		return start, 0, nil, nil
	}
	w := way{BothEnds: b, sender: sender, out: b.Ends[sender].Call.Media, in: b.Ends[1-sender].Call.Media}
	out := w.out.RTP[decode.Sent]
	from, length := b.packetSkew.Convert(out.First.Time, sender, 1-sender), out.Last.Time.Sub(out.First.Time)
	period = (length/most/promptly + 1) * promptly
	if length < most*promptly/2 {
		period = promptly / 2
	}
	for i := range int(length / period) {
		s := stretch{from.Add(time.Duration(i) * period), from.Add(time.Duration(i+1) * period)}
		sent, arrived = append(sent, w.traffic(sender, w.out.Paths, s).Media[decode.Sent]), append(arrived, w.traffic(1-sender, w.in.Paths, s).Media[decode.Received])
	}
	return b.packetSkew.Convert(out.First.Time, sender, 0), period, sent, arrived
}

// Stopped reports whether an end's trace shows that it sent no media after the last that the other received.
func (b *BothEnds) Stopped(sender int) bool {
	from, to := b.Ends[sender], b.Ends[1-sender]
	if !from.showsMedia(decode.Sent) || to.Call.Media == nil || !b.packetSkew.Known {
		return false
	}
	last, heard := from.Call.Media.RTP[decode.Sent].Last.Time, b.packetSkew.Convert(to.Call.Media.RTP[decode.Received].Last.Time, 1-sender, sender)
	since := later(last, b.packetSkew.Convert(to.Call.Media.RTP[decode.Sent].First.Time, 1-sender, sender))
	// Where the clocks are in much doubt, packets that were lost can seem to have arrived.
	sure := b.packetSkew.Error <= inFlight
	return (last.IsZero() || sure && last.Sub(heard) < inFlight+b.packetSkew.Error) && from.Call.CaptureEnd.Sub(since) >= leastTail
}
