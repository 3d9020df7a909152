package compare

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// shift is how much the share of runs with a finding must move to count, when both builds have it at times.
const shift = 0.5

var severities = map[string]int{"note": 1, "warning": 2, "error": 3}

// outcomeRanks order the outcomes, the best highest.
var outcomeRanks = map[string]int{
	"answered": 3, "rejected": 2, "cancelled": 2, "answered_elsewhere": 2, "missed": 1, "incomplete": 1, "failed": 0,
}

// compareOutcomes counts the couples whose outcomes differ in each way.
func (p *pool) compareOutcomes(suspect string) []Change {
	var changes []Change
	runs := map[string]int{}
	for _, couple := range p.couples {
		before, after := couple[0], couple[1]
		switch {
		case before.Outcome == after.Outcome:
			continue
		case before.Edition != after.Edition && (before.judgedAnew() || after.judgedAnew()):
			p.skip("the outcome, which this calltrace works out differently; save the report again to compare it")
			continue
		case before.hidesOutcome(), before.missesAccept(after):
			p.skip(unshown("old", "the outcome"))
			continue
		case after.hidesOutcome(), after.missesAccept(before):
			p.skip(unshown("new", "the outcome"))
			continue
		}
		text := strings.ReplaceAll(fmt.Sprintf("The outcome is now %s; it was %s.", after.Outcome, before.Outcome), "_", " ")
		if after.Outcome == "incomplete" {
			text += " The new trace ends while the call still rings."
		}
		change := Change{Kind: "outcome", Status: changed, By: suspect, Verdict: changed, Text: text}
		if was, is := outcomeRanks[before.Outcome], outcomeRanks[after.Outcome]; after.captureStopped() {
			change.By = byOthers
		} else if is < was {
			change.Status, change.Verdict = worse, regressed
		} else if is > was {
			change.Status = better
		}
		if runs[text]++; runs[text] == 1 {
			changes = append(changes, change)
		}
	}
	for i := range changes {
		if len(p.new) > 1 {
			changes[i].Runs = inRuns(runs[changes[i].Text], len(p.new))
		}
	}
	return changes
}

// captureStopped tells a capture that was stopped early from a client that died, whose connection would close.
func (r *run) captureStopped() bool {
	return r.Outcome == "incomplete" && r.Source == "capture" && !slices.ContainsFunc(r.steps, func(s *step) bool { return s.Kind == "connection" && !s.isGap() })
}

func (r *run) hidesOutcome() bool {
	return r.Outcome == "unknown" || r.Outcome == "incomplete" && (r.Hides.SomeStanzas || r.Hides.End)
}

// A tally is what the runs of one side say of one rule.
type tally struct {
	// worst is the most severe finding, and in is its run.
	worst *Finding
	in    *run
	hits  int
	// places are the kinds of stanza at fault, and partial says that there may be more.
	places  []string
	partial bool
}

func tallyOf(runs []*run, rule string, preferred *run) tally {
	var t tally
	for _, r := range runs {
		f := r.finding(rule)
		if f == nil {
			continue
		}
		t.hits++
		if t.worst == nil || cmp.Or(severities[f.Severity]-severities[t.worst.Severity], int(oneIf(r == preferred))) > 0 {
			t.worst, t.in = f, r
		}
		t.partial = t.partial || f.Partial
		for _, i := range f.Steps {
			if s := r.steps[i]; s.Kind == "stanza" && !slices.Contains(t.places, s.key) {
				t.places = append(t.places, s.key)
			}
		}
	}
	return t
}

func (r *run) finding(rule string) *Finding {
	if i := slices.IndexFunc(r.Findings, func(f Finding) bool { return f.Rule == rule }); i >= 0 {
		return &r.Findings[i]
	}
	return nil
}

// decides reports whether r could have shown the finding that the other side has.
func (r *run) decides(rule string, other tally) bool {
	switch {
	case r.finding(rule) != nil:
		return true
	case r.Skipped[rule] != "":
		return false
	case other.worst == nil:
		return true
	case r.Hides.Signalling && !other.in.Hides.Signalling:
		return false
	case r.missesEvidence(other.worst, other.in), other.in.guesses(other.worst, r):
		return false
	}
	// A rule that reads both stanzas and packets is not skipped when only one of them is hidden.
	for _, i := range other.worst.Steps {
		s := other.in.steps[i]
		quiet := s.isPacket() && r.Hides.Packets && r.Source == "capture"
		if r.blindTo(s, other.in) != "" && r.counts[s.key] == 0 && !quiet && (r.packetSource != "capture" || r.Hides.Headers || !s.isPacket()) {
			return false
		}
	}
	return true
}

func deciding(runs []*run, rule string, other tally) (n int) {
	for _, r := range runs {
		n += int(oneIf(r.decides(rule, other)))
	}
	return n
}

// compareFindings returns the findings that differ, and those that both builds have.
func (p *pool) compareFindings(shown *alignment, suspect string) (changes, standing []Change) {
	var rules []string
	for _, r := range slices.Concat(p.new, p.old) {
		for _, f := range r.Findings {
			if !slices.Contains(rules, f.Rule) {
				rules = append(rules, f.Rule)
			}
		}
	}
	for _, rule := range rules {
		was, is := tallyOf(p.old, rule, shown.old), tallyOf(p.new, rule, shown.new)
		oldRuns, newRuns := deciding(p.old, rule, is), deciding(p.new, rule, was)
		if oldRuns == 0 {
			p.skip(fmt.Sprintf("the new side's %s %s, which the old side cannot check", is.worst.Severity, rule))
			continue
		} else if newRuns == 0 {
			p.skip(fmt.Sprintf("the old side's %s %s, which the new side cannot check", was.worst.Severity, rule))
			continue
		}
		status := p.trend(was, is, float64(is.hits)/float64(newRuns)-float64(was.hits)/float64(oldRuns))
		latest, rows, in := is, shown.newRow, shown.new
		if status == fixed {
			latest, rows, in = was, shown.oldRow, shown.old
		}
		change := findingChange(latest.worst, status, suspect)
		change.Runs = often(is.hits, newRuns, was.hits, oldRuns)
		if latest.in == in && len(latest.worst.Steps) > 0 {
			change.Row = &rows[latest.worst.Steps[0]]
		}
		if status == same {
			standing = append(standing, change)
		} else {
			changes = append(changes, change)
		}
	}
	return changes, standing
}

// trend gives a finding's status. rise is how much the share of runs with it grew.
func (p *pool) trend(was, is tally, rise float64) string {
	switch {
	case was.hits == 0:
		return fresh
	case is.hits == 0:
		return fixed
	}
	severity := severities[is.worst.Severity] - severities[was.worst.Severity]
	if severity != 0 && !is.in.judgedLike(was.in) {
		p.skip("the severity of " + is.worst.Rule + ", since one side shows more of the call")
		severity = 0
	}
	switch {
	case severity > 0, rise >= shift, spread(is, was, p.old):
		return worse
	case severity < 0, rise <= -shift, spread(was, is, p.new):
		return better
	}
	return same
}

// judgedLike reports whether two runs show the things that decide between a warning and an error alike.
func (r *run) judgedLike(other *run) bool {
	return r.Timed == other.Timed && r.Hides.Signalling == other.Hides.Signalling && r.Hides.Headers == other.Hides.Headers &&
		r.Hides.SomeStanzas == other.Hides.SomeStanzas && r.Hides.OwnAcks == other.Hides.OwnAcks
}

// spread reports whether a fault is on a kind of stanza that the other side's runs have without it.
func spread(t, other tally, otherRuns []*run) bool {
	return !other.partial && len(t.places) > len(other.places) && slices.ContainsFunc(t.places, func(key string) bool {
		return !slices.Contains(other.places, key) && slices.ContainsFunc(otherRuns, func(r *run) bool {
			return r.counts[key] > 0 && r.Source == t.in.Source && !r.Hides.SomeStanzas
		})
	})
}

func findingChange(f *Finding, status, suspect string) Change {
	change := Change{Kind: "finding", Status: status, By: byOthers, Verdict: changed, Rule: f.Rule, Severity: f.Severity, Text: f.Message}
	switch f.Fault {
	case "client":
		change.By = byClient
	case "unclear":
		change.By = suspect
		change.Text += " The trace does not show whose fault that is."
	}
	if status == same {
		change.Verdict = same
	} else if (status == fresh || status == worse) && f.Severity != "note" {
		change.Verdict = regressed
	}
	return change
}

// compareOutside compares the findings that belong to no call.
func compareOutside(before, after []Finding) []Change {
	var changes []Change
	only := func(these, others []Finding, status string) {
		seen := map[string]bool{}
		for _, f := range others {
			seen[f.Rule] = true
		}
		for _, f := range these {
			if !seen[f.Rule] {
				seen[f.Rule], changes = true, append(changes, findingChange(&f, status, byOthers))
			}
		}
	}
	only(after, before, fresh)
	only(before, after, fixed)
	return changes
}

// rulesBroken lists the rules for which a build has an error or a warning.
func rulesBroken(runs []*run) map[string]bool {
	broken := map[string]bool{}
	for _, r := range runs {
		for _, f := range r.Findings {
			broken[f.Rule] = broken[f.Rule] || f.Severity != "note"
		}
	}
	return broken
}

// newcomer judges a scenario that only the new build played. A fault that the old build has in
// other calls is not new, and a call that is seen only in part counts only for what the client did.
func newcomer(runs []*run, known map[string]bool) Unpaired {
	for _, r := range runs {
		for _, f := range r.Findings {
			if f.Severity != "note" && !known[f.Rule] && (f.Fault == "client" || !r.Hides.Start && !r.Hides.Signalling) {
				text := fmt.Sprintf("The old side has no such call, and it brings the new %s %s: %s", f.Severity, f.Rule, f.Message)
				return Unpaired{"new", regressed, text, indexes(runs)}
			}
		}
	}
	return Unpaired{"new", changed, "The old side has no such call.", indexes(runs)}
}
