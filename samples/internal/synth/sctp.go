package synth

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"time"
)

// SCTP chunk types.
const (
	chunkData       = 0
	chunkInit       = 1
	chunkInitAck    = 2
	chunkSack       = 3
	chunkCookieEcho = 10
	chunkCookieAck  = 11
)

// Flags of a DATA chunk.
const (
	flagEnd       = 1
	flagBegin     = 2
	flagUnordered = 4
)

const (
	sctpPort        = 5000
	binaryProtocol  = 53
	receiveWindow   = 1 << 20
	defaultMaxChunk = 1160
	sackDelay       = 200 * time.Millisecond
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ChannelOptions shapes a data channel. By default it is unordered and never
// retransmits.
type ChannelOptions struct {
	// Ordered leaves the U flag off.
	Ordered bool
	// MaxChunk is the size above which a message is fragmented.
	MaxChunk int
	// RetransmitEvery sends one DATA chunk in so many again a little later.
	RetransmitEvery int
}

// dataChannel is stream 0 of an SCTP association, with no channel-open message.
type dataChannel struct {
	dtls    *dtlsConn
	rtt     time.Duration
	options ChannelOptions
	halves  [2]channelHalf
	// deaf is true while not even acknowledgements reach the client.
	deaf bool
}

// channelHalf is the state of the data that flows one way.
type channelHalf struct {
	tag      uint32 // the verification tag that the receiver chose
	nextTSN  uint32
	sequence uint16
	chunks   int
	// The receiver's view: the last TSN to arrive and the last acknowledged.
	arrived, acked uint32
}

func openDataChannel(dtls *dtlsConn, rtt time.Duration, options ChannelOptions) *dataChannel {
	w, c := dtls.world, &dataChannel{dtls: dtls, rtt: rtt, options: options}
	for d := range c.halves {
		tsn := w.rand.Uint32()
		c.halves[d] = channelHalf{tag: w.rand.Uint32() | 1, nextTSN: tsn, arrived: tsn - 1, acked: tsn - 1}
	}
	greeting := func(d direction) []byte {
		const streams = 1024
		return slices.Concat(u32(c.halves[d.reverse()].tag), u32(receiveWindow), u16(streams), u16(streams), u32(c.halves[d].nextTSN))
	}
	const stateCookie = 7
	cookie := w.Bytes(32)
	c.send(up, chunkInit, 0, greeting(up))
	w.suspend(rtt)
	c.send(down, chunkInitAck, 0, greeting(down), u16(stateCookie), u16(uint16(4+len(cookie))), cookie)
	w.suspend(localDelay)
	c.send(up, chunkCookieEcho, 0, cookie)
	w.suspend(rtt)
	c.send(down, chunkCookieAck, 0)
	w.suspend(localDelay)
	return c
}

// send writes a packet of one chunk.
func (c *dataChannel) send(d direction, kind, flags byte, fields ...[]byte) {
	if c.deaf && d == down {
		return
	}
	tag := c.halves[d].tag
	if kind == chunkInit {
		tag = 0
	}
	body := slices.Concat(fields...)
	packet := pad4(slices.Concat(u16(sctpPort), u16(sctpPort), u32(tag), u32(0), []byte{kind, flags}, u16(uint16(4+len(body))), body))
	binary.LittleEndian.PutUint32(packet[8:], crc32.Checksum(packet, castagnoli))
	c.dtls.write(d, packet)
}

func (c *dataChannel) write(d direction, message []byte, lost bool) {
	half := &c.halves[d]
	flags, sequence := byte(flagBegin|flagUnordered), half.sequence
	if c.options.Ordered {
		flags = flagBegin
		half.sequence++
	}
	left := len(message)
	for part := range slices.Chunk(message, cmp.Or(c.options.MaxChunk, defaultMaxChunk)) {
		if left -= len(part); left == 0 {
			flags |= flagEnd
		}
		c.sendData(d, flags, sequence, part, lost)
		flags &^= flagBegin
	}
}

func (c *dataChannel) sendData(d direction, flags byte, sequence uint16, data []byte, lost bool) {
	const stream = 0
	w, half := c.dtls.world, &c.halves[d]
	tsn := half.nextTSN
	half.nextTSN++
	half.chunks++
	transmit := func() { c.send(d, chunkData, flags, u32(tsn), u16(stream), u16(sequence), u32(binaryProtocol), data) }
	if !lost || d == up {
		transmit()
	}
	if lost {
		return
	}
	if isNth(half.chunks, c.options.RetransmitEvery) {
		w.after(4*c.rtt, transmit)
	}
	w.after([2]time.Duration{up: c.rtt, down: localDelay}[d], func() { c.arrive(d, tsn) })
}

// arrive acknowledges every second chunk at once, and a lone one after a delay.
func (c *dataChannel) arrive(d direction, tsn uint32) {
	half := &c.halves[d]
	if hole := tsn - half.arrived - 1; hole > 0 && hole < 1<<15 {
		// What is missing is reported once, and then given up.
		const blocks, duplicates = 1, 0
		c.send(d.reverse(), chunkSack, 0, u32(half.arrived), u32(receiveWindow), u16(blocks), u16(duplicates), u16(uint16(hole+1)), u16(uint16(hole+1)))
		half.arrived, half.acked = tsn, tsn
		return
	}
	half.arrived = tsn
	sack := func() {
		half.acked = half.arrived
		const gaps, duplicates = 0, 0
		c.send(d.reverse(), chunkSack, 0, u32(half.acked), u32(receiveWindow), u16(gaps), u16(duplicates))
	}
	if tsn-half.acked >= 2 {
		sack()
		return
	}
	c.dtls.world.after(sackDelay, func() {
		if half.acked == tsn-1 {
			sack()
		}
	})
}

// isNth reports whether count is a multiple of n. With n zero, it never is.
func isNth(count, n int) bool { return n > 0 && count%n == 0 }
