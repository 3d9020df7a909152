package udpflow

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	piondtls "github.com/pion/dtls/v3"

	"github.com/calltrace/calltrace/decode/internal/dtls"
	"github.com/calltrace/calltrace/decode/internal/event"
)

// The last message needs three SCTP fragments.
var callMessages = [][]byte{allocate, message(event.Ping), media(0xdebe, 80), media(0xdebe, 3000)}

func (b *bench) learn(keyLog []byte) { b.keys.Read(bytes.NewReader(keyLog), event.Location{}, b.Note) }

func (b *bench) play(datagrams []arrival) {
	for _, in := range datagrams {
		if in.dir == event.Sent {
			b.send(client, relay, in.data)
		} else {
			b.send(relay, client, in.data)
		}
	}
}

// sizes lists the messages in one direction that were decrypted, or else the sealed ones.
func (b *bench) sizes(dir event.Direction, sealed bool) (sizes []int) {
	for _, ev := range b.events {
		isSealed := ev.Kind == event.DTLS && ev.Packet.DTLS.Step == event.Sealed
		if ev.Dir == dir && ev.Packet.Size > 0 && (sealed && isSealed || !sealed && ev.Kind != event.DTLS) {
			sizes = append(sizes, ev.Packet.Size)
		}
	}
	return sizes
}

func (b *bench) wantDecrypted(t *testing.T) {
	t.Helper()
	b.Finish()
	want := []int{len(allocate), 20, 100, 3020}
	if sent, received := b.sizes(event.Sent, false), b.sizes(event.Received, false); !slices.Equal(sent, want) || !slices.Equal(received, want) {
		t.Fatalf("sent %v and received %v, want %v", sent, received, want)
	}
	first := b.events[0].Packet
	if flow := first.Flow; first.DTLS.Step != event.ClientHello || len(b.notes) > 0 ||
		!flow.Channel || !flow.Relay || !flow.Reliable || flow.Doubtful || flow.Late || len(flow.KeyLines) != 1 {
		t.Errorf("first step %v, flow %+v, notes %v", first.DTLS.Step, flow, b.notes)
	}
}

func (b *bench) wantLocked(t *testing.T, reason string) *event.Flow {
	t.Helper()
	b.Finish()
	if len(b.notes) != 1 || b.notes[0].Kind != event.LockedMedia || !strings.Contains(b.notes[0].Text, reason) {
		t.Fatalf("notes %v, want one with %q", b.notes, reason)
	}
	return b.events[0].Packet.Flow
}

func TestCipherSuites(t *testing.T) {
	for _, suite := range testedSuites {
		t.Run(suite.String(), func(t *testing.T) {
			call, b := record(t, callMessages, piondtls.WithCipherSuites(suite), piondtls.WithMTU(60)), newBench()
			b.learn(call.keyLog)
			b.play(call.datagrams)
			b.wantDecrypted(t)
		})
	}
}

// The pion that go.mod asks for lacks ChaCha20. The file has callMessages as pion/dtls 3.1.16 sent them.
func TestChaCha20(t *testing.T) {
	lines := strings.Split(strings.TrimSpace(string(must(os.ReadFile("testdata/chacha20.txt")))), "\n")
	b := newBench()
	for _, line := range lines {
		var in arrival
		if _, err := fmt.Sscanf(line, "%d %x", &in.dir, &in.data); err == nil {
			b.play([]arrival{in})
		} else {
			b.learn([]byte(line + "\n"))
		}
	}
	b.wantDecrypted(t)
}

func TestChannel(t *testing.T) {
	call := record(t, callMessages)
	firstData := slices.IndexFunc(call.datagrams, func(in arrival) bool { return dtls.IsApplicationData(in.data) })
	for name, test := range map[string]func(*testing.T, *bench){
		"every datagram twice": func(t *testing.T, b *bench) {
			b.learn(call.keyLog)
			for _, in := range call.datagrams {
				b.play([]arrival{in, in})
			}
			if b.wantDecrypted(t); b.events[0].Packet.Flow.Resent != 0 {
				t.Error("copies count as resent")
			}
		},
		"the key comes late": func(t *testing.T, b *bench) {
			b.play(call.datagrams)
			b.learn(call.keyLog)
			b.wait(keyWait)
			b.wantDecrypted(t)
		},
		"after ICE, proven by content": func(t *testing.T, b *bench) {
			b.learn(call.keyLog)
			b.send(client, relay, binding)
			b.play(call.datagrams)
			b.wantDecrypted(t)
		},
		"no key": func(t *testing.T, b *bench) {
			b.play(call.datagrams)
			if !b.wantLocked(t, string(call.keyLog[:28])).Doubtful {
				t.Error("not doubtful")
			}
			if got := b.sizes(event.Sent, true); !slices.Equal(got[:3], []int{len(allocate), 20, 100}) {
				t.Errorf("estimated sizes %v", got)
			}
		},
		"wrong key": func(t *testing.T, b *bench) {
			b.learn([]byte(string(call.keyLog[:79]) + strings.Repeat("ab", 48) + "\n"))
			b.play(call.datagrams)
			b.wantLocked(t, "is wrong")
		},
		"after ICE, with the relay offered a second later": func(t *testing.T, b *bench) {
			b.send(client, relay, binding)
			b.play(call.datagrams)
			if b.wait(time.Second); len(b.events)+len(b.notes) > 0 {
				t.Fatal("shown too soon")
			}
			b.ExpectRelay(relay)
			if b.wantLocked(t, "no key log").Doubtful || b.events[0].Packet.DTLS.Step != event.ClientHello {
				t.Error("doubtful, or the hello is lost")
			}
		},
		"joined mid-stream": func(t *testing.T, b *bench) {
			b.ExpectRelay(relay)
			b.play(call.datagrams[firstData:])
			if !b.wantLocked(t, "not captured whole").Late {
				t.Error("not late")
			}
		},
	} {
		t.Run(name, func(t *testing.T) { test(t, newBench()) })
	}
}

func TestWebRTCIsNotACall(t *testing.T) {
	other, b := record(t, [][]byte{[]byte("chat")}, piondtls.WithSRTPProtectionProfiles(piondtls.SRTP_AEAD_AES_128_GCM)), newBench()
	b.learn(other.keyLog)
	b.play(other.datagrams)
	b.wait(2 * otherIdle)
	if b.Finish(); len(b.events)+len(b.notes)+len(b.paths)+len(b.candidates) > 0 {
		t.Errorf("%d events, notes %v, %d paths", len(b.events), b.notes, len(b.paths))
	}
}

// counter is a sink that keeps nothing.
type counter struct {
	event.AtOnce
	events int
}

func (c *counter) Emit(*event.Event) { c.events++ }
func (*counter) Note(event.Note)     {}

func TestDecryptingDoesNotAllocate(t *testing.T) {
	messages := append([][]byte{allocate}, slices.Repeat([][]byte{media(0xdebe, 80)}, 60)...)
	for _, suite := range testedSuites[:3] {
		call, b, sink := record(t, messages, piondtls.WithCipherSuites(suite)), newBench(), new(counter)
		b.learn(call.keyLog)
		b.Tracker = New(b.keys, sink)
		rest := call.datagrams
		allocs := testing.AllocsPerRun(1, func() { // the warm-up run takes the handshake
			b.play(rest[:len(rest)/2])
			rest = rest[len(rest)/2:]
		})
		if allocs > 5 || sink.events < 60 { // pion's idle goroutines can add a few
			t.Errorf("%v: %v allocations for %d events", suite, allocs, sink.events)
		}
	}
}

func FuzzDatagram(f *testing.F) {
	call := record(f, callMessages[:3])
	for i, in := range call.datagrams {
		f.Add(uint8(i), in.data)
	}
	f.Add(uint8(0), allocate)
	f.Fuzz(func(t *testing.T, index uint8, data []byte) {
		damaged, b := slices.Clone(call.datagrams), newBench()
		damaged[int(index)%len(damaged)].data = data
		b.learn(call.keyLog)
		b.play(damaged)
		b.Finish()
		for _, ev := range b.events {
			if len(ev.Packet.Data) > ev.Packet.Size {
				t.Errorf("%d bytes in a packet of %d", len(ev.Packet.Data), ev.Packet.Size)
			}
		}
	})
}
