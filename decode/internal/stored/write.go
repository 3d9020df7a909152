package stored

import (
	"bufio"
	"encoding/json"
	"io"
	"net/netip"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// A Writer writes one stored trace. Close reports its first error.
type Writer struct {
	w       *bufio.Writer
	encoder *json.Encoder
	err     error
	mask    event.Mask
	public  func(*event.Node) Node

	inputs, clients, tokens numbering[string]
	connIDs                 numbering[*event.Conn]
	flowIDs                 numbering[*event.Flow]
	// conns and flows hold each one's state as it was last declared.
	conns []declared[event.Conn]
	flows []declared[event.Flow]
}

type declared[T any] struct {
	live *T
	last T
}

// A numbering counts distinct values from 1. The zero value gets 0.
type numbering[T comparable] map[T]int

func (n *numbering[T]) of(value T) (number int, isNew bool) {
	var zero T
	if number = (*n)[value]; number > 0 || value == zero {
		return number, false
	}
	if *n == nil {
		*n = numbering[T]{}
	}
	(*n)[value] = len(*n) + 1
	return len(*n), true
}

// NewWriter writes the header and the notes. public says what may be kept of an element, children aside.
func NewWriter(out io.Writer, mask event.Mask, public func(*event.Node) Node, keyedCalls []string, notes []event.Note) *Writer {
	w := &Writer{w: bufio.NewWriter(out), mask: mask, public: public}
	w.encoder = json.NewEncoder(asciiJSON{w.w})
	w.encoder.SetEscapeHTML(false)
	w.put(&record{Version: Version, KeyedCalls: keyedCalls})
	for _, note := range notes[:min(len(notes), maxNotes)] {
		r := w.at(note.At)
		r.Type, r.Text = noteType, mask.Note(note).Text
		w.put(r)
	}
	return w
}

func (w *Writer) put(r *record) {
	if w.err == nil {
		w.err = w.encoder.Encode(r)
	}
}

func (w *Writer) at(at event.Location) *record {
	input, isNew := w.inputs.of(at.Input)
	if isNew {
		w.put(&record{Type: inputType, Input: input, Text: w.mask.Path(at.Input)})
	}
	return &record{Input: input, Frame: at.Frame, Line: at.Line}
}

// Write stores an event.
func (w *Writer) Write(ev *event.Event) {
	if kindNames[ev.Kind] == "" {
		return
	}
	r := w.at(ev.At)
	r.Type, r.Time = kindNames[ev.Kind], ev.Time.UTC()
	switch {
	case ev.Kind == event.Tick:
		// A tick can close a call, which is then judged by what is known of its carriers.
		w.declareAll()
	case ev.Kind == event.Omitted:
		r.OtherPackets, r.OtherCallIDs, r.KeysDiffer = ev.Omission.Packets, ev.Omission.CallIDs, ev.Omission.KeysDiffer
	case ev.Kind.IsPacket():
		r.Flow, r.Dir, r.packet = w.flow(ev.Packet.Flow), ev.Dir.String(), w.packet(ev.Kind, &ev.Packet)
	case ev.Kind == event.Closed:
		r.Conn = w.conn(ev.Conn)
	default:
		r.Conn, r.Dir, r.Text, r.Tag = w.conn(ev.Conn), ev.Dir.String(), w.mask.Text(ev.Reason), ev.Tag
		if ev.Kind == event.Stanza {
			masked := w.node(w.mask.Node(ev.Node))
			r.Node = &masked
		}
	}
	w.put(r)
}

// Close writes the last record, without which a trace is known to be cut short.
func (w *Writer) Close() error {
	w.declareAll()
	if w.put(&record{Type: endType}); w.err != nil {
		return w.err
	}
	return w.w.Flush()
}

func (w *Writer) declareAll() {
	for _, conn := range w.conns {
		w.conn(conn.live)
	}
	for _, flow := range w.flows {
		w.flow(flow.live)
	}
}

func (w *Writer) conn(c *event.Conn) int {
	id, isNew := w.connIDs.of(c)
	if isNew {
		w.conns = append(w.conns, declared[event.Conn]{live: c})
	}
	last := &w.conns[id-1].last
	if isNew || last.Blind != c.Blind || last.Resolution != c.Resolution || last.Adrift != c.Adrift || last.Capture != c.Capture || last.Client != c.Client || last.Source != c.Source || !slices.Equal(last.Layers, c.Layers) {
		*last = *c
		// A logger may be named after its account.
		client, _ := w.clients.of(c.Client)
		w.put(&record{Type: connType, Conn: id, carrier: carrier{
			Source: c.Source, Logged: c.Logged, Local: w.mask.Address(c.Local), Remote: w.mask.Address(c.Remote),
			Blind: blindList(c.Blind), Client: client, Layers: c.Layers, Resolution: c.Resolution, Adrift: c.Adrift,
			Capture: w.at(event.Location{Input: c.Capture}).Input, Host: w.mask.Address(netip.AddrPortFrom(c.Host, 0)).Addr(),
		}})
	}
	return id
}

func (w *Writer) flow(f *event.Flow) int {
	id, isNew := w.flowIDs.of(f)
	if isNew {
		w.flows = append(w.flows, declared[event.Flow]{live: f})
	}
	flags := func(f *event.Flow) [5]bool { return [5]bool{f.Relay, f.Channel, f.Doubtful, f.Late, f.Reliable} }
	last := &w.flows[id-1].last
	if isNew || flags(last) != flags(f) || last.Blind != f.Blind || last.Resent != f.Resent || last.Missed != f.Missed || last.Skipped != f.Skipped || last.CallID != f.CallID || last.Remote != f.Remote {
		*last = *f
		w.put(&record{Type: flowType, Flow: id, carrier: carrier{
			Source: f.Source, Logged: f.Logged, Local: w.mask.Address(f.Local), Remote: w.mask.Address(f.Remote),
			Blind: blindList(f.Blind), CallID: f.CallID, Relay: f.Relay, Channel: f.Channel, Doubtful: f.Doubtful,
			Late: f.Late, Reliable: f.Reliable, Resent: f.Resent, Missed: f.Missed, Skipped: f.Skipped,
		}})
	}
	return id
}

func (w *Writer) node(n *event.Node) Node {
	kept := w.public(n)
	if n.Tag == "token" {
		kept.Token, _ = w.tokens.of(string(n.Data))
	}
	for _, child := range n.Children {
		kept.Children = append(kept.Children, w.node(child))
	}
	return kept
}

func (w *Writer) packet(kind event.Kind, p *event.Packet) packet {
	kept := packet{Size: p.Size, Forwarding: p.Forwarding, Check: resultNames[p.Check.Result], Mistake: p.Check.Mistake}
	kept.Content = keepContent(p.Content, w.mask)
	if kept.Mistake != "" {
		kept.Identity = w.mask.Text(p.Check.Identity)
	}
	switch kind {
	case event.RTP:
		h := &p.RTP
		kept.SSRC, kept.PayloadType, kept.Sequence, kept.Timestamp = w.mask.SSRC(h.SSRC), h.PayloadType, h.Sequence, h.Timestamp
		kept.Marker, kept.Silence, kept.NoSequence = h.Marker, h.Silence, h.NoSequence
	case event.RTCP:
		kept.SSRC, kept.PayloadType = w.mask.SSRC(p.RTCP.SSRC), p.RTCP.Type
	case event.DTLS:
		kept.Step = stepNames[p.DTLS.Step]
	case event.STUN:
		h := &p.STUN
		kept.Message, kept.Transaction, kept.Attributes, kept.Whole = h.Type, h.Transaction[:], h.Attrs, p.Whole()
		kept.ErrorCode, kept.ErrorText = h.ErrorCode, w.mask.Text(h.ErrorText)
		kept.Token, _ = w.tokens.of(string(h.Token))
		for _, a := range h.Announced {
			kept.Announced = append(kept.Announced, announcement{a.Stream, a.Kind, w.mask.SSRC(a.SSRC)})
		}
	default:
		kept.Whole = p.Whole()
	}
	return kept
}
