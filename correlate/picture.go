package correlate

import (
	"time"

	"github.com/calltrace/calltrace/decode"
)

// recentFrames is how far back a late packet still finds its frame.
const recentFrames = 8

// Video is an H.264 stream's payloads.
type Video struct {
	// Frames counts the pictures, key frames among them.
	Frames    int
	KeyFrames Tally
	// SPS and PPS say that such a parameter set was seen.
	SPS, PPS bool
	// Width and Height are those of the last SPS, and Resizes counts the times that they changed.
	Width, Height, Resizes int
	// Rotation is how far clockwise the receiver is to turn the last frame, in degrees.
	Rotation int

	// wholeKeyFrames counts those of which no packet is missing.
	wholeKeyFrames int
	recent         [recentFrames]videoFrame
	seen           int
	// intervals counts the steps from frame to frame that are no pause, and running is their sum.
	intervals int
	running   time.Duration
	lastFrame time.Time
}

type videoFrame struct {
	timestamp                    uint32
	picture, key, broken, closed bool
}

// FrameRate is in frames a second of real time, pauses aside. It is 0 for a stream too short to have one.
func (v *Video) FrameRate() float64 {
	if v.running < time.Second/2 {
		return 0
	}
	return float64(v.intervals) / v.running.Seconds()
}

// add reports whether the packet shows a new key frame. follows says that none is missing before it.
func (v *Video) add(ev *decode.Event, follows bool) (newKeyFrame bool) {
	read := &ev.Packet.Content.Video
	v.SPS, v.PPS, v.Rotation = v.SPS || read.SPS, v.PPS || read.PPS, 90*read.Turns
	if read.Width > 0 {
		v.Resizes += oneIf(v.Width > 0 && (v.Width != read.Width || v.Height != read.Height))
		v.Width, v.Height = read.Width, read.Height
	}
	f := v.frameAt(ev.Packet.RTP.Timestamp)
	if f.closed && follows && read.Slice {
		// A sender whose timestamp stands still parts its frames by the marker alone.
		*f = videoFrame{timestamp: f.timestamp}
	}
	if read.Slice && !f.picture {
		if interval := between(v.lastFrame, ev.Time); v.Frames > 0 && interval < notablePause {
			v.intervals, v.running = v.intervals+1, v.running+interval
		}
		v.Frames, v.lastFrame, f.picture = v.Frames+1, ev.Time, true
	}
	if newKeyFrame = read.Key && !f.key; newKeyFrame {
		v.KeyFrames.add(ev)
	}
	f.key, f.broken = f.key || read.Key, f.broken || !follows
	if ev.Packet.RTP.Marker && f.picture && !f.closed {
		f.closed = true
		v.wholeKeyFrames += oneIf(f.key && !f.broken)
	}
	return newKeyFrame
}

func (v *Video) frameAt(timestamp uint32) *videoFrame {
	for age := 1; age <= min(v.seen, recentFrames); age++ {
		if f := &v.recent[(v.seen-age)%recentFrames]; f.timestamp == timestamp {
			return f
		}
	}
	f := &v.recent[v.seen%recentFrames]
	*f, v.seen = videoFrame{timestamp: timestamp}, v.seen+1
	return f
}
