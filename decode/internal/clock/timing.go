package clock

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	// burstGap is how close together stanzas or segments count as one burst.
	burstGap = 5 * time.Millisecond
	// tolerance is how far a logged stanza may be from its segment.
	tolerance = 15 * time.Millisecond
	maxBursts = 256
	// A match needs this many bursts, and this share of those that the connection's lifetime covers.
	leastBursts = 8
	leastShare  = 0.75
	// crowded is the number of segments for each burst at which a connection would match any log.
	crowded = 8
)

// A connection is one TCP connection with a guess at which end is the client.
type connection [2][]time.Time

type match struct {
	offset time.Duration
	bursts int
	// spread is how far the bursts are from their segments, on average.
	spread time.Duration
	key    direction
}

// strength goes by the bursts that a match explains, and then by how closely.
func (m match) strength() float64 { return float64(m.bursts) - m.spread.Seconds() }

// beats does not depend on the order in which matches are found.
func (m match) beats(other match) bool {
	return cmp.Or(m.bursts-other.bursts, cmp.Compare(other.spread, m.spread), cmp.Compare(other.offset.Abs(), m.offset.Abs()), m.key.from.Compare(other.key.from)) > 0
}

// byTimingCorrelation finds the offset at which a connection carries data whenever the log shows a stanza, and the same way.
func byTimingCorrelation(log, capture *Evidence) (Result, bool) {
	if log.estimated {
		return Result{}, false
	}
	coarse := log.resolution > tolerance
	bursts := burstsOf(log.Stanzas)
	var best, unshifted match
	agreeing := 0
	for key, sent := range capture.segments {
		conn := connection{event.Sent: sent, event.Received: capture.segments[direction{key.to, key.from}]}
		// Seen from the server, one end's connection looks much like the other end's.
		fromServer := key.from.Port() == 443 || key.from.Port() == 5222
		if fromServer || len(conn[event.Received]) == 0 || len(sent)+len(conn[event.Received]) < leastBursts {
			continue
		}
		if coarse {
			if conn.agrees(bursts, log.resolution) {
				agreeing, unshifted = agreeing+1, match{bursts: 1, key: key}
			}
			continue
		}
		m := conn.score(bursts, 0)
		if m.key = key; m.bursts > 0 && m.beats(unshifted) {
			unshifted = m
		}
		if unshifted.bursts > 0 {
			continue
		}
		m = conn.search(bursts)
		if m.key = key; m.bursts > 0 && m.beats(best) {
			best = m
		}
	}
	if unshifted.bursts > 0 {
		best, best.offset = unshifted, 0
	}
	result := Result{Tie: Tie{capture.inputs[best.key], best.key.from, best.key.to, best.strength()}}
	switch {
	case best.bursts == 0:
		return Result{}, false
	case agreeing > 1:
		return Result{}, true
	case best.offset.Abs() > negligible:
		result.Offset, result.Basis = best.offset, "the times at which the signalling connection carried data"
	}
	return result, true
}

// burstsOf returns the first stanza of each burst, starting a little before the first that concerns a call.
func burstsOf(stanzas []Stanza) []Stanza {
	const lead = 16
	first := slices.IndexFunc(stanzas, func(s Stanza) bool { return s.Fingerprint != "" })
	var bursts []Stanza
	var last [2]time.Time
	for _, s := range stanzas[max(0, first-lead):] {
		if s.Time.Sub(last[s.Dir]) > burstGap && len(bursts) < maxBursts {
			bursts, last[s.Dir] = append(bursts, s), s.Time
		}
	}
	return bursts
}

// agrees confirms a coarse clock as it is: each stanza falls in a step in which the connection carried
// data that way, and the connection is quiet in some stretch that the log leaves empty.
func (c connection) agrees(bursts []Stanza, step time.Duration) bool {
	quiet := false
	for i, burst := range bursts {
		times := c[burst.Dir]
		next, _ := slices.BinarySearchFunc(times, burst.Time.Add(-tolerance), time.Time.Compare)
		if next == len(times) || times[next].Sub(burst.Time) > step+tolerance {
			return false
		}
		if i == 0 || burst.Time.Sub(bursts[i-1].Time) <= step {
			continue
		}
		// Pings of the WebSocket are not in the log, so one quiet stretch is enough.
		quiet = quiet || c.segmentsBetween(bursts[i-1].Time.Add(step+tolerance), burst.Time.Add(-tolerance)) == 0
	}
	return quiet
}

// search lines up each of a few bursts with every segment in turn.
func (c connection) search(bursts []Stanza) match {
	const anchors = 6
	var best match
	for i := 0; i < len(bursts); i += max(1, len(bursts)/anchors) {
		neighbours := bursts[i:min(len(bursts), i+3)]
		for _, at := range c[bursts[i].Dir] {
			offset := at.Sub(bursts[i].Time)
			if slices.ContainsFunc(neighbours, func(burst Stanza) bool { _, hit := c.nearest(burst, offset); return !hit }) {
				continue
			}
			if m := c.score(bursts, offset); m.bursts > best.bursts {
				best = m
			}
		}
	}
	return best
}

func (c connection) nearest(burst Stanza, offset time.Duration) (miss time.Duration, hit bool) {
	times, want := c[burst.Dir], burst.Time.Add(offset)
	i, _ := slices.BinarySearchFunc(times, want.Add(-tolerance), time.Time.Compare)
	if i == len(times) {
		return 0, false
	}
	miss = times[i].Sub(want)
	return miss, miss <= tolerance
}

// score returns the refined offset and the number of bursts that it explains, or no bursts if it is no match.
func (c connection) score(bursts []Stanza, offset time.Duration) match {
	var misses []time.Duration
	var from, to time.Time
	covered := 0
	for _, burst := range bursts {
		times, at := c[burst.Dir], burst.Time.Add(offset)
		if at.Before(times[0].Add(-tolerance)) || at.After(times[len(times)-1].Add(tolerance)) {
			continue
		}
		if covered++; covered == 1 {
			from = at
		}
		to = at
		if miss, hit := c.nearest(burst, offset); hit {
			misses = append(misses, miss)
		}
	}
	if len(misses) < leastBursts || float64(len(misses)) < leastShare*float64(covered) || c.segmentsBetween(from, to) > crowded*covered {
		return match{}
	}
	m, typical := match{bursts: len(misses)}, median(misses)
	for _, miss := range misses {
		m.spread += (miss - typical).Abs() / time.Duration(len(misses))
	}
	m.offset = offset + typical
	return m
}

func (c connection) segmentsBetween(from, to time.Time) int {
	n := 0
	for _, times := range c {
		first, _ := slices.BinarySearchFunc(times, from, time.Time.Compare)
		last, _ := slices.BinarySearchFunc(times, to, time.Time.Compare)
		n += last - first
	}
	return n
}
