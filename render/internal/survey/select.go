package survey

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/correlate"
)

// maxListed is how many calls an error lists.
const maxListed = 6

// A ChoiceError says that a selector names no call, or too many. It holds no identity.
type ChoiceError string

func (e ChoiceError) Error() string { return string(e) }

func choiceError(format string, args ...any) error { return ChoiceError(fmt.Sprintf(format, args...)) }

// ErrUnnumbered refuses a number as the selector of a call in a pipe.
var ErrUnnumbered = errors.New("the calls of a pipe have no numbers until it ends; give --call the start of a call-id")

// IsNumber reports whether a selector is a number such as "#2", and not the start of a call-id.
func IsNumber(selector string) bool { return strings.HasPrefix(selector, "#") }

// Is reports whether a call from another reading of the trace is this one.
func (c *Call) Is(call *correlate.Call) bool { return !call.Stray && call.Order == c.Order }

// Label is enough to select the call with: "#2 7CA1B2C3".
func (c *Call) Label() string {
	const length = 8
	id := []rune(c.ID)
	return strings.TrimSpace(fmt.Sprintf("#%d %s", c.Number, string(id[:min(length, len(id))])))
}

// HasPrefix reports whether a call-id starts with prefix, in any letter case.
func HasPrefix(callID, prefix string) bool {
	return strings.HasPrefix(strings.ToUpper(callID), strings.ToUpper(prefix))
}

// Matching returns the calls that a selector names: a number such as "#2", or the start of a call-id.
func (s *Survey) Matching(selector string) ([]*Call, error) {
	if len(s.Calls) == 0 {
		return nil, errors.New("the trace holds no call; `calltrace analyze` says what it does hold")
	}
	if digits, numbered := strings.CutPrefix(selector, "#"); numbered {
		if n, err := strconv.Atoi(digits); err == nil && n >= 1 && n <= len(s.Calls) {
			return s.Calls[n-1 : n], nil
		}
		return nil, choiceError("the trace has no call %s; it has %s", selector, list(s.Calls))
	}
	calls := s.where(func(c *Call) bool { return HasPrefix(c.ID, selector) })
	if len(calls) == 0 {
		return nil, choiceError("no call in the trace has a call-id that starts with %q; it has %s", selector, list(s.Calls))
	}
	return calls, nil
}

// One returns the call that a selector names, with every other that has its call-id: its other end,
// or a reuse of the id. An empty selector names the only call.
func (s *Survey) One(selector string) ([]*Call, error) {
	calls, err := s.Matching(selector)
	if err != nil {
		return nil, err
	}
	if exact := s.where(func(c *Call) bool { return c.ID == selector }); selector != "" && len(exact) > 0 {
		return exact, nil
	}
	first := calls[0]
	together := func(c *Call) bool { return c == first || c.ID != "" && c.ID == first.ID }
	switch {
	case !slices.ContainsFunc(calls, func(c *Call) bool { return !together(c) }):
		return s.where(together), nil
	case selector == "":
		return nil, choiceError("the trace has %d calls, so choose one with --call, by its call-id or its number: %s", len(calls), list(calls))
	}
	return nil, choiceError("%d calls have a call-id that starts with %q, so give more of it, or a number: %s", len(calls), selector, list(calls))
}

func (s *Survey) where(test func(*Call) bool) []*Call {
	return slices.DeleteFunc(slices.Clone(s.Calls), func(c *Call) bool { return !test(c) })
}

func list(calls []*Call) string {
	var labels []string
	for _, c := range calls[:min(len(calls), maxListed)] {
		labels = append(labels, c.Label())
	}
	if rest := len(calls) - maxListed; rest > 0 {
		labels = append(labels, fmt.Sprintf("and %d more", rest))
	}
	return strings.Join(labels, ", ")
}
