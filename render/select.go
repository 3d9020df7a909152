package render

import (
	"context"
	"errors"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
)

// SelectCalls returns a test for the calls that a selector names: the start of a call-id, or a
// call's number as in "#2". With an error comes a test that no call passes.
//
// Deprecated: set the Call of rules.AnalyzeOptions.
func SelectCalls(ctx context.Context, paths []string, input decode.Options, selector string) (func(*correlate.Call) bool, error) {
	if !strings.HasPrefix(selector, "#") {
		return func(call *correlate.Call) bool {
			_, err := rules.Listing{{ID: call.ID}}.Matching(selector)
			return err == nil
		}, nil
	}
	analysis, err := rules.Analyze(ctx, paths, rules.AnalyzeOptions{Input: input, Call: selector})
	if len(analysis.Calls) > 0 || errors.Is(err, rules.ErrUnreadable) || ctx.Err() != nil {
		err = nil // the caller's own reading says what is wrong with the inputs
	}
	return func(call *correlate.Call) bool {
		return len(analysis.Calls) > 0 && !call.Stray && call.Order == analysis.Calls[0].Call.Order
	}, err
}
