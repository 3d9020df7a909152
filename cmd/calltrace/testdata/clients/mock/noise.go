package main

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	endian "encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"go.mau.fi/libsignal/ecc"
	"go.mau.fi/whatsmeow/binary"
	"go.mau.fi/whatsmeow/proto/waCert"
	"go.mau.fi/whatsmeow/proto/waWa6"
	"go.mau.fi/whatsmeow/socket"
	"go.mau.fi/whatsmeow/util/gcmutil"
	"go.mau.fi/whatsmeow/util/keys"
	"golang.org/x/crypto/curve25519"
	"google.golang.org/protobuf/proto"

	"clients/media"
)

// A connection is the server's end of Noise.
type connection struct {
	net.Conn
	sync.Mutex
	in, out counted
}

type counted struct {
	cipher.AEAD
	count uint64
}

func (c *counted) nonce() []byte {
	c.count++
	return endian.BigEndian.AppendUint64(make([]byte, 4), c.count-1)
}

// handshake answers Noise XX. whatsmeow's own state hides the chaining key, so that is kept beside it.
func handshake(conn net.Conn, root *keys.KeyPair) *connection {
	c := &connection{Conn: conn}
	header := make([]byte, 4)
	media.Must(io.ReadFull(conn, header))
	state, chain := socket.NewNoiseHandshake(), []byte(socket.NoiseStartPattern)
	state.Start(socket.NoiseStartPattern, header)
	mix := func(own *keys.KeyPair, theirs []byte) {
		secret := media.Must(curve25519.X25519(own.Priv[:], theirs))
		media.Check(state.MixIntoKey(secret))
		chain = media.Must(hkdf.Key(sha256.New, secret, chain, "", 32))
	}
	var message waWa6.HandshakeMessage
	media.Check(proto.Unmarshal(media.Must(c.readFrame()), &message))
	theirs, ephemeral, static := message.ClientHello.Ephemeral, keys.NewKeyPair(), keys.NewKeyPair()
	state.Authenticate(theirs)
	state.Authenticate(ephemeral.Pub[:])
	mix(ephemeral, theirs)
	hello := &waWa6.HandshakeMessage_ServerHello{Ephemeral: ephemeral.Pub[:], Static: state.Encrypt(static.Pub[:])}
	mix(static, theirs)
	intermediate := keys.NewKeyPair()
	hello.Payload = state.Encrypt(media.Must(proto.Marshal(&waCert.CertChain{Intermediate: certify(intermediate, root), Leaf: certify(static, intermediate)})))
	c.writeFrame(media.Must(proto.Marshal(&waWa6.HandshakeMessage{ServerHello: hello})))

	media.Check(proto.Unmarshal(media.Must(c.readFrame()), &message))
	mix(ephemeral, media.Must(state.Decrypt(message.ClientFinish.Static)))
	both := media.Must(hkdf.Key(sha256.New, nil, chain, "", 64))
	c.in.AEAD, c.out.AEAD = media.Must(gcmutil.Prepare(both[:32])), media.Must(gcmutil.Prepare(both[32:]))
	return c
}

func certify(subject, issuer *keys.KeyPair) *waCert.CertChain_NoiseCertificate {
	details := media.Must(proto.Marshal(&waCert.CertChain_NoiseCertificate_Details{
		Serial: proto.Uint32(0), IssuerSerial: proto.Uint32(0), Key: subject.Pub[:], NotAfter: proto.Uint64(uint64(time.Now().Add(time.Hour).Unix())),
	}))
	signature := ecc.CalculateSignature(ecc.NewDjbECPrivateKey(*issuer.Priv), details)
	return &waCert.CertChain_NoiseCertificate{Details: details, Signature: signature[:]}
}

func (c *connection) readFrame() ([]byte, error) {
	size := make([]byte, 4)
	if _, err := io.ReadFull(c.Conn, size[1:]); err != nil {
		return nil, err
	}
	frame := make([]byte, endian.BigEndian.Uint32(size))
	_, err := io.ReadFull(c.Conn, frame)
	return frame, err
}

func (c *connection) writeFrame(frame []byte) {
	c.Write(slices.Concat(endian.BigEndian.AppendUint32(nil, uint32(len(frame)))[1:], frame))
}

func (c *connection) send(stanza binary.Node) {
	c.Lock()
	defer c.Unlock()
	c.writeFrame(c.out.Seal(nil, c.out.nonce(), media.Must(binary.Marshal(stanza)), nil))
}

func (c *connection) stanzas(yield func(*binary.Node) bool) {
	for {
		frame, err := c.readFrame()
		if err != nil {
			return
		}
		plain := media.Must(c.in.Open(nil, c.in.nonce(), frame, nil))
		if !yield(media.Must(binary.Unmarshal(media.Must(binary.Unpack(plain))))) {
			return
		}
	}
}
