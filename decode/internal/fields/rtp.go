package fields

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/rtp"
)

var (
	payloadTypes = map[uint8]string{
		97: "H.264 video", 102: "video", 103: "video FEC", 111: "Opus audio", 119: "reactions",
		120: "MLow or Opus audio", 121: "MLow audio with redundancy",
	}
	elementNames = map[uint8]string{3: "frame flags", 5: "initial bandwidth", 6: "time offset", 9: "transport sequence"}
	reportTypes  = map[uint8]string{
		200: "sender report", 201: "receiver report", 202: "source description", 203: "goodbye",
		204: "application", 205: "transport feedback", 206: "payload feedback",
	}
)

func rtpLayer(p *event.Packet, mask event.Mask) (string, Field) {
	h := &p.RTP
	ssrc := mask.SSRC(h.SSRC)
	summary := fmt.Sprintf("ssrc %d pt %d", ssrc, h.PayloadType)
	fields := []Field{number("ssrc", ssrc), number("payload type", h.PayloadType).means(payloadTypes[h.PayloadType])}
	if !h.NoSequence {
		summary += fmt.Sprintf(" seq %d ts %d", h.Sequence, h.Timestamp)
		fields = append(fields, number("sequence", h.Sequence), number("timestamp", h.Timestamp))
	}
	if h.Marker {
		summary += " marker"
	}
	if h.Silence {
		summary += " silence"
	}
	fields = append(fields, flag("marker", h.Marker), flag("silence", h.Silence))
	if rtp.IsRTP(p.Data) {
		if found := rtp.ParseExtension(p.Data); found.Profile != 0 {
			fields = append(fields, extension(found))
		}
	}
	return summary, Field{Name: "RTP", Fields: fields}
}

func extension(found rtp.Extension) Field {
	const standardProfile = 0xbede
	profile := found.Profile
	field := Field{Name: "extension", Fields: []Field{code("profile", profile), number("size", found.Size)}}
	if profile != rtp.Profile && profile != standardProfile {
		return field
	}
	elements := Field{Name: "elements", List: true}
	for _, e := range found.Elements {
		id, value := e.ID, e.Value
		// The known elements have up to four bytes. A longer one could be anything.
		const longest = 4
		element := Field{Name: "unknown", Fields: []Field{number("id", id), number("size", len(value))}}
		if len(value) <= longest {
			element.Value = "0x" + hex.EncodeToString(value)
		}
		if name := elementNames[id]; name != "" && profile == rtp.Profile {
			if element.Name = name; len(value) == 2 {
				element.Meaning = fmt.Sprint(binary.BigEndian.Uint16(value))
			}
		}
		elements.Fields = append(elements.Fields, element)
	}
	field.Fields = append(field.Fields, elements)
	return field
}

func rtcpLayer(p *event.Packet, mask event.Mask) (string, Field) {
	const (
		videoBit, countBits = 0x10, 0x0f
		// trailer is the SRTCP index and a tag of ten bytes.
		header, trailer = 8, 14
		encryptedBit    = 1 << 31
	)
	name, ssrc := reportTypes[p.RTCP.Type], mask.SSRC(p.RTCP.SSRC)
	fields := []Field{number("type", p.RTCP.Type).means(name), number("ssrc", ssrc)}
	if name == "" {
		name = fmt.Sprint("type ", p.RTCP.Type)
	}
	if rtp.IsRTCP(p.Data) {
		fields = append(fields, number("count", p.Data[0]&countBits), flag("video", p.Data[0]&videoBit != 0),
			number("first packet size", 4*(int(binary.BigEndian.Uint16(p.Data[2:]))+1)))
		if p.Whole() && p.Size >= header+trailer {
			if word := binary.BigEndian.Uint32(p.Data[p.Size-trailer:]); word&encryptedBit != 0 {
				fields = append(fields, number("index", word&^encryptedBit))
			}
		}
	}
	return fmt.Sprintf("%s ssrc %d", name, ssrc), Field{Name: "RTCP", Fields: fields}
}
