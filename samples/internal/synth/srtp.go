package synth

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"slices"
)

// SSRC slots.
const (
	audioSlot = 0
	videoSlot = 2
)

const (
	rtpTagSize  = 4
	rtcpTagSize = 10
)

func deriveSSRC(callID, participant string, slot uint32) uint32 {
	salt := binary.LittleEndian.AppendUint32(nil, slot)
	return binary.LittleEndian.Uint32(must(hkdf.Key(sha256.New, []byte(callID), salt, participant, 4)))
}

// sessionKeys protect either the RTP or the RTCP of one sender.
type sessionKeys struct {
	key, auth, salt []byte
	block           cipher.Block
}

type senderKeys struct{ rtp, rtcp sessionKeys }

// deriveKeys is RFC 3711's key derivation over a master key made from the call
// key and the sender's id.
func deriveKeys(callKey []byte, participant string) *senderKeys {
	master := must(hkdf.Key(sha256.New, callKey, nil, participant, 46))
	block := must(aes.NewCipher(master[:16]))
	part := func(label byte, size int) []byte {
		iv, out := slices.Concat(master[16:30], []byte{0, 0}), make([]byte, size)
		iv[7] ^= label
		cipher.NewCTR(block, iv).XORKeyStream(out, out)
		return out
	}
	session := func(firstLabel byte) sessionKeys {
		key := part(firstLabel, 16)
		return sessionKeys{key: key, auth: part(firstLabel+1, 20), salt: part(firstLabel+2, 14), block: must(aes.NewCipher(key))}
	}
	return &senderKeys{rtp: session(0), rtcp: session(3)}
}

// warpAuthKey is the key that some descriptions of the protocol wrongly give
// for the RTP tag.
func warpAuthKey(callKey []byte) []byte {
	return must(hkdf.Key(sha256.New, callKey, nil, "warp auth key", 32))
}

func (k sessionKeys) iv(ssrc uint32, index uint64) []byte {
	iv := make([]byte, aes.BlockSize)
	binary.BigEndian.PutUint32(iv[4:], ssrc)
	binary.BigEndian.PutUint64(iv[8:], index<<16)
	subtle.XORBytes(iv, iv, k.salt)
	return iv
}

func (k sessionKeys) encrypt(ssrc uint32, index uint64, plain []byte) []byte {
	out := make([]byte, len(plain))
	cipher.NewCTR(k.block, k.iv(ssrc, index)).XORKeyStream(out, plain)
	return out
}

func (k sessionKeys) tag(message []byte) []byte {
	mac := hmac.New(sha1.New, k.auth)
	mac.Write(message)
	return mac.Sum(nil)
}

// Encryption is a way to encrypt RTP payloads. All but the first two are mistakes.
type Encryption int

// The kinds of Encryption.
const (
	SRTP Encryption = iota
	// SFrame is a second layer inside SRTP.
	SFrame
	// ShiftedSalt puts the salt in bytes 2 to 15 of the IV.
	ShiftedSalt
	// OtherSidesKey uses the receiver's cipher key.
	OtherSidesKey
	Unencrypted
)

func (s *Sender) encrypt(payload []byte, ssrc uint32, index uint64) []byte {
	keys := s.currentKeys().rtp
	switch s.Encryption {
	case SRTP:
	case SFrame:
		payload = sealSFrame(s.call.key, s.other().KeyID, index, payload)
	case ShiftedSalt:
		keys.salt = slices.Concat([]byte{0, 0}, keys.salt)
	case OtherSidesKey:
		keys = s.other().currentKeys().rtp
	case Unencrypted:
		return payload
	}
	return keys.encrypt(ssrc, index, payload)
}

func sealSFrame(callKey []byte, receiver string, counter uint64, frame []byte) []byte {
	key := must(hkdf.Key(sha256.New, callKey[16:], callKey[:16], "e2e sframe key"+receiver, 16))
	aead := must(cipher.NewGCMWithNonceSize(must(aes.NewCipher(key)), 16))
	trailer := append(binary.AppendUvarint(nil, counter), 0)
	nonce := binary.LittleEndian.AppendUint64(make([]byte, 8), counter)
	return slices.Concat(aead.Seal(nil, nonce, frame, nil), trailer, []byte{byte(len(trailer) + 1)})
}

// signRTP takes the rollover counter from the bits of index above the 16th.
func (k sessionKeys) signRTP(header, sealed []byte, index uint64) []byte {
	packet := slices.Concat(header, sealed)
	return append(packet, k.tag(slices.Concat(packet, u32(uint32(index>>16))))[:rtpTagSize]...)
}

func (k sessionKeys) protectRTCP(compound []byte, ssrc, index uint32) []byte {
	const clearSize, encrypted = 8, 1 << 31
	packet := slices.Concat(compound[:clearSize], k.encrypt(ssrc, uint64(index), compound[clearSize:]), u32(encrypted|index))
	return append(packet, k.tag(packet)[:rtcpTagSize]...)
}
