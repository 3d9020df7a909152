package text

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

var diffStyles = map[string]Style{
	model.VerdictSame: Green, model.VerdictChanged: Yellow, model.VerdictRegressed: Red,
	"fixed": Green, "better": Green, "worse": Red,
	model.RowAdded: Green, model.RowLost: Red, model.RowMoved: Yellow, model.RowIgnored: Dim,
	"+": Green, "-": Red, " ": Dim,
}

// Diff writes the comparison of two builds. verbose unfolds the timelines, and shows them for every pair.
func (p *Page) Diff(d *model.Diff, verbose bool) {
	p.Para(diffStyles[d.Verdict], d.Verdict+": ", Bold, d.Summary)
	p.Para(Dim, "  old  ", Plain, d.Old.Path+" ("+timeline.Count(d.Old.Calls, "call")+")")
	p.Para(Dim, "  new  ", Plain, d.New.Path+" ("+timeline.Count(d.New.Calls, "call")+")")
	if len(d.Pairs)+len(d.Unpaired) > 1 {
		p.Line()
		p.scenarios(d)
	}
	for i, pair := range d.Pairs {
		if verbose || len(pair.Changes)+len(pair.Standing)+len(pair.NotCompared) > 0 {
			p.Heading(fmt.Sprintf("%d · %s · %s", i+1, pair.Title, pair.Verdict))
			p.Pair(pair, verbose)
		}
	}
	for i, lone := range d.Unpaired {
		p.Heading(fmt.Sprintf("%d · %s · unpaired, only in %s · %s", len(d.Pairs)+i+1, lone.Title, lone.Side, lone.Verdict))
		p.Unpaired(lone)
	}
	if len(d.Outside) > 0 {
		p.Heading("Outside any call")
		p.Changes(d.Outside)
	}
	if verbose || d.Partial() {
		p.Notes(slices.Concat(d.Old.Notes, d.New.Notes))
	}
}

// scenarios writes a table of the pairs and the unpaired calls.
func (p *Page) scenarios(d *model.Diff) {
	type line struct{ verdict, title, gist string }
	var lines []line
	for _, pair := range d.Pairs {
		lines = append(lines, line{pair.Verdict, pair.Title, pair.Gist()})
	}
	for _, lone := range d.Unpaired {
		lines = append(lines, line{lone.Verdict, lone.Title, lone.Text})
	}
	const widestTitle = 40
	widest := 0
	for _, l := range lines {
		widest = min(widestTitle, max(widest, Columns(l.title)))
	}
	room := Width - len(strconv.Itoa(len(lines))) - len(model.VerdictRegressed) - widest - len("  ")*3
	rows := make([][]string, len(lines))
	for i, l := range lines {
		title := p.Paint(Plain, Clip(l.title, widestTitle))
		rows[i] = []string{strconv.Itoa(i + 1), p.Paint(diffStyles[l.verdict], l.verdict), title, strings.Join(Wrap(l.gist, room, room), "\n")}
	}
	p.Table("", []string{"#", "VERDICT", "SCENARIO", "WHERE THE BUILDS PART WAYS"}, rows)
}

// Pair writes what differs in one scenario, below its heading.
func (p *Page) Pair(pair *model.Pair, verbose bool) {
	if pair.Parting != nil {
		p.Para(Bold, "The builds part ways: ", Plain, pair.Parting.Text)
	} else if slices.ContainsFunc(pair.Rows, func(row model.DiffRow) bool { return row.Status != model.RowIgnored }) {
		p.Line("No step differs.")
	}
	if pooled := pair.Pooled(); pooled != "" {
		p.Para(Dim, "Pooled: ", Dim, pooled)
	}
	for _, group := range model.Groups {
		if changes := pair.ChangesBy(group.By); len(changes) > 0 {
			p.Line()
			p.Line(p.Paint(Bold, group.Heading))
			p.Changes(changes)
		}
	}
	if len(pair.Changes) > 0 || verbose {
		p.Line()
		p.SideBySide(pair, verbose)
	}
	p.measures(pair.Measures, verbose)
	if len(pair.Standing)+len(pair.NotCompared) > 0 {
		p.Line()
	}
	for _, c := range pair.Standing {
		p.Para(Dim, "In both: ", Dim, fmt.Sprintf("%s[%s]: %s", c.Severity, c.Rule, c.Sentence()))
	}
	for _, what := range pair.NotCompared {
		p.Para(Cyan, "Not compared: ", Plain, what)
	}
}

// Unpaired writes a scenario that only one build played, below its heading.
func (p *Page) Unpaired(lone model.Unpaired) {
	p.Para(Plain, "", Plain, lone.Text)
	p.Para(Dim, "Story: ", Plain, lone.Call.Story)
	for _, run := range lone.Runs {
		p.Para(Dim, "In:    ", Dim, run.Name())
	}
}

// Changes writes each change with its XML diff.
func (p *Page) Changes(changes []model.Change) {
	const leadWidth = len("changed outcome")
	indent := strings.Repeat(" ", len("  ")+leadWidth+len("  "))
	for _, c := range changes {
		style, text := Yellow, c.Sentence()
		if c.Verdict == model.VerdictRegressed {
			style = Red
		} else if c.Status == "fixed" || c.Status == "better" {
			style = Green
		}
		if c.Rule != "" {
			text = c.Rule + ": " + text
		}
		p.Para(style, "  "+Pad(c.Lead(), leadWidth)+"  ", Plain, text)
		for _, line := range c.XML {
			// A line that is too long goes on below, deeper than any child.
			depth := len(line.Text) - len(strings.TrimLeft(line.Text, " "))
			lead := indent + line.Op + " " + strings.Repeat(" ", min(depth, Width/4))
			const hang = "    "
			for i, piece := range Wrap(line.Text, Width-len(lead), Width-len(lead+hang)) {
				if i > 0 {
					piece = hang + piece
				}
				p.Line(p.Paint(diffStyles[line.Op], lead+piece))
			}
		}
	}
}

// SideBySide writes the two timelines of a pair.
func (p *Page) SideBySide(pair *model.Pair, unfolded bool) {
	const half = (Width - len("  ~ ") - len(" | ")) / 2
	heading := func(side string, run model.Run) string {
		name := []rune(model.Printable(run.Name()))
		// The end of a path says more than its start.
		if room := half - len(side); len(name) > room {
			name = append([]rune("…"), name[len(name)-room+1:]...)
		}
		return Pad(Clip(side+string(name), half), half)
	}
	p.Line(p.Paint(Bold, "    "+heading("old: ", pair.OldRuns[0])+" │ "+strings.TrimRight(heading("new: ", pair.NewRuns[0]), " ")))
	for _, stretch := range pair.Stretches(unfolded) {
		if stretch.Fold != "" {
			p.Line(p.Paint(Dim, Clip("  ⋯ "+model.Printable(stretch.Fold), Width)))
			continue
		}
		row := stretch.Row
		style := diffStyles[row.Status]
		if row.Status == model.RowSame {
			style = Plain
		}
		before, after := pair.Events(row)
		p.Line(p.Paint(style, "  "+row.Sign()+" "+Pad(halfRow(pair.Old, before, half), half)), " │ ", p.Paint(style, halfRow(pair.New, after, half)))
	}
}

func halfRow(call *model.Call, event *model.Event, width int) string {
	if event == nil {
		return ""
	}
	place := " " + event.At[0].String()
	step := fmt.Sprintf("%7s  %s", event.Seconds(), model.Printable(call.Arrow(event)))
	return Pad(Clip(step, width-len(place)), width-len(place)) + place
}

// measures writes a table of all measures, if one has moved.
func (p *Page) measures(measures []model.Measure, always bool) {
	var rows [][]string
	for _, m := range measures {
		status := ""
		if m.Status != model.VerdictSame {
			status, always = p.Paint(diffStyles[m.Status], m.Status), true
		}
		rows = append(rows, []string{m.Label, m.Value(m.Old), m.Value(m.New), status})
	}
	if always && len(rows) > 0 {
		p.Line()
		p.Table("    ", []string{"MEASURE", "OLD", "NEW", ""}, rows)
	}
}
