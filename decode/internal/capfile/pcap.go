package capfile

import (
	"errors"
	"fmt"
	"time"
)

const pcapHeaderSize = 24

// pcapLayout is what the file header says about every record.
type pcapLayout struct {
	recordSize int
	tick       time.Duration
	linkType   LinkType
}

func pcapMagic(head []byte) (pcapLayout, byteOrder, bool) {
	for _, order := range []byteOrder{{big: false}, {big: true}} {
		switch order.uint32(head) {
		case 0xa1b2c3d4:
			return pcapLayout{recordSize: 16, tick: time.Microsecond}, order, true
		case 0xa1b23c4d:
			return pcapLayout{recordSize: 16, tick: time.Nanosecond}, order, true
		case 0xa1b2cd34: // the patched libpcap of some routers
			return pcapLayout{recordSize: 24, tick: time.Microsecond}, order, true
		}
	}
	return pcapLayout{}, byteOrder{}, false
}

// readPcapHeader ignores the snap length: real files give 0, or exceed it.
func (r *Reader) readPcapHeader() error {
	header, err := r.in.take(pcapHeaderSize)
	if isEnd(err) {
		return errCutHeader
	} else if err != nil {
		return err
	}
	layout, order, _ := pcapMagic(header)
	layout.linkType = LinkType(order.uint32(header[20:])) // the high bits describe the checksum
	r.pcap, r.order = &layout, order
	return nil
}

func (r *Reader) nextRecord() error {
	header, err := r.in.peek(r.pcap.recordSize)
	if err != nil {
		return err
	}
	seconds, ticks := r.order.uint32(header), r.order.uint32(header[4:])
	captured, length := r.order.uint32(header[8:]), r.order.uint32(header[12:])
	if captured > MaxBlockSize {
		return fmt.Errorf("a frame claims %d bytes, past the limit of %d MiB", captured, MaxBlockSize>>20)
	}
	if seconds|ticks|captured|length == 0 {
		return errors.New("zeros stand where a frame should start")
	}
	record, err := r.in.take(r.pcap.recordSize + int(captured))
	if err != nil {
		return err
	}
	at := time.Unix(int64(seconds), int64(ticks)*int64(r.pcap.tick)).UTC()
	r.setFrame(at, r.pcap.linkType, 0, record[r.pcap.recordSize:], length)
	return nil
}
