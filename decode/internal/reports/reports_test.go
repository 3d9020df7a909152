package reports

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// compound has pion write packets, and sets the video bit in each.
func compound(t testing.TB, packets ...rtcp.Packet) (all []byte) {
	t.Helper()
	for _, packet := range packets {
		data, err := packet.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		data[0] |= 0x10
		all = append(all, data...)
	}
	return all
}

func usual(t testing.TB) []byte {
	t.Helper()
	return compound(t,
		&rtcp.SenderReport{SSRC: 1, NTPTime: 0x1111_2222_3333_4444, ProfileExtensions: make([]byte, 24), Reports: []rtcp.ReceptionReport{
			{SSRC: 2, TotalLost: 0xfffffe, LastSequenceNumber: 70000, Jitter: 48, LastSenderReport: 9, Delay: 1 << 15},
		}},
		rtcp.NewCNAMESourceDescription(1, "a"),
		&rtcp.TransportLayerNack{MediaSSRC: 3, Nacks: []rtcp.NackPair{{PacketID: 1}}},
		&rtcp.PictureLossIndication{MediaSSRC: 4},
		&rtcp.FullIntraRequest{FIR: []rtcp.FIREntry{{SSRC: 5}, {SSRC: 6}}})
}

func TestRead(t *testing.T) {
	var got event.Content
	Read(usual(t), &got)
	want := event.Content{
		SenderTime: 0x2222_3333, KeyFrameRequests: []uint32{4, 5, 6},
		Blocks: []event.ReportBlock{{SSRC: 2, Lost: -2, Highest: 70000, Jitter: 48, Echo: 9, Delay: time.Second / 2}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestPrivateBytesFollowEachBlock(t *testing.T) {
	for _, private := range []int{0, 8, 24} {
		packet := []byte{0x82, 201, 0, byte(1 + (48+2*private)/4), 0, 0, 0, 1}
		for ssrc := range uint32(2) {
			block, _ := rtcp.ReceptionReport{SSRC: 7 + ssrc}.Marshal()
			packet = slices.Concat(packet, block, make([]byte, private))
		}
		var got event.Content
		if Read(packet, &got); !slices.Equal(got.Blocks, []event.ReportBlock{{SSRC: 7}, {SSRC: 8}}) {
			t.Errorf("%d private bytes: %+v", private, got.Blocks)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(usual(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		var got event.Content
		if Read(data, &got); blockSize*len(got.Blocks)+firRowSize*len(got.KeyFrameRequests) > len(data) {
			t.Errorf("%+v from %d bytes", got, len(data))
		}
	})
}
