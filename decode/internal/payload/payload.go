// Package payload decrypts the packets of a stream and says what they hold. It decrypts no more of
// a payload than that takes, which is mostly one block, and keeps none.
package payload

import (
	"crypto/aes"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/audio"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/reports"
	"github.com/calltrace/calltrace/decode/internal/rtp"
	"github.com/calltrace/calltrace/decode/internal/srtp"
	"github.com/calltrace/calltrace/decode/internal/video"
)

// A Reader reads the packets of one stream, once their tags have verified. It is plumbing between calltrace's own packages.
type Reader struct {
	// Receivers lists the ids that the stream may be sent to.
	Receivers func() []string
	// Listen has audio decoded as Opus, to learn whether it is audible.
	Listen bool

	content event.Content
	// The packet in hand. Of plain, only the first opened bytes have been decrypted.
	keys          *srtp.Keys
	sealed, plain []byte
	opened        int
	ssrc          uint32
	index         uint64

	leads    leadSet
	suspects []suspect
	sframe   sframeLayer
	opus     *audio.Decoder
	header   rtp.Parser
	video    video.Scanner
}

// ReadRTP sets the Content of a packet of audio or video, given how often its sequence number has wrapped.
func (r *Reader) ReadRTP(keys *srtp.Keys, packet *event.Packet, rollover uint32, tagLength int) {
	kind := packet.RTP.PayloadType
	if kind != event.H264Type && kind != event.OpusType && kind != event.AudioType && kind != event.RedundantType {
		return
	}
	sealed, padded := rtp.Payload(packet.Data, tagLength)
	r.keys, r.ssrc, r.index = keys, packet.RTP.SSRC, uint64(rollover)<<16|uint64(packet.RTP.Sequence)
	r.sealed, r.plain, r.opened = sealed, slices.Grow(r.plain[:0], len(sealed))[:len(sealed)], 0
	r.content = event.Content{}
	packet.Content = &r.content
	if r.open(aes.BlockSize); padded {
		r.plain = r.plain[:max(0, len(sealed)-int(r.Payload()[len(sealed)-1]))]
	}
	// Ciphertext gives itself away by first bytes that the stream has not had.
	if len(r.plain) > 0 && (r.sframe.inUse != nil || !r.leads.has(r.plain[0])) {
		r.removeSFrame()
	}
	if kind == event.RedundantType {
		r.replace(audio.Newest(r.Payload()))
	}
	r.content.Size = len(r.plain)
	r.checkLead()
	if kind == event.H264Type {
		r.readVideo(packet.Data)
	} else if len(r.plain) > 0 {
		r.readAudio(kind)
	}
}

// Payload returns all of the payload that was read last. It lasts until the next read.
func (r *Reader) Payload() []byte {
	r.open(len(r.plain))
	return r.plain
}

// ReadRTCP sets the Content of a packet of reports.
func (r *Reader) ReadRTCP(keys *srtp.Keys, packet *event.Packet) {
	r.content = event.Content{Blocks: r.content.Blocks[:0], KeyFrameRequests: r.content.KeyFrameRequests[:0]}
	r.plain = srtp.OpenRTCP(r.plain[:0], keys, packet.Data)
	r.opened = len(r.plain)
	reports.Read(r.plain, &r.content)
	packet.Content = &r.content
}

func (r *Reader) open(size int) {
	if size = min(size, len(r.plain)); size > r.opened {
		srtp.RTPCipher(r.keys).Decrypt(r.plain[:size], r.sealed, r.opened, r.ssrc, r.index)
		r.opened = size
	}
}

// replace puts what was inside the payload in its place.
func (r *Reader) replace(inner []byte) {
	r.plain = append(r.plain[:0], inner...)
	r.opened = len(r.plain)
}

func (r *Reader) readAudio(kind uint8) {
	const manyFrames = 3
	// The lengths of several frames can reach past the first block.
	if lead := r.plain[0]; r.Listen || audio.IsPacked(lead) || lead&manyFrames == manyFrames {
		r.open(len(r.plain))
	}
	if kind != event.OpusType {
		r.content.Audio[event.MLow] = audio.ReadMLow(r.plain)
	}
	if kind == event.RedundantType {
		return
	}
	opus := &r.content.Audio[event.Opus]
	switch *opus = audio.ReadOpus(r.plain); {
	case !r.Listen:
		r.opus = nil
	case len(r.plain) > tiny:
		if r.opus == nil {
			r.opus = audio.NewDecoder()
		}
		opus.Audible = r.opus.Audible(r.plain)
	}
}

func (r *Reader) readVideo(packet []byte) {
	if !video.IsSlice(r.plain) {
		r.open(len(r.plain))
	}
	r.content.Video = r.video.Scan(r.plain)
	r.content.Video.Turns = r.header.Turns(packet)
}
