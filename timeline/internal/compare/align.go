package compare

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// An alignment sets the steps of two runs side by side.
type alignment struct {
	old, new *run
	matching
	rows []Row
	// oldRow and newRow give the row of each step.
	oldRow, newRow []int
	changes        []Change
	omissions
}

func align(before, after *run) *alignment {
	n, m := len(before.steps), len(after.steps)
	a := &alignment{old: before, new: after, matching: newMatching(n, m), oldRow: make([]int, n), newRow: make([]int, m)}
	if max(n, m) > maxSteps {
		a.notCompared = []string{fmt.Sprintf("steps, since a call has more than %d", maxSteps)}
		for _, s := range before.steps {
			a.add(Row{Status: ignored}, s, nil, "")
		}
		for _, s := range after.steps {
			a.add(Row{Status: ignored}, nil, s, "")
		}
		return a
	}
	a.match()
	a.layOut()
	return a
}

// match joins the steps that say the same, then those of one kind, and last the acks of what was joined.
func (a *alignment) match() {
	olds, news := a.old.steps, a.new.steps
	for _, l := range common(len(olds), len(news), func(i, j int) int32 {
		return oneIf(olds[i].request == nil && news[j].request == nil && olds[i].signature == news[j].signature)
	}) {
		a.join(l.old, l.new)
	}
	for _, keyOf := range []func(*step) string{
		func(s *step) string { return s.signature },
		func(s *step) string { return s.key },
	} {
		unlessAck := func(s *step) string {
			if s.request != nil {
				return ""
			}
			return keyOf(s)
		}
		a.joinBy(func(i int) string { return unlessAck(olds[i]) }, func(j int) string { return unlessAck(news[j]) })
	}
	a.joinBy(func(i int) string {
		if request := olds[i].request; request != nil {
			return strconv.Itoa(request.index)
		}
		return ""
	}, func(j int) string {
		if request := news[j].request; request != nil {
			return strconv.Itoa(a.ofNew[request.index])
		}
		return ""
	})
}

// layOut makes the rows. A joined step that is out of line stands where the new build has it.
func (a *alignment) layOut() {
	olds, news := a.old.steps, a.new.steps
	inLine := common(len(olds), len(news), func(i, j int) int32 {
		// One step whose order matters outweighs all whose order does not.
		return oneIf(a.ofOld[i] == j) * (1 + maxSteps*int32(min(olds[i].order, news[j].order)))
	})
	i, j := 0, 0
	for _, l := range append(inLine, link{len(olds), len(news)}) {
		for ; i < l.old; i++ {
			if a.ofOld[i] == none {
				a.addLone(olds[i], lost)
			}
		}
		for ; j < l.new; j++ {
			if partner := a.ofNew[j]; partner == none {
				a.addLone(news[j], added)
			} else {
				a.addJoined(olds[partner], news[j], a.passed(olds[partner], news[j]))
			}
		}
		if i < len(olds) {
			a.addJoined(olds[i], news[j], "")
			i, j = i+1, j+1
		}
	}
}

// passed tells of a step that this one changed places with, unless the two were only racing.
func (a *alignment) passed(was, is *step) string {
	if was.order == free || is.order == free {
		return ""
	}
	for j, i := range a.ofNew {
		if i == none || i < was.index == (j < is.index) {
			continue
		}
		otherWas, other := a.old.steps[i], a.new.steps[j]
		if otherWas.order == free || other.order == free {
			continue
		}
		if is.order == strict && other.order == strict && is.Name != other.Name || a.old.apart(was, otherWas) || a.new.apart(is, other) {
			where := "before"
			if j < is.index {
				where = "after"
			}
			return fmt.Sprintf("%s's %s now comes %s the %s.", is.actor(), is.noun(), where, other.noun())
		}
	}
	return ""
}

func (a *alignment) addJoined(was, is *step, passed string) {
	row, text := Row{Status: same}, ""
	switch {
	case is.Kind != "stanza":
	case was.shape == nil || is.shape == nil:
		a.skip("the content of the " + is.noun() + ", which is cut off")
	default:
		before, after, blind := level(was.shape, is.shape)
		if blind && is.Sent {
			a.skip("capability bytes, which a log leaves out")
		}
		if a.old.missesRoles(a.new) || a.new.missesRoles(a.old) {
			before, after = before.withoutRoles(), after.withoutRoles()
			a.skip("whom stanzas name, since one side lacks the offer or the accept")
		}
		switch oldLines, newLines := before.lines(nil, ""), after.lines(nil, ""); {
		case slices.Equal(oldLines, newLines):
		case a.old.mayLack(is, a.new) || a.new.mayLack(was, a.old):
			a.skip("the content of the " + is.noun() + ", since one side may lack the one to compare it with")
		default:
			row = Row{Status: changed, Lines: diffLines(oldLines, newLines)}
			text = is.actor() + "'s " + is.noun() + " now " + describe(before, after, is.Name) + "."
		}
	}
	if passed != "" {
		row.Status, text = moved, strings.TrimSpace(passed+" "+text)
	}
	a.add(row, was, is, text)
}

// addLone adds a step that only one side has.
func (a *alignment) addLone(s *step, status string) {
	has, lacks, side, partners := a.old, a.new, "new", a.ofOld
	if status == added {
		has, lacks, side, partners = a.new, a.old, "old", a.ofNew
	}
	// A reply shares the fate of what it answers, and is no change of its own.
	cause := s
	if cause.request != nil && partners[cause.request.index] == none {
		cause = cause.request
	}
	if cause.prompt != nil && partners[cause.prompt.index] == none {
		cause = cause.prompt
	}
	row, text := Row{Status: ignored}, ""
	switch hidden := lacks.blindTo(s, has); {
	case has.incidental(s):
	case s.Tag == "ack" && s.request == nil && has.Hides.SomeStanzas: // what it answers is in a gap
	case hidden != "":
		a.skip(unshown(side, hidden))
	case lacks.stopsBefore(has) && !slices.ContainsFunc(has.steps[s.index:], func(later *step) bool {
		return later.order != free && partners[later.index] != none
	}):
		a.skip("what follows the end of the " + side + " side's trace")
	case has.noise(cause, lacks):
	case cause != s:
		row.Status = status
	case s.request != nil && lacks.endsAt(lacks.steps[partners[s.request.index]], s.Sent):
	default:
		row.Status, text = status, s.presence(status, s.request == nil && lacks.counts[s.key] > 0)
		if s.Kind == "stanza" {
			row.Lines = loneLines(s, status)
		}
	}
	if status == added {
		a.add(row, nil, s, text)
	} else {
		a.add(row, s, nil, text)
	}
}

func loneLines(s *step, status string) []string {
	switch {
	case !s.Sent || s.shape == nil:
		return nil
	case status == added:
		return diffLines(nil, s.shape.withoutSession().lines(nil, ""))
	}
	return diffLines(s.shape.withoutSession().lines(nil, ""), nil)
}

// endsAt reports whether the trace may have ended before a request could be acked. own says that
// the ack would be this client's.
func (r *run) endsAt(request *step, own bool) bool {
	if own {
		return r.Hides.LastAcks
	}
	last := r.steps[r.lastStanza]
	if request.Name == "offer" && r.Outcome == "failed" {
		return false
	}
	return last == request || r.Timed && !r.apart(request, last) &&
		!slices.ContainsFunc(r.steps[request.index:], func(s *step) bool {
			return s.request != nil && !s.Sent && s.request.index > request.index
		})
}

func unshown(side, what string) string { return what + ", which the " + side + " side does not show" }

// omissions lists what a comparison had to leave out, each thing once.
type omissions struct{ notCompared []string }

func (o *omissions) skip(what string) {
	if !slices.Contains(o.notCompared, what) {
		o.notCompared = append(o.notCompared, what)
	}
}

// add appends a row, and a change if there is a text for one.
func (a *alignment) add(row Row, was, is *step, text string) {
	at := len(a.rows)
	if was != nil {
		row.Old, row.Step, row.By, a.oldRow[was.index] = &was.index, was.label(), was.by(), at
	}
	if is != nil {
		row.New, row.Step, row.By, a.newRow[is.index] = &is.index, is.label(), is.by(), at
	}
	a.rows = append(a.rows, row)
	if text != "" {
		a.changes = append(a.changes, Change{Kind: "step", Status: row.Status, By: row.By, Verdict: changed, Text: text, Row: &at, Lines: row.Lines})
	}
}

// parting tells of the first change, and of the last stanza that both builds had before it.
func (a *alignment) parting() (text string, row int) {
	if len(a.changes) == 0 {
		return "", 0
	}
	first := a.changes[0]
	where := "From the start"
	for _, r := range a.rows[:*first.Row] {
		if r.Status == same && a.new.steps[*r.New].Kind == "stanza" && a.new.steps[*r.New].Tag != "ack" {
			s := a.new.steps[*r.New]
			where = "After " + lowerFirst(s.actor()) + "'s " + s.noun()
		}
	}
	return where + ", " + lowerFirst(first.Text), *first.Row
}

func lowerFirst(sentence string) string { return strings.ToLower(sentence[:1]) + sentence[1:] }
