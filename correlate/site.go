package correlate

import (
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// rotationGap is the longest pause between two files of one capture.
const rotationGap = time.Minute

// A captureFile is how much of one has been read.
type captureFile struct {
	input      string
	start, end time.Time
	hasCalls   bool
}

func (t *tracker) file(at decode.Location, now time.Time) *captureFile {
	for _, f := range slices.Backward(t.files) {
		if f.input == at.Input {
			return f
		}
	}
	f := &captureFile{input: at.Input, start: now, end: now}
	t.files = append(t.files, f)
	return f
}

// A site is where a client was captured: in which files, and under which addresses.
type site struct {
	inputs []string
	hosts  []netip.Addr
}

func (s *site) add(input string, host netip.Addr) {
	if input != "" && !slices.Contains(s.inputs, input) {
		s.inputs = append(s.inputs, input)
	}
	// A connection to a local proxy says nothing of the address that packets leave from.
	if host.IsValid() && !host.IsLoopback() && !slices.Contains(s.hosts, host) {
		s.hosts = append(s.hosts, host)
	}
}

// site goes by the call's connections, and by those of its paths that count.
func (c *Call) site(counts func(*Path) bool) (s site) {
	for _, l := range c.connections {
		s.add(l.conn.Capture, l.conn.Host)
		s.add("", l.conn.Local.Addr())
	}
	for _, stanza := range c.Stanzas {
		if stanza.At.Frame > 0 {
			s.add(stanza.At.Input, netip.Addr{})
		}
	}
	for _, path := range c.wirePaths() {
		if counts(path) {
			for _, packets := range path.Packets {
				s.add(packets.First.At.Input, path.Flow.Local.Addr())
				s.add(packets.Last.At.Input, netip.Addr{})
			}
		}
	}
	return s
}

func (c *Call) wirePaths() []*Path {
	if c.wire == nil {
		return nil
	}
	return c.wire.Paths
}

// otherHost reports whether an address is known to be none of the client's.
func (s *site) otherHost(host netip.Addr) bool {
	return !slices.Contains(s.hosts, host) && slices.ContainsFunc(s.hosts, func(own netip.Addr) bool { return own.Is4() == host.Is4() })
}

// otherFile reports whether a capture is none of the site's, and does not carry one of them on.
func (t *tracker) otherFile(s *site, input string) bool {
	// Ticks come once a second, and only while there are frames.
	const running = 5 * time.Second
	if slices.Contains(s.inputs, input) {
		return false
	}
	start := t.file(decode.Location{Input: input}, t.now).start
	return slices.ContainsFunc(t.files, func(own *captureFile) bool {
		return slices.Contains(s.inputs, own.input) && (own.end.After(start) || t.now.Sub(own.end) < running)
	})
}

// elsewhere reports whether a flow was captured on another machine than the call's client.
func (t *tracker) elsewhere(c *Call, flow *decode.Flow, at decode.Location) bool {
	if len(t.files) < 2 || flow.Logged {
		return false
	}
	s := c.site((*Path).proven)
	return s.otherHost(flow.Local.Addr()) && t.otherFile(&s, at.Input)
}

// loggedElsewhere reports whether a flow is from the log of another client than the call's. Counts of
// packets stand in the log that has the stanzas, and one client's logs have one format and one folder.
func (c *Call) loggedElsewhere(flow *decode.Flow, at decode.Location) bool {
	if flow.Blind&decode.OnlyCounts == 0 {
		return false
	}
	logged := false
	for _, s := range c.Stanzas {
		if conn := s.connection().conn; conn.Logged {
			// A format that is no library's log, such as plain XML, can be any program's.
			alike := conn.Source == flow.Source || !strings.HasSuffix(conn.Source, " log")
			if s.At.Input == at.Input || alike && filepath.Dir(s.At.Input) == filepath.Dir(at.Input) {
				return false
			}
			logged = true
		}
	}
	return logged
}

// narrowCaptures keeps another machine's capture from vouching for what this client's did not record.
func (t *tracker) narrowCaptures(c *Call) {
	if len(t.files) < 2 && c.OtherEnd == nil || c.wire == nil && c.OtherEnd == nil || c.Media != nil && c.Media != c.wire {
		return
	}
	anyPath := func(*Path) bool { return true }
	own, others := c.site(anyPath), site{}
	if c.OtherEnd != nil {
		others = c.OtherEnd.site(anyPath)
	}
	c.CaptureStart, c.CaptureEnd, c.CaptureHasCalls = time.Time{}, time.Time{}, false
	var previous *captureFile
	for _, f := range t.files {
		follows := func(earlier *captureFile) bool {
			return earlier != nil && !f.start.Before(earlier.end) && f.start.Sub(earlier.end) <= rotationGap
		}
		mine := slices.Contains(own.inputs, f.input)
		if !mine && slices.Contains(others.inputs, f.input) {
			continue
		}
		if mine && c.CaptureStart.IsZero() {
			if c.CaptureStart = f.start; follows(previous) {
				c.CaptureStart = previous.start
			}
		}
		if mine || !c.CaptureEnd.IsZero() && follows(&captureFile{end: c.CaptureEnd}) {
			c.CaptureEnd, c.CaptureHasCalls = latest(c.CaptureEnd, f.end), c.CaptureHasCalls || f.hasCalls
		}
		previous = f
	}
	c.SignallingEnd = time.Time{}
	for i := range c.Views {
		view := &c.Views[i]
		if !view.Logged {
			view.reached = c.CaptureEnd
		}
		c.SignallingEnd = latest(c.SignallingEnd, view.reached)
	}
}

// Heard returns the times of the last stanzas of any kind, by direction, that a view has on the
// call's connections, and until when it shows one of those to be up.
func (c *Call) Heard(v *View) (last [2]time.Time, until time.Time) {
	for _, l := range c.connections {
		if l.source != v.source {
			continue
		}
		for dir := range last {
			last[dir] = latest(last[dir], l.last[dir].time)
		}
		if l.closed {
			until = latest(until, l.end)
		} else {
			until = latest(until, v.reached)
		}
	}
	return last, until
}
