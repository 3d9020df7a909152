package tlsstream

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/binary"
	"hash"

	"github.com/pion/dtls/v3/pkg/crypto/prf"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	nonceSize = 12
	tagSize   = 16
	// In TLS 1.2 with AES-GCM, the end of the nonce travels in the record.
	explicitSize = 8
)

type suite struct {
	modern  bool // TLS 1.3
	draft   bool
	chacha  bool
	keySize int
	hash    func() hash.Hash
}

var modernSuites = []*suite{
	{modern: true, keySize: 16, hash: sha256.New},
	{modern: true, keySize: 32, hash: sha512.New384},
	{modern: true, chacha: true, keySize: 32, hash: sha256.New},
}

// suiteByID returns nil for a suite that is neither AES-GCM nor ChaCha20-Poly1305.
func suiteByID(id uint16) *suite {
	switch id {
	case 0x1301, 0x1302, 0x1303:
		return modernSuites[id-0x1301]
	case 0x009c, 0x009e, 0x00a8, 0x00aa, 0xc02b, 0xc02f:
		return &suite{keySize: 16, hash: sha256.New}
	case 0x009d, 0x009f, 0x00a9, 0x00ab, 0xc02c, 0xc030:
		return &suite{keySize: 32, hash: sha512.New384}
	case 0xcca8, 0xcca9, 0xccaa, 0xccab, 0xccac, 0xccad, 0xccae:
		return &suite{chacha: true, keySize: 32, hash: sha256.New}
	}
	return nil
}

func (s *suite) version() string {
	switch {
	case s == nil:
		return "TLS"
	case s.modern:
		return "TLS 1.3"
	}
	return "TLS 1.2"
}

// A key protects one direction for one epoch.
type key struct {
	suite  *suite
	secret []byte
	line   string
	aead   cipher.AEAD // nil if the secret is unusable
	iv     [nonceSize]byte
	seq    uint64 // of the next record

	nonce  [nonceSize]byte
	header [13]byte
}

func (s *suite) newKey(material, iv []byte, line string) *key {
	k := &key{suite: s, line: line}
	copy(k.iv[:], iv)
	if s.chacha {
		k.aead, _ = chacha20poly1305.New(material)
	} else if block, err := aes.NewCipher(material); err == nil {
		k.aead, _ = cipher.NewGCM(block)
	}
	return k
}

// trafficKey follows RFC 8446, section 7.3.
func (s *suite) trafficKey(secret []byte, line string) *key {
	k := s.newKey(s.expand(secret, "key", s.keySize), s.expand(secret, "iv", nonceSize), line)
	k.secret = secret
	return k
}

// updated returns the key that follows a KeyUpdate.
func (k *key) updated() *key {
	return k.suite.trafficKey(k.suite.expand(k.secret, "traffic upd", len(k.secret)), k.line)
}

func (s *suite) expand(secret []byte, label string, size int) []byte {
	label = "tls13 " + label
	info := string([]byte{0, byte(size), byte(len(label))}) + label + "\x00"
	out, _ := hkdf.Expand(s.hash, secret, info, size) // a failure gives a key that opens nothing
	return out
}

// masterKey follows RFC 5246, sections 5 and 6.3.
func (s *suite) masterKey(master []byte, clientRandom, serverRandom [32]byte, dir event.Direction, line string) *key {
	ivSize := nonceSize
	if !s.chacha {
		ivSize -= explicitSize
	}
	keys, _ := prf.GenerateEncryptionKeys(master, clientRandom[:], serverRandom[:], 0, s.keySize, ivSize, s.hash) // fails only if writing to a hash does
	if dir == event.Sent {
		return s.newKey(keys.ClientWriteKey, keys.ClientWriteIV, line)
	}
	return s.newKey(keys.ServerWriteKey, keys.ServerWriteIV, line)
}

// open decrypts a record into dst's memory, if seq is its number.
func (k *key) open(dst, record []byte, seq uint64) (kind byte, plain []byte, ok bool) {
	header, body := record[:headerSize], record[headerSize:]
	explicit := !k.suite.modern && !k.suite.chacha
	if k.aead == nil || len(body) < tagSize || explicit && len(body) < tagSize+explicitSize {
		return 0, nil, false
	}
	k.nonce = k.iv
	if tail := k.nonce[nonceSize-explicitSize:]; explicit {
		body = body[copy(tail, body):]
	} else {
		binary.BigEndian.PutUint64(tail, binary.BigEndian.Uint64(tail)^seq)
	}
	if k.suite.draft {
		header = nil
	} else if !k.suite.modern {
		header = append(binary.BigEndian.AppendUint64(k.header[:0], seq), record[:3]...)
		header = binary.BigEndian.AppendUint16(header, uint16(len(body)-tagSize))
	}
	plain, err := k.aead.Open(dst[:0], k.nonce[:], body, header)
	if err != nil || !k.suite.modern {
		return record[0], plain, err == nil
	}
	for len(plain) > 0 && kind == 0 { // the type comes last, before any padding
		kind, plain = plain[len(plain)-1], plain[:len(plain)-1]
	}
	return kind, plain, true
}
