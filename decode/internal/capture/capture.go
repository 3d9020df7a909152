// Package capture turns capture files into events: it hands their TCP to package signalling and
// their UDP to package udpflow.
package capture

import (
	"io"
	"net/netip"
	"time"

	"github.com/calltrace/calltrace/decode/internal/capfile"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/network"
	"github.com/calltrace/calltrace/decode/internal/signalling"
	"github.com/calltrace/calltrace/decode/internal/udpflow"
)

// Sniff reports whether head is the start of a pcap or pcapng file.
func Sniff(head []byte) bool { return capfile.Sniff(head) }

// A Decoder holds the state that the capture files of a trace share, so that a rotated capture
// reads as one.
type Decoder struct {
	keys *keylog.Log
	sink event.Sink

	network network.Decoder
	tcp     *signalling.Decoder
	udp     *udpflow.Tracker
	segment signalling.Segment

	opened, finished int
	second           int64 // the Unix time of the last frame
	// notedSnap keeps the files of a rotated capture from each saying the same.
	notedSnap bool
	// embedsKeys is true when a file is a pcapng, whose keys may follow its packets.
	embedsKeys bool
}

// NewDecoder returns a Decoder that emits to sink. Keys embedded in a capture are added to keys.
func NewDecoder(keys *keylog.Log, sink event.Sink) *Decoder {
	return &Decoder{keys: keys, sink: sink, tcp: signalling.New(keys, sink), udp: udpflow.New(keys, sink)}
}

// Open reads the header of a capture file and returns its source. What the Decoder holds back is
// emitted when every source opened so far has finished.
func (d *Decoder) Open(name string, r io.Reader) (event.Source, error) {
	reader, err := capfile.NewReader(r)
	if err != nil {
		return nil, err
	}
	s := &source{decoder: d, name: name, reader: reader, first: d.opened == 0}
	reader.OnSecrets, reader.OnSkip = s.readSecrets, s.noteSkip
	d.opened++
	d.embedsKeys = d.embedsKeys || reader.Format() != "pcap"
	return s, nil
}

// KeysRead says, once every file is open, that no other input has keys to add.
func (d *Decoder) KeysRead() { d.tcp.KeysComplete = !d.embedsKeys }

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
func (d *Decoder) Idle() { d.tcp.Idle() }

func (d *Decoder) feedTCP(now time.Time, at event.Location) {
	p := &d.network.Packet
	d.udp.Segment(p)
	d.segment = signalling.Segment{
		Time: now, At: at, Src: p.Src, Dst: p.Dst, Seq: p.Seq, Ack: p.Ack,
		SYN: p.SYN, ACK: p.ACK, FIN: p.FIN, RST: p.RST, Payload: p.Payload, Size: p.Size,
	}
	d.tcp.Segment(&d.segment)
}

func (d *Decoder) finishSource() {
	if d.finished++; d.finished == d.opened {
		d.tcp.Finish() // first, since a stanza held back may offer a relay
		d.udp.Finish()
	}
}
