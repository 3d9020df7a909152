package signalling_test

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode/internal/corpustest"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/signalling"
	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/tcpstream/tcptest"
)

const mss = 1448

type segments = []signalling.Segment

type result struct {
	event.AtOnce

	*signalling.Decoder
	keys   *keylog.Log
	events []event.Event
	notes  []string
}

func (r *result) Emit(e *event.Event) { r.events = append(r.events, *e) }
func (r *result) Note(n event.Note)   { r.notes = append(r.notes, n.Text) }

func start(keys string) *result {
	r := &result{keys: keylog.New()}
	r.Decoder = signalling.New(r.keys, r)
	r.addKeys(keys)
	return r
}

func (r *result) addKeys(keys string) { r.keys.Read(strings.NewReader(keys), event.Location{}, r.Note) }

func (r *result) feed(all segments) *result {
	for _, s := range all {
		r.Segment(&s)
	}
	return r
}

func decode(keys string, all segments) *result {
	r := start(keys).feed(all)
	r.Finish()
	return r
}

// String gives the ids of the stanzas, with "s?" and "r?" for gaps and "." for the end.
func (r *result) String() string {
	var words []string
	for _, e := range r.events {
		switch e.Kind {
		case event.Stanza:
			words = append(words, e.Dir.String()[:1]+e.Node.Attr("id"))
		case event.Gap:
			words = append(words, e.Dir.String()[:1]+"?")
		case event.Closed:
			words = append(words, ".")
		}
	}
	return strings.Join(words, " ")
}

const whole = "s0 r1 s2 r3 s4 r5 s6 r7 s8 r9 s10 r11 ."

func (r *result) expect(t *testing.T, name, events string, notes ...string) {
	t.Helper()
	if r.String() != events {
		t.Errorf("%s: got %q, want %q", name, r, events)
	}
	if !slices.EqualFunc(r.notes, notes, strings.Contains) {
		t.Errorf("%s: got notes %q, want %q", name, r.notes, notes)
	}
}

// lost counts the stanzas that were not read, and fails if no Gap stands where one is absent.
func (r *result) lost(t *testing.T, name string) int {
	t.Helper()
	next, inGap, read := [2]int{0, 1}, [2]bool{}, 0
	for _, e := range r.events {
		switch e.Kind {
		case event.Gap:
			inGap[e.Dir] = true
		case event.Stanza:
			id, _ := strconv.Atoi(e.Node.Attr("id"))
			if id%2 != int(e.Dir) || id < next[e.Dir] || id > next[e.Dir] && !inGap[e.Dir] {
				t.Errorf("%s: stanza %d is out of place in %q", name, id, r)
			}
			next[e.Dir], inGap[e.Dir], read = id+2, false, read+1
		}
	}
	if read > 0 && (next[0] < stanzas && !inGap[0] || next[1] < stanzas && !inGap[1]) {
		t.Errorf("%s: the end is lost in silence in %q", name, r)
	}
	return stanzas - read
}

func TestEveryCarrier(t *testing.T) {
	for _, s := range samples(t) {
		for _, size := range []int{mss, 1, 2, 7, 50} {
			r := decode(s.keys, tcptest.Segments(s.writes, size))
			r.expect(t, fmt.Sprint(s.name, " by ", size), whole)
			if len(r.events) == 0 {
				continue
			}
			conn := r.events[0].Conn
			if layers := strings.Join(conn.Layers, " "); layers != s.layers || conn.Local != tcptest.Ends[client] {
				t.Errorf("%s: got %s from %s, want %s", s.name, layers, conn.Local, s.layers)
			}
			decode(strings.Join(conn.KeyLines, "\n"), tcptest.Segments(s.writes, mss)).expect(t, s.name+" with its own key lines", whole)
		}
	}
}

func TestRepeatedAndReorderedSegments(t *testing.T) {
	for _, s := range samples(t) {
		var twice, overlapping segments
		all := tcptest.Segments(s.writes, 20)
		for i, segment := range all {
			twice = append(twice, segment, segment)
			if before := all[max(i-1, 0)]; before.Src == segment.Src && segment.Size > 0 && before.Size > 0 {
				segment.Seq, segment.Payload, segment.Size = before.Seq, slices.Concat(before.Payload, segment.Payload), before.Size+segment.Size
			}
			overlapping = append(overlapping, segment)
		}
		decode(s.keys, twice).expect(t, s.name+" twice", whole)
		decode(s.keys, overlapping).expect(t, s.name+" overlapping", whole)
		decode(s.keys, slices.Concat(all, shifted(all, time.Minute))).expect(t, s.name+" on the same ports", whole+" "+whole)
		for i := 3; i+3 < len(all); i += 2 {
			if all[i].Src == all[i+1].Src {
				all[i], all[i+1] = all[i+1], all[i]
			}
		}
		decode(s.keys, all).expect(t, s.name+" reordered", whole)
	}
}

func shifted(all segments, by time.Duration) segments {
	all = slices.Clone(all)
	for i := range all {
		all[i].Time = all[i].Time.Add(by)
	}
	return all
}

func TestAnyOneSegmentLostOrCut(t *testing.T) {
	tried, unlucky := 0, 0
	for _, s := range samples(t) {
		for _, size := range []int{mss, 45} {
			all := tcptest.Segments(s.writes, size)
			for i := range all {
				cut := slices.Clone(all)
				cut[i].Payload = cut[i].Payload[:cut[i].Size/2]
				for how, damaged := range map[string]segments{"lost": slices.Delete(slices.Clone(all), i, i+1), "cut": cut} {
					name := fmt.Sprint(s.name, " by ", size, ", frame ", i+1, " ", how)
					r := decode(s.keys, damaged)
					// TLS 1.2 has no keys without its hellos, and a compressed message can build on the one that is lost.
					needed := strings.Contains(s.layers, "TLS 1.2") && r.String() == "" || len(r.notes) == 1 && strings.Contains(r.notes[0], "TLS 1.2 ServerHello") || s.name == "deflate takeover"
					tried++
					switch lost := r.lost(t, name); {
					case lost <= 1, needed:
					case size < mss && strings.Contains(s.layers, "WebSocket"):
						unlucky++ // masked bytes can pass for a frame, and hide the next true one
					default:
						t.Errorf("%s: %d stanzas are lost in %q, %q", name, lost, r, r.notes)
					}
				}
			}
		}
	}
	if unlucky > tried/50 {
		t.Errorf("in %d of %d cases, a second stanza is lost", unlucky, tried)
	}
}

func TestLateStartAndOneDirection(t *testing.T) {
	for _, s := range samples(t) {
		all := tcptest.Segments(s.writes, mss)
		sent := slices.DeleteFunc(slices.Clone(all), func(s signalling.Segment) bool { return s.Src != tcptest.Ends[client] })
		received := slices.DeleteFunc(slices.Clone(all), func(s signalling.Segment) bool { return s.Src == tcptest.Ends[client] })
		if lost := decode(s.keys, all[3:]).lost(t, s.name+" with no SYN"); lost != 0 {
			t.Errorf("%s with no SYN: %d stanzas are lost", s.name, lost)
		}
		if strings.Contains(s.layers, "TLS 1.2") || s.name == "deflate takeover" {
			continue
		}
		for how, part := range map[string]segments{"sent": sent, "received": received, "late": all[len(all)-2-stanzas/2:]} {
			r := decode(s.keys, part)
			if lost := r.lost(t, s.name+" "+how); lost != stanzas/2 {
				t.Errorf("%s, %s: got %q, %q", s.name, how, r, r.notes)
			}
		}
	}
}

func TestAcknowledgementRevealsLoss(t *testing.T) {
	all := tcptest.Segments(noisy("XX"), mss)
	last := len(all) - 3 // r11
	r := start(noiseLine).feed(all[:last-1]).feed(all[last : last+1])
	r.expect(t, "at once", "s0 r1 s2 r3 s4 r5 s6 r7 s8 r9 s? r11", "44 bytes are missing")
	r.feed(all[last-1:last]).expect(t, "only out of order", "s0 r1 s2 r3 s4 r5 s6 r7 s8 r9 s? r11 s10", "44 bytes are missing")
}

func TestHoleExpires(t *testing.T) {
	all := slices.DeleteFunc(tcptest.Segments(noisy("XX"), mss), func(s signalling.Segment) bool { return s.Src != tcptest.Ends[client] })
	r := start(noiseLine).feed(all[:6]).feed(all[7:9])
	r.expect(t, "waiting", "s0")
	r.Expire(all[0].Time.Add(2 * time.Second))
	r.expect(t, "expired", "s0 s? s4 s6 r?", "56 bytes are missing", "this direction of the connection is not in the capture")
	if got, want := r.events[2].At, all[7].At; got != want {
		t.Errorf("the stanza after the hole is at %v, want %v", got, want)
	}
}

func TestAConnectionThatFallsSilentIsGone(t *testing.T) {
	all := slices.DeleteFunc(tcptest.Segments(noisy("XX"), mss), func(s signalling.Segment) bool { return s.FIN })
	r := start(noiseLine).feed(all)
	for _, silence := range []time.Duration{50 * time.Minute, 70 * time.Minute} {
		r.Expire(all[0].Time.Add(silence))
		if got, want := r.events[0].Conn.Gone, silence > time.Hour; got != want {
			t.Errorf("after %v: Gone is %v, want %v", silence, got, want)
		}
	}
}

func TestLockedConnections(t *testing.T) {
	writes, keys := carrier{tls: tlsConfig(tls.VersionTLS13), webSocket: true}.carry(t, noisy("XX"))
	all := tcptest.Segments(writes, mss)
	line := func(a, b []byte) string { return fmt.Sprintf("WA_NOISE_KEYS %x %x %x\n", ephemeral, a, b) }
	var wrongSecrets string
	for l := range strings.Lines(keys) {
		wrongSecrets += l[:len(l)-9] + "00000000\n"
	}
	const locked = "s? r? ."
	decode("", all).expect(t, "no keys", locked, "192.0.2.9:50000 -> 192.0.2.1:8443 (web.whatsapp.com) stays encrypted: its TLS secret is missing")
	decode(wrongSecrets, all).expect(t, "wrong secrets", locked, "TLS secret is wrong")
	decode(keys, all).expect(t, "no Noise keys", locked, "no WA_NOISE_KEYS line")
	decode(keys+line(ephemeral, ephemeral), all).expect(t, "wrong Noise keys", locked, "Noise keys are wrong")
	decode(keys+line(noiseKeys[1], noiseKeys[0]), all).expect(t, "swapped", whole, "swapped")
	decode(keys+line(noiseKeys[0], ephemeral), all).expect(t, "one wrong key", "s0 r? s2 s4 s6 s8 s10 .", "server-to-client key")
	decode(keys+line(ephemeral, noiseKeys[1]), all).expect(t, "the other wrong key", "s? r? r1 r3 r5 r7 r9 r11 .", "client-to-server key")

	// Lines that name no connection can each give one direction, among those of other connections.
	zero := make([]byte, 32)
	loose := func(a, b []byte) string { return fmt.Sprintf("WA_NOISE_KEYS %x %x %x\n", zero, a, b) }
	decode(keys+loose(noiseKeys[0], noiseKeys[1]), all).expect(t, "a loose line", whole)
	decode(keys+loose(noiseKeys[0], zero)+loose(zero, noiseKeys[1])+loose(ephemeral, ephemeral), all).expect(t, "loose halves", whole)
	decode(keys+loose(ephemeral, ephemeral), all).expect(t, "another's loose line", locked, "Noise keys are missing")

	for at := range all {
		r := start("").feed(all[:at+1])
		r.addKeys(keys + noiseLine)
		r.feed(all[at+1:]).Finish()
		if got := r.String(); !strings.HasSuffix(got, whole) || len(r.notes) > 0 {
			t.Errorf("keys after frame %d: got %q, %q", at+1, got, r.notes)
		}
	}
}

func TestDamagedFrames(t *testing.T) {
	writes := noisy("XX")
	writes[6].Data[9]++
	decode(noiseLine, tcptest.Segments(writes, mss)).expect(t, "corrupt", strings.Replace(whole, "s2", "s?", 1), "does not decrypt")
	for name, bad := range map[string]string{"cannot be read": "\x00\x00\x03\x00\xf8\x09", "limit of 4 MiB": "\xff\xff\xff"} {
		writes = slices.Insert(prefixed(3, conversation(flagged)), 2, says(client, bad))
		decode("", tcptest.Segments(writes, mss)).expect(t, name, strings.Replace(whole, "s2", "s? s2", 1), name)
	}
	writes = append(conversation(text), says(server, `<call id="12"><off`))
	decode("", tcptest.Segments(writes, mss)).expect(t, "unfinished", strings.Replace(whole, ".", "r? .", 1), "ends inside a message")
	decode("", tcptest.Segments([]write{says(client, "WA\x01\x05\x00\x00\x03\xf8\x01\x01")}, mss)).expect(t, "2015", "", "before Noise")
}

func TestBothLegsOfAProxyAreOneConnection(t *testing.T) {
	first := tcptest.Segments(noisy("XX"), mss)
	for delay, want := range map[time.Duration]int{time.Millisecond: 1, time.Minute: 2} {
		both := slices.Clone(first)
		for _, s := range first {
			s.Time = s.Time.Add(delay)
			s.Src, s.Dst = netip.AddrPortFrom(s.Src.Addr().Next(), s.Src.Port()), netip.AddrPortFrom(s.Dst.Addr().Next(), s.Dst.Port())
			both = append(both, s)
		}
		slices.SortStableFunc(both, func(a, b signalling.Segment) int { return a.Time.Compare(b.Time) })
		decode(noiseLine, both).expect(t, delay.String(), strings.Join(slices.Repeat([]string{whole}, want), " "))
	}
}

func TestObsoleteProtocolWithoutItsHeader(t *testing.T) {
	features := "\x00\x00\x05\xf8\x03\x01\x3f\x9b"
	r := decode("", tcptest.Segments([]write{says(server, features), says(server, "\x80\x00\x08ciphered")}, mss))
	if len(r.notes) != 1 || !strings.Contains(r.notes[0], "before Noise") || !slices.Equal(r.Holds(), []string{"1 WhatsApp connection (0 decrypted)"}) {
		t.Errorf("notes %q, holds %q", r.notes, r.Holds())
	}
}

func TestOtherTrafficGivesNothing(t *testing.T) {
	random := make([]byte, 1<<16)
	must(rand.NewChaCha8([32]byte{}).Read(random))
	page := text(0, callNode(0))
	for name, writes := range map[string][]write{
		"XMPP":   {says(client, `<stream:stream to="example.org"><iq id="1" to="a@example.org"/>`), says(server, `<success xmlns="urn:ietf:params:xml:ns:xmpp-sasl"/>`)},
		"XML":    {says(client, `<?xml version="1.0"?><call><method>add</method></call>`), says(server, `<ack id="1"/>`)},
		"HTTP":   {says(client, "GET /spec HTTP/1.1\r\n\r\n"), says(server, "HTTP/1.1 200 OK\r\n\r\n"), {Side: server, Data: page}},
		"POST":   {says(client, "POST / HTTP/1.1\r\n\r\n"), {Side: client, Data: page}},
		"WAIT":   {says(client, "WAIT 1 0\r\n")},
		"random": {{Side: client, Data: random}, {Side: server, Data: random[7:]}},
	} {
		all := tcptest.Segments(writes, mss)
		for _, part := range []segments{all, all[3:]} {
			r := decode(noiseLine, part)
			if r.expect(t, name, ""); !slices.Equal(r.Holds(), []string{"1 TCP connection"}) {
				t.Errorf("%s: holds %q", name, r.Holds())
			}
		}
	}
	for _, host := range []string{"example.org", "mmg.whatsapp.net"} {
		config := tlsConfig(tls.VersionTLS13)
		config.ServerName = host
		writes, _ := carrier{tls: config}.carry(t, []write{says(client, "hello")})
		decode("", tcptest.Segments(writes, mss)).expect(t, host, "", "no WhatsApp connection was found, but 1 TLS connection stayed encrypted")
	}
}

func TestCrowdDoesNotPushWhatsAppOut(t *testing.T) {
	all := tcptest.Segments(noisy("XX"), mss)
	r := start(noiseLine).feed(all[:9])
	unfinished := append([]byte("\x17\x03\x03\x40\x00"), make([]byte, 8000)...)
	for port := range uint16(5000) {
		r.Segment(&signalling.Segment{Time: all[9].Time, Src: netip.AddrPortFrom(netip.IPv6Loopback(), port), Dst: tcptest.Ends[server], Payload: unfinished})
	}
	r.feed(all[9:]).Finish()
	r.expect(t, "crowd", whole)
	if want := []string{"1 WhatsApp connection (1 decrypted)", "5000 other TLS connections"}; !slices.Equal(r.Holds(), want) {
		t.Errorf("holds %q, want %q", r.Holds(), want)
	}
}

func TestCorpus(t *testing.T) {
	captures := must(filepath.Glob(filepath.Join(corpustest.Dir(t), "l*", "*", "capture.pcap*")))
	if len(captures) == 0 {
		t.Fatal("no captures")
	}
	for _, path := range captures {
		var truth struct {
			Calls []struct {
				Stanzas int `json:"call_stanzas"`
			}
		}
		must(0, json.Unmarshal(must(os.ReadFile(filepath.Join(filepath.Dir(path), "truth.json"))), &truth))
		r := decode(string(must(os.ReadFile(filepath.Join(filepath.Dir(path), "keys.log")))), tcptest.Read(t, path))
		got, want := 0, 0
		for _, call := range truth.Calls {
			want += call.Stanzas
		}
		for _, e := range r.events {
			if e.Kind == event.Stanza && e.Node.Tag == "call" {
				got++
			}
		}
		if got != want || len(r.notes) > 0 || strings.Contains(r.String(), "?") {
			t.Errorf("%s: %d call stanzas, want %d: %q, %q", path, got, want, r, r.notes)
		}
	}
}

// FuzzConnection reaches every layer. Its input is segments with separators between them; a
// segment's first byte gives its side, and says whether it is lost.
func FuzzConnection(f *testing.F) {
	const separator = "\xaa\x55\xaa"
	var keys string
	for _, s := range samples(f) {
		var seed []byte
		for _, w := range s.writes {
			seed = slices.Concat(seed, []byte{byte(w.Side)}, w.Data, []byte(separator))
		}
		if !strings.Contains(s.layers, "TLS") || s.name == "wss" || s.name == "AES-128" {
			keys += s.keys
			f.Add(seed)
		}
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var writes []write
		var lost []bool
		for part := range bytes.SplitSeq(input, []byte(separator)) {
			if len(part) > 1 {
				writes, lost = append(writes, write{Side: stream.Side(part[0] & 1), Data: part[1:]}), append(lost, part[0]&2 != 0)
			}
		}
		all := slices.DeleteFunc(tcptest.Segments(writes, len(input)+1), func(s signalling.Segment) bool { return s.Size > 0 && lost[s.At.Frame-4] })
		r := decode(keys, all)
		for i, e := range r.events {
			if e.Conn == nil || e.Kind == event.Stanza && e.Node == nil || e.Kind == event.Closed && i < len(r.events)-1 {
				t.Fatalf("event %d is malformed in %q", i, r)
			}
		}
	})
}

func BenchmarkConnection(b *testing.B) {
	s := samples(b)[0]
	all := tcptest.Segments(s.writes, mss)
	for b.Loop() {
		decode(s.keys, all)
	}
}

func TestALiveConnectionIsNamedWhileLockedAndOpensOnALateKey(t *testing.T) {
	all := tcptest.Segments(noisy("XX"), mss)
	r := start("").feed(all[:len(all)-2])
	for range 10 {
		r.Idle()
	}
	r.expect(t, "waiting", "s? r?", "is still encrypted: its Noise keys are missing")
	r.addKeys(noiseLine)
	r.Idle()
	r.expect(t, "with no further segment", "s? r? "+strings.TrimSuffix(whole, " ."), "is still encrypted")
}
