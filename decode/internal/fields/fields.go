// Package fields lays a packet out as a tree of named values. It shows a value only where that is
// known to be no secret, and otherwise its size.
package fields

import (
	"fmt"
	"strconv"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// A Field is a layer of a packet, or a part of one.
type Field struct {
	Name string
	// Value is "" for a field that only groups others.
	Value string
	// Literal is true when Value is a decimal number, "true" or "false".
	Literal bool
	// Meaning puts a coded Value into words.
	Meaning string
	Fields  []Field
	// List is true when Fields are items, whose names can repeat.
	List bool
}

type integer interface {
	~int | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

func number[T integer](name string, value T) Field {
	return Field{Name: name, Value: fmt.Sprint(value), Literal: true}
}

func flag(name string, value bool) Field {
	return Field{Name: name, Value: strconv.FormatBool(value), Literal: true}
}

func text(name, value string) Field { return Field{Name: name, Value: value} }

func code(name string, value uint16) Field { return text(name, fmt.Sprintf("0x%04x", value)) }

func (f Field) means(meaning string) Field {
	f.Meaning = meaning
	return f
}

// Packet describes the packet of an event: in one line, and as its layers from the outside in.
func Packet(ev *event.Event, mask event.Mask) (summary string, layers []Field) {
	p := &ev.Packet
	if p.Forwarding > 0 {
		layers = append(layers, Field{Name: "Forwarding header", Fields: []Field{number("size", p.Forwarding)}})
	}
	var layer Field
	check := "tag"
	switch ev.Kind {
	case event.STUN:
		summary, layer = stunLayer(p, mask)
		check = "integrity"
	case event.RTP:
		summary, layer = rtpLayer(p, mask)
	case event.RTCP:
		summary, layer = rtcpLayer(p, mask)
	case event.DTLS:
		summary = dtlsStep(p)
		layer = Field{Name: "DTLS", Fields: []Field{text("step", summary)}}
	case event.Health:
		summary, layer = "keepalive", Field{Name: "Health"}
	default:
		summary, layer = "unknown packet", Field{Name: "Opaque"}
	}
	if p.Size > 0 {
		layer.Fields = append(layer.Fields, number("size", p.Size))
		summary += fmt.Sprintf(", %d bytes", p.Size)
	}
	if p.Data != nil && len(p.Data) < p.Size && ev.Kind != event.DTLS {
		layer.Fields = append(layer.Fields, number("captured", len(p.Data)))
		summary += fmt.Sprintf(" (%d captured)", len(p.Data))
	}
	if p.Forwarding > 0 {
		summary += ", forwarded"
	}
	if verdict := verdicts[p.Check.Result]; p.Check.Result != event.Unchecked || ev.Kind == event.RTP || ev.Kind == event.RTCP {
		layer.Fields = append(layer.Fields, text(check, verdict))
		if p.Check.Result != event.Unchecked {
			summary += ", " + check + " " + verdict
		}
	}
	if p.Check.Mistake != "" {
		layer.Fields = append(layer.Fields, text("mistake", string(p.Check.Mistake)))
		summary += " (" + string(p.Check.Mistake) + ")"
	}
	if p.Check.Identity != "" {
		layer.Fields = append(layer.Fields, text("keyed by", mask.Text(p.Check.Identity)))
	}
	return summary, append(layers, layer)
}

var verdicts = map[event.Result]string{event.Unchecked: "unchecked", event.Good: "good", event.Bad: "bad"}
