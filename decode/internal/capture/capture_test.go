package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
	"github.com/pion/rtp"
	"github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
)

const pcapHeaderSize = 24

// A tally is a sink that counts packets.
type tally struct {
	event.AtOnce

	stun, streams map[string]int
	flows         map[*event.Flow]bool
	notes         []event.Note
	inputs        []event.Input
	err           error
}

func (t *tally) Note(note event.Note) { t.notes = append(t.notes, note) }

func (t *tally) Emit(ev *event.Event) {
	if ev.Kind.IsPacket() {
		t.flows[ev.Packet.Flow] = true
	}
	switch ev.Kind {
	case event.STUN:
		t.stun[fmt.Sprintf("0x%04x", ev.Packet.STUN.Type)]++
	case event.RTP:
		t.streams[fmt.Sprint(ev.Dir, " ", ev.Packet.RTP.SSRC)]++
	}
}

// decodeAll reads files one after the other, as one trace.
func decodeAll(t *testing.T, keys *keylog.Log, files ...[]byte) *tally {
	t.Helper()
	got := &tally{stun: map[string]int{}, streams: map[string]int{}, flows: map[*event.Flow]bool{}}
	decoder := NewDecoder(keys, got)
	var sources []event.Source
	for _, file := range files {
		source, err := decoder.Open("test", bytes.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		sources = append(sources, source)
	}
	for _, source := range sources {
		if err := drain(source); !errors.Is(err, io.EOF) {
			got.err = err
		}
		got.inputs = append(got.inputs, source.Describe())
	}
	return got
}

func drain(source event.Source) error {
	defer source.Finish()
	for {
		if _, err := source.Next(); err != nil {
			return err
		}
		source.Decode()
	}
}

// writePcap returns a capture of datagrams from a client to a relay.
func writePcap(tb testing.TB, linkType layers.LinkType, snapLength int, payloads ...[]byte) []byte {
	tb.Helper()
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	err := writer.WriteFileHeader(uint32(snapLength), linkType)
	for _, payload := range payloads {
		frame := gopacket.NewSerializeBuffer()
		err = errors.Join(err, gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true},
			&layers.IPv4{Version: 4, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{192, 0, 2, 1}},
			&layers.UDP{SrcPort: 50000, DstPort: 3478}, gopacket.Payload(payload)))
		info := gopacket.CaptureInfo{Timestamp: time.Unix(1e9, 0), Length: len(frame.Bytes())}
		info.CaptureLength = min(info.Length, snapLength)
		err = errors.Join(err, writer.WritePacket(info, frame.Bytes()[:info.CaptureLength]))
	}
	if err != nil {
		tb.Fatal(err)
	}
	return file.Bytes()
}

func allocate() []byte {
	return stun.MustBuild(stun.NewType(stun.MethodAllocate, stun.ClassRequest), stun.RawAttribute{Type: 0x4000, Value: make([]byte, 150)}).Raw
}

func audio(sequence int) []byte {
	payload := make([]byte, 100)
	_, _ = rand.NewChaCha8([32]byte{byte(sequence), byte(sequence >> 8)}).Read(payload)
	packet, _ := rtp.Packet{Header: rtp.Header{Version: 2, PayloadType: 120, SSRC: 7, SequenceNumber: uint16(sequence)}, Payload: payload}.Marshal()
	return packet
}

func stream(n int) (packets [][]byte) {
	for i := range n {
		packets = append(packets, audio(i))
	}
	return packets
}

func TestRotatedCaptureIsOneTrace(t *testing.T) {
	got := decodeAll(t, keylog.New(), writePcap(t, layers.LinkTypeRaw, 1500, allocate()), writePcap(t, layers.LinkTypeRaw, 1500, audio(1)))
	if len(got.flows) != 1 || got.streams["sent 7"] != 1 {
		t.Errorf("%d flows, streams %v", len(got.flows), got.streams)
	}
}

func TestDescribeWithoutACall(t *testing.T) {
	got := decodeAll(t, keylog.New(), writePcap(t, layers.LinkTypeRaw, 1500, audio(1), audio(2))).inputs[0]
	want := event.Input{Kind: "capture", Format: "pcap", Frames: 2, Holds: []string{"2 UDP datagrams, none of a WhatsApp call"}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestSnapLengthKeepsHeaders(t *testing.T) {
	got := decodeAll(t, keylog.New(), writePcap(t, layers.LinkTypeRaw, 68, allocate(), audio(1), audio(2)))
	if got.stun["0x0003"] != 1 || got.streams["sent 7"] != 2 {
		t.Errorf("STUN %v, streams %v", got.stun, got.streams)
	}
	if len(got.notes) != 1 || got.notes[0].Kind != event.Advice || !strings.Contains(got.notes[0].Text, "snap length") {
		t.Errorf("notes %v", got.notes)
	}
}

func TestUnknownLinkTypeGetsOneNote(t *testing.T) {
	got := decodeAll(t, keylog.New(), writePcap(t, layers.LinkTypeFDDI, 1500, allocate(), audio(1)))
	if len(got.notes) != 1 || !strings.Contains(got.notes[0].Text, "link type 10 ") {
		t.Errorf("notes %v", got.notes)
	}
}

func TestEncryptedTunnelIsNamedWhenItMayHideTheCall(t *testing.T) {
	var tunnel [][]byte
	for i := range minEncrypted {
		tunnel = append(tunnel, append([]byte{4, 0, 0, 0}, audio(i)...))
	}
	got := decodeAll(t, keylog.New(), writePcap(t, layers.LinkTypeRaw, 1500, tunnel...))
	if len(got.notes) != 1 || !strings.Contains(got.notes[0].Text, "WireGuard") || !slices.Equal(got.inputs[0].Holds, []string{"10 encrypted WireGuard packets"}) {
		t.Errorf("notes %v, holds %q", got.notes, got.inputs[0].Holds)
	}
	for name, payloads := range map[string][][]byte{"idle": tunnel[1:], "beside a call": append(tunnel, allocate())} {
		if got := decodeAll(t, keylog.New(), writePcap(t, layers.LinkTypeRaw, 1500, payloads...)); len(got.notes) > 0 {
			t.Errorf("%s: notes %v", name, got.notes)
		}
	}
}

type discard struct{ event.AtOnce }

func (discard) Emit(*event.Event) {}
func (discard) Note(event.Note)   {}

// A loop reads the same bytes for ever.
type loop struct {
	data []byte
	at   int
}

func (l *loop) Read(buffer []byte) (int, error) {
	n := copy(buffer, l.data[l.at:])
	l.at = (l.at + n) % len(l.data)
	return n, nil
}

// repeated returns a function that decodes the next frame of a pcap file that starts over at its end.
func repeated(tb testing.TB, file []byte) func() {
	endless := io.MultiReader(bytes.NewReader(file), &loop{data: file[pcapHeaderSize:]})
	source, err := NewDecoder(keylog.New(), discard{}).Open("test", endless)
	if err != nil {
		tb.Fatal(err)
	}
	return func() {
		if _, err := source.Next(); err != nil {
			tb.Fatal(err)
		}
		source.Decode()
	}
}

func TestPacketsDoNotAllocate(t *testing.T) {
	step := repeated(t, writePcap(t, layers.LinkTypeRaw, 1500, append(stream(6000), allocate(), []byte("health"))...))
	if allocs := testing.AllocsPerRun(1, func() {
		for range 13000 { // the warm-up run takes the buffers to their full size
			step()
		}
	}); allocs > 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func benchmarkRepeated(b *testing.B, file []byte) {
	step := repeated(b, file)
	b.ReportAllocs()
	for b.Loop() {
		step()
	}
}

func BenchmarkAudio(b *testing.B) {
	benchmarkRepeated(b, writePcap(b, layers.LinkTypeRaw, 1500, append(stream(6000), allocate())...))
}

func BenchmarkOtherUDP(b *testing.B) {
	benchmarkRepeated(b, writePcap(b, layers.LinkTypeRaw, 1500, stream(6000)...))
}
