package text

import (
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// An Entry is what the table of calls keeps of one call.
type Entry struct {
	id, kind, outcome, answer string
	errors, warnings          int
	// lead is the word before the answer of a call with errors.
	lead string
	// warning is the first warning of a call that has no error.
	warning string
	// told is true when the answer is the cause of a pair, and echoes when the other end has its finding.
	told, echoes bool
	story        string
	// otherEnd is the number of the call's other end in the table, or 0.
	otherEnd int
}

// EntryOf picks out a call's line of the table.
func EntryOf(call *model.Call) Entry {
	entry := Entry{
		id: call.ShortID(), kind: call.Kind(), outcome: call.Outcome, answer: call.Answer(),
		errors: model.Tally(call.Findings, "error"), warnings: model.Tally(call.Findings, "warning"),
	}
	if entry.told = call.SharesCause(); entry.told {
		entry.echoes, entry.story = !call.Both.Tells(), call.Story
	}
	if call.Diagnosis != nil {
		entry.lead = call.Diagnosis.Lead()
	}
	if entry.errors == 0 && entry.warnings > 0 {
		entry.warning = call.Findings[0].Message
	}
	return entry
}

// Broken reports whether the call has an error.
func (e Entry) Broken() bool { return e.errors > 0 }

// Told reports whether the section of both ends has the call's answer.
func (e Entry) Told() bool { return e.told }

// Beside gives the entry the number of its other end.
func (e Entry) Beside(otherEnd int) Entry {
	e.otherEnd = otherEnd
	return e
}

// Overview writes the answer: the inputs, and a table of the calls with the cause of each that broke.
func (p *Page) Overview(inputs []model.Input, entries []Entry) {
	var named []string
	const listed = 4
	for _, in := range inputs[:min(len(inputs), listed)] {
		named = append(named, in.Path+" ("+in.Summary()+")")
	}
	if len(inputs) > listed {
		named = append(named, timeline.Count(len(inputs)-listed, "more file"))
	}
	p.Para(Bold, headline(entries)+" ", Plain, "in "+strings.Join(named, ", "))
	if len(entries) == 0 {
		p.holdings(inputs)
		return
	}
	p.Line()
	header := []string{"#", "CALL", "KIND", "OUTCOME", "WHAT HAPPENED"}
	taken := []int{len(strconv.Itoa(len(entries))), len(header[1]), len(header[2]), len(header[3])}
	for _, e := range entries {
		taken[1], taken[2], taken[3] = max(taken[1], Columns(model.Printable(e.id))), max(taken[2], len(e.kind)), max(taken[3], len(e.outcome))
	}
	room := Width - taken[0] - taken[1] - taken[2] - taken[3] - 2*len(taken)
	// The widths are known, so the rows are written one by one: a table of many thousands is not held twice.
	cells := func(style Style, outcome Style, texts ...string) string {
		return p.Paint(style, Pad(texts[0], taken[0]+2)+Pad(model.Printable(texts[1]), taken[1]+2)+Pad(texts[2], taken[2]+2)) +
			p.Paint(outcome, Pad(texts[3], taken[3]+2))
	}
	p.Line(cells(Dim, Dim, header...), p.Paint(Dim, header[4]))
	for i, e := range entries {
		left := cells(Plain, outcomeStyle(e), strconv.Itoa(i+1), e.id, e.kind, e.outcome)
		for _, line := range p.verdict(e, room) {
			p.Line(left, line)
			left = Pad("", Width-room)
		}
	}
}

func headline(entries []Entry) string {
	broken := 0
	for _, e := range entries {
		if e.errors > 0 {
			broken++
		}
	}
	calls := timeline.Count(len(entries), "call")
	switch {
	case len(entries) == 0:
		return "No call"
	case broken == 0:
		return calls + ", no errors,"
	case len(entries) == 1:
		return calls + ", with " + timeline.Count(entries[0].errors, "error") + ","
	}
	return calls + ", " + strconv.Itoa(broken) + " with errors,"
}

func outcomeStyle(e Entry) Style {
	switch {
	case e.errors > 0 || e.outcome == string(timeline.Failed):
		return Red
	case e.outcome == string(timeline.Answered):
		return Green
	}
	return Plain
}

func (p *Page) verdict(e Entry, room int) []string {
	var lines []string
	add := func(style Style, text string) {
		for _, line := range Wrap(text, room, room) {
			lines = append(lines, p.Paint(style, line))
		}
	}
	otherEnd := "The other end of call " + strconv.Itoa(e.otherEnd)
	switch {
	case e.echoes && e.otherEnd > 0:
		add(Plain, otherEnd+", with the same cause. "+e.story)
	case e.errors > 0:
		add(Red, e.lead+": "+e.answer)
	case e.otherEnd > 0:
		add(Plain, otherEnd+". "+e.answer)
	default:
		add(Plain, e.answer)
	}
	switch {
	case e.warning != "" && e.warnings == 1:
		add(Yellow, "Warning: "+e.warning)
	case e.warning != "":
		add(Yellow, "Warning (1 of "+strconv.Itoa(e.warnings)+"): "+e.warning)
	}
	return lines
}

func (p *Page) holdings(inputs []model.Input) {
	for _, in := range inputs {
		if len(in.Holds) > 0 {
			p.Line()
			p.Line(p.Paint(Plain, in.Path), " holds:")
		}
		for _, phrase := range in.Holds {
			p.Para(Plain, "  - ", Plain, strings.TrimPrefix(phrase, "it holds "))
		}
	}
}

// Notes writes what the inputs do not show, and how to get it.
func (p *Page) Notes(notes []string) {
	if len(notes) > 0 {
		p.Line()
	}
	for _, note := range notes {
		p.Para(Cyan, "Note: ", Plain, note)
	}
}
