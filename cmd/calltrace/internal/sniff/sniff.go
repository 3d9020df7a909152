// Package sniff captures one client's packets. dumpcap or tcpdump does the capturing, as for Wireshark,
// so this program needs no privilege and no C library. Other programs' packets never reach the disk.
package sniff

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// A Capture is a running tool, and the copying of its packets.
type Capture struct {
	tool   *running
	copied chan error // nil until Keep
	result Result
}

// A Result is how a capture went.
type Result struct {
	// Tool is dumpcap or tcpdump.
	Tool string
	// Packets were kept. Dropped ones, of any program, were lost because the tool fell behind.
	Packets, Dropped int
}

// Start returns once packets are being captured. Its error says how to get the right to capture.
func Start() (*Capture, error) {
	tool, err := startAny(tools())
	if err != nil {
		return nil, err
	}
	return &Capture{tool: tool, result: Result{Tool: tool.name}}, nil
}

// Keep writes the packets of a process and its descendants as pcapng, until Stop.
func (c *Capture) Keep(file io.Writer, pid int) {
	c.copied = make(chan error, 1)
	chooser, release := newChooser(pid)
	go func() {
		defer release()
		err := c.result.sift(file, c.tool.packets, chooser)
		_, _ = io.Copy(io.Discard, c.tool.packets) // a tool that cannot write cannot end either
		c.copied <- err
	}()
}

// Stop waits for the last packets and ends the tool. After an error, what was written is still good.
func (c *Capture) Stop() (Result, error) {
	if c.copied == nil {
		c.Keep(io.Discard, 0)
	}
	var err error
	c.result.Dropped, err = c.tool.stop()
	err = errors.Join(err, <-c.copied)
	_ = c.tool.packets.Close() // only read
	return c.result, err
}

// A chooser picks the client's packets. It calls keep for each, which may be while it sees a later one.
type chooser interface {
	choose(p *packet, keep func(*packet))
}

func (r *Result) sift(file io.Writer, stream io.Reader, chooser chooser) error {
	next, err := readFrames(stream)
	if err != nil {
		return ignoreEnd(err)
	}
	out := writer{file: file}
	var fragmented datagramID
	keep := func(p *packet) {
		out.write(p.frame)
		r.Packets++
		if p.datagram != (datagramID{}) {
			fragmented = p.datagram
		}
	}
	var p packet
	for out.err == nil {
		f, err := next()
		switch {
		case err != nil:
			return ignoreEnd(err)
		case p.parse(f):
			chooser.choose(&p, keep)
		case p.datagram != (datagramID{}) && p.datagram == fragmented: // only the first fragment has ports
			keep(&p)
		}
	}
	return out.err
}

func ignoreEnd(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return fmt.Errorf("reading the captured packets: %w", err)
}

// A frame is a packet as it was captured.
type frame struct {
	data []byte
	info gopacket.CaptureInfo
	link layers.LinkType
}

func (f frame) time() time.Time { return f.info.Timestamp }

// readFrames reads tcpdump's pcap or dumpcap's pcapng. A frame's data is valid until the next.
func readFrames(stream io.Reader) (next func() (frame, error), err error) {
	buffered := bufio.NewReaderSize(stream, 1<<16)
	if magic, _ := buffered.Peek(4); !bytes.Equal(magic, []byte("\n\r\r\n")) {
		r, err := pcapgo.NewReader(buffered)
		return func() (frame, error) {
			data, info, err := r.ZeroCopyReadPacketData()
			return frame{data, info, r.LinkType()}, err
		}, err
	}
	r, err := pcapgo.NewNgReader(buffered, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (frame, error) {
		data, info, err := r.ZeroCopyReadPacketData()
		device, _ := r.Interface(info.InterfaceIndex) // the reader has checked the index
		return frame{data, info, device.LinkType}, err
	}, err
}

// A writer writes pcapng, with an interface for each link type. Each frame is flushed, so that the
// file can be read while it grows. It writes nothing before the first frame, or after an error.
type writer struct {
	file    io.Writer
	comment string
	ng      *pcapgo.NgWriter
	links   map[layers.LinkType]int
	err     error
}

func (w *writer) write(f frame) {
	if _, known := w.links[f.link]; !known && w.err == nil {
		device := pcapgo.NgInterface{LinkType: f.link, TimestampResolution: 9}
		if w.ng == nil {
			section := pcapgo.NgSectionInfo{Application: "calltrace record", Comment: w.comment}
			w.ng, w.err = pcapgo.NewNgWriterInterface(w.file, device, pcapgo.NgWriterOptions{SectionInfo: section})
			w.links = map[layers.LinkType]int{f.link: 0}
		} else {
			w.links[f.link], w.err = w.ng.AddInterface(device)
		}
	}
	if w.err == nil {
		f.info.InterfaceIndex = w.links[f.link]
		w.err = errors.Join(w.ng.WritePacket(f.info, f.data), w.ng.Flush())
	}
}
