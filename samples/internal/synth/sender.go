package synth

import (
	"time"

	"github.com/pion/rtp"
	"go.mau.fi/whatsmeow/types"
)

// Voice is what a sender's microphone yields.
type Voice int

const (
	// Speech is a packet every 60 ms: of 80 to 200 bytes in MLow, and a spoken sentence in Opus.
	Speech Voice = iota
	// ComfortNoise is a packet of 25 to 38 bytes every 60 ms.
	ComfortNoise
	// Discontinuous is one comfort noise packet every 420 ms (DTX).
	Discontinuous
	// Filler is the one-byte payload that a library sends while muted.
	Filler
	// Nothing sends no audio RTP. RTCP goes on.
	Nothing
	// Zeros is silence, encoded as if it were speech.
	Zeros
)

const (
	audioType, audioStep, audioPeriod = 120, 960, 60 * time.Millisecond
	videoType, videoStep, videoPeriod = 97, 6000, 66667 * time.Microsecond

	extensionProfile = 0xdebe
)

// Sender is one participant's media. Voice may change at any time; set the
// other fields before the client joins a relay.
type Sender struct {
	Voice Voice
	// Opus sends plain Opus in place of MLow.
	Opus bool
	// Payload, if set, gives each frame of Speech.
	Payload func(frame int) []byte
	// Audio and Video say how the frames of each are stamped and sent.
	Audio, Video Cadence
	// Picture is what the video encoder gives, and WholeFrames sends each frame as one unit, as meowcaller does.
	Picture     Picture
	WholeFrames bool
	// FirstSequence is the first RTP sequence number of each stream.
	FirstSequence uint16

	// KeyID is the participant id from which the SRTP keys are derived.
	KeyID string
	// SSRCCallID and SSRCID are the inputs from which the SSRCs are derived.
	SSRCCallID, SSRCID string
	// WarpAuthKey makes RTP tags with the "warp auth key".
	WarpAuthKey bool
	// StuckRollover keeps the rollover counter at 0.
	StuckRollover bool
	// Encryption is how RTP payloads are encrypted.
	Encryption Encryption
	// NoReports sends no RTCP.
	NoReports bool

	// Limit stops the sender after so many RTP packets of one stream.
	Limit int
	// LoseEvery loses one RTP packet in so many, and DelayEvery makes one in so
	// many arrive after its successor.
	LoseEvery, DelayEvery int
	// LoseLaterEvery loses one in so many after the capture has seen it.
	LoseLaterEvery int

	call      *Call
	direction direction
	keys      *senderKeys
	stopped   bool
	// streams has those that were started, by slot, and keyFrameWanted says that the other side asked for one.
	streams        [videoSlot + 1]*stream
	keyFrameWanted bool
}

// A Cadence is the timing of a stream.
type Cadence struct {
	PayloadType uint8
	// Step is what each frame adds to the timestamp, and Period the time between frames.
	Step   uint32
	Period time.Duration
	// Batch holds packets back until there are so many.
	Batch int
}

// stream is one SSRC of a sender.
type stream struct {
	ssrc uint32
	// index is the sequence number with the rollover counter above it.
	index           uint64
	timestamp       uint32
	packets, octets int
	reports         uint32
	cadence         *Cadence
	held            [][]byte
	reception
}

func (c *Call) newSender(d direction, device types.JID) *Sender {
	s := &Sender{FirstSequence: 1, SSRCCallID: c.ID, call: c, direction: d}
	s.Audio = Cadence{PayloadType: audioType, Step: audioStep, Period: audioPeriod}
	s.Video = Cadence{PayloadType: videoType, Step: videoStep, Period: videoPeriod}
	s.setDevice(device)
	c.senders = append(c.senders, s)
	return s
}

func (s *Sender) setDevice(device types.JID) {
	s.KeyID, s.SSRCID = ParticipantID(device), ParticipantID(device)
}

// Start starts the audio, and in a video call the video.
func (s *Sender) Start() {
	s.StartAudio()
	if s.call.Video {
		s.StartVideo()
	}
}

// Stop ends the sender's RTP and RTCP for good.
func (s *Sender) Stop() { s.stopped = true }

// run starts a stream: a frame every period, and its reports.
func (s *Sender) run(slot uint32, cadence *Cadence, sendFrame func(*stream, int)) {
	w := s.call.world
	st := &stream{ssrc: deriveSSRC(s.SSRCCallID, s.SSRCID, slot), cadence: cadence, index: uint64(s.FirstSequence)}
	s.streams[slot] = st
	// The peer's packets have crossed a network; the client's only a scheduler.
	jitter := [2]time.Duration{up: time.Millisecond, down: 6 * time.Millisecond}[s.direction]
	frame := 0
	w.every(cadence.Period, func() bool {
		w.after(w.duration(0, jitter), func() {
			if !s.stopped {
				sendFrame(st, frame)
			}
			frame++
			st.timestamp += cadence.Step
		})
		return !s.stopped
	})
	w.after(reportPeriod/2, func() {
		w.every(reportPeriod, func() bool {
			if s.stopped || s.NoReports {
				return false
			}
			s.sendReport(slot)
			return true
		})
	})
}

func (s *Sender) currentKeys() *senderKeys {
	if s.keys == nil {
		s.keys = deriveKeys(s.call.key, s.KeyID)
		if s.WarpAuthKey {
			s.keys.rtp.auth = warpAuthKey(s.call.key)
		}
		for _, k := range []sessionKeys{s.keys.rtp, s.keys.rtcp} {
			s.call.world.secret("SRTP cipher key", k.key)
			s.call.world.secret("SRTP auth key", k.auth)
		}
	}
	return s.keys
}

func (s *Sender) sendRTP(st *stream, marker bool, elements, payload []byte) {
	header := rtp.Header{
		Version: 2, Marker: marker, PayloadType: st.cadence.PayloadType, SequenceNumber: uint16(st.index), Timestamp: st.timestamp, SSRC: st.ssrc,
		Extension: true, ExtensionProfile: extensionProfile,
	}
	check(header.SetExtension(0, elements))
	index := st.index
	if s.StuckRollover {
		index &= 0xffff
	}
	packet := s.currentKeys().rtp.signRTP(must(header.Marshal()), s.encrypt(payload, st.ssrc, index), index)
	st.index++
	st.packets++
	st.octets += len(payload)
	if st.packets == s.Limit {
		s.Stop()
	}
	st.count(st.index-1, isNth(st.packets, s.LoseEvery) || isNth(st.packets, s.LoseLaterEvery))
	switch {
	case isNth(st.packets, s.LoseEvery):
	case isNth(st.packets, s.DelayEvery):
		s.call.world.after(audioPeriod*3/2, func() { s.call.carry(s.direction, packet) })
	case len(st.held)+1 < st.cadence.Batch:
		st.held = append(st.held, packet)
	default:
		for _, due := range append(st.held, packet) {
			s.call.carry(s.direction, due)
		}
		st.held = nil
	}
}

// other is the sender at the far end.
func (s *Sender) other() *Sender {
	if s.direction == down {
		return s.call.Local
	}
	return s.call.Remote
}
