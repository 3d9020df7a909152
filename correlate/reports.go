package correlate

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	maxReporters = 32
	maxRequests  = 1024
	// recentReports is how many of a stream's sender reports can still be echoed.
	recentReports = 4
)

// A Reception is what one peer's report blocks say of a sent stream: the only evidence, from this end, of what arrived.
type Reception struct {
	// Tally counts the blocks, but for those that are all zeros or have a negative total.
	Tally
	// Expected and Lost are how much the sequence number and the total of losses grew from the first block to the last.
	Expected, Lost int
	// FirstLoss is the block with which the total first grew, and Advanced the last with which the sequence number did.
	FirstLoss, Advanced Mark
	// Stale counts the blocks since Advanced, and Unheard the packets that were sent between those.
	Stale, Unheard int

	reporter     uint32
	first        decode.ReportBlock
	sentWhenDone int
	jitter, trip mean
}

// Jitter is the mean of the peer's estimates.
func (r *Reception) Jitter() time.Duration { return r.jitter.value() }

// RoundTrip is the mean time to the peer and back, or 0 if it echoed no report that the trace has.
func (r *Reception) RoundTrip() time.Duration { return r.trip.value() }

type mean struct {
	sum   time.Duration
	count int
}

func (m *mean) add(d time.Duration) { m.sum, m.count = m.sum+d, m.count+1 }

func (m *mean) value() time.Duration { return m.sum / time.Duration(max(1, m.count)) }

// A KeyFrameRequest is a PLI or a FIR.
type KeyFrameRequest struct {
	Mark
	// Answer is the next key frame, or zero. Hole is the last packet before one that is missing in between, or zero.
	Answer, Hole Mark
	// WholeKeyFrames counts those that the stream has had so far.
	WholeKeyFrames int
}

// feedback is what a stream keeps to make sense of the reports on it.
type feedback struct {
	reports [recentReports]senderReport
	// answered and blinded count the first requests, which have their Answer, and their Answer or Hole.
	answered, blinded int
	requestPath       *Path
}

type senderReport struct {
	stamp uint32
	left  time.Time
}

// Reception returns the report of the peer that lost most of the stream, or nil if none reported.
func (s *Stream) Reception() (worst *Reception) {
	for i := range s.Receptions {
		if r := &s.Receptions[i]; worst == nil || r.Lost > worst.Lost || r.Lost == worst.Lost && r.Count > worst.Count {
			worst = r
		}
	}
	return worst
}

// readRTCP folds a compound into the streams that it is about. keys are those that verified it end to end, or nil.
func (m *Media) readRTCP(ev *decode.Event, path *Path, keys *decode.MediaKeys) {
	packet := &ev.Packet
	if keys != nil {
		if m.reader == nil {
			m.reader = new(decode.PayloadReader)
		}
		m.reader.ReadRTCP(keys, packet)
	}
	read := packet.Content
	if read == nil {
		return
	}
	m.ReportsRead[ev.Dir]++
	if s := m.stream(ev.Dir, packet.RTCP.SSRC); s != nil && read.SenderTime != 0 && s.reports[0].stamp != read.SenderTime {
		copy(s.reports[1:], s.reports[:])
		s.reports[0] = senderReport{read.SenderTime, ev.Time}
	}
	for _, block := range read.Blocks {
		if s := m.stream(decode.Sent, block.SSRC); s != nil && ev.Dir == decode.Received && block.Lost >= 0 && block.Highest != 0 {
			s.addBlock(ev, block)
		}
	}
	for _, ssrc := range read.KeyFrameRequests {
		if s := m.stream(ev.Dir.Reverse(), ssrc); s != nil {
			s.addRequest(ev, path)
		}
	}
}

func (s *Stream) addBlock(ev *decode.Event, block decode.ReportBlock) {
	reporter := ev.Packet.RTCP.SSRC
	i := slices.IndexFunc(s.Receptions, func(r Reception) bool { return r.reporter == reporter })
	if i < 0 {
		if i = len(s.Receptions); i == maxReporters {
			return
		}
		s.Receptions = append(s.Receptions, Reception{reporter: reporter, first: block})
	}
	r := &s.Receptions[i]
	r.add(ev)
	r.jitter.add(ticksToTime(int64(block.Jitter), s.PayloadType))
	for _, report := range s.reports {
		if trip := between(report.left, ev.Time) - block.Delay; block.Echo != 0 && report.stamp == block.Echo && trip > 0 {
			r.trip.add(trip)
		}
	}
	switch expected := int(int32(block.Highest - r.first.Highest)); {
	case expected > r.Expected:
		r.Expected, r.Lost = expected, min(expected, max(0, block.Lost-r.first.Lost))
		r.Advanced, r.Stale, r.Unheard = r.Last, 0, 0
		if r.Lost > 0 && r.FirstLoss.IsZero() {
			r.FirstLoss = r.Last
		}
	case expected == r.Expected && expected > 0:
		if r.Stale++; r.Stale == 1 {
			r.sentWhenDone = s.Count - s.Duplicates
		}
		r.Unheard = s.Count - s.Duplicates - r.sentWhenDone
	}
}

func (s *Stream) addRequest(ev *decode.Event, path *Path) {
	// A request is one, though it may come over two relays, or as both a PLI and a FIR.
	const copies = 100 * time.Millisecond
	n := len(s.Requests)
	if n == maxRequests || n > 0 && (s.Requests[n-1].At == ev.At || path != s.requestPath && between(s.Requests[n-1].Time, ev.Time) < copies) {
		return
	}
	request := KeyFrameRequest{Mark: Mark{ev.Time, ev.At}}
	if s.Content != nil && s.Content.Video != nil {
		request.WholeKeyFrames = s.Content.Video.wholeKeyFrames
	}
	s.Requests, s.requestPath = append(s.Requests, request), path
}

func (s *Stream) answerRequests(keyFrame Mark) {
	for ; s.answered < len(s.Requests); s.answered++ {
		s.Requests[s.answered].Answer = keyFrame
	}
	s.blinded = s.answered
}

func (s *Stream) blindRequests(lastRead Mark) {
	for ; s.blinded < len(s.Requests); s.blinded++ {
		s.Requests[s.blinded].Hole = lastRead
	}
}
