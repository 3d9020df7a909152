package clock

import (
	"math"
	"slices"
	"time"
)

const (
	// negligible is the time that a client takes between its log and its socket.
	negligible = 50 * time.Millisecond
	// contactDelay is the usual time from a relay block to the first packet.
	contactDelay = 100 * time.Millisecond
	zoneStep     = 15 * time.Minute
)

// A Result is what to add to the log's times to get the capture's.
type Result struct {
	Offset time.Duration
	// Rough is true when Offset may be off by seconds.
	Rough bool
	// Basis names the evidence, as a phrase.
	Basis string
	// Apart is true when nothing ties the two together and their times do not overlap.
	Apart bool
	// Tie is zero unless one connection is known to be the log's.
	Tie Tie
}

// Fit compares the clocks of a log and a capture.
func Fit(log, capture *Evidence) Result {
	for _, method := range []func(log, capture *Evidence) (Result, bool){byStanzas, byTimingCorrelation, byContact} {
		if result, found := method(log, capture); found {
			return result
		}
	}
	return Result{Rough: true, Apart: !capture.first.IsZero() && (log.last.Before(capture.first) || capture.last.Before(log.first))}
}

func byStanzas(log, capture *Evidence) (Result, bool) {
	captured := map[string]Stanza{}
	for _, s := range slices.Backward(capture.Stanzas) {
		captured[s.Fingerprint] = s
	}
	delete(captured, "")
	var offsets []time.Duration
	var tie Tie
	for _, s := range log.Stanzas {
		if same, found := captured[s.Fingerprint]; found {
			offsets, tie = append(offsets, same.Time.Sub(s.Time)), *same.tie
			delete(captured, s.Fingerprint)
		}
	}
	// Any two logins look alike, so one match is not enough.
	if len(offsets) < 2 {
		return Result{}, false
	}
	offset := median(offsets)
	tie.Strength = math.Inf(1)
	if offset >= -negligible && offset <= log.resolution+negligible {
		return Result{Tie: tie}, true
	}
	// A coarse clock is cut down, so on average it is half a step early.
	return Result{Offset: offset - log.resolution/2, Basis: "the stanzas that both show", Tie: tie}, true
}

func median(values []time.Duration) time.Duration {
	slices.Sort(values)
	return values[len(values)/2]
}

// byContact is the last resort: a client goes to a relay soon after it is offered, though a callee may wait for its user.
func byContact(log, capture *Evidence) (Result, bool) {
	best := Result{Rough: true, Basis: "the first packet to a relay that the log offers"}
	found := false
	offered := slices.DeleteFunc(slices.Clone(log.calls), func(call *Call) bool { return call.Offered.IsZero() })
	for _, call := range offered {
		length := call.Last.Sub(call.Offered) + log.resolution + negligible
		// Relays serve many calls, so an address is proof only when each side has just the one.
		alone := len(offered) == 1 && len(capture.contacts) > 0 && capture.contacts[len(capture.contacts)-1].time.Sub(capture.contacts[0].time) <= length
		for _, c := range capture.contacts {
			named := c.token != "" && slices.Contains(call.Tokens, c.token) || c.ssrc != 0 && c.ssrc == call.SSRC
			if !named && !slices.Contains(call.Relays, c.relay) {
				continue
			}
			gap := c.time.Sub(call.Offered)
			fits := func(offset time.Duration) bool {
				return gap-offset >= -negligible-log.estimateSlack() && gap-offset <= length
			}
			switch zone := gap.Round(zoneStep); {
			case fits(0):
				best.Offset = 0
				return best, true
			case found:
			case fits(zone):
				best.Offset, found = zone, true
			case named || alone && c.ssrc == 0:
				best.Offset, found = gap-contactDelay, true
			}
		}
	}
	return best, found
}

// estimateSlack is how far times can be off that were taken from the server's whole seconds.
func (e *Evidence) estimateSlack() time.Duration {
	if e.estimated {
		return 2 * time.Second
	}
	return 0
}
