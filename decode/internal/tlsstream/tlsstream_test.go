package tlsstream

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"fmt"
	"io"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/hkdf"

	"github.com/calltrace/calltrace/decode/internal/corpustest"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/tcpstream"
	"github.com/calltrace/calltrace/decode/internal/tcpstream/tcptest"
)

// A tap collects the plaintext of both directions, with "?" for a loss.
type tap struct {
	tcp     tcpstream.Conn
	link    stream.Link
	readers [2]*Reader
	text    strings.Builder
}

func newTap(keys *keylog.Log) *tap {
	t := &tap{}
	reserve := stream.TraceReserve
	t.link = stream.Link{Reporter: t, Keys: keys, Budget: stream.NewBudget(&reserve)}
	session := NewSession(&t.link)
	t.readers = [2]*Reader{session.NewReader(0, t), session.NewReader(1, t)}
	return t
}

func (t *tap) Write(p []byte)                                    { t.text.Write(p) }
func (t *tap) Lost()                                             { t.text.WriteString("?") }
func (t *tap) Pending() bool                                     { return false }
func (t *tap) Gap(stream.Side, string)                           {}
func (t *tap) Damage(stream.Side, string)                        {}
func (t *tap) Data(side stream.Side, p []byte, _ tcpstream.Mark) { t.readers[side].Write(p) }
func (t *tap) Missing(stream.Side, string, tcpstream.Mark)       {}
func (t *tap) Skip(side stream.Side, _ tcpstream.Mark)           { t.readers[side].Lost() }

func TestCorpus(t *testing.T) {
	dir := filepath.Join(corpustest.Dir(t), "formats")
	for _, c := range []struct {
		capture, keys, text string
		connections         int
	}{
		{"wireshark/tls12-dsb.pcapng", "wireshark/tls12-dsb-?.keys", "User-Agent: curl/7.62.0", 2},
		{"wireshark/tls12-chacha20poly1305.pcap", "wireshark/tls12-chacha20poly1305.keys", "CHACHA20-POLY1305", 7},
		{"wireshark/http2-data-reassembly.pcap", "wireshark/http2-data-reassembly.keys", "PRI * HTTP/2.0", 1},
		{"wireshark/tls13-rfc8446.pcap", "wireshark/tls13-rfc8446.keys", "Request for /", 2},
		{"wireshark/tls13-20-chacha20poly1305.pcap", "wireshark/tls13-20-chacha20poly1305.keys", "TLS13-CHACHA20-POLY1305-SHA256", 2},
		{"tls13/capture.pcap", "tls13/keylog.txt", "pingpong", 1},
	} {
		keys := keylog.New()
		paths, _ := filepath.Glob(filepath.Join(dir, c.keys))
		for _, path := range paths {
			if err := keys.Follow(path, func(n event.Note) { t.Error(n) }); err != nil {
				t.Fatal(err)
			}
		}
		taps := map[[2]netip.AddrPort]*tap{}
		for _, s := range tcptest.Read(t, filepath.Join(dir, c.capture)) {
			if reply := taps[[2]netip.AddrPort{s.Dst, s.Src}]; reply != nil {
				reply.tcp.Add(1, &s, reply)
				continue
			}
			ends := [2]netip.AddrPort{s.Src, s.Dst}
			if taps[ends] == nil {
				taps[ends] = newTap(keys)
			}
			taps[ends].tcp.Add(0, &s, taps[ends])
		}
		opened := 0
		for _, tap := range taps {
			if strings.Contains(tap.text.String(), c.text) && tap.link.Locks == [2]*stream.Lock{} {
				opened++
			} else {
				t.Logf("%s: %.200q %v", c.capture, tap.text.String(), tap.link.Locks)
			}
		}
		if opened != c.connections {
			t.Errorf("%s: %d connections hold %q, want %d", c.capture, opened, c.text, c.connections)
		}
	}
}

// records seals texts as RFC 8446 says, since crypto/tls cannot be made to send a KeyUpdate.
// An empty text stands for one.
func records(secret []byte, texts ...string) (sealed [][]byte) {
	expand := func(info string) []byte {
		out := make([]byte, info[1])
		_, _ = io.ReadFull(hkdf.Expand(sha256.New, secret, []byte(info)), out)
		return out
	}
	seq := byte(0)
	for _, text := range texts {
		block, _ := aes.NewCipher(expand("\x00\x10\x09tls13 key\x00"))
		gcm, _ := cipher.NewGCM(block)
		nonce := expand("\x00\x0c\x08tls13 iv\x00")
		nonce[11] ^= seq
		inner := text + "\x17\x00\x00"
		if seq++; text == "" {
			inner, seq, secret = "\x18\x00\x00\x01\x00\x16", 0, expand("\x00\x20\x11tls13 traffic upd\x00")
		}
		header := []byte{23, 3, 3, 0, byte(len(inner) + 16)}
		sealed = append(sealed, gcm.Seal(slices.Clone(header), nonce, []byte(inner), header))
	}
	return sealed
}

func TestKeyUpdate(t *testing.T) {
	secret := bytes.Repeat([]byte{7}, 32)
	keys := keylog.New()
	keys.Read(strings.NewReader(fmt.Sprintf("SERVER_TRAFFIC_SECRET_0 %x %x", secret, secret)), event.Location{}, nil)
	all := records(secret, "a", "b", "", "c", "d", "", "e")
	for lost, want := range map[int]string{-1: "abcde", 0: "?bcde", 2: "ab?cde", 3: "ab?de"} {
		tap := newTap(keys)
		for i, record := range all {
			if i == lost {
				tap.readers[0].Lost()
			} else {
				tap.readers[0].Write(record)
			}
		}
		if got := tap.text.String(); got != want || tap.link.Direction(0) != event.Received {
			t.Errorf("without record %d: got %q %s, want %q received", lost, got, tap.link.Direction(0), want)
		}
	}
}

func TestFragmentedHello(t *testing.T) {
	random := bytes.Repeat([]byte{9}, 32)
	body := slices.Concat([]byte{3, 3}, random, []byte("\x00\x00\x02\x13\x01\x01\x00\x00\x0d\x00\x00\x00\x09\x00\x07\x00\x00\x04mock"))
	tap := newTap(keylog.New())
	for _, b := range append([]byte{1, 0, 0, byte(len(body))}, body...) {
		tap.readers[0].Write([]byte{22, 3, 1, 0, 1, b})
	}
	tap.readers[0].Write(records(random, "a")[0])
	if lock := tap.link.Locks[0]; tap.link.Host != "mock" || lock == nil || !strings.Contains(lock.Reason, "client random 09090909") {
		t.Errorf("got host %q and lock %v", tap.link.Host, lock)
	}
}
