package samples_test

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

// A stage is a log or a pcapng with three healthy calls. Something large is planted in the middle of the second.
type stage struct {
	*synth.World
	client *synth.Client
	file   *bufio.Writer
	// keys are written before the next frame, unless they are late.
	keys     bytes.Buffer
	lateKeys bool
	ids      int
}

// writeStage returns the ids of the healthy calls.
func writeStage(t *testing.T, path string, isLog bool, plant func(*stage)) map[string]bool {
	t.Helper()
	file, err := os.Create(path)
	shareCheck(t, err)
	s, healthy := &stage{file: bufio.NewWriter(file)}, map[string]bool{}
	out := synth.Output{Log: s.file}
	if !isLog {
		s.block(0x0a0d0d0a, nil, 0x1a2b3c4d, 1, 1<<32-1, 1<<32-1)
		s.block(1, nil, 1, 0) // Ethernet
		out = synth.Output{Keys: &s.keys, Frame: func(f synth.Frame) { s.frame(f.Data) }}
	}
	synth.Run(1, out, func(w *synth.World) {
		s.World, s.client = w, w.NewClient(synth.WebSocket)
		s.client.Connect()
		for i := range 3 {
			call := s.answer(s.client)
			healthy[call.ID] = true
			if w.Wait(time.Second); i == 1 {
				w.Go(func() { plant(s) })
			}
			w.Wait(3 * time.Second)
			s.hangUp(call)
			s.client.Idle(5 * time.Minute)
		}
		s.client.Disconnect()
	})
	shareCheck(t, errors.Join(s.file.Flush(), file.Close()))
	return healthy
}

func (s *stage) connect() *synth.Client {
	client := s.NewClient(synth.RawTCP)
	client.Connect()
	return client
}

func (s *stage) ring(client *synth.Client) *synth.Call {
	call := client.Incoming(s.NewAccount())
	call.PeerOffers()
	s.Wait(40 * time.Millisecond)
	call.Preaccept()
	return call
}

// ringWith plays a missed call, one of whose stanzas has the content.
func (s *stage) ringWith(client *synth.Client, content ...synth.Node) {
	call := s.ring(client)
	call.Receive(call.Action("novelty", nil, content...))
	s.Wait(time.Second)
	call.PeerTerminates("")
}

func (s *stage) answer(client *synth.Client) *synth.Call {
	call := s.ring(client)
	call.Accept()
	s.Wait(50 * time.Millisecond)
	call.Join(call.Relays[0], synth.LinkOptions{Transport: synth.DataChannel})
	call.StartMedia()
	return call
}

func (s *stage) hangUp(call *synth.Call) {
	call.Terminate()
	call.StopMedia()
}

// goDirectAfter plays a call whose media moves to a new flow once the crowd has come.
func (s *stage) goDirectAfter(crowd func(*synth.Call)) {
	call := s.answer(s.client)
	crowd(call)
	s.Wait(time.Second)
	call.GoDirect()
	s.Wait(20 * time.Second)
	s.hangUp(call)
}

// joinCrowd plays a group call of so many accounts, in which only the last to be named stays and talks.
func (s *stage) joinCrowd(accounts int) {
	call := s.client.Incoming(s.NewAccount())
	call.PeerOffersGroup()
	call.Preaccept()
	s.Wait(time.Second)
	call.Accept()
	s.Wait(100 * time.Millisecond)
	for range accounts - 3 {
		call.Seat(synth.Away, s.NewAccount())
	}
	last := s.NewAccount()
	call.Seat(synth.Away, call.Peer)
	call.Seat(synth.Connected, s.client.Account, last)
	call.GroupUpdate(false)
	call.MemberRekeys(last)
	call.Join(call.Relays[0], synth.LinkOptions{Transport: synth.DataChannel})
	voice := call.SenderOf(last)
	voice.Start()
	call.Local.Start()
	s.Wait(6 * time.Second)
	voice.Stop()
	call.StopMedia()
	call.Leave()
}

// logged writes a line of whatsmeow's.
func (s *stage) logged(logger, format string, args ...any) {
	fmt.Fprintf(s.file, "%s [%s DEBUG] %s\n", s.Now().Format("15:04:05.000"), logger, fmt.Sprintf(format, args...))
}

// receives logs an action of the call with that number, and the client's ack.
func (s *stage) receives(client string, call int, action, content string) {
	s.ids++
	ids := fmt.Sprintf(`call-creator="2%d@lid" call-id="CA%030X"`, call, call)
	s.logged(client+"/Recv", `<call from="2%d@lid" id="S%d" t="%d"><%s %s>%s</%[4]s></call>`, call, s.ids, s.Now().Unix(), action, ids, content)
	s.logged(client+"/Send", `<ack class="call" id="S%d" to="2%d@lid"/>`, s.ids, call)
	if action == "offer" {
		s.logged(client+"/Send", `<receipt id="S%d" to="2%d@lid"><offer %s/></receipt>`, s.ids, call, ids)
	}
}

// logCall logs a missed call with a latency report for each content.
func (s *stage) logCall(client string, call int, contents ...string) {
	s.receives(client, call, "offer", offered)
	for _, content := range contents {
		s.receives(client, call, "relaylatency", content)
	}
	s.receives(client, call, "terminate", "")
}

func (s *stage) block(kind uint32, data []byte, head ...uint32) {
	data = append(data, make([]byte, -len(data)&3)...)
	size := uint32(12 + 4*len(head) + len(data))
	// The writer keeps its errors.
	_ = binary.Write(s.file, binary.LittleEndian, append([]uint32{kind, size}, head...))
	_, _ = s.file.Write(binary.LittleEndian.AppendUint32(data, size))
}

func (s *stage) frame(data []byte) {
	if n := s.keys.Len(); n > 0 && !s.lateKeys {
		s.block(10, s.keys.Next(n), 0x544c534b, uint32(n))
	}
	now := s.Now().UnixMicro()
	s.block(6, data, 0, uint32(now>>32), uint32(now), uint32(len(data)), uint32(len(data)))
}

// words lays numbers out as headers have them.
func words(values ...int) (data []byte) {
	for _, v := range values {
		data = binary.BigEndian.AppendUint32(data, uint32(v))
	}
	return data
}

// The first addresses of the planted hosts, and of what they talk to.
const firstHost, firstServer = 10 << 24, 198<<24 | 18<<16

func (s *stage) ip(from, to, protocol int, body []byte) {
	s.ids++
	s.frame(slices.Concat(make([]byte, 12), []byte{8, 0}, words(0x45<<24|20+len(body), s.ids<<16, 64<<24|protocol<<16, from, to), body))
}

func (s *stage) udp(host, relay int, sent bool, payload []byte) {
	from, to, ports := firstHost+host, firstServer+relay, 20000<<16|3478
	if !sent {
		from, to, ports = to, from, 3478<<16|20000
	}
	s.ip(from, to, 17, append(words(ports, (8+len(payload))<<16), payload...))
}

// allocate has a host ask a relay, with the host's number as its token, and the relay agree.
func (s *stage) allocate(host, relay int) {
	const cookie = 0x2112a442
	attributes := append(words(0x4000<<16|4, host, 0x16<<16|8, 1<<16|3478^cookie>>16, (firstServer+relay)^cookie, 8<<16|20), make([]byte, 20)...)
	s.udp(host, relay, true, append(words(3<<16|len(attributes), cookie, 1, host, relay), attributes...))
	s.udp(host, relay, false, words(0x103<<16, cookie, 1, host, relay))
}

// talk has so many hosts exchange a second of audio with the first relay.
func (s *stage) talk(hosts int) {
	for frame := range 16 {
		for i := range 2 * hosts {
			s.udp(i/2, 0, i%2 == 0, append(words(0x8078<<16|frame, frame*960, 1000+i), make([]byte, 40)...))
		}
		s.Wait(56 * time.Millisecond)
	}
}

// segment sends data from a host to WhatsApp's port, at an offset in its stream.
func (s *stage) segment(host, offset int, data []byte) {
	s.ip(firstHost+host, firstServer, 6, append(words(30000<<16|5222, 1+offset, 0, 0x5018<<16|1000, 0), data...))
}

// dial opens a connection as far as the client's Noise hello, and returns the length of that.
func (s *stage) dial(host int) int {
	s.ip(firstHost+host, firstServer, 6, words(30000<<16|5222, 0, 0, 0x5002<<16|1000, 0))
	hello := append([]byte("WA\x06\x03\x00\x00\x24\x12\x22\x0a\x20"), s.Bytes(32)...)
	s.segment(host, 0, hello)
	return len(hello)
}

// afterHole dials, and sends segments of a size behind one that is missing.
func (s *stage) afterHole(host, segments, size int) {
	start := s.dial(host) + size
	for i := range segments {
		s.segment(host, start+i*size, make([]byte, size))
	}
}
