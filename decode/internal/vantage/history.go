package vantage

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/digest"
	"github.com/calltrace/calltrace/decode/internal/network"
)

const (
	// copyWindow is how far apart two copies can be. A slow uplink queues a packet, and NFLOG
	// stamps its packets in batches a second apart.
	copyWindow = 3 * time.Second
	// startSlack is how long before an interface's first frame the original of that frame can lie.
	startSlack = 100 * time.Millisecond
	// historySize is how many packets can come between two copies.
	historySize = 1 << 12
	// maxSteps bounds the search among packets that look alike.
	maxSteps = 32
	// maxPlaces is how many copies of a packet are kept track of.
	maxPlaces = 8
	// hashedSize is as much as a short snap length leaves at every point. It holds the sequence number
	// of RTP and of DTLS.
	hashedSize = 12
)

// A sighting is a packet at one point of the capture.
type sighting struct {
	content
	ends Ends
	// way stands for ends, and flow for them in either direction.
	way, flow digest.Sum
	time      int64 // Unix nanoseconds
	// since is when its file and interface began to record, or 0 if the trace has only the one.
	since int64
	network.Passage
	// place tells this sighting from the other copies of its packet.
	place uint32
	// dials is true for TCP's opening SYN.
	tcp, dials bool
	undone
}

// undone says what was done to a datagram before it was looked at.
type undone struct {
	// split is true if it was cut out of a merged one, whose IP id was not its own.
	split bool
	// proxied is true if it had a SOCKS5 header.
	proxied bool
}

func (s *sighting) differsInID(other *sighting) bool {
	// A counter passes through 0 too, and one interface shows either ids or none.
	known := s.ID != 0 && other.ID != 0 || s.Point == other.Point && !s.AnyInterface
	return s.ID != other.ID && known && !s.split && !other.split
}

// content identifies a packet by what NAT leaves alone.
type content struct {
	sum  digest.Sum
	size int
	// head has room for a STUN transaction id. tail is an authentication tag, or 0 if it was not captured.
	head     [20]byte
	headSize uint8
	tail     uint64
}

// fill sets all that comes from the packet, but for way and flow.
func (s *sighting) fill(p *network.Packet, at time.Time) {
	s.size, s.headSize = p.Size, uint8(copy(s.head[:], p.Payload))
	if len(p.Payload) == p.Size && p.Size >= 8 {
		s.tail = binary.LittleEndian.Uint64(p.Payload[p.Size-8:])
	}
	if p.TCP {
		s.sum = digest.Sum(p.Size).Add(uint64(p.Seq)<<32|uint64(p.Ack)) + bit(p.SYN) + bit(p.FIN)<<1 + bit(p.RST)<<2
	} else {
		s.sum = digest.Sum(p.Size).Bytes(p.Payload[:min(len(p.Payload), hashedSize)])
	}
	s.ends.Src, s.ends.Dst, s.time, s.Passage = p.Src, p.Dst, at.UnixNano(), p.Passage
	s.tcp, s.dials = p.TCP, p.TCP && p.SYN && !p.ACK
	// A router shows in the TTL, but so does a resend that took another way. Only an id tells which.
	place := uint64(s.way)
	if p.ID != 0 {
		place += uint64(p.TTL)
	}
	s.place = uint32(p.Point.Add(place))
}

func bit(set bool) digest.Sum {
	if set {
		return 1
	}
	return 0
}

func (c *content) equals(other *content) bool {
	shared := min(c.headSize, other.headSize)
	return c.sum == other.sum && bytes.Equal(c.head[:shared], other.head[:shared]) && (c.tail == other.tail || c.tail == 0 || other.tail == 0)
}

func (s *sighting) apart(other *sighting) time.Duration {
	return time.Duration(s.time - other.time).Abs()
}

// starts has the time of the first packet of each file and interface. The zero value is ready.
type starts struct{ times map[uint64]int64 }

func (s *starts) of(from *Origin, now int64) int64 {
	key := uint64(from.File)<<32 | uint64(uint32(from.Interface))
	start, known := s.times[key]
	if !known {
		if s.times == nil {
			s.times = map[uint64]int64{}
		}
		start, s.times[key] = now, now
	}
	return start
}

// A record is one packet: its first sighting, and the places of all.
type record struct {
	sighting
	places [maxPlaces]uint32
	seen   uint8
	// serial counts records from 1. previous is the last before this one in its bucket.
	serial, previous uint32
}

func (r *record) seenAt(place uint32) {
	r.places[min(r.seen, maxPlaces-1)] = place
	r.seen = min(r.seen+1, maxPlaces)
}

func (r *record) timesAt(place uint32) (times int) {
	for _, other := range r.places[:r.seen] {
		if other == place {
			times++
		}
	}
	return times
}

// history is a ring of the latest packets, with a chain through those of each bucket of content.
type history struct {
	records []record
	latest  uint32
	buckets [2 * historySize]uint32
}

func (h *history) bucket(s *sighting) *uint32 { return &h.buckets[s.sum%digest.Sum(len(h.buckets))] }

func (h *history) add(s *sighting) *record {
	at := h.latest % historySize
	if int(at) == len(h.records) {
		// A small trace needs few, and growing by halves would leave a large one more garbage than records.
		if len(h.records) == historySize/8 {
			h.records = slices.Grow(h.records, historySize-len(h.records))
		}
		h.records = append(h.records, record{})
	}
	h.latest++
	r, bucket := &h.records[at], h.bucket(s)
	r.sighting, r.places[0], r.seen = *s, s.place, 1
	r.serial, r.previous, *bucket = h.latest, *bucket, h.latest
	return r
}

// search looks for the packet that a sighting may be a copy of. Of those in the same flow, it
// returns the one seen least often at this place. translated is one in a flow with other addresses.
func (h *history) search(now *sighting, routes *routes) (same, translated *record) {
	serial := *h.bucket(now)
	for step := 0; step < maxSteps && serial != 0 && h.latest-serial < historySize; step++ {
		r := &h.records[(serial-1)%historySize]
		switch serial = r.previous; {
		case time.Duration(now.time-r.time) > copyWindow: // and so are all before it
			return same, translated
		case r.apart(now) > copyWindow || !r.equals(&now.content):
		case time.Duration(now.since-r.time) > startSlack: // as in the next file of a rotated capture
		case r.way == now.way && r.differsInID(now): // sent again
		case r.way == now.way || routes.joins(r.way, now.way):
			if same == nil || r.timesAt(now.place) <= same.timesAt(now.place) {
				same = r
			}
		case translated == nil && translates(&r.sighting, now):
			translated = r
		}
	}
	return same, translated
}
