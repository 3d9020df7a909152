package compare

import (
	"slices"
	"strings"
)

// beginsAfter reports whether r's trace may lack a start that the other's has.
func (r *run) beginsAfter(other *run) bool { return r.Hides.Start && !other.Hides.Start }

// stopsBefore reports whether r's trace is known to end before the call does.
func (r *run) stopsBefore(other *run) bool {
	return r.Outcome == "incomplete" || r.Hides.End || r.Hides.HangUp && !other.Hides.HangUp
}

// snappedUnlike reports whether a snap length may have taken packets from r that the other has.
func (r *run) snappedUnlike(other *run) bool {
	return r.Hides.WholePackets && !other.Hides.WholePackets
}

// mayLack reports whether damage may have taken from r a stanza like s, which the other has.
func (r *run) mayLack(s *step, other *run) bool {
	return (r.Hides.SomeStanzas || r.stopsBefore(other)) && r.counts[s.key] < other.counts[s.key]
}

// missesAccept reports whether a gap in r may hide the accept that decided the other's outcome.
func (r *run) missesAccept(other *run) bool {
	return r.Outcome != "failed" && slices.ContainsFunc(r.steps, (*step).isGap) &&
		slices.ContainsFunc(other.steps, func(s *step) bool { return s.Tag == "call" && s.Name == "accept" && r.mayLack(s, other) })
}

// missesEvidence reports whether damage may have taken from r what shows a finding of the other.
func (r *run) missesEvidence(f *Finding, other *run) bool {
	cut := r.beginsAfter(other) || r.Hides.End || r.Hides.HangUp && !other.Hides.HangUp
	return slices.ContainsFunc(slices.Concat(f.Steps, f.Context), func(i int) bool {
		s := other.steps[i]
		if s.isPacket() {
			return cut || r.snappedUnlike(other)
		}
		return (cut || r.Hides.SomeStanzas) && r.mayLack(s, other)
	})
}

// guesses reports whether r may have a finding only because it sees less of the call than the other.
func (r *run) guesses(f *Finding, other *run) bool {
	return r.beginsAfter(other) || f.Fault == "unclear" && r.Hides.Signalling && !other.Hides.Signalling
}

// missesRoles reports whether r may have lost the stanza that tells who a party is, which the other has.
func (r *run) missesRoles(other *run) bool {
	return r.beginsAfter(other) || r.Hides.SomeStanzas && (r.cast.offerer == "" && other.cast.offerer != "" || r.cast.answerer == "" && other.cast.answerer != "")
}

// withoutRoles hides which party each identity is.
func (s *shape) withoutRoles() *shape {
	return s.edited(func(e *shape) bool {
		for name, value := range e.attrs {
			if strings.HasPrefix(value, "{") && name != "id" && name != "call-id" {
				e.attrs[name] = "{a party}"
			}
		}
		return true
	})
}

// missesPackets reports whether r shows only part of its media, as when a snap length leaves the
// larger records of a data channel undecryptable.
func (r *run) missesPackets() bool {
	return r.Hides.WholePackets || r.Hides.Headers && len(r.Streams) > 0
}
