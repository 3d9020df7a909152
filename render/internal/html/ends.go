package html

import (
	"fmt"
	"slices"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// endLanes are where the four lanes of the ladder with both ends stand, in pixels.
var endLanes = [4]int{laneMargin, laneMargin + 170, laneMargin + 260, laneMargin + 430}

type bothView struct {
	*model.Both
	diagram
	Rows []crossing
	// Left counts the rows past maxRows.
	Left   int
	Ticks  []tick
	Ways   []way
	Header []string
	Table  [][]string
}

type crossing struct {
	model.CrossingRow
	Break               string
	Shaft, Head, Spoken string
	// Text is the label, which stands at X by its Anchor. Tip is where a short arrow ends.
	Text, Anchor string
	X, Tip       int
}

// A way is one direction's media, as sent and as arrived.
type way struct {
	Title, About  string
	Sent, Arrived *curve
	Losses        []band
}

func bothViewOf(call *model.Call) *bothView {
	if call.Paired == nil {
		return nil
	}
	both := &call.Both
	view := &bothView{Both: both, diagram: diagram{Width: endLanes[model.SecondLane] + laneMargin}}
	for i, label := range both.Lanes() {
		view.diagram.Lanes = append(view.diagram.Lanes, lane{endLanes[i], label, label})
	}
	for i, row := range both.Rows() {
		if i < maxRows || row.Short() || len(row.Flags) > 0 {
			view.Rows = append(view.Rows, crossingOf(row, both.Lanes()))
		} else {
			view.Left += row.Times
		}
	}
	view.Header, view.Table = both.StreamTable()
	view.plot()
	return view
}

// Diagram is the lanes, whose name the model has a method of.
func (v *bothView) Diagram() diagram { return v.diagram }

func crossingOf(row model.CrossingRow, lanes [4]string) crossing {
	const inset, shortBy = 14, 22
	c := crossing{CrossingRow: row, Text: clip(row.Label(), labelRunes-6), Anchor: "start", X: endLanes[model.FirstLane] + inset}
	if row.From == model.SecondLane || row.From != model.FirstLane && row.To == model.SecondLane {
		c.Anchor, c.X = "end", endLanes[model.SecondLane]-inset
	}
	if row.Pause > 0 {
		c.Break = timeline.Span(row.Pause) + " later"
	}
	from, to, back := endLanes[row.From], endLanes[row.To], -arrowHead
	if to < from {
		back = arrowHead
	}
	c.Spoken = fmt.Sprintf("%s from %s to %s", c.Text, lanes[row.From], lanes[row.To])
	if row.Short() {
		c.Tip = row.Stop(endLanes, shortBy)
		c.Shaft, c.Spoken = fmt.Sprintf("M%d %dH%d", from, arrowY, c.Tip+back), c.Spoken+", not seen to arrive"
		return c
	}
	if c.Shaft = fmt.Sprintf("M%d %dH%d", from, arrowY, to+back); row.Kind != "connection" {
		c.Head = fmt.Sprintf("M%d %dl%d -4v8z", to, arrowY, back)
	}
	return c
}

func (v *bothView) plot() {
	p := &plots{axis: axis{end: shortestAxis}}
	end := func(r model.Rate) model.Millis { return r.Start + model.Millis(len(r.Sent))*r.Period }
	for _, r := range v.Rates {
		p.axis.include(r.Start, end(r))
	}
	p.axis.end += (p.axis.end - p.axis.start) / 100
	v.Ticks = p.axis.ticks()
	for _, r := range v.Rates {
		span := model.Stream{Start: r.Start, End: end(r), Series: &model.Series{Period: r.Period}}
		perSecond := func(counts []int) (values []float64) {
			for _, n := range counts {
				values = append(values, 1000*float64(n)/float64(r.Period))
			}
			return values
		}
		sent, arrived := perSecond(r.Sent), perSecond(r.Arrived)
		top := max(leastRate, slices.Max(sent), slices.Max(arrived))
		receiver := v.Ends[slices.IndexFunc(v.Ends[:], func(e model.End) bool { return e.Role != r.Sender })]
		w := way{Title: r.Sender + " → " + receiver.Role, Sent: p.curve(span, sent, top), Arrived: p.curve(span, arrived, top)}
		if slices.ContainsFunc(v.Streams, func(s model.Passage) bool { return s.Sender == r.Sender && s.Inferred }) {
			w.About = "encrypted records"
		}
		for _, row := range v.Both.Rows() {
			if row.Kind != "rtp" || row.Fate != string(timeline.Lost) || v.Ends[row.Side].Role != r.Sender || row.Offset == nil {
				continue
			}
			to := end(r)
			if row.Until != nil {
				to = *row.Until
			}
			w.Losses = append(w.Losses, p.axis.band(*row.Offset, max(to, *row.Offset), row.Remarks()))
		}
		v.Ways = append(v.Ways, w)
	}
}
