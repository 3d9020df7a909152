package render

import (
	"cmp"
	"slices"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/text"
)

var setupTimings = [...]string{"offer_to_ack", "offer_to_ring", "offer_to_accept", "accept_to_media", "offer_to_media"}

// A fleetTally is what the summary needs of calls: a few counters, and a number for each timing.
type fleetTally struct {
	traces, unreadable int
	outcomes, causes   shares
	timings            [len(setupTimings)][]model.Millis
}

func (t *fleetTally) count(input string, call *model.Call) {
	t.outcomes.add(text.Share{Name: call.Outcome, Calls: 1, Example: input})
	if call.Diagnosis != nil {
		t.causes.add(text.Share{Name: call.Diagnosis.Rule, Calls: 1, Example: input})
	}
	for i, name := range setupTimings {
		if value, known := call.Timings[name]; known {
			t.timings[i] = append(t.timings[i], value)
		}
	}
}

func (t *fleetTally) merge(other *fleetTally) {
	t.traces += other.traces
	t.unreadable += other.unreadable
	t.outcomes.add(other.outcomes...)
	t.causes.add(other.causes...)
	for i := range t.timings {
		t.timings[i] = append(t.timings[i], other.timings[i]...)
	}
}

func (t *fleetTally) summary() text.FleetSummary {
	summary := text.FleetSummary{
		Traces: t.traces, Unreadable: t.unreadable, Calls: t.outcomes.calls(), Broken: t.causes.calls(),
		Outcomes: t.outcomes.ranked(), Causes: t.causes.ranked(), Timings: []text.Spread{},
	}
	for i, values := range t.timings {
		if len(values) == 0 {
			continue
		}
		slices.Sort(values)
		at := func(percent int) model.Millis { return values[(percent*len(values)+99)/100-1] }
		summary.Timings = append(summary.Timings, text.Spread{Name: setupTimings[i], Calls: len(values), P50: at(50), P90: at(90), P99: at(99), Max: at(100)})
	}
	return summary
}

// shares is never longer than the list of rules.
type shares []text.Share

func (s *shares) add(more ...text.Share) {
	for _, share := range more {
		if i := slices.IndexFunc(*s, func(known text.Share) bool { return known.Name == share.Name }); i >= 0 {
			(*s)[i].Calls += share.Calls
		} else {
			*s = append(*s, share)
		}
	}
}

func (s *shares) calls() (n int) {
	for _, share := range *s {
		n += share.Calls
	}
	return n
}

func (s *shares) ranked() []text.Share {
	slices.SortFunc(*s, func(a, b text.Share) int { return cmp.Or(b.Calls-a.Calls, cmp.Compare(a.Name, b.Name)) })
	return model.NotNil(*s)
}
