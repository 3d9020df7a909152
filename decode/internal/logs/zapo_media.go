package logs

import (
	"bytes"
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/literal"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// The messages in which zapo counts a call's packets, at level debug. It reports every 500th that it
// sends, every 100th that it receives, the first five that it cannot open, and all totals at the end.
const (
	zapoMediaStart = "call media initialized"
	zapoConnected  = "relay connected, call active"
	zapoSentCount  = "audio sent"
	zapoRecvCount  = "audio recv stats"
	zapoRecvError  = "srtp recv error"
	zapoTotals     = "call stats"
)

var zapoCounters = []string{zapoMediaStart, zapoConnected, zapoSentCount, zapoRecvCount, zapoRecvError, zapoTotals}

const (
	// longestPause is the most that healthy audio leaves between two packets, with a margin. Packets
	// that are too few to fill a stretch at that pace prove a stall.
	longestPause = time.Second
	// A log may count freePackets, and packetsPerLine more for each line. zapo reports at least that often.
	freePackets    = 1 << 20
	packetsPerLine = 500
)

// readZapoCountersJSON reads a counter from pino's JSON.
func readZapoCountersJSON(s *source, l *line, fields jsonscan.Members) bool {
	message := fields.Get("msg").Raw()
	for _, name := range zapoCounters {
		if string(message) == name {
			s.zapoCounter(record{line: l.Number, stamp: l.timeIn(fields)}, name, l.Text[bytes.IndexByte(l.Text, '{'):])
			return true
		}
	}
	return false
}

// readZapoCounters reads a counter from the console or from pino-pretty, whose fields follow on the
// same line or on indented ones.
func readZapoCounters(s *source, l *line) bool {
	words, fields, _ := bytes.Cut(l.head, []byte(" {"))
	for _, name := range zapoCounters {
		before, found := bytes.CutSuffix(words, []byte(name))
		if !found || len(before) > 0 && !hasSuffix(before, ": ") && !hasSuffix(before, "] ") {
			continue
		}
		p := &counterRecord{record: record{line: l.Number, stamp: stamp.InHead(before)}, name: name, origin: bytes.Clone(l.Origin), text: append([]byte("{"), fields...)}
		if s.open(l, p); hasSuffix(fields, "}") {
			s.closePartial(l.Origin)
		}
		return true
	}
	return false
}

type counterRecord struct {
	record
	name         string
	origin, text []byte
}

func (p *counterRecord) add(s *source, l *line) verdict {
	if indentOf(l.Text) == 0 && string(l.Text) != "}" {
		s.closePartial(p.origin)
		return foreign
	}
	p.text = append(append(p.text, '\n'), l.Text...)
	return takenUntil(string(l.Text) == "}")
}

func (p *counterRecord) close(s *source) { s.zapoCounter(p.record, p.name, append(p.text, '\n', '}')) }

func (s *source) zapoCounter(r record, name string, text []byte) {
	fields, _ := literal.Parse(text)
	callID := fields.Get("callid").String()
	if callID == "" {
		return
	}
	s.suspected = zapo
	c, known := s.counted.get(callID)
	if !known || name == zapoMediaStart && c.ended {
		c = &countedCall{flow: &event.Flow{
			Logged: true, Relay: true, Source: zapo.name, CallID: callID,
			Blind: event.NoSTUNDetail | event.NoSentHeaders | event.NoFlow | event.OnlyCounts,
		}}
		s.counted.put(callID, c, maxRemembered)
	}
	s.push(&entry{record: r, emit: func(ev *event.Event) { c.update(s, name, fields, ev) }})
}

// A countedCall turns the counts of one call into packets, spread over the time between two reports.
type countedCall struct {
	flow *event.Flow
	ssrc [2]uint32
	// good counts the packets so far by direction, and since is when each count was taken.
	good  [2]int64
	since [2]time.Time
	// failed counts packets that zapo could not open. Copies from a second relay are among them.
	failed      int64
	otherErrors bool
	ended       bool
	// unbelievable is true once a count was too large to be one.
	unbelievable bool
}

func (c *countedCall) update(s *source, name string, fields *literal.Value, ev *event.Event) {
	number := func(key string) int64 {
		n, _ := strconv.ParseInt(fields.Get(key).String(), 0, 64)
		return n
	}
	at := *ev
	switch name {
	case zapoMediaStart:
		c.ssrc = [2]uint32{event.Sent: uint32(number("selfssrc")), event.Received: uint32(number("peerssrc"))}
	case zapoConnected:
		c.since = [2]time.Time{cmp.Or(c.since[0], at.Time), cmp.Or(c.since[1], at.Time)}
	case zapoSentCount:
		c.since[event.Received] = cmp.Or(c.since[event.Received], at.Time)
		c.reach(s, at, event.Sent, number("sendcount"))
	case zapoRecvCount:
		c.reach(s, at, event.Received, number("recvcount"))
	case zapoRecvError:
		if !strings.Contains(fields.Get("message").String(), "auth") {
			c.otherErrors = true
			return
		}
		c.ssrc[event.Received] = cmp.Or(uint32(number("ssrc")), c.ssrc[event.Received])
		c.failed++
		c.emit(s, at, at.Time, event.Received, event.Bad, 1)
	case zapoTotals:
		if c.ended || fields.Get("sent").String() == "" || fields.Get("recvok").String() == "" {
			return
		}
		// Where no packet was ever opened, none can have failed for being a copy.
		if failed := number("srtperrors") - c.failed; number("recvok") == 0 && failed > 0 {
			result := event.Bad
			if c.otherErrors {
				result = event.Unchecked
			}
			c.emit(s, at, c.since[event.Received], event.Received, result, failed)
		}
		c.reach(s, at, event.Sent, number("sent"))
		c.reach(s, at, event.Received, number("recvok"))
		if c.ended = true; !c.unbelievable {
			s.sink.InTurn(func() { c.flow.Blind &^= event.NoFlow })
		}
	}
}

// reach emits the packets that bring one direction up to a count.
func (c *countedCall) reach(s *source, at event.Event, dir event.Direction, count int64) {
	if count <= c.good[dir] {
		return
	}
	result := event.Unchecked
	if dir == event.Received {
		result = event.Good
	}
	c.emit(s, at, c.since[dir], dir, result, count-c.good[dir])
	c.good[dir], c.since[dir] = count, at.Time
}

func (c *countedCall) emit(s *source, at event.Event, from time.Time, dir event.Direction, result event.Result, n int64) {
	span := max(at.Time.Sub(cmp.Or(from, at.Time)), 0)
	if n > int64(freePackets+packetsPerLine*at.At.Line-s.packets) {
		if c.unbelievable = true; s.damaged < maxDamageNotes {
			s.note(event.Damage, at.At.Line, "it counts more packets than a log of this length can have seen; they are left out")
		}
		s.damaged++
		return
	}
	pace := min(span/time.Duration(n), longestPause)
	for i := range n {
		s.event = event.Event{Kind: event.RTP, Dir: dir, Time: at.Time.Add(time.Duration(i+1)*pace - span), At: at.At, Packet: event.Packet{
			Flow: c.flow, Check: event.Check{Result: result},
			RTP: event.RTPHeader{SSRC: c.ssrc[dir], PayloadType: audioPayload, NoSequence: true},
		}}
		s.packets++
		s.sink.Emit(&s.event)
	}
}
