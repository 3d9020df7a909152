package markdown

import (
	"fmt"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// BothHeading starts the section of a pair of calls.
func BothHeading(numbers string, e Entry) []byte {
	var p page
	p.blockf("### %s · %s · both ends", numbers, e.id)
	return p.Bytes()
}

// Both draws the one story of a call whose two ends are in the trace, below its heading.
func Both(both *model.Both) []byte {
	var p page
	if d := both.Cause; d != nil {
		p.blockf("**%s:** %s", d.Lead(), d.Summary)
		p.blockf("**Try:** %s", d.Next)
		if d.Further != "" {
			p.blockf("**Needs:** %s", d.Further)
		}
	}
	for _, fact := range both.Facts() {
		p.blockf("**%s:** %s", fact.Label, fact.Text)
	}
	p.fence("", "mermaid", crossingDiagram(both))
	p.table(both.StreamTable())
	return p.Bytes()
}

// crossingDiagram has no arrow that ends between two lanes, so one that is lost ends in a cross on the last lane that it was bound for.
func crossingDiagram(both *model.Both) []string {
	lines := []string{"sequenceDiagram"}
	addf := func(format string, args ...any) { lines = append(lines, "    "+fmt.Sprintf(format, args...)) }
	for i, lane := range both.Lanes() {
		addf("participant P%d as %s", i, label(lane))
	}
	across, rows := fmt.Sprintf("Note over P0,P%d", model.SecondLane), both.Rows()
	for _, row := range rows[:min(len(rows), maxArrows)] {
		if row.Pause > 0 {
			addf("%s: %s later", across, timeline.Span(row.Pause))
		}
		line, head, to := "-", ">>", row.To
		if row.Kind != "stanza" {
			line = "--"
		}
		switch {
		case row.Fate == string(timeline.Lost):
			head, to = "x", row.Via
		case row.Short():
			head, to = ")", row.Via
		}
		text := row.Label()
		if remarks := row.Remarks(); remarks != "" {
			text += " (" + remarks + ")"
		}
		addf("P%d%s%sP%d: %s", row.From, line, head, to, strings.TrimSpace(model.Offset(row.Offset, 3)+" "+label(text)))
		for _, flag := range row.Flags {
			addf("Note over P%d,P%d: %s", min(row.From, to), max(row.From, to), label(flag.Severity+" "+flag.Rule))
		}
	}
	if more := len(rows) - maxArrows; more > 0 {
		addf("%s: and %s", across, timeline.Count(more, "more step"))
	}
	return lines
}
