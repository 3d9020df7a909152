package synth

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/binary"
	"math/big"
	"slices"
)

const serverName = "web.whatsapp.com"

// TLS record types.
const (
	recordChangeCipherSpec = 20
	recordAlert            = 21
	recordHandshake        = 22
	recordData             = 23
)

const maxTLSRecord = 1 << 14

// counterCipher is AES-GCM with the nonce that TLS 1.3 and Noise share: a
// count of the messages, XORed into a fixed value.
type counterCipher struct {
	aead  cipher.AEAD
	iv    []byte
	count uint64
}

func newCounterCipher(key, iv []byte) *counterCipher {
	return &counterCipher{aead: must(cipher.NewGCM(must(aes.NewCipher(key)))), iv: iv}
}

func (c *counterCipher) seal(plain, associated []byte) []byte {
	nonce := binary.BigEndian.AppendUint64(make([]byte, 4, 12), c.count)
	subtle.XORBytes(nonce, nonce, c.iv)
	c.count++
	return c.aead.Seal(nil, nonce, plain, associated)
}

// tlsConn is TLS 1.3 with AES-128-GCM.
type tlsConn struct {
	tcp     *tcpConn
	ciphers [2]*counterCipher
}

func startTLS(tcp *tcpConn) *tlsConn {
	w, c := tcp.world, &tlsConn{tcp: tcp}
	random, session := w.Bytes(32), w.Bytes(32)
	// useKeys logs a new traffic secret and moves one direction over to it.
	useKeys := func(d direction, label string) []byte {
		secret := w.NewSecret("TLS secret", 32)
		logKey(w.keyLog(tcp.flow), "%s %x %x", label, random, secret)
		c.ciphers[d] = newCounterCipher(expandLabel(secret, "key", 16), expandLabel(secret, "iv", 12))
		return secret
	}
	transcript := sha256.New()
	message := func(kind byte, fields ...[]byte) []byte {
		m := append([]byte{kind}, vector(3, fields...)...)
		transcript.Write(m)
		return m
	}
	finished := func(secret []byte) []byte {
		mac := hmac.New(sha256.New, expandLabel(secret, "finished", 32))
		mac.Write(transcript.Sum(nil))
		return message(20, mac.Sum(nil))
	}
	extension := func(kind uint16, fields ...[]byte) []byte { return append(u16(kind), vector(2, fields...)...) }
	keyShare := func() []byte { return append(u16(uint16(tls.X25519)), vector(2, w.Bytes(32))...) }
	suite, signature := u16(tls.TLS_AES_128_GCM_SHA256), u16(uint16(tls.Ed25519))
	changeCipherSpec := tlsRecord(recordChangeCipherSpec, []byte{1})

	clientHello := message(1, u16(tls.VersionTLS12), random, vector(1, session), vector(2, suite), []byte{1, 0}, vector(2,
		extension(0, vector(2, []byte{0}, vector(2, []byte(serverName)))),
		extension(10, vector(2, u16(uint16(tls.X25519)))),
		extension(13, vector(2, signature)),
		extension(43, vector(1, u16(tls.VersionTLS13))),
		extension(51, vector(2, keyShare()))))
	tcp.write(up, tlsRecord(recordHandshake, clientHello))
	tcp.awaitReply()

	serverHello := message(2, u16(tls.VersionTLS12), w.Bytes(32), vector(1, session), suite, []byte{0}, vector(2,
		extension(43, u16(tls.VersionTLS13)),
		extension(51, keyShare())))
	clientSecret := useKeys(up, "CLIENT_HANDSHAKE_TRAFFIC_SECRET")
	serverSecret := useKeys(down, "SERVER_HANDSHAKE_TRAFFIC_SECRET")
	encryptedExtensions := message(8, vector(2))
	certificate := message(11, vector(1), vector(3, vector(3, w.selfSigned()), vector(2)))
	certificateVerify := message(15, signature, vector(2, w.Bytes(ed25519.SignatureSize)))
	flight := slices.Concat(encryptedExtensions, certificate, certificateVerify, finished(serverSecret))
	tcp.write(down, slices.Concat(tlsRecord(recordHandshake, serverHello), changeCipherSpec, c.seal(down, recordHandshake, flight)))
	w.suspend(2 * localDelay)

	tcp.write(up, slices.Concat(changeCipherSpec, c.seal(up, recordHandshake, finished(clientSecret))))
	useKeys(up, "CLIENT_TRAFFIC_SECRET_0")
	useKeys(down, "SERVER_TRAFFIC_SECRET_0")
	return c
}

func (c *tlsConn) seal(d direction, kind byte, plain []byte) []byte {
	inner := append(slices.Clone(plain), kind)
	header := slices.Concat([]byte{recordData}, u16(tls.VersionTLS12), u16(uint16(len(inner)+c.ciphers[d].aead.Overhead())))
	return append(header, c.ciphers[d].seal(inner, header)...)
}

func (c *tlsConn) write(d direction, data []byte) {
	for part := range slices.Chunk(data, maxTLSRecord) {
		c.tcp.write(d, c.seal(d, recordData, part))
	}
}

func (c *tlsConn) close() {
	closeNotify := []byte{1, 0}
	c.tcp.write(up, c.seal(up, recordAlert, closeNotify))
	c.tcp.close()
}

func tlsRecord(kind byte, body []byte) []byte {
	return slices.Concat([]byte{kind}, u16(tls.VersionTLS12), vector(2, body))
}

func expandLabel(secret []byte, label string, size int) []byte {
	info := slices.Concat(u16(uint16(size)), vector(1, []byte("tls13 "+label)), vector(1))
	return must(hkdf.Expand(sha256.New, secret, string(info), size))
}

// selfSigned returns the certificate that every TLS and DTLS party presents.
// It is Ed25519 because those signatures need no randomness.
func (w *World) selfSigned() []byte {
	if w.certificate == nil {
		key := ed25519.NewKeyFromSeed(w.Bytes(ed25519.SeedSize))
		template := &x509.Certificate{
			SerialNumber: big.NewInt(1),
			Subject:      pkix.Name{CommonName: "calltrace sample"},
			NotBefore:    w.now.AddDate(0, -1, 0),
			NotAfter:     w.now.AddDate(1, 0, 0),
		}
		w.certificate = must(x509.CreateCertificate(nil, template, template, key.Public(), key))
	}
	return w.certificate
}

// vector joins fields behind their total length, written in width bytes.
func vector(width int, fields ...[]byte) []byte {
	body := slices.Concat(fields...)
	return append(u32(uint32(len(body)))[4-width:], body...)
}

func u16(n uint16) []byte { return binary.BigEndian.AppendUint16(nil, n) }
func u32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }
