package synth

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"encoding/hex"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	wabinary "go.mau.fi/whatsmeow/binary"
)

func shortCall(w *World) {
	client := w.NewClient(RawTCP)
	client.Connect()
	call := client.Outgoing(w.NewAccount(7))
	call.Offer()
	w.Wait(100 * time.Millisecond)
	call.PeerRings()
	call.PeerAccepts(7)
	call.Join(call.Relays[0], LinkOptions{Transport: PlainUDP})
	call.Remote.Voice = ComfortNoise
	call.StartMedia()
	w.Wait(3 * time.Second)
	call.Terminate()
	call.StopMedia()
	client.Disconnect()
}

// payloads returns what the frames carry in one transport protocol, by direction.
func payloads(trace *Trace, protocol gopacket.LayerType) (out [2][][]byte) {
	for _, f := range trace.Frames {
		if layer := gopacket.NewPacket(f.Data, layers.LayerTypeEthernet, gopacket.Default).Layer(protocol); layer != nil {
			d := up
			if bytes.HasPrefix(f.Data, macs[up]) {
				d = down
			}
			out[d] = append(out[d], layer.LayerPayload())
		}
	}
	return out
}

func TestWhatsmeowDecodesTheLoggedStanzasFromTheCapture(t *testing.T) {
	trace := Record(1, shortCall)
	keys := regexp.MustCompile(`WA_NOISE_KEYS \w+ (\w+) (\w+)`).FindStringSubmatch(string(trace.Keys))[1:]
	for d, segments := range payloads(trace, layers.LayerTypeTCP) {
		stream := bytes.TrimPrefix(slices.Concat(segments...), []byte("WA\x06\x03"))
		var frames [][]byte
		for len(stream) > 0 {
			end := 3 + int(binary.BigEndian.Uint16(stream[1:]))
			frames, stream = append(frames, stream[3:end]), stream[end:]
		}
		aead := must(cipher.NewGCM(must(aes.NewCipher(must(hex.DecodeString(keys[d]))))))
		handshakeFrames := [2]int{up: 2, down: 1}[d]
		var decoded []string
		for counter, frame := range frames[handshakeFrames:] {
			plain := must(aead.Open(nil, binary.BigEndian.AppendUint32(make([]byte, 8), uint32(counter)), frame, nil))
			decoded = append(decoded, must(wabinary.Unmarshal(must(wabinary.Unpack(plain)))).XMLString())
		}
		var logged []string
		logger := [2]string{up: "Send", down: "Recv"}[d]
		for _, line := range regexp.MustCompile(logger+` DEBUG\] (.*)`).FindAllStringSubmatch(string(trace.Log), -1) {
			logged = append(logged, line[1])
		}
		if len(logged) < 5 || !slices.Equal(decoded, logged) {
			t.Errorf("%s:\ncaptured %q\nlogged   %q", logger, decoded, logged)
		}
	}
}

func TestPacketSizes(t *testing.T) {
	for d, packets := range payloads(Record(1, shortCall), layers.LayerTypeUDP) {
		limits := [2][2]int{up: {80, 200}, down: {25, 38}}[d]
		audio, reports := 0, 0
		for _, p := range packets {
			switch {
			case p[0] == 0x90:
				audio++
				if len(p) < limits[0] || len(p) > limits[1] {
					t.Errorf("audio packet of %d bytes, want %d to %d", len(p), limits[0], limits[1])
				}
			case bytes.HasPrefix(p, []byte{0x81, 0xc8, 0x00, 0x12}) && len(p) == 122:
				reports++
			}
		}
		if audio < 49 || audio > 52 || reports != 2 {
			t.Errorf("direction %d: %d audio packets and %d reports in 3 s, want about 50 and 2", d, audio, reports)
		}
	}
}

func TestEveryLoggedKeyAndIdentityIsListed(t *testing.T) {
	trace := Record(1, shortCall)
	var spellings []string
	for _, secret := range trace.Secrets {
		spellings = append(spellings, secret.Spellings()...)
	}
	for _, c := range []struct {
		pattern string
		text    []byte
		listed  []string
	}{
		{`(?m) (\w+)$`, trace.Keys, spellings},
		{`<(?:key|hbh_key|auth_token|privacy)\b[^>]*>([^<]+)<`, trace.Log, spellings},
		{`"(\d+)[:\d]*@`, trace.Log, trace.Identities},
		{` (?:name|notify)="([^"]+)"`, trace.Log, trace.Identities},
	} {
		matches := regexp.MustCompile(c.pattern).FindAllSubmatch(c.text, -1)
		if len(matches) == 0 {
			t.Errorf("nothing matches %s", c.pattern)
		}
		for _, match := range matches {
			if !slices.Contains(c.listed, string(match[1])) {
				t.Errorf("%s is not listed", match[0])
			}
		}
	}
}

func TestScriptsTakeTurnsInTimeOrder(t *testing.T) {
	var order []string
	Run(1, Output{}, func(w *World) {
		w.Go(func() {
			for _, step := range []string{"b", "d"} {
				w.Wait(2 * time.Second)
				order = append(order, step)
			}
		})
		for _, step := range []string{"a", "c", "e"} {
			w.Wait(time.Second)
			order = append(order, step)
			w.Wait(time.Second)
		}
	})
	if want := []string{"a", "b", "c", "d", "e"}; !slices.Equal(order, want) {
		t.Errorf("order = %v, want %v", order, want)
	}
}
