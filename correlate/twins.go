package correlate

import "github.com/calltrace/calltrace/decode"

// mergeTwin folds s into the same stanza as another input showed it, and reports whether there was one.
func (c *Call) mergeTwin(s *Stanza) bool {
	l := s.line()
	if c.twins == nil {
		if len(c.lines) == 0 || c.lines[0].source == l.source {
			return false
		}
		c.twins = map[string][]*Stanza{}
		for _, known := range c.Stanzas {
			c.indexTwin(known)
		}
	}
	for _, twin := range c.twins[decode.Fingerprint(s.Dir, s.Node)] {
		if _, seen := twin.seenBy(l.source); seen {
			continue
		}
		twin.sightings = append(twin.sightings, s.sightings[0])
		if l.conn.Logged {
			twin.Also = append(twin.Also, s.At)
		} else {
			// A capture has all the bytes, and the same clock as the packets.
			twin.Also = append(twin.Also, twin.At)
			twin.Mark, twin.Node, twin.Action = s.Mark, s.Node, s.Action
		}
		c.use(l)
		c.learnSelf(l.self)
		c.last = latest(c.last, s.Time)
		return true
	}
	return false
}

func (c *Call) indexTwin(s *Stanza) {
	key := decode.Fingerprint(s.Dir, s.Node)
	c.twins[key] = append(c.twins[key], s)
}
