package decode

import (
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/capfile"
	"github.com/calltrace/calltrace/decode/internal/nat64"
	"github.com/calltrace/calltrace/decode/internal/network"
	"github.com/calltrace/calltrace/decode/internal/pcapng"
	"github.com/calltrace/calltrace/decode/internal/vantage"
)

// An Excerpt says what Trace.WriteCapture writes.
type Excerpt struct {
	// Keep picks TCP segments and UDP datagrams, by the addresses that their events have.
	Keep func(tcp bool, src, dst netip.AddrPort, at time.Time) bool
	// KeyLines are embedded in the file.
	KeyLines []string
	// Comments go on the frames that they are listed under, and those of the zero Location on the file.
	Comments map[Location][]string
	// From and To, unless zero, each get a frame that only shows that the capture was running then.
	From, To time.Time
}

// keeps also asks about the IPv4 relays that a datagram's addresses could stand for.
func (e *Excerpt) keeps(p *network.Packet, at time.Time) bool {
	for relay := range nat64.Embedded(p.Src.Addr()) {
		if e.Keep(p.TCP, netip.AddrPortFrom(relay, p.Src.Port()), p.Dst, at) {
			return true
		}
	}
	for relay := range nat64.Embedded(p.Dst.Addr()) {
		if e.Keep(p.TCP, p.Src, netip.AddrPortFrom(relay, p.Dst.Port()), at) {
			return true
		}
	}
	return e.Keep(p.TCP, p.Src, p.Dst, at)
}

// A cursor is a capture that is read again, at its next frame.
type cursor struct {
	path   string
	number int
	reader *capfile.Reader
	frame  *capfile.Frame
	now    time.Time
}

// advance takes damage for the end of the file: reading the trace has reported it.
func (c *cursor) advance() bool {
	var err error
	if c.frame, err = c.reader.Next(); err == nil && !c.frame.Time.IsZero() {
		c.now = c.frame.Time
	}
	return err == nil
}

// WriteCapture reads the trace's capture files again, and writes part of them as one pcapng file.
// It returns the number of frames that it copied.
func (t *Trace) WriteCapture(w io.Writer, excerpt Excerpt) (int, error) {
	var cursors []*cursor
	for _, in := range t.inputs {
		if in.kind != captureKind || in.source == nil {
			continue
		}
		file, err := in.reopen()
		if err != nil {
			return 0, err
		}
		defer func() { _ = file.Close() }() // only read from
		c := &cursor{path: in.path, number: len(cursors)}
		content, _, err := sniff(meter{t, file}, false)
		if err == nil {
			c.reader, err = capfile.NewReader(content)
		}
		if err != nil {
			return 0, fmt.Errorf("%s: %w", in.path, err)
		}
		if c.advance() {
			cursors = append(cursors, c)
		}
	}
	out := pcapng.NewWriter(w, excerpt.Comments[Location{}], excerpt.KeyLines)
	// A reader then knows from the start that another client's packets may follow, however much later.
	for _, c := range cursors[:min(len(cursors), 2)] {
		out.Interface(c.path, c.frame)
	}
	writeMarker(out, excerpt.From, "calltrace: the capture was running by this time")
	copied := copyFrames(out, cursors, excerpt)
	writeMarker(out, excerpt.To, "calltrace: the capture was still running at this time")
	if err := t.ctx.Err(); err != nil {
		return 0, err
	}
	return copied, out.Flush()
}

func copyFrames(out *pcapng.Writer, cursors []*cursor, excerpt Excerpt) (copied int) {
	var c *cursor
	selector := vantage.NewSelector[Location](func(p *network.Packet) bool { return excerpt.keeps(p, c.now) })
	for len(cursors) > 0 {
		c = slices.MinFunc(cursors, func(a, b *cursor) int { return a.now.Compare(b.now) })
		from := vantage.Origin{Time: c.now, File: c.number, Interface: c.frame.Interface, Frame: c.frame.Number}
		for _, selected := range selector.Select(c.frame, from, Location{Input: c.path, Frame: c.frame.Number}) {
			out.Frame(selected.Label.Input, &selected.Frame, excerpt.Comments[selected.Label])
			copied++
		}
		if !c.advance() {
			cursors = slices.DeleteFunc(cursors, func(other *cursor) bool { return other == c })
		}
	}
	return copied
}

// writeMarker writes an empty Ethernet frame of the type that IEEE 802 sets aside for local use.
func writeMarker(out *pcapng.Writer, at time.Time, comment string) {
	const ethernet = 1
	if data := []byte{12: 0x88, 0xb5}; !at.IsZero() {
		out.Frame("", &capfile.Frame{Time: at, LinkType: ethernet, Data: data, Length: len(data)}, []string{comment})
	}
}
