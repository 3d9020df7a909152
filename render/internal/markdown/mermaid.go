package markdown

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

const (
	// maxArrows and maxLabel keep a diagram readable, and under the 50,000 characters that Mermaid draws.
	maxArrows = 150
	maxLabel  = 60
)

// label makes text safe in a diagram, where all but a few signs have a meaning. The rest become entity codes.
func label(text string) string {
	var safe strings.Builder
	for i, r := range []rune(model.Printable(text)) {
		switch {
		case i == maxLabel:
			return safe.String() + "…"
		case r > unicode.MaxASCII || unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(" .,-_/()+=", r):
			safe.WriteRune(r)
		default:
			fmt.Fprintf(&safe, "#%d;", r)
		}
	}
	return safe.String()
}

// sequenceDiagram draws a call's ladder in Mermaid.
func sequenceDiagram(call *model.Call) []string {
	lines := []string{"sequenceDiagram"}
	addf := func(format string, args ...any) { lines = append(lines, "    "+fmt.Sprintf(format, args...)) }
	for i, lane := range call.Lanes {
		addf("participant P%d as %s", i, label(lane.Label))
	}
	across := fmt.Sprintf("Note over P0,P%d", len(call.Lanes)-1)
	rows := call.Rows(false)
	for _, row := range rows[:min(len(rows), maxArrows)] {
		if row.Pause > 0 {
			addf("%s: %s later", across, timeline.Span(row.Pause))
		}
		event := row.Event
		from, to, arrow := event.Lane, 0, "->>"
		if event.Direction == "sent" {
			from, to = to, from
		}
		if event.Kind != "stanza" {
			arrow = "-->>"
		}
		text := row.Label()
		if detail := row.Detail(); detail != "" {
			text += " (" + detail + ")"
		}
		addf("P%d%sP%d: %s", from, arrow, to, strings.TrimSpace(model.Offset(event.Offset, 3)+" "+label(text)))
		for _, rule := range event.Findings {
			if f := call.Finding(rule); f != nil {
				addf("Note over P0,P%d: %s", event.Lane, label(f.Severity+" "+rule))
			}
		}
	}
	if more := len(rows) - maxArrows; more > 0 {
		addf("%s: and %s", across, timeline.Count(more, "more step"))
	}
	return lines
}
