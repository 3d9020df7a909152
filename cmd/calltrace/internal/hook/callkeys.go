package hook

import (
	"regexp"
	"slices"
	"time"
)

// ringTime is the longest that a call waits for its key.
const ringTime = 2 * time.Minute

var callID = regexp.MustCompile(`^[!-~]{1,128}$`)

// callKeys pairs the call-ids and the keys that one process derived from. The hooks see each without
// the other, the id first. Where calls overlap, each gets every key that could be its own, and the
// tags of its packets pick the right one.
type callKeys struct {
	calls []*call // the latest last
}

type call struct {
	id   string
	seen time.Time
	keys []string
	// settled is true once the call has had a key that could be no other's.
	settled bool
}

func (k *callKeys) sawID(id string, at time.Time) {
	if !callID.MatchString(id) {
		return
	}
	c := &call{id: id}
	if i := slices.IndexFunc(k.calls, func(c *call) bool { return c.id == id }); i >= 0 {
		c = k.calls[i]
		k.calls = slices.Delete(k.calls, i, i+1)
	}
	c.seen, k.calls = at, append(k.calls, c)
}

// sawKey returns the calls to which the key is news.
func (k *callKeys) sawKey(key string, at time.Time) (ids []string) {
	var takers []*call
	known := false
	for _, c := range k.calls {
		known = known || slices.Contains(c.keys, key)
		if !c.settled && at.Sub(c.seen) <= ringTime {
			takers = append(takers, c)
		}
	}
	if len(takers) == 0 && len(k.calls) > 0 && !known {
		takers = k.calls[len(k.calls)-1:] // a group call's new key
	}
	for _, c := range takers {
		c.settled = c.settled || len(takers) == 1 && !known
		if !slices.Contains(c.keys, key) {
			c.keys, ids = append(c.keys, key), append(ids, c.id)
		}
	}
	return ids
}
