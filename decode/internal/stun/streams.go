package stun

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// appendAnnouncements reads the protobuf of attribute 0x4024: a repeated field 1 of
// {1 stream, 2 kind, 3 SSRC}.
func appendAnnouncements(list []event.Announcement, value []byte) []event.Announcement {
	for len(value) > 0 {
		number, wireType, field, rest := nextField(value)
		value = rest
		if number != 1 || wireType != protowire.BytesType {
			continue
		}
		descriptor, _ := protowire.ConsumeBytes(field)
		if announcement, ok := parseDescriptor(descriptor); ok {
			list = append(list, announcement)
		}
	}
	return list
}

func parseDescriptor(descriptor []byte) (announcement event.Announcement, ok bool) {
	named := false // the Android form names its streams in words and zigzag-codes the SSRC
	var ssrc uint64
	for len(descriptor) > 0 {
		number, wireType, field, rest := nextField(descriptor)
		descriptor = rest
		if number == 0 {
			return announcement, false
		}
		if wireType == protowire.BytesType && number == 1 {
			named = true
			if name, _ := protowire.ConsumeBytes(field); string(name) == "video" {
				announcement.Stream = 1
			}
		}
		if wireType != protowire.VarintType {
			continue
		}
		value, _ := protowire.ConsumeVarint(field)
		switch number {
		case 1:
			announcement.Stream = int(int32(value))
		case 2:
			announcement.Kind = int(int32(value))
		case 3:
			ssrc, ok = value, true
		}
	}
	if named {
		ssrc = uint64(protowire.DecodeZigZag(ssrc))
	}
	announcement.SSRC = uint32(ssrc)
	return announcement, ok
}

// nextField splits off one protobuf field. The number is 0, and nothing remains, if it is malformed.
func nextField(data []byte) (number protowire.Number, wireType protowire.Type, field, rest []byte) {
	number, wireType, tagSize := protowire.ConsumeTag(data)
	if tagSize < 0 || wireType == protowire.StartGroupType {
		return 0, 0, nil, nil
	}
	data = data[tagSize:]
	size := protowire.ConsumeFieldValue(number, wireType, data)
	if size < 0 {
		return 0, 0, nil, nil
	}
	return number, wireType, data[:size], data[size:]
}
