package correlate

import (
	"math"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// seenWindow is how far back a late or repeated packet is still recognised.
	seenWindow = 2048
	// recentPaths is how far back a copy on another path is told from a duplicate.
	recentPaths = 64
	// restartJump is the largest step of the sequence number that is taken for loss (RFC 3550, A.1).
	restartJump = 3000
	// maxSamples bounds a stream's history. Past it, neighbouring samples are merged.
	maxSamples   = 240
	firstSamples = 30
	firstPeriod  = 500 * time.Millisecond
)

// A Stream is one SSRC in one direction, over all its paths.
type Stream struct {
	SSRC        uint32
	Dir         decode.Direction
	PayloadType uint8
	// Path is where the stream was first seen.
	Path *Path
	// Tally counts duplicates too.
	Tally
	Bytes int64
	// Relayed counts the packets that went through a relay, but for Copies.
	Relayed Tally
	// Lost counts the sequence numbers never seen, and LongestLoss is the longest run of them.
	Lost, Duplicates, Reordered int
	LongestLoss                 int
	// Copies counts those of the Duplicates that took another path, as when a client sends to two relays.
	// CopiedBytes is their part of Bytes.
	Copies      int
	CopiedBytes int64
	FirstLoss   Mark
	LongestGap  time.Duration
	// Samples is the history, one for each Period from First.
	Samples []Sample
	Period  time.Duration
	// Reconstructed marks a stream whose headers a log does not show.
	Reconstructed bool
	// Merged marks one with packets that offload has hidden in others. Its gaps are not counted as lost.
	Merged bool

	// Owner is the device whose id gives the SSRC, and Slot which of its streams this is, or -1.
	Owner decode.JID
	Slot  int
	// Mistake is set when the client's SSRC comes from a wrong Identity or another call's id.
	Mistake  decode.Mistake
	Identity string
	Checks   Checks

	// Content is nil unless payloads were decrypted.
	Content *Content
	// Pace and Receptions are those of a sent stream. Requests are those for a video stream's key frames.
	Pace       Pace
	Receptions []Reception
	Requests   []KeyFrameRequest

	lowest, highest int64
	recent          *window // nil until a packet has had a number
	losses          lossRuns
	ledger          *ledger
	// arrival and timestamp are those of the latest packet that was no duplicate.
	arrival     time.Time
	timestamp   uint32
	jitter, sum float64
	estimates   int
	sampleEnd   time.Time
	reader      *decode.PayloadReader
	verifier
	feedback
}

// A window has a bit for each of a stream's latest indexes, and the path of each of its latest packets.
type window struct {
	seen   [seenWindow / 64]uint64
	pathOf [recentPaths]*Path
}

// A Sample is one stretch of a Stream.
type Sample struct {
	Packets, Lost int
	Jitter        time.Duration
	// Speech is indexed by decode.AudioCodec.
	Speech    [2]time.Duration
	KeyFrames int
}

// Kind names what the stream carries, by its slot where that is known and else by payload type.
func (s *Stream) Kind() string {
	slots := [...]string{"audio", "audio FEC", "video", "video FEC", "audio NACK", "video NACK", "reactions", "hop FEC", "hop FEC"}
	if s.Slot >= 0 {
		return slots[s.Slot]
	}
	switch s.PayloadType {
	case 111, 120, 121:
		return "audio"
	case 97, 102:
		return "video"
	case 103:
		return "video FEC"
	case 119:
		return "reactions"
	}
	return "other"
}

// Jitter is the mean of RFC 3550's running estimate.
func (s *Stream) Jitter() time.Duration { return time.Duration(s.sum / float64(max(1, s.estimates))) }

// add counts a packet. It returns the packet's index, which is the sequence number extended past
// its wraps, and how many numbers it skipped.
func (s *Stream) add(ev *decode.Event, path *Path) (index int64, skipped int) {
	header := &ev.Packet.RTP
	if s.Count > 0 {
		s.LongestGap = max(s.LongestGap, between(s.Last.Time, ev.Time))
	}
	s.Tally.add(ev)
	s.Bytes += int64(ev.Packet.Size)
	sample := s.sampleAt(ev.Time)
	sample.Packets++
	s.Merged = s.Merged || path.Flow.Blind&decode.MergedPackets != 0
	if header.NoSequence {
		s.countRelayed(ev, path)
		return 0, 0
	}
	first := s.recent == nil
	if first {
		s.highest, s.recent = int64(header.Sequence), new(window)
	}
	step := int64(int16(header.Sequence - uint16(s.highest)))
	index = s.highest + step
	switch {
	case first || step > restartJump || step <= -seenWindow:
		s.lowest, s.highest, s.recent.seen = index, index, [seenWindow / 64]uint64{}
		s.mark(index)
	case step > 0:
		skipped = int(step - 1)
		s.advance(index, skipped, sample)
		s.estimateJitter(ev, sample)
	case s.mark(index):
		s.Duplicates++
		if s.recent.pathOf[uint64(index)%recentPaths] != path {
			s.Copies, s.CopiedBytes = s.Copies+1, s.CopiedBytes+int64(ev.Packet.Size)
		} else {
			s.countRelayed(ev, path)
		}
		return index, 0
	default:
		s.arrivedLate(index, sample)
		s.estimateJitter(ev, sample)
	}
	s.countRelayed(ev, path)
	s.arrival, s.timestamp, s.recent.pathOf[uint64(index)%recentPaths] = ev.Time, header.Timestamp, path
	return index, skipped
}

func (s *Stream) countRelayed(ev *decode.Event, path *Path) {
	if path.Flow.Relay {
		s.Relayed.add(ev)
	}
}

func (s *Stream) advance(index int64, skipped int, sample *Sample) {
	for i := max(s.highest+1, index-seenWindow+1); i <= index; i++ {
		s.recent.seen[uint64(i)%seenWindow/64] &^= 1 << (uint64(i) % 64)
	}
	s.highest = index
	s.mark(index)
	if skipped > 0 && !s.Merged {
		s.Lost += skipped
		s.losses.open(lossRun{index - int64(skipped), index, s.Last})
		s.LongestLoss, s.FirstLoss = s.losses.summary()
		sample.Lost += skipped
	}
}

func (s *Stream) arrivedLate(index int64, sample *Sample) {
	if s.Reordered++; s.Merged {
		return
	}
	if index < s.lowest {
		s.Lost += int(s.lowest - index - 1)
		s.losses.open(lossRun{index + 1, s.lowest, s.Last})
		s.LongestLoss, s.FirstLoss = s.losses.summary()
		s.lowest = index
		return
	}
	s.Lost--
	s.losses.fill(index)
	s.LongestLoss, s.FirstLoss = s.losses.summary()
	if n := len(s.Samples); sample.Lost == 0 && n > 1 {
		sample = &s.Samples[n-2]
	}
	sample.Lost = max(0, sample.Lost-1)
}

// mark records an index and reports whether it had been seen.
func (s *Stream) mark(index int64) bool {
	word, bit := &s.recent.seen[uint64(index)%seenWindow/64], uint64(1)<<(uint64(index)%64)
	seen := *word&bit != 0
	*word |= bit
	return seen
}

// estimateJitter takes packets in the order of their arrival, late ones too (RFC 3550, 6.4.1).
func (s *Stream) estimateJitter(ev *decode.Event, sample *Sample) {
	rate, timestamp, elapsed := clockRate(ev.Packet.RTP.PayloadType), ev.Packet.RTP.Timestamp, between(s.arrival, ev.Time)
	// Across a pause a sender may or may not advance its timestamp, and neither is jitter.
	if rate == 0 || s.Reconstructed || elapsed >= notablePause {
		return
	}
	deviation := math.Abs(float64(elapsed) - float64(int32(timestamp-s.timestamp))*(1e9/float64(rate)))
	if deviation >= float64(notablePause) {
		return
	}
	s.jitter += (deviation - s.jitter) / 16
	s.sum += s.jitter
	s.estimates++
	sample.Jitter = max(sample.Jitter, time.Duration(s.jitter))
}

func (s *Stream) sampleAt(at time.Time) *Sample {
	if len(s.Samples) > 0 && at.Before(s.sampleEnd) {
		return &s.Samples[len(s.Samples)-1]
	}
	if s.Period == 0 {
		s.Period, s.Samples = firstPeriod, make([]Sample, 0, firstSamples)
	}
	age := max(0, at.Sub(s.First.Time))
	for age/s.Period >= maxSamples {
		s.halveSamples()
	}
	for len(s.Samples) <= int(age/s.Period) {
		s.Samples = append(s.Samples, Sample{})
	}
	s.sampleEnd = s.First.Time.Add(time.Duration(len(s.Samples)) * s.Period)
	return &s.Samples[len(s.Samples)-1]
}

func (s *Stream) halveSamples() {
	merged := s.Samples[:0]
	for i, sample := range s.Samples {
		if i%2 == 0 {
			merged = append(merged, sample)
			continue
		}
		into := &merged[i/2]
		*into = Sample{
			into.Packets + sample.Packets, into.Lost + sample.Lost, max(into.Jitter, sample.Jitter),
			[2]time.Duration{into.Speech[0] + sample.Speech[0], into.Speech[1] + sample.Speech[1]}, into.KeyFrames + sample.KeyFrames,
		}
	}
	s.Samples, s.Period = merged, 2*s.Period
}
