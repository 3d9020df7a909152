package render

import (
	"context"
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/survey"
)

// SelectCalls returns a test for the calls that a selector names, as in Dissect and Extract: the
// start of a call-id, or a call's number as in "#2". Finding a number takes a reading of the trace,
// so it fails for a pipe. With an error comes a test that no call passes.
func SelectCalls(ctx context.Context, paths []string, input decode.Options, selector string) (func(*correlate.Call) bool, error) {
	if !survey.IsNumber(selector) {
		return func(call *correlate.Call) bool { return survey.HasPrefix(call.ID, selector) }, nil
	}
	none := func(*correlate.Call) bool { return false }
	if !survey.Rereadable(slices.Concat(paths, input.KeyLogs)...) {
		return none, survey.ErrUnnumbered
	}
	trace := decode.Open(ctx, paths, input)
	defer trace.Close()
	taken := survey.Take(trace, func(*correlate.Call, *survey.Call) {})
	if len(trace.Inputs()) == 0 || ctx.Err() != nil {
		return none, nil // the next reading says why
	}
	calls, err := taken.Matching(selector)
	if err != nil {
		return none, err
	}
	return calls[0].Is, nil
}
