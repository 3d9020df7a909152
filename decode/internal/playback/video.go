package playback

import (
	"bufio"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	mp4 "github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/pmp4"
	"github.com/pion/rtp/codecs"
)

const (
	videoClock = 90000
	// loneFrame is how long a frame is shown when no other says.
	loneFrame = videoClock / 15
)

// frames splits packets that are in order where their timestamp changes.
func frames(packets []packet) (all [][]packet) {
	for start, end := 0, 1; end <= len(packets); end++ {
		if end == len(packets) || packets[end].timestamp != packets[start].timestamp {
			all, start = append(all, packets[start:end]), end
		}
	}
	return all
}

// join returns the units of a frame, or nil if part of it is missing or malformed.
func join(frame []packet) [][]byte {
	var depacketizer codecs.H264Packet
	var stream, part []byte
	for i, p := range frame {
		if i == 0 && !depacketizer.IsPartitionHead(p.payload) || i > 0 && p.index != frame[i-1].index+1 {
			return nil
		}
		if len(p.payload) == 0 {
			continue
		}
		var err error
		if part, err = depacketizer.Unmarshal(p.payload); err != nil {
			return nil
		}
		stream = append(stream, part...)
	}
	// Splitting again at start codes undoes meowcaller's packing.
	var units h264.AnnexB
	if len(part) == 0 || units.Unmarshal(stream) != nil {
		return nil
	}
	return units
}

func find(units [][]byte, kinds ...h264.NALUType) []byte {
	for _, unit := range units {
		if len(unit) > 0 && slices.Contains(kinds, h264.NALUType(unit[0]&0x1f)) {
			return unit
		}
	}
	return nil
}

// WriteMP4 writes H.264 as it is, from the first key frame that a player can decode. It leaves out damaged frames.
func (r *Recording) WriteMP4(out io.Writer) (written Written, err error) {
	codec := &mp4.H264{}
	track := &pmp4.Track{ID: 1, TimeScale: videoClock, Codec: codec}
	var shown *packet
	var units [][]byte
	for _, frame := range frames(r.inOrder()) {
		joined := join(frame)
		if joined == nil {
			written.Skipped++
			continue
		}
		// Parameter sets that come on their own go with the next picture.
		if units = append(units, joined...); find(units, h264.NALUTypeNonIDR, h264.NALUTypeIDR) == nil {
			continue
		}
		picture, key := units, find(units, h264.NALUTypeIDR) != nil
		if units = nil; shown == nil {
			if sps := find(picture, h264.NALUTypeSPS); sps != nil {
				codec.SPS = sps
			}
			if pps := find(picture, h264.NALUTypePPS); pps != nil {
				codec.PPS = pps
			}
			if !key || codec.SPS == nil || codec.PPS == nil {
				written.Skipped++
				continue
			}
		}
		sample := newSample(picture, key)
		if shown != nil {
			sample.Duration = uint32(max(1, ticksBetween(shown, &frame[0], videoClock)))
			track.Samples[len(track.Samples)-1].Duration = sample.Duration
		}
		track.Samples, shown = append(track.Samples, sample), &frame[0]
	}
	if shown == nil {
		return written, errors.New("it has no whole key frame with an SPS and a PPS, so no player could show it")
	}
	for _, sample := range track.Samples {
		written.Frames++
		written.Duration += time.Duration(sample.Duration) * time.Second / videoClock
	}
	w := bufio.NewWriter(out)
	if err := (pmp4.Presentation{Tracks: []*pmp4.Track{track}}).Marshal(w); err != nil {
		return written, err
	}
	return written, w.Flush()
}

func newSample(units [][]byte, key bool) *pmp4.Sample {
	const lengthSize = 4
	sample := &pmp4.Sample{Duration: loneFrame, IsNonSyncSample: !key, GetPayload: h264.AVCC(units).Marshal}
	for _, unit := range units {
		sample.PayloadSize += uint32(lengthSize + len(unit))
	}
	return sample
}
