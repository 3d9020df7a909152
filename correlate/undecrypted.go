package correlate

import (
	"time"

	"github.com/calltrace/calltrace/decode"
)

// Speech is at least 16 packets a second, evenly paced. Keepalives, their replies and RTCP together
// are about three, and zapo sends its STUN in bursts, so only a dense run of beats can be media.
const (
	pingSize   = 20
	denseRun   = 6
	denseSpell = 450 * time.Millisecond
	// sameBeat is how long after a record others still count as one burst with it.
	sameBeat = 25 * time.Millisecond
)

// undecryptedRecords deduces media in one direction of one path from records that could not be decrypted.
type undecryptedRecords struct {
	window [denseRun]Mark
	beats  int
	// trailing counts the beats since the last that was taken for media.
	trailing int
	last     time.Time
}

// add counts a record that is media, and those that led up to it, on its path and in its call.
func (r *undecryptedRecords) add(ev *decode.Event, onPath *Tally, inCall *Activity) {
	if ev.Packet.Size <= pingSize || r.last.Equal(ev.Time) { // the latter is one frame, captured twice
		return
	}
	r.last = ev.Time
	first, count := Mark{ev.Time, ev.At}, 1
	if latest := r.window[(r.beats+denseRun-1)%denseRun]; r.beats == 0 || ev.Time.Sub(latest.Time) > sameBeat {
		r.window[r.beats%denseRun] = first
		r.beats++
		r.trailing++
		if first = r.window[r.beats%denseRun]; r.beats >= denseRun && ev.Time.Sub(first.Time) <= denseSpell {
			count, r.trailing = min(r.trailing, denseRun), 0
		}
	}
	if r.trailing > 0 {
		return
	}
	inCall.add(ev, notablePause, 0)
	onPath.add(ev)
	for _, tally := range [...]*Tally{&inCall.Tally, onPath} {
		if tally.Count == 1 {
			tally.First = first
		}
		tally.Count += count - 1
	}
}

func (m *Media) inferFromRecords() {
	if len(m.Streams) > 0 {
		return
	}
	m.RTP = m.inferred
	for _, path := range m.Paths {
		if path.undecrypted == nil {
			continue
		}
		m.Inferred = true
		for dir := range m.RTP {
			m.RTP[dir].Trailing = max(m.RTP[dir].Trailing, path.undecrypted[dir].trailing)
		}
	}
}
