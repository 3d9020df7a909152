package signalling_test

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	wa "go.mau.fi/whatsmeow/binary"
	"go.mau.fi/whatsmeow/types"
	"go.mau.fi/whatsmeow/util/gcmutil"

	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/tcpstream/tcptest"
)

type write = tcptest.Write

const (
	client = tcptest.Client
	server = tcptest.Server
	// stanzas is the length of every conversation. The sides take turns, and each id is the stanza's number.
	stanzas = 12
)

var (
	ephemeral = bytes.Repeat([]byte{0xe1}, 32)
	noiseKeys = [2][]byte{bytes.Repeat([]byte{0xc1}, 32), bytes.Repeat([]byte{0x51}, 32)}
	noiseLine = fmt.Sprintf("WA_NOISE_KEYS %x %x %x\n", ephemeral, noiseKeys[0], noiseKeys[1])
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func says(side stream.Side, text string) write { return write{Side: side, Data: []byte(text)} }

func callNode(i int) wa.Node {
	return wa.Node{
		Tag:     "call",
		Attrs:   wa.Attrs{"id": strconv.Itoa(i), [2]string{"to", "from"}[i%2]: types.NewJID("1234", types.HiddenUserServer)},
		Content: []wa.Node{{Tag: "transport", Attrs: wa.Attrs{"call-id": "AB12"}}},
	}
}

func conversation(encode func(i int, node wa.Node) []byte) (writes []write) {
	for i := range stanzas {
		writes = append(writes, write{Side: stream.Side(i % 2), Data: encode(i, callNode(i))})
	}
	return writes
}

// flagged encodes a node after its flags byte, and compresses every third.
func flagged(i int, node wa.Node) []byte {
	data := must(wa.Marshal(node))
	if i%3 != 2 {
		return data
	}
	packed := bytes.NewBuffer([]byte{2})
	z := zlib.NewWriter(packed)
	must(z.Write(data[1:]))
	must(0, z.Close())
	return packed.Bytes()
}

func bare(_ int, node wa.Node) []byte { return must(wa.Marshal(node))[1:] }
func text(_ int, node wa.Node) []byte { return []byte(node.XMLString()) }

func prefixed(width int, writes []write) (framed []write) {
	for _, w := range writes {
		length := []byte{0, byte(len(w.Data) >> 16), byte(len(w.Data) >> 8), byte(len(w.Data))}
		framed = append(framed, write{Side: w.Side, Data: append(length[4-width:], w.Data...)})
	}
	return framed
}

func after(writes []write, first ...write) []write { return slices.Concat(first, writes) }

func field(number int, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return append([]byte{byte(number<<3 | 2), byte(len(body))}, body...)
}

func handshake(pattern string) []write {
	blob := bytes.Repeat([]byte{0xb1}, 48)
	hello, reply := field(1, ephemeral), slices.Concat(field(1, blob[:32]), field(3, blob[:16]))
	if pattern != "XX" {
		hello = slices.Concat(hello, field(2, blob), field(3, blob[:20]))
	}
	if pattern == "IK" {
		return []write{{Side: client, Data: field(2, hello)}, {Side: server, Data: field(3, reply)}}
	}
	return []write{
		{Side: client, Data: field(2, hello)},
		{Side: server, Data: field(3, reply, field(2, blob))},
		{Side: client, Data: field(4, field(1, blob), field(2, blob))},
	}
}

func sealed(i int, node wa.Node) []byte {
	return must(gcmutil.Encrypt(noiseKeys[i%2], append(make([]byte, 10), byte(i/2>>8), byte(i/2)), flagged(i, node), nil))
}

func noisy(pattern string) []write {
	return after(prefixed(3, after(conversation(sealed), handshake(pattern)...)), says(client, "WA\x06\x03"))
}

// A carrier says what real implementations wrap a conversation in.
type carrier struct {
	tls       *tls.Config
	webSocket bool
	deflate   websocket.CompressionMode
	text      bool
	fragments bool
}

func tlsConfig(version uint16, suites ...uint16) *tls.Config {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{DNSNames: []string{"web.whatsapp.com"}, NotAfter: time.Now().Add(time.Hour)}
	certificate := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	return &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		ServerName:   "web.whatsapp.com", InsecureSkipVerify: true, MaxVersion: version, CipherSuites: suites,
	}
}

// carry returns what crosses the wire, which is in memory, and the TLS key log.
func (c carrier) carry(t testing.TB, writes []write) ([]write, string) {
	wire, near, far := tcptest.NewWire()
	ends := [2]net.Conn{near, far}
	var keys strings.Builder
	if c.tls != nil {
		own, theirs := c.tls.Clone(), c.tls.Clone()
		own.KeyLogWriter = &keys
		if len(own.CurvePreferences) > 0 { // the server takes only the client's last choice, and so asks again
			theirs.CurvePreferences = own.CurvePreferences[1:]
		}
		dialled, accepted := tls.Client(near, own), tls.Server(far, theirs)
		done := make(chan error)
		go func() { done <- accepted.Handshake() }()
		must(0, dialled.Handshake())
		must(0, <-done)
		if own.ClientSessionCache != nil { // a ticket is taken in only by reading
			must(accepted.Write([]byte("\n")))
			must(dialled.Read(make([]byte, 1)))
		}
		ends = [2]net.Conn{dialled, accepted}
	}
	if !c.webSocket {
		for _, w := range writes {
			must(ends[w.Side].Write(w.Data))
		}
		return wire.Writes(), keys.String()
	}
	sockets, kind := c.upgrade(t, ends), websocket.MessageBinary
	if c.text {
		kind = websocket.MessageText
	}
	for _, w := range writes {
		if !c.fragments {
			must(0, sockets[w.Side].Write(t.Context(), kind, w.Data))
			continue
		}
		message := must(sockets[w.Side].Writer(t.Context(), kind))
		for part := range slices.Chunk(w.Data, 17) {
			must(message.Write(part))
		}
		must(0, message.Close())
	}
	return wire.Writes(), keys.String()
}

func (c carrier) upgrade(t testing.TB, ends [2]net.Conn) [2]*websocket.Conn {
	accepted := make(chan *websocket.Conn)
	go func() {
		request := must(http.ReadRequest(bufio.NewReader(ends[server])))
		options := &websocket.AcceptOptions{CompressionMode: c.deflate, CompressionThreshold: 1}
		accepted <- must(websocket.Accept(hijacker{httptest.NewRecorder(), ends[server]}, request, options))
	}()
	dialled, _, err := websocket.Dial(t.Context(), "ws://mock.invalid/ws/chat", &websocket.DialOptions{
		HTTPClient: &http.Client{Transport: overConn{ends[client]}}, CompressionMode: c.deflate, CompressionThreshold: 1,
	})
	return [2]*websocket.Conn{must(dialled, err), <-accepted}
}

type overConn struct{ net.Conn }

func (o overConn) RoundTrip(request *http.Request) (*http.Response, error) {
	must(0, request.Write(o))
	response := must(http.ReadResponse(bufio.NewReader(o), request))
	response.Body = io.ReadWriteCloser(o)
	return response, nil
}

type hijacker struct {
	*httptest.ResponseRecorder
	conn net.Conn
}

func (h hijacker) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	var head bytes.Buffer
	head.WriteString("HTTP/1.1 101 Switching Protocols\r\n")
	must(0, h.Header().Write(&head))
	_, err := h.conn.Write(append(head.Bytes(), "\r\n"...))
	return h.conn, bufio.NewReadWriter(bufio.NewReader(h.conn), bufio.NewWriter(h.conn)), err
}

// A sample is one way to carry the conversation.
type sample struct {
	name, layers string
	writes       []write
	keys         string
}

func samples(t testing.TB) (all []sample) {
	add := func(name, layers string, c carrier, writes []write, preamble ...write) {
		carried, keys := c.carry(t, writes)
		all = append(all, sample{name, "TCP " + layers, after(carried, preamble...), keys + noiseLine})
	}
	raw, ws := carrier{}, carrier{webSocket: true}
	secure := func(config *tls.Config) carrier { return carrier{tls: config, webSocket: true} }
	retry := tlsConfig(tls.VersionTLS13)
	retry.CurvePreferences = []tls.CurveID{tls.X25519, tls.CurveP384}
	const web = " WebSocket Noise XX WABinary"

	add("wss", "TLS 1.3"+web, secure(tlsConfig(tls.VersionTLS13)), noisy("XX"))
	add("raw", "Noise XX WABinary", raw, noisy("XX"))
	add("ws", web[1:], ws, noisy("XX"))
	add("IK", "Noise IK WABinary", raw, noisy("IK"), says(client, "ED\x00\x01\x00\x00\x04\x08\x05\x08\x02"))
	add("fallback", "Noise XXfallback WABinary", raw, noisy("fallback"))
	add("hello retry", "TLS 1.3"+web, secure(retry), noisy("XX"))
	add("AES-128", "TLS 1.2"+web, secure(tlsConfig(tls.VersionTLS12, tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256)), noisy("XX"))
	add("AES-256", "TLS 1.2"+web, secure(tlsConfig(tls.VersionTLS12, tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384)), noisy("XX"))
	add("ChaCha20", "TLS 1.2"+web, secure(tlsConfig(tls.VersionTLS12, tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256)), noisy("XX"))
	for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
		config := tlsConfig(version)
		add("no WebSocket "+tls.VersionName(version), tls.VersionName(version)+" Noise XX WABinary", carrier{tls: config}, noisy("XX"))
	}
	add("fragments", web[1:], carrier{webSocket: true, fragments: true}, noisy("XX"))
	add("deflate takeover", "WebSocket XML", carrier{webSocket: true, text: true, deflate: websocket.CompressionContextTakeover}, conversation(text))
	add("deflate", web[1:], carrier{webSocket: true, deflate: websocket.CompressionNoContextTakeover}, noisy("XX"))
	add("CONNECT", "HTTP CONNECT TLS 1.3"+web, secure(tlsConfig(tls.VersionTLS13)), noisy("XX"),
		says(client, "CONNECT mock.invalid:443 HTTP/1.1\r\n\r\n"), says(server, "HTTP/1.1 407 Who\r\nContent-Length: 3\r\n\r\nwho"),
		says(client, "CONNECT mock.invalid:443 HTTP/1.1\r\nProxy-Authorization: x\r\n\r\n"), says(server, "HTTP/1.1 200 OK\r\n\r\n"))
	add("SOCKS", "SOCKS5 Noise XX WABinary", raw, noisy("XX"),
		says(client, "\x05\x02\x00\x02"), says(server, "\x05\x02"), says(client, "\x01\x01u\x02pw"), says(server, "\x01\x00"),
		says(client, "\x05\x01\x00\x03\x04mock\x01\xbb"), says(server, "\x05\x00\x00\x01\x00\x00\x00\x00\x00\x00"))

	add("clear", "WABinary", raw, prefixed(3, conversation(flagged)))
	add("clear with header", "WABinary", raw, prefixed(3, conversation(bare)), says(client, "WA\x06\x03"))
	add("clear with handshake", "WABinary", raw, prefixed(3, after(conversation(flagged), handshake("XX")...)), says(client, "WA\x06\x03"))
	add("clear, 4-byte lengths", "WABinary", raw, prefixed(4, conversation(bare)))
	add("clear in ws", "WebSocket WABinary", ws, prefixed(3, conversation(flagged)))
	add("nodes", "WebSocket WABinary", ws, conversation(bare))
	add("nodes with flags", "WebSocket WABinary", ws, conversation(flagged))
	add("XML", "XML", raw, conversation(text))
	add("XML stream", "XML", raw, conversation(func(i int, n wa.Node) []byte { return append(text(i, n), "\r\n"...) }),
		says(server, `<?xml version="1.0"?><stream:stream xmlns="jabber:client">`), says(client, "\n<stream:stream>\n"))
	add("XML with lengths", "XML", raw, prefixed(4, conversation(text)))
	add("XML in frames", "XML", raw, prefixed(3, conversation(text)), says(client, "WA\x06\x03"))
	add("XML in ws", "WebSocket XML", ws, conversation(text))
	return all
}
