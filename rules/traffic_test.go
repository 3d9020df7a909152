package rules_test

import (
	"bytes"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
)

// A traffic is the packets beside a script, in any order. Times are the script's seconds.
type traffic []decode.Event

func relayFlow(remote string, flow decode.Flow) *decode.Flow {
	flow.Source, flow.Relay = "capture", true
	flow.Local, flow.Remote = netip.MustParseAddrPort("192.0.2.1:5000"), netip.MustParseAddrPort(remote)
	return &flow
}

// firstRelay is the address in $RELAY. Packets go there unless they are put on another flow.
const firstRelay = "198.51.100.10:3478"

var (
	mainFlow   = relayFlow(firstRelay, decode.Flow{})
	spareFlow  = relayFlow("198.51.100.11:3478", decode.Flow{})
	directFlow = &decode.Flow{Source: "capture", Local: mainFlow.Local, Remote: netip.MustParseAddrPort("203.0.113.9:6000")}

	ownSSRC, peerSSRC = decode.SSRC("CA11", "100:4@lid", 0), decode.SSRC("CA11", "200:0@lid", 0)
)

// repeated gives an event at each step of time, from one moment up to another.
func repeated(step, from, to float64, ev decode.Event) (all traffic) {
	ev.Packet.Flow, ev.Packet.Size, ev.Packet.Data = mainFlow, 100, make([]byte, 100)
	for at := from; at < to+0.0005; at += step {
		ev.Time = time.Unix(epoch, 0).Add(time.Duration(math.Round(1000*at)) * time.Millisecond)
		all = append(all, ev)
	}
	return all
}

func once(ev decode.Event, times ...float64) (all traffic) {
	for _, at := range times {
		all = append(all, repeated(1, at, at, ev)...)
	}
	return all
}

func stunMessage(dir decode.Direction, message uint16) decode.Event {
	return decode.Event{Kind: decode.STUN, Dir: dir, Packet: decode.Packet{STUN: decode.STUNHeader{Type: message}}}
}

func dtlsRecord(dir decode.Direction, step decode.DTLSStep) decode.Event {
	return decode.Event{Kind: decode.DTLS, Dir: dir, Packet: decode.Packet{DTLS: decode.DTLSRecord{Step: step}}}
}

func rtp(dir decode.Direction, ssrc uint32, payloadType uint8, from, to float64) traffic {
	return repeated(0.05, from, to, decode.Event{Kind: decode.RTP, Dir: dir, Packet: decode.Packet{RTP: decode.RTPHeader{SSRC: ssrc, PayloadType: payloadType}}})
}

func says(from, to float64) traffic  { return rtp(decode.Sent, ownSSRC, 120, from, to) }
func hears(from, to float64) traffic { return rtp(decode.Received, peerSSRC, 120, from, to) }

func reports(dir decode.Direction, times ...float64) traffic {
	return once(decode.Event{Kind: decode.RTCP, Dir: dir}, times...)
}

// asks gives a ping each second, and pings the same with the relay's replies.
func asks(from, to float64) traffic {
	return repeated(1, from, to, stunMessage(decode.Sent, decode.Ping))
}

func pings(from, to float64) traffic {
	return asks(from, to).and(repeated(1, from, to, stunMessage(decode.Received, decode.Pong)))
}

// allocates gives Allocates that announce the client's own SSRC.
func allocates(times ...float64) traffic {
	ev := stunMessage(decode.Sent, decode.Allocate)
	ev.Packet.STUN.Token = []byte("token")
	return once(ev, times...).announcing(ownSSRC)
}

func granted(at float64) traffic {
	return once(stunMessage(decode.Received, decode.AllocateSuccess), at)
}

func refused(at float64) traffic {
	return once(stunMessage(decode.Received, decode.AllocateError), at).each(func(p *decode.Packet) { p.STUN.ErrorCode = 401 })
}

// captured bounds the capture, which otherwise runs from 0 to 30 s.
func captured(from, to float64) traffic { return once(decode.Event{Kind: decode.Tick}, from, to) }

func (tr traffic) and(more ...traffic) traffic { return slices.Concat(tr, slices.Concat(more...)) }

func (tr traffic) each(edit func(*decode.Packet)) traffic {
	tr = slices.Clone(tr)
	for i := range tr {
		edit(&tr[i].Packet)
	}
	return tr
}

func (tr traffic) on(flow *decode.Flow) traffic {
	return tr.each(func(p *decode.Packet) { p.Flow = flow })
}

func (tr traffic) announcing(ssrcs ...uint32) traffic {
	return tr.each(func(p *decode.Packet) {
		p.STUN.Announced = nil
		for stream, ssrc := range ssrcs {
			p.STUN.Announced = append(p.STUN.Announced, decode.Announcement{Stream: stream, SSRC: ssrc})
		}
	})
}

func (tr traffic) good() traffic {
	return tr.each(func(p *decode.Packet) { p.Check.Result = decode.Good })
}

// bad has the packets fail their check, by a known mistake or none.
func (tr traffic) bad(mistake decode.Mistake) traffic {
	return tr.each(func(p *decode.Packet) {
		p.Check = decode.Check{Result: decode.Bad, Mistake: mistake, Identity: "200:0@lid"}
	})
}

func (tr traffic) silent() traffic { return tr.each(func(p *decode.Packet) { p.RTP.Silence = true }) }

// lost packets use up their sequence numbers, and never reach the capture.
func (tr traffic) lost() traffic { return tr.each(func(p *decode.Packet) { p.Size = 0 }) }

// numbered gives packets the sequence numbers of others. The rest are numbered in order, from 1.
func (tr traffic) numbered(sequence uint16) traffic {
	return tr.each(func(p *decode.Packet) { p.RTP.Sequence = sequence })
}

func (tr traffic) stored(t *testing.T) []byte {
	t.Helper()
	if !slices.ContainsFunc(tr, func(ev decode.Event) bool { return ev.Kind == decode.Tick }) {
		tr = tr.and(captured(0, 30))
	}
	var stored bytes.Buffer
	w := decode.NewTraceWriter(&stored, nil, nil, nil)
	sequences, second := map[uint32]uint16{}, int64(0)
	for i, ev := range slices.SortedStableFunc(slices.Values(tr), func(a, b decode.Event) int { return a.Time.Compare(b.Time) }) {
		if ev.At = (decode.Location{Input: "capture", Frame: i + 1}); ev.Time.Unix() != second {
			second = ev.Time.Unix()
			w.Write(&decode.Event{Kind: decode.Tick, Time: ev.Time, At: ev.At})
		}
		if header := &ev.Packet.RTP; ev.Kind == decode.RTP && header.Sequence == 0 {
			sequences[header.SSRC]++
			header.Sequence, header.Timestamp = sequences[header.SSRC], uint32(16*ev.Time.UnixMilli())
		}
		if ev.Packet.Size > 0 {
			w.Write(&ev)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return stored.Bytes()
}

// judge analyzes a script, if there is one, and the packets, if there are any, as one trace.
func judge(t *testing.T, s script, packets traffic) *rules.Analysis {
	t.Helper()
	folder := t.TempDir()
	var paths []string
	add := func(name string, content []byte) {
		paths = append(paths, filepath.Join(folder, name))
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if s != "" {
		add("client.log", []byte(s.log()))
	}
	if packets != nil {
		add("packets.jsonl", packets.stored(t))
	}
	analysis, err := rules.Analyze(t.Context(), paths, rules.AnalyzeOptions{Input: decode.Options{LogZone: time.UTC}})
	if err != nil && len(analysis.Outside) == 0 {
		t.Fatal(err)
	}
	return analysis
}
