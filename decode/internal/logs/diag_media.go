package logs

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	// maxSessions is how many media sessions are told apart at one time.
	maxSessions = 8
	// sessionTimeout ends a session in which nothing happens. A live one sends a keepalive every second.
	sessionTimeout = time.Minute
)

// A Group joins the files of one meowcaller diag folder, whose rows only make sense together.
// The zero value is ready to use. Its sources must be read from one goroutine, merged by time.
type Group struct {
	unfinished         int
	isDiag, hasStanzas bool
	// mediaFiles counts the files that have shown a row about media.
	mediaFiles int
	// lostRows is true once a row has been cut at a margin, as all that are as long will be.
	lostRows bool

	// callIDs maps the client's audio SSRC to its call, from rows that are read but perhaps not yet due.
	callIDs  recent[uint32, string]
	sessions []*session // the newest first
	rtpSize  int        // of the latest inbound RTP packet
}

// A session is one run of meowcaller's media loop.
type session struct {
	flow     *event.Flow
	started  [stepFirstPing + 1]bool
	active   time.Time
	ssrc     uint32
	allocate mediaRow
	// frames and keepalives count what has been sent.
	frames, keepalives int64
	peers              []uint32
}

func (g *Group) announce(row *mediaRow) {
	if row.callID != "" && row.step.startsSession() {
		g.callIDs.put(row.ssrc, row.callID, maxRemembered)
	}
}

// session returns the session of a row. Few rows name their call, so the rest go by their counter
// or their SSRC, and failing that to the newest session.
func (g *Group) session(row *mediaRow, now time.Time) *session {
	g.sessions = slices.DeleteFunc(g.sessions, func(m *session) bool { return now.Sub(m.active) > sessionTimeout })
	at := slices.IndexFunc(g.sessions, func(m *session) bool { return m.expects(row) })
	restarts := row.step.startsSession() || (row.step == stepRTPOut && row.counter == 0) || (row.step == stepKeepalive && row.counter == 1)
	if len(g.sessions) == 0 || (at < 0 && restarts) || (at > 0 && row.step.startsSession()) {
		flow := &event.Flow{Logged: true, Relay: true, Source: diag.name, Blind: event.NoSTUNDetail | event.NoSentHeaders}
		g.sessions = slices.Insert(g.sessions[:min(len(g.sessions), maxSessions-1)], 0, &session{flow: flow})
		at = 0
	}
	m := g.sessions[max(at, 0)]
	m.active = now
	return m
}

func (m *session) expects(row *mediaRow) bool {
	switch {
	case row.step.startsSession():
		return !m.started[row.step] && (row.ssrc == 0 || m.ssrc == 0 || row.ssrc == m.ssrc)
	case row.step == stepRTPOut:
		return row.counter == m.frames
	case row.step == stepKeepalive:
		return row.counter == m.keepalives+1
	}
	return slices.Contains(m.peers, row.ssrc)
}

// media emits the packets that a row stands for.
func (s *source) media(row *mediaRow, ev *event.Event) {
	g := s.opts.Group
	m := g.session(row, ev.Time)
	flow := m.flow
	if row.step.startsSession() {
		m.started[row.step], m.ssrc = true, cmp.Or(m.ssrc, row.ssrc)
		announced, _ := g.callIDs.get(m.ssrc)
		callID := cmp.Or(row.callID, announced)
		s.sink.InTurn(func() { flow.CallID = cmp.Or(flow.CallID, callID) })
	}
	// One stream alone shows one side of the traffic, so what it lacks proves nothing.
	if g.mediaFiles > 1 && !g.lostRows {
		s.sink.InTurn(func() { flow.Blind &^= event.NoFlow })
	} else {
		s.sink.InTurn(func() { flow.Blind |= event.NoFlow })
	}
	emit := func(kind event.Kind, dir event.Direction, packet event.Packet) {
		packet.Flow = flow
		*ev = event.Event{Kind: kind, Dir: dir, Time: ev.Time, At: ev.At, Packet: packet}
		s.packets++
		s.sink.Emit(ev)
	}
	switch row.step {
	case stepEndpoint:
		relay := row.relay
		s.sink.InTurn(func() { flow.Remote = relay })
	case stepAllocate:
		m.allocate = *row
		emit(event.STUN, event.Sent, stunPacket(event.Allocate, row))
	case stepKeepalive:
		m.keepalives = row.counter
		emit(event.STUN, event.Sent, stunPacket(event.Allocate, &m.allocate))
		fallthrough
	case stepFirstPing:
		row.size = pingSize
		emit(event.STUN, event.Sent, stunPacket(event.Ping, row))
	case stepBindingAnswer:
		emit(event.STUN, event.Sent, stunPacket(event.BindingSuccess, row))
	case stepPacketIn:
		emit(event.Opaque, event.Received, event.Packet{Size: row.size})
	case stepRTPSize:
		g.rtpSize = row.size
	case stepRTPIn:
		m.hear(row.ssrc)
		emit(event.RTP, event.Received, event.Packet{Size: cmp.Or(row.size, g.rtpSize), RTP: row.rtp, Check: row.check})
	case stepRTPOut:
		m.frames, row.rtp.SSRC = row.counter+1, m.ssrc
		emit(event.RTP, event.Sent, event.Packet{Size: row.size, RTP: row.rtp})
	case stepRTCPIn:
		emit(event.RTCP, event.Received, event.Packet{Size: row.size, RTCP: event.RTCPHeader{SSRC: row.ssrc}, Check: row.check})
	case stepRTCPOut:
		emit(event.RTCP, event.Sent, event.Packet{RTCP: event.RTCPHeader{Type: senderReport, SSRC: m.ssrc}})
	}
}

func (m *session) hear(ssrc uint32) {
	const maxPeers = 64
	if ssrc != 0 && len(m.peers) < maxPeers && !slices.Contains(m.peers, ssrc) {
		m.peers = append(m.peers, ssrc)
	}
}

func stunPacket(messageType uint16, row *mediaRow) event.Packet {
	return event.Packet{Size: row.size, STUN: event.STUNHeader{Type: messageType, Transaction: row.transaction, Announced: row.streams}}
}
