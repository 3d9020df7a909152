package synth

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

const snapLength = 262144

// Frame is one Ethernet frame, as seen on the client's machine.
type Frame struct {
	Time time.Time
	Data []byte
	// Length is the size on the wire, which Snap leaves as it was.
	Length int
}

// Snap returns the frame as captured with a snap length of n.
func (f Frame) Snap(n int) Frame {
	f.Data = f.Data[:min(n, len(f.Data))]
	return f
}

func (f Frame) info() gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: f.Time, CaptureLength: len(f.Data), Length: f.Length}
}

// Secret is a key, a token or an <enc> body.
type Secret struct {
	Kind  string
	Value []byte
}

// Spellings lists the ways in which the secret could leak into a report: raw,
// in hex of either case and in base64.
func (s Secret) Spellings() []string {
	digits := hex.EncodeToString(s.Value)
	return []string{string(s.Value), digits, strings.ToUpper(digits), base64.RawStdEncoding.EncodeToString(s.Value)}
}

// Trace is a whole run held in memory. Tests may damage it before writing it.
type Trace struct {
	Frames []Frame
	// Keys is the key log.
	Keys []byte
	// Log is what whatsmeow's stdout logger would print, with times in UTC.
	Log     []byte
	Secrets []Secret
	// Identities holds the phone numbers, the LID numbers, the display names
	// and every address that is not a relay's.
	Identities []string
}

// Record runs a script and keeps all that it produces.
func Record(seed uint64, script func(*World)) *Trace {
	var trace Trace
	var keys, log bytes.Buffer
	Run(seed, Output{
		Frame:    func(f Frame) { trace.Frames = append(trace.Frames, f) },
		Keys:     &keys,
		Log:      &log,
		Secret:   func(s Secret) { trace.Secrets = append(trace.Secrets, s) },
		Identity: func(text string) { trace.Identities = append(trace.Identities, text) },
	}, script)
	trace.Keys, trace.Log = keys.Bytes(), log.Bytes()
	slices.Sort(trace.Identities)
	trace.Identities = slices.Compact(trace.Identities)
	return &trace
}

// Pcap returns the frames as a pcap file, which holds no keys.
func (t *Trace) Pcap() []byte {
	var file bytes.Buffer
	write := PcapWriter(&file)
	for _, f := range t.Frames {
		write(f)
	}
	return file.Bytes()
}

// PcapWriter starts a pcap file and returns the function that adds a frame.
// As with Output, w must keep its own errors.
func PcapWriter(w io.Writer) func(Frame) {
	file := pcapgo.NewWriter(w)
	_ = file.WriteFileHeader(snapLength, layers.LinkTypeEthernet)
	return func(f Frame) { _ = file.WritePacket(f.info(), f.Data) }
}

// Pcapng returns the frames as a pcapng file with the key log, if there is one,
// in a secrets block.
func (t *Trace) Pcapng() []byte {
	var file bytes.Buffer
	writer := must(pcapgo.NewNgWriterInterface(&file,
		pcapgo.NgInterface{Name: "eth0", LinkType: layers.LinkTypeEthernet, SnapLength: snapLength},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "calltrace sample generator"}}))
	check(writer.Flush())
	if len(t.Keys) > 0 {
		file.Write(secretsBlock(t.Keys))
	}
	for _, f := range t.Frames {
		check(writer.WritePacket(f.info(), f.Data))
	}
	check(writer.Flush())
	return file.Bytes()
}

func secretsBlock(keys []byte) []byte {
	const blockType, tlsKeyLog, overhead = 0x0a, 0x544c534b, 20
	body := pad4(slices.Clone(keys))
	size := uint32(overhead + len(body))
	var block []byte
	for _, word := range []uint32{blockType, size, tlsKeyLog, uint32(len(keys))} {
		block = binary.LittleEndian.AppendUint32(block, word)
	}
	return binary.LittleEndian.AppendUint32(append(block, body...), size)
}

func pad4(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }
