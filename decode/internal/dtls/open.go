package dtls

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/binary"
	"hash"
	"slices"
)

// An opener decrypts and authenticates the records of one direction. pion's own allocate for each record.
type opener interface {
	// open writes the content of a whole record, header included, into the empty buffer.
	open(buffer, record []byte) (plain []byte, ok bool)
}

// signedHeader is the part of a record's header that is authenticated, in the order of RFC 6347, section 4.1.2.1.
type signedHeader [headerSize]byte

func (h *signedHeader) from(record []byte, size int) []byte {
	copy(h[:], record[3:11])
	copy(h[8:], record[:3])
	binary.BigEndian.PutUint16(h[11:], uint16(size))
	return h[:]
}

type aeadOpener struct {
	aead   cipher.AEAD
	iv     []byte
	nonce  [nonceSize]byte
	header signedHeader
}

func (o *aeadOpener) open(buffer, record []byte) ([]byte, bool) {
	body, explicit := record[headerSize:], nonceSize-len(o.iv)
	size := len(body) - explicit - o.aead.Overhead()
	if size < 0 {
		return nil, false
	}
	copy(o.nonce[:], o.iv)
	if explicit > 0 {
		copy(o.nonce[len(o.iv):], body)
	} else { // ChaCha20 mixes the epoch and sequence number in instead
		subtle.XORBytes(o.nonce[4:], o.nonce[4:], record[3:11])
	}
	plain, err := o.aead.Open(buffer, o.nonce[:], body[explicit:], o.header.from(record, size))
	return plain, err == nil
}

type cbcOpener struct {
	block          cipher.Block
	mac            hash.Hash
	encryptThenMAC bool // RFC 7366
	header         signedHeader
	sum            [sha512.Size384]byte
}

func (o *cbcOpener) open(buffer, record []byte) ([]byte, bool) {
	body, ok := record[headerSize:], true
	if o.encryptThenMAC {
		body, ok = o.stripMAC(record, body)
	}
	size := len(body) - aes.BlockSize // after the IV
	if !ok || size <= 0 || size%aes.BlockSize != 0 {
		return nil, false
	}
	plain := slices.Grow(buffer, size)[:size]
	for at := 0; at < size; at += aes.BlockSize {
		o.block.Decrypt(plain[at:], body[at+aes.BlockSize:])
	}
	subtle.XORBytes(plain, plain, body[:size])
	padding := 1 + int(plain[size-1])
	if padding > size {
		return nil, false
	}
	if plain = plain[:size-padding]; o.encryptThenMAC {
		return plain, true
	}
	return o.stripMAC(record, plain)
}

// stripMAC verifies and removes the MAC that ends data.
func (o *cbcOpener) stripMAC(record, data []byte) ([]byte, bool) {
	size := len(data) - o.mac.Size()
	if size < 0 {
		return nil, false
	}
	o.mac.Reset()
	o.mac.Write(o.header.from(record, size))
	o.mac.Write(data[:size])
	return data[:size], hmac.Equal(o.mac.Sum(o.sum[:0]), data[size:])
}
