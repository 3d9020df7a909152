package model

import (
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/timeline"
)

// Groups lists whose doing a change can be, each with its heading.
var Groups = []struct{ By, Heading string }{
	{ByClient, "What this client did differently"},
	{ByOthers, "What the server, the network or the peer did differently"},
}

// Lead names a change in a word or two: "new warning", "lost step".
func (c Change) Lead() string {
	switch {
	case c.Status == VerdictSame:
		return c.Severity
	case c.Kind == ChangeFinding:
		return c.Status + " " + c.Severity
	case c.Kind == ChangeSTUN:
		return c.Status + " STUN"
	}
	return c.Status + " " + c.Kind
}

// Sentence is the change's text, with how often it happened.
func (c Change) Sentence() string {
	text := c.Text
	if c.Status == "fixed" {
		text = "Before: " + text
	}
	if c.Runs == "" {
		return text
	}
	return strings.TrimSuffix(text, ".") + " (" + c.Runs + ")."
}

// Gist is the one sentence to read first about a pair. It is "" if nothing differs.
func (p *Pair) Gist() string {
	if p.Parting != nil {
		return p.Parting.Text
	}
	if i := slices.IndexFunc(p.Changes, func(c Change) bool { return c.Verdict == p.Verdict }); i >= 0 {
		return p.Changes[i].Text
	}
	return ""
}

// Pooled says how many runs a pair stands for. It is "" for one on each side.
func (p *Pair) Pooled() string {
	if len(p.OldRuns) == 1 && len(p.NewRuns) == 1 {
		return ""
	}
	return fmt.Sprintf("%d old and %s", len(p.OldRuns), timeline.Count(len(p.NewRuns), "new run"))
}

// Name identifies a run: its file, and enough of its call-id to select it with.
func (r Run) Name() string {
	if r.CallID == "" {
		return r.Input
	}
	return r.Input + ", call " + (&Call{ID: r.CallID}).ShortID()
}

// A Stretch is one row of a pair, or several in which nothing differs.
type Stretch struct {
	Row DiffRow
	// Fold describes the rows that the stretch stands for. It is "" for a single row.
	Fold string
}

// Stretches lays out a pair's rows once for every format.
func (p *Pair) Stretches(unfolded bool) []Stretch {
	var stretches []Stretch
	for rest := p.Rows; len(rest) > 0; {
		n := 1
		for n < len(rest) && !unfolded && !rest[0].Differs() && !rest[n].Differs() {
			n++
		}
		stretch := Stretch{Row: rest[0]}
		if n > 1 {
			stretch.Fold = p.fold(rest[:n])
		}
		stretches, rest = append(stretches, stretch), rest[n:]
	}
	return stretches
}

func (p *Pair) fold(rows []DiffRow) string {
	var names, counts []string
	same := 0
	for _, row := range rows {
		if row.Status != RowSame {
			continue
		}
		same++
		if _, event := p.Events(row); event.Tag != "ack" && !slices.Contains(names, event.Name) {
			names = append(names, event.Name)
		}
	}
	if same > 0 {
		counts = append(counts, timeline.Count(same, "same step"))
	}
	if same < len(rows) {
		counts = append(counts, fmt.Sprint(len(rows)-same, " not compared"))
	}
	return strings.TrimSuffix(strings.Join(counts, ", ")+": "+strings.Join(names, ", "), ": ")
}

// Arrow describes an event as seen from the client: "→ caller accept".
func (c *Call) Arrow(event *Event) string {
	arrow, name := "←", event.Name
	if event.Direction == "sent" {
		arrow = "→"
	}
	if event.Tag == "ack" && event.Request != nil {
		name += " of " + c.Events[*event.Request].Name
	}
	return fmt.Sprintf("%s %-8s %s", arrow, c.Lanes[event.Lane].Label, name)
}

// Sign marks a row's status with one character.
func (r DiffRow) Sign() string {
	return map[string]string{RowSame: " ", RowIgnored: "?", RowAdded: "+", RowLost: "-", RowChanged: "~", RowMoved: "↕"}[r.Status]
}

// Value formats one side of a measure.
func (m Measure) Value(value float64) string {
	if m.Unit == "%" {
		return fmt.Sprintf("%.1f%%", value)
	}
	return timeline.Span(Millis(value).Duration())
}

// Partial reports whether something had nothing to be compared with. The sides' notes may say why.
func (d *Diff) Partial() bool {
	return len(d.Unpaired) > 0 || slices.ContainsFunc(d.Pairs, func(p *Pair) bool { return len(p.NotCompared) > 0 })
}

// Summarize gives the reason for a diff's verdict in one sentence.
func (d *Diff) Summarize() string {
	var leads []string
	counts := map[string]int{}
	count := func(lead, verdict string) {
		if verdict == d.Verdict {
			if counts[lead]++; counts[lead] == 1 {
				leads = append(leads, lead)
			}
		}
	}
	calls := 0
	for _, pair := range d.Pairs {
		calls += len(pair.NewRuns)
		for _, change := range pair.Changes {
			count(change.Lead(), change.Verdict)
		}
	}
	for _, change := range d.Outside {
		count(change.Lead(), change.Verdict)
	}
	for _, lone := range d.Unpaired {
		count(map[string]string{"old": "lost scenario", "new": "added scenario"}[lone.Side], lone.Verdict)
	}
	switch {
	case len(leads) > 0:
	case d.Partial():
		return "Nothing that matters differs in " + timeline.Count(calls, "call") + ", as far as both sides show."
	default:
		return "Nothing that matters differs in " + timeline.Count(calls, "call") + "."
	}
	for i, lead := range leads {
		leads[i] = timeline.Count(counts[lead], strings.Replace(lead, "STUN", "STUN request", 1))
	}
	if n := len(leads) - 1; n > 0 {
		leads = []string{strings.Join(leads[:n], ", "), leads[n]}
	}
	return "The new build has " + strings.Join(leads, " and ") + "."
}
