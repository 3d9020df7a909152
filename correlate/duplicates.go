package correlate

import "github.com/calltrace/calltrace/decode"

// mergeDuplicate folds s into the same stanza as another input showed it, and returns that, or nil if there is none.
func (c *Call) mergeDuplicate(s *Stanza) *Stanza {
	l := s.connection()
	if c.byFingerprint == nil {
		if len(c.connections) == 0 || c.connections[0].source == l.source {
			return nil
		}
		c.byFingerprint = map[string][]*Stanza{}
		for _, known := range c.Stanzas {
			c.indexByFingerprint(known)
		}
	}
	for _, same := range c.byFingerprint[decode.Fingerprint(s.Dir, s.Node)] {
		if _, seen := same.seenBy(l.source); seen {
			continue
		}
		same.sightings = append(same.sightings, s.sightings[0])
		if l.conn.Logged {
			same.Also = append(same.Also, s.At)
		} else {
			// A capture has all the bytes, and the same clock as the packets.
			same.Also = append(same.Also, same.At)
			same.Mark, same.Node, same.Action = s.Mark, s.Node, s.Action
		}
		c.use(l)
		c.learnSelf(l.self)
		c.last = latest(c.last, s.Time)
		return same
	}
	return nil
}

func (c *Call) indexByFingerprint(s *Stanza) {
	key := decode.Fingerprint(s.Dir, s.Node)
	c.byFingerprint[key] = append(c.byFingerprint[key], s)
}
