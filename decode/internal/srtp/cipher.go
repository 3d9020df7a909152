package srtp

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"encoding/binary"
)

// A Cipher is AES in counter mode. Unlike the standard library's, it can start at any block and
// takes a new IV without allocating, so that reading the head of a payload costs one block.
type Cipher struct {
	block           cipher.Block
	salt            [aes.BlockSize]byte
	counter, stream [aes.BlockSize]byte
}

func newCipher(master []byte, label byte) *Cipher {
	c := &Cipher{}
	c.block, _ = aes.NewCipher(sessionKey(master, label, masterKeySize)) // the size is a valid one
	copy(c.salt[:], sessionKey(master, label+saltAfterCipher, masterSaltSize))
	return c
}

// RTPCipher returns the cipher of a sender's RTP.
func RTPCipher(k *Keys) *Cipher {
	if k.rtpCipher == nil {
		k.rtpCipher = newCipher(k.master, rtpCipherLabel)
	}
	return k.rtpCipher
}

// CipherOf returns the RTP cipher of another participant of the same call.
func CipherOf(k *Keys, participantID string) *Cipher {
	return RTPCipher(NewKeys(k.callKey, participantID))
}

// WithShiftedSalt returns the cipher of a client that puts the salt in bytes 2 to 15 of the IV.
func (c *Cipher) WithShiftedSalt() *Cipher {
	shifted := &Cipher{block: c.block}
	copy(shifted.salt[aes.BlockSize-masterSaltSize:], c.salt[:masterSaltSize])
	return shifted
}

// Decrypt fills plain[from:] from the same bytes of sealed, which is no shorter. from is a multiple of the block size.
func (c *Cipher) Decrypt(plain, sealed []byte, from int, ssrc uint32, index uint64) {
	high := binary.BigEndian.Uint64(c.salt[:]) ^ uint64(ssrc)
	low := binary.BigEndian.Uint64(c.salt[8:]) ^ index<<16
	binary.BigEndian.PutUint64(c.counter[:], high)
	for at := from; at < len(plain); at += aes.BlockSize {
		binary.BigEndian.PutUint64(c.counter[8:], low+uint64(at/aes.BlockSize))
		c.block.Encrypt(c.stream[:], c.counter[:])
		subtle.XORBytes(plain[at:], sealed[at:len(plain)], c.stream[:])
	}
}

// OpenRTCP appends to plain the compound in an SRTCP packet that VerifyRTCP has passed.
func OpenRTCP(plain []byte, k *Keys, packet []byte) []byte {
	const headerSize, indexSize, encrypted = 8, 4, 1 << 31
	end := len(packet) - rtcpTagSize - indexSize
	index, start := binary.BigEndian.Uint32(packet[end:]), len(plain)
	plain = append(plain, packet[:end]...)
	if index&encrypted != 0 {
		if k.rtcpCipher == nil {
			k.rtcpCipher = newCipher(k.master, rtcpCipherLabel)
		}
		k.rtcpCipher.Decrypt(plain[start+headerSize:], packet[headerSize:], 0, binary.BigEndian.Uint32(packet[4:]), uint64(index&^encrypted))
	}
	return plain
}
