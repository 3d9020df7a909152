package udpflow

import (
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/rtp"
)

// maxSequenceStep is how many packets of a stream can be lost while its client changes network.
const maxSequenceStep = 3000

// recentStreams has the latest RTP packet of calls' streams, each at the last bits of its SSRC.
// They tell a call that goes on from a new address with no Allocate and no extension to know it by.
type recentStreams [1 << 10]struct {
	ssrc     uint32
	sequence uint16
	dir      event.Direction
}

func (r *recentStreams) add(header *event.RTPHeader, dir event.Direction) {
	s := &r[header.SSRC%uint32(len(r))]
	s.ssrc, s.sequence, s.dir = header.SSRC, header.Sequence, dir
}

// continues reports whether a datagram is a later packet of one of the streams, and its direction.
func (r *recentStreams) continues(data []byte) (dir event.Direction, ok bool) {
	if !rtp.IsRTP(data) || rtp.SSRC(data) == 0 {
		return 0, false
	}
	s := &r[rtp.SSRC(data)%uint32(len(r))]
	return s.dir, s.ssrc == rtp.SSRC(data) && rtp.Sequence(data)-s.sequence-1 < maxSequenceStep
}
