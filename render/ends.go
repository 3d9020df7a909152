package render

import (
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
)

// A slot is a piece's place in a report: a call, or the section that comes before the two ends of one.
type slot struct {
	// own is the order of a call, and other that of its other end, or 0.
	own, other int
	both       bool
}

func slotOf(call *model.Call) slot {
	if call.Paired == nil {
		return slot{own: call.Order}
	}
	return slot{own: call.Order, other: call.Both.Ends[1-call.Both.Side].Order}
}

// ofBoth is the same for either end, so that a spool keeps the section once.
func (s slot) ofBoth() slot { return slot{min(s.own, s.other), max(s.own, s.other), true} }

func (s slot) order() int {
	if s.both {
		return 2*s.own - 1
	}
	return 2 * s.own
}

// numbering has the number of each call of a report, by its order.
type numbering map[int]int

func (n numbering) add(s slot) {
	if !s.both {
		n[s.own] = len(n) + 1
	}
}

// label gives "2" for a call, and "1 + 2" for both ends.
func (n numbering) label(s slot) string {
	var numbers []string
	for i, order := range []int{s.own, s.other} {
		if n[order] > 0 && (i == 0 || s.both) {
			numbers = append(numbers, strconv.Itoa(n[order]))
		}
	}
	return strings.Join(numbers, " + ")
}
