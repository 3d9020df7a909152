package correlate

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// BeatLength is how finely Path.Traffic resolves time.
	BeatLength = 250 * time.Millisecond
	maxBeats   = int(lingerAnswered / BeatLength)
	// replyBeats is how many beats after a request its reply can come.
	replyBeats = 3
)

// A beat is what passed on a path in one BeatLength.
type beat struct {
	media [2]uint8
	signs signSet
}

type signSet uint8

const (
	// anyPacket is shifted by the packet's direction.
	anyPacket signSet = 1 << iota
	_
	asked
	answered
	// acknowledged is an encrypted record too small to be anything but SCTP's own.
	acknowledged
)

// A pulse is the history of a path whose call may have its other end in the trace. No other path has one.
type pulse struct {
	start     time.Time
	beats     []beat
	landmarks [2]landmarks
	// closed is when the client closed its data channel.
	closed time.Time
	// alone has the counters that a Media keeps for all its paths together, so that the path can move to another.
	alone   Media
	records [2]undecryptedRecords
}

// Traffic is what passed on a path in some stretch of time.
type Traffic struct {
	// Media counts RTP packets by direction, or the encrypted records that are large enough to be one.
	Media [2]int
	// Seen is true for a direction with any packet.
	Seen [2]bool
	// Asked counts the moments at which the client asked the relay for a reply, and Answered those that got one.
	Asked, Answered int
	// Acknowledged is the time for which SCTP's acknowledgements seem to have come in, where they stay encrypted.
	Acknowledged time.Duration
	// Silence is the longest time in which nothing came in.
	Silence time.Duration
}

// Traffic sums up a stretch. It is empty for a call that could not have its other end in the trace.
func (p *Path) Traffic(from, to time.Time) (sum Traffic) {
	if p.pulse == nil {
		return sum
	}
	beats := p.pulse.beats
	index := func(at time.Time) int {
		return int(min(max(0, at.Sub(p.pulse.start)), lingerAnswered).Round(BeatLength) / BeatLength)
	}
	heard := from
	for i := index(from); i < min(index(to), len(beats)); i++ {
		b := beats[i]
		for dir, n := range b.media {
			sum.Media[dir] += int(n)
			sum.Seen[dir] = sum.Seen[dir] || b.signs&(anyPacket<<dir) != 0
		}
		if at := p.pulse.start.Add(time.Duration(i) * BeatLength); b.signs&(anyPacket<<decode.Received) != 0 {
			sum.Silence, heard = max(sum.Silence, at.Sub(heard)), at
		}
		if b.signs&acknowledged != 0 {
			sum.Acknowledged += BeatLength
		}
		if b.signs&asked != 0 {
			sum.Asked++
			if anyAnswered(beats[i:min(i+1+replyBeats, len(beats))]) {
				sum.Answered++
			}
		}
	}
	sum.Silence = max(sum.Silence, to.Sub(heard))
	return sum
}

func anyAnswered(beats []beat) bool {
	for _, b := range beats {
		if b.signs&answered != 0 {
			return true
		}
	}
	return false
}

// follow adds a packet to the path's pulse.
func (p *Path) follow(ev *decode.Event) {
	if p.pulse == nil {
		p.pulse = &pulse{start: ev.Time, alone: Media{STUN: map[uint16]int{}}}
		// The other end may show up when the call is under way, and all that it has counted is then of its first path.
		if p == p.media.Paths[0] {
			if p.pulse.alone.inferred = p.media.inferred; p.undecrypted != nil {
				p.pulse.records = *p.undecrypted
			}
			for dir := range p.media.inferred {
				p.pulse.alone.inferred[dir].Pauses = slices.Clone(p.media.inferred[dir].Pauses)
			}
		}
	}
	h, packet := p.pulse, &ev.Packet
	sealed := ev.Kind == decode.DTLS && packet.DTLS.Step == decode.Sealed
	media := ev.Kind == decode.RTP || sealed && packet.Size > pingSize
	h.alone.trackOutage(ev, p)
	switch {
	case sealed:
		var onPath Tally
		h.records[ev.Dir].add(ev, &onPath, &h.alone.inferred[ev.Dir])
	case ev.Kind == decode.STUN:
		h.alone.STUN[packet.STUN.Type]++
	case ev.Kind == decode.DTLS && packet.DTLS.Step == decode.Alert && ev.Dir == decode.Sent && h.closed.IsZero():
		h.closed = ev.Time
	}
	if media {
		h.landmarks[ev.Dir].add(packet.Size, ev.Time)
	}
	i := int(between(h.start, ev.Time) / BeatLength)
	if i < 0 || i >= maxBeats {
		return
	}
	for len(h.beats) <= i {
		h.beats = append(h.beats, beat{})
	}
	b := &h.beats[i]
	b.signs |= anyPacket << ev.Dir
	switch {
	case media:
		b.media[ev.Dir] = max(b.media[ev.Dir], b.media[ev.Dir]+1)
	case ev.Dir == decode.Sent:
		if !sealed && wantsReply(ev) {
			b.signs |= asked
		}
	case sealed && packet.Size == 0:
		b.signs |= acknowledged
	case ev.Kind == decode.Health, ev.Kind == decode.STUN && packet.STUN.Type != decode.BindingRequest:
		b.signs |= answered
	}
}
