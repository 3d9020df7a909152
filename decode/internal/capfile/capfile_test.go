package capfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

var moment = time.Unix(1700000000, 123456789).UTC()

// written returns a pcap and a pcapng file from gopacket's writers, with frames of the given sizes.
func written(tb testing.TB, sizes ...int) (pcap, pcapng []byte) {
	var old, next bytes.Buffer
	oldWriter := pcapgo.NewWriterNanos(&old)
	nextWriter, err := pcapgo.NewNgWriter(&next, layers.LinkTypeEthernet)
	err = errors.Join(err, oldWriter.WriteFileHeader(0, layers.LinkTypeEthernet))
	for _, size := range sizes {
		info := gopacket.CaptureInfo{Timestamp: moment, CaptureLength: size, Length: size + 1}
		data := bytes.Repeat([]byte{byte(size)}, size)
		err = errors.Join(err, oldWriter.WritePacket(info, data), nextWriter.WritePacket(info, data))
	}
	if err = errors.Join(err, nextWriter.Flush()); err != nil {
		tb.Fatal(err)
	}
	return old.Bytes(), next.Bytes()
}

// readAll returns the frames, and the secrets, skips and error as lines.
func readAll(r io.Reader) (frames []Frame, said string) {
	reader, err := NewReader(r)
	if err != nil {
		return nil, err.Error()
	}
	reader.OnSecrets = func(keyLog []byte) { said += string(keyLog) + "\n" }
	reader.OnSkip = func(reason string) { said += reason + "\n" }
	for {
		frame, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return frames, said
		} else if err != nil {
			return frames, said + err.Error()
		}
		frames = append(frames, *frame)
		frames[len(frames)-1].Data = bytes.Clone(frame.Data)
	}
}

func TestFrames(t *testing.T) {
	sizes := []int{1, 0, 5000, fullBufferSize + 3, 60}
	pcap, pcapng := written(t, sizes...)
	for _, r := range []io.Reader{bytes.NewReader(pcap), iotest.OneByteReader(bytes.NewReader(pcapng)), iotest.DataErrReader(bytes.NewReader(pcapng))} {
		frames, said := readAll(r)
		if len(frames) != len(sizes) || said != "" {
			t.Fatalf("%d frames, %q", len(frames), said)
		}
		for i, frame := range frames {
			if frame.Number != i+1 || frame.Time != moment || frame.LinkType != 1 || frame.Length != sizes[i]+1 ||
				!bytes.Equal(frame.Data, bytes.Repeat([]byte{byte(sizes[i])}, sizes[i])) {
				t.Errorf("frame %d: number %d, time %v, length %d", i+1, frame.Number, frame.Time, frame.Length)
			}
		}
	}
}

type stalled struct{ t *testing.T }

func (s stalled) Read([]byte) (int, error) {
	s.t.Error("waited for input beyond the frame")
	return 0, io.EOF
}

func TestLivePipe(t *testing.T) {
	pcap, pcapng := written(t, 60)
	for _, file := range [][]byte{pcap, pcapng} {
		reader, err := NewReader(io.MultiReader(bytes.NewReader(file), stalled{t}))
		if err == nil {
			_, err = reader.Next()
		}
		if err != nil {
			t.Error(err)
		}
	}
}

func words(values ...uint32) (out []byte) {
	for _, value := range values {
		out = binary.LittleEndian.AppendUint32(out, value)
	}
	return out
}

func block(blockType uint32, body []byte) []byte {
	size := uint32(len(body) + minBlockSize)
	return slices.Concat(words(blockType, size), body, words(size))
}

func TestOddAndDamagedFiles(t *testing.T) {
	pcap, pcapng := written(t, 60, 60)
	packet := block(enhancedPacketBlock, words(0, 0, 0, 0, 0))
	for name, test := range map[string]struct {
		file      []byte
		lastFrame int
		said      string
	}{
		"empty":             {nil, 0, "not a pcap"},
		"cut header":        {pcap[:20], 0, "inside its file header"},
		"cut pcap":          {pcap[:len(pcap)-1], 1, "cut short after frame 1"},
		"cut pcapng":        {pcapng[:len(pcapng)-1], 1, "cut short after frame 1"},
		"absurd frame":      {slices.Concat(pcap, words(1, 1, 1<<31, 1<<31)), 2, "after frame 2: a frame claims"},
		"zero tail":         {slices.Concat(pcap, make([]byte, 64)), 2, "zeros"},
		"impossible block":  {slices.Concat(pcapng, words(6, 0, 0)), 2, "impossible length 0"},
		"lengths differ":    {slices.Concat(pcapng, words(6, 12, 16)), 2, "lengths of a block differ"},
		"oversized block":   {slices.Concat(pcapng, block(enhancedPacketBlock, make([]byte, MaxBlockSize)), packet), 4, "past the limit"},
		"unknown interface": {slices.Concat(pcapng, block(enhancedPacketBlock, words(9, 0, 0, 0, 0)), packet), 4, "frame 3 is skipped"},
		"custom block":      {slices.Concat(pcapng, block(customBlock, words(1)), packet), 4, ""},
		"obsolete block":    {slices.Concat(pcapng, block(obsoletePacketBlock, words(5<<16, 0, 0, 0, 0))), 3, ""},
		"secrets":           {slices.Concat(pcapng, block(secretsBlock, append(words(tlsKeyLog, 3), "key\x00"...))), 2, "key\n"},
	} {
		frames, said := readAll(bytes.NewReader(test.file))
		last := 0
		for _, frame := range frames {
			last = frame.Number
		}
		if last != test.lastFrame || !strings.Contains(said, test.said) || (said == "") != (test.said == "") {
			t.Errorf("%s: last frame %d, %q", name, last, said)
		}
	}
}

func TestTimeResolutionAndOffset(t *testing.T) {
	_, empty := written(t)
	for _, test := range []struct {
		resolution, ticks uint32
		want              time.Duration
	}{
		{0, 7, 7 * time.Second},
		{3, 1500, 1500 * time.Millisecond},
		{0x80 | 20, 3 << 19, 1500 * time.Millisecond},
		{12, 2000, 2},
	} {
		described := block(interfaceBlock, words(276, 0, 1<<16|resolutionOption, test.resolution, 8<<16|offsetOption, 1000, 0))
		frames, said := readAll(bytes.NewReader(slices.Concat(empty, described, block(enhancedPacketBlock, words(1, 0, test.ticks, 0, 0)))))
		if len(frames) != 1 || frames[0].Time.Sub(time.Unix(1000, 0)) != test.want || frames[0].LinkType != 276 {
			t.Errorf("resolution %#x: %v %s", test.resolution, frames, said)
		}
	}
}

func FuzzReader(f *testing.F) {
	pcap, pcapng := written(f, 3, 8)
	f.Add(pcap)
	f.Add(slices.Concat(pcapng, block(simplePacketBlock, words(2, 0)), block(secretsBlock, words(tlsKeyLog, 4, 0))))
	f.Fuzz(func(t *testing.T, file []byte) {
		frames, _ := readAll(bytes.NewReader(file))
		for _, frame := range frames {
			if _, err := frame.Time.MarshalText(); err != nil || frame.Length < len(frame.Data) {
				t.Errorf("frame %+v: %v", frame, err)
			}
		}
	})
}
