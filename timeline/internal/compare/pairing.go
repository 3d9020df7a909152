package compare

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// candidates is how many calls of the other side, the nearest in order, a call without a twin is held against.
const candidates = 200

// A pool holds the runs of one scenario on both sides.
type pool struct {
	old, new []*run
	// couples has each new run with the old one that it is held against.
	couples [][2]*run
	omissions
}

// pairUp joins the calls one to one, and pools the couples whose old calls are repeats of each
// other. A call that is left over joins the pool of its scenario, if there is one.
func pairUp(olds, news []*run) (pools []*pool, onlyOld, onlyNew [][]*run) {
	m := newMatching(len(olds), len(news))
	m.joinBy(func(i int) string { return olds[i].twin() }, func(j int) string { return news[j].twin() })
	joinAlike(m, olds, news)

	byScenario := map[string]*pool{}
	for i, j := range m.ofOld {
		if j == none {
			continue
		}
		p := byScenario[olds[i].scenario]
		if p == nil {
			p = &pool{}
			byScenario[olds[i].scenario], pools = p, append(pools, p)
		}
		p.old, p.new, p.couples = append(p.old, olds[i]), append(p.new, news[j]), append(p.couples, [2]*run{olds[i], news[j]})
	}
	onlyOld = leftOver(olds, m.ofOld, byScenario, func(p *pool, r *run) { p.old = append(p.old, r) })
	for _, p := range pools {
		for _, r := range p.new {
			byScenario[r.scenario] = cmp.Or(byScenario[r.scenario], p)
		}
	}
	onlyNew = leftOver(news, m.ofNew, byScenario, func(p *pool, r *run) {
		closest := slices.MaxFunc(p.old[:min(len(p.old), candidates)], func(a, b *run) int { return cmp.Compare(likeness(a, r), likeness(b, r)) })
		p.new, p.couples = append(p.new, r), append(p.couples, [2]*run{closest, r})
	})
	return pools, onlyOld, onlyNew
}

// twin is shared by runs with the same steps and the same findings.
func (r *run) twin() string {
	rules := make([]string, len(r.Findings))
	for i, f := range r.Findings {
		rules[i] = f.Rule
	}
	slices.Sort(rules)
	return r.fingerprint + strings.Join(rules, " ")
}

// joinAlike joins the calls that are left, the most alike first.
func joinAlike(m matching, olds, news []*run) {
	type option struct {
		link
		score float64
	}
	waiting := map[string][]*run{}
	for _, r := range news {
		if m.ofNew[r.index] == none {
			waiting[r.kind], waiting[""] = append(waiting[r.kind], r), append(waiting[""], r)
		}
	}
	vague := slices.DeleteFunc(slices.Clone(waiting[""]), func(r *run) bool { return !r.vague() })
	var options []option
	for _, r := range olds {
		if m.ofOld[r.index] != none {
			continue
		}
		others := slices.Concat(nearest(waiting[r.kind], r), nearest(vague, r))
		if r.vague() {
			others = nearest(waiting[""], r)
		}
		for _, other := range others {
			if r.Direction != other.Direction && r.Direction != "unknown" && other.Direction != "unknown" {
				continue
			}
			// Order decides only between calls that are about equally alike.
			const orderWeight = 0.05
			distance := math.Abs(float64(r.index-other.index)) / float64(max(len(olds), len(news)))
			options = append(options, option{link{r.index, other.index}, likeness(r, other) - orderWeight*distance})
		}
	}
	slices.SortStableFunc(options, func(a, b option) int { return cmp.Compare(b.score, a.score) })
	for _, o := range options {
		if m.ofOld[o.old] == none && m.ofNew[o.new] == none {
			m.join(o.old, o.new)
		}
	}
}

// vague reports whether a run does not show its offer whole, and so can stand for any kind of call in its direction.
func (r *run) vague() bool {
	return !slices.ContainsFunc(r.steps, func(s *step) bool {
		return (strings.HasPrefix(s.Name, "offer") || s.Name == "link_join") && s.shape != nil
	})
}

func nearest(runs []*run, to *run) []*run {
	at, _ := slices.BinarySearchFunc(runs, to.index, func(r *run, index int) int { return r.index - index })
	start := max(0, min(at-candidates/2, len(runs)-candidates))
	return runs[start:min(len(runs), start+candidates)]
}

// likeness is the share of steps that two runs have in common, plus one for each way in which they are the same test.
func likeness(a, b *run) float64 {
	shared, all := 0, 1
	for key, n := range a.counts {
		shared, all = shared+min(n, b.counts[key]), all+n
	}
	for key, n := range b.counts {
		all += max(0, n-a.counts[key])
	}
	bonus := oneIf(a.kind == b.kind) + oneIf(a.Media == b.Media) + oneIf(a.Outcome == b.Outcome) +
		oneIf(a.scenario == b.scenario) + oneIf(a.fingerprint == b.fingerprint)
	return float64(bonus) + float64(shared)/float64(all)
}

// leftOver hands each run without a partner to the pool of its scenario, and groups the rest by theirs.
func leftOver(runs []*run, partners []int, pools map[string]*pool, join func(*pool, *run)) (groups [][]*run) {
	groupOf := map[string]int{}
	for i, r := range runs {
		if partners[i] != none {
			continue
		}
		if p := pools[r.scenario]; p != nil {
			join(p, r)
			continue
		}
		if _, found := groupOf[r.scenario]; !found {
			groupOf[r.scenario], groups = len(groups), append(groups, nil)
		}
		groups[groupOf[r.scenario]] = append(groups[groupOf[r.scenario]], r)
	}
	return groups
}

// compareSteps aligns every couple. It returns the alignment that has most to show, and the changes of all.
func (p *pool) compareSteps() (shown *alignment, changes []Change) {
	seenOld, seenNew := fingerprints(p.old), fingerprints(p.new)
	var differing []*alignment
	most := -1
	for _, couple := range p.couples {
		before, after := couple[0], couple[1]
		// Two ways for a call to go, each of which both builds take, are no change.
		if before.fingerprint != after.fingerprint && seenNew[before.fingerprint] != nil && seenOld[after.fingerprint] != nil {
			before = seenOld[after.fingerprint]
		}
		a := align(before, after)
		for _, what := range a.notCompared {
			p.skip(what)
		}
		if len(a.changes) > 0 {
			differing = append(differing, a)
		}
		if weight := len(a.changes) + 2*max(0, len(after.Findings)-len(before.Findings)); weight > most {
			shown, most = a, weight
		}
	}
	if i := slices.Index(differing, shown); i > 0 {
		differing[0], differing[i] = shown, differing[0]
	}
	runs := map[string]int{}
	for _, a := range differing {
		counted := map[string]bool{}
		for _, change := range a.changes {
			if a != shown {
				change.Row = nil
			}
			if runs[change.Text] == 0 {
				changes = append(changes, change)
			}
			if !counted[change.Text] {
				counted[change.Text] = true
				runs[change.Text]++
			}
		}
	}
	for i := range changes {
		if len(p.new) > 1 {
			changes[i].Runs = inRuns(runs[changes[i].Text], len(p.new))
		}
	}
	return shown, changes
}

func fingerprints(runs []*run) map[string]*run {
	seen := map[string]*run{}
	for _, r := range slices.Backward(runs) {
		seen[r.fingerprint] = r
	}
	return seen
}
