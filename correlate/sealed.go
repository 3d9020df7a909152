package correlate

import (
	"time"

	"github.com/calltrace/calltrace/decode"
)

// Speech is at least 16 packets a second. Keepalives, their replies and RTCP together are about
// three, so a dense run of records that are larger than a ping can only be media.
const (
	pingSize   = 20
	denseRun   = 6
	denseSpell = 450 * time.Millisecond
)

// sealedRecords deduces media in one direction from records that could not be decrypted.
type sealedRecords struct {
	Activity
	window [denseRun]Mark
	seen   int
}

func (r *sealedRecords) add(ev *decode.Event, onPath *Tally) {
	if ev.Packet.Size <= pingSize {
		return
	}
	if previous := r.window[(r.seen+denseRun-1)%denseRun]; r.seen > 0 && previous.Time.Equal(ev.Time) {
		return // the same frame, captured twice
	}
	r.window[r.seen%denseRun] = Mark{ev.Time, ev.At}
	r.seen++
	r.Trailing++
	oldest := r.window[r.seen%denseRun]
	if r.seen < denseRun || ev.Time.Sub(oldest.Time) > denseSpell {
		return
	}
	fresh := min(r.Trailing, denseRun)
	r.Activity.add(ev, notablePause, 0)
	onPath.add(ev)
	if r.Count == 1 {
		r.First = oldest
	}
	if onPath.Count == 1 {
		onPath.First = oldest
	}
	r.Count += fresh - 1
	onPath.Count += fresh - 1
	r.Trailing = 0
}

func (m *Media) inferFromSealed() {
	if len(m.Streams) > 0 {
		return
	}
	for _, path := range m.Paths {
		m.Inferred = m.Inferred || path.Sealed
	}
	for dir := range m.RTP {
		m.RTP[dir] = m.sealed[dir].Activity
	}
}
