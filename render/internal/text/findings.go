package text

import (
	"fmt"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
)

// Findings writes each finding with its evidence. Effects are indented under their cause.
func (p *Page) Findings(findings []model.Finding, diagnosis *model.Diagnosis) {
	for i := range findings {
		f := &findings[i]
		indent, lead := "  ", ""
		if f.CausedBy != "" {
			indent, lead = "      ", "  ↳ "
		} else {
			p.Line()
		}
		message := f.Message
		if f.Count > 1 {
			message += fmt.Sprintf(" (%d times)", f.Count)
		}
		p.Para(SeverityStyle(f.Severity), fmt.Sprintf("%s%s[%s]: ", lead, f.Severity, f.Rule), Plain, message)
		p.evidence(indent, f.Evidence)
		if f.CausedBy != "" {
			continue
		}
		p.Para(Dim, indent+"expected: ", Plain, f.Expected)
		if diagnosis == nil || diagnosis.Next != f.Help {
			p.Para(Dim, indent+"help:     ", Plain, f.Help)
		}
		p.Para(Dim, indent+"spec:     ", Dim, fmt.Sprintf("%s; %s; more in `calltrace rules %s`", f.Spec, f.FaultPhrase(), f.Rule))
	}
}

func (p *Page) evidence(indent string, evidence []model.Evidence) {
	const shown, widestSubject = 6, 56
	more := len(evidence) - shown
	evidence = evidence[:min(len(evidence), shown)]
	var place, offset, subject int
	for _, e := range evidence {
		place, offset = max(place, len(e.String())), max(offset, len(model.Offset(e.Offset, 3)))
		subject = min(widestSubject, max(subject, Columns(model.Printable(shorten(e.Subject)))))
	}
	for _, e := range evidence {
		lead := indent + Pad(e.String(), place) + "  "
		if offset > 0 {
			lead += fmt.Sprintf("%*s  ", offset, model.Offset(e.Offset, 3))
		}
		if e.Subject != "" {
			lead += Pad(Clip(model.Printable(shorten(e.Subject)), widestSubject), subject) + "  "
		}
		style := Dim
		if e.Primary {
			style = Plain
		}
		if Columns(lead)+Columns(e.Label) <= Width {
			p.Line(p.Paint(style, lead+e.Label))
			continue
		}
		p.Line(p.Paint(style, strings.TrimRight(lead, " ")))
		p.Para(Plain, indent+strings.Repeat(" ", place+2), style, e.Label)
	}
	if more > 0 {
		p.Line(indent, p.Paint(Dim, "and more"))
	}
}

// shorten cuts a long stanza id down to what tells it from another.
func shorten(subject string) string {
	const kept = 8
	before, rest, _ := strings.Cut(subject, `id="`)
	id, after, found := strings.Cut(rest, `"`)
	if runes := []rune(id); found && len(runes) > 2*kept {
		return before + `id="` + string(runes[:kept]) + `…"` + after
	}
	return subject
}
