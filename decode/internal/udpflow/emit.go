package udpflow

import (
	"bytes"
	"fmt"
	"time"

	"github.com/calltrace/calltrace/decode/internal/dtls"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/rtp"
)

const (
	// A queue is full at either limit. Both are above a second of video.
	maxQueued      = 512
	maxQueuedBytes = 256 << 10
	// maxBacklog is how many events a hidden end holds: a handshake and a second or two of audio.
	maxBacklog      = 128
	maxBacklogBytes = 16 << 10

	maxLockedNotes = 10
)

// An arrival is a datagram, a data-channel message or a DTLS record, with where it was seen.
type arrival struct {
	time time.Time
	at   event.Location
	dir  event.Direction
	data []byte
	size int
	// record is true for a DTLS record, which plays step.
	record bool
	step   event.DTLSStep
}

// A queue holds copies of arrivals.
type queue struct {
	items []arrival
	bytes int
}

func (q *queue) push(in arrival) {
	in.data = bytes.Clone(in.data)
	q.items, q.bytes = append(q.items, in), q.bytes+len(in.data)
}

func (q *queue) take() []arrival {
	items := q.items
	*q = queue{}
	return items
}

// receive takes a datagram on an end.
func (t *Tracker) receive(e *end, in *arrival) {
	if !e.used {
		t.begin(e, in)
	}
	if e.client != nil {
		e.client.seen = e.path.seen
	}
	switch {
	case dtls.IsRecord(in.data), (e.channel != nil || e.flow.Relay) && dtls.IsUnifiedRecord(in.data, in.size):
		t.receiveDTLS(e, in)
	case e.standing == confirmed:
		t.emit(e, in)
	case rtp.IsRTP(in.data):
		e.path.ice = ordinaryICE // WhatsApp's clients send no media beside their data channel
	}
}

func (t *Tracker) emit(e *end, in *arrival) {
	if e.standing == hidden {
		if len(e.backlog.items) < maxBacklog && e.backlog.bytes < maxBacklogBytes {
			e.backlog.push(*in)
		}
		return
	}
	ev := &t.event
	ev.Time, ev.At, ev.Dir = in.time, in.at, in.dir
	if in.record {
		ev.Kind = event.DTLS
		ev.Packet = event.Packet{Data: in.data, Size: in.size, DTLS: event.DTLSRecord{Step: in.step}}
		if in.step == event.Sealed && !e.channel.noted {
			t.noteLocked(e, in.at)
		}
	} else {
		t.parser.Parse(in.data, in.size, ev)
		if ev.Kind == event.RTP && e.channel == nil {
			t.streams.add(&ev.Packet.RTP, ev.Dir)
		}
		if allocates(ev) {
			set(t, e, &e.flow.Relay, true)
			if e.client != nil {
				e.client.guessed = false
			}
		}
	}
	if e.emitted == nil {
		e.emitted = new(event.Flow)
		*e.emitted = e.flow
	}
	ev.Packet.Flow = e.emitted
	t.sink.Emit(ev)
}

// allocates reports whether a packet shows that its remote end is a relay.
func allocates(ev *event.Event) bool {
	if ev.Kind != event.STUN {
		return false
	}
	if ev.Dir == event.Sent {
		return ev.Packet.STUN.Type == event.Allocate
	}
	return ev.Packet.STUN.Type == event.AllocateSuccess || ev.Packet.STUN.Type == event.AllocateError
}

func (t *Tracker) noteLocked(e *end, at event.Location) {
	reason := e.channel.conn.Locked()
	if reason == "" {
		return
	}
	e.channel.noted = true
	if t.locked++; t.locked <= maxLockedNotes {
		t.sink.Note(event.Note{Kind: event.LockedMedia, At: at, Text: fmt.Sprintf(
			"the data channel from %s to %s stays encrypted: %s; see docs/capturing.md", e.flow.Local, e.flow.Remote, reason)})
	}
}
