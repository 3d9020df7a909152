package correlate

import (
	"math/bits"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// runLength is how many packets make a landmark, of two bits each.
	runLength = 10
	// leastChanges keeps out the runs of a sender whose packets are all of one size.
	leastChanges = 7
	maxLandmarks = 256
	// leastInCommon is how many landmarks, at one distance in time, make two flows the same.
	leastInCommon = 6
)

// landmarks are runs of packet sizes, by which the start of a flow can be recognised at its other
// end even if it stays encrypted.
type landmarks struct {
	run   uint32
	found []landmark
}

type landmark struct {
	run uint32
	at  int64 // Unix nanoseconds
}

func (l *landmarks) add(size int, at time.Time) {
	if len(l.found) == maxLandmarks {
		return
	}
	// SCTP pads a message to 4 bytes, and may put an acknowledgement of 16 beside it.
	const mask, lowBits = 1<<(2*runLength) - 1, 0x15555
	l.run = (l.run<<2 | uint32(size+3)/4%4) & mask
	differences := l.run ^ l.run>>2
	if bits.OnesCount32((differences|differences>>1)&lowBits) >= leastChanges {
		l.found = append(l.found, landmark{l.run, at.UnixNano()})
	}
}

// Transits lists, for some of the packets that this call sent and another received, the time of
// arrival less that of sending. It goes by sizes alone, and is empty unless many agree.
func (m *Media) Transits(to *Media) []time.Duration {
	var all []time.Duration
	for _, out := range m.Paths {
		for _, in := range to.Paths {
			if out.pulse == nil || in.pulse == nil {
				continue
			}
			if found := out.pulse.landmarks[decode.Sent].transits(&in.pulse.landmarks[decode.Received]); len(found) > len(all) {
				all = found
			}
		}
	}
	return all
}

func (l *landmarks) transits(arrived *landmarks) []time.Duration {
	if len(l.found) < leastInCommon || len(arrived.found) < leastInCommon {
		return nil
	}
	sent := make(map[uint32]int64, len(l.found))
	for _, mark := range l.found {
		sent[mark.run] = mark.at
	}
	var transits []time.Duration
	for _, mark := range arrived.found {
		if at, found := sent[mark.run]; found {
			transits = append(transits, time.Duration(mark.at-at))
			delete(sent, mark.run)
		}
	}
	if len(transits) < leastInCommon {
		return nil
	}
	slices.Sort(transits)
	typical := transits[len(transits)/2]
	// A keepalive among the packets can make a run seem to end a packet early.
	const early = 10 * time.Millisecond
	if transits = slices.DeleteFunc(transits, func(d time.Duration) bool { return d < typical-early || d > typical+BeatLength }); len(transits) < leastInCommon {
		return nil
	}
	return transits
}
