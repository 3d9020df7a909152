// Package wabinary decodes WhatsApp's binary form of XML.
package wabinary

import (
	"bytes"
	"compress/zlib"
	"errors"
	"fmt"
	"io"

	"go.mau.fi/whatsmeow/binary/token"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// Dictionary is the version of the token tables.
const Dictionary = token.DictVersion

// Limits on one stanza. Real ones are 6 levels deep, with some hundred elements in some 30 kB.
const (
	maxInflated = 8 << 20
	maxDepth    = 64
	maxItems    = 1 << 16 // elements and attributes
)

const flagCompressed = 0x02

var (
	errShort    = errors.New("it ends too soon")
	errTrailing = errors.New("bytes follow its end")
	errElement  = errors.New("an element has no list header or no tag")
	errToken    = errors.New("it has an unknown token")
	errZlib     = errors.New("its zlib stream is corrupt")
	errInflated = fmt.Errorf("it inflates past the limit of %d MiB", maxInflated>>20)
	errDepth    = fmt.Errorf("it is nested deeper than the limit of %d levels", maxDepth)
	errItems    = fmt.Errorf("it has more than the limit of %d elements and attributes", maxItems)
)

// SniffLength is how many bytes Begins looks at.
const SniffLength = 3

// Begins reports whether p starts like a node, with or without the flags byte before it.
func Begins(p []byte) bool {
	if len(p) < SniffLength {
		return false
	}
	if p[0] == flagCompressed {
		return p[1]&0x8f == 0x08 && (int(p[1])<<8|int(p[2]))%31 == 0
	}
	return isList(p[0]) || p[0] == 0 && isList(p[1])
}

func isList(b byte) bool { return b == token.List8 || b == token.List16 }

// A Decoder decodes frames, and reuses its inflater between them.
type Decoder struct {
	inflater io.ReadCloser
	source   bytes.Reader
	inflated bytes.Buffer
}

// Decode reads a frame: a node, after a flags byte or bare. If wanted refuses the node's tag, the rest
// is not read and the result is nil. The node shares no memory with the frame.
func (d *Decoder) Decode(frame []byte, wanted func(tag string) bool) (*event.Node, error) {
	body, err := d.unpack(frame)
	if err != nil {
		return nil, err
	}
	r := reader{rest: body}
	count, tag := r.header()
	if r.err != nil || !wanted(tag) {
		return nil, r.err
	}
	node := r.element(count, tag, 1)
	if len(r.rest) > 0 {
		r.fail(errTrailing)
	}
	if r.err != nil {
		return nil, r.err
	}
	return node, nil
}

func (d *Decoder) unpack(frame []byte) (body []byte, err error) {
	switch {
	case len(frame) == 0 || isList(frame[0]):
		return frame, nil
	case frame[0]&flagCompressed == 0:
		return frame[1:], nil
	}
	d.source.Reset(frame[1:])
	if reusable, ok := d.inflater.(zlib.Resetter); ok {
		err = reusable.Reset(&d.source, nil)
	} else {
		d.inflater, err = zlib.NewReader(&d.source)
	}
	if err != nil {
		return nil, errZlib
	}
	d.inflated.Reset()
	switch n, err := d.inflated.ReadFrom(io.LimitReader(d.inflater, maxInflated+1)); {
	case n > maxInflated:
		d.inflated = bytes.Buffer{}
		return nil, errInflated
	case err != nil:
		return nil, errZlib
	}
	return d.inflated.Bytes(), nil
}
