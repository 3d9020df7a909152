// Package tcptest makes TCP segments for tests, from captures and from recorded conversations.
package tcptest

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/tcpstream"
)

// Read returns the TCP segments of a pcap or pcapng file.
func Read(t testing.TB, path string) (segments []tcpstream.Segment) {
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var reader interface {
		gopacket.PacketDataSource
		LinkType() layers.LinkType
	}
	if reader, err = pcapgo.NewReader(bytes.NewReader(file)); err != nil {
		if reader, err = pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.DefaultNgReaderOptions); err != nil {
			t.Fatal(err)
		}
	}
	frame, link := 0, reader.LinkType()
	if link == layers.LinkTypeIPv4 { // gopacket has no decoder under this name
		link = layers.LinkTypeRaw
	}
	for packet := range gopacket.NewPacketSource(reader, link).Packets() {
		frame++
		if tcp, ok := packet.TransportLayer().(*layers.TCP); ok {
			src, _ := netip.AddrFromSlice(packet.NetworkLayer().NetworkFlow().Src().Raw())
			dst, _ := netip.AddrFromSlice(packet.NetworkLayer().NetworkFlow().Dst().Raw())
			segments = append(segments, tcpstream.Segment{
				Time: packet.Metadata().Timestamp, At: event.Location{Frame: frame},
				Src: netip.AddrPortFrom(src, uint16(tcp.SrcPort)), Dst: netip.AddrPortFrom(dst, uint16(tcp.DstPort)),
				Seq: tcp.Seq, Ack: tcp.Ack, SYN: tcp.SYN, ACK: tcp.ACK, FIN: tcp.FIN, RST: tcp.RST,
				Payload: tcp.Payload, Size: len(tcp.Payload),
			})
		}
	}
	return segments
}

// The sides of a conversation.
const (
	Client stream.Side = iota
	Server
)

// Ends are the addresses of the client and the server.
var Ends = [2]netip.AddrPort{netip.MustParseAddrPort("192.0.2.9:50000"), netip.MustParseAddrPort("192.0.2.1:8443")}

// A Write is bytes that one side sent.
type Write struct {
	Side stream.Side
	Data []byte
}

// Segments turns writes into a whole connection, a millisecond a segment, with payloads of at most
// size bytes. The first three segments open it and the last two close it. Both sequence numbers wrap.
func Segments(writes []Write, size int) (segments []tcpstream.Segment) {
	next := [2]uint32{1<<32 - 40, 1<<32 - 90}
	add := func(side stream.Side, s tcpstream.Segment) {
		s.At.Frame = len(segments) + 1
		s.Time = time.Unix(1_700_000_000, 0).Add(time.Duration(s.At.Frame) * time.Millisecond)
		s.Src, s.Dst, s.Size = Ends[side], Ends[side.Other()], len(s.Payload)
		s.Seq, s.Ack, s.ACK = next[side], next[side.Other()], len(segments) > 0
		if next[side] += uint32(s.Size); s.SYN || s.FIN {
			next[side]++
		}
		segments = append(segments, s)
	}
	add(Client, tcpstream.Segment{SYN: true})
	add(Server, tcpstream.Segment{SYN: true})
	add(Client, tcpstream.Segment{})
	for _, w := range writes {
		for payload := range slices.Chunk(w.Data, size) {
			add(w.Side, tcpstream.Segment{Payload: payload})
		}
	}
	add(Client, tcpstream.Segment{FIN: true})
	add(Server, tcpstream.Segment{FIN: true})
	return segments
}

// A Wire is a connection in memory that records what crosses it.
type Wire struct {
	mutex  sync.Mutex
	writes []Write
	queues [2]chan []byte
}

// NewWire returns a Wire and its two ends.
func NewWire() (wire *Wire, client, server net.Conn) {
	const backlog = 1024 // so that both ends can write at once
	wire = &Wire{queues: [2]chan []byte{make(chan []byte, backlog), make(chan []byte, backlog)}}
	a, b := net.Pipe()
	return wire, &end{Conn: a, wire: wire, side: Client}, &end{Conn: b, wire: wire, side: Server}
}

// Writes returns what has crossed so far.
func (w *Wire) Writes() []Write {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return slices.Clone(w.writes)
}

type end struct {
	net.Conn // for its addresses and deadlines
	wire     *Wire
	side     stream.Side
	unread   []byte
}

func (e *end) Write(p []byte) (int, error) {
	e.wire.mutex.Lock()
	defer e.wire.mutex.Unlock()
	data := bytes.Clone(p)
	e.wire.writes = append(e.wire.writes, Write{e.side, data})
	e.wire.queues[e.side] <- data
	return len(p), nil
}

func (e *end) Read(p []byte) (int, error) {
	if len(e.unread) == 0 {
		select {
		case e.unread = <-e.wire.queues[e.side.Other()]:
		case <-time.After(time.Minute): // the other end has failed
			return 0, io.ErrNoProgress
		}
	}
	n := copy(p, e.unread)
	e.unread = e.unread[n:]
	return n, nil
}
