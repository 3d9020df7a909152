package fields

import (
	"fmt"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	maxDepth = 8
	// maxField keeps other bytes from being read as a message: no known one has a higher field.
	maxField = 15
	// smallestSSRC is where numbers stop being counts and indexes.
	smallestSSRC = 1 << 16
)

// protobuf opens a message whose schema is not published. ok is false if data is not one.
func protobuf(data []byte, mask event.Mask, depth int) (fields []Field, ok bool) {
	for len(data) > 0 {
		id, wireType, size := protowire.ConsumeField(data)
		if size < 0 || id > maxField {
			return nil, false
		}
		name, value := fmt.Sprint("field ", id), data[protowire.SizeTag(id):size]
		switch data = data[size:]; wireType {
		case protowire.VarintType:
			n, _ := protowire.ConsumeVarint(value)
			fields = append(fields, maskedNumber(name, n, mask))
		case protowire.Fixed32Type:
			n, _ := protowire.ConsumeFixed32(value)
			fields = append(fields, maskedNumber(name, uint64(n), mask))
		case protowire.BytesType:
			content, _ := protowire.ConsumeBytes(value)
			fields = append(fields, nested(name, content, mask, depth))
		default:
			return nil, false
		}
	}
	return fields, true
}

// maskedNumber takes any large number for an SSRC, or for something that identifies as well.
func maskedNumber(name string, n uint64, mask event.Mask) Field {
	if n < smallestSSRC {
		return number(name, n)
	}
	if standIn := mask.SSRC(uint32(n & math.MaxUint32)); standIn != uint32(n&math.MaxUint32) {
		return number(name, standIn)
	}
	return number(name, n)
}

func nested(name string, content []byte, mask event.Mask, depth int) Field {
	isText := !slices.ContainsFunc(content, func(b byte) bool { return b < ' ' || b > '~' })
	if !isText && depth < maxDepth {
		if fields, ok := protobuf(content, mask, depth+1); ok {
			return Field{Name: name, Fields: fields, List: true}
		}
		if fields, ok := packedSSRCs(content, mask); ok {
			return Field{Name: name, Fields: fields, List: true}
		}
	}
	return text(name, fmt.Sprintf("(%d bytes)", len(content)))
}

func packedSSRCs(data []byte, mask event.Mask) (fields []Field, ok bool) {
	for len(data) > 0 {
		n, size := protowire.ConsumeVarint(data)
		if size < 0 || n < smallestSSRC || n > math.MaxUint32 {
			return nil, false
		}
		fields, data = append(fields, maskedNumber("ssrc", n, mask)), data[size:]
	}
	return fields, true
}
