// Package pcapng writes captures with comments and embedded keys, which gopacket's writer cannot.
package pcapng

import (
	"bufio"
	"encoding/binary"
	"io"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/capfile"
)

const (
	sectionBlock   = 0x0a0d0d0a
	interfaceBlock = 1
	packetBlock    = 6
	secretsBlock   = 10

	commentOption     = 1
	applicationOption = 4
	resolutionOption  = 9

	byteOrderMagic = 0x1a2b3c4d
	tlsKeyLog      = 0x544c534b
	nanoseconds    = 9
	maxOption      = 0xffff
)

var order = binary.LittleEndian

// A Writer writes one section, with an interface for each one that its frames came from. Flush reports its errors.
type Writer struct {
	w     *bufio.Writer
	links map[link]uint32
	body  []byte
}

// A link is an interface of one input. Merging two would turn copies of a packet into duplicates.
type link struct {
	input  string
	number int
}

// NewWriter starts a file. The keys come before any packet, as Wireshark needs.
func NewWriter(w io.Writer, comments, keyLines []string) *Writer {
	const version, unknownLength = 1, ^uint64(0)
	file := &Writer{w: bufio.NewWriter(w), links: map[link]uint32{}}
	file.words(byteOrderMagic, version)
	file.body = order.AppendUint64(file.body, unknownLength)
	file.option(applicationOption, "calltrace extract")
	file.comments(comments)
	file.block(sectionBlock)
	if len(keyLines) > 0 {
		keyLog := strings.Join(keyLines, "\n") + "\n"
		file.words(tlsKeyLog, uint32(len(keyLog)))
		file.padded([]byte(keyLog))
		file.block(secretsBlock)
	}
	return file
}

// Interface returns the number of the interface that a frame of an input is on, and declares it if it is new.
func (f *Writer) Interface(input string, frame *capfile.Frame) uint32 {
	from := link{input, frame.Interface}
	id, known := f.links[from]
	if !known {
		const noSnapLength = 0
		id = uint32(len(f.links))
		f.links[from] = id
		f.words(uint32(frame.LinkType), noSnapLength)
		f.option(resolutionOption, string([]byte{nanoseconds}))
		f.comments(nil)
		f.block(interfaceBlock)
	}
	return id
}

// Frame writes one packet of an input.
func (f *Writer) Frame(input string, frame *capfile.Frame, comments []string) {
	id := f.Interface(input, frame)
	var ticks uint64
	if !frame.Time.IsZero() {
		ticks = uint64(frame.Time.UnixNano())
	}
	f.words(id, uint32(ticks>>32), uint32(ticks), uint32(len(frame.Data)), uint32(frame.Length))
	f.padded(frame.Data)
	if len(comments) > 0 {
		f.comments(comments)
	}
	f.block(packetBlock)
}

// Flush writes what is buffered, and returns the first error.
func (f *Writer) Flush() error { return f.w.Flush() }

func (f *Writer) words(words ...uint32) {
	for _, word := range words {
		f.body = order.AppendUint32(f.body, word)
	}
}

func (f *Writer) padded(data []byte) {
	f.body = append(append(f.body, data...), make([]byte, -len(data)&3)...)
}

func (f *Writer) option(code uint16, value string) {
	value = strings.ToValidUTF8(value[:min(len(value), maxOption)], "")
	f.body = order.AppendUint16(order.AppendUint16(f.body, code), uint16(len(value)))
	f.padded([]byte(value))
}

// comments ends a block's options.
func (f *Writer) comments(comments []string) {
	for _, comment := range comments {
		f.option(commentOption, comment)
	}
	f.words(0)
}

func (f *Writer) block(kind uint32) {
	const framing = 12
	size := uint32(len(f.body) + framing)
	f.words(size)
	_, _ = f.w.Write(order.AppendUint32(order.AppendUint32(f.w.AvailableBuffer(), kind), size))
	_, _ = f.w.Write(f.body)
	f.body = f.body[:0]
}
