package dtls

import (
	"encoding/hex"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// oneSecret is a key log that gives the same secret to every connection.
type oneSecret []byte

func (s oneSecret) TLS(string, [32]byte) ([]byte, string) { return s, "the line" }
func (oneSecret) Refresh() bool                           { return false }

type sample struct {
	dir  event.Direction
	data []byte
}

// openSSL returns an exchange between s_client and s_server, with a cookie, AES-128-CBC and
// encrypt-then-MAC, in which one says "ping" and the other "pong".
func openSSL(tb testing.TB) (secret oneSecret, exchange []sample) {
	text, err := os.ReadFile("testdata/openssl-cbc-etm.txt")
	if err != nil {
		tb.Fatal(err)
	}
	for fields := range slices.Chunk(strings.Fields(string(text)), 2) {
		data, err := hex.DecodeString(fields[1])
		if err != nil {
			tb.Fatal(err)
		}
		switch fields[0] {
		case "secret":
			secret = data
		case "sent":
			exchange = append(exchange, sample{event.Sent, data})
		default:
			exchange = append(exchange, sample{event.Received, data})
		}
	}
	return secret, exchange
}

// play returns the application data that could be opened.
func play(conn *Conn, secret oneSecret, exchange []sample) (plain string) {
	for _, datagram := range exchange {
		if conn.NeedsKey() {
			conn.FindKey(secret)
		}
		for record := range conn.Records(datagram.dir, datagram.data, len(datagram.data)) {
			if record.Step == event.Sealed {
				plain += string(record.Data)
			}
		}
	}
	return plain
}

// splitHello cuts a record that holds one whole handshake message into two, the later part first.
func splitHello(datagram sample, at int) []sample {
	const bodyStart = headerSize + 12
	var parts []sample
	for _, span := range [][2]int{{at, len(datagram.data) - bodyStart}, {0, at}} {
		size := span[1] - span[0]
		part := slices.Concat(datagram.data[:bodyStart], datagram.data[bodyStart:][span[0]:span[1]])
		copy(part[11:], []byte{byte((size + 12) >> 8), byte(size + 12)})
		copy(part[headerSize+6:], []byte{0, 0, byte(span[0]), 0, byte(size >> 8), byte(size)})
		parts = append(parts, sample{datagram.dir, part})
	}
	return parts
}

func TestOpenSSL(t *testing.T) {
	secret, exchange := openSSL(t)
	var doubled []sample
	for _, datagram := range exchange {
		doubled = append(doubled, datagram, datagram)
	}
	for name, test := range map[string]struct {
		secret        oneSecret
		exchange      []sample
		plain, locked string
	}{
		"whole":            {secret, exchange, "ping\npong\n", ""},
		"every one twice":  {secret, doubled, "ping\npong\n", ""},
		"hello in pieces":  {secret, slices.Concat(splitHello(exchange[2], 20), exchange[3:]), "ping\npong\n", ""},
		"no key":           {nil, exchange, "", "no key log has"},
		"wrong key":        {make([]byte, 48), exchange, "", "is wrong"},
		"no client hellos": {secret, exchange[3:], "", "not captured whole"},
	} {
		var conn Conn
		plain := play(&conn, test.secret, test.exchange)
		if locked := conn.Locked(); plain != test.plain || !strings.Contains(locked, test.locked) || (locked == "") != (test.locked == "") {
			t.Errorf("%s: read %q, locked %q", name, plain, locked)
		}
	}
}

func FuzzRecords(f *testing.F) {
	secret, exchange := openSSL(f)
	for i, datagram := range exchange {
		f.Add(uint8(i), datagram.data)
	}
	f.Fuzz(func(t *testing.T, index uint8, data []byte) {
		damaged := slices.Clone(exchange)
		damaged[int(index)%len(damaged)].data = data
		if plain := play(new(Conn), secret, damaged); strings.Trim(plain, "ping\no") != "" {
			t.Errorf("forged %q", plain)
		}
	})
}
