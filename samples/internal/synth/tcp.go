package synth

import (
	"slices"
	"time"

	"github.com/google/gopacket/layers"
)

const (
	maxSegment = 1220
	// localDelay is how long the client's machine takes to react to a packet.
	localDelay = 200 * time.Microsecond
)

// tcpConn is a TCP connection that loses nothing.
type tcpConn struct {
	world *World
	flow  flow
	rtt   time.Duration
	// Sequence numbers, by the direction of the data: the next to send, the
	// next that the other side expects, and the last that it acknowledged.
	next, received, acked [2]uint32
}

func dialTCP(w *World, f flow, rtt time.Duration) *tcpConn {
	c := &tcpConn{world: w, flow: f, rtt: rtt, next: [2]uint32{w.rand.Uint32(), w.rand.Uint32()}}
	options := []layers.TCPOption{{OptionType: layers.TCPOptionKindMSS, OptionData: u16(maxSegment)}}
	c.segment(up, layers.TCP{SYN: true, Options: options}, nil)
	w.suspend(rtt)
	c.received[up] = c.next[up]
	c.segment(down, layers.TCP{SYN: true, ACK: true, Options: options}, nil)
	c.acknowledge(down)
	w.suspend(2 * localDelay)
	return c
}

func (c *tcpConn) segment(d direction, header layers.TCP, payload []byte) {
	header.SrcPort, header.DstPort = layers.TCPPort(c.flow[d].Port()), layers.TCPPort(c.flow[d.reverse()].Port())
	header.Seq, header.Window = c.next[d], 64240
	if header.ACK {
		header.Ack = c.received[d.reverse()]
		c.acked[d.reverse()] = header.Ack
	}
	c.next[d] += uint32(len(payload))
	if header.SYN || header.FIN {
		c.next[d]++
	}
	c.world.capture(c.flow, d, layers.IPProtocolTCP, &header, payload)
}

// acknowledge has the receiver of direction d confirm what was sent so far,
// with a pure ACK unless its own data does so first.
func (c *tcpConn) acknowledge(d direction) {
	end, delay := c.next[d], c.rtt
	if d == down {
		c.received[down], delay = end, localDelay
	}
	c.world.after(delay, func() {
		if d == up {
			c.received[up] = end
		}
		if c.acked[d] != c.received[d] {
			c.segment(d.reverse(), layers.TCP{ACK: true}, nil)
		}
	})
}

// awaitReply waits until the server's answer to the last write can arrive.
func (c *tcpConn) awaitReply() { c.world.suspend(c.rtt + time.Millisecond) }

func (c *tcpConn) write(d direction, data []byte) {
	left := len(data)
	for part := range slices.Chunk(data, maxSegment) {
		left -= len(part)
		c.segment(d, layers.TCP{ACK: true, PSH: left == 0}, part)
	}
	c.acknowledge(d)
}

func (c *tcpConn) close() {
	for _, d := range []direction{up, down} {
		c.segment(d, layers.TCP{ACK: true, FIN: true}, nil)
		c.acknowledge(d)
		c.awaitReply()
	}
}
