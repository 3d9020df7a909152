package clock

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	// burst is how close together stanzas or segments count as one moment.
	burst = 5 * time.Millisecond
	// tolerance is how far a logged stanza may be from its segment.
	tolerance = 15 * time.Millisecond
	maxBeats  = 256
	// A match needs this many beats, and this share of those that the connection's lifetime covers.
	leastBeats = 8
	leastShare = 0.75
	// crowded is the number of segments for each beat at which a connection would match any rhythm.
	crowded = 8
)

// A connection is one TCP connection with a guess at which end is the client.
type connection [2][]time.Time

type match struct {
	offset time.Duration
	beats  int
}

// byRhythm finds the offset at which a connection carries data whenever the log shows a stanza, and the same way.
func byRhythm(log, capture *Evidence) (Result, bool) {
	if log.estimated {
		return Result{}, false
	}
	coarse := log.resolution > tolerance
	beats := beatsOf(log.Stanzas)
	var best match
	for key, sent := range capture.segments {
		conn := connection{event.Sent: sent, event.Received: capture.segments[direction{key.to, key.from}]}
		if len(conn[event.Received]) == 0 || len(sent)+len(conn[event.Received]) < leastBeats {
			continue
		}
		if coarse && conn.agrees(beats, log.resolution) || !coarse && conn.score(beats, 0).beats > 0 {
			return Result{}, true
		}
		if coarse {
			continue
		}
		// The smaller offset breaks a tie, so that the result does not depend on the order of the map.
		if m := conn.search(beats); cmp.Or(m.beats-best.beats, cmp.Compare(best.offset.Abs(), m.offset.Abs())) > 0 {
			best = m
		}
	}
	switch {
	case best.beats == 0:
		return Result{}, false
	case best.offset.Abs() <= negligible:
		return Result{}, true
	}
	return Result{Offset: best.offset, Basis: "the times at which the signalling connection carried data"}, true
}

// beatsOf thins stanzas to distinct moments, starting a little before the first that concerns a call.
func beatsOf(stanzas []Stanza) []Stanza {
	const lead = 16
	first := slices.IndexFunc(stanzas, func(s Stanza) bool { return s.Fingerprint != "" })
	var beats []Stanza
	var last [2]time.Time
	for _, s := range stanzas[max(0, first-lead):] {
		if s.Time.Sub(last[s.Dir]) > burst && len(beats) < maxBeats {
			beats, last[s.Dir] = append(beats, s), s.Time
		}
	}
	return beats
}

// agrees confirms a coarse clock as it is: each stanza falls in a step in which the connection carried
// data that way, and the connection is quiet in some stretch that the log leaves empty.
func (c connection) agrees(beats []Stanza, step time.Duration) bool {
	quiet := false
	for i, beat := range beats {
		times := c[beat.Dir]
		next, _ := slices.BinarySearchFunc(times, beat.Time.Add(-tolerance), time.Time.Compare)
		if next == len(times) || times[next].Sub(beat.Time) > step+tolerance {
			return false
		}
		if i == 0 || beat.Time.Sub(beats[i-1].Time) <= step {
			continue
		}
		// Pings of the WebSocket are not in the log, so one quiet stretch is enough.
		quiet = quiet || c.segmentsBetween(beats[i-1].Time.Add(step+tolerance), beat.Time.Add(-tolerance)) == 0
	}
	return quiet
}

// search lines up each of a few beats with every segment in turn.
func (c connection) search(beats []Stanza) match {
	const anchors = 6
	var best match
	for i := 0; i < len(beats); i += max(1, len(beats)/anchors) {
		neighbours := beats[i:min(len(beats), i+3)]
		for _, at := range c[beats[i].Dir] {
			offset := at.Sub(beats[i].Time)
			if slices.ContainsFunc(neighbours, func(beat Stanza) bool { _, hit := c.nearest(beat, offset); return !hit }) {
				continue
			}
			if m := c.score(beats, offset); m.beats > best.beats {
				best = m
			}
		}
	}
	return best
}

func (c connection) nearest(beat Stanza, offset time.Duration) (miss time.Duration, hit bool) {
	times, want := c[beat.Dir], beat.Time.Add(offset)
	i, _ := slices.BinarySearchFunc(times, want.Add(-tolerance), time.Time.Compare)
	if i == len(times) {
		return 0, false
	}
	miss = times[i].Sub(want)
	return miss, miss <= tolerance
}

// score returns the refined offset and the number of beats that it explains, or no beats if it is no match.
func (c connection) score(beats []Stanza, offset time.Duration) match {
	var misses []time.Duration
	var from, to time.Time
	covered := 0
	for _, beat := range beats {
		times, at := c[beat.Dir], beat.Time.Add(offset)
		if at.Before(times[0].Add(-tolerance)) || at.After(times[len(times)-1].Add(tolerance)) {
			continue
		}
		if covered++; covered == 1 {
			from = at
		}
		to = at
		if miss, hit := c.nearest(beat, offset); hit {
			misses = append(misses, miss)
		}
	}
	if len(misses) < leastBeats || float64(len(misses)) < leastShare*float64(covered) || c.segmentsBetween(from, to) > crowded*covered {
		return match{}
	}
	return match{offset + median(misses), len(misses)}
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
