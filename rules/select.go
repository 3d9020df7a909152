package rules

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// maxListed is how many calls an error lists.
const maxListed = 6

// A ChoiceError says that a selector names no call, or too many. It holds no identity.
type ChoiceError string

func (e ChoiceError) Error() string { return string(e) }

func choiceError(format string, args ...any) error { return ChoiceError(fmt.Sprintf(format, args...)) }

// A Listing names the calls of a trace, in order of their first event.
type Listing []Listed

// Listed is one call of a Listing.
type Listed struct {
	// Number is its place in the list, from 1, and Order that of the correlate.Call in any reading of the trace.
	Number, Order int
	ID            string

	// otherEnd is the Order of the call's other end, or 0.
	otherEnd int
}

func (c Listed) faces(other Listed) bool { return c.otherEnd != 0 && c.otherEnd == other.Order }

// Label is enough to select the call with: "#2 7CA1B2C3".
func (c Listed) Label() string {
	const length = 8
	id := []rune(c.ID)
	return strings.TrimSpace(fmt.Sprintf("#%d %s", c.Number, string(id[:min(length, len(id))])))
}

func hasPrefix(callID, prefix string) bool {
	return strings.HasPrefix(strings.ToUpper(callID), strings.ToUpper(prefix))
}

// selection returns a test for the calls that opts.Call names.
func (opts *AnalyzeOptions) selection(ctx context.Context, paths []string) (func(*correlate.Call) bool, error) {
	if !strings.HasPrefix(opts.Call, "#") {
		return func(call *correlate.Call) bool {
			return hasPrefix(call.ID, opts.Call) || call.OtherEnd != nil && hasPrefix(call.OtherEnd.ID, opts.Call)
		}, nil
	}
	if !decode.Rereadable(slices.Concat(paths, opts.Input.KeyLogs)...) {
		return nil, errors.New("the calls of a pipe have no numbers until it ends; give --call the start of a call-id")
	}
	listing := AnalyzeOptions{Input: opts.Input}
	listing.Input.Progress = nil
	// Whatever went wrong, the next reading says so.
	found, _ := listing.analyze(ctx, paths, func(*correlate.Call) bool { return false })
	calls, _ := found.Listing.Matching(opts.Call)
	return func(call *correlate.Call) bool { return len(calls) > 0 && !call.Stray && call.Order == calls[0].Order }, nil
}

// Matching returns the calls that a selector names: a number such as "#2", or the start of a call-id.
func (l Listing) Matching(selector string) (Listing, error) {
	if len(l) == 0 {
		return nil, errors.New("the trace holds no call; `calltrace analyze` says what it does hold")
	}
	if digits, numbered := strings.CutPrefix(selector, "#"); numbered {
		if n, err := strconv.Atoi(digits); err == nil && n >= 1 && n <= len(l) {
			return l[n-1 : n], nil
		}
		return nil, choiceError("the trace has no call %s; it has %s", selector, l)
	}
	calls := l.where(func(c Listed) bool { return hasPrefix(c.ID, selector) })
	if len(calls) == 0 {
		return nil, choiceError("no call in the trace has a call-id that starts with %q; it has %s", selector, l)
	}
	return calls, nil
}

// One returns the call that a selector names, with every other that has its call-id: its other end,
// or a reuse of the id. An empty selector names the only call.
func (l Listing) One(selector string) (Listing, error) {
	calls, err := l.Matching(selector)
	if err != nil {
		return nil, err
	}
	if exact := l.where(func(c Listed) bool { return c.ID == selector }); selector != "" && len(exact) > 0 {
		return l.where(func(c Listed) bool { return c.ID == selector || c.faces(exact[0]) }), nil
	}
	first := calls[0]
	together := func(c Listed) bool { return c == first || c.faces(first) || c.ID != "" && c.ID == first.ID }
	switch {
	case len(calls.where(together)) == len(calls):
		return l.where(together), nil
	case selector == "":
		return nil, choiceError("the trace has %d calls, so choose one with --call, by its call-id or its number: %s", len(calls), calls)
	}
	return nil, choiceError("%d calls have a call-id that starts with %q, so give more of it, or a number: %s", len(calls), selector, calls)
}

func (l Listing) where(test func(Listed) bool) Listing {
	return slices.DeleteFunc(slices.Clone(l), func(c Listed) bool { return !test(c) })
}

// String gives the labels of the first few calls.
func (l Listing) String() string {
	var labels []string
	for _, c := range l[:min(len(l), maxListed)] {
		labels = append(labels, c.Label())
	}
	if rest := len(l) - maxListed; rest > 0 {
		labels = append(labels, fmt.Sprintf("and %d more", rest))
	}
	return strings.Join(labels, ", ")
}
