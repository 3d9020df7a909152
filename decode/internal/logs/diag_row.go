package logs

import (
	"encoding/hex"
	"net/netip"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
)

// A step is what a row of the diag folder records.
type step uint8

const (
	// Each of these happens once as a media session starts.
	stepEndpoint step = iota
	stepAllocate
	stepSSRC
	stepKeys
	stepStart
	stepFirstPing

	stepKeepalive
	stepBindingAnswer
	stepPacketIn
	stepRTPSize
	stepRTPIn
	stepRTPOut
	stepRTCPIn
	stepRTCPOut
)

func (s step) startsSession() bool { return s <= stepFirstPing }

// Payload types that the rows leave out, and the size of a STUN header.
const (
	audioPayload = 120
	videoPayload = 97
	senderReport = 200
	pingSize     = 20
)

// A mediaRow is a row about media, with what it says of the packet.
type mediaRow struct {
	step   step
	callID string
	relay  netip.AddrPort
	// ssrc is the client's own in the rows that start a session, and otherwise the packet's.
	ssrc    uint32
	streams []event.Announcement
	// counter is the number of the frame, or of the keepalive.
	counter     int64
	size        int
	transaction [12]byte
	rtp         event.RTPHeader
	check       event.Check
}

// parseMediaRow returns nil for a row that repeats another or says nothing about packets.
func parseMediaRow(fields jsonscan.Members) *mediaRow {
	row := &mediaRow{callID: fields.Get("call_id").Text(), ssrc: uint32(fields.Get("ssrc").Int()), size: byteCount(fields.Get("bytes"))}
	if id, err := hex.AppendDecode(nil, fields.Get("tx_id_hex").Raw()); err == nil {
		copy(row.transaction[:], id)
	}
	switch name := fields.Get("event"); string(name.Raw()) {
	case "endpoint":
		row.step = stepEndpoint
		row.relay, _ = netip.ParseAddrPort(fields.Get("ipv4").Text() + ":" + fields.Get("port").Text())
	case "allocate_sent":
		row.step, row.streams = stepAllocate, announcements(fields.Get("stream_ssrcs"))
		if len(row.streams) > 0 {
			row.ssrc = row.streams[0].SSRC
		}
	case "media_keys_input":
		row.step = stepKeys
	case "media_start":
		row.step = stepStart
	case "consent_ping_sent":
		row.step = stepFirstPing
	case "keepalive":
		row.step, row.counter = stepKeepalive, fields.Get("tick").Int()
	case "binding_request_answered":
		row.step, row.size = stepBindingAnswer, byteCount(fields.Get("response_bytes"))
	case "packet_in":
		if row.step = stepPacketIn; fields.Get("is_rtp").Is("true") {
			row.step = stepRTPSize
		}
	case "in", "unknown_payload":
		row.received(fields, name.Is("in"))
	case "unprotect_failed":
		row.step, row.check.Result = stepRTPIn, event.Bad
		row.rtp = event.RTPHeader{SSRC: row.ssrc, PayloadType: audioPayload, NoSequence: true}
		if !fields.Has("bytes") {
			row.rtp.PayloadType = videoPayload
		}
	case "auth_failed":
		row.step, row.check.Result = stepRTCPIn, event.Bad
	case "sender_reports":
		row.step = stepRTCPOut
	case "":
		return row.unnamed(fields)
	default:
		return nil
	}
	return row
}

// received fills in a row of the rtp or the rtcp stream.
func (row *mediaRow) received(fields jsonscan.Members, authenticated bool) {
	if authenticated {
		row.check = event.Check{Result: event.Good, Identity: fields.Get("participant_id").Text()}
	}
	if row.step = stepRTCPIn; fields.Has("pt") {
		row.step = stepRTPIn
		row.rtp = event.RTPHeader{
			SSRC: row.ssrc, Sequence: uint16(fields.Get("seq").Int()), Timestamp: uint32(fields.Get("ts").Int()),
			PayloadType: uint8(fields.Get("pt").Int()), Marker: fields.Get("marker").Is("true"), NoSequence: !fields.Has("seq"),
		}
	}
}

// unnamed fills in a row of the streams that have no event field: ssrc and media_out.
func (row *mediaRow) unnamed(fields jsonscan.Members) *mediaRow {
	const usualFrameSamples = 960
	switch {
	case fields.Has("stream_ssrcs"), fields.Has("video_ssrc"):
		row.step = stepSSRC
	case fields.Has("frame") && fields.Has("packet_len"):
		samples := fields.Get("frame_samples").Int()
		if samples <= 0 {
			samples = usualFrameSamples
		}
		row.step, row.counter, row.size = stepRTPOut, fields.Get("frame").Int(), byteCount(fields.Get("packet_len"))
		row.rtp = event.RTPHeader{
			Sequence: uint16(row.counter + 1), Timestamp: uint32(row.counter * samples),
			PayloadType: audioPayload, Silence: fields.Get("pcm_rms").Is("0"),
		}
	default:
		return nil
	}
	return row
}

// announcements lays SSRCs out as an Allocate does: audio, video and data, with three kinds each.
func announcements(list jsonscan.Value) []event.Announcement {
	const kinds = 3
	items, _ := list.Members(nil)
	var streams []event.Announcement
	for i, item := range items {
		streams = append(streams, event.Announcement{Stream: i / kinds, Kind: i % kinds, SSRC: uint32(item.Value.Int())})
	}
	return streams
}
