package keylog

import (
	"bytes"
	"fmt"
	"slices"
)

// tlsLabels are the NSS labels whose secrets are of use.
var tlsLabels = []string{
	masterLabel, "CLIENT_HANDSHAKE_TRAFFIC_SECRET", "SERVER_HANDSHAKE_TRAFFIC_SECRET", "CLIENT_TRAFFIC_SECRET_0", "SERVER_TRAFFIC_SECRET_0",
}

// secrets holds those of one connection in one allocation, since a gateway's key log has hundreds of
// thousands. Each is its label's index, its length and its bytes.
type secrets []byte

func (s secrets) find(label string) []byte {
	for len(s) > 0 {
		end := 2 + int(s[1])
		if tlsLabels[s[0]] == label {
			return s[2:end:end]
		}
		s = s[end:]
	}
	return nil
}

// TLS returns the secret logged under a label, such as "CLIENT_RANDOM", and its line. It returns nil on a miss.
func (l *Log) TLS(label string, clientRandom [32]byte) (secret []byte, line string) {
	if secret = l.tls[clientRandom].find(label); secret == nil {
		return nil, ""
	}
	return secret, fmt.Sprintf("%s %x %x", label, clientRandom, secret)
}

// ClientRandoms lists the TLS and DTLS connections that have a secret, in the order of the log.
func (l *Log) ClientRandoms() [][32]byte { return l.randoms }

// addTLS keeps the longer of two secrets that start alike: the other is from a half-written line.
func (l *Log) addTLS(label string, random [32]byte, secret []byte) {
	known := l.tls[random]
	if bytes.HasPrefix(known.find(label), secret) {
		return
	}
	if known == nil {
		l.randoms = append(l.randoms, random)
	}
	var kept secrets
	for index, other := range tlsLabels {
		value := known.find(other)
		if other == label {
			value = secret
		}
		if value != nil {
			kept = slices.Concat(kept, secrets{byte(index), byte(len(value))}, value)
		}
	}
	l.tls[random] = kept
	l.count++
}
