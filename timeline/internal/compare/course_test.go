package compare

import "testing"

func TestCourse(t *testing.T) {
	asking := script("0s > offer", "2s < accept", "4s > video", "9s > terminate")
	asking.Steps[2].XML = `<call id="4s"><video call-id="CALL" state="11"/></call>`
	upgraded := with(asking, func(r *Run) { r.Media = "video" })
	group := func(counts map[string]int) Run {
		return with(script("0s > offer", "9s > terminate"), func(r *Run) { r.Group, r.Participants = true, counts })
	}
	both := group(map[string]int{"joined": 2})
	for name, c := range map[string]struct {
		before, after Run
		verdict       string
		changes       []string
	}{
		"an upgrade is lost":     {upgraded, asking, regressed, []string{"The upgrade to video no longer succeeds."}},
		"an upgrade is won":      {asking, upgraded, changed, []string{"The upgrade to video now succeeds."}},
		"its answer is hidden":   {upgraded, with(asking, func(r *Run) { r.Hides.SomeStanzas = true }), same, nil},
		"another hangs up first": {both, group(map[string]int{"joined": 1, "left": 1}), same, nil},
		"an older report":        {group(nil), both, same, nil},
		"a member declines": {both, group(map[string]int{"joined": 1, "declined": 1}), changed,
			[]string{"The other participants are now: 1 joined, 1 declined. They were: 2 joined."}},
	} {
		check(t, name, []Run{c.before}, []Run{c.after}, c.verdict, c.changes...)
	}
}
