package scenario

import (
	"bytes"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

var stanzaTags = regexp.MustCompile(`Send|Recv|<\w+`)

// outline lists the tags of each stanza in order, but for replies, which race when several are due and so come last, sorted.
func outline(log []byte) []string {
	var requests, replies []string
	for line := range strings.Lines(string(log)) {
		if tags := strings.Join(stanzaTags.FindAllString(line, -1), ""); strings.Contains(tags, "<ack") || strings.Contains(tags, "<receipt") {
			replies = append(replies, tags)
		} else {
			requests = append(requests, tags)
		}
	}
	slices.Sort(replies)
	return append(requests, replies...)
}

func TestScenarios(t *testing.T) {
	names := map[string]bool{}
	for _, s := range All() {
		if names[s.Name] {
			t.Errorf("two scenarios are named %s", s.Name)
		}
		names[s.Name] = true
		t.Run(s.Name, func(t *testing.T) {
			trace, again, other := s.Record(1), s.Record(1), s.Record(2)
			if !bytes.Equal(trace.Pcapng(), again.Pcapng()) || !bytes.Equal(trace.Log, again.Log) {
				t.Error("one seed gave two different traces")
			}
			if slices.Equal(trace.Identities, other.Identities) {
				t.Error("another seed gave the same identities")
			}
			if !slices.Equal(outline(trace.Log), outline(other.Log)) {
				t.Error("another seed gave other stanzas")
			}
			if !slices.IsSortedFunc(trace.Frames, func(a, b synth.Frame) int { return a.Time.Compare(b.Time) }) {
				t.Error("frames are not in time order")
			}
			checkAddresses(t, trace)
		})
	}
}

var documentationRanges = []netip.Prefix{
	netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("198.51.100.0/24"),
	netip.MustParsePrefix("203.0.113.0/24"), netip.MustParsePrefix("2001:db8::/32"),
}

func checkAddresses(t *testing.T, trace *synth.Trace) {
	t.Helper()
	for _, f := range trace.Frames {
		from, to := gopacket.NewPacket(f.Data, layers.LayerTypeEthernet, gopacket.Lazy).NetworkLayer().NetworkFlow().Endpoints()
		for _, end := range []gopacket.Endpoint{from, to} {
			address, _ := netip.AddrFromSlice(end.Raw())
			if !slices.ContainsFunc(documentationRanges, func(p netip.Prefix) bool { return p.Contains(address) }) {
				t.Fatalf("%s is not a documentation address", address)
			}
		}
	}
}

func TestWiresharkOpensEveryLayer(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	s, _ := Find("ipv6")
	trace := synth.Record(1, func(w *synth.World) {
		s.Script(w)
		ManyCalls(2)(w)
	})
	path := filepath.Join(t.TempDir(), "capture.pcapng")
	if err := os.WriteFile(path, trace.Pcapng(), 0o600); err != nil {
		t.Fatal(err)
	}
	out, err := exec.Command("tshark", "-n", "-r", path, "-o", "ip.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE",
		"-T", "fields", "-e", "frame.protocols", "-e", "dtls.handshake.type", "-e", "_ws.expert.message").Output()
	if err != nil {
		t.Fatal(err)
	}
	// Handshake type 20, Finished, is the first message that DTLS encrypts.
	for _, want := range []string{"ip:tcp:tls:http:websocket", "ipv6:tcp:tls:http:websocket", "dtls\t16,20", "dtls\t20"} {
		if !strings.Contains(string(out), want) {
			t.Errorf("tshark shows no %q", want)
		}
	}
	if complaint := regexp.MustCompile(`(?im)^.*(malformed|bad checksum|retransmission|not captured|duplicate ack).*$`).Find(out); complaint != nil {
		t.Errorf("tshark complains: %s", complaint)
	}
}
