package render

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/render/internal/html"
	"github.com/calltrace/calltrace/render/internal/junit"
	"github.com/calltrace/calltrace/render/internal/markdown"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/redact"
	"github.com/calltrace/calltrace/render/internal/text"
	"github.com/calltrace/calltrace/timeline"
)

// DiffOptions are the choices of a Diff.
type DiffOptions struct {
	// Options.Format is one of DiffFormats. Verbose unfolds the timelines. Rules says how the traces
	// were judged: the findings of its disabled rules are left out even where a saved report has them.
	Options
	Thresholds timeline.Thresholds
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
	// masks is nil until something is redacted.
	masks *redact.Redactor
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
// A side without any call is an error, since it would make any build look the same. So are
// sides of which only one was judged strictly.
func (d *Diff) Finish() (verdict string, err error) {
	for _, side := range []*Side{&d.Old, &d.New} {
		if side.settle(d.opts.Rules.Disable, slices.Concat(d.Old.disabled, d.New.disabled)); len(side.calls) == 0 {
			return "", side.emptiness()
		}
	}
	if err := d.checkStrictness(); err != nil {
		return "", err
	}
	diff := d.describe(timeline.Compare(d.Old.recorded(), d.New.recorded(), d.opts.Thresholds))
	if d.opts.Redact {
		d.redact(diff)
	}
	return diff.Verdict, d.write(d.w, diff, d.opts.Options)
}

// checkStrictness refuses to compare severities that were given by different standards.
func (d *Diff) checkStrictness() error {
	saved := slices.Concat(d.Old.strictness, d.New.strictness)
	strict, lenient := slices.Contains(saved, true), slices.Contains(saved, false)
	path := func(strictly bool) string {
		if slices.Contains(d.Old.strictness, strictly) {
			return d.Old.path
		}
		return d.New.path
	}
	switch {
	case lenient && (strict || d.opts.Rules.Strict):
		return fmt.Errorf("%s: was saved without --strict, so its severities do not compare with strict ones; use --strict everywhere or nowhere", path(false))
	case strict && !d.opts.Rules.Strict && (d.Old.traced || d.New.traced):
		return fmt.Errorf("%s: was saved with --strict, so its severities do not compare; give diff --strict too, or save it again without", path(true))
	}
	return nil
}

// unchecked names the findings of a pair's calls that are left out because a saved report had their rule disabled.
func (d *Diff) unchecked(olds, news []int) (phrases []string) {
	for side, indexes := range map[*Side][]int{&d.Old: olds, &d.New: news} {
		for _, i := range indexes {
			for _, rule := range side.unchecked[side.calls[i]] {
				phrases = append(phrases, "the rule "+rule+", which was disabled when a report was saved")
			}
		}
	}
	slices.Sort(phrases)
	return slices.Compact(phrases)
}

// Damage words the problems with the traces, redacted as the result is. No Finish may follow it.
func (d *Diff) Damage() (lines []string) {
	for _, note := range slices.Concat(d.Old.damage, d.New.damage) {
		if d.opts.Redact {
			note = d.redactor().Note(note)
		}
		lines = append(lines, note.String())
	}
	return lines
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
			Changes: changesOf(p.Changes), Standing: changesOf(p.Standing), NotCompared: model.NotNil(append(p.NotCompared, d.unchecked(p.Old, p.New)...)),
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
