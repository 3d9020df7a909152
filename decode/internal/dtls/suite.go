package dtls

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"hash"

	"github.com/pion/dtls/v3/pkg/crypto/ccm"
	"github.com/pion/dtls/v3/pkg/crypto/prf"
	"golang.org/x/crypto/chacha20poly1305"
)

// nonceSize is the same in every AEAD suite. What the key block's IV leaves of it is sent in each record.
const nonceSize = 12

// A suite says how records are protected: by aead, or else by AES-CBC and mac.
type suite struct {
	keySize, ivSize, tagSize int
	prf                      func() hash.Hash
	aead                     func(key []byte, tagSize int) (cipher.AEAD, error)
	mac                      func() hash.Hash
}

var (
	aes128GCM    = &suite{keySize: 16, ivSize: 4, tagSize: 16, prf: sha256.New, aead: newGCM}
	aes256GCM    = &suite{keySize: 32, ivSize: 4, tagSize: 16, prf: sha512.New384, aead: newGCM}
	aes128CCM    = &suite{keySize: 16, ivSize: 4, tagSize: 16, prf: sha256.New, aead: newCCM}
	aes128CCM8   = &suite{keySize: 16, ivSize: 4, tagSize: 8, prf: sha256.New, aead: newCCM}
	chaCha20     = &suite{keySize: 32, ivSize: 12, tagSize: 16, prf: sha256.New, aead: newChaCha20}
	aes128SHA    = &suite{keySize: 16, tagSize: sha1.Size, prf: sha256.New, mac: sha1.New}
	aes256SHA    = &suite{keySize: 32, tagSize: sha1.Size, prf: sha256.New, mac: sha1.New}
	aes128SHA256 = &suite{keySize: 16, tagSize: sha256.Size, prf: sha256.New, mac: sha256.New}
	aes256SHA384 = &suite{keySize: 32, tagSize: sha512.Size384, prf: sha512.New384, mac: sha512.New384}
)

// suites maps IANA's numbers, which differ by a key exchange that does not matter here.
var suites = map[uint16]*suite{
	0xc02b: aes128GCM, 0xc02f: aes128GCM, 0x009c: aes128GCM, 0x009e: aes128GCM, 0x00a8: aes128GCM,
	0xc02c: aes256GCM, 0xc030: aes256GCM, 0x009d: aes256GCM, 0x009f: aes256GCM,
	0xc0ac: aes128CCM, 0xc0a4: aes128CCM,
	0xc0ae: aes128CCM8, 0xc0a8: aes128CCM8,
	0xcca8: chaCha20, 0xcca9: chaCha20, 0xccaa: chaCha20, 0xccab: chaCha20,
	0xc009: aes128SHA, 0xc013: aes128SHA, 0x002f: aes128SHA, 0x0033: aes128SHA,
	0xc00a: aes256SHA, 0xc014: aes256SHA, 0x0035: aes256SHA, 0x0039: aes256SHA,
	0xc023: aes128SHA256, 0xc027: aes128SHA256,
	0xc024: aes256SHA384, 0xc028: aes256SHA384,
}

func newGCM(key []byte, _ int) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCM(block)
}

func newCCM(key []byte, tagSize int) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return ccm.NewCCM(block, tagSize, nonceSize)
}

func newChaCha20(key []byte, _ int) (cipher.AEAD, error) { return chacha20poly1305.New(key) }

func (s *suite) overhead() int {
	if s.aead != nil {
		return nonceSize - s.ivSize + s.tagSize
	}
	return aes.BlockSize + s.tagSize + aes.BlockSize // IV, MAC and the longest usual padding
}

// openers expands a master secret into the keys of what the client and the server send.
func (s *suite) openers(secret []byte, client, server *hello) (fromClient, fromServer opener, err error) {
	macSize := 0
	if s.mac != nil {
		macSize = s.tagSize
	}
	keys, err := prf.GenerateEncryptionKeys(secret, client.random[:], server.random[:], macSize, s.keySize, s.ivSize, s.prf)
	if err != nil {
		return nil, nil, err
	}
	if fromClient, err = s.opener(keys.ClientWriteKey, keys.ClientWriteIV, keys.ClientMACKey, server.encryptThenMAC); err != nil {
		return nil, nil, err
	}
	fromServer, err = s.opener(keys.ServerWriteKey, keys.ServerWriteIV, keys.ServerMACKey, server.encryptThenMAC)
	return fromClient, fromServer, err
}

func (s *suite) opener(key, iv, macKey []byte, encryptThenMAC bool) (opener, error) {
	if s.aead != nil {
		aead, err := s.aead(key, s.tagSize)
		return &aeadOpener{aead: aead, iv: iv}, err
	}
	block, err := aes.NewCipher(key)
	return &cbcOpener{block: block, mac: hmac.New(s.mac, macKey), encryptThenMAC: encryptThenMAC}, err
}
