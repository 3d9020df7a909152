package correlate

import (
	"hash/crc32"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// maxEntries bounds a ledger. Past it, neighbouring entries are merged.
	maxEntries = 512
	// wrap is the range of a sequence number.
	wrap = 1 << 16
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A ledger sums up a stream's packets by sequence number, so that two ends can be compared after
// both were read. Entry i stands for the indexes whose bits above shift are first+i.
type ledger struct {
	origin  time.Time
	first   int64
	shift   uint
	entries []entry
	// partial is true when the bytes of some packet were not there.
	partial bool
}

// An entry holds sums, which do not depend on the order of arrival.
type entry struct {
	// times is in microseconds from the origin.
	times         int64
	count         int32
	headers, data uint32
}

func (e *entry) add(other entry) {
	*e = entry{e.times + other.times, e.count + other.count, e.headers + other.headers, e.data + other.data}
}

// enter adds a packet that is no duplicate.
func (s *Stream) enter(ev *decode.Event, index int64) {
	packet := &ev.Packet
	if packet.RTP.NoSequence || s.Reconstructed || s.Merged {
		return
	}
	if s.ledger == nil {
		s.ledger = &ledger{origin: ev.Time, first: index}
	}
	l := s.ledger
	for index>>l.shift-l.first >= maxEntries {
		l.halve()
	}
	i := int(index>>l.shift - l.first)
	if i < 0 {
		return
	}
	for len(l.entries) <= i {
		l.entries = append(l.entries, entry{})
	}
	const scramble = 0x9e3779b1
	e := entry{times: between(l.origin, ev.Time).Microseconds(), count: 1}
	e.headers = ((packet.RTP.Timestamp*scramble+uint32(packet.Size))*scramble + uint32(packet.RTP.PayloadType)) * scramble
	if l.partial = l.partial || !packet.Whole(); !l.partial {
		e.data = crc32.Checksum(packet.Data, castagnoli)
	}
	l.entries[i].add(e)
}

func (l *ledger) halve() {
	merged := make([]entry, (l.first+int64(len(l.entries))-1)>>1-l.first>>1+1)
	for i, e := range l.entries {
		merged[(l.first+int64(i))>>1-l.first>>1].add(e)
	}
	l.entries, l.first, l.shift = merged, l.first>>1, l.shift+1
}

func (l *ledger) timeOf(e entry) time.Time {
	return l.origin.Add(time.Duration(e.times/int64(e.count)) * time.Microsecond)
}

// A Batch is consecutive packets of a stream, at both ends. In a short call it is one packet.
type Batch struct {
	// Time is when they were sent, on average.
	Time          time.Time
	Sent, Arrived int
	// Transit is the time of arrival less that of sending, each by its own clock. Altered is true
	// when a packet was changed on the way. Both are known only where Sent and Arrived are equal.
	Transit time.Duration
	Altered bool
}

// Match follows the packets of a sent stream to their arrival at the other end, where arrived is nil
// if none came. It returns nil if the sequence numbers of either are not known.
func (s *Stream) Match(arrived *Stream) []Batch {
	if s.ledger == nil || arrived != nil && arrived.ledger == nil {
		return nil
	}
	out, in := *s.ledger, ledger{shift: s.ledger.shift}
	if arrived != nil {
		in = *arrived.ledger
	}
	for out.shift < in.shift {
		out.halve()
	}
	for in.shift < out.shift {
		in.halve()
	}
	// Each end counts the wraps of the sequence number from its own first packet.
	var best []Batch
	bestScore, step := -1, max(1, int64(wrap)>>out.shift)
	reach := maxEntries/step + 1
	for wraps := -reach; wraps <= reach; wraps++ {
		if batches, score := out.match(&in, wraps*step); score > bestScore {
			best, bestScore = batches, score
		}
	}
	return best
}

// match compares two ledgers of one shift. score is higher the better they agree.
func (l *ledger) match(arrived *ledger, offset int64) (batches []Batch, score int) {
	for i, out := range l.entries {
		if out.count == 0 {
			continue
		}
		var in entry
		if j := l.first + int64(i) + offset - arrived.first; j >= 0 && j < int64(len(arrived.entries)) {
			in = arrived.entries[j]
		}
		b := Batch{Time: l.timeOf(out), Sent: int(out.count), Arrived: int(in.count)}
		if score += min(1, b.Arrived); b.Sent == b.Arrived {
			b.Transit = arrived.timeOf(in).Sub(b.Time)
			b.Altered = in.headers != out.headers || !l.partial && !arrived.partial && in.data != out.data
			if !b.Altered {
				score += maxEntries
			}
		}
		batches = append(batches, b)
	}
	return batches, score
}
