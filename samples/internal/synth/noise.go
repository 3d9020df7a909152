package synth

import (
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// byteStream is what Noise frames travel on.
type byteStream interface {
	write(d direction, data []byte)
	close()
}

// webSocket sends each write as one binary message.
type webSocket struct{ tls *tlsConn }

func startWebSocket(conn *tlsConn) webSocket {
	key := base64.StdEncoding.EncodeToString(conn.tcp.world.Bytes(16))
	conn.write(up, fmt.Appendf(nil, "GET /ws/chat HTTP/1.1\r\nHost: %[1]s\r\nOrigin: https://%[1]s\r\nConnection: Upgrade\r\n"+
		"Upgrade: websocket\r\nSec-WebSocket-Key: %[2]s\r\nSec-WebSocket-Version: 13\r\n\r\n", serverName, key))
	conn.tcp.awaitReply()
	accept := sha1.Sum([]byte(key + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"))
	conn.write(down, fmt.Appendf(nil, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"+
		"Sec-WebSocket-Accept: %s\r\n\r\n", base64.StdEncoding.EncodeToString(accept[:])))
	conn.tcp.world.suspend(2 * localDelay)
	return webSocket{conn}
}

const (
	finalBinaryFrame = 0x82
	finalCloseFrame  = 0x88
)

func (s webSocket) frame(d direction, kind byte, data []byte) {
	var header []byte
	switch size := len(data); {
	case size < 126:
		header = []byte{kind, byte(size)}
	case size < 1<<16:
		header = append([]byte{kind, 126}, u16(uint16(size))...)
	default:
		header = append([]byte{kind, 127, 0, 0, 0, 0}, u32(uint32(size))...)
	}
	if d == up {
		mask := s.tls.tcp.world.Bytes(4)
		header[1] |= 0x80
		header = append(header, mask...)
		data = slices.Clone(data)
		for i := range data {
			data[i] ^= mask[i%4]
		}
	}
	s.tls.write(d, append(header, data...))
}

func (s webSocket) write(d direction, data []byte) { s.frame(d, finalBinaryFrame, data) }

func (s webSocket) close() {
	normalClosure := u16(1000)
	s.frame(up, finalCloseFrame, normalClosure)
	s.tls.tcp.awaitReply()
	s.frame(down, finalCloseFrame, normalClosure)
	s.tls.close()
}

// noiseConn carries stanzas after a Noise XX handshake.
type noiseConn struct {
	stream  byteStream
	ciphers [2]*counterCipher
}

func startNoise(tcp *tcpConn, stream byteStream) *noiseConn {
	const clientHello, serverHello, clientFinish = 2, 3, 4
	w := tcp.world
	ephemeral := w.Bytes(32)
	stream.write(up, append([]byte("WA\x06\x03"), handshakeFrame(clientHello, ephemeral)...))
	tcp.awaitReply()
	stream.write(down, handshakeFrame(serverHello, w.Bytes(32), w.Bytes(48), w.Bytes(257)))
	w.suspend(2 * localDelay)
	stream.write(up, handshakeFrame(clientFinish, w.Bytes(48), w.Bytes(164)))

	write, read := w.NewSecret("Noise key", 32), w.NewSecret("Noise key", 32)
	logKey(w.keyLog(tcp.flow), "WA_NOISE_KEYS %x %x %x", ephemeral, write, read)
	iv := make([]byte, 12)
	return &noiseConn{stream: stream, ciphers: [2]*counterCipher{newCounterCipher(write, iv), newCounterCipher(read, iv)}}
}

// handshakeFrame frames a HandshakeMessage whose fields are numbered from 1.
func handshakeFrame(kind protowire.Number, fields ...[]byte) []byte {
	var message []byte
	for i, field := range fields {
		message = appendBytesField(message, protowire.Number(i+1), field)
	}
	return vector(3, appendBytesField(nil, kind, message))
}

func appendBytesField(message []byte, number protowire.Number, value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(message, number, protowire.BytesType), value)
}

func (c *noiseConn) write(d direction, stanza Node) {
	const uncompressed = 0
	c.stream.write(d, vector(3, c.ciphers[d].seal(appendNode([]byte{uncompressed}, stanza), nil)))
}
