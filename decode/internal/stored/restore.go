package stored

import (
	"errors"
	"fmt"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// blank stands for the bytes of a packet that was captured whole.
var blank [maxPacket]byte

func (s *source) declareConn(r *record) {
	if s.conns[r.Conn] == nil {
		s.conns[r.Conn] = new(event.Conn)
		s.open = append(s.open, s.conns[r.Conn])
	}
	conn, declared := s.conns[r.Conn], event.Conn{
		Source: r.Source, Logged: r.Logged, Local: r.Local, Remote: r.Remote,
		Layers: r.Layers, Blind: blindSet(r.Blind), Resolution: max(0, r.Resolution), Adrift: r.Adrift,
		Capture: s.inputs[r.Capture], Host: r.Host,
	}
	if r.Client != 0 {
		declared.Client = s.standIn("client", r.Client)
	}
	s.sink.InTurn(func() { *conn = declared })
}

func (s *source) declareFlow(r *record) {
	if s.flows[r.Flow] == nil {
		s.flows[r.Flow] = new(event.Flow)
	}
	flow, declared := s.flows[r.Flow], event.Flow{
		Source: r.Source, Logged: r.Logged, Local: r.Local, Remote: r.Remote, Blind: blindSet(r.Blind), CallID: r.CallID,
		Relay: r.Relay, Channel: r.Channel, Doubtful: r.Doubtful, Late: r.Late, Reliable: r.Reliable, Resent: r.Resent,
		Missed: r.Missed, Skipped: r.Skipped,
	}
	s.sink.InTurn(func() { *flow = declared })
}

// standIn is equal for equal numbers of one trace, and for nothing else.
func (s *source) standIn(what string, number int) string {
	return fmt.Sprint(what, " ", number, " of ", s.name, " ", s.part)
}

func (s *source) token(number int) []byte {
	if number == 0 {
		return nil
	}
	return []byte(s.standIn("token", number))
}

// restore fills s.event. Its place is the one in the original input.
func (s *source) restore(kind event.Kind, r *record) (err error) {
	ev := &s.event
	*ev = event.Event{Kind: kind, Time: r.Time, At: event.Location{Input: s.inputs[r.Input], Frame: max(0, r.Frame), Line: max(0, r.Line)}}
	if ev.At.Input == "" {
		ev.At = event.Location{Input: s.name, Line: s.line}
	}
	switch {
	case kind == event.Tick:
		return nil
	case kind == event.Omitted:
		ev.Omission = &event.Omission{Packets: r.OtherPackets, CallIDs: r.OtherCallIDs, KeysDiffer: r.KeysDiffer}
		return nil
	case r.Dir == event.Received.String():
		ev.Dir = event.Received
	case r.Dir != event.Sent.String() && kind != event.Closed:
		return errors.New("it has no direction")
	}
	if kind.IsPacket() {
		return s.restorePacket(r)
	}
	switch ev.Conn, ev.Reason, ev.Tag = s.conns[r.Conn], r.Text, r.Tag; {
	case ev.Conn == nil:
		return errors.New("its connection is not declared")
	case kind == event.Stanza && r.Node == nil:
		return errors.New("it has no stanza")
	case kind == event.Stanza:
		ev.Node, err = s.node(r.Node, 1)
	}
	return err
}

func (s *source) node(kept *Node, depth int) (*event.Node, error) {
	if depth > maxDepth {
		return nil, fmt.Errorf("its stanza is more than %d levels deep", maxDepth)
	}
	n := &event.Node{Tag: kept.Tag, Data: kept.Data, Size: max(event.SizeUnknown, kept.Size), Cut: kept.Cut, Implied: kept.Implied}
	switch {
	case kept.Token != 0:
		n.Data = s.token(kept.Token)
	case kept.MLow != nil:
		n.Data = fmt.Appendf(nil, `{"encode":{"use_mlow_codec_v1":"%t"}}`, *kept.MLow)
	}
	for _, attr := range kept.Attrs {
		n.Attrs = append(n.Attrs, event.Attr{Name: attr[0], Value: attr[1]})
	}
	for i := range kept.Children {
		child, err := s.node(&kept.Children[i], depth+1)
		if err != nil {
			return nil, err
		}
		n.Children = append(n.Children, child)
	}
	return n, nil
}

func (s *source) restorePacket(r *record) error {
	p := &s.event.Packet
	if p.Flow = s.flows[r.Flow]; p.Flow == nil {
		return errors.New("its flow is not declared")
	}
	p.Size, p.Forwarding = max(0, r.Size), r.Forwarding
	result, _ := named(resultNames, r.Check)
	p.Check = event.Check{Result: result, Mistake: r.Mistake, Identity: r.Identity}
	p.Content = r.Content.restore()
	switch s.event.Kind {
	case event.RTP:
		p.RTP = event.RTPHeader{
			SSRC: r.SSRC, Timestamp: r.Timestamp, Sequence: r.Sequence, PayloadType: r.PayloadType,
			Marker: r.Marker, Silence: r.Silence, NoSequence: r.NoSequence,
		}
	case event.RTCP:
		p.RTCP = event.RTCPHeader{Type: r.PayloadType, SSRC: r.SSRC}
	case event.DTLS:
		var known bool
		if p.DTLS.Step, known = named(stepNames, r.Step); !known {
			p.DTLS.Step = event.Handshake
		}
	case event.STUN:
		p.STUN = event.STUNHeader{Type: r.Message, Attrs: r.Attributes, Token: s.token(r.Token), ErrorCode: r.ErrorCode, ErrorText: r.ErrorText}
		copy(p.STUN.Transaction[:], r.Transaction)
		for _, a := range r.Announced {
			p.STUN.Announced = append(p.STUN.Announced, event.Announcement(a))
		}
	default:
	}
	// Media never gets bytes, as its tags would be verified against them.
	if r.Whole && s.event.Kind != event.RTP && s.event.Kind != event.RTCP {
		p.Data = blank[:min(p.Size, maxPacket)]
	}
	return nil
}
