package offload

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/stun/v2"
)

var noise = rand.NewChaCha8([32]byte{})

// filled returns a header and ciphertext, size bytes in all.
func filled(size int, header ...byte) []byte {
	packet := make([]byte, size)
	_, _ = noise.Read(packet)
	copy(packet, header)
	return packet
}

func media(ssrc uint32, size int) []byte {
	header, _ := rtp.Header{Version: 2, PayloadType: 120, SSRC: ssrc}.Marshal()
	return filled(size, header...)
}

func withExtension(ssrc uint32, size int) []byte {
	header, _ := rtp.Header{Version: 2, PayloadType: 97, SSRC: ssrc}.Marshal()
	header[0] |= 0x10
	return filled(size, append(header, 0xde, 0xbe, 0, 0)...)
}

func record(size int) []byte {
	return filled(size, 23, 0xfe, 0xfd, 0, 1, 0, 0, 0, 0, 0, 9, 0, byte(size-13))
}

func TestSegmentSize(t *testing.T) {
	ping := stun.MustBuild(stun.BindingRequest).Raw
	report := func(size int) []byte { return filled(size, 0x81, 200, 0, 6, 0, 0, 0, 7) }
	forwarded := func(size int) []byte { return append([]byte{9, 2, 7: 0}, media(7, size-8)...) }
	check := stun.MustBuild(stun.BindingRequest, stun.Username(make([]byte, 36))).Raw
	compound, _ := rtcp.Marshal([]rtcp.Packet{&rtcp.SenderReport{SSRC: 7}, &rtcp.PictureLossIndication{SenderSSRC: 7}})
	for name, test := range map[string]struct {
		datagrams [][]byte
		want      int
	}{
		"two alike":                    {[][]byte{media(7, 100), media(7, 100)}, 100},
		"a shorter last":               {[][]byte{media(7, 1100), media(7, 1100), media(7, 1100), media(7, 31)}, 1100},
		"a known stream":               {[][]byte{media(7, 100), media(8, 60)}, 100},
		"a new stream, by extension":   {[][]byte{media(7, 100), withExtension(9, 60)}, 100},
		"a new stream, between others": {[][]byte{media(7, 100), media(9, 100), media(7, 100), media(7, 100)}, 100},
		"RTCP last":                    {[][]byte{media(7, 100), report(60)}, 100},
		"RTCP first":                   {[][]byte{report(100), media(7, 60)}, 100},
		"STUN last":                    {[][]byte{media(7, 100), ping}, 100},
		"STUN alone":                   {[][]byte{ping, ping, ping}, 20},
		"STUN, then DTLS":              {[][]byte{check, record(60)}, 60},
		"DTLS, then STUN":              {[][]byte{record(60), record(60), ping}, 120},
		"DTLS alone":                   {[][]byte{record(60), record(60)}, 0},
		"forwarded in a group":         {[][]byte{forwarded(100), forwarded(100)}, 100},
		"one large packet":             {[][]byte{media(7, 9000)}, 0},
		"one forwarded packet":         {[][]byte{forwarded(21)}, 0},
		"a ping with zeros behind it":  {[][]byte{ping, make([]byte, 28)}, 0},
		"compound RTCP":                {[][]byte{compound}, 0},
		"another protocol":             {[][]byte{filled(100, 0x40), media(7, 100)}, 0},
	} {
		var s Splitter
		s.SegmentSize(media(8, 50), 0)
		if got, even := s.SegmentSize(slices.Concat(test.datagrams...), 0); got != test.want || !even {
			t.Errorf("%s: got %d, want %d", name, got, test.want)
		}
	}
}

func TestUnevenSizes(t *testing.T) {
	if size, even := new(Splitter).SegmentSize(slices.Concat(media(7, 100), media(7, 133), media(7, 100)), 0); size != 100 || even {
		t.Errorf("got %d, %t", size, even)
	}
}

func TestCiphertextIsNotSplit(t *testing.T) {
	var s Splitter
	for i := range 20000 {
		if size, _ := s.SegmentSize(media(uint32(i%9), 1200), 0); size != 0 {
			t.Fatalf("packet %d is split at %d", i, size)
		}
	}
}

func TestAnOversizedDatagramRenewsTheSearch(t *testing.T) {
	s := Splitter{searched: trialDatagrams + 1}
	small, large := slices.Concat(media(7, 100), media(7, 100)), slices.Concat(media(7, 1000), media(7, 1000))
	var got []int
	for _, data := range [][]byte{small, large, small} {
		size, _ := s.SegmentSize(data, 0)
		got = append(got, size)
	}
	if !slices.Equal(got, []int{0, 1000, 100}) {
		t.Errorf("got %v", got)
	}
}

func TestHides(t *testing.T) {
	for name, test := range map[string]struct {
		captured []byte
		size     int
		want     bool
	}{
		"RTP that fits the wire": {media(7, 40), maxWireSize, false},
		"RTP that does not":      {media(7, 40), maxWireSize + 1, true},
		"one DTLS record":        {record(113)[:40], 113, false},
		"two DTLS records":       {record(113)[:40], 226, true},
		"two STUN messages":      {stun.MustBuild(stun.BindingRequest).Raw, 40, true},
		"another protocol":       {filled(40, 0x40), 9000, false},
	} {
		if got := new(Splitter).Hides(test.captured, test.size); got != test.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func FuzzSegmentSize(f *testing.F) {
	f.Add(slices.Concat(media(7, 30), withExtension(9, 30)), uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, prefix uint8) {
		var s Splitter
		if size, _ := s.SegmentSize(data, min(int(prefix), len(data))); size < 0 || size > 0 && size >= len(data) {
			t.Errorf("%d bytes are split at %d", len(data), size)
		}
		s.Hides(data, len(data)+int(prefix))
	})
}
