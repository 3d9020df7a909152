package stored

import (
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// content is what the rules need of a decrypted packet. It has no byte of the payload.
type content struct {
	Size    int           `json:"size,omitzero"`
	SFrame  bool          `json:"sframe,omitzero"`
	NewLead bool          `json:"new_first_byte,omitzero"`
	Mistake event.Mistake `json:"mistake,omitzero"`

	MLow  audioReading `json:"as_mlow,omitzero"`
	Opus  audioReading `json:"as_opus,omitzero"`
	Video videoReading `json:"as_h264,omitzero"`

	SenderTime uint32        `json:"sender_time,omitzero"`
	Blocks     []reportBlock `json:"blocks,omitzero"`
	Requests   []uint32      `json:"key_frame_requests,omitzero"`
}

type audioReading struct {
	Duration time.Duration `json:"duration_ns,omitzero"`
	Voice    event.Voice   `json:"voice,omitzero"`
	Audible  bool          `json:"audible,omitzero"`
	Packed   int           `json:"packed,omitzero"`
	LowRate  bool          `json:"low_rate,omitzero"`
}

type videoReading struct {
	Slice  bool `json:"slice,omitzero"`
	Key    bool `json:"key,omitzero"`
	SPS    bool `json:"sps,omitzero"`
	PPS    bool `json:"pps,omitzero"`
	Width  int  `json:"width,omitzero"`
	Height int  `json:"height,omitzero"`
	Turns  int  `json:"turns,omitzero"`
}

type reportBlock struct {
	SSRC    uint32        `json:"ssrc"`
	Lost    int           `json:"lost,omitzero"`
	Highest uint32        `json:"highest,omitzero"`
	Jitter  uint32        `json:"jitter,omitzero"`
	Echo    uint32        `json:"echo,omitzero"`
	Delay   time.Duration `json:"delay_ns,omitzero"`
}

func keepContent(c *event.Content, mask event.Mask) *content {
	if c == nil {
		return nil
	}
	kept := &content{
		Size: c.Size, SFrame: c.SFrame, NewLead: c.NewLead, Mistake: c.Mistake, SenderTime: c.SenderTime,
		MLow: audioReading(c.Audio[event.MLow]), Opus: audioReading(c.Audio[event.Opus]), Video: videoReading(c.Video),
	}
	for _, block := range c.Blocks {
		block.SSRC = mask.SSRC(block.SSRC)
		kept.Blocks = append(kept.Blocks, reportBlock(block))
	}
	for _, ssrc := range c.KeyFrameRequests {
		kept.Requests = append(kept.Requests, mask.SSRC(ssrc))
	}
	return kept
}

func (kept *content) restore() *event.Content {
	if kept == nil {
		return nil
	}
	c := &event.Content{
		Size: kept.Size, SFrame: kept.SFrame, NewLead: kept.NewLead, Mistake: kept.Mistake, SenderTime: kept.SenderTime,
		Audio: [2]event.AudioReading{event.MLow: kept.MLow.restore(), event.Opus: kept.Opus.restore()},
		Video: event.VideoReading(kept.Video), KeyFrameRequests: kept.Requests,
	}
	for _, block := range kept.Blocks {
		c.Blocks = append(c.Blocks, event.ReportBlock(block))
	}
	return c
}

// restore keeps a damaged value from being used as an index.
func (kept audioReading) restore() event.AudioReading {
	kept.Voice, kept.Duration = min(kept.Voice, event.Speech), max(0, kept.Duration)
	return event.AudioReading(kept)
}
