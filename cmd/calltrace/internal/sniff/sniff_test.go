package sniff

import (
	"bytes"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

var start = time.Unix(1797730000, 0)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func rawFrame(at time.Time, data []byte) frame {
	return frame{slices.Clone(data), gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(data), Length: len(data)}, layers.LinkTypeRaw}
}

func datagram(t *testing.T, from, to, payload string) frame {
	buffer := gopacket.NewSerializeBuffer()
	must(t, serializeUDP(buffer, netip.MustParseAddrPort(from), netip.MustParseAddrPort(to), []byte(payload)))
	return rawFrame(start, buffer.Bytes())
}

// overIP has the layers follow a header from 192.0.2.9 to 203.0.113.1.
func overIP(t *testing.T, ip layers.IPv4, rest ...gopacket.SerializableLayer) frame {
	ip.Version, ip.SrcIP, ip.DstIP = 4, []byte{192, 0, 2, 9}, []byte{203, 0, 113, 1}
	buffer := gopacket.NewSerializeBuffer()
	must(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, append([]gopacket.SerializableLayer{&ip}, rest...)...))
	return rawFrame(start, buffer.Bytes())
}

func capture(t *testing.T, frames ...frame) io.Reader {
	var file bytes.Buffer
	out := writer{file: &file}
	for _, f := range frames {
		out.write(f)
	}
	must(t, out.err)
	return &file
}

func packetsOf(t *testing.T, file io.Reader) (all []packet) {
	next, err := readFrames(file)
	for err == nil {
		var f frame
		if f, err = next(); err == nil {
			f.data = slices.Clone(f.data)
			all = append(all, packet{})
			all[len(all)-1].parse(f)
		}
	}
	must(t, ignoreEnd(err))
	return all
}

func recognised(t *testing.T, file io.Reader) []packet {
	var kept bytes.Buffer
	must(t, new(Result).sift(&kept, file, newRecogniser()))
	return packetsOf(t, &kept)
}

func TestEveryPacketOfACallIsRecognised(t *testing.T) {
	for _, name := range []string{"healthy.pcapng", "unkeyed.pcap", "phone.pcap"} {
		sample, err := os.ReadFile(filepath.Join("..", "..", "..", "..", "samples", name))
		must(t, err)
		if got, want := len(recognised(t, bytes.NewReader(sample))), len(packetsOf(t, bytes.NewReader(sample))); got != want || got == 0 {
			t.Errorf("%s: kept %d of %d", name, got, want)
		}
	}
}

func TestOnlyWhatsAppIsRecognised(t *testing.T) {
	const hello, local, relay = "\x16\xfe\xfd hello", "192.0.2.9:5000", "203.0.113.1:3478"
	connect := func(payload string) []frame {
		return []frame{
			overIP(t, layers.IPv4{Protocol: tcp}, &layers.TCP{SrcPort: 5000, DstPort: 443, SYN: true}),
			overIP(t, layers.IPv4{Protocol: tcp}, &layers.TCP{SrcPort: 5000, DstPort: 443, ACK: true}, gopacket.Payload(payload)),
		}
	}
	fragments := func(port layers.UDPPort) []frame {
		return []frame{
			overIP(t, layers.IPv4{Protocol: udp, Id: 7, Flags: layers.IPv4MoreFragments}, &layers.UDP{SrcPort: 5000, DstPort: port}, gopacket.Payload(hello)),
			overIP(t, layers.IPv4{Protocol: udp, Id: 7, FragOffset: 3}, gopacket.Payload("the rest of it")),
			overIP(t, layers.IPv4{Protocol: udp, Id: 8, FragOffset: 3}, gopacket.Payload("of another one")),
		}
	}
	refusal := overIP(t, layers.IPv4{Protocol: layers.IPProtocolICMPv4},
		&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(3, 3)}, gopacket.Payload(datagram(t, local, relay, hello).data[:28]))
	for name, c := range map[string]struct {
		frames []frame
		want   int
	}{
		"WhatsApp's TLS":         {connect("\x16\x03\x01 web.whatsapp.com"), 2},
		"other TLS":              {connect("\x16\x03\x01 example.com"), 0},
		"a port used again":      {slices.Concat(connect("WA\x06\x03"), connect("GET / HTTP/1.1")), 2},
		"DTLS to a relay":        {[]frame{datagram(t, local, relay, hello), datagram(t, "198.51.100.2:1", local, "direct")}, 2},
		"the same over IPv6":     {[]frame{datagram(t, "[2001:db8::9]:5000", "[2001:db8::1]:3480", hello)}, 1},
		"other DTLS":             {[]frame{datagram(t, local, "203.0.113.1:19305", hello)}, 0},
		"other STUN":             {[]frame{datagram(t, local, relay, "\x00\x01\x00\x00\x21\x12\xa4\x42twelve bytes")}, 0},
		"fragments":              {fragments(3478), 2},
		"other fragments":        {fragments(53), 0},
		"an error from the path": {[]frame{refusal, datagram(t, local, relay, hello), refusal}, 2},
	} {
		if got := len(recognised(t, capture(t, c.frames...))); got != c.want {
			t.Errorf("%s: kept %d, want %d", name, got, c.want)
		}
	}
}

func TestMessagesReplaceTheirChannelsRecords(t *testing.T) {
	const local, other, relay = "192.0.2.9:5000", "192.0.2.9:5001", "203.0.113.1:3478"
	frames := []frame{
		datagram(t, local, relay, "\x16\xfe\xfdhello"), datagram(t, relay, local, "\x17\xfe\xfdsealed"),
		datagram(t, local, relay, "\x17\xfe\xfdsealed"), datagram(t, other, relay, "\x17\xfe\xfdforeign"),
	}
	for i := range frames {
		frames[i].info.Timestamp = start.Add(time.Duration(i) * time.Second)
	}
	channel := &Channel{Relay: netip.MustParseAddrPort(relay), Locals: []netip.AddrPort{netip.MustParseAddrPort("198.51.100.7:5000")}}
	var spliced bytes.Buffer
	s := NewSplicer(&spliced, capture(t, frames...), []*Channel{channel})
	s.Add(Message{channel, start.Add(1500 * time.Millisecond), true, []byte("   ping")})
	s.Add(Message{channel, start.Add(2500 * time.Millisecond), false, []byte("   pong")})
	must(t, s.Finish())
	var got []string
	for _, p := range packetsOf(t, &spliced) {
		got = append(got, p.from.String()+" "+string(p.payload[3:]))
	}
	if want := []string{local + " hello", local + " ping", relay + " pong", other + " foreign"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWhatAToolSaysIsPassedOn(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip(err)
	}
	fake := func(script string) []tool {
		return []tool{{name: "absent"}, {name: "sh", args: []string{"-c", script}, ready: "listening on"}}
	}
	if _, err := startAny(fake("")[:1]); err == nil || !strings.Contains(err.Error(), "Install one") {
		t.Errorf("no tool: %v", err)
	}
	r, err := startAny(fake(`trap 'echo "12 packets dropped by kernel" >&2; exit' TERM; echo listening on any >&2; while :; do sleep 0.1; done`))
	must(t, err)
	if dropped, err := r.stop(); dropped != 12 || err != nil {
		t.Errorf("got %d dropped, %v", dropped, err)
	}
	r, err = startAny(fake(`echo listening on any >&2; echo "sh: the interface went down" >&2`))
	must(t, err)
	<-r.ended
	if _, err := r.stop(); err == nil || !strings.Contains(err.Error(), `ended before the client did, and said "the interface went down"`) {
		t.Errorf("an early end: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("\x45\x00\x00\x1c\x00\x00\x00\x00\x40\x11\x00\x00\x7f\x00\x00\x01\x7f\x00\x00\x01\x13\x88\x0d\x96\x00\x08\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var p packet
		if p.parse(rawFrame(start, data)) && (!p.from.IsValid() || !p.to.IsValid()) {
			t.Errorf("no addresses in %x", data)
		}
	})
}
