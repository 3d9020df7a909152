package model

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

var laneOrder = []timeline.Role{
	timeline.Client, timeline.Server, timeline.Caller, timeline.Callee, timeline.Peer,
	timeline.Participant, timeline.Sibling, timeline.Relays, timeline.Direct,
}

func (b *builder) events(findings []rules.Finding) {
	steps := withMarks(b.t.Steps(), findings)
	lanes := b.lanes(steps)
	b.eventOf, b.markOf = map[*correlate.Stanza]int{}, map[decode.Location]int{}
	for i, step := range steps {
		if step.Stanza != nil {
			b.eventOf[step.Stanza] = i
		} else if _, taken := b.markOf[step.At]; !taken && step.Kind != "connection" {
			b.markOf[step.At] = i
		}
	}
	b.call.Events = make([]Event, len(steps))
	for i, step := range steps {
		event := &b.call.Events[i]
		*event = Event{
			Time: step.Time.UTC(), Offset: b.offset(step.Time), Direction: step.Dir.String(), Kind: step.Kind,
			Name: step.Name, Label: step.Label, Detail: step.Detail, Lane: slices.Index(lanes, step.Lane), At: []Place{place(step.At)},
			Count: step.Count, Until: b.offset(step.Until.Time),
		}
		if !step.Answer.IsZero() && !step.Answer.Time.Before(step.Time) {
			event.Delay = Some(ToMillis(step.Answer.Time.Sub(step.Time)))
		}
		for j := range b.t.Relays {
			if step.Relay == &b.t.Relays[j] {
				event.Relay = &j
			}
		}
		if step.Stanza != nil {
			b.stanza(event, step.Stanza)
		}
	}
}

func (b *builder) stanza(event *Event, s *correlate.Stanza) {
	event.Tag, event.Action, event.ID = s.Node.Tag, s.Name(), s.Node.Attr("id")
	for _, at := range s.Also {
		event.At = append(event.At, place(at))
	}
	if request, found := b.eventOf[s.Request]; found {
		event.Request = &request
		if b.call.Timed {
			event.Delay = Some(ToMillis(max(0, s.Time.Sub(s.Request.Time))))
		}
	}
	if b.depth == Full {
		event.XML = decode.XML(s.Node)
	}
}

// withMarks gives a row of its own to each packet that a finding points at and that folding hid.
func withMarks(steps []timeline.Step, findings []rules.Finding) []timeline.Step {
	for _, f := range findings {
		for _, e := range f.Evidence {
			shown := func(step timeline.Step) bool { return step.Stanza == nil && step.At == e.At }
			if e.Stanza != nil || !e.Primary || slices.ContainsFunc(steps, shown) {
				continue
			}
			mark := timeline.Step{Mark: e.Mark, Kind: "mark", Name: e.Label, Dir: e.Dir, Lane: timeline.Lane{Role: timeline.Relays}}
			i := slices.IndexFunc(steps, func(step timeline.Step) bool { return step.Time.After(e.Time) })
			if i < 0 {
				i = len(steps)
			}
			steps = slices.Insert(steps, i, mark)
		}
	}
	return steps
}

func (b *builder) lanes(steps []timeline.Step) []timeline.Lane {
	lanes := []timeline.Lane{{Role: timeline.Client, JID: b.t.Call.Self}}
	if len(b.t.Call.Stanzas) > 0 {
		lanes = append(lanes, timeline.Lane{Role: timeline.Server})
	}
	for _, step := range steps {
		if !slices.Contains(lanes, step.Lane) {
			lanes = append(lanes, step.Lane)
		}
	}
	account := func(lane timeline.Lane) int { return slices.Index(b.t.Members, b.t.Member(lane.JID)) }
	slices.SortStableFunc(lanes, func(x, y timeline.Lane) int {
		return cmp.Or(slices.Index(laneOrder, x.Role)-slices.Index(laneOrder, y.Role), account(x)-account(y), x.JID.Device-y.JID.Device)
	})
	for _, lane := range lanes {
		label := string(lane.Role)
		switch lane.Role {
		case timeline.Participant:
			label = b.partyOf(lane.JID)
		case timeline.Sibling:
			label = "own"
		default:
		}
		if lane.Role != timeline.Client && (lane.JID.Device != 0 || lane.Role == timeline.Sibling) {
			label += ":" + strconv.Itoa(lane.JID.Device)
		}
		b.call.Lanes = append(b.call.Lanes, Lane{string(lane.Role), label, lane.JID.String()})
	}
	return lanes
}
