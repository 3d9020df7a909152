package text

import (
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

const (
	// labelRoom is the distance from the client's lane to the next, which holds the arrows' labels.
	labelRoom   = 20
	labelLength = labelRoom - 5
	// maxLanes is how many lanes fit. Further devices share the last lane before the relay's.
	maxLanes = 7
	// leastDetail is the narrowest that the column of details gets before it goes under the arrow.
	leastDetail = 20
)

// A grid is the columns of one call's ladder.
type grid struct {
	call *model.Call
	// lanes holds the column of each lane, counted from the client's.
	lanes              []int
	titles             []string
	time, place, reply int
	// unit is what the numbers in the margin count: frames, or lines where there is no capture.
	unit string
}

func newGrid(call *model.Call, rows []model.Row) *grid {
	g := &grid{call: call, place: len("frame"), unit: "line"}
	if slices.ContainsFunc(call.Events, func(e model.Event) bool { return e.At[0].Frame > 0 }) {
		g.unit = "frame"
	}
	surplus := len(call.Lanes) - maxLanes
	lastDevice := len(call.Lanes) - 1
	for lastDevice > 0 && call.Lanes[lastDevice].JID == "" {
		lastDevice--
	}
	column := 0
	for i, lane := range call.Lanes {
		title := lane.Label
		if i > 1 && lane.Role == call.Lanes[i-1].Role && len(call.Lanes) > 4 && lane.Role != string(timeline.Participant) {
			title = title[max(0, strings.IndexByte(title, ':')):]
		}
		switch {
		case i == 1:
			column = labelRoom
		case i > lastDevice-surplus && i <= lastDevice:
			g.titles[i-1], title = "", "others"
			g.lanes = append(g.lanes, column)
			g.titles = append(g.titles, title)
			continue
		case i > 1:
			column += (len(g.titles[i-1])+1)/2 + len(title)/2 + 1
		}
		g.lanes, g.titles = append(g.lanes, column), append(g.titles, title)
	}
	for _, row := range rows {
		g.time = max(g.time, len(row.Event.Seconds()))
		g.place = max(g.place, len(g.placeOf(row.Event)))
		g.reply = max(g.reply, len(call.Reply(row)))
	}
	return g
}

// placeOf gives a bare number when the ladder is of frames or lines alone, and marks lines with L among frames.
func (g *grid) placeOf(event *model.Event) string {
	var places []string
	for _, at := range event.At {
		if at.Line > 0 && g.unit != "line" {
			places = append(places, "L"+at.Number())
		} else {
			places = append(places, at.Number())
		}
	}
	return strings.Join(places, "/")
}

func (g *grid) margin(offset, place string) string {
	return fmt.Sprintf("%*s  %*s  ", g.time, offset, g.place, place)
}

func (g *grid) width() int { return g.lanes[len(g.lanes)-1] + 1 }

func (g *grid) blank(line rune) []rune {
	cells := []rune(strings.Repeat(" ", g.width()))
	for _, column := range g.lanes {
		cells[column] = line
	}
	return cells
}

func (g *grid) header() string {
	cells := []rune(strings.Repeat(" ", g.width()+labelRoom))
	for i, title := range g.titles {
		copy(cells[max(0, g.lanes[i]-len(title)/2):], []rune(title))
	}
	offset := ""
	if g.time > 0 {
		offset = "time"
	}
	return g.margin(offset, g.unit) + string(cells)
}

// arrow draws a row between the lanes, and returns it split around its label.
func (g *grid) arrow(row model.Row) (before, label, after string) {
	event, cells := row.Event, g.blank('│')
	end := g.lanes[event.Lane]
	line := '─'
	switch event.Kind {
	case "rtp":
		line = '═'
	case "keepalive", "rtcp", "mark", "connection":
		line = '┄'
	}
	for i := 1; i < end; i++ {
		cells[i] = line
	}
	switch {
	case event.Kind == "connection":
		cells[end-1] = '×'
	case event.Direction == "sent":
		cells[end-1] = '▶'
	default:
		cells[1] = '◀'
	}
	if event.Kind != "mark" {
		label = " " + Clip(model.Printable(row.LabelIn(labelLength)), labelLength) + " "
	}
	return string(cells[:2]), label, string(cells[2+Columns(label):])
}

func (p *Page) ladder(call *model.Call, verbose bool) {
	call = call.Compact()
	rows := call.Rows(verbose)
	if len(rows) == 0 || len(call.Lanes) < 2 {
		return
	}
	g := newGrid(call, rows)
	p.Line(p.Paint(Dim, strings.TrimRight(g.header(), " ")))
	for _, row := range rows {
		if row.Pause > 0 {
			cells := g.blank('┊')
			copy(cells[3:labelRoom], []rune(timeline.Span(row.Pause)+" later"))
			p.Line(g.margin("", ""), p.Paint(Dim, string(cells)))
		}
		p.row(g, row)
		if verbose {
			for line := range strings.Lines(row.Event.XML) {
				p.xmlLine(g.margin("", "")+"│ ", strings.TrimRight(line, "\n"))
			}
		}
	}
}

func (p *Page) xmlLine(margin, line string) {
	indent := strings.Repeat(" ", len(line)-len(strings.TrimLeft(line, " ")))
	room := Width - Columns(margin) - len(indent)
	for i, part := range Wrap(line, room, room-4) {
		if i > 0 {
			part = "    " + part
		}
		p.Line(margin, p.Paint(Dim, indent+part))
	}
}

var severityMarks = map[string]string{"error": "✖", "warning": "▲", "note": "•"}

// A remark is one line to the right of the lanes.
type remark struct {
	style Style
	text  string
}

func columnsOf(line []remark) int {
	columns := 0
	for _, r := range line {
		columns += Columns(r.text)
	}
	return columns
}

func (p *Page) row(g *grid, row model.Row) {
	event := row.Event
	arrowStyle, labelStyle := Plain, Plain
	if event.Tag == "call" {
		labelStyle = Bold
	}
	if len(event.Findings) > 0 {
		if severity := g.call.Finding(event.Findings[0]).Severity; severity != "note" {
			arrowStyle, labelStyle = SeverityStyle(severity), SeverityStyle(severity)
		}
	}
	before, label, after := g.arrow(row)
	left := p.Paint(Dim, g.margin(event.Seconds(), g.placeOf(event))) +
		p.Paint(arrowStyle, before) + p.Paint(labelStyle, label) + p.Paint(arrowStyle, after)
	for _, remarks := range g.remarks(row) {
		line := []string{left, " "}
		for _, r := range remarks {
			line = append(line, p.Paint(r.style, r.text))
		}
		p.Line(line...)
		left = g.margin("", "") + string(g.blank('│'))
	}
}

// remarks lays out a row's reply, details and findings, as at least one line.
func (g *grid) remarks(row model.Row) [][]remark {
	room := max(Width-len(g.margin("", ""))-g.width()-1, leastDetail)
	reply, detail := g.call.Reply(row), row.Detail()
	if row.Event.Tag == "call" && row.LabelIn(labelLength) != row.Label() {
		// Two long names can begin alike.
		detail = strings.TrimSuffix(row.Event.Name+", "+detail, ", ")
	}
	// Replies keep a column of their own where there is room for one.
	gutter := g.reply + 2
	if g.reply == 0 || room-gutter < leastDetail {
		gutter, reply, detail = 0, "", strings.Trim(reply+", "+detail, ", ")
	}
	var lines [][]remark
	if row.Event.Kind == "mark" {
		detail, gutter = row.Event.Name, 0
	}
	add := func(style Style, text string) {
		indent := min(gutter, max(0, room-Columns(text)))
		if reply != "" && indent <= len(reply) {
			lines, reply = append(lines, []remark{{Dim, reply}}), ""
		}
		lines, reply = append(lines, []remark{{Dim, Pad(reply, indent)}, {style, text}}), ""
	}
	if detail != "" || len(row.Event.Findings) == 0 {
		for _, line := range Wrap(detail, room-gutter, room-gutter) {
			add(Plain, line)
		}
	}
	for _, rule := range row.Event.Findings {
		severity := g.call.Finding(rule).Severity
		style, text := SeverityStyle(severity), severityMarks[severity]+" "+rule
		if n := len(lines) - 1; n >= 0 && columnsOf(lines[n])+2+Columns(text) <= room {
			lines[n] = append(lines[n], remark{style, "  " + text})
		} else {
			add(style, text)
		}
	}
	return lines
}
