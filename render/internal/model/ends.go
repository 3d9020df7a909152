package model

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// Paired is what a call gains when the trace has its other end too. Both ends have the same, but for Both.Side.
type Paired struct {
	// Lost is the first of Both.Losses, or nil.
	Lost *Loss `json:"lost"`
	Both Both  `json:"both_ends"`
}

// Both is one call as its two clients saw it. Its offsets are on the first end's clock.
type Both struct {
	// Side is the index of this call in Ends.
	Side int    `json:"side"`
	Ends [2]End `json:"ends"`
	// JoinedBy is the evidence that the two are one call.
	JoinedBy string `json:"paired_by"`
	// Clock is nil when the two clocks cannot be compared.
	Clock *Skew `json:"clock"`
	// Unassigned is true when nothing shows which end each data channel belongs to.
	Unassigned bool `json:"channels_unassigned,omitempty"`
	// Cause is the one diagnosis of the pair, and CauseSide the end whose finding it is.
	Cause     *Diagnosis `json:"cause"`
	CauseSide int        `json:"cause_side"`
	Losses    []Loss     `json:"losses"`
	Streams   []Passage  `json:"streams"`
	Steps     []Crossing `json:"steps,omitzero"`
	Rates     []Rate     `json:"rates,omitzero"`
}

// An End is one of the two clients.
type End struct {
	Role    string   `json:"role"`
	JID     string   `json:"jid,omitempty"`
	Outcome string   `json:"outcome"`
	Relays  []string `json:"relays"`
	// Order is that of its call.
	Order int `json:"-"`
}

// A Skew is how far the second end's clock is ahead of the first's: see timeline.Skew.
type Skew struct {
	Offset  Millis `json:"offset_ms"`
	Error   Millis `json:"error_ms"`
	Shared  bool   `json:"shared"`
	OneWay  bool   `json:"one_way"`
	Stanzas int    `json:"stanzas"`
	Packets int    `json:"packets"`
}

// A Loss is something that one end sent and the other did not get.
type Loss struct {
	// What is "rtp" or "stanza". Sender is nil where nothing shows who called, and Hop where the traces do not prove it.
	What    string  `json:"what"`
	Sender  *string `json:"from"`
	Hop     *string `json:"hop"`
	Summary string  `json:"summary"`
	Action  string  `json:"action,omitempty"`
	Packets int     `json:"packets,omitempty"`
	Start   *Millis `json:"start_ms,omitempty"`
	// End is absent for a loss that lasts.
	End      *Millis `json:"end_ms,omitempty"`
	Inferred bool    `json:"inferred,omitempty"`
	Apart    bool    `json:"different_relays,omitempty"`
}

// A Passage is one stream on its way to the other end: see timeline.Passage.
type Passage struct {
	Sender   string `json:"from"`
	Kind     string `json:"kind"`
	SSRC     uint32 `json:"ssrc,omitempty"`
	Sent     int    `json:"sent"`
	Arrived  int    `json:"arrived"`
	Lost     int    `json:"lost"`
	Altered  int    `json:"changed"`
	Inferred bool   `json:"inferred,omitempty"`
	// Delay is the median, and LongestDelay the most.
	Delay        *Millis `json:"delay_ms,omitempty"`
	LongestDelay *Millis `json:"longest_delay_ms,omitempty"`
}

// A Crossing is one arrow of the ladder with both ends.
type Crossing struct {
	Offset *Millis `json:"offset_ms,omitempty"`
	// Side is the end that shows it, and Direction is seen from there.
	Side      int    `json:"side"`
	Direction string `json:"direction"`
	Kind      string `json:"kind"`
	Name      string `json:"name"`
	Detail    string `json:"detail,omitempty"`
	// Fate is absent for what passes only between one end and the server or a relay.
	Fate string `json:"fate,omitempty"`
	Hop  string `json:"hop,omitempty"`
	// At has its place at each end, or null.
	At      [2]*Place `json:"at"`
	Delay   *Millis   `json:"delay_ms,omitempty"`
	Count   int       `json:"count,omitempty"`
	Until   *Millis   `json:"until_ms,omitempty"`
	Added   []string  `json:"added,omitempty"`
	Changed []string  `json:"changed,omitempty"`
	Flags   []Flag    `json:"findings,omitempty"`
}

// A Flag is a finding whose fault is on a Crossing.
type Flag struct {
	Rule     string `json:"rule"`
	Severity string `json:"severity"`
}

// A Rate counts one direction's media, as sent and as arrived, for each Period from Start.
type Rate struct {
	Sender  string `json:"from"`
	Start   Millis `json:"start_ms"`
	Period  Millis `json:"period_ms"`
	Sent    []int  `json:"sent"`
	Arrived []int  `json:"arrived"`
}

type endsBuilder struct {
	*timeline.BothEnds
	verdict *rules.JointVerdict
}

func pairedOf(t *timeline.Timeline, verdict *rules.JointVerdict, depth Depth) *Paired {
	if t.Both == nil || verdict == nil {
		return nil
	}
	b := endsBuilder{t.Both, verdict}
	both := Both{Side: b.Side(t), JoinedBy: string(t.Call.PairedBy), Unassigned: t.Call.Unassigned, CauseSide: verdict.Side, Losses: []Loss{}, Streams: []Passage{}}
	for side, end := range b.Ends {
		both.Ends[side] = End{b.Role(side), end.Call.Self.String(), string(end.Outcome), NotNil(b.RelaysOf(side)), end.Call.Order}
	}
	if s := b.Skew; s.Known {
		both.Clock = &Skew{ToMillis(s.Offset), ToMillis(s.Error), s.Shared, s.OneWay, s.Stanzas, s.Packets}
	}
	if d := verdict.Cause; d != nil {
		both.Cause = &Diagnosis{Rule: d.Rule, Summary: d.Summary, Chain: []string{}, Next: d.Next, Basis: string(d.Basis), Further: d.Further}
	}
	for _, loss := range b.Losses {
		both.Losses = append(both.Losses, b.loss(loss))
	}
	for i := range b.Passages {
		both.Streams = append(both.Streams, b.passage(&b.Passages[i]))
	}
	if depth > Summary {
		both.Steps = b.steps()
	}
	for sender := range b.Ends {
		if start, period, sent, arrived := b.Rates(sender); depth == Full && len(sent) > 0 {
			both.Rates = append(both.Rates, Rate{b.Role(sender), ToMillis(start.Sub(b.Start())), ToMillis(period), sent, arrived})
		}
	}
	paired := &Paired{Both: both}
	if len(b.Losses) > 0 {
		first := b.loss(b.Losses[0])
		paired.Lost = &first
	}
	return paired
}

func (b endsBuilder) offset(at time.Time) *Millis {
	if !b.Timed() || at.IsZero() {
		return nil
	}
	return Some(ToMillis(at.Sub(b.Start())))
}

func (b endsBuilder) loss(source *timeline.Loss) Loss {
	loss := Loss{
		What: "rtp", Summary: sentence(source.Summary), Packets: source.Packets,
		Start: b.offset(source.From), End: b.offset(source.To), Inferred: source.Inferred, Apart: source.Apart,
	}
	if source.Stanza != nil {
		loss.What, loss.Action = "stanza", source.Stanza.Name()
	}
	if role := b.Role(source.Sender); role == string(timeline.Caller) || role == string(timeline.Callee) {
		loss.Sender = &role
	}
	if hop := string(source.Hop); hop != "" {
		loss.Hop = &hop
	}
	return loss
}

func (b endsBuilder) passage(p *timeline.Passage) Passage {
	passage := Passage{
		Sender: b.Role(p.Sender), Kind: p.Kind, SSRC: p.SSRC, Sent: p.Sent.Count, Arrived: p.Arrived.Count, Lost: p.Lost, Altered: p.Altered, Inferred: p.Inferred,
	}
	if n := len(p.Delays); n > 0 {
		passage.Delay, passage.LongestDelay = Some(ToMillis(p.Delays[n/2])), Some(ToMillis(p.Delays[n-1]))
	}
	return passage
}

func (b endsBuilder) steps() []Crossing {
	crossings := b.Crossings()
	steps := make([]Crossing, len(crossings))
	for i, c := range crossings {
		step := &steps[i]
		*step = Crossing{
			Offset: b.offset(c.Time), Side: c.Side, Direction: c.Dir.String(), Kind: c.Kind, Name: c.Name, Detail: c.Detail,
			Fate: string(c.Fate), Hop: string(c.Hop), Count: c.Count, Until: b.offset(c.Until.Time),
		}
		for side, mark := range map[int]correlate.Mark{c.Side: c.Mark, 1 - c.Side: c.Arrival} {
			if at := place(mark.At); !mark.IsZero() {
				step.At[side] = &at
			}
		}
		if c.Delay != nil {
			step.Delay = Some(ToMillis(*c.Delay))
		}
		if d := c.Delivery; d != nil {
			step.Added, step.Changed = d.Added, d.Changed
		}
	}
	for side, findings := range b.verdict.Findings {
		for _, f := range findings {
			for _, e := range f.Evidence {
				if i := b.rowOf(crossings, side, e, f); e.Primary && i >= 0 && !slices.Contains(steps[i].Flags, Flag{f.Rule, f.Severity.String()}) {
					steps[i].Flags = append(steps[i].Flags, Flag{f.Rule, f.Severity.String()})
				}
			}
		}
	}
	return steps
}

// rowOf finds the arrow that an end's evidence is on, or that of the stream which it is in, or returns -1.
func (b endsBuilder) rowOf(crossings []timeline.Crossing, side int, e rules.Evidence, f rules.Finding) int {
	if e.Stanza != nil {
		s := e.Stanza
		if s.Node.Tag == "ack" {
			s = cmp.Or(s.Request, s)
		}
		return slices.IndexFunc(crossings, func(c timeline.Crossing) bool {
			return c.Delivery != nil && (c.Delivery.Sent == s || c.Delivery.Arrived == s)
		})
	}
	for _, fits := range []func(timeline.Crossing) bool{
		func(c timeline.Crossing) bool { return c.Loss != nil && c.Loss == f.Loss() && e.Dir == decode.Received },
		func(c timeline.Crossing) bool {
			at := b.Skew.Convert(e.Time, side, 0)
			return c.Loss != nil && f.Severity == rules.Error && c.Side == side^int(e.Dir) && c.Time.Sub(at) < time.Second
		},
		func(c timeline.Crossing) bool { return c.Stanza == nil && c.Side == side && c.At == e.At },
		func(c timeline.Crossing) bool { return c.Kind == "rtp" && c.Side^int(c.Dir) == side^int(e.Dir) },
	} {
		if i := slices.IndexFunc(crossings, fits); i >= 0 {
			return i
		}
	}
	return -1
}
