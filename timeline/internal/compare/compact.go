package compare

import (
	"fmt"
	"strings"
)

// A compactor has prepared runs share what they have in common. The runs of a large build are nearly
// all repeats of a few, and differ in little but their times.
type compactor struct {
	steps   map[Step]*Step
	words   map[string]string
	shapes  map[string]*shape
	counts  map[string]map[string]int
	skipped map[string]map[string]string
}

func newCompactor() *compactor {
	return &compactor{
		map[Step]*Step{}, map[string]string{}, map[string]*shape{}, map[string]map[string]int{}, map[string]map[string]string{},
	}
}

// share returns the first value that was seen under a key.
func share[K comparable, T any](known map[K]T, key K, value T) T {
	if first, seen := known[key]; seen {
		return first
	}
	known[key] = value
	return value
}

// compact also drops what only preparing the run needed.
func (c *compactor) compact(r *run) {
	shareWords := func(words ...*string) {
		for _, word := range words {
			*word = share(c.words, *word, *word)
		}
	}
	r.cast = &cast{offerer: r.cast.offerer, answerer: r.cast.answerer}
	r.counts, r.Skipped = share(c.counts, fmt.Sprint(r.counts), r.counts), share(c.skipped, fmt.Sprint(r.Skipped), r.Skipped)
	shareWords(&r.kind, &r.scenario, &r.fingerprint, &r.Source)
	r.Steps = nil
	for _, s := range r.steps {
		plain := *s.Step
		if plain.ID, plain.JID, plain.At, plain.Request = "", "", 0, nil; s.Name != "reject" {
			plain.XML = ""
		}
		s.Step = share(c.steps, plain, &plain)
		shareWords(&s.key, &s.signature)
		if s.shape != nil {
			s.shape = share(c.shapes, strings.Join(s.shape.lines(nil, ""), "\n"), s.shape)
		}
	}
}
