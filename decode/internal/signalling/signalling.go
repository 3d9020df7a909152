// Package signalling turns TCP segments into stanza events.
package signalling

import (
	"net/netip"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
)

// A Segment is one TCP segment.
type Segment struct {
	Time               time.Time
	At                 event.Location
	Src, Dst           netip.AddrPort
	Seq, Ack           uint32
	SYN, ACK, FIN, RST bool
	// Payload is not kept.
	Payload []byte
	// Size is the payload's length on the wire: above len(Payload) when the snap length cut it.
	Size int
}

// A Decoder follows the TCP connections of one trace.
type Decoder struct{}

// New returns a Decoder that emits to sink.
func New(*keylog.Log, event.Sink) *Decoder { return &Decoder{} }

// Segment takes the next segment.
func (d *Decoder) Segment(*Segment) {}

// Expire gives up on old holes and frees idle flows.
func (d *Decoder) Expire(time.Time) {}

// Finish emits what is held back.
func (d *Decoder) Finish() {}

// Holds says what was seen.
func (d *Decoder) Holds() []string { return nil }
