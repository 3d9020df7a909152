package srtp

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
)

const (
	callKeySize   = 32
	sframeTagSize = 16
)

// An SFrame opens the second layer of encryption that some phones put on their audio:
//
//	ciphertext | 16-byte tag | varint counter | varint key id | length of these last three
type SFrame struct {
	aead  cipher.AEAD
	nonce [16]byte
}

// NewSFrame returns the SFrame of what is sent to a participant, or nil if the call key cannot have one.
func NewSFrame(k *Keys, receiverID string) *SFrame {
	if len(k.callKey) != callKeySize {
		return nil
	}
	s := &SFrame{}
	// Both sizes are valid ones.
	block, _ := aes.NewCipher(derive(k.callKey[callKeySize/2:], k.callKey[:callKeySize/2], "e2e sframe key"+receiverID, masterKeySize))
	s.aead, _ = cipher.NewGCMWithNonceSize(block, len(s.nonce))
	return s
}

// SplitSFrame parts a payload that has the shape of an SFrame. It returns nil for any other.
func SplitSFrame(payload []byte) (sealed []byte, counter uint64) {
	if len(payload) == 0 {
		return nil, 0
	}
	end := len(payload) - int(payload[len(payload)-1])
	if end < sframeTagSize || end == len(payload) {
		return nil, 0
	}
	trailer := payload[end : len(payload)-1]
	counter, counterSize := binary.Uvarint(trailer)
	if counterSize <= 0 {
		return nil, 0
	}
	if _, idSize := binary.Uvarint(trailer[counterSize:]); idSize <= 0 || counterSize+idSize != len(trailer) {
		return nil, 0
	}
	return payload[:end], counter
}

// Open appends the frame to plain, if its tag verifies.
func (s *SFrame) Open(plain, sealed []byte, counter uint64) (frame []byte, verified bool) {
	binary.LittleEndian.PutUint64(s.nonce[8:], counter)
	frame, err := s.aead.Open(plain, s.nonce[:], sealed, nil)
	return frame, err == nil
}
