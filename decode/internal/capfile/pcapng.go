package capfile

import (
	"errors"
	"fmt"
	"io"
	"time"
)

// The block types of pcapng.
const (
	sectionBlock        = 0x0a0d0d0a
	interfaceBlock      = 1
	obsoletePacketBlock = 2
	simplePacketBlock   = 3
	enhancedPacketBlock = 6
	journalBlock        = 9
	secretsBlock        = 10
	customBlock         = 0x00000bad
	customNoCopyBlock   = 0x40000bad
)

const (
	// minBlockSize counts a block's type and its length, which stands at both ends.
	minBlockSize   = 12
	byteOrderMagic = 0x1a2b3c4d
	tlsKeyLog      = 0x544c534b
	// maxInterfaces is the most that one section can describe.
	maxInterfaces = 1 << 16
)

var errLengthsDiffer = errors.New("the two lengths of a block differ")

func sectionOrder(head []byte) (order byteOrder, known bool) {
	if len(head) < minBlockSize {
		return order, false
	}
	order.big = head[8] == byteOrderMagic>>24
	return order, order.uint32(head[8:]) == byteOrderMagic
}

// nextPacketBlock reads blocks until one gives a frame.
func (r *Reader) nextPacketBlock() error {
	for before := r.frames; r.frames == before; {
		blockType, body, err := r.nextBlock()
		if err != nil {
			return err
		}
		switch blockType {
		case sectionBlock:
			r.links, r.earlierLinks = r.links[:0], r.earlierLinks+len(r.links)
		case interfaceBlock:
			err = r.addInterface(body)
		case enhancedPacketBlock, obsoletePacketBlock:
			r.readPacket(blockType, body)
		case simplePacketBlock:
			r.readSimplePacket(body)
		case secretsBlock:
			r.readSecrets(body)
		case journalBlock, customBlock, customNoCopyBlock:
			r.frame.Number++ // Wireshark lists these among the frames
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// nextBlock returns a block's type and what stands between its lengths. The body of an
// oversized block is nil.
func (r *Reader) nextBlock() (blockType uint32, body []byte, err error) {
	head, err := r.in.peek(minBlockSize)
	if err != nil {
		return 0, nil, err
	}
	blockType = r.order.uint32(head)
	if blockType == sectionBlock {
		var known bool
		if r.order, known = sectionOrder(head); !known {
			return 0, nil, errors.New("a section has no byte-order mark")
		}
	}
	size := r.order.uint32(head[4:])
	if size < minBlockSize || size%4 != 0 {
		return 0, nil, fmt.Errorf("a block has the impossible length %d", size)
	}
	if size > MaxBlockSize {
		return blockType, nil, r.skipOversized(size)
	}
	block, err := r.in.take(int(size))
	if err != nil {
		return 0, nil, err
	}
	if r.order.uint32(block[size-4:]) != size {
		return 0, nil, errLengthsDiffer
	}
	return blockType, block[8 : size-4], nil
}

func (r *Reader) skipOversized(size uint32) error {
	r.skip(fmt.Sprintf("a block %s is skipped: it claims %d bytes, past the limit of %d MiB", r.place(), size, MaxBlockSize>>20))
	err := r.in.discard(size - 4)
	var trailer []byte
	if err == nil {
		trailer, err = r.in.take(4)
	}
	switch {
	case isEnd(err):
		return io.ErrUnexpectedEOF
	case err == nil && r.order.uint32(trailer) != size:
		return errLengthsDiffer
	}
	return err
}

func (r *Reader) readPacket(blockType uint32, body []byte) {
	const fixedSize = 20
	if len(body) < fixedSize || uint64(r.order.uint32(body[12:])) > uint64(len(body)-fixedSize) {
		r.skipFrame(body, "its block is too short for it")
		return
	}
	id := r.order.uint32(body)
	if blockType == obsoletePacketBlock {
		id = uint32(r.order.uint16(body))
	}
	if id >= uint32(len(r.links)) {
		r.skipFrame(body, "its interface is not described")
		return
	}
	link := &r.links[id]
	ticks := uint64(r.order.uint32(body[4:]))<<32 | uint64(r.order.uint32(body[8:]))
	r.setFrame(link.time(ticks), link.linkType, id, body[fixedSize:][:r.order.uint32(body[12:])], r.order.uint32(body[16:]))
}

func (r *Reader) readSimplePacket(body []byte) {
	if len(body) < 4 || len(r.links) == 0 {
		r.skipFrame(body, "its block is too short or its interface is not described")
		return
	}
	link, length := &r.links[0], r.order.uint32(body)
	captured := min(length, uint32(len(body)-4))
	if link.snapLength != 0 {
		captured = min(captured, link.snapLength)
	}
	r.setFrame(time.Time{}, link.linkType, 0, body[4:][:captured], length)
}

func (r *Reader) readSecrets(body []byte) {
	if len(body) < 8 || r.order.uint32(body) != tlsKeyLog || r.OnSecrets == nil {
		return
	}
	text := body[8:]
	r.OnSecrets(text[:min(r.order.uint32(body[4:]), uint32(len(text)))])
}

// skipFrame keeps the numbers of later frames right. An oversized block has been reported already.
func (r *Reader) skipFrame(body []byte, reason string) {
	r.frame.Number++
	if body != nil {
		r.skip(fmt.Sprintf("frame %d is skipped: %s", r.frame.Number, reason))
	}
}

func (r *Reader) skip(reason string) {
	if r.OnSkip != nil {
		r.OnSkip(reason)
	}
}
