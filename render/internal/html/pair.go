package html

import (
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// A run of rows that are the same on both sides is folded if shortestFold of them are further
// than foldContext from any that differs.
const (
	foldContext  = 2
	shortestFold = 3
)

type pairView struct {
	*model.Pair
	diagram
	Gist string
	// Groups keeps what the client did differently apart from the rest.
	Groups []changeGroup
	// Unfolded is nil if nothing is folded.
	Folded, Unfolded   []alignedRow
	Panels             []alignedPanel
	OldPlots, NewPlots *plots
}

type changeGroup struct {
	Title   string
	Changes []model.Change
}

// An alignedRow is a step of both ladders. A side that lacks it is nil.
type alignedRow struct {
	Step     int
	Status   string
	Differs  bool
	Old, New *row
	// Fold is set, and nothing else, where the row stands for several.
	Fold string
}

type alignedPanel struct {
	Step         int
	Title, Pairs string
	Lines        []model.DiffLine
	Old, New     *panel
}

func pairViewOf(pair *model.Pair) pairView {
	view := pairView{Pair: pair, Gist: gist(pair)}
	for _, group := range model.Groups {
		view.Groups = append(view.Groups, changeGroup{group.Heading, pair.ChangesBy(group.By)})
	}
	view.Groups = append(view.Groups, changeGroup{"In both builds", pair.Standing})
	if pair.Old == nil || pair.New == nil {
		return view
	}
	old, current := pair.Old.Compact(), pair.New.Compact()
	lanes := sharedLanes(old, current)
	view.diagram = diagramOf(lanes)
	before, after := &side{old, view.diagram, lanes, map[int]int{}}, &side{current, view.diagram, lanes, map[int]int{}}
	for i, r := range pair.Rows {
		view.Unfolded = append(view.Unfolded, alignedRow{Step: i, Status: r.Status, Differs: r.Differs(), Old: before.row(r.Old, i), New: after.row(r.New, i)})
	}
	view.Panels = alignedPanels(pair, before, after)
	if view.Folded = foldSame(view.Unfolded); !slices.ContainsFunc(view.Folded, func(r alignedRow) bool { return r.Fold != "" }) {
		view.Unfolded = nil
	}
	view.OldPlots, view.NewPlots = before.plots(), after.plots()
	return view
}

// sharedLanes gives both ladders the same lanes, so that like arrows have like lengths.
func sharedLanes(before, after *model.Call) []model.Lane {
	var lanes []model.Lane
	for _, l := range slices.Concat(before.Lanes, after.Lanes) {
		if l.JID = ""; !slices.Contains(lanes, l) {
			lanes = append(lanes, l)
		}
	}
	return lanes
}

// A side is one call of a pair.
type side struct {
	call    *model.Call
	diagram diagram
	lanes   []model.Lane
	// rowOf finds the aligned row of each event.
	rowOf map[int]int
}

func (s *side) row(index *int, aligned int) *row {
	if index == nil {
		return nil
	}
	s.rowOf[*index] = aligned
	r := model.Row{Index: *index, Event: &s.call.Events[*index], Times: 1}
	laneIndex := -1
	if own := r.Event.Lane; own >= 0 && own < len(s.call.Lanes) {
		laneIndex = slices.IndexFunc(s.lanes, func(l model.Lane) bool { return l.Label == s.call.Lanes[own].Label })
	}
	return model.Some(s.diagram.row(s.call, r, laneIndex))
}

// plots are the call's own, with marks that lead to the aligned rows.
func (s *side) plots() *plots {
	p := plotsOf(s.call)
	if p == nil {
		return nil
	}
	for i, m := range p.Marks {
		if m.Step != nil {
			p.Marks[i].Step = model.Some(s.rowOf[*m.Step])
		}
	}
	return p
}

func alignedPanels(pair *model.Pair, before, after *side) []alignedPanel {
	list := make([]alignedPanel, len(pair.Rows))
	pairs := make([][]string, len(pair.Rows))
	describe := func(s *side, event *model.Event, i int) *panel {
		if event == nil {
			return nil
		}
		if event.Request != nil {
			request := s.rowOf[*event.Request]
			pairs[i], pairs[request] = append(pairs[i], strconv.Itoa(request)), append(pairs[request], strconv.Itoa(i))
		}
		return model.Some(panelOf(s.call, event))
	}
	for i, r := range pair.Rows {
		old, now := pair.Events(r)
		list[i] = alignedPanel{Step: i, Title: r.Step + ": " + r.Status, Lines: r.XML, Old: describe(before, old, i), New: describe(after, now, i)}
	}
	for i := range list {
		list[i].Pairs = strings.Join(slices.Compact(pairs[i]), " ")
	}
	return list
}

// foldSame leaves out the rows that are far from any difference. Where nothing differs, all stay.
func foldSame(rows []alignedRow) []alignedRow {
	notable := func(r alignedRow) bool {
		return r.Differs || r.Old != nil && len(r.Old.Flags) > 0 || r.New != nil && len(r.New.Flags) > 0
	}
	if !slices.ContainsFunc(rows, notable) {
		return rows
	}
	var kept []alignedRow
	start := 0
	for i := 0; i <= len(rows); i++ {
		if i < len(rows) && !slices.ContainsFunc(rows[max(0, i-foldContext):min(len(rows), i+foldContext+1)], notable) {
			continue
		}
		if i-start >= shortestFold {
			kept, start = append(kept, alignedRow{Fold: timeline.Count(i-start, "step") + " with no change"}), i
		}
		kept, start = append(kept, rows[start:min(i+1, len(rows))]...), i+1
	}
	return kept
}
