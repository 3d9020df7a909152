package synth

import (
	"fmt"
	"time"

	"github.com/pion/rtcp"
)

const (
	reportPeriod = 1500 * time.Millisecond
	videoFlag    = 0x10
)

// reception is what the far end has had of a stream.
type reception struct {
	highest       uint64
	lost, missing uint32
	// reported is when the stream's last sender report left.
	reported time.Time
}

// count takes a packet. A loss shows only once a later packet has come.
func (r *reception) count(index uint64, lost bool) {
	if lost {
		r.missing++
		return
	}
	r.highest, r.lost = index, r.missing
}

func ntpTime(at time.Time) uint64 {
	const epoch = 2208988800
	return uint64(at.Unix()+epoch)<<32 | uint64(at.Nanosecond())<<32/1e9
}

// block is the report on the other side's stream in a slot. It is all zeros for one that has not started.
func (s *Sender) block(slot uint32) rtcp.ReceptionReport {
	other := s.other()
	block := rtcp.ReceptionReport{SSRC: deriveSSRC(other.SSRCCallID, other.SSRCID, slot)}
	heard := other.streams[slot]
	if heard == nil {
		return block
	}
	const jitter = 3 * time.Millisecond
	block.TotalLost, block.LastSequenceNumber = heard.lost, uint32(heard.highest)
	block.Jitter = uint32(time.Duration(heard.cadence.Step) * jitter / heard.cadence.Period)
	// Each side is as far from the relay as the other.
	if held := s.call.world.now.Sub(heard.reported) - 2*s.call.Relays[0].rtt; !heard.reported.IsZero() && held > 0 {
		block.LastSenderReport, block.Delay = uint32(ntpTime(heard.reported)>>16), uint32(held<<16/time.Second)
	}
	return block
}

// sendReport sends the usual compound: a sender report with one block and 24
// private bytes, then a source description.
func (s *Sender) sendReport(slot uint32) {
	st, now := s.streams[slot], s.call.world.now
	s.sendRTCP(slot, &rtcp.SenderReport{
		SSRC: st.ssrc, NTPTime: ntpTime(now), RTPTime: st.timestamp, PacketCount: uint32(st.packets), OctetCount: uint32(st.octets),
		Reports: []rtcp.ReceptionReport{s.block(slot)}, ProfileExtensions: make([]byte, 24),
	}, rtcp.NewCNAMESourceDescription(st.ssrc, fmt.Sprintf("%08x@pj.invalid", st.ssrc)))
	st.reported = now
}

// RequestKeyFrame sends a PLI for the other side's video. This side's own video must have started.
func (s *Sender) RequestKeyFrame() {
	s.sendRTCP(videoSlot, &rtcp.PictureLossIndication{SenderSSRC: s.streams[videoSlot].ssrc, MediaSSRC: s.block(videoSlot).SSRC})
	s.other().keyFrameWanted = true
}

func (s *Sender) sendRTCP(slot uint32, packets ...rtcp.Packet) {
	var compound []byte
	for _, packet := range packets {
		data := must(packet.Marshal())
		if slot == videoSlot {
			data[0] |= videoFlag
		}
		compound = append(compound, data...)
	}
	st := s.streams[slot]
	st.reports++
	s.call.carry(s.direction, s.currentKeys().rtcp.protectRTCP(compound, st.ssrc, st.reports))
}
