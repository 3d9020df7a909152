package stamp

import (
	"fmt"
	"slices"
	"time"
)

const (
	day = 24 * time.Hour
	// zoneStep divides every zone's offset from UTC.
	zoneStep = 15 * time.Minute
	// A log's clock is trusted when it is this close to a zone. Few zones lie between the whole
	// hours, so a near miss there is more likely to be chance.
	hourSkew    = 2 * time.Minute
	quarterSkew = 30 * time.Second
	// jump is a disagreement with the server that no drift explains: the log has skipped days, or its zone has changed.
	jump = 10 * time.Minute
	// enoughSamples is how many server times are compared with the log's before deciding.
	enoughSamples = 8
)

// fallbackDate is used when nothing gives one. Intervals are right all the same.
var fallbackDate = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// A Clock turns stamps that lack a date or a zone into times, by comparing them with the server's.
// Pass each stamp through Unwrap in the order of the log, offer Samples, then Settle once.
type Clock struct {
	// Zone is the log's zone, or nil to work it out.
	Zone *time.Location

	previous Stamp
	samples  []time.Duration // server time less log time
	offset   time.Duration
	settled  bool
	guessed  bool // settled with no sample
}

func (k Kind) period() time.Duration {
	switch k {
	case MinuteOfHour:
		return time.Hour
	case TimeOfDay:
		return day
	}
	return 0
}

// After returns how long after an earlier stamp of its kind s is, allowing for a wrap.
func (s Stamp) After(earlier Stamp) time.Duration {
	step, period := s.Since-earlier.Since, s.Kind.period()
	if period == 0 {
		return step
	}
	// Lines can be a little out of order, and summer time ends: a short step back is no wrap.
	slack := period / 16
	if -slack <= step && step < period-slack {
		return step
	}
	return modulo(step+slack, period) - slack
}

// Apart is After for stamps in no known order: it takes the shorter way round the clock.
func (s Stamp) Apart(other Stamp) time.Duration {
	if period := s.Kind.period(); period > 0 {
		return modulo(s.Since-other.Since+period/2, period) - period/2
	}
	return s.Since - other.Since
}

// Unwrap makes a stamp count on past midnight, or past the hour.
func (c *Clock) Unwrap(s Stamp) Stamp {
	if s.Kind.period() == 0 {
		return s
	}
	if c.previous.Kind == s.Kind {
		s.Since = c.previous.Since + s.After(c.previous)
	}
	c.previous = s
	return s
}

// Settled reports whether Settle has been called.
func (c *Clock) Settled() bool { return c.settled }

// Ready reports whether more samples would add nothing.
func (c *Clock) Ready() bool { return len(c.samples) >= enoughSamples }

// Sample records that the server sent a stanza at its own time server, and the log stamped it s.
func (c *Clock) Sample(s, server Stamp) { c.samples = append(c.samples, server.Since-s.Since) }

// A Span is the time that a log covers, with the clock that placed it there.
type Span struct {
	Start, End time.Time
	Clock      Clock
	Kind       Kind
}

// IsGuess reports whether the clock has settled without the server's time.
func (c *Clock) IsGuess() bool { return c.guessed }

// Settle decides how stamps are read and says what it assumed. With no sample, first is taken to be
// close to another part of the log, or else to near. parts may be nil, and near zero.
func (c *Clock) Settle(first Stamp, parts func() []Span, near time.Time) (assumed string) {
	c.settled, c.guessed = true, len(c.samples) == 0
	var basis string
	trusted := true
	switch {
	case !c.guessed:
		basis = "from the server's time in its stanzas"
		c.offset, trusted = c.fit(first, bestSample(c.samples))
	case parts != nil && c.adjoin(first, parts()):
		basis = "to follow on from another log of the trace"
	case !near.IsZero():
		basis = "to fit the rest of the trace"
		c.offset, _ = c.fit(first, (time.Duration(near.UnixNano()) - first.Since).Round(2*zoneStep))
	case first.Kind == Local:
		basis = "as no stanza gives the server's time"
		c.offset, _ = c.fit(first, 0)
	default:
		basis = "as no stanza gives the server's time"
		c.offset, _ = c.fit(first, time.Duration(fallbackDate.UnixNano()))
	}

	start := c.Time(first)
	const toTheSecond = time.DateTime + " UTC"
	switch {
	case first.Kind == MinuteOfHour:
		return fmt.Sprintf("the log gives only minutes and seconds; it is taken to start at %s, %s (override with --log-offset)",
			start.Format(toTheSecond), basis)
	case !trusted:
		return fmt.Sprintf("the log's clock fits no time zone; it is taken to start at %s, %s (override with --log-zone and --log-offset)",
			start.Format(toTheSecond), basis)
	}
	east := modulo(-c.offset+10*time.Hour, day) - 10*time.Hour
	lacks := "date or time zone"
	if first.Kind == Local {
		east, lacks = -c.offset, "time zone"
	}
	zone := time.FixedZone("", int(east.Seconds()))
	if c.Zone != nil {
		zone = c.Zone
	}
	return fmt.Sprintf("the log gives no %s; it is taken to start on %s, %s (override with --log-zone and --log-offset)",
		lacks, start.In(zone).Format("2006-01-02 in UTC-07:00"), basis)
}

// adjoin takes the zone of the part that first lies nearest to, on whichever day that is.
func (c *Clock) adjoin(first Stamp, parts []Span) (found bool) {
	var least time.Duration
	for _, part := range parts {
		for _, edge := range [...]time.Time{part.End, part.Start} {
			apart := edge.Sub(part.Clock.Time(first))
			days := time.Duration(0)
			if period := first.Kind.period(); period > 0 {
				days = apart.Round(period)
			}
			if distance := (apart - days).Abs(); part.Kind == first.Kind && (!found || distance < least) {
				found, least, c.offset = true, distance, part.Clock.offset+days
			}
		}
	}
	return found
}

// fit returns the offset to use, given the difference between true time and the log's.
// It reports whether the log's clock is trusted, so that only the date and zone are added.
func (c *Clock) fit(s Stamp, difference time.Duration) (offset time.Duration, trusted bool) {
	if c.Zone != nil {
		_, seconds := time.Unix(0, int64(s.Since+difference)).In(c.Zone).Zone()
		east := time.Duration(seconds) * time.Second
		if s.Kind == Local {
			return -east, true
		}
		return (difference + east).Round(s.Kind.period()) - east, true
	}
	if hours := difference.Round(time.Hour); (difference - hours).Abs() <= hourSkew {
		return hours, true
	}
	if quarters := difference.Round(zoneStep); (difference - quarters).Abs() <= quarterSkew {
		return quarters, true
	}
	return difference, false
}

// Recheck moves the clock when the server's time shows that the log has jumped. At a login any jump
// is believed. Elsewhere the stanza may be stale, so only a jump ahead by whole zones or days is.
func (c *Clock) Recheck(s, server Stamp, login bool) {
	difference := server.Since - s.Since
	if (difference - c.offset).Abs() < jump {
		return
	}
	step := (difference - c.offset).Round(zoneStep)
	switch wholeStep := (difference - c.offset - step).Abs() <= quarterSkew; {
	case login:
		c.offset, _ = c.fit(s, difference)
		c.guessed = false
	case wholeStep && step > 0 && !c.guessed && c.Zone == nil:
		c.offset += step
	case step > 0 && !c.guessed && c.Zone != nil:
		c.offset, _ = c.fit(s, difference)
	}
}

// Time returns the moment of an unwrapped stamp.
func (c *Clock) Time(s Stamp) time.Time {
	if s.Kind != Absolute {
		s.Since += c.offset
	}
	return time.Unix(0, int64(s.Since)).UTC()
}

// bestSample allows for the server's time being rounded down and delivery taking time, which both
// make a sample too small: of those that agree with the median, the largest is the best.
func bestSample(samples []time.Duration) time.Duration {
	const agreement = 2 * time.Second
	slices.Sort(samples)
	median := samples[len(samples)/2]
	end, _ := slices.BinarySearch(samples, median+agreement)
	return samples[max(end-1, len(samples)/2)]
}

func modulo(d, period time.Duration) time.Duration { return (d%period + period) % period }
