package synth

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/tls"
	"slices"
	"time"

	"github.com/pion/dtls/v3/pkg/crypto/ciphersuite"
	"github.com/pion/dtls/v3/pkg/crypto/elliptic"
	"github.com/pion/dtls/v3/pkg/crypto/hash"
	"github.com/pion/dtls/v3/pkg/crypto/prf"
	"github.com/pion/dtls/v3/pkg/crypto/signature"
	"github.com/pion/dtls/v3/pkg/protocol"
	"github.com/pion/dtls/v3/pkg/protocol/alert"
	"github.com/pion/dtls/v3/pkg/protocol/extension"
	"github.com/pion/dtls/v3/pkg/protocol/handshake"
	"github.com/pion/dtls/v3/pkg/protocol/recordlayer"
)

const dtlsSuite = tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256

// dtlsConn is DTLS 1.2 with AES-128-GCM, built from pion's messages.
type dtlsConn struct {
	world      *World
	flow       flow
	sides      [2]dtlsSide
	transcript []byte
	closed     bool
}

type dtlsSide struct {
	random   handshake.Random
	messages uint16
	epoch    uint16
	records  uint64
	cipher   *ciphersuite.GCM
}

func newDTLS(w *World, f flow) *dtlsConn {
	c := &dtlsConn{world: w, flow: f}
	for d := range c.sides {
		c.sides[d].random.UnmarshalFixed([handshake.RandomLength]byte(w.Bytes(handshake.RandomLength)))
	}
	return c
}

func (c *dtlsConn) record(d direction, content protocol.Content) []byte {
	side := &c.sides[d]
	record := &recordlayer.RecordLayer{
		Header:  recordlayer.Header{Version: protocol.Version1_2, Epoch: side.epoch, SequenceNumber: side.records},
		Content: content,
	}
	side.records++
	raw := must(record.Marshal())
	if side.epoch == 0 {
		return raw
	}
	return must(side.cipher.Encrypt(record, raw))
}

// messages returns a record for each handshake message.
func (c *dtlsConn) messages(d direction, messages ...handshake.Message) []byte {
	var records []byte
	for _, message := range messages {
		content := &handshake.Handshake{Header: handshake.Header{MessageSequence: c.sides[d].messages}, Message: message}
		c.sides[d].messages++
		c.transcript = append(c.transcript, must(content.Marshal())...)
		records = append(records, c.record(d, content)...)
	}
	return records
}

func (c *dtlsConn) sendHello(cookie []byte) {
	c.transcript = nil // it starts at the last hello
	c.world.sendUDP(c.flow, up, c.messages(up, &handshake.MessageClientHello{
		Version:            protocol.Version1_2,
		Random:             c.sides[up].random,
		Cookie:             cookie,
		CipherSuiteIDs:     []uint16{dtlsSuite, tls.TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA, tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384},
		CompressionMethods: []*protocol.CompressionMethod{{}},
		Extensions:         []extension.Extension{&extension.SupportedEllipticCurves{EllipticCurves: []elliptic.Curve{elliptic.X25519}}},
	}))
}

// repeatHello retransmits an unanswered hello at doubling intervals.
func (c *dtlsConn) repeatHello(givenUp func() bool) {
	c.world.Go(func() {
		for pause := time.Second; !givenUp(); pause *= 2 {
			c.sides[up].messages = 0
			c.sendHello(nil)
			c.world.suspend(pause)
		}
	})
}

func (c *dtlsConn) handshake(rtt time.Duration) {
	w := c.world
	cookie, suite := w.Bytes(20), dtlsSuite
	c.sendHello(nil)
	w.suspend(rtt)
	w.sendUDP(c.flow, down, c.messages(down, &handshake.MessageHelloVerifyRequest{Version: protocol.Version1_2, Cookie: cookie}))
	w.suspend(localDelay)
	c.sendHello(cookie)
	w.suspend(rtt)
	w.sendUDP(c.flow, down, c.messages(down,
		&handshake.MessageServerHello{
			Version: protocol.Version1_2, Random: c.sides[down].random, CipherSuiteID: &suite, CompressionMethod: &protocol.CompressionMethod{},
		},
		&handshake.MessageCertificate{Certificate: [][]byte{w.selfSigned()}},
		&handshake.MessageServerKeyExchange{
			EllipticCurveType: elliptic.CurveTypeNamedCurve, NamedCurve: elliptic.X25519, PublicKey: w.Bytes(32),
			HashAlgorithm: hash.Ed25519, SignatureAlgorithm: signature.Ed25519, Signature: w.Bytes(ed25519.SignatureSize),
		},
		&handshake.MessageServerHelloDone{}))
	w.suspend(localDelay)

	master := c.installKeys()
	keyExchange := c.messages(up, &handshake.MessageClientKeyExchange{PublicKey: w.Bytes(32)})
	w.sendUDP(c.flow, up, slices.Concat(keyExchange, c.finish(up, must(prf.VerifyDataClient(master, c.transcript, sha256.New)))))
	w.suspend(rtt)
	w.sendUDP(c.flow, down, c.finish(down, must(prf.VerifyDataServer(master, c.transcript, sha256.New))))
	w.suspend(localDelay)
}

// installKeys logs a new master secret and derives both ciphers from it.
func (c *dtlsConn) installKeys() (master []byte) {
	master = c.world.NewSecret("DTLS master secret", 48)
	client, server := c.sides[up].random.MarshalFixed(), c.sides[down].random.MarshalFixed()
	logKey(c.world.keyLog(c.flow), "CLIENT_RANDOM %x %x", client, master)
	const macSize, keySize, ivSize = 0, 16, 4
	k := must(prf.GenerateEncryptionKeys(master, client[:], server[:], macSize, keySize, ivSize, sha256.New))
	c.sides[up].cipher = must(ciphersuite.NewGCM(k.ClientWriteKey, k.ClientWriteIV, k.ServerWriteKey, k.ServerWriteIV))
	c.sides[down].cipher = must(ciphersuite.NewGCM(k.ServerWriteKey, k.ServerWriteIV, k.ClientWriteKey, k.ClientWriteIV))
	return master
}

func (c *dtlsConn) finish(d direction, verifyData []byte) []byte {
	change := c.record(d, &protocol.ChangeCipherSpec{})
	c.sides[d].epoch, c.sides[d].records = 1, 0
	return append(change, c.messages(d, &handshake.MessageFinished{VerifyData: verifyData})...)
}

func (c *dtlsConn) write(d direction, data []byte) {
	if !c.closed {
		c.world.sendUDP(c.flow, d, c.record(d, &protocol.ApplicationData{Data: data}))
	}
}

func (c *dtlsConn) close() {
	c.world.sendUDP(c.flow, up, c.record(up, &alert.Alert{Level: alert.Warning, Description: alert.CloseNotify}))
	c.closed = true
}
