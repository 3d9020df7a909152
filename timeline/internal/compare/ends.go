package compare

import "slices"

// A Loss is what the two ends of a call show to have been lost on the way to one of them.
type Loss struct {
	// What is "" where nothing was lost, and Hop where it is not known.
	What, Hop, Summary string
}

// compareLosses reports media or a stanza that is lost on another hop. A loss that comes or goes does so with its finding.
func (p *pool) compareLosses() []Change {
	for _, now := range p.new {
		if now.Loss.Hop == "" {
			continue
		}
		lostAlike := func(r *run) bool { return r.Loss.Hop != "" && r.Loss.What == now.Loss.What }
		i := slices.IndexFunc(p.old, lostAlike)
		if i >= 0 && !slices.ContainsFunc(p.old, func(r *run) bool { return lostAlike(r) && r.Loss.Hop == now.Loss.Hop }) {
			text := "The loss is on another hop: it was " + p.old[i].Loss.Hop + ", and is now " + now.Loss.Hop + ". " + now.Loss.Summary
			return []Change{{Kind: "lost", Status: changed, By: byOthers, Verdict: changed, Text: text}}
		}
	}
	return nil
}
