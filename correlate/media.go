package correlate

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// Bounds on what one call keeps of its packets. A full group call has about 300 streams.
const (
	maxPaths   = 128
	maxStreams = 1024
	maxPauses  = 64
)

// notablePause is the shortest break in RTP that is recorded. Healthy audio pauses for up to 0.9 s.
const notablePause = 1500 * time.Millisecond

// Join names the evidence that tied packets to a call.
type Join string

// The kinds of evidence, strongest first.
const (
	ByLog    Join = "log"
	ByToken  Join = "token"
	BySSRC   Join = "ssrc"
	BySocket Join = "socket"
	ByTime   Join = "time"
	// Unjoined packets are all that is known of their call.
	Unjoined Join = ""
)

// Media is the packet side of a call, folded into counters.
type Media struct {
	// Paths is never empty.
	Paths   []*Path
	Streams []*Stream
	// STUN counts messages by type, both directions together.
	STUN map[uint16]int
	// RTP is all streams together, by direction.
	RTP [2]Activity
	// Inferred is true when RTP is only deduced from the sizes and times of encrypted records.
	Inferred bool
	// RTCP counts reports by direction, and RTCPChecks their tags.
	RTCP       [2]Tally
	RTCPChecks [2]Checks
	// LoggedChecks are the client's own verdicts on the tags of each stream that it received, where its log has them.
	LoggedChecks []Checks
	// ReportsRead counts those that were decrypted.
	ReportsRead [2]int
	// RelayedRTCP and DirectRTCP are the parts of RTCP on the two kinds of path.
	RelayedRTCP, DirectRTCP [2]Tally
	// Announced holds each SSRC that an Allocate declared for the client's own audio or video.
	Announced []*Stream
	// Released is when the client first gave up a relay.
	Released Mark
	// Outages are the times when the relays, which had been answering, went silent.
	Outages []Outage
	// Lulls are the times with no packet of any kind. One ends before it begins where the clock went back.
	Lulls []Pause
	// Forwarded is true when a relay wrapped packets as it does in a group call.
	Forwarded bool
	// HasKey is true when the key log has a key for the call.
	HasKey bool

	call   *Call
	hop    []*decode.MediaKeys
	recent [2]*Stream
	reader *decode.PayloadReader
	// inferred is the media in undecrypted records, and silence the time since the last packet came in.
	inferred [2]Activity
	silence  Outage
	latest   Mark
}

// A Tally counts like packets.
type Tally struct {
	Count       int
	First, Last Mark
}

func (t *Tally) add(ev *decode.Event) {
	t.Last.Time, t.Last.At = ev.Time, ev.At
	if t.Count == 0 {
		t.First = t.Last
	}
	t.Count++
}

// An Activity is a Tally that remembers where it paused.
type Activity struct {
	Tally
	Pauses []Pause
	// Largest is the size of the largest packet.
	Largest int
	// Silent is true when the latest packet was marked as comfort noise.
	Silent bool
	// Silences counts the packets that were.
	Silences int
	// Trailing counts encrypted records after Last that were too sparse to be taken for speech.
	Trailing int
}

// A Pause is the time between two packets.
type Pause struct {
	From, To Mark
	// Silent is true when the packet before it was marked as comfort noise.
	Silent bool
	// Skipped counts the sequence numbers that the pause swallowed.
	Skipped int
}

func (a *Activity) add(ev *decode.Event, notable time.Duration, skipped int) {
	if a.Count > 0 && between(a.Last.Time, ev.Time) >= notable && len(a.Pauses) < maxPauses {
		a.Pauses = append(a.Pauses, Pause{a.Last, Mark{ev.Time, ev.At}, a.Silent, skipped})
	}
	a.Tally.add(ev)
	a.Largest = max(a.Largest, ev.Packet.Size)
	if a.Silent = ev.Kind == decode.RTP && ev.Packet.RTP.Silence; a.Silent {
		a.Silences++
	}
}

// between is to.Sub(from) for the packet path, without its costly test for overflow. That takes centuries.
func between(from, to time.Time) time.Duration {
	return time.Duration(to.Unix()-from.Unix())*time.Second + time.Duration(to.Nanosecond()-from.Nanosecond())
}

// Checks counts the verdicts on tags or integrity attributes.
type Checks struct {
	Good int
	Bad  Tally
	// Run counts the bad ones since the last good one.
	Run int
	// Mistake and Identity are the wrong derivation under which bad ones verify, if one does.
	Mistake  decode.Mistake
	Identity string
}

func (c *Checks) add(ev *decode.Event) {
	switch check := &ev.Packet.Check; check.Result {
	case decode.Good:
		c.Good++
		c.Run = 0
	case decode.Bad:
		c.Bad.add(ev)
		c.Run++
		if check.Mistake != "" {
			c.Mistake, c.Identity = check.Mistake, check.Identity
		}
	case decode.Unchecked:
	}
}

func (c *Call) slotFor(flow *decode.Flow) **Media {
	if flow.Logged {
		return &c.logged
	}
	return &c.wire
}

func (c *Call) mediaFor(flow *decode.Flow) *Media {
	slot := c.slotFor(flow)
	if *slot == nil {
		*slot = &Media{STUN: map[uint16]int{}, call: c}
	}
	return *slot
}

func (m *Media) stream(dir decode.Direction, ssrc uint32) *Stream {
	if s := m.recent[dir]; s != nil && s.SSRC == ssrc {
		return s
	}
	for _, s := range m.Streams {
		if s.SSRC == ssrc && s.Dir == dir {
			m.recent[dir] = s
			return s
		}
	}
	return nil
}

// stragglers recognises a few packets that reach a socket long after its call, and are no call of their own.
func (m *Media) stragglers() bool {
	const few = 10
	return m.RTP[decode.Sent].Count+m.RTP[decode.Received].Count < few && !slices.ContainsFunc(m.Paths, func(path *Path) bool {
		return path.Allocates.Count > 0 || path.Hello.Count > 0 || path.Flow.Logged
	})
}

// packet folds one packet into its call.
func (t *tracker) packet(ev *decode.Event) *Call {
	path := t.pathFor(ev)
	if path == nil {
		return nil
	}
	m := path.media
	c := m.call
	if ev.Time.After(c.last) {
		c.last = ev.Time
	}
	path.Packets[ev.Dir].add(ev)
	m.trackOutage(ev, path)
	m.trackLull(ev)
	if !c.watched && ev.Kind == decode.DTLS && ev.Packet.DTLS.Step == decode.ClientHello {
		t.meetSealed(path)
	}
	if c.watched {
		path.follow(ev)
	}
	switch ev.Kind {
	case decode.RTP:
		t.rtp(m, path, ev)
	case decode.RTCP:
		m.RTCP[ev.Dir].add(ev)
		if path.Flow.Relay {
			m.RelayedRTCP[ev.Dir].add(ev)
		} else {
			m.DirectRTCP[ev.Dir].add(ev)
		}
		m.readRTCP(ev, path, t.verifyRTCP(m, ev))
		m.RTCPChecks[ev.Dir].add(ev)
	case decode.STUN:
		m.STUN[ev.Packet.STUN.Type]++
		path.stun(ev)
	case decode.Health:
		path.keepalive(ev, true)
	case decode.DTLS:
		path.dtls(ev)
	case decode.Opaque:
		path.Unknown[ev.Dir]++
		path.Snapped = path.Snapped || !path.Flow.Logged && !ev.Packet.Whole() && ev.Packet.Size > 0
	}
	return c
}

func (t *tracker) rtp(m *Media, path *Path, ev *decode.Event) {
	header := &ev.Packet.RTP
	s := m.stream(ev.Dir, header.SSRC)
	if s == nil && len(m.Streams) < maxStreams {
		s = &Stream{SSRC: header.SSRC, Dir: ev.Dir, PayloadType: header.PayloadType, Path: path, Slot: -1}
		s.Reconstructed = ev.Dir == decode.Sent && path.Flow.Blind&decode.NoSentHeaders != 0 || path.Flow.Blind&decode.OnlyCounts != 0
		m.Streams = append(m.Streams, s)
		t.meet(m.call, s)
	}
	skipped := 0
	if s != nil {
		var index int64
		duplicates := s.Duplicates
		index, skipped = s.add(ev, path)
		if ev.Packet.Check.Result == decode.Unchecked && m.call.ID != "" {
			t.verifyRTP(m, s, ev, index)
		}
		s.Checks.add(ev)
		if s.Duplicates == duplicates {
			t.readRTP(m, s, ev, index)
			if s.Dir == decode.Sent && !path.Flow.Logged {
				s.Pace.add(ev)
			}
			if m.call.watched {
				s.enter(ev, index)
			}
		}
	} else {
		t.refuse(ev.At, "a call has more than 1,024 RTP streams; the rest of them are counted, but not listed")
	}
	m.RTP[ev.Dir].add(ev, notablePause, skipped)
	m.Forwarded = m.Forwarded || ev.Packet.Forwarding > 0
	path.RTP[ev.Dir].add(ev)
}

// settleMedia picks the better view of a call's packets, and names the owners of its streams.
func (c *Call) loggedChecks() (all []Checks) {
	for _, s := range cmp.Or(c.logged, c.wire).Streams {
		// Where a log has the headers, the tags were checked here, and not by the client.
		if s.Dir == decode.Received && s.Path.Flow.Blind&decode.NoSentHeaders != 0 {
			all = append(all, s.Checks)
		}
	}
	return all
}

func (t *tracker) settleMedia(c *Call) {
	c.Media = c.wire
	if c.wire == nil || c.logged != nil && len(c.wire.Streams) == 0 && len(c.wire.STUN) == 0 {
		c.Media = c.logged
	}
	m := c.Media
	if m == nil || len(m.Paths) == 0 {
		c.Media = nil
		return
	}
	m.LoggedChecks = c.loggedChecks()
	m.inferFromRecords()
	m.recordOutage(Mark{})
	m.HasKey = c.ID != "" && len(t.callKeys(c.ID)) > 0
	for _, path := range m.Paths {
		path.Token = c.checkToken(path)
	}
	for _, s := range m.Streams {
		t.identify(c, s)
	}
	for _, s := range m.Announced {
		t.identify(c, s)
	}
}
