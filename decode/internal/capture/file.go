package capture

import (
	"time"

	"github.com/calltrace/calltrace/decode/internal/capfile"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/network"
	"github.com/calltrace/calltrace/decode/internal/vantage"
)

// A file is the half of a source that takes frames down to the client's packets. It may run ahead on
// a goroutine of its own, so it reaches the other half only through Decoder.receive and Decoder.inTurn.
type file struct {
	source  *source
	decoder *Decoder
	reader  *capfile.Reader
	ended   bool

	frame *capfile.Frame
	// now is the time of the last frame that had one.
	now    time.Time
	origin vantage.Origin
	// snapped counts the frames that the snap length cut, and snapLength is the most that is left of one.
	snapped, snapLength int
}

func (f *file) next() (err error) {
	if f.frame, err = f.reader.Next(); err != nil {
		f.ended = true
	} else if !f.frame.Time.IsZero() {
		f.now = f.frame.Time
	}
	if f.decoder.stage.Holding() {
		f.decoder.release()
	}
	return err
}

func (f *file) decode() {
	d := f.decoder
	if kept := len(f.frame.Data); kept < f.frame.Length {
		f.snapped, f.snapLength = f.snapped+1, max(f.snapLength, kept)
	}
	d.stage.Several = len(d.sources) > 1 || f.reader.Interfaces() > 1
	f.origin.Time, f.origin.Interface, f.origin.Frame = f.now, f.frame.Interface, f.frame.Number
	f.take(d.network.Decode(f.frame))
	for d.network.More() {
		f.take(d.network.Next())
	}
}

func (f *file) take(content network.Content) {
	d := f.decoder
	if content == network.UDP || content == network.TCP {
		d.stage.Add(&d.network.Packet, &f.origin)
		return
	}
	now, holding, number, linkType := f.now, d.stage.Holding(), f.frame.Number, f.frame.LinkType
	d.inTurn(func() {
		if !holding {
			d.advance(now)
		}
		f.source.passOver(content, linkType, event.Location{Input: f.source.name, Frame: number})
	})
}
