package html

import (
	"bufio"
	"cmp"
	"io"
	"slices"

	"github.com/calltrace/calltrace/render/internal/model"
)

// A scenario is a line of a diff's list: a pair, or a call that only one side has.
type scenario struct {
	Number                      int
	Title, Verdict, Text, Terms string
}

type diffView struct {
	shell
	*model.Diff
	Scenarios []scenario
	Verdicts  []choice
}

// Diff writes the comparison of two builds as a page.
func Diff(w io.Writer, d *model.Diff) error {
	// Errors of the writer are left for its Flush to report.
	page := bufio.NewWriter(w)
	if err := draw(page, "diff", diffViewOf(d)); err != nil {
		return err
	}
	for i, pair := range d.Pairs {
		_, _ = page.WriteString(Section(i))
		if err := draw(page, "pair", pairViewOf(pair)); err != nil {
			return err
		}
	}
	for i, lone := range d.Unpaired {
		_, _ = page.WriteString(Section(len(d.Pairs) + i))
		view := struct {
			model.Unpaired
			Shown *callView
		}{Unpaired: lone}
		if lone.Call != nil {
			view.Shown = callViewOf(lone.Call)
		}
		if err := draw(page, "unpaired", view); err != nil {
			return err
		}
	}
	_, _ = page.WriteString(End)
	return page.Flush()
}

func diffViewOf(d *model.Diff) diffView {
	view := diffView{shell: newShell(d.Verdict + " · " + d.Old.Path + " → " + d.New.Path), Diff: d}
	var verdicts []string
	add := func(s scenario, runs []model.Run, terms []string) {
		var ids []string
		for _, run := range runs {
			ids = append(ids, run.CallID)
		}
		s.Number, s.Terms = len(view.Scenarios)+1, phrase(append(ids, terms...)...)
		view.Scenarios, verdicts = append(view.Scenarios, s), append(verdicts, s.Verdict)
	}
	for _, pair := range d.Pairs {
		var rules []string
		for _, change := range pair.Changes {
			rules = append(rules, change.Rule)
		}
		add(scenario{Title: pair.Title, Verdict: pair.Verdict, Text: gist(pair)}, slices.Concat(pair.NewRuns, pair.OldRuns), rules)
	}
	for _, lone := range d.Unpaired {
		add(scenario{Title: lone.Title, Verdict: lone.Verdict, Text: lone.Text}, lone.Runs, nil)
	}
	view.Verdicts = choices(verdicts)
	return view
}

func gist(pair *model.Pair) string { return cmp.Or(pair.Gist(), "Nothing that matters differs.") }

// tone is the class that colours a verdict, or the status of a change or a row.
func tone(status string) string {
	switch status {
	case model.VerdictRegressed, "worse", model.RowLost:
		return "error"
	case model.VerdictChanged, model.RowMoved:
		return "warning"
	case model.RowAdded:
		return "note"
	case model.RowIgnored:
		return "ignored"
	}
	return "fine"
}

// changeTone shows a change for the better as one, although its verdict is "changed".
func changeTone(change model.Change) string {
	switch change.Status {
	case "fixed", "better":
		return "fine"
	case model.VerdictSame:
		return change.Severity
	}
	return tone(change.Verdict)
}
