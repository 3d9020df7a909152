package render

import (
	"cmp"
	"errors"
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
// It is an error if the sides have nothing to compare, since that would make any build look the
// same, or if only one was judged strictly.
func (d *Diff) Finish() (verdict string, err error) {
	defer d.Old.shelf.spool.discard()
	defer d.New.shelf.spool.discard()
	saved := slices.Concat(d.Old.saved, d.New.saved)
	refresh(d.Old.saved, d.New.traced)
	refresh(d.New.saved, d.Old.traced)
	for _, side := range []*Side{&d.Old, &d.New} {
		if side.settle(commonRules{d.opts.Rules.Disable, saved}); len(side.calls) == 0 {
			return "", side.emptiness()
		}
	}
	if err := d.checkStrictness(); err != nil {
		return "", err
	}
	comparison := timeline.Compare(d.Old.recorded(), d.New.recorded(), d.opts.Thresholds)
	diff := d.describe(comparison)
	if d.opts.Redact {
		d.redact(diff)
	}
	if err := cmp.Or(d.Old.shelf.err, d.New.shelf.err); err != nil {
		return "", err
	}
	if !comparison.Compared() {
		return "", nothingCompared(diff)
	}
	return diff.Verdict, d.write(d.w, diff, d.opts.Options)
}

func nothingCompared(diff *model.Diff) error {
	var reasons []string
	for _, pair := range diff.Pairs {
		for _, what := range pair.NotCompared {
			reasons = append(reasons, "not compared: "+what)
		}
	}
	for _, lone := range diff.Unpaired {
		reasons = append(reasons, "only the "+lone.Side+" side has: "+lone.Title)
	}
	slices.Sort(reasons)
	why := "they show different parts of their calls"
	if len(diff.Pairs) == 0 {
		why = "no call of one is like a call of the other"
	}
	headline := fmt.Sprintf("nothing could be compared between %s and %s, since %s", diff.Old.Path, diff.New.Path, why)
	return errors.New(strings.Join(slices.Concat([]string{headline}, slices.Compact(reasons), diff.Old.Notes, diff.New.Notes), "\n"))
}

// checkStrictness refuses to compare severities that were given by different standards.
func (d *Diff) checkStrictness() error {
	savedBy := func(strictly bool) (path string) {
		for _, side := range []*Side{&d.Old, &d.New} {
			if slices.ContainsFunc(side.saved, func(r *sideReport) bool { return r.Strict != nil && *r.Strict == strictly }) {
				return side.path
			}
		}
		return ""
	}
	switch strict, lenient := savedBy(true), savedBy(false); {
	case lenient != "" && (strict != "" || d.opts.Rules.Strict):
		return fmt.Errorf("%s: was saved without --strict, so its severities do not compare with strict ones; use --strict everywhere or nowhere", lenient)
	case strict != "" && !d.opts.Rules.Strict && len(d.Old.traced)+len(d.New.traced) > 0:
		return fmt.Errorf("%s: was saved with --strict, so its severities do not compare; give diff --strict too, or save it again without", strict)
	}
	return nil
}

// unchecked words the findings of a pair's calls that are left out because a saved report could not have them.
func (d *Diff) unchecked(olds, news []int) (phrases []string) {
	for side, indexes := range map[*Side][]int{&d.Old: olds, &d.New: news} {
		for _, i := range indexes {
			phrases = append(phrases, side.calls[i].notCompared...)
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
			Verdict: p.Verdict, OldRuns: d.Old.runs(p.Old), NewRuns: d.New.runs(p.New), Old: d.Old.shown(p.Old[0]), New: d.New.shown(p.New[0]),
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
		call := side.shown(u.Runs[0])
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
