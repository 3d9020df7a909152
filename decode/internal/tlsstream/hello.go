package tlsstream

import (
	"golang.org/x/crypto/cryptobyte"

	"github.com/calltrace/calltrace/decode/internal/stream"
)

const (
	typeClientHello = 1
	typeServerHello = 2

	extensionServerName = 0
	extensionEarlyData  = 42

	// These drafts of TLS 1.3 have no session id in the ServerHello, and do not authenticate record headers.
	draft20, draft21 = 0x7f14, 0x7f15

	maxHello = 64 << 10
)

// handshake collects a handshake message from records in the clear, and reads it if it is a hello.
func (r *Reader) handshake(fragment []byte) {
	if r.greeted {
		return
	}
	r.hello = append(r.hello, fragment...)
	var kind uint8
	var body cryptobyte.String
	message := cryptobyte.String(r.hello)
	whole := message.ReadUint8(&kind) && message.ReadUint24LengthPrefixed(&body)
	if !whole && len(r.hello) < maxHello {
		return
	}
	// After a HelloRetryRequest both sides say hello again, but with the same client random and suite.
	r.greeted, r.hello = true, nil
	var random [32]byte
	var sessionID cryptobyte.String
	var version uint16
	if !body.ReadUint16(&version) || !body.CopyBytes(random[:]) {
		return
	}
	draft := kind == typeServerHello && (version == draft20 || version == draft21)
	if !draft && !body.ReadUint8LengthPrefixed(&sessionID) {
		return
	}
	s := r.session
	switch kind {
	case typeClientHello:
		s.link.Orient(r.side)
		s.link.Opening = true
		s.clientRandom, s.named = random, true
		s.readExtensions(body)
	case typeServerHello:
		s.link.Orient(r.side.Other())
		if body.ReadUint16(&s.suiteID) {
			s.serverRandom = random
			s.suite = suiteByID(s.suiteID)
			if draft && s.suite != nil {
				own := *s.suite
				own.draft, s.suite = true, &own
			}
			s.link.Layers[stream.TLS] = s.suite.version()
		}
	}
}

// readExtensions takes what follows the session id of a ClientHello.
func (s *Session) readExtensions(body cryptobyte.String) {
	var skipped, extensions, data, names, name cryptobyte.String
	if !body.ReadUint16LengthPrefixed(&skipped) || !body.ReadUint8LengthPrefixed(&skipped) || !body.ReadUint16LengthPrefixed(&extensions) {
		return
	}
	var kind uint16
	for extensions.ReadUint16(&kind) && extensions.ReadUint16LengthPrefixed(&data) {
		switch kind {
		case extensionServerName:
			if data.ReadUint16LengthPrefixed(&names) && names.Skip(1) && names.ReadUint16LengthPrefixed(&name) {
				s.link.Host = string(name)
			}
		case extensionEarlyData:
			s.earlyData = true
		}
	}
}
