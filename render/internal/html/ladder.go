package html

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// The ladder's geometry, in pixels. Each row is an SVG of its own over one set of lifelines, so
// that the text beside it can wrap and a page can break between rows.
const (
	laneMargin = 38
	// labelGap is between the client and the next lane. Every arrow has the client at one end, so its label goes there.
	labelGap   = 132
	laneGap    = 78
	arrowY     = 20
	arrowHead  = 8
	labelRunes = 26
	laneRunes  = 10
)

// maxRows bounds the rows of a ladder that are drawn. Rows with a finding are drawn past it too.
const maxRows = 2000

// A diagram is the lanes that arrows are drawn between.
type diagram struct {
	Lanes []lane
	Width int
}

type lane struct {
	X            int
	Label, Title string
}

func laneX(index int) int {
	if index == 0 {
		return laneMargin
	}
	return laneMargin + labelGap + (index-1)*laneGap
}

func diagramOf(lanes []model.Lane) diagram {
	d := diagram{Width: laneX(max(1, len(lanes)-1)) + laneMargin}
	for i, l := range lanes {
		d.Lanes = append(d.Lanes, lane{laneX(i), clip(l.Label, laneRunes), phrase(l.Label, l.JID)})
	}
	return d
}

// An arrow is a step between the client and another lane.
type arrow struct {
	Width       int
	Kind, Label string
	// Shaft and Head are SVG paths.
	Shaft, Head string
	// Spoken says in words what the arrow's direction and length show.
	Spoken string
}

func (d diagram) arrow(event *model.Event, label string, laneIndex int) arrow {
	a := arrow{Width: d.Width, Kind: event.Kind, Label: clip(label, labelRunes)}
	other := "the other side"
	if laneIndex >= 0 && laneIndex < len(d.Lanes) {
		other = d.Lanes[laneIndex].Label
	}
	from, to, back := laneX(0), laneX(max(1, laneIndex)), -arrowHead
	a.Spoken = a.Label + " to " + other
	if event.Direction == "received" {
		from, to, back = to, from, arrowHead
		a.Spoken = a.Label + " from " + other
	}
	a.Shaft = fmt.Sprintf("M%d %dH%d", from, arrowY, to+back)
	a.Head = fmt.Sprintf("M%d %dl%d -4v8z", to, arrowY, back)
	if event.Kind == "connection" {
		// Either end may have closed it.
		a.Head, a.Spoken = "", a.Label
		a.Shaft = fmt.Sprintf("M%d %dH%d", from, arrowY, to)
	}
	return a
}

type ladder struct {
	diagram
	Timed bool
	// Unit is what the numbers beside the rows count: "frame", "line" or both.
	Unit string
	// Unfolded is nil if nothing is folded.
	Folded, Unfolded []row
}

type row struct {
	Step                       int
	Time, Place, Reply, Detail string
	Arrow                      arrow
	Flags                      []*model.Finding
	// Severity is the worst of Flags.
	Severity string
	// Break says what is squeezed out before the row.
	Break string
}

func (d diagram) row(call *model.Call, r model.Row, laneIndex int) row {
	view := row{
		Step: r.Index, Time: r.Event.Seconds(),
		Detail: r.Detail(), Arrow: d.arrow(r.Event, r.LabelIn(labelRunes), laneIndex),
	}
	view.Flags, view.Severity = flags(call, r.Event)
	return view
}

func ladderOf(call *model.Call) ladder {
	l := ladder{diagram: diagramOf(call.Lanes), Timed: call.Timed, Unit: "frame"}
	inCapture := func(event model.Event) bool { return event.At[0].Frame > 0 }
	if !slices.ContainsFunc(call.Events, inCapture) {
		l.Unit = "line"
	}
	folded := call.Rows(false)
	l.Folded = l.rows(call, folded)
	if len(folded) < len(call.Events) {
		l.Unfolded = l.rows(call, call.Rows(true))
	}
	return l
}

// drawn reports whether an event is within maxRows, has a finding, or is the call's last.
func drawn(call *model.Call, index int) bool {
	return index < maxRows || index == len(call.Events)-1 || len(call.Events[index].Findings) > 0
}

func (l ladder) rows(call *model.Call, source []model.Row) []row {
	var rows []row
	left := 0
	for i, r := range source {
		if !drawn(call, r.Index) && i < len(source)-1 {
			left += r.Times
			continue
		}
		view := l.row(call, r, r.Event.Lane)
		view.Place, view.Reply = r.Event.At[0].Number(), call.Reply(r)
		if l.Unit == "frame" && r.Event.At[0].Frame == 0 {
			view.Place = "L" + view.Place
		}
		if left > 0 {
			view.Break = strconv.Itoa(left) + " left out"
		} else if r.Pause > 0 {
			view.Break = timeline.Span(r.Pause) + " later"
		}
		rows, left = append(rows, view), 0
	}
	return rows
}

// flags finds the findings whose fault is on an event, and the worst severity among them.
func flags(call *model.Call, event *model.Event) (found []*model.Finding, severity string) {
	var values []model.Finding
	for _, rule := range event.Findings {
		if f := call.Finding(rule); f != nil {
			found, values = append(found, f), append(values, *f)
		}
	}
	return found, model.Worst(values)
}
