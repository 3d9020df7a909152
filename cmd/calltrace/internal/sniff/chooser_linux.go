package sniff

import (
	"maps"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/google/gopacket/layers"
)

const (
	// pollInterval is the shortest life of a socket that is sure to be seen, however late its packets come.
	pollInterval = 10 * time.Millisecond
	// scanSpacing bounds the work that other programs' packets can cause.
	scanSpacing = 2 * time.Millisecond
	// A closed connection still says goodbye, but a closed port may soon be another program's.
	connectionLinger = time.Minute
	portLinger       = time.Second
	// patientScans is how often the poll looks for a socket that has no address yet.
	patientScans = 20
)

// A socket is where a process takes packets. A wildcard has no local address, and only a TCP connection has a remote one.
type socket struct {
	protocol      layers.IPProtocol
	local, remote netip.AddrPort
}

// An owner chooses the packets of the sockets that a family of processes holds.
type owner struct {
	sync.Mutex
	family  *family
	inodes  map[uint64]*inode
	open    map[socket]time.Time // when each was last seen
	hosts   map[netip.Addr]bool  // this machine's addresses
	scanned time.Time            // when the last scan began
}

type inode struct {
	// table lists the socket, and is empty for a kind that carries no calls.
	table  string
	socket socket // zero until it is bound
	scans  int
	seen   time.Time
}

func newChooser(pid int) (c chooser, release func()) {
	o := &owner{family: newFamily(pid), inodes: map[uint64]*inode{}, open: map[socket]time.Time{}}
	done := make(chan struct{})
	go func() {
		for tick := time.Tick(pollInterval); ; {
			select {
			case <-done:
				return
			case <-tick:
				o.Lock()
				o.scan(false)
				o.Unlock()
			}
		}
	}()
	return o, func() { close(done) }
}

func (o *owner) choose(p *packet, keep func(*packet)) {
	o.Lock()
	owned := o.owns(p)
	if !owned && (p.protocol == udp || p.opening) && o.scanned.Before(p.time()) {
		time.Sleep(scanSpacing - time.Since(o.scanned))
		o.scan(true)
		owned = o.owns(p)
	}
	o.Unlock()
	if owned {
		keep(p)
	}
}

func (o *owner) owns(p *packet) bool {
	held := func(local, remote netip.AddrPort, linger time.Duration) bool {
		seen, found := o.open[socket{p.protocol, local, remote}]
		return found && p.time().Sub(seen) < linger
	}
	var anyone netip.AddrPort
	for _, ends := range [...][2]netip.AddrPort{{p.from, p.to}, {p.to, p.from}} {
		here := ends[0].Addr().IsLoopback() || o.hosts[ends[0].Addr()]
		if held(ends[0], ends[1], connectionLinger) || held(ends[0], anyone, portLinger) ||
			here && held(netip.AddrPortFrom(netip.Addr{}, ends[0].Port()), anyone, portLinger) {
			return true
		}
	}
	return false
}

// scan brings the sockets up to date. The kernel's tables are slow to read, so only a new socket has them read.
func (o *owner) scan(urgent bool) {
	now := time.Now()
	o.scanned = now
	wanted := map[string]bool{}
	for number, path := range o.family.sockets() {
		in := o.inodes[number]
		if in == nil {
			in = &inode{table: tableOf(path)}
			o.inodes[number] = in
		}
		in.seen, in.scans = now, in.scans+1
		if in.table != "" && in.socket == (socket{}) && (urgent || in.scans <= patientScans) {
			wanted[in.table] = true
		}
	}
	maps.DeleteFunc(o.inodes, func(_ uint64, in *inode) bool { return in.seen != now })
	for table := range wanted {
		for number, s := range readTable(table) {
			if in := o.inodes[number]; in != nil && in.socket != s {
				if in.socket = s; !s.local.Addr().IsValid() {
					o.hosts = hostAddresses()
				}
			}
		}
	}
	for _, in := range o.inodes {
		o.open[in.socket] = now
	}
	maps.DeleteFunc(o.open, func(_ socket, seen time.Time) bool { return now.Sub(seen) > 2*connectionLinger })
}

func hostAddresses() map[netip.Addr]bool {
	hosts := map[netip.Addr]bool{}
	addresses, _ := net.InterfaceAddrs() // loopback is known without them
	for _, address := range addresses {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil {
			hosts[prefix.Addr()] = true
		}
	}
	return hosts
}
