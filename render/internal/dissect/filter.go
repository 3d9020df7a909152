package dissect

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/decode"
)

var kindNames = map[decode.Kind]string{
	decode.Stanza: "stanza", decode.Gap: "gap", decode.Closed: "closed", decode.STUN: "stun", decode.RTP: "rtp",
	decode.RTCP: "rtcp", decode.DTLS: "dtls", decode.Health: "health", decode.Opaque: "opaque",
}

// Kinds lists the kinds of event that can be printed.
func Kinds() []string { return slices.Sorted(maps.Values(kindNames)) }

// A filter selects events by kind and by number. An empty list selects all.
type filter struct {
	kinds  []string
	ranges [][2]int
}

func newFilter(kinds []string, frames string) (f filter, err error) {
	for _, kind := range kinds {
		if !slices.Contains(Kinds(), strings.ToLower(kind)) {
			return f, fmt.Errorf("unknown kind %q: use %s", kind, strings.Join(Kinds(), ", "))
		}
		f.kinds = append(f.kinds, strings.ToLower(kind))
	}
	if frames == "" {
		return f, nil
	}
	for part := range strings.SplitSeq(frames, ",") {
		from, to, isRange := strings.Cut(strings.TrimSpace(part), "-")
		if !isRange {
			to = from
		}
		first, last := bound(from, 1), bound(to, math.MaxInt)
		if from+to == "" || first < 1 || last < first {
			return f, fmt.Errorf("%q is not a frame or a range of frames: write them as in 10-20,41,100-", part)
		}
		f.ranges = append(f.ranges, [2]int{first, last})
	}
	return f, nil
}

// bound returns open for an end that is left out, and 0 for one that is no number.
func bound(text string, open int) int {
	if text == "" {
		return open
	}
	n, _ := strconv.Atoi(text)
	return n
}

func (f filter) any() bool { return len(f.kinds)+len(f.ranges) > 0 }

func (f filter) passes(ev *decode.Event) bool {
	kind, n := kindNames[ev.Kind], ev.At.Frame+ev.At.Line
	return kind != "" && (len(f.kinds) == 0 || slices.Contains(f.kinds, kind)) &&
		(len(f.ranges) == 0 || slices.ContainsFunc(f.ranges, func(r [2]int) bool { return r[0] <= n && n <= r[1] }))
}
