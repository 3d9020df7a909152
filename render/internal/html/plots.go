package html

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

const (
	// maxPlots bounds the streams of one direction that are plotted. The table lists them all.
	maxPlots = 16
	// maxResumes bounds the pauses of inferred media that are marked. The ladder shows them all.
	maxResumes = 6
	// keepalivesStopped is longer than any client waits between two.
	keepalivesStopped model.Millis = 5000
	// shortestAxis keeps a call of one packet from filling the page with it.
	shortestAxis model.Millis = 1000
)

// plots are a call's media on one time axis.
type plots struct {
	axis       axis
	Ticks      []tick
	Marks      []mark
	MarkHeight int
	Phases     []band
	Parties    []party
	Legend     []look
	Tracks     []track
	Keepalives []keepalives
	// Omitted counts the streams past maxPlots.
	Omitted int
}

type keepalives struct {
	Relay string
	// Path has a stroke for each keepalive, and Rest covers those that were counted but whose times were not kept.
	Path string
	Rest *band
	// Stopped is the rest of the call, where they end well before it.
	Stopped *band
}

// plotsOf returns nil where there is nothing to plot, or where an empty plot would claim too much.
func plotsOf(call *model.Call) *plots {
	packets := true
	if len(call.Streams) == 0 {
		contacted := slices.ContainsFunc(call.Relays, func(r model.Relay) bool { return r.Contacted })
		expected := call.Outcome == "answered" || call.Hides(model.NotShownSignalling) && contacted
		flowed := slices.ContainsFunc(call.Events, func(e model.Event) bool { return e.Kind == "rtp" })
		packets = call.Timed && !call.Hides(model.NotShownPackets) && (expected || flowed)
	}
	if !packets && len(call.Spells) == 0 {
		return nil
	}
	p := &plots{Marks: marksOf(call)}
	p.axis = axisOf(call, p.Marks)
	p.Ticks, p.MarkHeight = p.axis.ticks(), p.axis.place(p.Marks)
	for _, phase := range call.Phases {
		p.Phases = append(p.Phases, p.axis.band(phase.Start, phase.End, phase.Name))
	}
	if p.addParties(call); !packets {
		return p
	}
	for _, direction := range []string{"sent", "received"} {
		p.addDirection(call, direction)
	}
	legible := !call.Hides(model.NotShownHeaders) && !call.Hides(model.NotShownSTUNDetail)
	for i, relay := range call.Relays {
		// A relay that was only probed once would add a line that says nothing.
		if len(relay.Keepalives) > 1 || relay.Carried && (legible || len(relay.Keepalives) > 0) {
			p.Keepalives = append(p.Keepalives, p.keepalives(call, i))
		}
	}
	return p
}

func axisOf(call *model.Call, marks []mark) axis {
	a := axis{end: shortestAxis}
	for _, m := range marks {
		a.include(m.at)
	}
	for _, phase := range call.Phases {
		a.include(phase.Start, phase.End)
	}
	for _, spell := range call.Spells {
		a.include(spell.Start, *cmp.Or(spell.End, &spell.Start))
	}
	for _, s := range call.Streams {
		a.include(s.Start, s.End)
	}
	for _, relay := range call.Relays {
		a.include(relay.Keepalives...)
	}
	for _, event := range call.Events {
		if event.Offset != nil && event.Until != nil {
			a.include(*event.Offset, *event.Until)
		}
	}
	a.end += (a.end - a.start) / 100
	return a
}

func marksOf(call *model.Call) []mark {
	var marks []mark
	add := func(i int, label string) {
		at := call.Events[i].Offset
		marks = append(marks, mark{at: *at, Label: label, Title: label + " at " + model.Offset(at, 3), Step: &i})
	}
	accepted, rejected, ended, resumes := false, false, false, 0
	for i, event := range call.Events {
		switch action := event.Tag == "call"; {
		case event.Offset == nil:
		case action && event.Action == "accept" && !accepted:
			accepted = true
			add(i, "accept")
		case action && event.Action == "reject" && !rejected && call.Outcome == "rejected":
			rejected = true
			add(i, "reject")
		case action && event.Action == "terminate" && !ended && *event.Offset >= callEnd(call):
			// An earlier terminate only stops another device from ringing.
			ended = true
			add(i, "terminate")
		case event.Name == timeline.StepMediaResumes && len(call.Streams) == 0 && resumes < maxResumes:
			resumes++
			add(i, phrase(event.Direction, event.Name, event.Detail))
		}
	}
	for i := range call.Findings {
		f := &call.Findings[i]
		if e := keyEvidence(f, func(e model.Evidence) bool { return e.Offset != nil }); e != nil {
			marks = append(marks, mark{at: *e.Offset, Label: sign(f.Severity) + " " + f.Rule, Title: f.Message, Severity: f.Severity, Step: e.Event})
		}
	}
	return marks
}

// callEnd is when the call's last phase is over, or 0.
func callEnd(call *model.Call) model.Millis {
	if len(call.Phases) == 0 {
		return 0
	}
	return call.Phases[len(call.Phases)-1].End
}

func (p *plots) keepalives(call *model.Call, relayIndex int) keepalives {
	relay := call.Relays[relayIndex]
	view := keepalives{Relay: cmp.Or(relay.Name, relay.Address)}
	var path strings.Builder
	for _, at := range relay.Keepalives {
		fmt.Fprintf(&path, "M%s 25v50", number(p.axis.x(at)))
	}
	view.Path = path.String()
	if len(relay.Keepalives) == 0 {
		return view
	}
	last := slices.Max(relay.Keepalives)
	for i := range call.Events {
		event := &call.Events[i]
		if event.Kind == "keepalive" && event.Relay != nil && *event.Relay == relayIndex && event.Until != nil && *event.Until > last+notableSilence {
			view.Rest = model.Some(p.axis.band(last, *event.Until, "more keepalives"))
			last = *event.Until
		}
	}
	if end := p.talkEnd(call); relay.Carried && end-last >= keepalivesStopped {
		view.Stopped = model.Some(p.noneFor(last, end))
	}
	return view
}
