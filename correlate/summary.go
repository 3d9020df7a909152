package correlate

import (
	"slices"

	"github.com/calltrace/calltrace/decode"
)

// summarizeViews fills the fields that hold one answer for all sources, each from the view that shows the most.
func (c *Call) summarizeViews() {
	c.Blind, c.Holes = c.Views[0].Blind, [2]string{}
	var whole [2]bool
	for _, v := range c.Views {
		c.Blind &= v.Blind
		for dir := range c.Holes {
			i := slices.IndexFunc(v.Gaps, func(gap Gap) bool { return gap.Dir == decode.Direction(dir) })
			if whole[dir] = whole[dir] || i < 0; whole[dir] {
				c.Holes[dir] = ""
			} else {
				c.Holes[dir] = v.Gaps[i].Reason
			}
		}
	}
	for _, s := range c.Stanzas {
		found := false
		for i := range c.Views {
			watch, shown := c.Views[i].Watch(s)
			if shown && (!found || watch.Gap == "" && (s.Hidden != "" || watch.For > s.Watched)) {
				s.Watched, s.Later, s.Hidden, found = watch.For, watch.Later, watch.Gap, true
			}
		}
	}
}
