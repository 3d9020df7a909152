// Package playback writes the payloads of a stream as a file that a player opens.
package playback

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	// maxKept is about an hour of video at 1 Mbit/s.
	maxKept = 512 << 20
	// packetCost is what a packet takes besides its payload.
	packetCost = 64
	// maxDrift is how far one step of the timestamp can be from the time that passed, and still be believed.
	maxDrift = 1500 * time.Millisecond
)

// A Recording holds the decrypted payloads of one stream. The zero value is empty.
type Recording struct {
	// Full says that the stream outgrew 512 MiB, and that the rest of it is missing.
	Full bool

	packets []packet
	size    int
}

type packet struct {
	index     int64
	arrival   time.Time
	timestamp uint32
	kind      uint8
	payload   []byte
}

// Written says what a file holds.
type Written struct {
	Duration time.Duration
	// Frames are those in the file. Skipped are those that were damaged or could not be decoded.
	Frames, Skipped int
}

// Add copies a payload. index is the packet's place in the stream.
func (r *Recording) Add(ev *event.Event, index int64, payload []byte) {
	if r.size += len(payload) + packetCost; r.size > maxKept {
		r.Full = true
		return
	}
	header := &ev.Packet.RTP
	r.packets = append(r.packets, packet{index, ev.Time, header.Timestamp, header.PayloadType, bytes.Clone(payload)})
}

// inOrder puts late packets in their places.
func (r *Recording) inOrder() []packet {
	const reach = 128
	packets := r.packets
	// A sender that starts its numbers again has begun a new run, and is not late.
	for start, end := 0, 1; end <= len(packets); end++ {
		if end == len(packets) || packets[end].index < packets[end-1].index-reach {
			slices.SortStableFunc(packets[start:end], func(a, b packet) int { return cmp.Compare(a.index, b.index) })
			start = end
		}
	}
	return packets
}

// ticksBetween is the time between two packets on a clock of that rate. It goes by their
// timestamps, unless those jump, or stand still through a pause.
func ticksBetween(from, to *packet, rate int64) int64 {
	step, elapsed := int64(int32(to.timestamp-from.timestamp)), to.arrival.Sub(from.arrival)
	drift := time.Duration(step)*time.Second/time.Duration(rate) - elapsed
	if drift.Abs() > maxDrift {
		step = min(elapsed, time.Hour).Microseconds() * rate / 1e6
	}
	return max(0, step)
}
