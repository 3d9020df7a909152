// Package capture turns capture files into events: packages network and vantage find the client's
// packets in the frames, of which TCP goes to package signalling and UDP to package udpflow.
package capture

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/calltrace/calltrace/decode/internal/capfile"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/network"
	"github.com/calltrace/calltrace/decode/internal/signalling"
	"github.com/calltrace/calltrace/decode/internal/udpflow"
	"github.com/calltrace/calltrace/decode/internal/vantage"
)

const copiesNote = "packets were recorded more than once, as on both sides of a bridge or NAT; the copies were merged, so each counts once"

// Sniff reports whether head is the start of a pcap or pcapng file.
func Sniff(head []byte) bool { return capfile.Sniff(head) }

// A Decoder holds the state that the capture files of a trace share, so that a rotated capture
// reads as one.
type Decoder struct {
	keys *keylog.Log
	sink event.Sink

	// ahead is set while the file is read on another goroutine, which then owns network and stage.
	ahead      *readAhead
	aheadUntil context.Context
	aheadBy    int
	network    *network.Decoder
	stage      *vantage.Stage

	tcp     *signalling.Decoder
	udp     *udpflow.Tracker
	segment signalling.Segment

	sources  []*source
	finished int
	second   int64 // the Unix time of the last frame
	// notedSnap keeps the files of a rotated capture from each saying the same.
	notedSnap bool
	// blocked counts the flows that stop at a NAT.
	blocked int
	// embedsKeys is true when a file is a pcapng, whose keys may follow its packets.
	embedsKeys bool
}

// NewDecoder returns a Decoder that emits to sink. Keys embedded in a capture are added to keys.
func NewDecoder(keys *keylog.Log, sink event.Sink) *Decoder {
	d := &Decoder{keys: keys, sink: sink, network: &network.Decoder{}, tcp: signalling.New(keys, sink), udp: udpflow.New(keys, sink)}
	d.stage = vantage.New(d.receive)
	d.stage.OnBlocked = func(outside, inside vantage.Ends, from *vantage.Origin) {
		at := event.Location{Input: d.sources[from.File].name, Frame: from.Frame}
		d.inTurn(func() { d.noteBlocked(outside, inside, at) })
	}
	return d
}

// Open reads the header of a capture file and returns its source. What the Decoder holds back is
// emitted when every source opened so far has finished.
func (d *Decoder) Open(name string, r io.Reader) (event.Source, error) {
	reader, err := capfile.NewReader(r)
	if err != nil {
		return nil, err
	}
	s := &source{decoder: d, name: name, number: len(d.sources), encrypted: encrypted{}}
	s.file = &file{source: s, decoder: d, reader: reader, origin: vantage.Origin{File: s.number}}
	reader.OnSecrets = func(keyLog []byte) { d.inTurn(func() { s.readSecrets(keyLog) }) }
	reader.OnSkip = func(reason string) { d.inTurn(func() { s.noteSkip(reason) }) }
	d.sources = append(d.sources, s)
	d.embedsKeys = d.embedsKeys || reader.Format() != "pcap"
	return s, nil
}

// Several reports whether there is more than one file or, by its first frame, more than one interface. It must not be called after ReadAhead.
func (d *Decoder) Several() bool {
	return len(d.sources) > 1 || len(d.sources) == 1 && d.sources[0].file.reader.Interfaces() > 1
}

// KeysRead says, once every file is open, that no other input has keys to add.
func (d *Decoder) KeysRead() { d.tcp.KeysComplete = !d.embedsKeys }

// ReadAhead lets a trace of one capture be read so many batches ahead, on a second core. The reader of
// that file must never block for good, and must fail once ctx is cancelled.
func (d *Decoder) ReadAhead(ctx context.Context, batches int) { d.aheadUntil, d.aheadBy = ctx, batches }

// ExpectRelay says that a stanza offered a relay. UDP with its address on that port, 3478 or
// 3480 is then a call's, whatever its shape. The sink may call it.
func (d *Decoder) ExpectRelay(relay netip.AddrPort) { d.udp.ExpectRelay(relay) }

func (d *Decoder) advance(now time.Time) {
	d.udp.Advance(now)
	if second := now.Unix(); second != d.second {
		d.second = second
		d.tcp.Expire(now)
	}
}

// Idle says that a live input is being waited on. It must not be called during Decode.
func (d *Decoder) Idle() {
	d.stage.Flush()
	d.tcp.Idle()
}

// release passes on the packets that no copy can follow any more. It does not wait for the next
// frame's turn, or the lines of a log would overtake them.
func (d *Decoder) release() {
	var next time.Time
	waiting := false
	for _, s := range d.sources {
		if f := s.file; !f.ended && (!waiting || f.now.Before(next)) {
			next, waiting = f.now, true
		}
	}
	if waiting {
		d.stage.Release(next)
	} else {
		d.stage.Flush()
	}
}

// receive takes a packet as the client sent or received it.
func (d *Decoder) receive(p *network.Packet, from *vantage.Origin) {
	if d.ahead != nil {
		d.ahead.filling.addPacket(p, from)
	} else {
		d.sources[from.File].deliver(p, from.Time, from.Frame)
	}
}

// inTurn does something once the packets received so far have been delivered.
func (d *Decoder) inTurn(action func()) {
	if d.ahead != nil {
		d.ahead.filling.addAction(action)
	} else {
		action()
	}
}

func (d *Decoder) feedTCP(p *network.Packet, now time.Time, at event.Location) {
	d.udp.Segment(p)
	d.segment = signalling.Segment{
		Time: now, At: at, Src: p.Src, Dst: p.Dst, Seq: p.Seq, Ack: p.Ack,
		SYN: p.SYN, ACK: p.ACK, FIN: p.FIN, RST: p.RST, Payload: p.Payload, Size: p.Size,
	}
	d.tcp.Segment(&d.segment)
}

func (d *Decoder) noteBlocked(outside, inside vantage.Ends, at event.Location) {
	if d.blocked++; d.blocked <= maxNotes {
		d.sink.Note(event.Note{Kind: event.Advice, At: at, Text: fmt.Sprintf(
			"packets from %s reach the NAT at %s and are not seen going on to %s, so they do not count as received; check the firewall there",
			outside.Src, outside.Dst, inside.Dst)})
	}
}

func (d *Decoder) finishSource() {
	if d.finished++; d.finished < len(d.sources) {
		return
	}
	d.stage.Flush()
	d.tcp.Finish() // first, since a stanza held back may offer a relay
	d.udp.Finish()
	if d.stage.Copies > 0 {
		d.sink.Note(event.Note{Kind: event.Assumption, At: event.Location{Input: d.sources[0].name}, Text: copiesNote})
	}
	d.noteEncrypted()
}
