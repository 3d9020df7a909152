package timeline

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

const (
	// oneWayDoubt is what a packet or a stanza is taken to need at most, where nothing bounds it from the other side.
	oneWayDoubt = 500 * time.Millisecond
	// adriftDoubt is how far a log's clock may be from its capture's, where nothing confirms it.
	adriftDoubt = 2 * time.Second
)

// A Skew is how far the second end's clock is ahead of the first's.
type Skew struct {
	// Known is false when no stanza or packet has a time at both ends.
	Known bool
	// The true offset is within Error of Offset, since nothing arrives before it is sent.
	Offset, Error time.Duration
	// Shared is true when one capture shows both ends, and OneWay when Error is an assumption, since
	// only one direction could be timed.
	Shared, OneWay bool
	// Stanzas and Packets count those that were timed.
	Stanzas, Packets int
}

// Convert turns a time on one end's clock into the time on another's.
func (s Skew) Convert(at time.Time, from, to int) time.Time {
	if at.IsZero() {
		return at
	}
	return at.Add(time.Duration(to-from) * s.Offset)
}

// delay turns a difference between two clocks into the time that something took.
func (s Skew) delay(transit time.Duration, sender int) time.Duration {
	return max(0, transit-time.Duration(1-2*sender)*s.Offset)
}

// transits holds, by sender, times of arrival less those of sending.
type transits [2][]time.Duration

// skew takes the fastest trip in each direction to have been equally long, as NTP does.
func (t transits) skew(resolution time.Duration) Skew {
	forth, back := t[0], t[1]
	switch {
	case len(forth) > 0 && len(back) > 0:
		f, b := slices.Min(forth), slices.Min(back)
		return Skew{Known: true, Offset: (f - b) / 2, Error: (f+b).Abs()/2 + resolution}
	case len(forth) > 0:
		return Skew{Known: true, OneWay: true, Offset: slices.Min(forth) - oneWayDoubt/2, Error: oneWayDoubt/2 + resolution}
	case len(back) > 0:
		return Skew{Known: true, OneWay: true, Offset: oneWayDoubt/2 - slices.Min(back), Error: oneWayDoubt/2 + resolution}
	}
	return Skew{}
}

func (b *BothEnds) measureSkew() {
	var stanzas, packets, all transits
	stanzaCount, packetCount := 0, 0
	for _, d := range b.Deliveries {
		if d.certain && b.Ends[0].Timed() && b.Ends[1].Timed() {
			stanzas[d.Sender] = append(stanzas[d.Sender], d.Arrived.Time.Sub(d.Sent.Time))
			stanzaCount++
		}
	}
	for _, p := range b.Passages {
		packets[p.Sender] = append(packets[p.Sender], p.transits...)
		packetCount += p.timed
	}
	for sender := range all {
		all[sender] = slices.Concat(stanzas[sender], packets[sender])
	}
	first, second := b.Ends[0].Call, b.Ends[1].Call
	resolution := max(first.Resolution, second.Resolution)
	byPackets, byStanzas := packets.skew(0), stanzas.skew(resolution)
	byPackets.Packets, byStanzas.Stanzas = packetCount, stanzaCount
	switch adrift := first.Adrift || second.Adrift; {
	case stanzaCount == 0:
		b.Skew, b.packetSkew = byPackets, byPackets
	case !adrift && resolution < correlate.BeatLength/10:
		b.Skew = all.skew(resolution)
		b.Skew.Stanzas, b.Skew.Packets = stanzaCount, packetCount
		b.packetSkew = b.Skew
	case byPackets.Known:
		if b.Skew, b.packetSkew = byStanzas, byPackets; (byStanzas.Offset-byPackets.Offset).Abs() <= byStanzas.Error && byPackets.Error < byStanzas.Error {
			b.Skew = byPackets
		}
	default:
		if b.Skew, b.packetSkew = byStanzas, byStanzas; adrift {
			b.packetSkew.Error += adriftDoubt
		}
	}
	// A file that was merged from two machines' has two clocks all the same.
	if b.inOneCapture() && b.packetSkew.Known && b.packetSkew.Offset.Abs() <= b.packetSkew.Error {
		b.packetSkew.Offset, b.packetSkew.Error, b.packetSkew.Shared, b.packetSkew.OneWay = 0, 0, true, false
		if b.Skew.Offset.Abs() <= b.Skew.Error {
			b.Skew.Offset, b.Skew.Error, b.Skew.Shared, b.Skew.OneWay = 0, resolution, true, false
		}
	}
}

// inOneCapture reports whether both clients ran on the machine of one capture.
func (b *BothEnds) inOneCapture() bool {
	first, second := b.Ends[0].Call.Media, b.Ends[1].Call.Media
	if first == nil || second == nil {
		return false
	}
	x, y := first.Paths[0], second.Paths[0]
	return !x.Flow.Logged && x.Flow.Local.Addr() == y.Flow.Local.Addr() && x.Packets[decode.Sent].First.At.Input == y.Packets[decode.Sent].First.At.Input
}
