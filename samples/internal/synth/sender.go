package synth

import (
	"fmt"
	"slices"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"go.mau.fi/whatsmeow/types"
)

// Voice is what a sender's microphone yields.
type Voice int

const (
	// Speech is a packet of 80 to 200 bytes every 60 ms.
	Speech Voice = iota
	// ComfortNoise is a packet of 25 to 38 bytes every 60 ms.
	ComfortNoise
	// Discontinuous is one comfort noise packet every 420 ms (DTX).
	Discontinuous
	// Filler is the one-byte payload that a library sends while muted.
	Filler
	// Nothing sends no audio RTP. RTCP goes on.
	Nothing
)

const (
	audioType, audioStep, audioPeriod = 120, 960, 60 * time.Millisecond
	videoType, videoStep, videoPeriod = 97, 6000, 66667 * time.Microsecond

	reportPeriod     = 1500 * time.Millisecond
	extensionProfile = 0xdebe
)

// The first payload byte tells the codecs apart, which payload type 120 does not.
const (
	mlowSpeech  = 0x50
	opusSpeech  = 0x58 // SILK, wideband, 60 ms
	mlowSilence = 0x90
)

// Sender is one participant's media. Voice may change at any time; set the
// other fields before the client joins a relay.
type Sender struct {
	Voice Voice
	// Opus sends plain Opus in place of MLow.
	Opus bool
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
	// NoReports sends no RTCP.
	NoReports bool

	// Limit stops the sender after so many RTP packets of one stream.
	Limit int
	// LoseEvery loses one RTP packet in so many, and DelayEvery makes one in so
	// many arrive after its successor.
	LoseEvery, DelayEvery int

	call      *Call
	direction direction
	keys      *senderKeys
	stopped   bool
}

// stream is one SSRC of a sender.
type stream struct {
	ssrc        uint32
	payloadType uint8
	// index is the sequence number with the rollover counter above it.
	index           uint64
	timestamp       uint32
	packets, octets int
	reports         uint32
}

func (c *Call) newSender(d direction, device types.JID) *Sender {
	s := &Sender{FirstSequence: 1, SSRCCallID: c.ID, call: c, direction: d}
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

// StartAudio starts the audio alone.
func (s *Sender) StartAudio() {
	const discontinuousFrames = 7
	w := s.call.world
	speechByte, silenceByte := byte(mlowSpeech), byte(mlowSilence)
	if s.Opus {
		speechByte, silenceByte = opusSpeech, opusSpeech
	}
	silenceFlag := []byte{0x30, 0x01, 0, 0}
	talking := false
	s.run(audioSlot, audioType, audioStep, audioPeriod, func(audio *stream, frame int) {
		switch {
		case s.Voice == Speech:
			s.sendRTP(audio, !talking, []byte{}, append([]byte{speechByte}, w.Bytes(w.between(59, 179))...))
		case s.Voice == Filler:
			s.sendRTP(audio, false, silenceFlag, []byte{silenceByte})
		case s.Voice == ComfortNoise, s.Voice == Discontinuous && isNth(frame, discontinuousFrames):
			s.sendRTP(audio, false, silenceFlag, append([]byte{silenceByte}, w.Bytes(w.between(0, 13))...))
		}
		talking = s.Voice == Speech
	})
}

// StartVideo starts H.264 video at 15 frames a second and a low bit rate.
func (s *Sender) StartVideo() {
	const keyFrameEvery, keyFrameFlag, keySlice, deltaSlice = 45, 0x08, 0x65, 0x41
	w := s.call.world
	s.run(videoSlot, videoType, videoStep, videoPeriod, func(video *stream, frame int) {
		sizes, flags, unit := []int{w.between(280, 520)}, byte(0), byte(deltaSlice)
		if isNth(frame, keyFrameEvery) {
			sizes, flags, unit = []int{1180, 1180, w.between(300, 700)}, keyFrameFlag, keySlice
		}
		for i, size := range sizes {
			// Frame flags (3), bandwidth (5), time offset (6), sequence (9).
			elements := slices.Concat([]byte{0x30, flags, 0x51, 0, 0, 0x61, 0, 0, 0x91}, u16(uint16(video.index)), []byte{0})
			s.sendRTP(video, i == len(sizes)-1, elements, append([]byte{unit}, w.Bytes(size)...))
		}
	})
}

// run starts a stream: a frame every period, and its reports.
func (s *Sender) run(slot uint32, payloadType uint8, step uint32, period time.Duration, sendFrame func(*stream, int)) {
	w := s.call.world
	st := &stream{ssrc: deriveSSRC(s.SSRCCallID, s.SSRCID, slot), payloadType: payloadType, index: uint64(s.FirstSequence)}
	// The peer's packets have crossed a network; the client's only a scheduler.
	jitter := [2]time.Duration{up: time.Millisecond, down: 6 * time.Millisecond}[s.direction]
	frame := 0
	w.every(period, func() bool {
		w.after(w.duration(0, jitter), func() {
			if !s.stopped {
				sendFrame(st, frame)
			}
			frame++
			st.timestamp += step
		})
		return !s.stopped
	})
	w.after(reportPeriod/2, func() {
		w.every(reportPeriod, func() bool {
			if s.stopped || s.NoReports {
				return false
			}
			s.sendReport(st)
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
		Version: 2, Marker: marker, PayloadType: st.payloadType, SequenceNumber: uint16(st.index), Timestamp: st.timestamp, SSRC: st.ssrc,
		Extension: true, ExtensionProfile: extensionProfile,
	}
	check(header.SetExtension(0, elements))
	index := st.index
	if s.StuckRollover {
		index &= 0xffff
	}
	packet := s.currentKeys().rtp.protectRTP(must(header.Marshal()), payload, st.ssrc, index)
	st.index++
	st.packets++
	st.octets += len(payload)
	if st.packets == s.Limit {
		s.Stop()
	}
	switch {
	case isNth(st.packets, s.LoseEvery):
	case isNth(st.packets, s.DelayEvery):
		s.call.world.after(audioPeriod*3/2, func() { s.call.carry(s.direction, packet) })
	default:
		s.call.carry(s.direction, packet)
	}
}

// sendReport sends the usual compound: a sender report with one block and 24
// private bytes, then a source description.
func (s *Sender) sendReport(st *stream) {
	const ntpEpoch, videoFlag = 2208988800, 0x10
	other, slot := s.call.Remote, uint32(audioSlot)
	if s.direction == down {
		other = s.call.Local
	}
	if st.payloadType == videoType {
		slot = videoSlot
	}
	now := s.call.world.now
	compound := must(rtcp.Marshal([]rtcp.Packet{
		&rtcp.SenderReport{
			SSRC: st.ssrc, NTPTime: uint64(now.Unix()+ntpEpoch)<<32 | uint64(now.Nanosecond())<<32/1e9, RTPTime: st.timestamp,
			PacketCount: uint32(st.packets), OctetCount: uint32(st.octets),
			Reports:           []rtcp.ReceptionReport{{SSRC: deriveSSRC(other.SSRCCallID, other.SSRCID, slot)}},
			ProfileExtensions: make([]byte, 24),
		},
		rtcp.NewCNAMESourceDescription(st.ssrc, fmt.Sprintf("%08x@pj.invalid", st.ssrc)),
	}))
	if slot == videoSlot {
		compound[0] |= videoFlag
	}
	st.reports++
	s.call.carry(s.direction, s.currentKeys().rtcp.protectRTCP(compound, st.ssrc, st.reports))
}
