package text

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// A fleet's lines are written before all are known, so the columns have fixed widths.
const (
	idWidth      = 10
	kindWidth    = len("outgoing group audio")
	outcomeWidth = len(timeline.AnsweredElsewhere)
)

// FleetColumns lays out one line for each call of many traces.
type FleetColumns struct{ input int }

// NewFleetColumns makes room for the paths.
func NewFleetColumns(paths []string) FleetColumns {
	c := FleetColumns{len("INPUT")}
	for _, path := range paths {
		c.input = max(c.input, Columns(model.Printable(path)))
	}
	return c
}

// cell pads text to a width, or drops the start of it.
func (p *Page) cell(style Style, text string, width int) string {
	text = model.Printable(text)
	if over := Columns(text) - width; over > 0 {
		for over += Columns("…"); over > 0 && text != ""; {
			_, size := utf8.DecodeRuneInString(text)
			over, text = over-Columns(text[:size]), text[size:]
		}
		text = "…" + text
	}
	return p.Paint(style, text) + strings.Repeat(" ", 2+max(0, width-Columns(text)))
}

// FleetHeader writes the titles of the columns.
func (p *Page) FleetHeader(c FleetColumns) {
	p.Line(p.cell(Dim, "INPUT", c.input), p.cell(Dim, "CALL", idWidth), p.cell(Dim, "KIND", kindWidth),
		p.cell(Dim, "OUTCOME", outcomeWidth), p.Paint(Dim, "CAUSE"))
}

// FleetCall writes a call's line. A verbose one ends with what happened, in words.
func (p *Page) FleetCall(c FleetColumns, input string, call *model.Call, verbose bool) {
	entry := EntryOf(call)
	var verdict []string
	if call.Diagnosis != nil {
		verdict = append(verdict, p.Paint(Red, call.Diagnosis.Rule))
	} else if entry.warnings > 0 {
		verdict = append(verdict, p.Paint(Yellow, "warning: "+call.Findings[0].Rule))
	}
	if verbose {
		verdict = append(verdict, p.Paint(Plain, entry.answer))
	}
	p.Line(p.cell(Plain, input, c.input), p.cell(Plain, entry.id, idWidth), p.cell(Plain, entry.kind, kindWidth),
		p.cell(outcomeStyle(entry), entry.outcome, outcomeWidth), strings.Join(verdict, ": "))
}

// FleetError writes the line of an input that could not be read.
func (p *Page) FleetError(c FleetColumns, input, problem string) {
	p.Line(p.cell(Plain, input, c.input), p.Paint(Red, "error: "), p.Paint(Plain, problem))
}

// A FleetSummary is what many traces add up to. As JSON it ends the report of a fleet.
type FleetSummary struct {
	Traces     int `json:"traces"`
	Unreadable int `json:"unreadable"`
	Calls      int `json:"calls"`
	Broken     int `json:"calls_with_errors"`
	// Outcomes and Causes have the commonest first.
	Outcomes []Share  `json:"outcomes"`
	Causes   []Share  `json:"causes"`
	Timings  []Spread `json:"timings_ms"`
}

// A Share is the calls that have one outcome or cause.
type Share struct {
	Name  string `json:"name"`
	Calls int    `json:"calls"`
	// Example is the first input with such a call.
	Example string `json:"example"`
}

// A Spread is the percentiles of one timing, by nearest rank.
type Spread struct {
	Name  string       `json:"name"`
	Calls int          `json:"calls"`
	P50   model.Millis `json:"p50"`
	P90   model.Millis `json:"p90"`
	P99   model.Millis `json:"p99"`
	Max   model.Millis `json:"max"`
}

// FleetSummary writes the outcomes, the commonest causes and the set-up times.
func (p *Page) FleetSummary(s FleetSummary) {
	const commonest = 10
	totals := fmt.Sprintf("%s in %s, %d with errors", timeline.Count(s.Calls, "call"), timeline.Count(s.Traces, "trace"), s.Broken)
	if s.Unreadable > 0 {
		totals += "; " + timeline.Count(s.Unreadable, "input") + " could not be read"
	}
	p.Line(p.Paint(Bold, "Summary: "), totals)
	share := func(style Style, of Share) []string {
		return []string{p.Paint(style, of.Name), strconv.Itoa(of.Calls), fmt.Sprintf("%.1f%%", 100*float64(of.Calls)/float64(s.Calls))}
	}
	var outcomes, causes, timings [][]string
	for _, outcome := range s.Outcomes {
		outcomes = append(outcomes, share(Plain, outcome))
	}
	for _, cause := range s.Causes[:min(len(s.Causes), commonest)] {
		causes = append(causes, append(share(Red, cause), p.Paint(Plain, cause.Example)))
	}
	if len(s.Causes) > commonest {
		rest := Share{Name: strconv.Itoa(len(s.Causes)-commonest) + " more"}
		for _, cause := range s.Causes[commonest:] {
			rest.Calls += cause.Calls
		}
		causes = append(causes, append(share(Dim, rest), ""))
	}
	for _, t := range s.Timings {
		row := []string{strings.ReplaceAll(t.Name, "_", " "), strconv.Itoa(t.Calls)}
		for _, value := range []model.Millis{t.P50, t.P90, t.P99, t.Max} {
			row = append(row, timeline.Span(value.Duration()))
		}
		timings = append(timings, row)
	}
	p.summaryTable([]string{"OUTCOME", "CALLS", "SHARE"}, outcomes)
	p.summaryTable([]string{"CAUSE", "CALLS", "SHARE", "FIRST IN"}, causes)
	p.summaryTable([]string{"SET-UP TIME", "CALLS", "p50", "p90", "p99", "MAX"}, timings)
}

func (p *Page) summaryTable(header []string, rows [][]string) {
	if len(rows) > 0 {
		p.Line()
		p.Table("", header, rows)
	}
}
