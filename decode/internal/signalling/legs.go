package signalling

import (
	"strings"
	"time"
)

// legDelay is how long a proxy on the capturing machine takes to pass a stanza on, at most.
const legDelay = 100 * time.Millisecond

// legs has the time of the first stanza that each line of Noise keys opened. It is no larger than the key log.
//
// A proxy ends one TCP connection and begins another, so its two legs share no packet. But they
// carry one Noise session, which would otherwise give each stanza twice.
type legs map[string]time.Time

// repeats takes a connection at its first stanza, and reports whether another has just had the same.
func (l legs) repeats(c *conn) bool {
	for _, line := range c.stack.link.KeyLines {
		if !strings.HasPrefix(line, "WA_NOISE_KEYS") {
			continue
		}
		if first, known := l[line]; known && !first.IsZero() && c.mark.Time.Sub(first).Abs() < legDelay {
			return true
		}
		l[line] = c.mark.Time
	}
	return false
}
