package correlate

import (
	"cmp"

	"github.com/calltrace/calltrace/decode"
)

const (
	// The first sampledPayloads of a stream tell a codec from noise, and leastSampled are enough.
	sampledPayloads = 64
	leastSampled    = 24
	// tinyPayload is the most that stands for no sound at all.
	tinyPayload = 2
)

// Content is what a stream's payloads held, folded into counters. Only packets with a good tag are read.
type Content struct {
	// Tally counts the packets that were read, each once, and SFrame those with that second layer.
	Tally
	SFrame int
	// Sampled counts the first payloads, and Leads their different first bytes.
	Sampled, Leads int
	// Mistake is the wrong way of encrypting under which a Garbled stream reads well, if one does.
	Mistake decode.Mistake
	// Hole is the last packet before the first that is missing or was not read. It is zero if there is none.
	Hole Mark

	// One of Audio and Video is set.
	Audio *Audio
	Video *Video
	// Recording is nil unless Options.Record asked for it.
	Recording *decode.Recording

	highest int64
}

// Garbled reports whether the payloads are noise: a codec's frames begin with a handful of different bytes.
func (c *Content) Garbled() bool { return c.Sampled >= leastSampled && 2*c.Leads > c.Sampled }

// Codec is "mlow", "opus" or "h264", or "unknown" where the payloads do not say or were not read.
func (s *Stream) Codec() string {
	switch c := s.Content; {
	case c == nil || c.Garbled():
	case c.Video != nil && c.Video.Frames > 0:
		return "h264"
	case c.Audio != nil:
		if codec, known := c.Audio.Codec(); known {
			return [...]string{decode.MLow: "mlow", decode.Opus: "opus"}[codec]
		}
	}
	return "unknown"
}

// receivers lists the ids that one direction's packets may be sent to.
func (m *Media) receivers(dir decode.Direction) (ids []string) {
	for _, other := range m.call.senders(dir.Reverse()) {
		if other.mistake == "" {
			ids = append(ids, other.id)
		}
	}
	return ids
}

// readRTP decrypts a packet that is no duplicate, unless its source knew what it held, and folds that into its stream.
func (t *tracker) readRTP(m *Media, s *Stream, ev *decode.Event, index int64) {
	packet := &ev.Packet
	decrypts := packet.Content == nil && packet.Check.Result == decode.Good && s.keys != nil && packet.Whole()
	if decrypts {
		if s.reader == nil {
			s.reader = &decode.PayloadReader{Receivers: func() []string { return m.receivers(s.Dir) }}
		}
		s.reader.Listen = s.Dir == decode.Sent && s.Content != nil && s.Content.Audio != nil && s.Content.Audio.needsDecoding()
		s.reader.ReadRTP(s.keys, packet, s.rollover(index), cmp.Or(m.call.relayKeys.tagLength, defaultTagLength))
	}
	if packet.Content == nil {
		return
	}
	if s.Content == nil {
		s.Content = s.newContent(ev, index)
		if decrypts && t.opts.Record != nil && t.opts.Record(m.call, s) {
			s.Content.Recording = new(decode.Recording)
		}
	}
	s.fold(ev, index)
	if decrypts && s.Content.Recording != nil {
		s.Content.Recording.Add(ev, index, s.reader.Payload())
	}
}

func (s *Stream) newContent(ev *decode.Event, index int64) *Content {
	c := &Content{highest: index - 1}
	if s.Count > 1 {
		c.Hole = s.First
	}
	if clockRate(ev.Packet.RTP.PayloadType) == videoClock {
		c.Video = new(Video)
	} else {
		c.Audio = new(Audio)
	}
	return c
}

func (s *Stream) fold(ev *decode.Event, index int64) {
	c, read := s.Content, ev.Packet.Content
	follows := index == c.highest+1
	if !follows {
		c.Hole = cmp.Or(c.Hole, c.Last)
		s.blindRequests(c.Last)
	}
	if index > c.highest || index <= c.highest-seenWindow {
		c.highest = index
	}
	if read.Size > tinyPayload && c.Sampled < sampledPayloads {
		c.Sampled++
		c.Leads += oneIf(read.NewLead)
	}
	c.SFrame += oneIf(read.SFrame)
	c.Mistake = cmp.Or(c.Mistake, read.Mistake)
	sample := &s.Samples[len(s.Samples)-1]
	if c.Audio != nil {
		c.Audio.add(ev, index, sample)
	} else if c.Video.add(ev, follows) {
		sample.KeyFrames++
		s.answerRequests(Mark{ev.Time, ev.At})
	}
	c.add(ev)
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
