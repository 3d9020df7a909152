package network

import (
	"net/netip"
	"time"

	"github.com/google/gopacket/layers"
)

const (
	// maxPartials is how many packets can wait for fragments. A new one replaces the oldest.
	maxPartials = 256
	// fragmentLife is how long a packet waits, after which its id may be another's.
	fragmentLife = 30 * time.Second

	fragmentUnit  = 8
	maxPacketSize = 1 << 16
)

type fragmentKey struct {
	src, dst netip.Addr
	id       uint32
	protocol layers.IPProtocol
}

type fragment struct {
	offset, size int
	data         []byte // shorter than size when snapped
	more         bool
}

// A partial is a packet of which some fragments have been seen.
type partial struct {
	key     fragmentKey
	started time.Time
	data    []byte
	have    [maxPacketSize / fragmentUnit / 64]uint64 // a bit for each unit
	units   int                                       // the number of bits set
	size    int                                       // 0 until the last fragment is seen
	reach   int                                       // the furthest end of a fragment
	intact  int                                       // where the snap length first cut
}

// A reassembler joins IPv4 and IPv6 fragments in a ring of reused buffers. gopacket has nothing
// for IPv6, and its ip4defrag allocates for each fragment.
type reassembler struct {
	waiting map[fragmentKey]*partial
	ring    [maxPartials]*partial
	oldest  int
	// touched lists the packets that the current frame had a fragment of, outermost first.
	touched []fragmentKey
}

// add returns the captured bytes and the size of the payload that the fragment completes, or nil.
func (r *reassembler) add(key fragmentKey, piece fragment, now time.Time) (data []byte, size int) {
	r.touched = append(r.touched, key)
	end := piece.offset + piece.size
	if end > maxPacketSize || piece.size == 0 || piece.more && piece.size%fragmentUnit != 0 {
		return nil, 0
	}
	p := r.waiting[key]
	if p == nil || now.Sub(p.started).Abs() > fragmentLife {
		p = r.start(key, now)
	}
	if captured := piece.offset + len(piece.data); captured < end {
		p.intact = min(p.intact, captured)
	}
	if end > len(p.data) {
		p.data = append(p.data, make([]byte, end-len(p.data))...)
	}
	copy(p.data[piece.offset:], piece.data)
	for unit := piece.offset / fragmentUnit; unit*fragmentUnit < end; unit++ {
		if bit := uint64(1) << (unit % 64); p.have[unit/64]&bit == 0 {
			p.have[unit/64] |= bit
			p.units++
		}
	}
	p.reach = max(p.reach, end)
	if !piece.more {
		p.size = end
	}
	if p.size != p.reach || p.units*fragmentUnit < p.size {
		return nil, 0
	}
	delete(r.waiting, key)
	return p.data[:min(p.size, p.intact)], p.size
}

func (r *reassembler) start(key fragmentKey, now time.Time) *partial {
	if r.waiting == nil {
		r.waiting = map[fragmentKey]*partial{}
	}
	p := r.ring[r.oldest]
	if p == nil {
		p = new(partial)
		r.ring[r.oldest] = p
	} else if r.waiting[p.key] == p {
		delete(r.waiting, p.key)
	}
	r.oldest = (r.oldest + 1) % maxPartials
	*p = partial{key: key, started: now, data: p.data, intact: maxPacketSize}
	r.waiting[key] = p
	return p
}
