package compare

import (
	"fmt"
	"slices"
	"strings"
)

// compareCourses finds what differs after the answer: whether the call came to have video, and who took part.
func (p *pool) compareCourses(suspect string) []Change {
	var changes []Change
	runs := map[string]int{}
	for _, couple := range p.couples {
		before, after := couple[0], couple[1]
		if before.Outcome != after.Outcome || before.Edition != after.Edition || !before.showsCourse() || !after.showsCourse() {
			continue
		}
		for _, change := range []Change{compareVideo(before, after, suspect), compareParticipants(before, after)} {
			if runs[change.Text]++; runs[change.Text] == 1 && change.Text != "" {
				changes = append(changes, change)
			}
		}
	}
	for i := range changes {
		if len(p.new) > 1 {
			changes[i].Runs = inRuns(runs[changes[i].Text], len(p.new))
		}
	}
	return changes
}

func (r *run) showsCourse() bool {
	hides := r.Hides
	return !hides.Signalling && !hides.SomeStanzas && !hides.Start && !hides.HangUp && !hides.End
}

func (r *run) asksForVideo() bool {
	return slices.ContainsFunc(r.steps, func(s *step) bool {
		return s.Tag == "call" && s.Name == "video" && s.shape != nil &&
			s.shape.has(func(e *shape) bool { return e.attrs["state"] == "11" || e.attrs["state"] == "3" })
	})
}

// compareVideo looks only at calls that both ask for video. In any others, the steps differ already.
func compareVideo(before, after *run, suspect string) Change {
	switch {
	case before.Media == after.Media || !before.asksForVideo() || !after.asksForVideo():
		return Change{}
	case after.Media == "video":
		return Change{Kind: "outcome", Status: better, By: suspect, Verdict: changed, Text: "The upgrade to video now succeeds."}
	}
	return Change{Kind: "outcome", Status: worse, By: suspect, Verdict: regressed, Text: "The upgrade to video no longer succeeds."}
}

func compareParticipants(before, after *run) Change {
	was, is := before.attendance(), after.attendance()
	if before.Participants == nil || after.Participants == nil || was == is {
		return Change{}
	}
	return Change{Kind: "outcome", Status: changed, By: byOthers, Verdict: changed, Text: fmt.Sprintf("The other participants are now: %s. They were: %s.", is, was)}
}

// attendance counts those who left with those who stayed, since who hangs up first is a race.
func (r *run) attendance() string {
	counts := r.Participants
	var parts []string
	for _, part := range []struct {
		n     int
		words string
	}{
		{counts["joined"] + counts["left"], "joined"}, {counts["declined"], "declined"}, {counts["denied"], "turned away"},
		{counts["waiting"], "waiting"}, {counts["no_answer"], "with no answer"},
	} {
		if part.n > 0 {
			parts = append(parts, fmt.Sprint(part.n, " ", part.words))
		}
	}
	if parts == nil {
		return "none"
	}
	return strings.Join(parts, ", ")
}

// judgedAnew reports whether the first edition could have given the call another outcome.
func (r *run) judgedAnew() bool {
	return r.Group || slices.ContainsFunc(r.steps, func(s *step) bool { return s.Name == "reject" && strings.Contains(s.XML, `reason="unavailable"`) })
}

// keyRequests counts the rosters that asked this client for a key. The server picks any member.
func (r *run) keyRequests() (n int) {
	for _, s := range r.Steps {
		if !s.Sent && strings.Contains(s.XML, ` rekey="`) && !strings.Contains(s.XML, ` rekey="0"`) {
			n++
		}
	}
	return n
}
