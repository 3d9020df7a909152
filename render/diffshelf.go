package render

import (
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/calltrace/calltrace/render/internal/model"
)

// atHand is how many calls of a side stay in memory as they are.
const atHand = 256

// A shelf keeps the calls of a side. A diff shows only a few, so most wait as JSON, in a temporary file.
type shelf struct {
	spool spool[struct{}]
	count int
	// err is the first failure to keep a call or to get it back.
	err error
}

// A shelved call is at hand, or else in a piece of the spool.
type shelved struct {
	call  *model.Call
	piece int
	// identity is shared by one call in a trace and in a report that was saved from it.
	identity string
	run      model.Run
}

func (s *shelf) put(call *model.Call) shelved {
	kept := shelved{identity: call.Direction + " " + cmp.Or(call.ID, call.Start.String()), run: model.Run{CallID: call.ID, Outcome: call.Outcome}}
	if len(call.Events) > 0 {
		kept.run.Input = call.Events[0].At[0].Input
	}
	if s.count++; s.count <= atHand {
		kept.call = call
		return kept
	}
	data, err := json.Marshal(call)
	kept.piece = len(s.spool.pieces)
	s.err = cmp.Or(s.err, err, s.spool.add(0, struct{}{}, data))
	return kept
}

// get returns an empty call once there has been an error.
func (s *shelf) get(kept shelved) *model.Call {
	if kept.call != nil {
		return kept.call
	}
	call := &model.Call{}
	if s.err == nil {
		data, err := s.spool.read(kept.piece)
		if err = cmp.Or(err, json.Unmarshal(data, call)); err != nil {
			s.err = fmt.Errorf("cannot read a call back from its temporary file: %w", err)
		}
	}
	return call
}

// A sideReport is the analysis of one trace, or one saved report, with its calls on the side's shelf.
type sideReport struct {
	*model.Report
	shelf *shelf
	calls []shelved
}
