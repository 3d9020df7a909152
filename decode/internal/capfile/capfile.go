// Package capfile reads the frames of pcap and pcapng files without copying them. It never waits
// for more input than the next frame needs, so it can read a live pipe.
package capfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"
)

// MaxBlockSize is the largest frame or pcapng block that is read. Capture tools stop at 256 KiB a frame.
const MaxBlockSize = 16 << 20

// A LinkType says what a frame starts with, as numbered in tcpdump.org's list.
type LinkType uint16

// A Frame is one captured packet. It and its Data last until the next call of Next.
type Frame struct {
	// Number counts from 1, as Wireshark does.
	Number int
	// Time is zero when the file gives none.
	Time     time.Time
	LinkType LinkType
	// Interface numbers those of a pcapng file from 0, on through all its sections.
	Interface int
	Data      []byte
	// Length is the length on the wire, which is at least len(Data).
	Length int
}

// A Reader reads one capture file.
type Reader struct {
	// OnSecrets, if set, gets the text of each TLS key log embedded in the file.
	OnSecrets func(keyLog []byte)
	// OnSkip, if set, gets the reason whenever a block is left out and reading goes on.
	OnSkip func(reason string)

	in    window
	order byteOrder
	frame Frame
	// frames leaves out the records that have a number but are not packets.
	frames       int
	pcap         *pcapLayout // nil in a pcapng file
	links        []link      // the interfaces of the current pcapng section
	earlierLinks int         // how many the sections before it had
}

// Sniff reports whether head is the start of a pcap or pcapng file.
func Sniff(head []byte) bool {
	if len(head) < 4 {
		return false
	}
	_, _, isPcap := pcapMagic(head)
	if isPcap || binary.BigEndian.Uint32(head) != sectionBlock {
		return isPcap
	}
	// The magic of pcapng is only line ends, so text could start with it.
	_, known := sectionOrder(head)
	return known || len(head) < minBlockSize
}

// NewReader reads the start of a capture file.
func NewReader(r io.Reader) (*Reader, error) {
	reader := &Reader{in: window{source: r}}
	head, err := reader.in.peek(minBlockSize)
	switch {
	case err != nil && !isEnd(err):
		return nil, err
	case !Sniff(head):
		return nil, errors.New("not a pcap or pcapng file")
	case err != nil:
		return nil, errCutHeader
	case binary.BigEndian.Uint32(head) == sectionBlock:
		return reader, nil
	}
	if err := reader.readPcapHeader(); err != nil {
		return nil, err
	}
	return reader, nil
}

var errCutHeader = errors.New("the capture is cut short inside its file header")

// Format returns "pcap" or "pcapng".
func (r *Reader) Format() string {
	if r.pcap != nil {
		return "pcap"
	}
	return "pcapng"
}

// TakeBuffers gives the caller the buffer that frames now lie in. When one is used up, swap must
// return the next. A frame's Data then lasts for as long as the caller leaves its buffer alone.
func (r *Reader) TakeBuffers(swap func(size int) []byte) (current []byte) {
	r.in.swap = swap
	return r.in.buffer
}

// Interfaces returns how many the current section of a pcapng file has described so far.
func (r *Reader) Interfaces() int { return len(r.links) }

// Next returns the next frame, or io.EOF at a clean end. Any other error ends the file too, and
// says after which frame.
func (r *Reader) Next() (*Frame, error) {
	var err error
	if r.pcap != nil {
		err = r.nextRecord()
	} else {
		err = r.nextPacketBlock()
	}
	if err == nil {
		return &r.frame, nil
	}
	clean := errors.Is(err, io.EOF) && r.in.empty()
	r.in, r.frame.Data = window{err: io.EOF}, nil // frees the buffer while other files are read
	switch {
	case clean:
		return nil, io.EOF
	case isEnd(err):
		return nil, fmt.Errorf("the capture is cut short %s", r.place())
	}
	return nil, fmt.Errorf("the capture cannot be read %s: %w", r.place(), err)
}

func (r *Reader) place() string {
	if r.frame.Number == 0 {
		return "before its first frame"
	}
	return fmt.Sprintf("after frame %d", r.frame.Number)
}

func (r *Reader) setFrame(at time.Time, linkType LinkType, link uint32, data []byte, length uint32) {
	r.frames++
	r.frame.Number++
	r.frame.Time, r.frame.LinkType, r.frame.Data = at, linkType, data
	r.frame.Interface = r.earlierLinks + int(link)
	r.frame.Length = max(int(length), len(data))
}

func isEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// byteOrder is a value rather than a binary.ByteOrder so that its methods are inlined.
type byteOrder struct{ big bool }

func (o byteOrder) uint16(data []byte) uint16 {
	if o.big {
		return binary.BigEndian.Uint16(data)
	}
	return binary.LittleEndian.Uint16(data)
}

func (o byteOrder) uint32(data []byte) uint32 {
	if o.big {
		return binary.BigEndian.Uint32(data)
	}
	return binary.LittleEndian.Uint32(data)
}

func (o byteOrder) uint64(data []byte) uint64 {
	if o.big {
		return binary.BigEndian.Uint64(data)
	}
	return binary.LittleEndian.Uint64(data)
}
