package render

import (
	"html"
	"regexp"
	"slices"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/redact"
)

// quotedAttribute matches an attribute in a line of an XML diff, or in a sentence about one.
var quotedAttribute = regexp.MustCompile(`([\w.-]+)="([^"]*)"`)

// maskedValue matches what the comparison puts in place of an id or an identity.
var maskedValue = regexp.MustCompile(`^(…|\{[a-z -]+\})(:\{[a-z ]+\})?(@[a-z.]+)?$`)

// A diffRedactor redacts the words of a diff, once it has seen the calls that they are about.
type diffRedactor struct{ *redact.Redactor }

// redactor redacts the calls in place on its first use, and so learns their identities.
func (d *Diff) redactor() *redact.Redactor {
	if d.masks == nil {
		d.masks = redact.New()
		for _, side := range []*Side{&d.Old, &d.New} {
			for _, call := range side.calls {
				d.masks.Call(side.shelf.get(call.shelved))
			}
		}
	}
	return d.masks
}

// redact comes after the comparison, so that stand-ins cannot change a verdict. One redactor serves both sides.
func (d *Diff) redact(diff *model.Diff) {
	r := diffRedactor{d.redactor()}
	for _, side := range []*model.Side{&diff.Old, &diff.New} {
		report := model.Report{Inputs: side.Inputs, Notes: side.Notes}
		r.Report(&report)
		side.Path, side.Inputs, side.Notes = r.Path(side.Path), report.Inputs, report.Notes
	}
	for _, pair := range diff.Pairs {
		r.pair(pair)
	}
	for i := range diff.Unpaired {
		lone := &diff.Unpaired[i]
		lone.Text = r.Text(lone.Text)
		r.runs(lone.Runs)
	}
	r.changes(diff.Outside)
}

func (r diffRedactor) pair(pair *model.Pair) {
	r.runs(pair.OldRuns)
	r.runs(pair.NewRuns)
	r.changes(pair.Changes)
	r.changes(pair.Standing)
	if pair.Parting != nil {
		pair.Parting.Text = r.markup(pair.Parting.Text)
	}
	for i, phrase := range pair.NotCompared {
		pair.NotCompared[i] = r.Text(phrase)
	}
	for i := range pair.Rows {
		pair.Rows[i].Step = r.Text(pair.Rows[i].Step)
		r.lines(pair.Rows[i].XML)
	}
}

func (r diffRedactor) runs(runs []model.Run) {
	for i := range runs {
		runs[i].Input, runs[i].CallID = r.Path(runs[i].Input), r.Text(runs[i].CallID)
	}
}

func (r diffRedactor) changes(changes []model.Change) {
	for i := range changes {
		if change := &changes[i]; change.Kind == model.ChangeStep {
			change.Text = r.markup(change.Text)
			r.lines(change.XML)
		} else {
			change.Text = r.Text(change.Text)
		}
	}
}

func (r diffRedactor) lines(lines []model.DiffLine) {
	for i := range lines {
		lines[i].Text = r.markup(lines[i].Text)
	}
}

// markup redacts each attribute as it would be in a stanza, unless the comparison has masked it.
func (r diffRedactor) markup(text string) string {
	return r.Text(quotedAttribute.ReplaceAllStringFunc(text, func(found string) string {
		parts := quotedAttribute.FindStringSubmatch(found)
		name, value := parts[1], html.UnescapeString(parts[2])
		if maskedValue.MatchString(value) {
			return found
		}
		node := &decode.Node{Tag: "call"}
		node.Attrs = slices.Grow(node.Attrs, 1)[:1]
		node.Attrs[0].Name, node.Attrs[0].Value = name, value
		return name + `="` + html.EscapeString(r.Node(node).Attr(name)) + `"`
	}))
}
