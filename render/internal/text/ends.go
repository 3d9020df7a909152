package text

import (
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// endLanes are the columns of the four lanes. Each end has room beside it for a label.
var endLanes = [4]int{0, 19, 26, 45}

// BothTitle names a pair of calls in a heading.
func BothTitle(call *model.Call) string {
	if call.ID == "" {
		return "both ends"
	}
	return Clip(model.Printable(call.ID), Width/2) + " · both ends"
}

// Both writes the one story of a call whose two ends are in the trace.
func (p *Page) Both(both *model.Both) {
	if d := both.Cause; d != nil {
		p.Para(Red, fmt.Sprintf("%-7s ", d.Lead()+":"), Bold, d.Summary)
		p.Para(Bold, "Try:    ", Plain, d.Next)
		if d.Further != "" {
			p.Para(Bold, "Needs:  ", Plain, d.Further)
		}
	}
	for _, fact := range both.Facts() {
		lead, style := Dim, Dim
		if fact.Label == "Lost" {
			lead, style = Bold, Plain
		}
		p.Para(lead, fmt.Sprintf("%-7s ", fact.Label+":"), style, fact.Text)
	}
	p.Line()
	p.crossings(both)
	if header, rows := both.StreamTable(); len(rows) > 0 {
		for i := range header {
			header[i] = strings.ToUpper(header[i])
		}
		p.Line()
		p.Table("  ", header, rows)
	}
}

func endBlank(line rune) []rune {
	cells := []rune(strings.Repeat(" ", endLanes[model.SecondLane]+1))
	for _, column := range endLanes {
		cells[column] = line
	}
	return cells
}

func (p *Page) crossings(both *model.Both) {
	rows := both.Rows()
	clock, places := 0, [2]int{}
	for _, row := range rows {
		clock, places = max(clock, len(row.Seconds())), [2]int{max(places[0], len(row.Place(0))), max(places[1], len(row.Place(1)))}
	}
	left := func(offset, place string) string { return fmt.Sprintf("%*s  %*s ", clock, offset, places[0], place) }
	indent := len(left("", ""))
	header := []rune(strings.Repeat(" ", Width))
	for i, title := range both.Lanes() {
		copy(header[max(0, indent+endLanes[i]-len(title)/2):], []rune(title))
	}
	if clock > 0 {
		copy(header[clock-len("time"):], []rune("time"))
	}
	p.Line(p.Paint(Dim, strings.TrimRight(string(header), " ")))
	room := max(leastDetail, Width-indent-len(endBlank(' '))-places[1]-3)
	for _, row := range rows {
		if row.Pause > 0 {
			cells := endBlank('┊')
			copy(cells[3:endLanes[model.ServerLane]], []rune(timeline.Span(row.Pause)+" later"))
			p.Line(left("", ""), p.Paint(Dim, string(cells)))
		}
		style := Plain
		if severity := row.Severity(); severity != "note" {
			style = SeverityStyle(severity)
		}
		line := p.Paint(Dim, left(row.Seconds(), row.Place(0))) + p.Paint(style, crossingArrow(row)) + p.Paint(Dim, " "+Pad(row.Place(1), places[1]+2))
		var remarks []string
		for _, text := range Wrap(row.Remarks(), room, room) {
			if text != "" || len(row.Flags) == 0 {
				remarks = append(remarks, p.Paint(Plain, text))
			}
		}
		for _, flag := range row.Flags {
			remarks = append(remarks, p.Paint(SeverityStyle(flag.Severity), severityMarks[flag.Severity]+" "+flag.Rule))
		}
		for _, text := range remarks {
			p.Line(line, text)
			line = left("", "") + string(endBlank('│')) + Pad("", places[1]+3)
		}
	}
}

func crossingArrow(row model.CrossingRow) string {
	cells := endBlank('│')
	from, to, step, head := endLanes[row.From], endLanes[row.To], 1, '▶'
	if to < from {
		step, head = -1, '◀'
	}
	line := map[string]rune{"rtp": '═', "keepalive": '┄', "connection": '┄'}[row.Kind]
	if line == 0 {
		line = '─'
	}
	tip := to - step
	switch {
	case row.Short():
		tip, head = row.Stop(endLanes, 3), []rune(row.Sign())[0]
	case row.Kind == "connection":
		head = '×'
	}
	for i := from + step; i != tip; i += step {
		cells[i] = line
	}
	cells[tip] = head
	// The label goes beside the end that the row is of.
	const room = 13
	label := " " + Clip(model.Printable(row.Label()), room) + " "
	if row.Hop == string(timeline.Uplink) {
		label = " " + Clip(model.Printable(row.Label()), room-1) + " "
	}
	start := 2
	if !slices.Contains([]int{row.From, row.To}, model.FirstLane) || row.From == model.SecondLane {
		start = len(cells) - 2 - Columns(label)
	}
	return string(cells[:start]) + label + string(cells[start+Columns(label):])
}
