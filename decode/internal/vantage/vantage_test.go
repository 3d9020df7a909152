package vantage

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/digest"
	"github.com/calltrace/calltrace/decode/internal/network"
)

var sockets = map[string]netip.AddrPort{}

func init() {
	for name, socket := range map[string]string{
		"client": "172.17.0.2:50000", "other": "172.17.0.3:50000", "host": "192.168.1.5:50000", "public": "198.51.100.1:61000",
		"relay": "203.0.113.1:3478", "relay2": "203.0.113.2:3478", "peer": "198.51.100.9:40000", "proxy": "172.17.0.9:41000",
		"client6": "[2001:db8::2]:50000", "relay6": "[64:ff9b::203.0.113.1]:3478",
	} {
		sockets[name] = netip.MustParseAddrPort(socket)
	}
}

func nameOf(socket netip.AddrPort) string {
	for name, other := range sockets {
		if other == socket {
			return name
		}
	}
	return socket.String()
}

// A bench feeds a Stage, and writes down what it passes on.
type bench struct {
	*Stage
	now  time.Time
	file int
	got  []string
}

func newBench() *bench {
	b := &bench{now: time.Unix(1e9, 0)}
	b.Stage = New(func(p *network.Packet, _ *Origin) {
		b.got = append(b.got, fmt.Sprintf("%s>%s %c", nameOf(p.Src), nameOf(p.Dst), p.Payload[len(p.Payload)-1]))
	})
	return b
}

// play takes steps such as "client>relay a @1 #7 -1": a payload, at point 1, with IP id 7, after one
// router. "any" makes the frame one of SLL, and "retry" one of Wi-Fi. A duration lets time pass.
func (b *bench) play(steps ...string) *bench {
	for _, step := range steps {
		if wait, err := time.ParseDuration(step); err == nil {
			b.now = b.now.Add(wait)
			continue
		}
		words := strings.Fields(step)
		src, dst, _ := strings.Cut(words[0], ">")
		p := network.Packet{Src: sockets[src], Dst: sockets[dst], Payload: bytes.Repeat([]byte(words[1]), 40), Size: 40}
		p.TTL = 64
		for _, word := range words[2:] {
			var n uint8
			_, _ = fmt.Sscan(word[1:], &n)
			switch word[0] {
			case '@':
				p.Point = digest.Sum(n)
			case '#':
				p.ID = uint16(n)
			case '-':
				p.TTL -= n
			case 'a':
				p.AnyInterface = true
			case 'r':
				p.Radio, p.Retry = true, true
			}
		}
		b.add(&p)
	}
	return b
}

func (b *bench) add(p *network.Packet) {
	b.now = b.now.Add(10 * time.Microsecond)
	b.Add(p, &Origin{Time: b.now, File: b.file})
}

func (b *bench) String() string {
	b.Flush()
	return strings.Join(b.got, ", ")
}

func TestCopiesAndDuplicates(t *testing.T) {
	const out, in = "client>relay", "relay>client"
	warm := []string{out + " x #1", out + " y #2", out + " z #3"}
	const warmed = out + " x, " + out + " y, " + out + " z, "
	for name, test := range map[string]struct {
		steps []string
		want  string
	}{
		"two interfaces":              {[]string{out + " a @1", out + " a @2"}, out + " a"},
		"a duplicate on both":         {append(warm, out+" a @1", out+" a @2", "2ms", out+" a @1", out+" a @2"), warmed + out + " a, " + out + " a"},
		"a duplicate on the wire":     {append(warm, out+" a #4", out+" a #4"), warmed + out + " a, " + out + " a"},
		"a resend":                    {[]string{out + " a #1", out + " a #2"}, out + " a, " + out + " a"},
		"a resend whose id wraps":     {[]string{out + " a #255", "1s", out + " a #0"}, out + " a, " + out + " a"},
		"a resend on another link":    {[]string{out + " a @1 #1", out + " a @2 #2"}, out + " a, " + out + " a"},
		"a reply by another way":      {[]string{in + " a -9", "2ms", in + " a -10"}, in + " a, " + in + " a"},
		"too long after":              {[]string{out + " a @1", "4s", out + " a @2"}, out + " a, " + out + " a"},
		"a router on one link":        {append(warm, out+" a #4", out+" a #4 -1"), warmed + out + " a"},
		"a radio's retry":             {[]string{out + " a retry", "20ms", out + " a retry"}, out + " a"},
		"a mirror port, interleaved":  {[]string{out + " a", out + " b", out + " a", out + " b", out + " c", out + " c"}, out + " a, " + out + " b, " + out + " c"},
		"a duplicate through SLL":     {[]string{out + " a any", out + " a any", out + " b any", out + " b any", out + " c any", out + " c any", out + " c any", out + " c any"}, out + " a, " + out + " b, " + out + " c, " + out + " c"},
		"NAT":                         {[]string{out + " a @1 #1", "host>relay a @2 #1 -1", "relay>host b @2", in + " b @1 -1"}, out + " a, " + in + " b"},
		"NAT, inbound first":          {[]string{"relay>host a @2", in + " a @1 -1", out + " b @1", "host>relay b @2 -1"}, in + " a, " + out + " b"},
		"two NATs, inbound first":     {[]string{"relay>public a @3 #1", "relay>host a @2 #1 -1", in + " a @1 #1 -2", "relay>public b @3 #2"}, in + " a, " + in + " b"},
		"NAT that rewrites ids":       {[]string{out + " a @1 #1", "public>relay a @2 #9 -1"}, out + " a"},
		"NAT to a peer":               {[]string{"peer>public a @2", "peer>client a @1 -1"}, "peer>client a"},
		"464XLAT":                     {[]string{"relay6>client6 a @2", in + " a @1 #5"}, in + " a"},
		"a port given to another":     {[]string{out + " a @1 #1", "host>relay a @2 #1 -1", "other>relay b @3 #2", "host>relay b @2 #2 -1", "relay>host c @2", "relay>other c @3 -1"}, out + " a, other>relay b, relay>other c"},
		"the same to two relays":      {[]string{out + " a", "client>relay2 a"}, out + " a, client>relay2 a"},
		"to a relay and a neighbour":  {[]string{out + " a @1", "client>other a @2"}, out + " a, client>other a"},
		"from a relay and the peer":   {[]string{in + " a -9", "peer>client a -10"}, in + " a, peer>client a"},
		"a relay forwards":            {[]string{out + " a @1 #1", "relay>other a @2 #1 -1"}, out + " a, relay>other a"},
		"a relay sends to two":        {[]string{in + " a @1 #1", "relay>other a @2 #2"}, in + " a, relay>other a"},
		"a firewall drops all":        {[]string{out + " a @1", "host>relay a @2 -1", "relay>host b @2", "relay>host c @2"}, out + " a"},
		"the capture misses one copy": {[]string{out + " a @1", "host>relay a @2 -1", "relay>host b @2", in + " b @1 -1", "relay>host c @2"}, out + " a, " + in + " b, " + in + " c"},
		"the inner capture ends":      {[]string{out + " a @1", "host>relay a @2 -1", "host>relay b @2 -1", "relay>host c @2"}, out + " a, " + out + " b, " + in + " c"},
		"the inner capture is late":   {[]string{"host>relay a @2 -1", "host>relay b @2 -1", "relay>host c @2", in + " c @1 -1", out + " d @1", "host>relay d @2 -1"}, "host>relay a, host>relay b, relay>host c, host>relay d"},
	} {
		if got := newBench().play(test.steps...).String(); got != test.want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, test.want)
		}
	}
}

func TestAFirewallIsReportedOnce(t *testing.T) {
	b, reports := newBench(), 0
	b.OnBlocked = func(outside, inside Ends, _ *Origin) {
		if reports++; nameOf(outside.Dst) != "host" || nameOf(inside.Dst) != "client" {
			t.Errorf("from %v to %v", outside, inside)
		}
	}
	b.play("client>relay a @1", "host>relay a @2 -1", "relay>host b @2", "1s", "relay>host c @2")
	if reports != 0 {
		t.Error("reported before a batch of copies could have come")
	}
	if b.play("1s", "relay>host d @2", "1s", "relay>host e @2"); reports != 1 {
		t.Errorf("%d reports", reports)
	}
}

func TestAFlowThatIsPushedOutOfTheCountsKeepsItsName(t *testing.T) {
	b := newBench().play("client>relay a @1 #1")
	b.flows = flowCounts{}
	if got := b.play("host>relay a @2 #1 -1", "client>relay b @1 #2").String(); got != "client>relay a, client>relay b" {
		t.Errorf("got %s", got)
	}
}

func TestARotatedCaptureHasNoCopies(t *testing.T) {
	b := newBench()
	b.Several = true
	b.play("client>relay a", "1s")
	b.file++
	if b.play("client>relay a"); len(b.got) != 2 {
		t.Errorf("passed on %q", b.got)
	}
}

func TestBothLegsOfAProxy(t *testing.T) {
	b := newBench()
	allocate := stun.MustBuild(stun.NewType(stun.MethodAllocate, stun.ClassRequest), stun.NewSoftware("aaaa")).Raw
	wrapped := slices.Concat([]byte{0, 0, 0, 1, 203, 0, 113, 1, 0x0d, 0x96}, allocate)
	b.add(&network.Packet{Src: sockets["client"], Dst: sockets["proxy"], Payload: wrapped, Size: len(wrapped)})
	b.add(&network.Packet{Src: sockets["host"], Dst: sockets["relay"], Payload: allocate, Size: len(allocate)})
	if got := b.String(); got != "client>relay a" {
		t.Errorf("got %s", got)
	}
}

func TestASecondPointThatAppearsLate(t *testing.T) {
	b := newBench()
	for i := range 60 {
		b.play("1s", fmt.Sprintf("client>relay %c @1", 'A'+i))
		if i >= 30 {
			b.play(fmt.Sprintf("client>relay %c @2", 'A'+i))
		}
	}
	if b.Copies < 29 { // the first finds the search switched off
		t.Errorf("%d of 30 copies were found", b.Copies)
	}
}

func TestOnlyAFlowsFirstInboundPacketWaits(t *testing.T) {
	b := newBench()
	if b.play("client>relay a", "relay>client b"); b.Holding() {
		t.Error("a flow that the client began is held")
	}
	if b.play("relay2>client c", "client>relay d"); len(b.got) != 2 {
		t.Errorf("passed on %q", b.got)
	}
	if b.Release(b.now.Add(holdTime)); !slices.Equal(b.got[2:], []string{"relay2>client c", "client>relay d"}) {
		t.Errorf("passed on %q", b.got)
	}
}

func TestSOCKSWaitsUntilTheClientIsKnown(t *testing.T) {
	b := newBench()
	send := func(src, dst string, payload []byte) {
		data := slices.Concat([]byte{0, 0, 0, 1, 203, 0, 113, 1, 0x0d, 0x96}, payload)
		b.add(&network.Packet{Src: sockets[src], Dst: sockets[dst], Payload: data, Size: len(data)})
	}
	allocate := stun.MustBuild(stun.NewType(stun.MethodAllocate, stun.ClassRequest), stun.NewSoftware("bbbb")).Raw
	send("proxy", "client", []byte("a"))
	send("client", "proxy", allocate)
	send("proxy", "client", []byte("c"))
	if got, want := b.String(), "proxy>client a, client>relay b, relay>client c"; got != want {
		t.Errorf("got %s", got)
	}
}

func TestCopiesDoNotAllocate(t *testing.T) {
	passed, now, payload := 0, time.Unix(1e9, 0), make([]byte, 200)
	stage := New(func(*network.Packet, *Origin) { passed++ })
	p, from, sequence := new(network.Packet), new(Origin), uint16(0)
	clients, relay := []netip.AddrPort{sockets["client"], sockets["host"]}, sockets["relay"]
	allocs := testing.AllocsPerRun(1, func() {
		for range 2 * historySize {
			sequence++
			from.Time = now.Add(time.Duration(sequence) * time.Millisecond)
			for i := range 2 { // two RTP packets in a datagram
				binary.BigEndian.PutUint32(payload[100*i:], 0x80780000|uint32(2*sequence+uint16(i)))
				payload[100*i+11] = 7
			}
			for point, client := range clients {
				*p = network.Packet{Src: client, Dst: relay, Payload: payload, Size: len(payload), Passage: network.Passage{Point: digest.Sum(point), ID: sequence}}
				stage.Add(p, from)
			}
		}
	})
	if allocs > 0 || passed != 2*int(sequence) {
		t.Errorf("%v allocations; %d packets of %d", allocs, passed, 2*sequence)
	}
}

func TestRoutesAreBounded(t *testing.T) {
	var r routes
	for i := range maxNames / 2 {
		remote := netip.AddrPortFrom(sockets["relay"].Addr(), uint16(i))
		r.join(Ends{sockets["client"], remote}, Ends{sockets["host"], remote}, false, 0)
	}
	if len(r.names) > maxNames {
		t.Errorf("%d names", len(r.names))
	}
}
