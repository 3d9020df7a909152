package extract

import (
	"net/netip"
	"slices"
	"time"

	"github.com/calltrace/calltrace/render/internal/survey"
)

// A socketPair is the two ends of a connection or a flow, in no particular direction.
type socketPair struct {
	tcp       bool
	low, high netip.AddrPort
}

func pairOf(tcp bool, a, b netip.AddrPort) socketPair {
	plain := func(end netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(end.Addr().Unmap(), end.Port()) }
	if a, b = plain(a), plain(b); a.Compare(b) > 0 {
		a, b = b, a
	}
	return socketPair{tcp, a, b}
}

// A stretch is a time for which a pair of sockets served the call, or something else.
type stretch struct {
	start, end time.Time
	wanted     bool
}

// A window is the time after from and up to to. A zero bound is no bound.
type window struct{ from, to time.Time }

// windows holds the times at which each pair of sockets is copied, in order. They reach beyond the
// call's events, to take in handshakes and whatever else decodes to no event.
type windows map[socketPair][]window

func (w windows) contain(tcp bool, src, dst netip.AddrPort, at time.Time) bool {
	return slices.ContainsFunc(w[pairOf(tcp, src, dst)], func(open window) bool {
		return (open.from.IsZero() || at.After(open.from)) && (open.to.IsZero() || !at.After(open.to))
	})
}

// end is when the last of the calls was closed, or zero if the trace ended first.
func (j *job) end() (end time.Time) {
	for _, c := range j.chosen {
		if c.Closed.IsZero() {
			return time.Time{}
		}
		if c.Closed.After(end) {
			end = c.Closed
		}
	}
	return end
}

func pairOfTrack(t *survey.Track) socketPair {
	if t.Conn != nil {
		return pairOf(true, t.Conn.Local, t.Conn.Remote)
	}
	return pairOf(false, t.Flow.Local, t.Flow.Remote)
}

func (j *job) windows(tracks []*survey.Track) windows {
	stretches := map[socketPair][]stretch{}
	for _, track := range tracks {
		stretches[pairOfTrack(track)] = nil
	}
	for _, track := range j.survey.Tracks {
		if known, used := stretches[pairOfTrack(track)]; used && captured(track) {
			stretches[pairOfTrack(track)] = append(known, j.stretchesOf(track)...)
		}
	}
	all := windows{}
	for pair, list := range stretches {
		all[pair] = widen(list, j.end())
	}
	return all
}

func (j *job) stretchesOf(track *survey.Track) []stretch {
	if track.Conn != nil {
		return []stretch{{track.Start, track.End, track.Carries(j.chosen)}}
	}
	stretches := make([]stretch, len(track.Runs))
	wanted := false
	for i, run := range slices.Backward(track.Runs) {
		// A data channel that served an earlier call cannot be opened without its start.
		wanted = slices.Contains(j.chosen, run.Call) || wanted && track.Flow.Channel
		stretches[i] = stretch{run.Start, run.End, wanted}
	}
	return stretches
}

// widen extends each wanted stretch back to the one before it, and on to halfway to the next.
func widen(stretches []stretch, end time.Time) (widened []window) {
	slices.SortStableFunc(stretches, func(a, b stretch) int { return a.start.Compare(b.start) })
	for i, s := range stretches {
		if !s.wanted {
			continue
		}
		open := window{to: end}
		if i > 0 && !s.start.IsZero() {
			if open.from = stretches[i-1].end; !open.from.Before(s.start) {
				open.from = s.start.Add(-time.Nanosecond)
			}
		}
		if i+1 < len(stretches) {
			if halfway := s.end.Add(max(0, stretches[i+1].start.Sub(s.end)/2)); end.IsZero() || halfway.Before(end) {
				open.to = halfway
			}
		}
		widened = append(widened, open)
	}
	return widened
}
