// Package stream holds what the layers of a signalling connection share: the way that bytes and
// losses pass upward, the framing of messages, and a bound on the work of searching for keys.
package stream

import (
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
)

// A Side is one end of a connection, 0 or 1. Which of them is the client may show only later.
type Side uint8

// Other returns the opposite end.
func (s Side) Other() Side { return s ^ 1 }

// A Receiver takes the bytes that one side sent, in order.
type Receiver interface {
	// Write takes the next bytes. It neither keeps nor changes them.
	Write(p []byte)
	// Lost says that some bytes are missing here. The caller has reported the gap.
	Lost()
	// Pending reports whether an unfinished message is held.
	Pending() bool
}

// A Reporter is told what a layer could not read. A reason is a clause.
type Reporter interface {
	// Gap says that a stanza may have been lost.
	Gap(side Side, reason string)
	// Damage is a Gap that deserves a note too.
	Damage(side Side, reason string)
}

// A Level is the place of a protocol in the stack.
type Level uint8

// The levels, outermost first.
const (
	Proxy Level = iota
	TLS
	WebSocket
	Noise
	Encoding
	levels
)

// A Lock says why a side cannot be decrypted.
type Lock struct {
	// Reason is a clause that names the key.
	Reason string
	// Retry reports whether the key log has since gained a key that may help.
	Retry func() bool
}

// A Link is what the layers have found out about one connection.
type Link struct {
	Reporter
	Keys   *keylog.Log
	Budget Budget

	Layers   [levels]string
	KeyLines []string
	// Host is the server's name, from TLS, HTTP or a proxy request.
	Host string
	// Opening is true once the start of the conversation has been seen.
	Opening bool
	Locks   [2]*Lock
	// Held counts the bytes in the layers' buffers.
	Held int

	client   Side
	oriented bool
}

// Orient says which side is the client, unless that is known.
func (l *Link) Orient(client Side) {
	if !l.oriented {
		l.client, l.oriented = client, true
	}
}

// Oriented reports whether it is known which side is the client.
func (l *Link) Oriented() bool { return l.oriented }

// Direction returns the direction of what a side sends.
func (l *Link) Direction(side Side) event.Direction { return event.Direction(side ^ l.client) }

// UseKey records a key log line that opened the connection.
func (l *Link) UseKey(line string) {
	if !slices.Contains(l.KeyLines, line) {
		l.KeyLines = append(l.KeyLines, line)
	}
}

// Unmatched is the Lock of a connection that has no hello to look its key up by.
func (l *Link) Unmatched(reason string) *Lock {
	keys, before := l.Keys, l.Keys.Len()
	return &Lock{Reason: reason, Retry: func() bool { return keys.Len() > before }}
}
