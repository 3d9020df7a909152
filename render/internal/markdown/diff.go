package markdown

import (
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

const (
	// maxComment is a little under the 65,536 characters that GitHub takes in a comment.
	maxComment = 60_000
	// maxScenarios is the length of the table that opens a diff.
	maxScenarios = 100
)

// Diff draws the comparison of two builds as a comment on a pull request. Unless verbose, it folds
// the timelines and leaves out the scenarios that would make the comment too long.
func Diff(d *model.Diff, verbose bool) []byte {
	var p page
	p.blockf("## calltrace diff: %s", d.Verdict)
	p.blockf("%s", d.Summary)
	p.linef("- **Old:** %s (%s)", d.Old.Path, timeline.Count(d.Old.Calls, "call"))
	p.blockf("- **New:** %s (%s)", d.New.Path, timeline.Count(d.New.Calls, "call"))
	var rows [][]string
	for _, pair := range d.Pairs {
		rows = append(rows, []string{strconv.Itoa(len(rows) + 1), pair.Verdict, pair.Title, pair.Gist()})
	}
	for _, lone := range d.Unpaired {
		rows = append(rows, []string{strconv.Itoa(len(rows) + 1), lone.Verdict, lone.Title + " (unpaired, only in " + lone.Side + ")", lone.Text})
	}
	omitted := false
	if len(rows) > maxScenarios && !verbose {
		rows, omitted = rows[:maxScenarios], true
	}
	p.table([]string{"No.", "Verdict", "Scenario", "Where the builds part ways"}, rows)
	section := func(draw func()) {
		before := p.Len()
		if draw(); p.Len() > maxComment && !verbose {
			p.Truncate(before)
			omitted = true
		}
	}
	for i, pair := range d.Pairs {
		if verbose || len(pair.Changes)+len(pair.Standing)+len(pair.NotCompared) > 0 {
			section(func() { p.pair(i, pair, verbose) })
		}
	}
	if len(d.Outside) > 0 {
		section(func() {
			p.blockf("### Outside any call")
			p.changes(d.Outside)
		})
	}
	if verbose || d.Partial() {
		section(func() { p.list("Note", slices.Concat(d.Old.Notes, d.New.Notes)) })
	}
	if omitted {
		p.blockf("Some details are left out to fit a comment. `calltrace diff -v` gives them all.")
	}
	return p.Bytes()
}

func (p *page) pair(index int, pair *model.Pair, verbose bool) {
	p.blockf("### %s · %s · %s", strconv.Itoa(index+1), pair.Title, pair.Verdict)
	if pooled := pair.Pooled(); pooled != "" {
		p.blockf("Pooled from %s.", pooled)
	}
	for _, group := range model.Groups {
		if changes := pair.ChangesBy(group.By); len(changes) > 0 {
			p.blockf("**%s**", group.Heading)
			p.changes(changes)
		}
	}
	if len(pair.Changes) > 0 || verbose {
		p.blockf("<details><summary>Timelines and measures</summary>")
		p.timelines(pair, verbose)
		var rows [][]string
		for _, m := range pair.Measures {
			rows = append(rows, []string{m.Label, m.Value(m.Old), m.Value(m.New), m.Status})
		}
		p.table([]string{"Measure", "Old", "New", "Status"}, rows)
		p.blockf("</details>")
	}
	var standing []string
	for _, c := range pair.Standing {
		standing = append(standing, c.Severity+" "+c.Rule+": "+c.Sentence())
	}
	p.list("In both", standing)
	p.list("Not compared", pair.NotCompared)
}

func (p *page) changes(changes []model.Change) {
	for _, c := range changes {
		p.blockf("- **%s:** %s", strings.TrimSpace(c.Lead()+" "+c.Rule), c.Sentence())
		var lines []string
		for _, line := range c.XML {
			lines = append(lines, line.Op+" "+line.Text)
		}
		if len(lines) > 0 {
			p.fence("  ", "diff", lines)
		}
	}
}

func (p *page) timelines(pair *model.Pair, unfolded bool) {
	cell := func(call *model.Call, event *model.Event) string {
		if event == nil {
			return ""
		}
		return strings.Join(strings.Fields(model.Offset(event.Offset, 3)+" "+call.Arrow(event)), " ") + " (" + event.At[0].String() + ")"
	}
	var rows [][]string
	for _, stretch := range pair.Stretches(unfolded) {
		if stretch.Fold != "" {
			rows = append(rows, []string{"⋯", stretch.Fold, ""})
			continue
		}
		before, after := pair.Events(stretch.Row)
		rows = append(rows, []string{stretch.Row.Status, cell(pair.Old, before), cell(pair.New, after)})
	}
	p.table([]string{"Step", "Old: " + pair.OldRuns[0].Name(), "New: " + pair.NewRuns[0].Name()}, rows)
}
