package vantage

import (
	"maps"
	"time"

	"github.com/calltrace/calltrace/decode/internal/digest"
	"github.com/calltrace/calltrace/decode/internal/network"
)

const (
	// maxNames bounds the directions of flows through NAT that are known at once. A flow has four.
	maxNames = 1 << 17
	// When there is no room for more, half are forgotten: first those that have been idle for routeIdle.
	routeIdle = time.Minute

	// maxUnconfirmed is how many packets in a row can be seen only outside the NAT and still count as
	// received. A capture misses a copy now and then; a firewall drops them all.
	maxUnconfirmed = 3
	// blockedAfter is how long that goes on before it is reported. A capture of several interfaces
	// writes them in batches, so the copies can be a while.
	blockedAfter = 2 * time.Second
)

// A route is one flow that the capture shows under several addresses.
type route struct {
	// outbound has the addresses that its packets are given, with the client's as the source.
	outbound Ends
	seen     int64

	// credit is how many more packets count as received that are seen only outside.
	credit int
	// insideUnseen is true when the capture has stopped showing the client's side.
	insideUnseen bool
	// blockedSince is the time of the first packet that has not counted, or 0.
	blockedSince int64
	reported     bool
}

// A name is one direction of a route, under one pair of addresses.
type name struct {
	*route
	inbound bool
}

func (n name) ends() Ends {
	if n.inbound {
		return n.outbound.reverse()
	}
	return n.outbound
}

// see takes any sighting under the name.
func (n name) see(s *sighting) {
	n.seen = s.time
	if s.ends != n.ends() {
		return
	}
	n.insideUnseen = false
	if n.inbound {
		n.credit, n.blockedSince = maxUnconfirmed, 0
	}
}

// reachesClient takes the first sighting of a packet, and reports whether that shows the client to have
// sent or received it. If not, a later copy on the client's side still does.
func (n name) reachesClient(s *sighting) bool {
	switch {
	case s.ends == n.ends(), n.insideUnseen:
	case !n.inbound:
		n.insideUnseen = true
	case n.credit > 0:
		n.credit--
	default:
		return false
	}
	return true
}

// justBlocked takes a packet that did not reach the client, and is true once if that keeps happening.
func (n name) justBlocked(s *sighting) bool {
	if n.blockedSince == 0 {
		n.blockedSince = s.time
	}
	if n.reported || time.Duration(s.time-n.blockedSince) < blockedAfter {
		return false
	}
	n.reported = true
	return true
}

// routes finds a name by the digest of its addresses. The zero value is ready.
type routes struct{ names map[digest.Sum]name }

// find returns a name with no route for addresses that have only been seen as they are.
func (r *routes) find(way digest.Sum) name {
	if len(r.names) == 0 {
		return name{}
	}
	return r.names[way]
}

func (r *routes) joins(a, b digest.Sum) bool {
	found := r.find(a)
	return found.route != nil && found == r.find(b)
}

// resolve returns the addresses that a packet is given.
func (r *routes) resolve(ends Ends, way digest.Sum) Ends {
	if found := r.find(way); found.route != nil {
		return found.ends()
	}
	return ends
}

func (r *routes) translate(p *network.Packet, way digest.Sum) {
	if found := r.find(way); found.route != nil {
		ends := found.ends()
		p.Src, p.Dst = ends.Src, ends.Dst
	}
}

// join makes the packets with the addresses other, and their replies, go by kept.
func (r *routes) join(kept, other Ends, inbound bool, now int64) {
	r.makeRoom(now)
	keptWay, _ := kept.digests()
	otherWay, _ := other.digests()
	joined := r.find(keptWay)
	if joined.route == nil {
		// Behind a second NAT, other has names of its own, which come along. But if it is only a name, the NAT has given it away.
		if joined = r.find(otherWay); joined.route == nil || joined.ends() != other {
			joined = name{&route{seen: now}, inbound}
		}
	}
	if joined.outbound = kept; joined.inbound {
		joined.outbound = kept.reverse()
	}
	for _, ends := range [...]Ends{kept, other} {
		there, _ := ends.digests()
		back, _ := ends.reverse().digests()
		r.names[there], r.names[back] = joined, name{joined.route, !joined.inbound}
	}
}

func (r *routes) makeRoom(now int64) {
	if r.names == nil {
		r.names = map[digest.Sum]name{}
	}
	if len(r.names) < maxNames {
		return
	}
	for idle := routeIdle; len(r.names) > maxNames/2; idle /= 8 {
		maps.DeleteFunc(r.names, func(_ digest.Sum, n name) bool { return time.Duration(now-n.seen).Abs() >= idle })
	}
}
