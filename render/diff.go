package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/calltrace/calltrace/render/internal/html"
	"github.com/calltrace/calltrace/render/internal/junit"
	"github.com/calltrace/calltrace/render/internal/markdown"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/text"
	"github.com/calltrace/calltrace/timeline"
)

// DiffOptions are the choices of a Diff.
type DiffOptions struct {
	// Options.Format is one of DiffFormats. Verbose unfolds the timelines.
	Options
	Thresholds timeline.Thresholds
	// Disable lists the rules whose findings are left out, even where a saved report has them.
	Disable []string
}

var diffFormats = []struct {
	name  string
	write func(io.Writer, *model.Diff, Options) error
}{
	{"text", func(w io.Writer, d *model.Diff, opts Options) error {
		page := text.Page{Colour: opts.Colour}
		page.Diff(d, opts.Verbose)
		_, err := page.WriteTo(w)
		return err
	}},
	{"json", func(w io.Writer, d *model.Diff, _ Options) error {
		data, err := marshal(d, "", "  ")
		if err == nil {
			_, err = w.Write(append(data, '\n'))
		}
		return err
	}},
	{"markdown", func(w io.Writer, d *model.Diff, opts Options) error {
		_, err := w.Write(markdown.Diff(d, opts.Verbose))
		return err
	}},
	{"junit", func(w io.Writer, d *model.Diff, _ Options) error { return junit.Diff(w, d) }},
	{"html", func(w io.Writer, d *model.Diff, _ Options) error { return html.Diff(w, d) }},
}

// DiffFormats lists the formats of a Diff.
func DiffFormats() []string {
	names := make([]string, len(diffFormats))
	for i, f := range diffFormats {
		names[i] = f.name
	}
	return names
}

// A Diff is the comparison of two client builds, on its way to a writer.
type Diff struct {
	// Old and New take the calls of each build.
	Old, New Side

	w     io.Writer
	opts  DiffOptions
	write func(io.Writer, *model.Diff, Options) error
}

// NewDiff starts a comparison of the builds at two paths. It fails only for an unknown format.
func NewDiff(w io.Writer, oldPath, newPath string, opts DiffOptions) (*Diff, error) {
	for _, f := range diffFormats {
		if f.name == opts.Format || opts.Format == "" {
			return &Diff{Old: Side{path: oldPath}, New: Side{path: newPath}, w: w, opts: opts, write: f.write}, nil
		}
	}
	return nil, fmt.Errorf("unknown format %q: use %s", opts.Format, strings.Join(DiffFormats(), ", "))
}

// Finish compares the sides and writes the result. The verdict is "same", "changed" or "regressed".
// A side without any call is an error, since it would make any build look the same.
func (d *Diff) Finish() (verdict string, err error) {
	for _, side := range []*Side{&d.Old, &d.New} {
		if side.settle(d.opts.Disable); len(side.calls) == 0 {
			return "", side.emptiness()
		}
	}
	diff := d.describe(timeline.Compare(d.Old.recorded(), d.New.recorded(), d.opts.Thresholds))
	if d.opts.Redact {
		d.redact(diff)
	}
	return diff.Verdict, d.write(d.w, diff, d.opts.Options)
}

// describe puts a comparison in the form that every format is drawn from.
func (d *Diff) describe(result timeline.Comparison) *model.Diff {
	limits := d.opts.Thresholds
	diff := &model.Diff{
		Verdict: result.Verdict, Schema: model.Schema, Old: d.Old.describe(), New: d.New.describe(),
		Thresholds: model.Thresholds{Time: model.ToMillis(limits.Time), Jitter: model.ToMillis(limits.Jitter), Loss: limits.Loss, Relative: limits.Relative},
		Pairs:      []*model.Pair{}, Unpaired: []model.Unpaired{}, Outside: changesOf(result.Outside),
	}
	for _, p := range result.Pairs {
		pair := &model.Pair{
			Verdict: p.Verdict, OldRuns: d.Old.runs(p.Old), NewRuns: d.New.runs(p.New), Old: d.Old.calls[p.Old[0]], New: d.New.calls[p.New[0]],
			Changes: changesOf(p.Changes), Standing: changesOf(p.Standing), NotCompared: model.NotNil(p.NotCompared),
			Measures: []model.Measure{}, Rows: []model.DiffRow{},
		}
		if pair.Title = titleOf(pair.Old); pair.Old.Outcome == string(timeline.Unknown) {
			pair.Title = titleOf(pair.New)
		}
		if p.Parting != "" {
			pair.Parting = &model.Parting{Row: p.PartingRow, Text: p.Parting}
		}
		for _, m := range p.Measures {
			pair.Measures = append(pair.Measures, model.Measure(m))
		}
		for _, r := range p.Rows {
			pair.Rows = append(pair.Rows, model.DiffRow{Status: r.Status, Old: r.Old, New: r.New, Step: r.Step, By: r.By, XML: linesOf(r.Lines)})
		}
		diff.Pairs = append(diff.Pairs, pair)
	}
	for _, u := range result.Unpaired {
		side := &d.Old
		if u.Side == "new" {
			side = &d.New
		}
		call := side.calls[u.Runs[0]]
		diff.Unpaired = append(diff.Unpaired, model.Unpaired{Side: u.Side, Title: titleOf(call), Verdict: u.Verdict, Text: u.Text, Runs: side.runs(u.Runs), Call: call})
	}
	diff.Summary = diff.Summarize()
	return diff
}

func titleOf(call *model.Call) string {
	if call.Hides(model.NotShownSignalling) {
		return call.Kind() + ", packets only"
	}
	return call.Kind() + ", " + strings.ReplaceAll(call.Outcome, "_", " ")
}

func changesOf(changes []timeline.Change) []model.Change {
	described := []model.Change{}
	for _, c := range changes {
		described = append(described, model.Change{
			Kind: c.Kind, Status: c.Status, By: c.By, Verdict: c.Verdict, Rule: c.Rule, Severity: c.Severity,
			Text: c.Text, Runs: c.Runs, Row: c.Row, XML: linesOf(c.Lines),
		})
	}
	return described
}

func linesOf(lines []string) []model.DiffLine {
	var described []model.DiffLine
	for _, line := range lines {
		described = append(described, model.DiffLine{Op: line[:1], Text: line[1:]})
	}
	return described
}
