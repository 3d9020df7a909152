package correlate

import (
	"math"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	videoClock = 90000

	// A clock's rate is taken from leastPoints or more. Past maxPoints, each stands for twice the time.
	leastPoints = 5
	maxPoints   = 64

	// A burst is so many packets, less than burstGap apart, that hold so much sound.
	burstPackets = 4
	burstGap     = 10 * time.Millisecond
	burstSound   = 240 * time.Millisecond
)

// clockRate is how many steps of a payload type's timestamp make a second, or 0 if that is not known.
func clockRate(payloadType uint8) int64 {
	switch payloadType {
	case 120, 121:
		return 16000
	case 111:
		return 48000
	case 97, 102, 103:
		return videoClock
	}
	return 0
}

func ticksToTime(ticks int64, payloadType uint8) time.Duration {
	if rate := clockRate(payloadType); rate > 0 {
		return time.Duration(ticks) * time.Second / time.Duration(rate)
	}
	return 0
}

// Pace is how a sent stream's timestamps keep up with real time. It needs no key.
type Pace struct {
	// Bursts counts the times that audio left in a lump, and LargestBurst is the packets of the largest.
	Bursts       Tally
	LargestBurst int
	// FineClock is true once the capture's times have shown that they can tell a burst.
	FineClock bool

	// points has, for each period, the packet that left earliest for its timestamp.
	points []point
	period time.Duration
	last   point
	start  time.Time
	stamp  uint32

	// The latest packets that left close together.
	runStart  Mark
	runMedia  time.Duration
	runLength int
	counted   bool
}

// A point is a packet's time on both clocks, from the start of its stream.
type point struct{ real, media time.Duration }

func (p point) lag() time.Duration { return p.real - p.media }

func (p *Pace) add(ev *decode.Event) {
	header := &ev.Packet.RTP
	if clockRate(header.PayloadType) == 0 {
		return
	}
	if p.period == 0 {
		p.period, p.start, p.stamp, p.points = time.Second, ev.Time, header.Timestamp, make([]point, 0, maxPoints/4)
	}
	now := point{between(p.start, ev.Time), p.last.media + ticksToTime(int64(int32(header.Timestamp-p.stamp)), header.PayloadType)}
	p.FineClock = p.FineClock || ev.Time.Nanosecond()%int(burstGap) != 0
	if clockRate(header.PayloadType) != videoClock {
		p.findBurst(ev, now)
	}
	p.last, p.stamp = now, header.Timestamp
	// Through a pause a sender may or may not advance its timestamp.
	if header.Silence {
		return
	}
	if p.keep(now); len(p.points) > maxPoints {
		all := p.points
		p.points, p.period = p.points[:0], 2*p.period
		for _, old := range all {
			p.keep(old)
		}
	}
}

func (p *Pace) keep(next point) {
	switch n := len(p.points); {
	case n == 0 || next.real/p.period > p.points[n-1].real/p.period:
		p.points = append(p.points, next)
	case next.lag() < p.points[n-1].lag() && next.real >= p.points[n-1].real:
		p.points[n-1] = next
	}
}

func (p *Pace) findBurst(ev *decode.Event, now point) {
	// A jump over a pause is no sound that was held back.
	if p.runLength == 0 || now.real-p.last.real >= burstGap || now.media-p.last.media > 2*longestFrame {
		p.runStart, p.runMedia, p.runLength, p.counted = Mark{ev.Time, ev.At}, now.media, 1, false
		return
	}
	p.runLength++
	// The timestamps leave out the last packet's own sound.
	if sound := (now.media - p.runMedia) * time.Duration(p.runLength) / time.Duration(p.runLength-1); p.runLength < burstPackets || sound < burstSound {
		return
	}
	if p.LargestBurst = max(p.LargestBurst, p.runLength); !p.counted {
		p.Bursts.join(Tally{1, p.runStart, p.runStart})
		p.counted = true
	}
}

// Rate is how many seconds the timestamp advances in one of real time. known is false for a stream under about 5 s.
//
// It is the median slope between all the points or between neighbours, whichever is nearer to 1.
// The first is steady under jitter, and the second under a stall or a pause.
func (p *Pace) Rate() (rate float64, known bool) {
	if len(p.points) < leastPoints {
		return 0, false
	}
	near := p.medianSlope(1)
	if all := p.medianSlope(len(p.points)); math.Abs(all-1) < math.Abs(near-1) {
		return all, true
	}
	return near, true
}

func (p *Pace) medianSlope(reach int) float64 {
	slopes := make([]float64, 0, len(p.points)*(reach+1)/2)
	for i, from := range p.points {
		for _, to := range p.points[i+1 : min(len(p.points), i+1+reach)] {
			slopes = append(slopes, float64(to.media-from.media)/float64(to.real-from.real))
		}
	}
	slices.Sort(slopes)
	return (slopes[(len(slopes)-1)/2] + slopes[len(slopes)/2]) / 2
}
