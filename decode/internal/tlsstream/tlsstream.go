// Package tlsstream decrypts TLS 1.2 and 1.3, with AES-GCM or ChaCha20-Poly1305, from a key log.
//
// Only the hellos are parsed. Every later change of key is found by trying the next key on a record
// that the current one does not open, which works just as well when the record that announced
// the change was not captured.
package tlsstream

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/calltrace/calltrace/decode/internal/stream"
)

// The types of record.
const (
	changeCipherSpec = 20
	handshake        = 22
	applicationData  = 23
)

const (
	headerSize = 5
	maxRecord  = 1<<14 + 2048
	// lostWindow is how many records a gap can hide.
	lostWindow = 1 << 16
)

// scratch spares each of many connections a buffer of its own.
var scratch = sync.Pool{New: func() any { return new([maxRecord]byte) }}

// Begins reports whether p starts with a record's header.
func Begins(p []byte) bool { return measure(p) > 0 }

// A Session is what the two directions of a connection share.
type Session struct {
	link                       *stream.Link
	named                      bool // clientRandom is known
	clientRandom, serverRandom [32]byte
	suiteID                    uint16 // 0 until the ServerHello
	suite                      *suite
	earlyData                  bool
	searches                   int
	plain                      *[maxRecord]byte // borrowed for one record
}

// NewSession returns the state of a new connection.
func NewSession(link *stream.Link) *Session {
	link.Layers[stream.TLS] = "TLS"
	return &Session{link: link}
}

// A Reader passes on the application data of one direction.
type Reader struct {
	stream.Splitter
	session *Session
	side    stream.Side
	next    stream.Receiver

	hello   []byte
	greeted bool
	changed bool // ChangeCipherSpec has passed

	current   *key   // the application key, once it has opened a record
	following *key   // the one after a KeyUpdate
	untried   []*key // what current may turn out to be
	greeting  []*key // the same for the handshake key
	keysSeen  int    // the size of the key log when those two were made
	shaken    bool   // the handshake key has opened a record
	failures  int    // records in a row that stayed closed
	adrift    bool   // the number of the next record is unknown
}

// NewReader returns the Reader of what a side sends.
func (s *Session) NewReader(side stream.Side, next stream.Receiver) *Reader {
	r := &Reader{session: s, side: side, next: next}
	r.Splitter = stream.NewSplitter(s.link, r)
	return r
}

// Lost implements stream.Receiver.
func (r *Reader) Lost() {
	r.Splitter.Lost()
	r.forget()
}

// Pending implements stream.Receiver.
func (r *Reader) Pending() bool { return r.Splitter.Pending() || r.next.Pending() }

// Derail implements stream.Format.
func (r *Reader) Derail(reason string) {
	r.session.link.Damage(r.side, "in TLS, "+reason)
	r.forget()
}

func (r *Reader) forget() {
	r.adrift, r.hello = true, nil
	if r.current != nil {
		r.next.Lost()
	}
}

func measure(p []byte) int {
	if len(p) > 0 && (p[0] < changeCipherSpec || p[0] > applicationData) || len(p) > 1 && p[1] != 3 || len(p) > 2 && p[2] > 4 {
		return stream.Invalid
	}
	if len(p) < headerSize {
		return stream.NeedMore
	}
	if length := int(binary.BigEndian.Uint16(p[3:])); length <= maxRecord {
		return headerSize + length
	}
	return stream.Invalid
}

// Measure implements stream.Format.
func (r *Reader) Measure(p []byte, _ bool) int { return measure(p) }

// Resume implements stream.Format. Three fixed bytes and a length are proof enough of a boundary.
func (r *Reader) Resume(record, rest []byte) bool {
	if record[2] != 3 || measure(rest) == stream.Invalid {
		return false
	}
	r.Take(record)
	return true
}

// Take implements stream.Format.
func (r *Reader) Take(record []byte) {
	s := r.session
	switch kind := record[0]; {
	case kind == changeCipherSpec:
		r.changed = true
	case kind == applicationData, (r.changed || r.current != nil) && s.suite != nil && !s.suite.modern:
		r.decrypt(record)
	case kind == handshake:
		r.handshake(record[headerSize:])
	}
}

func (r *Reader) decrypt(record []byte) {
	link := r.session.link
	link.Budget.Begin()
	r.session.plain = scratch.Get().(*[maxRecord]byte)
	defer scratch.Put(r.session.plain)
	found := r.open(record)
	if found.key == nil {
		r.fail()
		return
	}
	link.UseKey(found.key.line)
	skipped := found.seq > found.key.seq
	found.key.seq, r.failures = found.seq+1, 0
	if slices.Contains(r.greeting, found.key) {
		r.shaken = true
		return
	}
	if r.current == nil {
		link.Locks[r.side] = nil
		// In TLS 1.2, record 0 is the Finished message.
		if skipped && (found.key.suite.modern || found.seq > 1) {
			link.Gap(r.side, "the first TLS records are missing from the capture")
			r.next.Lost()
		}
	}
	if found.key != r.current {
		r.current, r.following, r.untried, r.greeting = found.key, nil, nil, nil
	}
	r.adrift = false
	if found.kind == applicationData && len(found.plain) > 0 {
		r.next.Write(found.plain)
	}
}

func (r *Reader) fail() {
	r.failures++
	if link := r.session.link; r.current != nil {
		link.Damage(r.side, "a TLS record does not decrypt")
		r.next.Lost()
	} else if link.Locks[r.side] == nil || r.failures <= handshakeRecords+1 {
		link.Locks[r.side] = r.lock()
	}
}
