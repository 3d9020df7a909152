package stamp

import "time"

// Arrivals completes the stamps of a log from the times at which its lines arrived. Those give the
// date and the zone, but the rest only where a stamp is coarse: buffered output, as of go test, is late.
type Arrivals struct {
	offset time.Duration
	known  bool
}

// Complete returns s as an absolute time.
func (a *Arrivals) Complete(s, arrived Stamp) Stamp {
	if arrived.Kind != Absolute {
		return s
	}
	if s.Kind != Absolute {
		// The offset holds until a clock wraps or summer time changes, so that no delay puts a jump into a call.
		if (arrived.Since-s.Since-a.offset).Abs() > 3*zoneStep || !a.known {
			a.offset, a.known = (arrived.Since - s.Since).Round(zoneStep), true
		}
		s = Stamp{Absolute, s.Since + a.offset}
	}
	if s.Since == arrived.Since.Truncate(time.Minute) || s.Since == arrived.Since.Truncate(time.Second) {
		return arrived
	}
	return s
}
